"""Compiled kernels are reused only while all their sources are the same and their files are whole."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.slow

# A kernel in one file, whose constant and helper come from two others.
PROBE = """
from contraflow_sim.graph.kernels import kernel
from contraflow_sim.flows.helper import doubled

@kernel
def answer():
    return doubled()
"""
HELPER = """
from contraflow_sim.graph.kernels import inlined
from contraflow_sim.model.errors import MAX_NODES

@inlined
def doubled():
    return 2 * MAX_NODES
"""


@pytest.fixture
def package(tmp_path):
    copy = shutil.copytree(
        ROOT / "contraflow_sim", tmp_path / "contraflow_sim", ignore=shutil.ignore_patterns("__pyc*")
    )
    (copy / "flows" / "probe.py").write_text(PROBE)
    (copy / "flows" / "helper.py").write_text(HELPER)
    return copy


def answer_and_hits(package):
    code = "from contraflow_sim.flows.probe import answer; print(answer(), len(answer.stats.cache_hits))"
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=package.parent, env=environment, capture_output=True)
    assert not done.stderr
    return tuple(map(int, done.stdout.split()))


def test_a_change_two_files_away_or_a_damaged_file_means_compiling_again(package):
    assert [answer_and_hits(package) for _ in range(2)] == [(4_000_000, 0), (4_000_000, 1)]
    limits = package / "model" / "errors.py"
    limits.write_text(limits.read_text().replace("MAX_NODES = 2_", "MAX_NODES = 3_"))
    assert answer_and_hits(package) == (6_000_000, 0)
    (cached,) = package.rglob("probe.*.nbc")
    cached.write_bytes(cached.read_bytes()[:100])
    assert [answer_and_hits(package) for _ in range(2)] == [(6_000_000, 0), (6_000_000, 1)]


def test_kernels_run_and_are_cached_even_if_numbas_internals_have_changed(package):
    cache = package / "graph" / "kernel_cache.py"
    cache.write_text(cache.read_text().replace("import rtsys", "import no_such_name"))
    assert [answer_and_hits(package) for _ in range(2)] == [(4_000_000, 0), (4_000_000, 1)]
