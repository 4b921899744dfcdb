"""Tables, MATSim, SUMO, Overpass and archives; the way back from our exports; and damaged files."""

import gzip
import json
import random
import zipfile

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind

NODES = "nid,lon,lat\n1,10,0\n2,10.01,0\n3,10.02,0\n"
LINKS = "nid_s,nid_e,length,lanes,maxmph\n1,2,1112,2,30\n2,1,1112,1,30\n2,3,1112,2,30\n3,2,1112,1,30\n"
MATSIM = """<?xml version="1.0"?><!DOCTYPE network SYSTEM "http://localhost:1/network.dtd"><network>
<attributes><attribute name="coordinateReferenceSystem" class="java.lang.String">EPSG:4326</attribute></attributes>
<nodes><node id="1" x="10" y="0"/><node id="2" x="10.01" y="0"/></nodes><links capperiod="12:00:00">
<link id="a" from="1" to="2" length="1200" freespeed="10" capacity="12000" permlanes="1" modes="car,bike"/>
<link id="b" from="2" to="1" length="1200" freespeed="10" capacity="12000" permlanes="1" modes="pt"/>
</links></network>"""
SUMO = """<net><location netOffset="0,0" projParameter="!"/><edge id="a" from="1" to="2" type="highway.primary">
<lane id="a_0" allow="pedestrian" speed="2" length="600"/>
<lane id="a_1" disallow="tram" speed="10" length="600"/></edge>
<junction id="1" type="priority" x="0" y="0"/><junction id="2" type="dead_end" x="600" y="0"/></net>"""
OSM = """<osm><way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/><tag k="lanes" v="4"/></way>
<node id="1" lon="10" lat="0"/><node id="2" lon="10.01" lat="0"/></osm>"""
WAY = {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary", "lanes": "4"}}
OVERPASS = json.dumps({"elements": [WAY | {"geometry": [{"lon": 10, "lat": 0}, {"lon": 10.01, "lat": 0}]}]})


@pytest.fixture
def tables(write):
    write("town/nodes.csv", NODES)
    return write("town/links.csv", LINKS)


def test_plain_tables_under_other_names(tables, write, imported, edges):
    expected = {("1", "2"): 3500, ("2", "1"): 1750, ("2", "3"): 3500, ("3", "2"): 1750}
    assert edges(imported(tables, exits="3"), "capacity_per_hour") == expected
    odd = write("odd.csv", LINKS.replace("nid_s,nid_e,length,lanes", "P,Q,length,N"))
    with pytest.raises(cf.InputError, match="--fields from=COLUMN,to=COLUMN"):
        imported(odd, exits="3")
    named = imported(odd, exits="3", nodes=tables.with_name("nodes.csv"), fields="from=P,to=Q,lanes=N")
    assert edges(named, "capacity_per_hour") == expected


def test_a_zip_with_a_folder_inside(tables, tmp_path, imported):
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for file in tables.parent.iterdir():
            archive.write(file, f"town/{file.name}")
    assert len(imported(tmp_path / "town.zip", exits="3").edges) == 4


def test_matsim_capacity_is_for_its_period_and_only_cars_count(tmp_path, imported, edges):
    (path := tmp_path / "network.xml.gz").write_bytes(gzip.compress(MATSIM.encode()))
    assert edges(imported(path, exits="2"), "capacity_per_hour", "travel_minutes") == {("1", "2"): (1000, 2)}


def test_sumo_counts_the_lanes_that_cars_may_use(write, imported, edges):
    assert edges(imported(write("a.net.xml", SUMO), exits="2"), "lanes", "travel_minutes") == {("1", "2"): (1, 1)}


@pytest.mark.parametrize(("name", "text"), [("map.xml", "\ufeff" + OSM), ("map.json", OVERPASS)])
def test_openstreetmap_under_other_names(write, imported, edges, name, text):
    assert edges(imported(write(name, text), exits="2"), "lanes") == {("1", "2"): 2, ("2", "1"): 2}


def test_a_row_for_each_vehicle_with_its_time(tables, write, imported):
    vehicles = write("vehicles.csv", "origin_node_id,dept_time\n1,0\n1,600\n1,600\n1,600\n2,60\n2,1000000\n")
    options = {"population": vehicles, "exits": "3", "departures": "dept_time"}
    with pytest.raises(cf.InputError, match="--departure-unit"):
        imported(tables, **options)
    with pytest.raises(cf.InputError, match=r"row 7.*--leave-within"):
        imported(tables, departure_unit="s", **options)
    town = imported(tables, departure_unit="s", leave_within="24h", **options)
    assert town.to_frames()["departures"].values.tolist() == [[0, 0.25, "1"], [10, 0.75, "1"], [1, 1, "2"]]


def test_a_cumulative_curve_is_spread_between_its_points(tables, write, imported):
    curve = write("curve.csv", "Time (h);Left;Remark\n0;0;\n1;25;\n2;100;all\n")
    leaving = imported(tables, exits="3", departures=curve).departures
    assert [leaving.share[leaving.time <= time].sum() for time in (30, 60, 90)] == pytest.approx([0.125, 0.25, 0.625])


def test_all_missing_options_are_named_at_once(write):
    with pytest.raises(cf.InputError, match=r"(?s)--speed-unit.*--evacuees.*--exits"):
        cf.import_network(write("links.csv", "from,to,length_m,speed\n1,2,500,50\n"))


def test_overlapping_areas_are_warned_of(tables, geojson, imported, warned):
    box = [[[9.99, -0.01], [10.015, -0.01], [10.015, 0.01], [9.99, 0.01], [9.99, -0.01]]]
    areas = geojson("areas.geojson", *[("Polygon", box, {"people": 50})] * 2)
    (overlap,) = warned(imported(tables, exits="3", population=areas), ImportKind.POPULATION_OVERLAPS)
    assert overlap.values["people"] == pytest.approx(50)


def test_a_graph_that_is_not_simplified_gives_the_network_of_its_map(write, imported, edges):
    osmnx = pytest.importorskip("osmnx")
    bent = OSM.replace('<nd ref="2"/>', '<nd ref="7"/><nd ref="2"/>').replace(
        "</osm>", '<node id="7" lon="10.005" lat="0.001"/></osm>'
    )
    graph = osmnx.graph_from_xml(path := write("map.osm", bent), simplify=False)
    columns = "lanes", "length_m", "capacity_per_hour"
    assert edges(imported(graph, exits="2"), *columns) == edges(imported(path, exits="2"), *columns)


@pytest.mark.parametrize(
    ("kind", "network", "nodes"),
    [
        ("gmns", ".", "node.csv"),
        ("geojson", "flows.geojson", "nodes.geojson"),
        ("geopackage", "map.gpkg", "map.gpkg#nodes"),
        ("sumo", "network.net.xml", None),
    ],
)
def test_what_we_export_comes_back_with_the_same_time(tables, write, tmp_path, imported, kind, network, nodes):
    pytest.importorskip("sumo" if kind == "sumo" else "geopandas")
    people, out = write("people.csv", "node,evacuees\n1,700\n2,200\n"), tmp_path / "out"
    town, plan = imported(tables, exits="3", population=people), cf.Plan.from_edges([("3", "2")])
    cf.export(town, format=kind, plan=plan, out=out)
    places = (
        {"population": f"{out / nodes}:evacuees", "shelters": out / nodes}
        if nodes
        else {"population": people, "exits": "3"}
    )
    again = imported(out / network, **places)
    times = [cf.simulate(one, planner="optimal", step="5s").evacuation_time for one in (town.reconfigured(plan), again)]
    assert times[1] == pytest.approx(times[0], abs=kind == "sumo")
    assert not again.settings.warnings


@pytest.mark.parametrize("root", ["osm", "network", "net", "graphml"])
def test_entities_are_refused(write, imported, root):
    with pytest.raises(cf.InputError, match="entities"):
        imported(write("map.xml", f'<!DOCTYPE a [<!ENTITY x SYSTEM "secret.txt">]><{root}>&x;</{root}>'), exits="1")


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, imported):
    (path := tmp_path / "map.osm.gz").write_bytes(gzip.compress(b" " * 10_000_000) * 30)
    with pytest.raises(cf.LimitError, match="limit of 100 MB"):
        imported(path, exits="1")


