"""Street rules on cases worked by hand. Each road takes 60 s, and a lane passes one vehicle every 2 s."""

from dataclasses import replace

import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from tests.street.support import arrivals, seconds, streets
from tests.support import scenario, shown

MINOR = {"road_class": "residential"}
CROSSING = [("w", "j", 1), ("j", "e", 1), ("s", "j", 1, MINOR), ("j", "n", 1, MINOR)]
REVERSE = cf.Plan.from_edges


def about(seconds):
    """Half a vehicle a step is admitted in the odd steps, which can add one."""
    return pytest.approx(seconds, abs=1)


def last_from(town, origin):
    return arrivals(town, origin)[-1]


def test_a_doubled_road_carries_twice_as_many():
    road = streets({"w": 301, "j": "exit"}, [("w", "j", 1), ("j", "w", 1)])
    assert seconds(road) == about(300 * 2 + 60)
    # The reversed lane takes 60 s to clear, in which 30 leave.
    assert seconds(road, plan=REVERSE([("j", "w")])) == about(60 + 270 * 1 + 60)


def test_efficiency_set_up_delay_and_single_lanes():
    road = streets({"w": 301, "j": "exit"}, [("w", "j", 1), ("j", "w", 2)])
    plan = cf.Plan.from_frame(REVERSE([("j", "w")]).to_frame().assign(lanes=1))
    # Drivers share the two lanes out by their queues, so the slower one empties two vehicles later.
    assert seconds(road, plan=plan, efficiency=0.5) == pytest.approx(60 + 270 / 0.75 + 60, abs=10)
    # 130 leave in the first 200 + 60 s, and the others one a second.
    assert seconds(road, plan=plan, setup_delay="200s") == pytest.approx(260 + 170 + 60, abs=1)


def test_a_lane_drop_sets_the_flow_and_is_named():
    town = streets({"w": 301, "e": "exit"}, [("w", "j", 2), ("j", "e", 1, {"name": "Narrow Lane"})])
    summary = cf.simulate(town, planner="street").summary()
    assert summary["evacuation_time"] == about(60 + 300 * 2 + 60)
    assert summary["hold_ups"][0]["name"].startswith("Narrow Lane")


def test_a_merge_shares_the_road_ahead_by_lanes():
    town = streets({"w": 400, "s": 400, "e": "exit"}, [("w", "j", 2), ("s", "j", 1), ("j", "e", 1)], control="merge")
    assert seconds(town) == about(60 + 799 * 2 + 60)
    # Two from the west go for each from the south, so the west is done after 600.
    assert last_from(town, "w") == pytest.approx(60 + 600 * 2 + 60, abs=4)


def test_a_timed_signal_gives_41_s_of_every_90():
    town = streets({"w": 210, "e": "exit"}, CROSSING[:3], control="timed-signal")
    # 21 pass in each green. The first comes at 90 s, and the last of the tenth passes 40 s into it.
    assert seconds(town) == about(10 * 90 + 40 + 60)


def test_a_signal_that_responds_to_traffic_loses_4_s_at_each_change():
    roads = [("w", "j", 1), ("s", "j", 1), ("j", "e", 2)]
    assert seconds(streets({"w": 301, "e": "exit"}, roads, control="signal")) == pytest.approx(60 + 600 + 60, abs=5)
    both = seconds(streets({"w": 420, "s": 420, "e": "exit"}, roads, control="signal"))
    # Each green takes 41 s and 4 more to change. 21 go straight on in it, or 18 turn right at 1.18 times the headway.
    # After 20 greens each, the last 60 from the south have the junction to themselves.
    assert both == pytest.approx(60 + 40 * 45 + 60 * 2.36 + 60, abs=10)


def test_a_left_turn_on_green_gives_way_to_oncoming_traffic():
    roads = [("w", "j", 1), ("j", "n", 1), ("e", "j", 1), ("j", "w", 1), ("j", "e", 1)]
    people = {"w": {"evacuees": 100, "destination": 1}, "e": {"evacuees": 1500, "destination": 1}, "n": "exit"}
    town = streets(people, roads, control="signal", trips=[("w", "n", 100), ("e", "w", 1500)])
    # Against 1,800 an hour, with a critical gap of 4.5 s and a follow-up time of 2.5 s, 266 an hour can turn.
    assert np.diff(arrivals(town, "w")[20:]).mean() == pytest.approx(3600 / 266, rel=0.05)


@pytest.mark.parametrize(("control", "headway"), [("priority", 2), ("stop", 3.3), ("roundabout", 2.6), ("merge", 2)])
def test_a_side_road_on_its_own(control, headway):
    town = streets({"s": 101, "e": "exit"}, CROSSING[:3], control=control)
    assert seconds(town) == pytest.approx(120 + 100 * headway, abs=1)


def joining(main=None, side=MINOR, ahead=1, **options):
    """Sixty from the south join a road that is full for 2,000 s."""
    roads = [("w", "j", 1, main or {}), ("s", "j", 1, side), ("j", "e", ahead, main or {})]
    return streets({"w": 1001, "s": 60, "e": "exit"}, roads, **options)


