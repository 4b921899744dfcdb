"""The caught, the latest order and the best plan in the ideal model, by hand and against the oracle."""

import json

import pytest

import contraflow_sim as cf
from contraflow_sim.flows import fast_routes, routed_result
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from tests.hazards.oracle import fewest_caught, random_rows, with_hazard
from tests.oracle import all_plans
from tests.support import contraflow, random_scenario, scenario, shown, warns_of

ROAD, HOME = {"from": "a", "to": "x", "start": 6}, {"node": "a", "start": 3}
REVERSED = cf.Plan.from_edges([("x", "a")])


def village(*rows, **tables):
    """Two a step set off in steps 0 to 4, and arrive three steps later."""
    return with_hazard(scenario({"a": 10, "x": "exit"}, [("a", "x", 2, 3), ("x", "a", 2, 3)], **tables), rows)


def figures(run, *keys):
    summary = run.summary()
    return tuple(summary[key] for key in keys)


@pytest.mark.parametrize(
    ("judge", "fate"),
    [
        ({"planner": "optimal"}, "cut_off"),
        ({"planner": "ccrp"}, "cut_off"),
        ({}, "cut_off"),
        ({"routing": "adaptive"}, "road"),
        ({"routing": "shortest"}, "road"),
    ],
)
def test_those_who_foresee_the_hazard_stay_and_the_others_drive_into_it(judge, fate):
    run = cf.simulate(village(ROAD), **judge)
    assert figures(run, "caught", "caught_lower_bound", "latest_order", "last_arrival") == (2, 2, -1, 6)
    assert run.summary()["caught_by"] == {"home": 0, "road": 0, "cut_off": 0} | {fate: 2}
    assert figures(run, "evacuation_time", "clearance") == (None, {"50": 5, "90": None, "100": None})
    assert (run.caught, run.evacuated, run.optimal) == (2, 8, False)


@pytest.mark.parametrize(
    ("rows", "order", "caught", "latest"),
    [
        ([HOME], 0, 4, -2),
        ([HOME], -2, 0, -2),
        ([HOME | {"end": 4}], 9, 10, -2),  # it passed while they were at home
        ([ROAD], 2, 6, -1),
        ([ROAD | {"end": 8}], 0, 0, -1),  # the last two wait, but the latest order counts on no reopening
        ([{"node": "x", "start": 6}], 0, 4, -2),
        ([{"node": "x", "start": 4, "end": 6}], 0, 0, -4),
    ],
)
def test_the_caught_and_the_latest_order_by_hand(rows, order, caught, latest):
    run = cf.simulate(village(*rows), order_at=order)
    assert figures(run, "caught", "latest_order", "order_at") == (caught, latest, order)


def test_the_curve_gains_two_for_each_step():
    curve = cf.simulate(village(ROAD)).summary()["order_curve"]
    assert len(curve) > 3
    assert all(point["caught"] == min(2 * (point["order_at"] + 1), 10) for point in curve)


def test_there_is_no_latest_order_if_nobody_or_somebody_is_always_caught():
    edges = [("a", "x", 2, 3), ("b", "a", 1, 1), ("a", "x", 1, 9, {"id": "long"})]
    harmless = with_hazard(scenario({"a": 10, "x": "exit"}, edges[:2]), [{"node": "b", "start": 1}])
    assert figures(cf.simulate(harmless), "caught", "latest_order", "always_caught") == (0, None, False)
    island = with_hazard(scenario({"a": 10, "b": 0, "c": 3, "x": "exit"}, edges[:2]), [{"node": "b", "start": 1}])
    for run in (cf.simulate(island), cf.plan(island)):
        assert figures(run, "caught", "latest_order", "always_caught") == (3, None, True)


def test_closures_keep_to_the_clock_and_the_set_up_to_the_order():
    shut = village(HOME | {"start": 99}, closures=[{"from": "a", "to": "x", "start": 12, "end": 20}])
    # Four leave at 10 and 11, and the other six at 20 to 22.
    assert cf.simulate(shut, order_at=10).evacuation_time == 25 - 10
    # Two leave in each of two steps, and then four a step. The last leave at 3.
    late = cf.validate(village(ROAD), REVERSED, setup_delay=2, order_at=-20)
    assert figures(late, "evacuation_time", "latest_order") == (6, 0)


