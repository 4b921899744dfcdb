"""Every real network imports and plans. The commands run in the folder of raw data."""

import contextlib
import functools
from unittest.mock import ANY

import pytest
from typer.testing import CliRunner

import contraflow_sim as cf
from contraflow_sim.cli import app

SEASIDE = (
    "seaside/road_network.shp --population seaside/population_distribution.shp --shelters seaside/shelter_locations.shp"
)
# The arguments of `contraflow import`, and the evacuees where the data's own notes or the command say.
COMMANDS = {
    "paradise": (
        "paradise/camp_road_graph_8000_11_07_18.graphml --circle=-121.606,39.760,6 "
        "--population paradise/Butte_tracts_HH.shp:Tot_Est_HH",
        pytest.approx(9900, abs=50),
    ),
    "monaco": ("osm/monaco.osm.pbf --circle=7.42,43.737,1.5 --evacuees 15000", 15_000),
    "helsinki": ("osm/Helsinki.osm.pbf --circle=24.945,60.171,0.4 --evacuees 3000", 3000),
    "west-oakland": ("osm/West-Oakland.osm.bz2 --circle=-122.3005,37.808,0.2 --evacuees 500", 500),
    "seaside-walk": (f"{SEASIDE} --mode walk", 4502),
    "seaside-drive": (f"{SEASIDE} --people-per-vehicle 2", 2251),
    "anaheim": ("tntp/Anaheim --circle=-117.91,33.81,8 --evacuees 60000", 60_000),
    "sioux-falls": ("tntp/SiouxFalls --exits 1,2,13,20 --population tntp/SiouxFalls/SiouxFalls_trips.tntp", 360_600),
    "eastern-massachusetts": (
        "tntp/Eastern-Massachusetts --time-unit h --length-unit mi --exits 1,54 "
        "--population tntp/Eastern-Massachusetts/EMA_trips.tntp",
        65_576,
    ),
    "chicago-sketch": ("tntp/Chicago-Sketch --crs EPSG:26771 --circle=-87.7,41.88,15 --evacuees 100000", 100_000),
    "gold-coast": ("tntp/GoldCoast --circle=153.41,-28,3 --evacuees 20000", 20_000),
    "philadelphia": (
        "tntp/Philadelphia --capacity-hours 10 --length-unit mi --coordinate-unit 16.09344 "
        "--circle=30208,74789,2 --evacuees 20000",
        20_000,
    ),
    "lima": ("gmns/Lima --length-unit ft --circle=-84.105,40.74,3 --evacuees 8000", 8000),
    "cambridge": ("gmns/Cambridge_Intersection --length-unit ft --circle=-71.0874,42.3635,0.15 --evacuees 300", 300),
    "chicago-gmns": ("gmns/Chicago_Sketch --length-unit mi --circle=-87.7,41.88,15 --evacuees 100000", 100_000),
    "asu": ("gmns/ASU --length-unit m --speed-unit km/h --circle=-111.935,33.42,0.6 --evacuees 4000", 4000),
    "cambridge-osm": (
        "gmns/Cambridge_OSM --crs EPSG:32619 --length-unit m --lanes-per road --circle=-71.11,42.375,1.5 "
        "--evacuees 10000",
        10_000,
    ),
    "bolinas": ("bolinas/bolinas_edges_sim.csv --population bolinas/vehicles.csv --exits 155,186", 1490),
    "berkeley": ("berkeley/berkeley_links.csv --population berkeley/od_20pn.csv --exits 237", 2520),
    "berkeley-zone": ("berkeley --population berkeley/od_20pn.csv --zone berkeley/evacuation_zone.zip", 2520),
    "castlemaine": (
        "castlemaine/mount_alexander_shire_network_2018.xml.gz --crs EPSG:28355 --circle=144.217,-37.064,4 "
        "--beyond 1 --evacuees 8000",
        8000,
    ),
    "roxborough": (
        "roxborough/filtered_colorado-latest.osm.pbf --population roxborough/small_population.csv "
        "--shelters roxborough/exits.csv --departures roxborough/Observed_average.csv --departure-unit s",
        ANY,
    ),
    "i75-osm": ("i75/i75_121_intersection.osm.xml --circle=-82.375,29.603,0.5 --evacuees 2000", 2000),
    "i75-sumo": ("i75/out.net.xml --circle=-82.33,29.5,10 --evacuees 5000", 5000),
}


