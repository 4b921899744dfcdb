"""When a plan's lanes open and close, and when its officers, signs and barricades act."""

import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.safety import SafetyKind
from tests.orders.maps import OUTBOUND, drawn, high_street
from tests.support import ROOT, shown

QUICK = {"one_judge": True, "rank": 0}
REVERSAL = cf.Plan.from_edges([("x", "a")])


def long_road(vehicles=3000):
    """Six minutes from the homes at a to the exit x. A lane takes 30 a minute, and a step is a second."""
    return drawn({"a": (0, 0), "x": (6000, 0)}, [("Long Road", "primary", "a x")], {"a": vehicles})


@pytest.fixture
def table(tmp_path):
    def written(name, *lines):
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return written


def minutes_of_entry(run, tail, head, *, reversed_lanes=False):
    """When each vehicle enters the edge that now runs from `tail` to `head`."""
    edges = run.scenario.edges
    position = run.scenario.nodes.position
    own = [edge for edge in edges.between[position[tail], position[head]] if edges.turned[edge] == reversed_lanes]
    schedule = run.result.schedule
    rows = np.flatnonzero(np.isin(schedule.edge, own) & (schedule.count > 0))
    return np.concatenate([schedule.start[rows], schedule.start[rows] + schedule.steps[rows] - 1]) / 60


def test_lanes_open_once_they_are_cleared_and_close_a_drive_before_the_post_is_left(table):
    plan = table("plan.csv", "action,from,node,to,end", "reverse,x,,a,", "officer,,x,,40")
    checked = cf.validate(long_road(), plan, planner="street", setup_delay=10, **QUICK)
    [road] = checked.summary()["roads"]
    assert (road["opens"], road["closes"]) == (16 * 60, 34 * 60)
    assert checked.safe
    entries = minutes_of_entry(checked.after, "a", "x", reversed_lanes=True)
    assert entries.min() == pytest.approx(16, abs=0.1)
    assert 33 <= entries.max() <= 34


def test_without_a_hazard_the_lanes_stay_open():
    checked = cf.validate(long_road(), REVERSAL, planner="street", setup_delay=10, **QUICK)
    assert checked.summary()["roads"][0]["closes"] is None
    # 480 leave in the first 16 minutes, and the other 2,520 at 60 a minute. The last then drives for 6.
    assert checked.evacuation_time / 60 == pytest.approx(16 + 42 + 6, abs=0.2)


def test_the_ideal_model_gets_no_times_that_nobody_typed():
    checked = cf.validate(long_road(), REVERSAL, planner="optimal", **QUICK)
    assert checked.evacuation_time / 60 == pytest.approx(50 + 6, abs=0.05)
    assert "start" not in checked.plan.to_frame()


@pytest.mark.parametrize("planner", ["optimal", "ccrp", "simpy", "street"])
def test_every_planner_obeys_typed_times(table, planner):
    plan = table("plan.csv", "from,to,start,end", "x,a,20min,0:30:00")
    checked = cf.validate(long_road(), plan, planner=planner, **QUICK)
    # The reversed lane takes 300 in its ten minutes, which leaves 90 minutes' worth for the other.
    assert checked.evacuation_time / 60 == pytest.approx(90 + 6, abs=0.2)
    entries = minutes_of_entry(checked.after, "a", "x", reversed_lanes=True)
    assert 20 <= entries.min() < entries.max() < 30


def test_a_planner_that_knows_no_closures_refuses_typed_times(table):
    plan = table("plan.csv", "from,to,start", "x,a,20")
    with pytest.raises(cf.InputError, match="a plan's times count as closures"):
        cf.validate(long_road(10), plan, planner=lambda town: cf.get_planner("ccrp")(town), **QUICK)