@pytest.mark.parametrize(
    ("name", "text"),
    [("m.xml", MATSIM), ("s.xml", SUMO), ("o.osm", OSM), ("o.json", OVERPASS), ("town/links.csv", LINKS)],
)
def test_damage_gives_a_clear_error_or_a_scenario(tables, write, imported, name, text):
    chance, refused = random.Random(name), 0
    for _ in range(150):
        start, filler = (
            chance.randrange(len(text)),
            chance.choice(["", "0", "-1", "nan", "1e999", '"', ",", "[", "é", "null"]),
        )
        try:
            town = imported(write(name, text[:start] + filler + text[start + chance.randrange(4) :]), exits="2")
        except cf.InputError:
            refused += 1
        else:
            assert town.evacuees == 100
    assert 0 < refused < 150


def square(west, east):
    return [[[west, -0.01], [east, -0.01], [east, 0.01], [west, 0.01], [west, -0.01]]]


def test_zones_come_from_a_layer_or_from_the_streets(tables, geojson, imported):
    west = ("Polygon", square(9.99, 10.005), {"name": "West"})
    layer = geojson("zones.geojson", west, ("Polygon", square(10.005, 10.03), {"name": "East"}))
    assert imported(tables, exits="3", zones=layer).nodes.extra["zone"] == ("West", "East", "")
    assert imported(tables, exits="3").nodes.extra["zone"] == ("Zone 1", "Zone 2", "")
    with pytest.raises(cf.InputError, match="row 2: zone 'East' overlaps zone 'West'"):
        imported(tables, exits="3", zones=geojson("b.geojson", west, ("Polygon", square(10, 10.03), {"name": "East"})))