def test_an_early_order_escapes_a_closure_too():
    town = village(HOME | {"start": 99}, closures=[{"from": "a", "to": "x", "start": 3}])
    assert figures(cf.simulate(town), "caught", "latest_order") == (4, -2)


def test_a_closure_from_time_0_that_ends_can_be_beaten_by_an_early_order():
    town = village(ROAD, closures=[{"from": "a", "to": "x", "start": 0, "end": 4}])
    assert figures(cf.simulate(town, order_at=-10), "caught", "latest_order") == (0, -5)


def test_the_first_unsafe_order_counts_though_a_later_one_is_safe_again():
    """Zone A drives into the short road until it is reached at 50, and takes the long one after that."""
    nodes = {"a": {"evacuees": 10, "zone": "A"}, "b": {"evacuees": 1, "zone": "B"}, "x": "exit", "y": "exit"}
    edges = [("a", "x", 2, 3), ("a", "y", 2, 9), ("b", "y", 1, 1), ("c", "y", 1, 1)]
    rows = [ROAD | {"start": 50}, {"node": "b", "start": 2}, {"node": "c", "start": 500}]
    summary = cf.simulate(with_hazard(scenario(nodes, edges), rows), routing="shortest", order_at=200).summary()
    assert [(row["caught"], row["latest_order"]) for row in summary["zones"]] == [(0, 43), (1, 1)]


def test_those_who_are_told_to_stay_in_its_way_are_pointed_out():
    nodes = {"a": {"evacuees": 10, "zone": "A"}, "b": {"evacuees": 4, "zone": "B"}, "x": "exit"}
    town = with_hazard(scenario(nodes, [("a", "x", 2, 3), ("b", "x", 1, 1)]), [HOME])
    with warns_of(HazardKind.REACHED_BUT_NOT_ORDERED_OUT) as notices:
        printed = str(cf.simulate(town, evacuate="B"))
    assert notices[0].values == {"hazard": "hazard", "count": 10}
    assert str(Notice.of(HazardKind.REACHES_THOSE_WHO_STAY, count=10)) in printed


def test_each_zone_has_its_own_caught_and_margin():
    nodes = {"a": {"evacuees": 10, "zone": "A"}, "b": {"evacuees": 4, "zone": "B"}, "x": "exit"}
    town = with_hazard(scenario(nodes, [("a", "x", 2, 3), ("b", "x", 1, 1)]), [ROAD, {"node": "b", "start": 9}])
    for routing in ("guided", "adaptive"):
        rows = cf.simulate(town, routing=routing).summary()["zones"]
        found = [(row["evacuees"], row["caught"], row["margin"], row["clearance"]["100"]) for row in rows]
        assert found == [(10, 2, -1, None), (4, 0, 5, 4)]


def test_a_plan_saves_two_and_proves_that_none_saves_more(tmp_path):
    cf.save(village(ROAD), tmp_path / "village")
    done = contraflow("plan", tmp_path / "village", "--json", "--out", tmp_path / "out")
    summary = json.loads(done.stdout)
    keys = "caught_before", "caught", "caught_lower_bound", "latest_order_before", "latest_order", "objective"
    assert (done.returncode, [summary[key] for key in keys]) == (0, [2, 0, 0, -1, 1, "caught"])
    assert summary["corridors"][0]["more_caught"] == 2
    assert [post["leave_by"] for post in summary["posts"]] == [3, None]
    assert cf.load_results(tmp_path / "out")[1]["corridors"].more_caught.tolist() == [2]


def test_one_plan_is_shown_under_each_hazard_with_the_worst():
    town = village(ROAD | {"hazard": "fire"}, HOME | {"hazard": "flood"})
    summary = cf.validate(town, REVERSED, order_at=1).summary()
    found = [(row["name"], row["caught_before"], row["caught"], row["latest_order"]) for row in summary["hazards"]]
    assert found == [("fire", 4, 0, 1), ("flood", 6, 2, 0)]
    assert [row["worst"] for row in summary["hazards"]] == [False, True]
    assert (summary["caught"], summary["latest_order"], summary["caught_lower_bound"]) == (2, 0, 2)