def test_lanes_close_ahead_of_a_hazard_on_its_own_clock(table):
    # The fire is at a at 52. Less ten minutes and rounded down to five, that post is left at 40.
    fire = table("fire.csv", "node,start", "a,52")
    for order_at in (0, 7):
        options = {"hazard": fire, "order_at": order_at, "setup_delay": 10}
        summary = cf.validate(long_road(30), REVERSAL, planner="street", **options, **QUICK).summary()
        assert [post["post"] for post in summary["posts"]] == [1, 2]
        assert summary["posts"][0]["leave_by"] == 40 * 60
        assert (summary["roads"][0]["opens"], summary["roads"][0]["closes"]) == (16 * 60, (34 - order_at) * 60)


def test_the_latest_order_does_not_depend_on_the_time_of_the_order(table):
    # With an order at t, the usual lane takes 30 a minute until 92, and the reversed one from t + 16 until 74.
    # 30 (92 - t) + 30 (58 - t) is 3,000 at t = 25.
    fire = table("fire.csv", "node,start", "a,92")
    answers = set()
    for order_at in (0, 60):
        options = {"hazard": fire, "order_at": order_at, "setup_delay": 10, "step": "10s"}
        summary = cf.simulate(long_road(), plan=REVERSAL, planner="street", one_judge=True, **options).summary()
        answers.add(summary["latest_order"] / 6)
    [latest] = answers
    assert latest == pytest.approx(25, abs=0.3)


def test_a_queue_closes_the_lanes_sooner(table):
    """Two lanes end at one, so the queue backs up into them and takes far longer than the drive."""
    places = {"a": (0, 0), "b": (3000, 0), "x": (3500, 0)}
    town = drawn(places, [("Long Road", "primary", "a b x")], {"a": 3000})
    plan = table("plan.csv", "action,from,node,to,end", "reverse,b,,a,", "officer,,b,,40")
    checked = cf.validate(town, plan, planner="street", **QUICK)
    assert checked.summary()["roads"][0]["closes"] < 36 * 60
    moves = checked.after.result.journeys
    in_lanes = np.flatnonzero(checked.after.scenario.edges.turned[moves.edge])
    last_edge = np.isin(moves.vehicle, moves.vehicle[in_lanes]) & ~checked.after.scenario.edges.turned[moves.edge]
    assert len(in_lanes) > 100
    assert moves.step[last_edge].max() <= 40 * 60


def exits_taken(checked):
    return {row["id"]: row["evacuated"] for row in checked.after.summary()["destinations"] if row["evacuated"]}


@pytest.mark.parametrize("row", ["ban,s,b,n", "shut,b,,n"])
def test_a_sign_or_a_barricade_acts_only_once_it_is_set_up(table, row):
    """The ten from Oak Lane are across High Street within two minutes."""
    plan = table("plan.csv", "action,from,node,to", row, "ban,a,b,n", "ban,c,b,n")
    assert exits_taken(cf.validate(high_street(), plan, planner="street", **QUICK)) == {"x": 10}
    assert exits_taken(cf.validate(high_street(), plan, planner="street", setup_delay=5, **QUICK)) == {"xn": 10}


def test_an_officer_lifts_a_ban_only_while_there(table):
    town = high_street(bans=[("s", "b", "n"), ("a", "b", "n"), ("c", "b", "n")])
    plan = table("plan.csv", "action,node", "officer,b")
    assert exits_taken(cf.validate(town, plan, planner="street", **QUICK)) == {"xn": 10}
    assert exits_taken(cf.validate(town, plan, planner="street", setup_delay=5, **QUICK)) == {"x": 10}


@pytest.mark.parametrize(
    ("rows", "place", "cause"),
    [
        (["reverse,b,,a,20,20"], "row 2", "not after start"),
        (["reverse,b,,a,,5"], "row 2", "not after the set-up delay"),
        (["reverse,c,,b,,", "reverse,b,,a,,", "ban,s,b,n,,30"], "row 4", "reopens a way into reversed lanes"),
        (["reverse,b,,a,,45", "officer,,b,,,30"], "row 2", "reopens the road"),
        (["reverse,b,,a,soon,"], "row 2", "start"),
    ],
)
def test_times_that_cannot_hold_name_their_row(table, rows, place, cause):
    plan = table("plan.csv", "action,from,node,to,start,end", *rows)
    [problem] = cf.validate(high_street(), plan, planner="street", setup_delay=10, **QUICK).problems
    assert place in problem
    assert cause in problem


