"""The rules of the model, each worked out by hand and run through every planner and routing."""

import pytest

import contraflow_sim as cf
from tests.support import scenario

EVERY_WAY = [{"routing": name} for name in ("guided", "adaptive", "shortest")] + [
    {"planner": "ccrp"},
    {"planner": "optimal"},
]

CASES = {
    # 3, 3, 3 and 1 enter in steps 0 to 3.
    "continuous entering": ({"a": 10, "z": "exit"}, [("a", "z", 3, 5)], 8),
    "going on in the step of arrival": ({"a": 1, "z": "exit"}, [("a", "b", 1, 2), ("b", "z", 1, 3)], 5),
    "zero times": ({"a": 2, "z": "exit"}, [("a", "b", 2, 0), ("b", "a", 2, 0), ("b", "c", 2, 0), ("c", "z", 2, 0)], 0),
    "parallel edges": ({"a": 10, "z": "exit"}, [("a", "z", 3, 1), ("a", "z", 2, 1)], 2),
    # 0.4 admits one in steps 2, 4 and 7.
    "fractional capacity": ({"a": 3, "z": "exit"}, [("a", "z", 0.4, 1)], 8),
    # In floats, 0.29 * 100 is just below 29.
    "exact fractions": ({"a": 29, "z": "exit"}, [("a", "z", 0.29, 0)], 99),
    # They reach b in step 5, where the capacity of steps 1 and 3 is gone. They enter in 5 and 7.
    "no banking": ({"a": 2, "z": "exit"}, [("a", "b", 2, 5), ("b", "z", 0.5, 1)], 8),
    "node capacity": (
        {"a": {"evacuees": 6, "capacity": 2}, "y": "exit", "z": "exit"},
        [("a", "y", 5, 1), ("a", "z", 5, 1)],
        3,
    ),
    "a full shelter is passed": (
        {"a": 5, "near": {"destination": 1, "capacity": 2}, "far": "exit"},
        [("a", "near", 5, 1), ("near", "far", 5, 3)],
        4,
    ),
    "safe from the start": ({"z": {"destination": 1, "evacuees": 7, "capacity": 3}}, [("a", "z", 1, 9)], 0),
    "no through traffic": (
        {"a": 1, "zone": {"through": 0}, "z": "exit"},
        [("a", "zone", 1, 0), ("zone", "z", 1, 0), ("a", "z", 1, 6)],
        6,
    ),
}


@pytest.mark.parametrize("way", EVERY_WAY, ids=str)
@pytest.mark.parametrize("case", CASES)
def test_by_hand(case, way):
    nodes, edges, time = CASES[case]
    run = cf.simulate(scenario(nodes, edges), **way)
    assert run.evacuation_time == time
    assert run.to_frames()["arrivals"].arrivals.sum() == run.scenario.evacuees


@pytest.mark.parametrize("planner", ["simpy", "ccrp", "optimal"])
def test_the_near_source_leaves_the_shelter_to_those_who_have_no_other(planner):
    nodes = {"near": 2, "far": 2, "small": {"destination": 1, "capacity": 2}, "z": "exit"}
    edges = [("near", "small", 2, 1), ("far", "small", 2, 3), ("near", "z", 2, 5)]
    assert cf.simulate(scenario(nodes, edges), planner=planner).evacuation_time == 5


def test_adaptive_drivers_leave_the_short_road_when_its_queue_is_long():
    two_roads = scenario({"a": 10, "z": "exit"}, [("a", "z", 1, 1), ("a", "b", 1, 1), ("b", "z", 1, 2)])
    assert cf.simulate(two_roads, routing="shortest").evacuation_time == 10
    # Six take the short road in steps 0 to 5, and four the long one in steps 0 to 3.
    assert cf.simulate(two_roads, routing="adaptive").result.flow_history.tolist() == [6, 4, 4]


def test_those_with_no_road_out_are_named():
    with pytest.raises(cf.StrandedError, match="4 at node island") as caught:
        cf.simulate(scenario({"a": 1, "island": 4, "z": "exit"}, [("a", "z", 1, 1), ("a", "island", 1, 1)]))
    assert (caught.value.stranded, caught.value.evacuated) == ({"island": 4}, 1)


def test_shelters_that_are_too_small_are_named():
    with pytest.raises(cf.StrandedError, match=r"2 at node a.*too small \(gym takes 3\)"):
        cf.simulate(scenario({"a": 5, "gym": {"destination": 1, "capacity": 3}}, [("a", "gym", 1, 1)]))


@pytest.mark.parametrize("way", EVERY_WAY, ids=str)
def test_an_endless_evacuation_is_refused(way):
    with pytest.raises(cf.LimitError, match="1,000,000 steps"):
        cf.simulate(scenario({"a": 10**9, "z": "exit"}, [("a", "z", 1, 1)]), **way)
