"""The evacuation order that is safe in 95% of the runs, for the town and its zones, and what sets it."""

import math

import pytest

import contraflow_sim as cf
from contraflow_sim.evaluation.ranges.safe_order import runs_that_may_catch
from contraflow_sim.model.notices.ranges import RangeKind
from tests.ranges.towns import QUICK, fire, minutes, one_road, town
from tests.support import shown

CLEAR_AIR = {"smoke": 1, **QUICK}


@pytest.mark.parametrize("planner", ["street", "simpy"])
def test_the_safe_order_allows_for_the_largest_demands(tmp_path, planner):
    # The fire takes the road at minute 60. 95% of the demands are under 725, which need 29 + 1 minutes.
    scenario = one_road(500, tmp_path, "demand = [0.5, 1.5]")
    hazard = fire(tmp_path, "home,x,60", header="from,to,start")
    summary = cf.simulate(scenario, hazard=hazard, runs=40, **CLEAR_AIR | {"planner": planner}).summary()
    assert 28 <= minutes(summary["safe_order"]) <= 30
    assert minutes(summary["latest_order"]) == pytest.approx(60 - 21, abs=0.5)
    assert summary["zones"][0]["safe_order"] == summary["safe_order"]
    # Half of the demands need over 21 minutes.
    halfway = next(point for point in summary["runs"]["chance_by_order"] if point["chance"] >= 0.5)
    assert minutes(halfway["order_at"]) == pytest.approx(39, abs=1.5)


@pytest.mark.parametrize("count", [20, 40, 60, 100, 200, 1000])
def test_a_risk_of_eight_percent_seldom_passes_for_five(count):
    allowed = runs_that_may_catch(count)
    passes = sum(math.comb(count, some) * 0.08**some * 0.92 ** (count - some) for some in range(allowed + 1))
    assert allowed <= 0.05 * count
    assert passes <= 0.05 or allowed == 0
    assert runs_that_may_catch(1000) == 50


def test_at_the_safe_order_fresh_runs_catch_nobody_and_later_they_do(tmp_path):
    scenario = cf.load(one_road(60, tmp_path, "departure_stretch = [0.5, 1]"), departures="drill")
    options = {"hazard": fire(tmp_path, "home,150", "x,170"), **QUICK}
    safe = minutes(cf.simulate(scenario, runs=60, **options).summary()["safe_order"])
    now, later = (cf.simulate(scenario, runs=60, seed=9, order_at=order, **options) for order in (safe, safe + 10))
    assert now.summary()["runs"]["any_caught"] <= 0.08 < later.summary()["runs"]["any_caught"]


def two_villages(far_vehicles):
    places = {"near": (0, 0, 250, "Near"), "far": (0, 3000, far_vehicles, "Far")}
    places |= {"x": (1000, 0, 0, ""), "xf": (1000, 3000, 0, "")}
    return town(places, [("near", "x", 1500), ("far", "xf", 1500)])


def test_each_zone_has_its_own_safe_order(tmp_path):
    # 250 need 10 minutes to leave, and 500 need 20.
    hazard = fire(tmp_path, "near,90", "far,30")
    summary = cf.simulate(two_villages(500), hazard=hazard, order_at=40, runs=20, **CLEAR_AIR).summary()
    zones = {row["zone"]: row for row in summary["zones"]}
    assert [minutes(zones[zone]["safe_order"]) for zone in ("Far", "Near")] == pytest.approx([10, 80], abs=1.1)
    assert (zones["Far"]["any_caught"], zones["Near"]["any_caught"]) == (1, 0)
    assert summary["safe_order"] == zones["Far"]["safe_order"]


def test_a_zone_that_the_hazard_never_reaches_may_be_ordered_out_at_any_time(tmp_path):
    summary = cf.simulate(two_villages(50), hazard=fire(tmp_path, "far,30"), runs=20, **CLEAR_AIR).summary()
    near = next(row for row in summary["zones"] if row["zone"] == "Near")
    assert (near["safe_order"], near["no_safe_order"]) == (None, False)