def test_lanes_that_are_typed_to_open_before_they_are_cleared_are_not_safe(table):
    plan = table("plan.csv", "from,to,start", "x,a,12")
    checked = cf.validate(long_road(10), plan, planner="street", setup_delay=10, **QUICK)
    [notice] = shown(checked, SafetyKind.LANES_NOT_CLEARED)
    assert (checked.valid, checked.safe, notice.values["cleared"]) == (True, False, 16)


def test_a_saved_plan_is_timed_anew_but_keeps_what_was_typed(table, tmp_path):
    def opens(plan, setup_delay):
        checked = cf.validate(high_street(), plan, planner="street", setup_delay=setup_delay, **QUICK)
        checked.save(tmp_path / "out", force=True)
        return checked.summary()["roads"][0]["opens"] / 60

    # High Street takes three minutes.
    assert opens(OUTBOUND, 10) == 13
    assert opens(tmp_path / "out" / "plan.csv", 20) == 23
    assert opens(table("plan.csv", "from,to,start", "b,a,30", "c,b,30", "x,c,30"), 10) == 30
    assert opens(tmp_path / "out" / "plan.csv", 20) == 30


def two_stretches(way):
    """Three minutes from the homes at a to b, and three more to c. The exit lies just beyond."""
    places = {"a": (0, 0), "b": (3000, 0), "m": (3000, -40), "c": (6000, 0), "x": (6500, 0)}
    return drawn(places, [("Long Road", "primary", way), ("Last Road", "primary", "c x")], {"a": 300})


@pytest.mark.parametrize("way", ["a b c", "a>m>c>b>a"])
def test_blank_times_follow_those_typed_further_along_the_road(table, way):
    town = two_stretches(way)
    plan = table("plan.csv", "from,to,start,end", "b,a,,", "c,b,20,40")
    [road] = cf.validate(town, plan, planner="street", **QUICK).summary()["roads"]
    # The last vehicle must pass b by 40, which is 3 minutes from the entry.
    assert (road["opens"], road["closes"]) == (20 * 60, 37 * 60)


def test_a_carriageway_cannot_close_halfway_while_its_entry_is_open(table):
    plan = table("plan.csv", "from,to,end", "b,a,60", "c,b,40")
    checked = cf.validate(two_stretches("a>m>c>b>a"), plan, planner="street", **QUICK)
    assert "row 3: these lanes cannot close at 40" in str(checked)


def test_a_typed_end_that_leaves_no_time_is_not_blamed_on_the_order(table):
    plan = table("plan.csv", "from,to,end", "x,a,1")
    [notice] = shown(cf.validate(long_road(10), plan, planner="street", **QUICK), SafetyKind.NO_TIME_TO_OPEN)
    assert "must close 1 minute after the evacuation order to keep to the plan's own times" in notice.text


def test_a_road_whose_entry_never_opens_is_not_driven_further_on(tmp_path):
    # The fire reaches a side street of Mill Road ten minutes after the order, and its queue is longer than that.
    (tmp_path / "plan.csv").write_text("road,entry,exit\nMill Road,Orchard Street,Valley Highway\n")
    town = cf.load("hillside").adjusted(demand=0.3, departures="at-once", informed=1, setup_delay=0)
    fire = ROOT / "scenarios" / "hillside" / "fire.csv"
    checked = cf.validate(town, tmp_path / "plan.csv", hazard=fire, order_at=100, one_judge=True, rank=0)
    [road] = checked.summary()["roads"]
    assert road["closes"] <= road["opens"]
    assert checked.after.result.flow_history[checked.after.scenario.edges.turned].sum() == 0
