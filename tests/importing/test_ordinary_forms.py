"""Times, ids, layers, coordinate systems and encodings as other programs write them. All inputs are synthetic."""

import json

import networkx as nx
import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.tables import geo
from contraflow_sim.tables.amounts import parse_time
from contraflow_sim.tables.ids import ids_among, own_ids, whole_id
from tests.support import warns_of

FORMS = ["{:.1f}", "{:.5f}", "{:.18e}", "{:.0e}"]


@pytest.fixture
def town(write):
    write("town/edges.csv", "id,from,to,capacity_per_hour,travel_minutes\n7,1,2,600,1\n8,2,1,600,1\n9,2,1,60,1\n")
    return write("town/nodes.csv", "id,evacuees,destination,zone\n1,10,0,4\n2,0,1,\n").parent


@pytest.mark.parametrize(("text", "minutes"), [("1:30:00", 90), ("0:00:30", 0.5), ("0 days 00:10:00", 10)])
def test_a_duration_in_tables_options_and_stages(town, write, text, minutes):
    write("town/closures.csv", f"from,to,start,end\n1,2,{text},26:00:00\n")
    write("town/departures.csv", f"time,share\n{text},1\n")
    write("town/hazard.csv", f"node,start\n1,-{text}\n")
    scenario = cf.load(town, hazard_lasts=text)
    assert [*scenario.closures.start, *scenario.closures.end, *scenario.departures.time] == [minutes, 1560, minutes]
    assert [list(part) for part in scenario.hazards[0].nodes.listed()] == [[0], [-minutes], [0]]
    assert parse_time(text, "option", in_minutes=True) == minutes
    plan = cf.load_plan(write("plan.csv", f"action,zone,delay\nstage,4.0,{text}\n")).resolved(scenario)
    assert plan.stages[0][:2] == ("4", minutes)


@pytest.mark.parametrize(("text", "minutes"), [("15min", 15), ("2h", 120), ("1.5E+01", 15), ('"7,5"', 7.5)])
def test_a_stages_delay_is_written_like_any_other_time(town, write, text, minutes):
    plan = cf.load_plan(write("plan.csv", f"action,zone,delay\nstage,4,{text}\n"))
    assert plan.resolved(cf.load(town)).stages[0][:2] == ("4", minutes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [('"1,200"', "decimals or thousands"), ("-5", "negative"), ("3weeks", "not a duration"), ("9e99h", "the limit")],
)
def test_a_doubtful_delay_is_refused_with_its_row(town, write, text, cause):
    with pytest.raises(cf.ContraflowError, match=f"plan.csv, row 2: delay.*{cause}"):
        cf.load_plan(write("plan.csv", f"action,zone,delay\nstage,4,{text}\n")).resolved(cf.load(town))


def test_tables_by_name_are_not_asked_for_from_and_to(town, write):
    with pytest.raises(cf.InputError, match="row 2: road is blank"):
        cf.load_plan(write("plan.csv", "road,entry,exit\n,1,2\n"))
    write("town/closures.csv", "road,start\n")
    assert len(cf.load(town).closures.edge) == 0
    write("town/closures.csv", "road,start\n,5\n")
    with pytest.raises(cf.InputError, match="row 2: it names no road"):
        cf.load(town)


def test_with_a_start_it_is_a_clock_time_and_a_doubtful_one_is_said(town, write):
    write("town/departures.csv", "time,share\n14:30:00,1\n")
    with warns_of(ReadingKind.TIME_READ_AS_DURATION) as said:
        assert cf.load(town).departures.time.tolist() == [870]
    assert (said[0].values["row"], said[0].values["hours"]) == (2, 14.5)
    write("town/scenario.toml", 'start = "14:00"\n')
    assert cf.load(town).departures.time.tolist() == [30]
    write("town/departures.csv", "time,share\n0:30:00,1\n")
    with warns_of(ReadingKind.TIME_READ_AS_CLOCK) as said:
        assert cf.load(town).departures.time.tolist() == [630]
    assert said[0].values["minutes"] == 30


def test_the_populations_times_and_a_curve(osm, write, imported):
    roads, homes = osm(([1, 2], {})), write("homes.csv", "node,people,leaves\n1.00,3,0:10:00\n1e0,1,1:00:30\n")
    times = imported(roads, exits="2.000", population=homes, departures="leaves").departures
    assert (times.time.tolist(), times.share.tolist()) == ([10, 60.5], [0.75, 0.25])
    curve = write("curve.csv", "time,share\n0,0\n0:01:00,1\n")
    assert imported(roads, exits="2", departures=curve).departures.time.tolist() == [0.5, 1]
    with pytest.raises(cf.InputError, match=r"curve\.csv, row 2: time is '1:30'"):
        imported(roads, exits="2", departures=write("curve.csv", "time,share\n1:30,1\n"))


