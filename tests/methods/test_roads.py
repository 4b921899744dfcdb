"""Whole roads, their field order, and plans as people write them, on a synthetic town."""

import json
from itertools import pairwise

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.notice import Notice, Place
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.notices.roads import RoadKind
from contraflow_sim.model.notices.searching import SearchKind
from contraflow_sim.orders.field_order import field_order
from tests.street.support import streets
from tests.support import scenario, shown


def town(people=300, *, named=True):
    """High Street runs from w through m0 to m4 to e. Homes hang on side streets, of which Mill Road is main."""
    spine = ["w", "m0", "m1", "m2", "m3", "m4", "e"]
    nodes = {name: {"x": 10 + index / 100, "y": 0, "destination": name in "we"} for index, name in enumerate(spine)}
    roads = [(*pair, "High Street", "primary") for pair in pairwise(spine)]
    for index, side in enumerate(["Ash Lane", "Birch Lane", "Mill Road", "Oak Lane", "Pine Lane"]):
        nodes[f"h{index}"] = {"x": 10.01 + index / 100, "y": 0.01, "evacuees": people}
        roads.append((f"h{index}", f"m{index}", side, "secondary" if index == 2 else "residential"))
    edges = [
        (*ends, 1800, 1, {"lanes": 1, "length_m": 1112, "name": name if named else "", "road_class": kind})
        for one, other, name, kind in roads
        for ends in ((one, other), (other, one))
    ]
    frames = scenario(nodes, edges, in_minutes=True).to_frames()
    return cf.Scenario.from_frames(**frames, crs="EPSG:4326").adjusted(step="10s")  # long steps make quick runs


def reversed_edges(outcome):
    plan = outcome.to_frames()["plan"]
    plan = plan[plan.action == "reverse"]
    return set(zip(plan["from"], plan["to"], strict=True))


@pytest.fixture
def typed(tmp_path):
    def validate(*rows, header="road,entry,exit"):
        (tmp_path / "plan.csv").write_text("\n".join([header, *rows]))
        return cf.validate(town(), tmp_path / "plan.csv", one_judge=True)

    return validate


@pytest.mark.parametrize("named", [True, False])
def test_both_ways_out_are_doubled(named):
    found = cf.plan(town(600, named=named), method="roads")
    summary = found.summary()
    assert {("w", "m0"), ("e", "m4")} <= reversed_edges(found)
    assert summary["objective_time"] < 0.65 * summary["objective_time_before"]
    assert [row["recommended"] for row in summary["menu"]].count(True) == 1


@pytest.mark.slow
def test_budgets_and_access_are_kept():
    assert cf.plan(town(600), method="roads", max_km=2.5).summary()["km"] <= 2.5
    assert len(cf.plan(town(600), method="roads", max_posts=2).summary()["posts"]) == 2
    assert not {("w", "m0"), ("e", "m4")} <= reversed_edges(
        cf.plan(town(600), method="roads", access="High St at Mill Rd")
    )


@pytest.mark.slow
def test_a_road_reversed_both_ways_from_the_middle_is_two_roads():
    menus = [cf.plan(town(600), method="roads", max_roads=most).summary()["menu"] for most in (1, 2)]
    assert [max(row["roads"] for row in menu) for menu in menus] == [1, 2]


@pytest.mark.slow
def test_validating_the_saved_plan_gives_the_same_figures(tmp_path):
    found = cf.plan(town(600), method="roads")
    found.save(tmp_path)
    ours, theirs = (
        found.summary(),
        cf.validate(town(600), tmp_path / "plan.csv", planner="street", objective="90%").summary(),
    )
    keys = ("objective_time_before", "objective_time", "clearance", "gain_range", "gain_without_room", "posts", "km")
    assert [ours[key] for key in keys] == [theirs[key] for key in keys]
    assert (
        ours["gain_range"][0]
        <= round(1 - ours["objective_time"] / ours["objective_time_before"], 4)
        <= ours["gain_range"][1]
    )