def test_the_safest_plan_need_not_be_the_fastest():
    """With one reversal, doubling the big town's road is fastest, but only the hamlet is in danger."""
    edges = [(*ends, 1, 1) for ends in ("ax", "xa", "bx", "xb")]
    town = with_hazard(scenario({"a": 30, "b": 8, "x": "exit"}, edges), [{"node": "b", "start": 4}])
    solution = cf.plan(town, max_reversals=1)
    assert (list(solution.plan), solution.summary()["caught"]) == ([("x", "b")], 0)
    assert solution.summary()["fastest_plan"]["caught"] == 4
    assert "The fastest plan and the safest differ" in str(solution)
    for other in (cf.plan(town, max_reversals=1, objective="last"), cf.plan(town, max_reversals=1, method="greedy")):
        assert (list(other.plan), other.summary()["caught"]) == ([("x", "a")], 4)
        assert shown(other, ResultKind.SOUGHT_FOR_SPEED)


def test_a_plan_that_cuts_people_off_is_still_invalid():
    checked = cf.validate(village(ROAD), cf.Plan.from_edges([("a", "x")]))
    assert not checked.valid
    assert "cuts people off" in checked.problems[0]


def test_what_cannot_tell_refuses():
    def mine(scenario):
        return routed_result(scenario, fast_routes)

    for options in ({"planner": mine}, {"planner": "sumo"}, {"spillback": True}):
        with pytest.raises(cf.InputError, match="cannot tell who"):
            cf.simulate(village(ROAD), **options)
    mine.supports = ("hazards",)
    assert cf.simulate(village(ROAD), planner=mine).caught == 2
    with pytest.raises(cf.InputError, match="needs a hazard"):
        cf.simulate("paper-example", objective="caught")


def test_the_engine_finds_out_a_planner_that_ignores_the_hazard():
    def careless(scenario):
        honest, blind = routed_result(scenario, fast_routes), cf.Schedule.from_moves((0, t, 2) for t in range(2, 6))
        return cf.Result(8, honest.flow_history, blind, caught=honest.caught)

    careless.supports = ("hazards",)
    with pytest.raises(cf.PlannerError, match="claims that 2 are caught, but its schedule loses 6"):
        cf.simulate(village(ROAD), planner=careless)


@pytest.mark.parametrize("seed", range(24))
def test_optimal_loses_the_fewest_and_nobody_is_lost_from_the_count(seed):
    plain = random_scenario(seed, most_nodes=6, most_roads=8, timed=seed % 2)
    rows = random_rows(plain, seed)
    town, fewest = with_hazard(plain, rows), fewest_caught(plain, rows)
    assert cf.get_planner("optimal")(town).caught.total == fewest
    for routing in ("guided", "adaptive"):
        result = cf.Engine(town, routing).run()
        assert result.caught.total + result.trace.arrival_count.sum() == town.evacuees
        assert result.caught.total == fewest if routing == "guided" else result.caught.total >= fewest


@pytest.mark.parametrize("seed", range(100, 110))
def test_the_latest_order_is_the_oracles(seed):
    plain = random_scenario(seed, most_nodes=5, most_roads=6)
    rows = random_rows(plain, seed)
    summary = cf.simulate(with_hazard(plain, rows), planner="optimal").summary()
    for_good, latest = [row | {"end": None} for row in rows], summary["latest_order"]
    assert summary["caught"] == summary["caught_lower_bound"] == fewest_caught(plain, rows)
    if latest is None:
        assert (
            bool(fewest_caught(plain, for_good, -100 if summary["always_caught"] else 20)) == summary["always_caught"]
        )
    else:
        assert fewest_caught(plain, for_good, latest) == 0 < fewest_caught(plain, for_good, latest + 1)


@pytest.mark.parametrize("seed", range(200, 206))
def test_no_plan_beats_the_bound_or_ours(seed):
    plain = random_scenario(seed, most_nodes=3, most_roads=2)
    rows = random_rows(plain, seed)
    stranded = fewest_caught(plain, [])
    plans = [plain.reconfigured(cf.Plan.from_edges(plan)) for plan in all_plans(plain)]
    best = min(fewest_caught(one, rows) for one in plans if fewest_caught(one, []) <= stranded)
    summary = cf.plan(with_hazard(plain, rows)).summary()
    assert summary["caught_lower_bound"] <= best == summary["caught"]
