"""Routes, lanes and jams, on cases worked by hand. A lane passes one vehicle every 2 s, and a kilometre takes 60 s."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from tests.street.support import arrivals, drive, seconds, streets
from tests.support import scenario, shown

MINOR = {"road_class": "residential"}
REVERSE = cf.Plan.from_edges
SHORT = {"length_m": 30, "travel_minutes": 0.03}


def both_ways(*roads):
    return [way for one, other, *rest in roads for way in ((one, other, *rest), (other, one, *rest))]


def paths(town):
    rows = cf.simulate(town, planner="street", one_judge=True).paths()
    return rows.evacuees.groupby(rows.nodes.map(" > ".join)).sum().to_dict()


@pytest.mark.parametrize("last_piece", [{}, SHORT, {"length_m": 10, "travel_minutes": 0.01}])
@pytest.mark.parametrize(("lanes", "branch"), [(2, 1800), (1, 900)])
def test_a_queue_before_a_fork_counts_against_its_branch(lanes, branch, last_piece):
    branches = [("e", "n", 1, {"capacity_per_hour": branch}), ("e", "far", 1, {"capacity_per_hour": branch})]
    town = streets(
        {"w": 1000, "n": "exit", "far": "exit"}, [("w", "j", lanes), ("j", "e", lanes, last_piece), *branches]
    )
    # Both branches are kept full, though a left turn takes at least 2.2 s. One alone would need twice as long.
    least = 1000 * 3600 / (branch + min(branch, 3600 / 2.2)) + 60 + (2 if last_piece else 60) + (60 + 85) / 2
    assert least - 5 <= seconds(town) <= 1.08 * least


@pytest.mark.parametrize("onto", ["e", "n", "s"])
def test_an_unused_road_takes_no_lane_from_a_used_one(onto):
    town = streets({"w": 301, onto: "exit"}, both_ways(("w", "j", 2), ("j", "e", 2), ("j", "n", 2), ("j", "s", 2)))
    unused = REVERSE([(arm, "j") for arm in "ens" if arm != onto])
    assert [seconds(town), seconds(town, plan=unused)] == pytest.approx([120 + 300] * 2, abs=1)


@pytest.mark.parametrize("turns", ["en", "es", "ns"])
def test_two_lanes_serve_two_turns_side_by_side(turns):
    roads = [("w", "j", 2), *(("j", arm, 1) for arm in "ens")]
    town = streets({"w": 600, **dict.fromkeys("ens", "exit")}, roads, trips=[("w", arm, 300) for arm in turns])
    # The turn that is slower sets the time: a right turn off the main road takes 2.4 s, and a left turn 2.2 s.
    assert seconds(town) == pytest.approx(120 + 299 * (2.4 if "s" in turns else 2.2), abs=4)


def test_a_turn_keeps_to_its_marked_lanes_unless_an_officer_is_there():
    people, roads, turns = {"w": 301, "n": "exit"}, [("w", "j", 2), ("j", "n", 2)], [("w", "j", "n", 1)]
    assert seconds(streets(people, roads, turns=turns)) == pytest.approx(120 + 600, abs=1)
    assert seconds(streets(people, roads, turns=turns, control="officer")) == pytest.approx(120 + 300, abs=1)


def test_a_banned_turn_is_driven_round_unless_an_officer_is_there():
    people, roads, ban = (
        {"w": 5, "n": "exit"},
        both_ways(("w", "j", 1), ("j", "n", 1), ("j", "e", 1), ("e", "n", 1)),
        [("w", "j", "n", 0)],
    )
    assert paths(streets(people, roads, turns=ban)) == {"w > j > e > n": 5}
    assert paths(streets(people, roads, turns=ban, control="officer")) == {"w > j > n": 5}


def test_a_dead_end_is_the_place_to_turn_round_after_a_ban():
    roads = both_ways(("w", "j", 1), ("j", "n", 1), ("j", "e", 1), ("e", "far", 1))
    town = streets({"w": 5, "n": "exit"}, roads, turns=[("w", "j", "n", 0)])
    assert paths(town) == {"w > j > e > far > e > j > n": 5}
    assert cf.simulate(town, planner="street").summary()["u_turns"] == 0


def test_a_plan_that_leaves_only_a_banned_turn_names_the_ban():
    roads = [("w", "j", 1), ("j", "n", 1), ("j", "e", 1), ("e", "n", 1)]
    town = streets({"w": 5, "n": "exit"}, roads, turns=[("w", "j", "n", 0)])
    with pytest.raises(cf.StrandedError, match="the ban on w -> j -> n"):
        seconds(town.reconfigured(REVERSE([("j", "e")])))


@pytest.mark.parametrize("informed", [0, 1])
def test_drivers_turn_round_at_a_closure(informed):
    roads = both_ways(("w", "j", 1), ("j", "e", 1), ("w", "n", 1, {"travel_minutes": 5}))
    shut = [{"from": "j", "to": "e", "start": 0.5, "surprise": True}]
    town = streets({"w": 5, "e": "exit", "n": "exit"}, roads, closures=shut).adjusted(informed=informed)
    assert paths(town) == {"w > j > w > n": 5}
    assert cf.simulate(town, planner="street").summary()["u_turns"] == 0


@pytest.mark.parametrize(("informed", "turning"), [(1, 4), (0, 0)])
def test_after_a_long_standstill_the_informed_take_a_better_way_behind_them(informed, turning):
    # The first stands for an hour on a road that holds one.
    roads = both_ways(
        ("w", "j", 1), ("j", "e", 1, {"length_m": 8, "travel_minutes": 0.01}), ("w", "n", 1, {"travel_minutes": 3})
    )
    engine = cf.Engine(
        streets({"w": 5, "e": "exit", "n": "exit"}, roads).adjusted(informed=informed, step=0.25), rules="street"
    )
    first = engine.follow("w")
    engine.run(until=241)
    engine.stop(first, 4 * 3600)
    result = engine.run()
    assert (engine.outcome().summary()["u_turns"], result.flow_history[4]) == (turning, turning)
    assert result.journeys.step[result.journeys.edge == 1].min(initial=10**6) >= 4 * (60 + 300)


@pytest.mark.parametrize("informed", [0, 0.25, 1])
def test_the_uninformed_keep_to_the_main_road(informed):
    # The back street is a minute quicker.
    town = streets(
        {"w": 20, "e": "exit", "s": "exit"}, [("w", "j", 1), ("j", "e", 1, {"travel_minutes": 2}), ("j", "s", 1, MINOR)]
    )
    assert drive(town.adjusted(informed=informed)).flow_history[2] == pytest.approx(
        20 * informed, abs=1 if informed % 1 else 0
    )


def test_the_uninformed_do_not_react_to_a_queue_and_the_result_says_who_drove():
    town = streets(
        {"w": 301, "e": "exit", "n": "exit"}, [("w", "j", 2), ("j", "e", 1), ("j", "n", 1, {"travel_minutes": 1.2})]
    )
    run = cf.simulate(town, planner="street", informed="0%")
    assert run.evacuation_time == pytest.approx(120 + 600, abs=1)
    assert "0% of drivers on streets know the traffic" in " ".join(run.summary()["conditions"])
    with pytest.raises(cf.InputError, match="informed"):
        town.adjusted(informed="150%")


def test_the_uninformed_do_not_wait_for_ever_behind_a_queue_that_is_trapped():
    # The one-way road from j to e is 75 m long and holds 10. Its way on is shut before anyone gets there.
    short = {"length_m": 75, "travel_minutes": 0.1}
    roads = [("w", "j", 1), ("j", "e", 1, short), ("e", "far", 1), ("j", "n", 1, {"travel_minutes": 5})]
    town = streets({"w": 100, "far": "exit", "n": "exit"}, roads, closures=[{"from": "e", "to": "far", "start": 0.5}])
    with pytest.raises(cf.StrandedError) as caught:
        cf.simulate(town, planner="street", informed=0)
    assert sum(caught.value.stranded.values()) == 10


def announced(tmp_path, town, route, **options):
    (tmp_path / "routes.csv").write_text(f"zone,nodes\nWest,{route}\n")
    return cf.simulate(town, planner="street", routes=tmp_path / "routes.csv", **options)


def test_drivers_keep_to_an_announced_route_however_long_they_stand(tmp_path):
    roads = both_ways(("w", "j", 1), ("j", "e", 1, {"capacity_per_hour": 6}), ("j", "n", 1))
    town = streets({"w": {"evacuees": 10, "zone": "West"}, "e": "exit", "n": "exit"}, roads)
    assert announced(tmp_path, town, "w > j > e").result.flow_history.tolist() == [10, 0, 10, 0, 0, 0]


def test_an_announced_route_through_a_ban_is_driven_round_and_warned_of(tmp_path):
    roads = [("w", "j", 1), ("j", "n", 1), ("j", "e", 1), ("e", "n", 1)]
    town = streets({"w": {"evacuees": 10, "zone": "West"}, "n": "exit"}, roads, turns=[("w", "j", "n", 0)])
    run = announced(tmp_path, town, "w > j > n")
    assert run.result.flow_history.tolist() == [10, 0, 10, 10]
    assert str(Notice.of(ResultKind.ROUTES_TAKE_BANNED_TURN, zones=["West"])) in str(run)


def test_a_curved_road_meets_a_junction_as_it_is_drawn():
    def headway(line):
        # The main road bends from the west to n or to e, whichever is drawn straight ahead.
        roads = [("w", "j", 1), ("j", "e", 1), ("s", "j", 1, {"geometry": line})]
        return np.diff(arrivals(streets({"s": 20, "e": "exit"}, roads, control="signal"), "s")).mean()

    # A right turn takes 1.18 times as long as going straight on.
    assert headway("") == pytest.approx(2.36, abs=0.1)
    assert headway("LINESTRING (0 -1000, -200 -50, 0 0)") == pytest.approx(2, abs=0.1)


def test_the_side_of_the_road_decides_which_turn_crosses_traffic():
    roads = [("w", "j", 1), ("j", "e", 1), ("e", "j", 1), ("j", "w", 1), ("j", "n", 1, MINOR)]
    people = {"w": {"evacuees": 50, "destination": 1}, "e": {"evacuees": 900, "destination": 1}, "n": "exit"}
    town = streets(people, roads, trips=[("w", "n", 50), ("e", "w", 900)])
    on_the_left = replace(town, settings=replace(town.settings, drive_on="left"))
    # Against 1,800 an hour, with a critical gap of 4.1 s and a follow-up time of 2.2 s, 347 an hour can turn.
    assert np.diff(arrivals(town, "w")[10:]).mean() == pytest.approx(3600 / 347, rel=0.05)
    assert arrivals(on_the_left, "w")[-1] == pytest.approx(120 + 49 * 2.4, abs=1)


def test_those_on_a_road_that_shuts_for_good_drive_on():
    shut = [{"from": "w", "to": "j", "start": 0.5}]
    town = streets({"w": 10, "e": "exit"}, [("w", "j", 1), ("j", "e", 1)], closures=shut)
    assert seconds(town) == pytest.approx(120 + 9 * 2, abs=1)


def test_a_left_turn_gives_way_where_the_main_road_divides():
    # To the east, the main road goes on as one carriageway to e and another back from far.
    roads = [("w", "j", 1), ("j", "w", 1), ("j", "e", 1), ("far", "j", 1), ("j", "n", 1, MINOR)]
    people = {"w": {"evacuees": 50, "destination": 1}, "far": 900, "e": "exit", "n": "exit"}
    town = streets(people, roads, trips=[("w", "n", 50), ("far", "w", 900)])
    assert np.diff(arrivals(town, "w")[35:]).mean() == pytest.approx(3600 / 347, rel=0.05)


@pytest.mark.parametrize("metres", [10, 40])
def test_a_roundabout_with_free_exits_does_not_lock(metres):
    ring, nodes, edges, trips = [1, 1j, -1, -1j], {}, [], []
    for arm, way in enumerate(ring):
        for name, place in (
            (f"r{arm}", way * metres * 0.7),
            (f"in{arm}", way * (300 + 20j)),
            (f"out{arm}", way * (300 - 20j)),
        ):
            nodes[name] = {"x": place.real, "y": place.imag, "destination": name[0] == "o"}
        nodes[f"r{arm}"]["control"], nodes[f"in{arm}"]["evacuees"] = "roundabout", 200
        for tail, head, length in (
            (f"r{arm}", f"r{(arm + 1) % 4}", metres),
            (f"in{arm}", f"r{arm}", 300),
            (f"r{arm}", f"out{arm}", 300),
        ):
            edges.append((tail, head, 1800, length * 0.06 / 40, {"lanes": 1, "length_m": length}))
        trips.append({"from": f"in{arm}", "to": f"out{(arm + 2) % 4}", "evacuees": 200})
    town = cf.Scenario.from_frames(**scenario(nodes, edges, in_minutes=True).to_frames(), trips=pd.DataFrame(trips))
    # Each entry gives way to the one before it: 686 = 1,380 exp(-0.00102 x 686) an hour.
    assert seconds(town) == pytest.approx(200 * 3600 / 686 + 60, rel=0.1)


def test_the_uninformed_learn_that_a_shelter_is_full():
    people = {"w": 300, "e": {"destination": 1, "capacity": 20}, "n": "exit"}
    roads = [("w", "j", 1), *both_ways(("j", "e", 1)), ("j", "n", 1, {"travel_minutes": 5})]
    # The 30 who are on the way to it when it fills turn round there.
    assert drive(streets(people, roads).adjusted(informed=0)).flow_history[2] == pytest.approx(30, abs=1)


def test_a_gridlock_is_broken_counted_and_placed():
    # Four short blocks in a ring, each full of vehicles that want the next.
    ring = ["w", "n", "e", "s"]
    roads = [(*ends, 1, {"length_m": 8, "travel_minutes": 0.01}) for ends in pairwise([*ring, "w"])]
    trips = [(node, ring[index - 1], 30) for index, node in enumerate(ring)]
    town = streets({node: {"destination": 1, "evacuees": 30} for node in ring}, roads, trips=trips)
    run = cf.simulate(town, planner="street", one_judge=True)
    summary = run.summary()
    assert run.result.flow_history.tolist() == [90] * 4
    assert summary["gridlocks"] == sum(place["count"] for place in summary["gridlock_places"]) > 0
    assert summary["evacuation_time"] > 120 * summary["gridlocks"]
    assert {place["node"] for place in summary["gridlock_places"]} <= set(ring)
    (notice,) = shown(run, ResultKind.GRIDLOCK)
    assert notice.values["count"] == summary["gridlocks"]
    assert cf.simulate(town).summary()["gridlocks"] is None
