"""Synthetic maps that other tools misread. Minutes are by hand: vehicles over the capacity out, plus the drive.

With MATSim's capacities, 1,200 vehicles on one road of 600 an hour take 124 minutes.
"""

from pathlib import Path

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind

CASES = Path(__file__).parent / "cases"
ZONE = {"circle": "10,1,1", "evacuees": 1200}
POINTS = {"circle": "10,1,1", "population": "p.csv"}

pytest.importorskip("geopandas")


@pytest.fixture
def case(imported, monkeypatch):
    def load(path, **options):
        folder, _, name = path.partition("/")
        monkeypatch.chdir(CASES / folder)
        return imported(name, defaults="matsim", **options)

    return load


def minutes(scenario):
    return cf.simulate(scenario, planner="optimal").evacuation_time * scenario.step_seconds / 60


@pytest.mark.parametrize(
    ("path", "options", "expected"),
    [
        ("duplicate-lines/roads.geojson", ZONE, 124),
        ("osmnx-directed-layer/roads.geojson", ZONE, 50),
        ("ab-ba-columns/roads.geojson", ZONE, 124),
        ("ab-ba-columns/roads.geojson", ZONE | {"fields": "capacity=capacity_ab"}, 124),
        ("oneway-N-closed/roads.geojson", ZONE, 124),
        ("shapefile-cut-names/roads.shp", ZONE | {"speed_unit": "km/h"}, 124),
        ("gdal-osm-lines/roads.geojson", ZONE, 124),
        ("overpass-z-levels/roads.geojson", ZONE, 124),
        ("turbo-geojson-mixed/roads.geojson", ZONE, 124),
        ("locked-gate/map.osm", ZONE, 124),
        ("locked-gate/map.osm", ZONE | {"gated": "open"}, 37),
        ("directional-access/map.osm", ZONE, 124),
        ("josm-delete/map.osm", ZONE, 124),
        ("bollard-osmnx/g.graphml", POINTS, 124),
        ("bus-lanes/map.osm", ZONE, 50),
        ("antimeridian-osm/map.osm", POINTS | {"circle": "179.995,-16.8,1"}, 37),
        ("overpass-out-geom/map.osm", ZONE, 124),
        ("snap-across-river/map.osm", POINTS | {"circle": "10,1,1.5"}, 124),
        ("shelter-beside-long-road/map.osm", ZONE | {"shelters": "s.csv"}, 122),
        ("gmns-zero-capacity/g", ZONE, 37),
    ],
)
def test_the_time_is_the_one_worked_by_hand(case, path, options, expected):
    assert minutes(case(path, **options)) == pytest.approx(expected, abs=1)


def test_a_gap_is_measured_and_placed(case, warned):
    (gap,) = warned(case("gap-2m/roads.geojson", **POINTS | {"circle": "10,1,2"}), ImportKind.ROADS_NEARLY_MEET)
    assert gap.values["gaps_m"] == [pytest.approx(2, abs=0.5)]
    assert 9.98 <= gap.places[0].x < 9.99


def test_a_seasonal_road_is_named_with_its_tags(case, warned):
    (road,) = warned(case("seasonal-ice-road/map.osm", **ZONE), ImportKind.OPEN_ONLY_AT_TIMES)
    assert road.values["tags"] == ["access:conditional=no @ (Apr-Nov)", "ice_road=yes"]
    assert [link["id"] for link in road.values["links"]] == ["w2_1"]


def test_lanes_of_merged_ways_are_in_doubt(case, warned):
    assert warned(case("list-tags-missing-lanes/g.graphml", **ZONE), ImportKind.LANES_OF_MERGED_WAYS)


def test_islanders_are_told_of_their_ferry(case, warned):
    (islanders,) = warned(case("osm-ferry/map.osm", exits="9", evacuees=100), ImportKind.STRANDED_STAY)
    assert islanders.values["ferries"] == ["way 2"]


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("overpass-timeout/map.osm", ZONE, "stopped part-way"),
        ("missing-centroid-id-clash/g", {"exits": "3", "population": "d.csv"}, "row 3.*'2', which is no zone"),
        ("tntp-capacity-one/toy_net.tntp", {"exits": "3"}, "placeholder"),
    ],
)
def test_a_refusal_gives_the_true_cause(case, path, options, cause):
    with pytest.raises(cf.InputError, match=cause):
        case(path, **options)


def test_a_road_under_two_names_keeps_both(case):
    assert set(case("duplicate-lines/roads.geojson", **ZONE).edges.name) == {"Mill Rd / Co Rd 12"}


def test_ids_that_pandas_wrote_as_floats_match(case, people):
    assert people(case("float-node-id/net", exits="4", population="pop.csv")) == {"1": 2400, "2": 1250}


def test_nan_is_blank_in_gmns(case):
    assert case("gmns-nan/numbers", exits="3").edges.length_m[0] == pytest.approx(715, abs=1)
    assert len(case("gmns-nan/uses", exits="3").edges) == 3


def test_islanders_cross_only_if_asked(case, people):
    assert set(people(case("osm-ferry/map.osm", exits="9"))) == {"1", "2", "3"}
    assert people(case("osm-ferry/map.osm", exits="9", unreachable="move")) == {"3": 100}


def test_later_results_repeat_a_warning_beside_the_time(case, tmp_path):
    case("seasonal-ice-road/map.osm", out=tmp_path, **ZONE)
    assert "ice_road=yes" in (tmp_path / "check.html").read_text(encoding="utf-8")
    for outcome in (cf.simulate(tmp_path), cf.inspect(tmp_path), cf.plan(tmp_path, method="greedy")):
        assert "From the import: link w2_1" in str(outcome)
    assert {row["assumed"] for row in cf.inspect(tmp_path).summary()["assumed_on_bottleneck"]} == {
        "lanes capacity speed"
    }