@pytest.mark.parametrize(
    ("main", "side"),
    [
        ({}, MINOR),
        ({"road_class": "tertiary"}, MINOR),
        ({"road_class": "secondary"}, {"road_class": "motorway_link"}),
        ({"road_class": "motorway"}, {"road_class": "motorway_link"}),
        (MINOR, {"sign": "yield"}),
    ],
)
def test_the_lesser_road_the_ramp_and_the_road_with_the_sign_give_way(main, side):
    # The 1,690 an hour that are left to the main road leave gaps for 130, at 6.2 s and 2.6 s.
    assert np.diff(arrivals(joining(main, side), "s")[5:]).mean() == pytest.approx(3600 / 130, rel=0.1)


def test_an_officer_lets_both_roads_flow_into_two_lanes():
    assert last_from(joining(ahead=2, control="officer"), "s") == pytest.approx(120 + 59 * 2.4, abs=2)


@pytest.mark.parametrize("ends", ["ee", "en"])
def test_an_officer_who_must_stop_one_road_for_the_other_is_a_signal(ends):
    people, trips = {"w": 100, "s": 100, "e": "exit", "n": "exit"}, [("w", ends[0], 100), ("s", ends[1], 100)]
    by_officer, by_signal = (streets(people, CROSSING, control=word, trips=trips) for word in ("officer", "signal"))
    assert seconds(by_officer) == seconds(by_signal) > 120 + 199 * 2


def test_streams_that_cross_share_an_officers_time_where_the_road_ahead_is_wide():
    people, trips = {"w": 100, "s": 100, "e": "exit", "n": "exit"}, [("w", "e", 100), ("s", "n", 100)]
    roads = [("w", "j", 1), ("s", "j", 1), ("j", "e", 2), ("j", "n", 1)]
    town = streets(people, roads, control="officer", trips=trips)
    assert seconds(town) == pytest.approx(120 + 199 * 2 * 90 / 82, abs=2)


def test_a_driveway_has_what_is_spare_and_at_least_the_gaps():
    def headway(through):
        roads = [("w", "j", 1, {"capacity_per_hour": through}), ("j", "e", 1)]
        return np.diff(arrivals(streets({"w": 2000, "j": 130, "e": "exit"}, roads), "j")[70:]).mean()

    assert headway(1200) == pytest.approx(3600 / 600, rel=0.03)
    assert headway(1800) == pytest.approx(3600 / 130, rel=0.1)


def test_drivers_take_turns_into_a_crawling_queue():
    roads = [("w", "j", 1), ("s", "j", 1, MINOR), ("j", "e", 1), ("e", "far", 1, {"capacity_per_hour": 600})]
    town = streets({"w": 1000, "s": 200, "far": "exit"}, roads)
    # The last road takes one every 6 s, and once the queue has reached the junction every other is from the south.
    assert np.diff(arrivals(town, "s")[100:]).mean() == pytest.approx(12, abs=0.1)


def test_equal_roads_that_cross_take_turns():
    roads = [road[:3] for road in CROSSING]
    town = streets({"w": 100, "s": 100, "e": "exit", "n": "exit"}, roads, trips=[("w", "e", 100), ("s", "n", 100)])
    assert [last_from(town, arm) for arm in "ws"] == pytest.approx([120 + 199 * 2.9] * 2, abs=4)


@pytest.mark.parametrize("signed", ["w", "s"])
def test_the_road_with_the_stop_sign_is_the_one_that_waits(signed):
    roads = []
    for tail, head, lanes, *columns in CROSSING:
        sign = "stop" if tail == signed else ""
        roads.append((tail, head, lanes, dict(*columns) | {"sign": sign}))
    town = streets({"w": 300, "s": 300, "e": "exit", "n": "exit"}, roads, trips=[("w", "e", 300), ("s", "n", 300)])
    assert last_from(town, "ws".replace(signed, "")) == about(120 + 299 * 2)
    assert last_from(town, signed) > 120 + 299 * 2 + 250 * 3.3


def test_stop_signs_on_every_road_make_an_all_way_stop():
    roads = [("w", "j", 1, {"sign": "stop"}), ("s", "j", 1, {"sign": "stop"}), ("j", "e", 1)]
    assert seconds(streets({"w": 101, "s": 101, "e": "exit"}, roads)) == pytest.approx(120 + 100 * 5.8, abs=4)


def test_a_doubled_road_that_one_lane_feeds_gains_nothing():
    town = streets({"w": 301, "e": "exit"}, [("w", "j", 1), ("j", "e", 1), ("e", "j", 1)])
    assert seconds(town, plan=REVERSE([("e", "j")])) == seconds(town) == about(120 + 600)


