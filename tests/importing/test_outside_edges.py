"""Edges beyond the zone limit the flow, and the drive along them is not counted."""

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import is_outside
from contraflow_sim.roads.exits import widened_exits, without_room
from tests.support import warns_of


def in_steps(rows, *, room=None, trips=None):
    ids = list(dict.fromkeys(node for row in rows for node in row[:2]))
    nodes = pd.DataFrame(
        {"id": ids, "evacuees": [12 * (n == "a") for n in ids], "destination": [n == "x" for n in ids]}
    )
    nodes["capacity"] = [room if n == "x" else None for n in ids]
    edges = pd.DataFrame(rows, columns=["from", "to", "capacity", "travel_time", "outside"])
    return cf.Scenario.from_frames(nodes, edges, trips=trips)


def street(onward_lanes, outside):
    """600 vehicles, 1 km of two lanes in a minute, and then 10 km in ten."""
    nodes = pd.DataFrame(
        {"id": [*"abx"], "evacuees": [600, 0, 0], "destination": [0, 0, 1], "x": [0, 1e3, 11e3], "y": 0}
    )
    rows = [("a", "b", 3600, 1, 2, 1000, 0), ("b", "x", 1200 * onward_lanes, 10, onward_lanes, 10_000, outside)]
    columns = ["from", "to", "capacity_per_hour", "travel_minutes", "lanes", "length_m", "outside"]
    return cf.Scenario.from_frames(nodes, pd.DataFrame(rows, columns=columns)).adjusted(step="3s")


def time_of(scenario, planner="optimal"):
    return cf.simulate(scenario, planner=planner).evacuation_time


@pytest.mark.parametrize("planner", ["optimal", "ccrp", "simpy"])
def test_an_outside_edge_limits_the_flow_and_takes_no_time(planner):
    # Two a step leave b in steps 3 to 8.
    assert time_of(in_steps([("a", "b", 4, 3, 0), ("b", "x", 2, 50, "yes")]), planner) == 8


def test_a_column_that_means_something_else_changes_nothing():
    with warns_of(ReadingKind.OUTSIDE_COLUMN_IGNORED) as said:
        scenario = in_steps([("a", "b", 4, 3, "north"), ("b", "x", 2, 50, "1")])
    assert said[0].values["cell"] == "north"
    assert time_of(scenario) == 58


@pytest.mark.parametrize("planner", ["optimal", "street"])
def test_the_drive_outside_is_not_counted_on_streets(planner):
    # One vehicle a step: the first passes b in step 20, and the last 599 later. The 10 km are 200 steps.
    assert [time_of(street(1, flag), planner) for flag in (1, 0)] == pytest.approx([619, 819], abs=1)


def test_the_flag_is_saved(tmp_path):
    cf.export(street(1, 1), out=tmp_path / "s")
    assert is_outside(cf.load(tmp_path / "s").edges).tolist() == [False, True]


ROAD = [("a", "x", 2, 3, 0), ("x", "a", 2, 3, 0)]
INBOUND = cf.Plan.from_edges([("x", "a")])


@pytest.mark.parametrize("trips", [None, pd.DataFrame({"from": ["a"], "to": ["x"], "evacuees": [12]})])
def test_without_room_a_widened_exit_gains_nothing(trips):
    scenario = in_steps(ROAD, trips=trips)
    wider = scenario.reconfigured(INBOUND)
    assert widened_exits(scenario, wider) == [1]
    # 12 leave in six steps or in three, and drive for three.
    assert [time_of(own, "simpy") for own in (scenario, wider, without_room(scenario, wider))] == [8, 5, 8]


def test_a_shelter_is_no_widened_exit():
    scenario = in_steps(ROAD, room=20)
    wider = scenario.reconfigured(INBOUND)
    assert widened_exits(scenario, wider) == []
    assert without_room(scenario, wider) is wider


def test_without_room_on_streets():
    nodes = pd.DataFrame({"id": [*"ax"], "evacuees": [600, 0], "destination": [0, 1], "x": [0, 1000], "y": 0})
    edges = pd.DataFrame({"from": [*"ax"], "to": [*"xa"], "capacity_per_hour": 1200, "travel_minutes": 1})
    scenario = cf.Scenario.from_frames(nodes, edges.assign(lanes=1, length_m=1000)).adjusted(step="3s")
    wider = scenario.reconfigured(INBOUND)
    times = [time_of(own, "street") for own in (scenario, wider, without_room(scenario, wider))]
    assert times == pytest.approx([619, 319, 619], abs=1)
