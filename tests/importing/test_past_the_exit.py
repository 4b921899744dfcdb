"""The roads that an import keeps beyond the zone, on small maps drawn in km round a zone of 1 km."""

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind
from tests.importing.drawn_maps import DEGREES_A_KM, both, outside, road


def saved(scenario, *steps, planner="optimal"):
    plan = cf.Plan.from_edges([tuple(step.split(">")) for step in steps])
    scenario = scenario.adjusted(departures="at-once", informed=1, setup_delay=0)
    before, after = (
        cf.simulate(own, planner=planner, step="10s").evacuation_time for own in (scenario, scenario.reconfigured(plan))
    )
    return 1 - after / before


WIDENING = road(1, 2, 3, 4), road(4, 5, 6, lanes=4)


@pytest.mark.parametrize("planner", ["optimal", "street"])
def test_a_reversal_gains_only_if_it_runs_on_to_the_widening(town, destinations, planner):
    scenario = town(*WIDENING)
    assert (outside(scenario), destinations(scenario)) == ((both("3>4"), both("4>5")), {"5"})
    assert scenario.nodes.name[scenario.nodes.position["5"]] == "Valley Road"
    assert saved(scenario, "2>1", "3>2", planner=planner) == pytest.approx(0, abs=0.005)
    # 1.8 lanes for one save 44% of the queue, and nothing of the drive of a minute.
    assert saved(scenario, "2>1", "3>2", "4>3", planner=planner) == pytest.approx(0.44, abs=0.01)


def test_open_exits_keep_nothing_beyond(town, destinations):
    scenario = town(*WIDENING, open_exits=True)
    assert (outside(scenario), destinations(scenario)) == ((set(), set()), {"3"})


def test_a_widening_that_narrows_again_is_no_room(town, destinations, notes):
    scenario = town(road(1, 2, 3, 4), road(4, 5, lanes=4), road(5, 6))
    assert (outside(scenario), destinations(scenario)) == ((both("3>4", "4>5", "5>6"), set()), {"6"})
    assert "At 1 of the exits the map ends before the traffic finds room (Valley Road)" in notes(scenario)


def test_a_bridge_that_cannot_be_widened_is_kept(town, destinations):
    scenario = town(road(1, 2, 3, 4, 5, lanes=4), road(5, 6, lanes=1), road(6, 7, lanes=4))
    assert (outside(scenario), destinations(scenario)) == ((set(), both("3>4", "4>5", "5>6")), {"6"})


def test_a_fork_shares_the_traffic_out(town, destinations):
    scenario = town(road(1, 2, 3, 4, 5, 6), road(4, 8, 9, name="Hill Road"), at={8: (4, 1), 9: (6, 3)})
    assert outside(scenario) == (both("3>4"), both("4>5", "4>8"))
    assert {scenario.nodes.name[scenario.nodes.position[n]] for n in "58"} == {
        "Valley Road",
        "Valley Road to Hill Road",
    }


def test_a_side_street_is_no_fork_but_keeps_its_junction(town, destinations):
    lane = road(4, 8, 9, highway="residential", name="Far Lane")
    scenario = town(road(1, 2, 3, 4, 5), lane, at={8: (3, 1), 9: (3, 5)}, signals=[4])
    assert (outside(scenario), destinations(scenario)) == ((both("3>4", "4>5"), both("4>8")), {"5"})
    assert scenario.to_frames()["nodes"].set_index("id").control["4"] == "signal"


def test_roads_that_join_share_what_follows_and_are_no_way_back(town, destinations):
    scenario = town(road(1, 2, 3, 4, 5), road(1, 8, 4, name="Hill Road"), at={8: (1, 1)})
    assert destinations(scenario) == {"5"}
    # One lane takes 1,900 an hour, after a drive of about a minute.
    minutes = cf.simulate(scenario, planner="optimal", step="10s", departures="at-once").evacuation_time / 6
    assert minutes == pytest.approx(3000 / 1900 * 60 + 1, abs=0.3)
    assert set(scenario.to_frames()["turns"].iloc[:, :4].itertuples(index=False, name=None)) == {
        ("4", "3", "2", False),
        ("4", "8", "1", False),
    }


def test_a_divided_road_keeps_both_carriageways(town, destinations):
    half = {"lanes": 1, "oneway": "yes"}
    ways = road(1, 2), road(2, 3, 4, 5, **half), road(5, 14, 13, 2, **half), road(5, 6, 7, lanes=4)
    scenario = town(*ways, at={13: (1.5, 0.03), 14: (3, 0.03)})
    assert (outside(scenario), destinations(scenario)) == (({"3>4", "4>5", "5>14", "14>13"}, both("5>6")), {"6"})


@pytest.mark.parametrize(
    "other",
    [
        [road(1, 8, 9, highway="residential")],
        [road(1, 8, 10, 2, highway="tertiary", name="Loop Road")],
        [road(1, 8, highway="unclassified"), road(4, 9, highway="residential"), road(1, 11, highway="service")],
    ],
    ids=["residential", "loop", "dead end"],
)
def test_other_crossings_are_no_exits(town, destinations, other):
    assert destinations(town(*WIDENING, *other, at={8: (0, 1.2), 9: (0, 6), 10: (0.5, 1.2), 11: (-6, 0)})) == {"5"}


def test_a_hole_in_the_zone_is_no_exit(town, geojson, destinations):
    def ring(west, south, east, north):
        corners = (west, south), (east, south), (east, north), (west, north), (west, south)
        return [[10 + x * DEGREES_A_KM, y * DEGREES_A_KM] for x, y in corners]

    zone = geojson("zone.geojson", ("Polygon", [ring(-1, -1, 1, 1), ring(-0.8, 0.2, -0.2, 0.8)], {}))
    assert destinations(town(*WIDENING, road(1, 8), at={8: (-0.5, 0.5)}, zone=zone)) == {"5"}


def test_a_local_street_is_followed_if_it_is_the_only_way_out(town, warned, destinations):
    scenario = town(road(1, 2, 3, 4, highway="residential"), road(4, 5, 6, lanes=4))
    assert (destinations(scenario), scenario.settings.warnings) == ({"5"}, ())
    (dead_end,) = warned(town(road(1, 2, 3, 4, highway="residential")), ImportKind.DEAD_END_EXIT)
    assert [place.node for place in dead_end.places] == ["4"]


def test_with_no_road_that_leads_on_every_crossing_is_an_exit(town, warned, destinations):
    scenario = town(road(1, 2, 3, 8, 1), at={8: (0, 1.5)})
    assert destinations(scenario) == {"3", "8"}
    assert warned(scenario, ImportKind.NO_ROAD_LEADS_ON)


@pytest.mark.parametrize(("kind", "file"), [("gmns", ""), ("sumo", "network.net.xml"), ("geojson", "flows.geojson")])
def test_the_flag_survives_an_export(town, imported, tmp_path, kind, file):
    pytest.importorskip({"sumo": "sumo", "geojson": "geopandas"}.get(kind, "numpy"))
    scenario = town(*WIDENING)
    cf.export(scenario, format=kind, out=tmp_path / "out")
    again = imported(tmp_path / "out" / file, exits="5")
    assert outside(again) == outside(scenario)
    assert sorted(again.edges.length_m) == pytest.approx(sorted(scenario.edges.length_m), rel=0.01)
    assert {again.nodes.id[node] for node in again.nodes.evacuees.nonzero()[0]} == {"1", "2"}
