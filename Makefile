# Each target makes .venv if it has to. All that it needs is Python 3.11 or later, and for lint and vendor Node.js 20.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo solvers quick test lint bench vendor

# Tests start Python hundreds of times, and without saved bytecode each start parses every library again.
unexport PYTHONDONTWRITEBYTECODE

demo: .venv/.core
	$(BIN)/contraflow plan hillside --hazard fire.csv --out demo
	@echo "Open demo/report.html in a browser."

# Small runs compile the solvers of the two models side by side, and once instead of in each test process.
SMALL := coastal-city --demand 0.01 --json > /dev/null
solvers: .venv/.dev
	$(BIN)/contraflow simulate $(SMALL) --planner street & $(BIN)/contraflow plan $(SMALL) --one-judge && wait $$!

PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
# `make quick` runs these folders, less the tests that are marked slow.
CORE := $(wildcard $(addprefix tests/,model flows engine street planners methods evaluation))

quick: solvers
	$(PYTEST) -m "not slow" $(CORE)

test: solvers
	$(PYTEST)

lint: .venv/.dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npx eslint contraflow_sim
	npx prettier --log-level warn --check "contraflow_sim/**/*.js" "!**/vendor/**"
	npx tsc

# Fetches the pages' libraries again, at the versions in package.json.
VENDOR := contraflow_sim/report/assets/vendor
vendor: node_modules/.installed
	rm -rf $(VENDOR) && mkdir $(VENDOR)
	cd node_modules && cp maplibre-gl/dist/maplibre-gl.mjs maplibre-gl/dist/maplibre-gl-worker.mjs \
		maplibre-gl/dist/maplibre-gl.css uplot/dist/uPlot.esm.js uplot/dist/uPlot.min.css \
		preact/dist/preact.mjs preact/hooks/dist/hooks.mjs htm/dist/htm.mjs ../$(VENDOR)
	for name in maplibre-gl uplot preact htm; do cp node_modules/$$name/LICENSE* $(VENDOR)/$$name.LICENSE; done

node_modules/.installed: package.json
	npm install --silent --no-package-lock --no-audit --no-fund --ignore-scripts
	touch $@

bench: .venv/.bench
	$(BIN)/python -m tests.benchmarks $(NAMES)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

# uv is a minute quicker, but does not know of an index that pip was told to use.
.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --python .venv -e ".[dev]" || $(BIN)/pip install --quiet -e ".[dev]"
	touch $@

.venv/.bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev,bench]"
	touch $@
