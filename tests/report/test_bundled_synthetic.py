"""The synthetic scenarios are what their generator writes, and have the sizes that we state."""

import subprocess
import sys
from pathlib import Path

import pytest

import contraflow_sim as cf

SCENARIOS = Path(__file__).parents[2] / "scenarios"


def test_committed_files_equal_the_generator_output(tmp_path):
    subprocess.run([sys.executable, SCENARIOS / "generate.py", tmp_path], check=True)
    written = sorted(path.relative_to(tmp_path) for path in tmp_path.glob("*/*"))
    assert len(written) == 14
    assert [path for path in written if (tmp_path / path).read_text() != (SCENARIOS / path).read_text()] == []


def test_monticello_like_has_the_size_of_the_case_in_the_paper():
    summary = cf.inspect("monticello-like").summary()
    sizes = [summary[key] for key in ("nodes", "edges", "sources", "evacuees", "destinations")]
    assert sizes == [47, 148, 12, 42_000, 1]
    # The interstate and two highways reach the shelter.
    assert summary["min_cut"] * 3600 / summary["step_seconds"] == pytest.approx(4000 + 1500 + 1500)


def test_coastal_city_is_limited_by_its_four_roads_inland():
    summary = cf.inspect("coastal-city").summary()
    assert [summary[key] for key in ("nodes", "edges", "evacuees", "destinations")] == [908, 2972, 52_000, 4]
    assert summary["min_cut"] * 3600 / summary["step_seconds"] == pytest.approx(5700 + 1800 + 1800 + 1000)
    assert cf.simulate("coastal-city", planner="ccrp").evacuated == 52_000


@pytest.mark.parametrize("name", ["monticello-like", "coastal-city", "hillside"])
def test_titles_say_synthetic(name):
    assert "synthetic" in cf.load(name).title
