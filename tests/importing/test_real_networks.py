"""Every real network imports and plans. The commands run in the folder of raw data."""

import contextlib
import functools
import json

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
    done = CliRunner().invoke(app, ["plan", str(folder_of(name)), "--method", "greedy", "--rank", "0", "--json"])
    summary = json.loads(done.stdout)
    assert summary["valid"]
    assert summary["evacuated"] == COMMANDS[name][1]
    assert 60 < summary["evacuation_time"] * summary["step_seconds"] < 24 * 3600


@pytest.mark.parametrize("name", ["paradise", "monaco", "anaheim"])
def test_the_automatic_step_is_within_three_percent_of_one_four_times_finer(folder_of, name):
    scenario = cf.load(folder_of(name))
    automatic = cf.simulate(scenario).evacuation_time
    finer = cf.simulate(scenario, step=scenario.step_seconds / 4).evacuation_time / 4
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