def test_officers_alone_are_recommended_where_a_junction_is_the_limit():
    # Two streams take turns at an all-way stop, 5.8 s apart. With an officer both flow, the slower one every 2.4 s.
    roads = [("w", "j", 1), ("s", "j", 1, {"road_class": "residential"}), ("j", "e", 2)]
    crossing = streets({"w": 300, "s": 300, "e": "exit"}, roads, control="all-way-stop")
    found = cf.plan(crossing, method="roads", objective="last")
    summary = found.summary()
    assert (found.reversals, summary["officers"]) == (0, ["j"])
    assert summary["gain_range"] == pytest.approx([1 - (120 + 299 * 2.4) / (120 + 299 * 5.8)] * 2, abs=0.01)
    assert [(row["roads"], row["posts"], row["recommended"]) for row in summary["menu"]] == [(0, 1, True)]
    assert cf.plan(crossing, method="roads", max_posts=0).plan.is_empty


def test_a_road_that_helps_only_informed_drivers_is_not_recommended():
    # The informed use the back street too. The others all queue for the main road, which cannot be reversed.
    back = {"road_class": "residential"}
    fork = streets({"w": 600, "j": "exit", "n": "exit"}, [("w", "j", 1), ("w", "n", 1, back), ("n", "w", 1, back)])
    found = cf.plan(fork.adjusted(informed=0), method="roads")
    assert found.reversals == 0
    assert shown(found, SearchKind.NO_ROAD_SAVES_TIME)
    checked = cf.validate(fork.adjusted(informed=0), cf.Plan.from_edges([("n", "w")]), planner="street")
    # Even with half informed, the main road has the other 300 to carry, and those take 60 + 600 s with any plan.
    least, most = checked.summary()["gain_range"]
    assert least == pytest.approx(0, abs=0.01)
    assert most < 1 - 480 / 660
    assert shown(checked, ResultKind.NO_GAIN_FOR_SOME_DRIVERS)


def test_a_seed_that_strands_people_only_rules_a_plan_out():
    class Fickle:
        model = "street"

        def __init__(self, *, seed=0):
            self.seed = seed

        def __call__(self, scenario):
            if self.seed % 2 and scenario.edges.turned.any():
                raise cf.StrandedError("They are trapped.", {"h0": 1}, 0, None)
            return cf.get_planner("street", seed=self.seed)(scenario)

    assert cf.plan(town(600), method="roads", planner=Fickle).reversals == 0


def past_the_exit(*, map_ends):
    """One lane each way runs from w out of the zone at j, and on to e, where it widens."""
    beyond = {"outside": 1}
    roads = [("w", "j", 1), ("j", "w", 1), ("j", "e", 1, beyond), ("e", "j", 1, beyond)]
    if map_ends:
        return streets({"w": 601, "e": "exit"}, roads)
    return streets({"w": 601, "far": "exit"}, [*roads, ("e", "far", 2, beyond | {"reversible": 0})])


def test_a_reversal_runs_on_to_where_there_is_room():
    found = cf.plan(past_the_exit(map_ends=False), method="roads", objective="last")
    summary = found.summary()
    assert (set(found.plan), summary["km"], summary["widened_exits"]) == ({("j", "w"), ("e", "j")}, 2, [])
    # Clearing the 2 km takes 120 s, in which 60 leave. The other 540 go one a second.
    times = summary["evacuation_time_before"], summary["evacuation_time"]
    assert times == pytest.approx((60 + 1200, 60 + 120 + 540), abs=2)


def test_where_the_map_ends_the_gain_is_given_with_and_without_room():
    found = cf.plan(past_the_exit(map_ends=True), method="roads", objective="last")
    summary = found.summary()
    assert summary["gain_range"] == pytest.approx([540 / 1260] * 2, abs=0.01)
    assert (summary["widened_exits"], summary["gain_without_room"]) == (["e"], pytest.approx(0, abs=0.01))
    (where_the_map_ends,) = shown(found, ResultKind.WIDENED_EXIT)
    assert where_the_map_ends.values["at_end_of_map"]
    (into_an_exit,) = shown(cf.plan("paper-example"), ResultKind.WIDENED_EXIT)
    assert not into_an_exit.values["at_end_of_map"]


