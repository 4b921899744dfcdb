"""Driveways and other minor ways are no edges, but the edges that they lead into list them."""

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.minor_entries import MinorEntry, entries_cell, minor_entries


def street(**columns):
    nodes = pd.DataFrame({"id": ["a", "b"], "evacuees": [1, 0], "destination": [False, True]})
    edges = pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "capacity": 1, "travel_time": 1, **columns})
    return cf.Scenario.from_frames(nodes, edges)


def test_a_cell_is_readable():
    entries = [MinorEntry("driveway", "", -68.7781, 44.0), MinorEntry("private road", "Mill Lane", 500.0, 0.0)]
    assert entries_cell(entries) == "driveway at -68.7781 44; private road at 500 0: Mill Lane"


@pytest.mark.parametrize("name", ["", "=1+1", "A; track at 1 2", "50%3B", 'a "b",\nc', "Töölö: 東 at 3 4"])
def test_any_name_is_saved_and_loaded(name, tmp_path):
    track = MinorEntry("track", name, 1.5, -2.25)
    driveway = MinorEntry("driveway", "", 0.0000001, 5e6)
    cf.save(street(minor_entries=[entries_cell([track, driveway]), entries_cell([driveway])]), tmp_path / "saved")
    loaded = cf.load(tmp_path / "saved")
    assert minor_entries(loaded, [0, 1]) == [track, driveway]
    assert minor_entries(loaded, [1, 0]) == [driveway, track]


@pytest.mark.parametrize("columns", [{}, {"minor_entries": [3, 4]}, {"minor_entries": ["two at the mill", ""]}])
def test_a_column_that_is_absent_or_holds_something_else_lists_none(columns):
    assert minor_entries(street(**columns), [0, 1]) == []
