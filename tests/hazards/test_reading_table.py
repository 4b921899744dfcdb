"""hazard.csv, and the options that give a scenario its hazards."""

import json
import shlex
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.commands.arguments import command_line
from contraflow_sim.model.hazard import Hazard, Periods
from contraflow_sim.model.notices.reading import ReadingKind
from tests.support import contraflow, random_scenario, scenario, warns_of

ROADS = [
    ("a", "b", 600, 1, {"id": "short", "name": "Mill Road"}),
    ("b", "a", 600, 1.1, {"id": "short-back", "name": "Mill Road"}),
    ("a", "b", 600, 5, {"id": "long", "name": "Loop Lane"}),
    ("b", "a", 600, 5, {"id": "long-back", "name": "Loop Lane"}),
    ("b", "z", 600, 2, {"id": "out", "name": "High Street"}),
]


@pytest.fixture
def town(tmp_path):
    cf.save(scenario({"a": 10, "b": 4, "z": "exit"}, ROADS, in_minutes=True), tmp_path / "town")
    return tmp_path / "town"


def with_table(town, text, **options):
    (town / "hazard.csv").write_text(text)
    return cf.load(town, **options)


def periods(loaded):
    return [
        (hazard.name, *(np.column_stack(own.listed()).tolist() for own in (hazard.nodes, hazard.edges)))
        for hazard in loaded.hazards
    ]


@pytest.mark.parametrize(
    ("row", "reached"),
    [
        ("b,a,,", [7, 7, 7, 7, inf]),
        ("z,b,,", [inf, inf, inf, inf, 7]),
        ("a,b,short,", [7, 7, inf, inf, inf]),
        ("b,a,long,", [inf, inf, 7, 7, inf]),
        (",,,loop ln", [inf, inf, 7, 7, inf]),
    ],
)
def test_a_road_is_covered_in_both_directions(town, row, reached):
    (hazard,) = with_table(town, f"from,to,id,road,start\n{row},7\n").hazards
    assert hazard.edges.first.tolist() == reached
    assert np.isinf(hazard.nodes.first).all()


def test_times_are_written_as_people_write_them(town):
    (town / "scenario.toml").write_text('start = "14:00"\norder_at = "14:03"\n')
    loaded = with_table(town, "node,start,end\na,-5min,13:58\na,14:30,2h\nb,-20,\n")
    assert periods(loaded) == [("hazard", [[0, -5, -2], [0, 30, 120], [1, -20, inf]], [])]
    assert loaded.settings.order_at == 3
    _, first, in_all = loaded.hazards[0].notes
    assert (first.values["node"], first.values["time"], first.values["start"]) == ("b", -20, "14:00")
    assert (in_all.values["evacuees_reached"], in_all.values["evacuees"]) == (14, 14)
    for typed, minutes in {"20min": 20, "-5": -5, "-90s": -1.5, -2.5: -2.5, "13:00": -60}.items():
        assert loaded.adjusted(order_at=typed).settings.order_at == minutes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("q,,,1,", "unknown node 'q'"),
        (",a,z,1,", "no edge joins 'a' to 'z'"),
        (",a,,1,", "both from and to"),
        ("a,a,b,1,", "both a node and a road"),
        (",,,1,", "names no place"),
        ("a,,,,", "start is blank"),
        ("a,,,5,5", "end is not after start"),
        ("a,,,14:30,", "clock time"),
    ],
)
def test_a_bad_row_is_named(town, row, message):
    with pytest.raises(cf.InputError, match=f"hazard.csv, row 2: .*{message}"):
        with_table(town, f"node,from,to,start,end\n{row}\n")


def test_a_file_that_means_something_else_is_left(town):
    with warns_of(ReadingKind.TABLE_NOT_READ) as notices:
        loaded = with_table(town, "node,risk\na,high\n")
    assert notices[0].values == {"file": str(town / "hazard.csv"), "table": "hazard", "is_sheet": False}
    assert loaded.hazards == ()
    cf.save(loaded, town, force=True)
    assert (town / "hazard.csv").read_text() == "node,risk\na,high\n"


