"""Zones, exits and people on a synthetic street along the equator, with node N at longitude N / 100."""

from itertools import pairwise

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind
from tests.support import warns_of

# Holds the nodes 2, 3 and 4.
CIRCLE = "0.03,0,1.5"


def box(west, east):
    return [[[west, -0.01], [east, -0.01], [east, 0.01], [west, 0.01], [west, -0.01]]]


@pytest.fixture
def street(osm):
    return osm(*((pair, {}) for pair in pairwise(range(1, 8))))


def test_open_exits_are_the_first_nodes_outside_and_a_total_is_conserved(street, imported, destinations, people):
    scenario = imported(street, circle=CIRCLE, evacuees=100, open_exits=True)
    assert (scenario.nodes.id, destinations(scenario)) == (("1", "2", "3", "4", "5"), {"1", "5"})
    assert people(scenario) == {"2": 33, "3": 34, "4": 33}


def test_a_polygon_is_a_zone(street, geojson, imported, destinations):
    zone = geojson("zone.geojson", ("Polygon", box(0, 0.025), {}))
    assert destinations(imported(street, zone=zone, open_exits=True)) == {"3"}


def test_a_divided_highway_can_be_reversed_and_nobody_starts_on_it(osm, imported, destinations, people):
    motorway = {"highway": "motorway", "lanes": "1"}
    path = osm(([2, 3], {"highway": "trunk", "lanes": "4"}), ([3, 6], motorway), ([7, 3], motorway))
    scenario = imported(path, circle=CIRCLE, evacuees=4000, defaults="matsim")
    assert (destinations(scenario), people(scenario)) == ({"6", "7"}, {"2": 4000})
    checked = cf.validate(scenario, cf.Plan.from_edges([("7", "3")]), step="10s")
    # Two hours of queue become one, and the last to leave may take the carriageway that is 33 s longer.
    assert checked.evacuation_time_before - checked.evacuation_time == pytest.approx(360 - 3.3, abs=1)


@pytest.mark.parametrize(("open_exits", "far_exit"), [(True, "5"), (False, "7")])
def test_dead_ends_are_reported_and_can_be_left_out(osm, imported, destinations, open_exits, far_exit):
    road = osm(*((pair, {"highway": "primary"}) for pair in pairwise(range(1, 8))))
    with warns_of(ImportKind.EXIT_ROAD_ENDS_SOON) as said:
        cf.import_network(road, circle=CIRCLE, evacuees=1, open_exits=open_exits)
    assert said[0].values["count"] == 1
    assert destinations(imported(road, circle=CIRCLE, beyond=1, open_exits=open_exits)) == {far_exit}


def test_polygons_are_shared_out_by_area(street, geojson, imported, people):
    tracts = geojson(
        "tracts.geojson",
        ("Polygon", box(0.005, 0.025), {"HH": 400}),
        ("Polygon", box(0.025, 0.045), {"HH": 60}),
        ("Polygon", box(1, 2), {"HH": None}),
    )
    zone = geojson("zone.geojson", ("Polygon", box(0.015, 0.045), {}))
    assert people(imported(street, zone=zone, population=f"{tracts}:HH")) == {"2": 200, "3": 30, "4": 30}
    with pytest.raises(cf.InputError, match=r"FILE:COLUMN\. It has HH"):
        imported(street, zone=zone, population=tracts)


def test_a_polygon_without_a_junction_goes_to_the_nearest(street, geojson, imported, people):
    block = geojson("block.geojson", ("Polygon", box(0.036, 0.038), {"population": 9}))
    assert people(imported(street, exits="7", population=block)) == {"4": 9}


def test_points_go_to_their_nearest_road_in_the_zone(street, geojson, imported, people, notes):
    homes = geojson("homes.geojson", *(("Point", [x, 0], {"n": 5}) for x in (0.021, 0.024, 0.041, 0.06)))
    scenario = imported(street, circle=CIRCLE, population=homes)
    # A block of 1,112 m gets a node every 185 m, and these homes are 111 m, 445 m and 111 m along theirs.
    assert people(scenario) == {"2_3_185m": 1, "2_3_371m": 1, "4_5_185m": 1}
    assert "Another 1 outside the zone" in notes(scenario)
    assert imported(street, circle=CIRCLE, population=f"{homes}:n", people_per_vehicle=2.5).evacuees == 6


