"""`export`, `new` and their command lines."""

import json
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import contraflow_sim as cf
from contraflow_sim.cli import app
from contraflow_sim.exporting.maps import features_text, lonlat_lines, map_files
from contraflow_sim.model.notices.reading import ReadingKind
from tests.support import warns_of

PLAN = cf.Plan.from_edges([("B", "007")])


def road(crs="EPSG:4326", x=(3, 3.01), bend="3.005 0.001"):
    """120 evacuees and a two-way road that takes 600 an hour each way."""
    nodes = pd.DataFrame({"id": ["007", "B"], "evacuees": [120, 0], "destination": [0, 1], "x": x, "y": 0})
    edges = pd.DataFrame({"from": ["007", "B"], "to": ["B", "007"], "name": "=Église", "length_m": 1200})
    edges = edges.assign(capacity_per_hour=600, travel_minutes=2, lanes=[2, None], fid="own")
    edges["geometry"] = ["", f"LINESTRING ({x[1]} 0, {bend}, {x[0]} 0)"]
    return cf.Scenario.from_frames(nodes, edges, crs=crs).adjusted(step="1min")


def features(path):
    return json.loads(path.read_text(encoding="utf-8"))["features"]


def test_geojson_holds_flows_and_the_plan_without_any_geo_library(tmp_path, monkeypatch):
    for library in ("geopandas", "shapely", "pyproj"):
        monkeypatch.setitem(sys.modules, library, None)
    cf.export(road(), plan=PLAN, format="geojson", out=tmp_path)
    flows, (plan,) = features(tmp_path / "flows.geojson"), features(tmp_path / "plan.geojson")
    assert [(f["properties"]["flow"], f["properties"]["reversed"]) for f in flows] == [(60, False), (60, True)]
    assert flows[0]["geometry"] == {"type": "LineString", "coordinates": [[3, 0], [3.01, 0]]}
    assert [plan["properties"][key] for key in ("from", "to", "name", "lanes")] == ["B", "007", "=Église", None]
    assert plan["geometry"]["coordinates"] == [[3, 0], [3.005, 0.001], [3.01, 0]]
    assert set(map_files(road(), cf.simulate(road()).result)) == {"flows.geojson", "nodes.geojson"}


def test_projected_coordinates_are_converted():
    pytest.importorskip("pyproj")
    text = features_text(lonlat_lines(road("EPSG:32631", (500_000, 501_000), "500500 0")), {"flow": [1, 2]})
    assert json.loads(text)["features"][0]["geometry"]["coordinates"][0] == [3, 0]


@pytest.mark.parametrize(("plan", "rows"), [(PLAN, 1), (cf.Plan.from_edges(), 0)])
def test_a_geopackage_opens_in_gdal_and_is_the_same_every_time(tmp_path, plan, rows):
    geopandas = pytest.importorskip("geopandas")
    first, second = (cf.export(road(), plan=plan, format="geopackage", out=tmp_path / name)[0] for name in "ab")
    assert first.read_bytes() == second.read_bytes()
    flows = geopandas.read_file(first, layer="flows")
    assert (flows.crs.to_epsg(), flows["flow"].sum(), flows["from"][0]) == (4326, 120, "007")
    assert len(geopandas.read_file(first, layer="plan")) == rows
    assert geopandas.read_file(first, layer="nodes").geometry.x.tolist() == [3, 3.01]


def test_the_reconfigured_network_reads_back_as_a_scenario_and_as_gmns(tmp_path, imported):
    for kind in ("scenario", "gmns"):
        cf.export(road(), plan=PLAN, format=kind, out=tmp_path / kind)
    nodes = tmp_path / "gmns" / "node.csv"
    again = imported(tmp_path / "gmns", population=nodes, shelters=nodes, step="1min", departures="at-once")
    # Twenty a minute enter in the steps 0 to 5, and the last arrive two minutes later.
    assert (
        cf.simulate(tmp_path / "scenario").evacuation_time == cf.simulate(again, planner="simpy").evacuation_time == 7
    )
    links = pd.read_csv(tmp_path / "gmns" / "link.csv")
    assert links[["capacity", "lanes", "length", "free_speed"]].values.tolist() == [
        [300, 2, 1.2, 36],
        [600, 1, 1.2, 36],
    ]


@pytest.mark.parametrize(
    ("scenario", "kind", "message"),
    [("paper-example", "gmns", "in steps"), (road(""), "geojson", "crs = "), (road(), "kml", "no format 'kml'")],
)
def test_what_cannot_be_exported_is_refused(tmp_path, scenario, kind, message):
    with pytest.raises(cf.InputError, match=message):
        cf.export(scenario, format=kind, out=tmp_path)
    assert not list(tmp_path.iterdir())


def test_maps_among_results_need_a_crs_and_never_cost_the_figures():
    result = cf.simulate(road()).result
    assert map_files(road(""), result) == {}
    with warns_of(ReadingKind.BROKEN_GEOMETRY) as said:
        assert "flows.geojson" in map_files(road(bend="here"), result)
    assert said[0].values["edge"] == "B -> 007"


def test_new_writes_a_scenario_that_runs_and_is_never_overwritten(tmp_path):
    town = str(tmp_path / "town")
    assert CliRunner().invoke(app, ["new", town]).exit_code == 0
    # 3,600 leave over exits that take 1,800 an hour, after a drive of seven or eight minutes.
    assert 127 <= cf.simulate(town, planner="optimal").summary()["evacuation_minutes"] <= 128
    refused = CliRunner().invoke(app, ["export", "paper-example", "--out", town])
    assert (refused.exit_code, "--force" in refused.output) == (2, True)
    assert cf.load(town).evacuees == 3600
    assert CliRunner().invoke(app, ["export", "paper-example", "--out", town, "--force"]).exit_code == 0
    assert cf.load(town).evacuees == 60


def test_import_prints_what_it_stores(osm, tmp_path):
    command = ["import", str(osm(([1, 2], {}), ([2, 9], {}))), "--circle=0.01,0,2", "--open-exits"]
    command += ["--evacuees", "9", "--out"]
    printed = CliRunner().invoke(app, [*command, str(tmp_path / "a")]).stdout
    summary = json.loads(CliRunner().invoke(app, [*command, str(tmp_path / "b"), "--json"]).stdout)
    stored = cf.load(tmp_path / "a").settings.assumptions
    assert "Of 4 edges, defaults by road class give lanes for 4, speed for 4, capacity for 4." in printed
    assert all(note in printed for note in stored)
    assert (summary["evacuees"], summary["destinations"], summary["assumptions"]) == (9, 1, list(stored))
    assert (tmp_path / "a" / "edges.csv").read_bytes() == (tmp_path / "b" / "edges.csv").read_bytes()