def test_outlying_homes_are_named_with_the_time_for_everyone_else(tmp_path):
    found = cf.simulate(two_villages(3), hazard=fire(tmp_path, "near,90", "far,30"), runs=20, **CLEAR_AIR)
    [notice] = shown(found, RangeKind.OUTLYING_HOMES)
    assert ([place.name for place in notice.places], notice.values["evacuees"]) == (["Far"], 3)
    assert minutes(notice.values["safe_order_of_others"]) == pytest.approx(80, abs=1.1)
    assert minutes(found.summary()["safe_order"]) == pytest.approx(30, abs=1.1)


def test_a_queue_for_one_bad_road_is_named(tmp_path):
    places = {"home": (0, 0, 200, ""), "bridge": (2000, 0, 0, ""), "x": (3000, 0, 0, "")}
    scenario = town(places, [("home", "bridge", 1800), ("bridge", "x", 300)])
    found = cf.simulate(scenario, hazard=fire(tmp_path, "bridge,90"), runs=20, **CLEAR_AIR)
    [notice] = shown(found, RangeKind.QUEUE_SETS_THE_ORDER)
    # 200 at 5 a minute.
    assert "bridge" in notice.values["place"].lower()
    assert minutes(notice.values["lost"]) == pytest.approx(40, abs=2)
    assert not shown(found, RangeKind.OUTLYING_HOMES)


@pytest.mark.parametrize("runs", [0, 20])
def test_an_order_that_catches_nobody_is_not_called_too_late(tmp_path, runs):
    # The short road east burns at minute 30. Who leaves after that goes west, and has until minute 120.
    places = {"home": (0, 0, 250, "Village"), "x": (1000, 0, 0, ""), "xw": (-4000, 0, 0, "")}
    scenario = town(places, [("home", "x", 1500), ("home", "xw", 1500)])
    hazard = fire(tmp_path, ",home,x,30", "home,,,120", header="node,from,to,start")
    found = cf.simulate(scenario, hazard=hazard, order_at=60, informed=0, runs=runs, **CLEAR_AIR)
    summary = found.summary()
    assert (summary["caught"], "too late" in str(found), summary["zones"][0]["margin"] >= 0) == (0, False, True)
    if runs:
        assert minutes(summary["safe_order"]) == pytest.approx(110, abs=1.1)
        assert 19 < minutes(shown(found, RangeKind.SOONER_ORDER_NOT_SAFE)[0].values["order"]) < 30


def test_no_order_is_safe_for_those_who_have_no_road(tmp_path):
    places = {"home": (0, 0, 5, ""), "island": (0, 900, 5, ""), "x": (1000, 0, 0, "")}
    found = cf.simulate(town(places, [("home", "x", 1500)]), hazard=fire(tmp_path, "home,30"), runs=20, **QUICK)
    assert (found.summary()["safe_order"], found.summary()["no_safe_order"]) == (None, True)


def test_a_plan_that_wins_under_one_fire_and_loses_under_another_says_so(tmp_path):
    places = {"home": (0, 0, 500, ""), "x": (1000, 0, 0, ""), "xw": (-2000, 0, 0, "")}
    scenario = town(places, [("home", "x", 1500), ("home", "xw", 1500)])
    hazard = fire(tmp_path, "east,home,x,10", "west,home,xw,10", header="hazard,from,to,start")
    (tmp_path / "plan.csv").write_text("action,from,to\nshut,home,x\n")
    checked = cf.validate(scenario, tmp_path / "plan.csv", hazard=hazard, informed=0, rank=0, **CLEAR_AIR)
    [notice] = shown(checked, RangeKind.LOSES_UNDER_OTHER_HAZARDS)
    assert [name for key in ("saves", "loses") for name, _ in notice.values[key]] == ["east", "west"]


def test_the_search_leaves_some_of_many_hazards_out_and_reports_on_them(tmp_path):
    # One lane takes 20 minutes, and two 10.5. So a reversal saves people under each of these fires.
    hazard = fire(tmp_path, *(f"f{minute},home,{minute}" for minute in range(46, 52)), header="hazard,node,start")
    scenario = one_road(1500, tmp_path, "demand = [0.9, 1.1]")
    found = cf.plan(scenario, hazard=hazard, method="roads", rank=0, **CLEAR_AIR)
    [notice] = shown(found, RangeKind.HAZARDS_NOT_SEARCHED)
    assert (found.reversals, notice.values["searched"][0]) == (1, "f46")
    assert (notice.values["others"], notice.values["wins"], notice.values["losses"]) == (2, 2, 0)