def test_a_table_gives_people_by_node_or_by_coordinates(street, write, imported, people, notes):
    by_id = write("a.csv", "Population\n\nNode ID;Population\n2;10,5\n2;1,5\n4;3\n7;50\n")
    scenario = imported(street, circle=CIRCLE, population=by_id)
    assert people(scenario) == {"2": 12, "4": 3}
    assert "Another 50 outside the zone" in notes(scenario)
    assert people(imported(street, circle=CIRCLE, population=write("b.csv", "lon,lat,pop\n0.0301,0,8\n"))) == {"3": 8}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,people\n99,5\n", "row 2: id is '99'"),
        ("id,people\n2,-5\n", "row 2: people is '-5', which is negative"),
        ("id,people\n7,5\n", "puts nobody in the zone"),
        ("id,people,households\n2,5,2\n", "both people and households"),
        ("tract,people\n2,5\n", "no column ties its rows to the map"),
    ],
)
def test_faults_in_a_population_table(street, write, imported, table, message):
    with pytest.raises(cf.InputError, match=message):
        imported(street, circle=CIRCLE, population=write("people.csv", table))


def test_shelters_replace_the_crossings_and_keep_their_size(street, geojson, destinations):
    shelters = geojson("shelters.geojson", ("Point", [0.0699, 0], {"name": "School", "capacity": 60}))
    with warns_of(ImportKind.SHELTERS_TOO_SMALL) as said:
        scenario = cf.import_network(street, circle=CIRCLE, shelters=shelters, evacuees=100)
    assert said[0].values == {"room": 60, "evacuees": 100}
    assert destinations(scenario) == {"7"}
    assert (scenario.nodes.name[-1], scenario.nodes.capacity[-1]) == ("School", 60)
    roomy = cf.import_network(street, circle=CIRCLE, shelters=shelters, evacuees=50, people_per_vehicle=2.5)
    assert (roomy.evacuees, roomy.nodes.capacity[-1]) == (20, 24)


def test_those_with_no_way_out_are_reported_and_never_lost(osm, people):
    path = osm(([1, 2], {}), ([3, 4], {}), ([4, 5], {}))
    with warns_of(ImportKind.STRANDED_ARE_MOVED) as moves:
        moved = cf.import_network(path, exits="5", evacuees=100, unreachable="move")
    with warns_of(ImportKind.STRANDED_STAY) as stays:
        kept = cf.import_network(path, exits="5", evacuees=100)
    for notice in (*moves, *stays):
        assert (notice.values["evacuees"], notice.values["total"]) == (50, 100)
        assert notice.values["homes"] == [{"node": "1", "evacuees": 25}, {"node": "2", "evacuees": 25}]
    assert round(moves[0].values["farthest_m"]) == 2224
    assert stays[0].values["too_far"]
    assert people(moved) == {"3": 75, "4": 25}
    assert str(moves[0]) in cf.simulate(moved).summary()["assumptions"]
    with pytest.raises(cf.StrandedError) as stop:
        cf.simulate(kept)
    assert stop.value.stranded == {"1": 25, "2": 25}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"circle": CIRCLE, "evacuees": None}, "--evacuees N, or --population"),
        ({}, "--circle X,Y,KM or a --zone"),
        ({"circle": "1,2"}, "is not X,Y,KM"),
        ({"circle": "0,0,nan"}, "is not X,Y,KM"),
        ({"circle": "39.7,-121.6,6"}, "longitude first"),
        ({"circle": "10,10,1"}, "holds no junction"),
        ({"circle": "0,0,100"}, "No road .* leads out of the zone"),
        ({"circle": CIRCLE, "zone": "zone.shp"}, "--circle or --zone, not both"),
        ({"circle": CIRCLE, "evacuees": -1}, "--evacuees: -1"),
        ({"circle": CIRCLE, "evacuees": 10**400}, "--evacuees"),
        ({"circle": CIRCLE, "time_unit": "h"}, "--time-unit has no meaning for OpenStreetMap"),
        ({"circle": CIRCLE, "mode": "fly"}, "drive or walk"),
        ({"exits": "99"}, "--exits"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(street, imported, tmp_path, options, message):
    with pytest.raises(cf.InputError, match=message):
        imported(street, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