@pytest.fixture(scope="module")
def folder_of(raw, tmp_path_factory):
    @functools.cache
    def run_import(name):
        out = tmp_path_factory.mktemp(name)
        with contextlib.chdir(raw):
            done = CliRunner().invoke(app, ["import", *COMMANDS[name][0].split(), "--out", str(out)])
        assert done.exit_code == 0, done.output
        return out

    return run_import


@pytest.mark.parametrize("name", COMMANDS)
def test_it_imports_and_plans(folder_of, name):
    """The plan is run once by the town's own judge, without the runs that give its gain a range."""
    scenario = cf.load(folder_of(name))
    plan = cf.plan(scenario, method="greedy", planner="simpy", rank=0, one_judge=True).plan
    summary = cf.simulate(scenario.reconfigured(plan), one_judge=True).summary()
    assert summary["evacuated"] == COMMANDS[name][1]
    assert 60 < summary["evacuation_time"] * summary["step_seconds"] < 24 * 3600


@pytest.mark.parametrize("name", ["paradise", "monaco", "anaheim"])
def test_the_automatic_step_is_within_three_percent_of_one_four_times_finer(folder_of, name):
    scenario = cf.load(folder_of(name))
    automatic = cf.simulate(scenario, one_judge=True).evacuation_time
    finer = cf.simulate(scenario, step=scenario.step_seconds / 4, one_judge=True).evacuation_time / 4
    assert automatic == pytest.approx(finer, rel=0.03)


def test_paradise_has_the_inbound_skyway_as_an_exit(folder_of):
    scenario = cf.load(folder_of("paradise"))
    edges, is_exit = scenario.edges, scenario.nodes.destination
    only_inbound = set(edges.tail[is_exit[edges.tail]]) - set(edges.head)
    assert any("Skyway" in scenario.nodes.name[node] for node in only_inbound)


def test_chicago_is_in_the_same_place_in_both_formats(folder_of):
    tntp, gmns = (cf.load(folder_of(name)).nodes for name in ("chicago-sketch", "chicago-gmns"))
    for node in set(tntp.id) & set(gmns.id):
        here, there = tntp.position[node], gmns.position[node]
        assert (tntp.x[here], tntp.y[here]) == pytest.approx((gmns.x[there], gmns.y[there]), abs=0.1)


@pytest.mark.parametrize(
    ("network", "option"),
    [
        ("gmns/Lima", "--length-unit ft"),
        ("gmns/Cambridge_Intersection", "--length-unit ft"),
        ("gmns/Chicago_Sketch", "--length-unit mi"),
        ("tntp/Eastern-Massachusetts", "--time-unit"),
        ("tntp/Philadelphia", "--capacity-hours"),
    ],
)
def test_misleading_units_stop_the_import(raw, imported, network, option):
    with pytest.raises(cf.InputError, match=option):
        imported(raw / network, exits="1")


@pytest.mark.parametrize("form", ["tables", "layer", "layer without ids"])
def test_bolinas_has_its_published_size_and_time(raw, imported, write, tmp_path, form):
    import geopandas
    import pandas as pd

    network, options = raw / "bolinas" / "bolinas_edges_sim.csv", {"exits": "155,186"}
    if form != "tables":
        rows = pd.read_csv(network).drop(columns=["nid_s", "nid_e"] if form == "layer without ids" else [])
        layer = geopandas.GeoDataFrame(rows, geometry=geopandas.GeoSeries.from_wkt(rows["geometry"]), crs=4326)
        layer.to_file(network := tmp_path / "bolinas.gpkg")
        options = {"shelters": write("exits.csv", "osmid\n110397253\n110360959\n")}
    lanes = write("lanes.csv", "class,capacity_per_lane\nresidential,1900\nunclassified,1900\n")
    town = imported(
        network, population=raw / "bolinas" / "vehicles.csv", defaults=lanes, departures="at-once", **options
    )
    assert (len(town.edges), town.evacuees) == (605, 1490)
    assert cf.simulate(town, planner="optimal").evacuation_time * town.step_seconds / 60 == pytest.approx(
        51.4, abs=0.15
    )


def test_the_published_plan_of_bolinas_cuts_off_two_vehicles(raw, folder_of):
    checked = cf.validate(folder_of("bolinas"), raw / "bolinas" / "bolinas_contraflow.csv", setup_delay=0).summary()
    assert (checked["reversals"], checked["stranded"]) == (23, {"197": 2})


def test_winnipeg_is_refused_for_its_placeholder_capacities(raw, imported):
    with pytest.raises(cf.InputError, match="placeholder"):
        imported(raw / "tntp" / "Winnipeg", exits="1")