def test_perimeters_with_elapsed_times(osm, geojson, imported):
    def up_to(east, time):
        return "Polygon", [[[0, -1], [east, -1], [east, 1], [0, 1], [0, -1]]], {"time": time}

    fire = geojson("fire.geojson", up_to(0.015, "0:30:00"), up_to(0.025, "25:00:00"))
    assert imported(osm(([1, 2], {})), exits="2", hazard=fire).hazards[0].nodes.first.tolist() == [30, 1500]


def test_ids_that_are_distinct_stay_so():
    assert [*map(whole_id, ("1e3", "1.5e+07", "2,00", "-4.0"))] == ["1000", "15000000", "2", "-4"]
    for kept in ("007", "1.10", "1.23457E+18", "1.23457e+06", "1e99", "1.5e0"):
        assert whole_id(kept) == kept
    for column in (("1", "1.0"), ("1.0", "1.00"), ("1E3", "1A3"), ("999", "1.000", "1.001")):
        assert own_ids(column) == column
    assert ids_among(["1.0", "1", "2", "3", "4.000"], {"1", "1.0", "2.0", "3.0", "3.00", "4", "4000"}) == (
        *("1.0", "1", "2.0", "3", "4.000"),
    )


@pytest.mark.parametrize("form", FORMS)
def test_a_scenarios_tables_and_plans_refer_by_decimals(town, write, form):
    one, two, nine = map(form.format, (1, 2, 9))
    write("town/closures.csv", f"from,to,id,start\n{two},{one},{nine},5\n")
    scenario = cf.load(town)
    assert scenario.closures.edge.tolist() == [2]
    plan = cf.load_plan(write("plan.csv", f"from,to,id\n{two},{one},{nine}\n")).resolved(scenario)
    assert (plan.tail, plan.head, plan.id) == (("2",), ("1",), ("9",))


@pytest.mark.parametrize("form", FORMS)
def test_every_reader_takes_decimal_ids(write, imported, edges, form):
    a, b = map(form.format, (1, 2))
    write("t_node.tntp", f"{a} 10 1 ;\n{b} 10.03 1 ;\n")
    write("gmns/node.csv", f"node_id,x_coord,y_coord\n{a},10,1\n{b},10.03,1\n")
    write("gmns/config.csv", "long_length,speed\nkm,km/h\n")
    keys = "".join(f'<key id="{k}" attr.name="{k}" attr.type="string"/>' for k in ("x", "y", "highway"))
    nodes = "".join(f'<node id="{n}"><data key="x">10.0{n}</data><data key="y">1</data></node>' for n in (1, 2))
    networks = {
        "t_net.tntp": f"<NUMBER OF LINKS> 1\n{a} 2 600 3.3 4 ;\n",
        "gmns/link.csv": f"link_id,from_node_id,to_node_id,length\n1,1,{b},3.3\n",
        "roads.csv": f'from,to,wkt\n1,{b},"LINESTRING (10 1, 10.03 1)"\n',
        "network.xml": '<network><node id="1" x="10" y="1"/><node id="2" x="10.03" y="1"/>'
        f'<link id="1" from="{a}" to="{b}" length="9" freespeed="9" capacity="600" permlanes="1"/></network>',
        "map.osm": f'<osm><node id="{a}" lat="1" lon="10"/><node id="2" lat="1" lon="10.03"/><way id="1"><nd ref="1"/>'
        f'<nd ref="{b}"/><tag k="highway" v="primary"/><tag k="oneway" v="yes"/></way></osm>',
        "g.graphml": f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph edgedefault="directed">'
        f'{nodes}<edge source="{a}" target="{b}"><data key="highway">primary</data></edge></graph></graphml>',
    }
    for name, text in networks.items():
        scenario = imported(write(name, text), exits=b)
        assert set(edges(scenario, "id")) == {("1", "2")}, name
        assert scenario.nodes.x.min() >= 10, name


def test_two_spellings_at_two_places_are_two_nodes(write, imported, edges):
    links = write("roads.csv", 'from,to,wkt\n1,2,"LINESTRING (10 1, 10.01 1)"\n1.0,2.0,"LINESTRING (10 1.01, 10.01 1)"')
    assert set(edges(imported(links, exits="2"), "id")) == {("1", "2"), ("1.0", "2")}


@pytest.mark.parametrize("kind", ["from and to", "u and v", "graph"])
def test_osmnx_with_one_row_for_each_road(geojson, imported, edges, kind):
    at = {1: [10, 1], 2: [10.01, 1], 3: [10.02, 1]}
    street = {"highway": "primary", "oneway": False, "reversed": True, "lanes": "3", "lanes:backward": "2"}
    rows = [(2, 1, street), (3, 2, {"highway": "primary", "oneway": True, "reversed": False, "lanes": "1"})]
    network = nx.MultiGraph(crs="epsg:4326", simplified=True)
    network.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in at.items())
    network.add_edges_from((a, b, {"from": a, "to": b, **tags}) for a, b, tags in rows)
    if kind != "graph":
        ends = [{"u": b, "v": a, "key": 0} | ({"from": a, "to": b} if "from" in kind else {}) for a, b, _ in rows]
        lines = [("LineString", [at[a], at[b]], own | tags) for (a, b, tags), own in zip(rows, ends, strict=True)]
        network = geojson("roads.geojson", *lines)
    assert edges(imported(network, exits="1"), "lanes") == {("2", "1"): 2, ("1", "2"): 1, ("3", "2"): 1}


