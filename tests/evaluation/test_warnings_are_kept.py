"""A warning about an input reaches the JSON and the report of every command, and not only standard error."""

import html
import json

import pytest
from typer.testing import CliRunner

import contraflow_sim as cf
from contraflow_sim.cli import app
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.reading import ReadingKind
from tests.support import kinds_in

NODES = "id,x,y,evacuees,destination\nhome,-121.60,39.76,100,0\nexit,-121.55,39.76,0,1\n"
EDGES = "from,to,capacity_per_hour,travel_minutes\nhome,exit,600,5\nexit,home,600,5\n"
EDGES_WITH_A_LINE_CUT_SHORT = (
    "from,to,capacity_per_hour,travel_minutes,geometry\n"
    'home,exit,600,5,"LINESTRING (-121.60 39.76, -121."\n'
    "exit,home,600,5,\n"
)
# The start has no time zone, and the fire's times are in UTC.
SETTINGS = 'crs = "EPSG:4326"\nstart = "2018-11-08T13:00"\n'
ROUND_THE_HOMES = [[-121.61, 39.75], [-121.59, 39.75], [-121.59, 39.77], [-121.61, 39.77], [-121.61, 39.75]]
PERIMETER = {
    "type": "Feature",
    "properties": {"time": "2018-11-08T20:30:00Z"},
    "geometry": {"type": "Polygon", "coordinates": [ROUND_THE_HOMES]},
}
FIRE = {"type": "FeatureCollection", "features": [PERIMETER]}
HAZARD = "--hazard fire.geojson"
COMMANDS = {
    "simulate": f"simulate town {HAZARD}",
    "validate": f"validate town plan.csv {HAZARD}",
    "invalid plan": f"validate town wrong.csv {HAZARD}",
    "plan": f"plan town {HAZARD} --method greedy",
    "inspect": f"inspect town {HAZARD}",
    "compare": f"compare town {HAZARD} --planner simpy",
    "sweep": "sweep study.toml --workers 1",
    "export": f"export town {HAZARD}",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    pytest.importorskip("geopandas")
    files = {
        "town/nodes.csv": NODES,
        "town/edges.csv": EDGES,
        "town/scenario.toml": SETTINGS,
        "fire.geojson": json.dumps(FIRE),
        "plan.csv": "from,to\nexit,home\n",
        "wrong.csv": "from,to\nexit,nowhere\n",
        "study.toml": 'scenario = "town"\nhazard = "fire.geojson"\ndemand = [1, 2]\n',
    }
    (tmp_path / "town").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_the_warning_about_time_zones_is_kept(folder, command):
    ran = CliRunner().invoke(app, [*command.split(), "--out", "out", "--json"], catch_exceptions=False)
    summary = json.loads(ran.stdout)
    (notice,) = [notice for notice in summary["notices"] if notice["kind"] == HazardKind.START_WITHOUT_TIME_ZONE.key]
    assert notice["text"] in summary["warnings"]
    assert notice["text"] in ran.stderr
    if command.split()[0] not in ("inspect", "export"):
        assert notice["text"] in html.unescape((folder / "out" / "report.html").read_text("utf-8"))


@pytest.mark.parametrize("command", ["simulate town", "validate town plan.csv"])
@pytest.mark.parametrize(
    ("file", "text", "kind"),
    [
        ("edges.csv", EDGES_WITH_A_LINE_CUT_SHORT, ReadingKind.BROKEN_GEOMETRY),
        ("scenario.toml", 'crs = "EPSG:999999"\n', ReadingKind.MAPS_NOT_WRITTEN),
    ],
    ids=["geometry", "crs"],
)
def test_a_warning_that_arises_in_drawing_the_maps_is_kept(folder, command, file, text, kind):
    (folder / "town" / file).write_text(text)
    ran = CliRunner().invoke(app, [*command.split(), "--out", "out", "--json"], catch_exceptions=False)
    summary = json.loads(ran.stdout)
    texts = [notice["text"] for notice in summary["notices"] if notice["kind"] == kind.key]
    assert texts
    assert summary["warnings"] == texts
    assert json.loads((folder / "out" / "summary.json").read_text("utf-8")) == summary
    assert texts[0] in html.unescape((folder / "out" / "report.html").read_text("utf-8"))


def test_it_stays_with_a_scenario_that_was_loaded_earlier(folder):
    with pytest.warns(cf.InputWarning):
        town = cf.load("town", hazard="fire.geojson")
    run = cf.simulate(town)
    assert HazardKind.START_WITHOUT_TIME_ZONE.key in kinds_in(run.summary())
    assert run.summary()["warnings"][0] in str(run)
