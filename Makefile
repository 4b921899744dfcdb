# Each target makes .venv if it has to. All that it needs is Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

# Small runs compile the solvers of the two models side by side, and once instead of in each test process.
RUN := $(BIN)/python -c 'import sys, contraflow_sim as cf; city = cf.load("coastal-city").adjusted(demand=0.01); exec(sys.argv[1])'

demo: .venv/.core
	@echo "Compiling the solvers for this machine, the first time only. Then planning."
	@$(RUN) 'cf.get_planner("street")(city)' & $(RUN) 'cf.simulate(city)'; wait
	$(BIN)/contraflow plan coastal-city --method roads --max-roads 2 --demand 0.1 --out demo
	@echo "Open demo/report.html in a browser."

test: .venv/.dev
	$(RUN) 'cf.get_planner("street")(city)' & $(RUN) 'cf.plan("paper-example")'; wait
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m tests.benchmarks $(NAMES)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e ".[dev]"
	touch $@

.venv/.bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev,bench]"
	touch $@