def test_a_junction_that_cancels_a_reversal_is_named():
    roads = [
        ("w", "j", 1, {"name": "West Road"}),
        ("s", "j", 2, MINOR | {"capacity_per_hour": 1800}),
        ("j", "e", 1, {"name": "Exit Road"}),
        ("e", "j", 1),
    ]
    town, plan = streets({"w": 300, "s": 300, "e": "exit"}, roads), REVERSE([("e", "j")])
    checked = cf.validate(town, plan)
    ideal, street = checked.summary()["judges"]
    assert (ideal["evacuation_time_before"], ideal["evacuation_time"]) == (1319, 719)
    # Two lanes ahead cannot take three side by side, so the plan's officer gives each road a green of 41 s in turn.
    # In each 45 s, 21 go straight on or 18 turn. The last 43 to turn have the junction to themselves.
    assert street["evacuation_time"] == pytest.approx(120 + 28.6 * 45 + 43 * 2.36, rel=0.05)
    (cancelled,) = shown(checked, ResultKind.JUNCTION_CANCELS_CORRIDOR)
    assert cancelled.places[0].name == "West Road at Exit Road"
    assert cancelled.values == {"corridor": 1, "road": None}
    assert shown(checked, ResultKind.GAIN_LOST_ON_STREETS)
    roads[1] = ("s", "j", 1, MINOR)
    side_by_side = cf.validate(streets({"w": 300, "s": 300, "e": "exit"}, roads), plan).summary()
    assert side_by_side["judges"][1]["evacuation_time"] == pytest.approx(120 + 299 * 2.4, abs=2)
    assert side_by_side["cancelled"] == []


def test_a_blocked_head_holds_up_those_behind_and_the_queue_takes_up_space():
    closure = [{"from": "j", "to": "e", "start": 0, "end": 30}]
    town = streets({"w": 200, "e": "exit"}, [("w", "j", 1), ("j", "e", 1)], closures=closure)
    flows = cf.simulate(town, planner="street").flow_by_step()
    # 1,000 m hold 133. The first place is free again once the start of the queue has run back along them.
    assert flows.flow[(flows["from"] == "w") & (flows.step < 1800)].sum() == 133
    assert flows.step.max() == pytest.approx(1800 + 199 * 2, abs=1)


def test_a_full_shelter_is_passed_and_the_trapped_are_named():
    nodes = {"w": 10, "j": {"destination": 1, "capacity": 4}, "e": "exit"}
    roads = [("w", "j", 1), ("j", "e", 1)]
    summary = cf.simulate(streets(nodes, roads), planner="street").summary()
    assert [row["evacuated"] for row in summary["destinations"]] == [4, 6]
    with pytest.raises(cf.StrandedError, match=r"6 at node j.*trapped"):
        seconds(streets(nodes, roads, closures=[{"from": "j", "to": "e", "start": 0.5}]))


def test_slow_streets_and_evacuation_flow_lower_what_a_lane_carries():
    road = streets({"w": 181, "j": "exit"}, [("w", "j", 1)])
    assert seconds(replace(road, settings=replace(road.settings, evacuation_flow=0.9))) == pytest.approx(
        60 + 400, abs=1
    )
    # At 18 km/h, 7.5 m take 1.5 s, and each driver keeps 1.5 s behind the next.
    slow = replace(road, edges=replace(road.edges, travel=np.array([1000 / 300])))
    assert seconds(slow) == pytest.approx(200 + 180 * 3, abs=1)


def test_a_crowd_takes_a_longer_road_too():
    town = streets({"w": 1000, "j": "exit", "n": "exit"}, [("w", "j", 1), ("w", "n", 1)])
    assert seconds(town) == pytest.approx(500 * 2 + (60 + 85) / 2, abs=25)


@pytest.mark.parametrize(
    ("town", "message"),
    [
        ("paper-example", "needs real units .* and lanes and length_m"),
        (scenario({"a": 1, "z": "exit"}, [("a", "z", 900, 1, {"lanes": 1})], in_minutes=True), "it needs length_m"),
        (streets({"w": 1, "j": "exit"}, [("w", "j", 1)], control="lights"), "node 'j': control is 'lights'"),
    ],
)
def test_what_is_missing_is_named(town, message):
    with pytest.raises(cf.InputError, match=message):
        cf.simulate(town, planner="street")


def test_the_stress_test_and_greedy_take_the_street_model():
    road = streets({"w": 301, "j": "exit"}, [("w", "j", 1), ("j", "w", 1)])
    cases = cf.validate(road, REVERSE([("j", "w")]), stress=True).summary()["stress"]
    assert (cases[-1]["case"].startswith("Street model"), cases[-1]["evacuation_time"]) == (True, about(390))
    # The exit road is the fullest by flow, and the queue stands on the road before it.
    town = streets({"w": 301, "e": "exit"}, [("w", "j", 2), ("j", "w", 1), ("j", "e", 1), ("e", "j", 1)])
    plans = [
        cf.plan(town, method="greedy", planner="street", index=index, doc=0.25).plan for index in ("flow", "density")
    ]
    assert list(map(list, plans)) == [[("e", "j")], [("j", "w")]]
