"""Synthetic scenarios as a spreadsheet leaves them, and closures as people write them."""

import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.notices.roads import RoadKind
from contraflow_sim.storage.stored_warnings import input_notices
from tests.support import scenario, shown, warns_of

CASES = Path(__file__).parent / "cases"
EDGES = [("from", "to", "capacity_per_hour", "travel_minutes"), ("A", "B", 600, 1), ("C", "B", 600, 1)]


def workbook(path, merge=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (
        ("nodes", [("id", "evacuees", "destination"), ("A", 9, 0), ("C", 9, 0), ("B", 0, 1)]),
        ("edges", EDGES),
    ):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        book["nodes"].merge_cells(merge)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("thousands-point/town", "may mark decimals or thousands"),
        ("xlsx-formula-zero/town.xlsx", "row 3: a formula has no saved value"),
        ("clock-time/town", "Say when the evacuation starts"),
    ],
)
def test_what_is_unclear_is_refused(path, cause):
    with pytest.raises(cf.InputError, match=cause):
        cf.load(CASES / path)


@pytest.mark.parametrize("name", ["town", "town-zero"])
def test_lanes_that_have_no_effect_are_warned_of(name):
    with warns_of(ReadingKind.LANES_AND_CAPACITY_DISAGREE) as notices:
        town = cf.load(CASES / "lanes-no-effect" / name)
    assert input_notices(town) == notices


def test_columns_of_closures_that_have_no_effect_are_warned_of():
    with warns_of(ReadingKind.UNUSED_CLOSURE_COLUMNS) as notices:
        cf.load(CASES / "closure-headers" / "town")
    assert "reopens" in notices[0].values["columns"]


@pytest.mark.parametrize(("name", "start"), [("town", "14:00"), ("town-xlsx", "0:00")])
def test_clock_times_count_from_the_start(tmp_path, name, start):
    shutil.copytree(CASES / "clock-time" / name, tmp_path, dirs_exist_ok=True)
    (tmp_path / "scenario.toml").write_text(f'start = "{start}"\n')
    assert cf.load(tmp_path).closures.start[0] == 30


def test_durations_are_read_and_a_late_closure_is_named():
    assert cf.load(CASES / "clock-time" / "town-units").closures.start[0] == 30
    (late,) = shown(cf.simulate(CASES / "clock-time" / "town-1430"), ResultKind.LATE_CLOSURE)
    assert late.values["first"]["start"] == 1430


def test_no_plan_leads_along_the_other_half_of_a_closed_road():
    town = cf.load(CASES / "reverse-into-fire" / "town")
    ids, shut = town.nodes.id, town.closures.edge[0]
    other_half = ids[town.edges.head[shut]], ids[town.edges.tail[shut]]
    chosen = cf.plan(town).to_frames()["plan"]
    assert other_half not in zip(chosen["from"], chosen["to"], strict=True)
    checked = cf.validate(town, cf.Plan.from_edges([other_half]))
    (notice,) = shown(checked, RoadKind.REVERSAL_BESIDE_CLOSURE)
    assert notice.text in checked.summary()["cautions"]


def test_merged_cells_are_refused(tmp_path):
    with pytest.raises(cf.InputError, match="B2:B3 are merged"):
        cf.load(workbook(tmp_path / "town.xlsx", "B2:B3"))


def test_rows_that_hold_only_formats_are_skipped(tmp_path):
    empty = b"".join(b'<row r="%d"><c r="A%d" s="0"/></row>' % (row, row) for row in range(5, 200_000))
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx")) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", empty + b"</sheetData>"))
    assert cf.load(tmp_path / "b.xlsx").evacuees == 18


def test_thousands_are_read_where_the_file_leaves_no_doubt(tmp_path):
    (tmp_path / "nodes.csv").write_text('id,evacuees,destination\nA,"2,400",0\nB,0,1\n')
    (tmp_path / "edges.csv").write_text("from;to;capacity_per_hour;travel_minutes\nA;B;1.800;2,5\n")
    town = cf.load(tmp_path)
    assert (town.evacuees, town.edges.capacity[0], town.edges.travel[0]) == (2400, 1800, 2.5)


def test_text_stays_text_in_any_locale(tmp_path):
    town = cf.load(CASES / "csv-for-excel" / "town")
    for kind in ("scenario", "workbook"):
        cf.export(town, format=kind, out=tmp_path / kind)
        assert cf.load(tmp_path / kind).edges.name == ("Ring;=1+1;", "=2+2")
    text = (tmp_path / "scenario" / "edges.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeff")
    assert not [
        cell for mark in ",;" for line in text.splitlines() for cell in line.split(mark) if cell.startswith("=")
    ]
    cells = openpyxl.load_workbook(tmp_path / "workbook" / "scenario.xlsx")["edges"]["E"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_names_cannot_steer_the_terminal_through_print():
    frames = cf.load("paper-example").to_frames()
    assert "\x1b" not in str(cf.simulate(cf.Scenario.from_frames(**frames, title="\x1b[2Jtown")))


def test_lanes_that_were_edited_after_an_import_get_a_warning():
    imported = {"lanes": 1, "road_class": "primary", "assumed": "capacity"}
    edges = [(*ends, 1900, 1, imported) for ends in ("ab", "ba", "bx")] + [("x", "b", 1900, 1, imported | {"lanes": 2})]
    with warns_of(ReadingKind.LANES_AND_CAPACITY_DISAGREE) as notices:
        scenario({"a": 1, "x": "exit"}, edges, in_minutes=True)
    assert (notices[0].values["lanes"], notices[0].values["capacity"], notices[0].values["count"]) == (2, 1900, 1)