@pytest.mark.parametrize(
    ("name", "xy", "lonlat"),
    [
        # Each system's origin, from its definition. A datum shifts it by up to 300 m.
        *((name, (4_500_000, 5_762_750), (12, 52)) for name in ("DHDN_GK4", "GK4")),
        *((name, (600_000, 200_000), (7.4386, 46.951)) for name in ("CH1903_LV03", "CH1903_LV03_GT")),
        *((name, (2_600_000, 1_200_000), (7.4386, 46.951)) for name in ("CH1903_LV03_Plus", "CH1903_LV03_Plus_GT")),
        *((name, (28_001.642, 38_744.572), (103.8333, 1.3667)) for name in ("WGS84_SVY21", "WGS84_TM")),
        ("WGS84_UTM47S", (500_000, 10_000_000), (99, 0)),
        ("WGS84_UTM33N", (500_000, 0), (15, 0)),
        ("NAD83_UTM17N", (500_000, 0), (-81, 0)),
        ("WGS84_Albers", (0, 0), (25, 0)),
        ("WGS84_SA_Albers", (0, 0), (24, 0)),
        ("SA_Lo19", (11_132, -110_574), (19.1, -1)),
        ("PCS_ITRF2000_TM_UOS", (400_000, 600_000), (128, 38)),
        ("DHDN_SoldnerBerlin", (40_000, 10_000), (13.6272, 52.4186)),
        ("EPSG5514_KROVAK", (-743_000, -1_043_000), (14.42, 50.087)),  # Prague's old town
    ],
)
def test_matsims_names_for_coordinate_systems(name, xy, lonlat):
    assert geo.to_lonlat(name, "file")(np.array([xy], float))[0] == pytest.approx(lonlat, abs=0.004)


def test_a_matsim_name_in_the_file_or_the_option(write, imported):
    text = (
        '<network><attribute name="coordinateReferenceSystem">WGS84_UTM33N</attribute><node id="1" x="500000" y="0"/>'
        '<node id="2" x="500900" y="0"/><link id="1" from="1" to="2" length="900" freespeed="9" capacity="600" '
        'permlanes="1"/></network>'
    )
    path = write("network.xml", text)
    found = [imported(path, exits="2", crs=crs).nodes.x[0] for crs in (None, "wgs84_utm31n", "Atlantis")]
    assert found == [15, 3, 500_000]


@pytest.mark.parametrize("as_json", [False, True])
def test_a_stray_byte_is_read_with_a_warning(osm, write, as_json):
    path = osm(([1, 2], {"name": "Große All?e"}))
    if as_json:
        nodes = [{"type": "node", "id": n, "lat": 0, "lon": n / 100} for n in (1, 2)]
        way = {"type": "way", "id": 1, "nodes": [1.0, 2.0], "tags": {"highway": "primary", "name": "Große All?e"}}
        path = write("map.json", json.dumps({"elements": [*nodes, way]}, ensure_ascii=False))
    path.write_bytes(path.read_bytes().replace(b"l?e", b"l\xe9e"))
    with warns_of(ImportKind.MAP_NOT_UTF8) as said:
        scenario = cf.import_network(path, exits="2", evacuees=1)
    assert set(scenario.edges.name) == {"Große Allée"}
    assert said[0].values == {"source": str(path), "line": 1, "count": 1, "sample": "Große Allée"}


@pytest.mark.parametrize(("column", "cell"), [("length_total", 1112), ("length_in_km", 1.112), ("seg_length_2", 1.112)])
def test_only_a_unit_in_a_columns_name_is_its_unit(write, imported, column, cell):
    links = write("roads.csv", f'from,to,{column},wkt\n1,2,{cell},"LINESTRING (10 0, 10.01 0)"\n')
    assert imported(links, exits="2", fields=f"length={column}").edges.length_m.tolist() == [1112]


@pytest.mark.parametrize(("barred", "free"), [("7", "7_r"), ("7_r", "7"), ("7", "7")])
def test_a_barrier_stops_its_own_row_only(write, imported, edges, barred, free):
    write("nodes.csv", "id,x,y,barrier\n1,10,0,\n2,10.01,0,\n3,10.02,0,bollard\n")
    links = write("links.csv", f"id,from,to,oneway\n{free},1,2,no\n{barred},2,3,no\n")
    assert set(edges(imported(links, exits="2"), "id")) == {("1", "2"), ("2", "1")}