@pytest.mark.parametrize("seed", range(12))
def test_any_hazards_come_back_exactly(seed, tmp_path):
    town, rng = random_scenario(seed), np.random.default_rng(seed)

    def some(count, rows):
        start = rng.integers(-2, 3, rows) * 1.5
        return Periods.of(count, rng.integers(0, count, rows), start, start + rng.choice([1, inf, inf], rows))

    sizes = {"hazard": 20, "=west": 3, "harmless": 0}
    hazards = [Hazard(name, some(len(town.nodes), rows), some(len(town.edges), rows)) for name, rows in sizes.items()]
    town = replace(town, hazards=tuple(hazards if seed % 2 else [hazards[seed % 3]])).adjusted(order_at=-3, smoke=0.5)
    cf.save(town, tmp_path / "saved")
    cf.export(town, out=tmp_path / "book", format="workbook")
    copies = [cf.load(tmp_path / "saved"), cf.load(tmp_path / "book"), cf.Scenario.from_networkx(town.to_networkx())]
    assert {(copy.settings.order_at, copy.settings.smoke) for copy in copies} == {(-3, 0.5)}
    for copy in (*copies[:2], cf.Scenario.from_frames(**town.to_frames())):
        assert periods(copy) == periods(town)
    # A graph lists its edges in another order.
    order = [copies[2].edges.id.index(edge) for edge in town.edges.id]
    for theirs, ours in zip(copies[2].hazards, town.hazards, strict=True):
        assert np.array_equal(theirs.edges.rows(np.array(order)), ours.edges)


def test_the_option_replaces_the_scenarios_own(town, tmp_path):
    (town / "fire.csv").write_text("node,start\nb,9\n")
    (tmp_path / "c:fire").mkdir()
    (tmp_path / "c:fire" / "fire.csv").write_text("node,start\n")
    loaded = with_table(town, "node,start\na,1\n", hazard=["fire.csv", tmp_path / "c:fire" / "fire.csv"])
    assert periods(loaded) == [("fire", [[1, 9, inf]], []), ("fire-2", [], [])]
    assert cf.load(town, hazard="none").hazards == ()
    assert periods(cf.load(town, hazard_lasts="1h")) == [("hazard", [[0, 1, 61]], [])]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": 5}, "--margin .* Add --hazard"),
        ({"hazard_lasts": 5}, "--hazard-lasts .* Add --hazard"),
        ({"hazard": "fire.csv", "margin": 5}, "--margin is for a grid"),
        ({"hazard": "fire.csv", "hazard_lasts": "0"}, "--hazard-lasts"),
        ({"hazard": ["none", "fire.csv"]}, "Give it alone"),
        ({"hazard": "flood.csv"}, "no such file"),
        ({"hazard": pd.DataFrame()}, "give a path"),
        ({"order_at": "soon"}, "order_at"),
        ({"order_at": ""}, "order_at"),
        ({"smoke": 0}, "leaves no speed"),
    ],
)
def test_options_that_cannot_apply_are_refused(town, options, message):
    (town / "fire.csv").write_text("node,start\nb,9\n")
    with pytest.raises(cf.InputError, match=message):
        cf.load(town, **options)


@pytest.mark.parametrize("format", ["gmns", "sumo"])
def test_no_export_drops_a_hazard(town, tmp_path, format):
    with pytest.raises(cf.InputError, match="holds no hazard"):
        cf.export(with_table(town, "node,start\na,1\n"), out=tmp_path / "out", format=format)


def test_the_recorded_command_takes_negative_times(town, tmp_path):
    (town / "fire.csv").write_text("node,start\nb,9\n")
    line = command_line("export", {"scenario": town}, {"hazard": ["fire.csv"], "order_at": "-5min"})
    assert json.loads(contraflow(*shlex.split(line)[1:], "--out", tmp_path / "out", "--json").stdout)["files"]
    again = cf.load(tmp_path / "out")
    assert (again.settings.order_at, periods(again)) == (-5, [("fire", [[1, 9, inf]], [])])