def test_an_origin_destination_table_gives_trips(tables, write, imported):
    demand = write("od.csv", "origin_node_id,destin_node_id\n2,1\n2,3\n2,3\n")
    town = imported(tables, population=demand, destinations="destin_node_id")
    assert town.to_frames()["trips"].values.tolist() == [["2", "1", 1], ["2", "3", 2]]


@pytest.mark.parametrize(
    ("tags", "control"),
    [({}, "priority"), ({"highway": "traffic_signals"}, "signal"), ({"highway": "stop"}, "all-way-stop")],
)
def test_a_junction_takes_its_control_from_the_map(write, imported, tags, control):
    ends = "".join(f'<node id="{n}" lon="{10 + n / 100}" lat="{n % 2 / 100}"/>' for n in (2, 3, 4))
    ways = "".join(f'<way id="{n}"><nd ref="1"/><nd ref="{n}"/><tag k="highway" v="primary"/></way>' for n in (2, 3, 4))
    own = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    town = imported(write("map.osm", f'<osm><node id="1" lon="10" lat="0.5">{own}</node>{ends}{ways}</osm>'), exits="2")
    assert town.nodes.extra["control"][town.nodes.position["1"]] == control


@pytest.mark.parametrize(
    ("header", "row", "lanes"),
    [
        ("oneway,lanes", "TF,2", {("2", "1"): 2}),
        ("oneway,lanes", "no,4", {("1", "2"): 2, ("2", "1"): 2}),
        ("directed,lanes", "false,2", {("1", "2"): 1, ("2", "1"): 1}),
        ("oneway,lanes,lanes:forward", "no,4,1", {("1", "2"): 1, ("2", "1"): 3}),
        ("oneway,lanes,lanes:bus", "yes,3,2", {("1", "2"): 1}),
        ("oneway,motor_vehicle:forward", "no,no", {("2", "1"): 1}),
        ("ab_lanes,ba_lanes", "0,2", {("2", "1"): 2}),
        ("waterway", "stream", {}),
        ("modes", "pt", {}),
        ("ar_auto", "N", {}),
        ("maxspeed,oneway", "FR:urban,yes", {("1", "2"): 1}),
    ],
)
def test_a_table_of_links_follows_the_rules_for_tags(write, imported, edges, header, row, lanes):
    blank = "," * header.count(",")
    path = write("links.csv", f"from,to,length_m,{header}\n1,2,500,{row}\n1,3,500,{blank}\n")
    found = edges(imported(path, exits="2,3" if lanes else "3"), "lanes")
    assert {ends: count for ends, count in found.items() if "2" in ends} == lanes


@pytest.mark.parametrize("extra", [{"bridge": "yes"}, {"other_tags": '"highway"=>"primary","tunnel"=>"yes"'}])
def test_a_dead_end_is_not_joined_to_the_road_above_or_below_it(geojson, imported, extra):
    dead_end = ("LineString", [[10, 0], [10.01, 0]], {"highway": "primary"})
    way_out = ("LineString", [[10, 0], [9.9, 0]], {"highway": "primary"})
    passing = ("LineString", [[10.01, -0.1], [10.01, 0.1]], {"highway": "primary", **extra})
    town = imported(geojson("roads.geojson", dead_end, way_out, passing), circle="10,0,2")
    assert sum(town.nodes.destination[town.edges.head[town.nodes.evacuees[town.edges.tail] > 0]]) == 1
