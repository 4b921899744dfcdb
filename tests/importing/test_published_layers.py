"""Planning models' node ids, Overture's rules, SUMO's compound types, and people as agencies publish them."""

import gzip

import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.importing.readers.osm_buildings import _homes, tags_that_count
from contraflow_sim.importing.readers.sumo_net import _class_of_type
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.report.written import imported
from tests.hazards.hamlets import FAR_AWAY, LONLAT, cells, geojson, grid, square
from tests.support import warns_of

pytestmark = pytest.mark.filterwarnings("ignore::contraflow_sim.InputWarning")


def line(*points, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": "LineString", "coordinates": points}}


def places(town):
    return dict(zip(town.nodes.id, zip(town.nodes.x.tolist(), town.nodes.y.tolist(), strict=True), strict=True))


def model(path, start="FROM_ID", end="TO_ID"):
    """The second line is drawn against its ids."""
    lines = [((10, 1), (10.01, 1), (10.02, 1)), ((10.04, 1), (10.02, 1)), ((10.02, 1), (10.02, 1.02))]
    ids = [(3, 1), (1, 2), (1, 4)]
    return geojson(path, [line(*own, **{start: a, end: b}) for own, (a, b) in zip(lines, ids, strict=True)])


@pytest.mark.parametrize(("columns", "fields"), [(("FROM_ID", "TO_ID"), None), (("N1", "N2"), "from=N1,to=N2")])
def test_a_layer_keeps_its_own_node_ids(columns, fields, tmp_path):
    (tmp_path / "people.csv").write_text("node_id,vehicles\n3,1000\n")
    layer = model(tmp_path / "links.geojson", *columns)
    town = cf.import_network(layer, exits="2", population=tmp_path / "people.csv", rows="two-way", fields=fields)
    assert places(town) == {"3": (10, 1), "1": (10.02, 1), "2": (10.04, 1), "4": (10.02, 1.02)}
    assert town.nodes.evacuees[town.nodes.position["3"]] == 1000
    with pytest.raises(cf.InputError, match="no node of that id"):
        cf.import_network(layer, exits="5", evacuees=10, rows="two-way", fields=fields)


def test_ids_that_we_made_up_are_said_to_be_ours(tmp_path):
    with warns_of(ImportKind.NODE_IDS_ARE_OURS):
        cf.import_network(model(tmp_path / "links.geojson", "N1", "N2"), exits="1", evacuees=10)


def segment(name, y, *rules, subtype="road", **more):
    points = [(10, 1), (10.01, y), (10.02, y), (10.03, 1)]
    kind = {"subtype": subtype, "class": "primary" if subtype == "road" else "standard_gauge"}
    return line(*points, **kind, names={"primary": name}, access_restrictions=list(rules) or None, **more)


def test_overtures_rules(tmp_path):
    def denied(**when):
        return {"access_type": "denied", "when": when}

    segments = [
        segment("Both", 1.001, denied(mode=["hgv"]), speed_limits=[{"max_speed": {"value": 25, "unit": "mph"}}]),
        segment("East", 1.002, denied(heading="backward"), {"access_type": "allowed", "when": {"mode": ["car"]}}),
        segment("West", 1.003, denied(heading="forward", mode=["motor_vehicle"])),
        segment("Part", 1.004, denied(heading="backward") | {"between": [0, 0.34]}),
        segment("Private", 1.005, {"access_type": "allowed", "when": {"recognized": ["as_private"]}}),
        segment("Rail", 1.006, subtype="rail"),
        line((10.03, 1), (10.1, 1), subtype="road", **{"class": "primary"}, names={"primary": "Out"}),
    ]
    packed = tmp_path / "segments.geojson.gz"
    packed.write_bytes(gzip.compress(geojson(tmp_path / "plain.geojson", segments).read_bytes()))
    town = cf.import_network(packed, circle="10.015,1,3", evacuees=10)
    edges = town.edges
    runs_east = town.nodes.x[edges.head] > town.nodes.x[edges.tail]
    found = {name: sorted(runs_east[np.array(edges.name) == name].tolist()) for name in set(edges.name) - {"Out"}}
    assert found == {"Both": [False, True], "East": [True], "West": [False], "Part": [False, True, True]}
    both = edges.name.index("Both")
    assert edges.length_m[both] / edges.travel[both] * 0.06 == pytest.approx(25 * 1.609, rel=0.01)


@pytest.mark.parametrize(
    "kind", ["cycleway.track|highway.primary", "highway.primary|railway.tram", "highway.footway|highway.primary"]
)
def test_a_compound_sumo_type_takes_its_roads_class(kind):
    assert _class_of_type(kind) == "primary"


@pytest.mark.parametrize(("kind", "homes"), [("farmhouse", 1), ("Semi-detached", 1), ("retail;flats", 6), ("barn", 0)])
def test_dwellings_of_less_common_kinds(kind, homes):
    tags = {"building": kind}
    assert _homes(tags_that_count(tags.get) or tags, 200, False) == homes


@pytest.fixture
def street(tmp_path):
    """From A through B, and on past C."""
    a, b, c = LONLAT
    return geojson(
        tmp_path / "roads.geojson", [line(a, b, highway="primary"), line(b, (c[0] + 0.05, c[1]), highway="primary")]
    )


def test_a_fill_in_a_population_grid_is_nobody(street, tmp_path):
    people = grid(tmp_path / "pop.tif", cells([1200, 0, 0], 65535), dtype="uint16")
    with warns_of(ImportKind.POPULATION_FILL):
        assert cf.import_network(street, circle=(*LONLAT[0], 1), population=people).evacuees == 1200


def test_those_outside_the_zone_are_counted_beside_the_total(street, tmp_path):
    rows = "".join(f"{x},{y},{count}\n" for (x, y), count in zip(LONLAT, (100, 20, "?"), strict=True))
    (tmp_path / "people.csv").write_text(f"lon,lat,people\n{rows}")
    areas = geojson(tmp_path / "areas.geojson", [square(LONLAT[0], people=100), square(LONLAT[1], people=20)])
    for population in (tmp_path / "people.csv", areas):
        summary, text = imported(cf.import_network(street, circle=(*LONLAT[0], 1), population=population), tmp_path, [])
        assert (summary["evacuees"], summary["left_outside"]) == (100, 20)
        assert "Another 20" in text.splitlines()[0]


def test_far_zones_do_not_block_an_import(street, tmp_path):
    zones = [square(LONLAT[0], zone="Near"), *(square(FAR_AWAY, zone=name) for name in ("One", "Other", None))]
    town = cf.import_network(
        street, circle=(*LONLAT[0], 1), evacuees=10, zones=geojson(tmp_path / "zones.geojson", zones)
    )
    assert [row["zone"] for row in cf.simulate(town).summary()["zones"]] == ["Near"]