def test_a_quiet_town_is_told_not_to_reverse():
    found = cf.plan(town(3), method="roads")
    assert found.reversals == 0
    assert shown(found, SearchKind.NO_ROAD_SAVES_ENOUGH)


def test_a_plan_by_name_and_its_field_order(typed, tmp_path):
    checked = typed("high st,Birch Ln,e")
    assert reversed_edges(checked) == {("m2", "m1"), ("m3", "m2"), ("m4", "m3"), ("e", "m4")}
    stops = checked.summary()["roads"][0]["junctions"]
    assert [(stop["node"], stop["action"]) for stop in stops] == [
        *(("m1", "post"), ("m2", "post"), ("m3", "forced turn"), ("m4", "forced turn"), ("e", "post"))
    ]
    checked.save(tmp_path / "out")
    assert len(json.loads((tmp_path / "out" / "posts.geojson").read_text())["features"]) == 5
    assert reversed_edges(cf.validate(town(), tmp_path / "out" / "plan.geojson")) == reversed_edges(checked)


def test_an_unclear_row_lists_the_candidates(typed):
    assert all(word in str(typed("High Street,Birch Lane,")) for word in ("invalid", "row 2", "w", "e"))
    assert "High Street" in str(typed("Hihg Street,Birch Lane,e"))


def test_a_gap_and_a_flipped_row_are_named(typed, tmp_path):
    (gap,) = shown(typed("m2,m1", "m4,m3", "e,m4", header="from,to"), RoadKind.GAP_IN_REVERSAL)
    assert gap.values["missing"] == [{"road": "High Street", "edge": "m3 -> m2"}]
    checked = typed("m2,m1", "m2,m3", "m4,m3", "e,m4", header="from,to")
    flipped = Notice.of(
        RoadKind.REVERSAL_AGAINST_NEIGHBOURS,
        places=[Place("m2", "High Street at Mill Road")],
        row=f"{tmp_path / 'plan.csv'}, row 3",
        road="High Street",
        edge="m2 -> m3",
    )
    # That row cuts people off, so the plan is invalid.
    assert str(flipped) in checked.summary()["problems"]
    assert str(flipped) in str(checked)


def test_a_road_that_the_plan_shuts_is_open_without_it(typed):
    checked = typed("m0,w,shut", header="from,to,action")
    assert checked.evacuation_time > 1.8 * checked.evacuation_time_before


def test_a_polygon_closes_the_roads_within_it(tmp_path):
    pytest.importorskip("geopandas")
    cf.save(town(), tmp_path)
    fire = {"type": "Polygon", "coordinates": [[[9.99, -1], [10.005, -1], [10.005, 1], [9.99, 1], [9.99, -1]]]}
    features = [{"type": "Feature", "geometry": fire, "properties": {"start": "0.5h"}}]
    (tmp_path / "closures.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    closures = cf.load(tmp_path).to_frames()["closures"]
    assert closures[["from", "to", "start"]].values.tolist() == [["w", "m0", 30], ["m0", "w", 30]]


def test_a_junction_of_two_reversed_roads_is_a_post_whichever_is_listed_first():
    # Oak Lane is minor, so it is only a side street to High Street. To Oak Lane, High Street is a crossing.
    lines = [("High Street", "primary", "w", "e"), ("Oak Lane", "residential", "s", "n")]
    edges = [
        (*ends, 1800, 1, {"name": name, "road_class": kind, "length_m": 100})
        for name, kind, start, end in lines
        for ends in ((start, "m"), ("m", start), (end, "m"), ("m", end))
    ]
    cross = scenario({"w": 9, "s": 9, "e": "exit", "n": "exit"}, edges, in_minutes=True)
    high_street, oak_lane = (1, 2), (5, 6)
    for corridors in ([high_street, oak_lane], [oak_lane, high_street]):
        assert {cross.nodes.id[stop.node] for stop in field_order(cross, corridors).posts} == set("wesnm")
