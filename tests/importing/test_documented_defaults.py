"""The defaults in the manual are the ones in use."""

import re
from pathlib import Path

from contraflow_sim.importing.network.defaults import DRIVE


def test_the_table_of_road_classes():
    manual = (Path(__file__).parents[2] / "docs" / "import.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\w+) \| (\d+) \| (\d+) \| (\d+) \| (\d+) \|$", manual, re.MULTILINE)
    assert {name: tuple(map(int, values)) for name, *values in rows} == DRIVE
