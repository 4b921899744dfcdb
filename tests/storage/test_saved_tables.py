"""Tables as people save them give the same scenario, or a message that names the cause."""

import csv
import io

import openpyxl
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.storage.folder import scenario_files
from contraflow_sim.tables.reading import csv_text, read_table
from tests.support import warns_of

LONG_ID = "1234567890123456789"
TABLES = {
    "nodes": [
        ["id", "evacuees", "destination", "name"],
        ["007", 1200, 0, "Église, Süd"],
        ["NA", 5, 0, ""],
        [LONG_ID, 0, 1, ""],
    ],
    "edges": [
        ["from", "to", "capacity_per_hour", "travel_minutes"],
        ["007", "NA", 1800, 1.5],
        ["NA", LONG_ID, 950.5, 12],
    ],
    "departures": [["time", "share"], [0, 0.25], [7.5, 0.75]],
    "closures": [["from", "to", "start", "end"], ["007", "NA", 5, 20.5]],
}


def saved(folder, *, encoding="utf-8", delimiter=",", decimal=".", change=lambda rows: rows):
    folder.mkdir()
    for name, rows in TABLES.items():
        text = io.StringIO()
        cells = [[str(c).replace(".", decimal) if isinstance(c, float) else c for c in row] for row in change(rows)]
        csv.writer(text, delimiter=delimiter).writerows(cells)
        (folder / f"{name}.csv").write_bytes(text.getvalue().encode(encoding))
    return folder


def tables_of(path):
    return {name: text for name, text in scenario_files(cf.load(path)).items() if name.endswith(".csv")}


def flags_as(yes, no):
    return lambda rows: [[*r[:2], {0: no, 1: yes}.get(r[2], r[2]), r[3]] for r in rows] if rows[0][0] == "id" else rows


@pytest.fixture
def plain(tmp_path):
    return tables_of(saved(tmp_path / "plain"))


@pytest.fixture
def table(tmp_path):
    def read(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(tmp_path / "t.csv", ("id", "n"))

    return read


def test_ids_are_text(plain):
    assert (
        plain["nodes.csv"] == f'\ufeffid,evacuees,destination,name\n007,1200,0,"Église, Süd"\nNA,5,0,\n{LONG_ID},0,1,\n'
    )


@pytest.mark.parametrize(
    "how",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "utf-16-be"},
        {"delimiter": ";", "decimal": ","},
        {"delimiter": "\t", "decimal": ","},
        {"decimal": ","},
        {"change": lambda rows: [[f" {key.upper().replace('_', ' ')} " for key in rows[0]], *rows[1:]]},
        {"change": lambda rows: [line for row in rows for line in ([], row, [""] * len(row))]},
        {"change": lambda rows: [["Evacuation; draft, 2024"], ["Time"], [], *rows], "delimiter": ";"},
        {"change": flags_as("Yes", "no")},
        {"change": flags_as("TRUE", "FALSE")},
    ],
)
def test_same_scenario(tmp_path, plain, how):
    assert tables_of(saved(tmp_path / "other", **how)) == plain


def test_workbook(tmp_path, plain):
    book = openpyxl.Workbook()
    for name, rows in TABLES.items():
        sheet = book.create_sheet(name.title())
        for row in [["A title"], *rows]:
            sheet.append(row)
    book["Nodes"]["A3"], book["Nodes"]["A3"].number_format = 7, "000"
    book.save(tmp_path / "town.xlsx")
    assert tables_of(tmp_path / "town.xlsx") == plain


def test_windows_1252_is_assumed_aloud_and_other_code_pages_can_be_named(tmp_path, plain, table, monkeypatch):
    with warns_of(ReadingKind.NOT_UTF8) as notices:
        assert tables_of(saved(tmp_path / "other", encoding="cp1252")) == plain
    assert "Église" in [notice.values["sample"] for notice in notices]
    with warns_of(ReadingKind.NOT_UTF8):
        assert table("id\nÉglise Süd\n".encode() + b"Caf\xe9").text("id") == ("Église Süd", "Café")
    with pytest.raises(cf.InputError, match="CONTRAFLOW_ENCODING"):
        table("id\nPoušť".encode("cp1250"))
    monkeypatch.setenv("CONTRAFLOW_ENCODING", "cp1251")
    assert table("id\nПляж".encode("cp1251")).text("id") == ("Пляж",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('id,n\na,"1,200"', "row 2: n is '1,200', where ',' may mark decimals or thousands"),
        ("id;n\na;1,200", "may mark decimals or thousands"),
        ("id;n;x\na;1.200;7.4211", "may mark decimals or thousands"),
        ("id,n\na,600\nb,1.200", "row 3: n is '1.200'"),
        ("id,n\na,1,200", "row 2: it has more cells than the header row"),
        ("id,n,m,note\na,5,1,\nb,1,200,1,", "row 3: .* 1,200 may be one number"),
        ("id,n\na,2\nb,3\nTotal,5", "row 4: it is the total of the rows above"),
        ("id,n\n1.23457E+18,2", "row 2: .* a long id that a spreadsheet has rounded"),
        ("id,n,N\na,1,2", "column 'n' appears twice"),
        ('id,n\n"a,1\nb,2', "row 2: a quotation mark"),
    ],
)
def test_ambiguity_is_named(table, text, message):
    def read():
        found = table(text)
        return found.text("id"), found.numbers("n")

    with pytest.raises(cf.InputError, match=message):
        read()


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("id,n\na,1.200\nb,2.000", [1.2, 2]),
        ("id;n\na;1,200\nb;0,5", [1.2, 0.5]),
        ("id;n;m\na;1,125;0,5", [1.125]),
        ("id,n\na,2\nb,3\nTotal,4", [2, 3, 4]),
    ],
)
def test_what_the_file_itself_settles_is_read(table, text, numbers):
    assert table(text).numbers("n").tolist() == numbers


def test_written_text_is_no_formula_and_reads_back_unchanged(table):
    texts = ("=1+1", "+A1", "-A1", "@SUM(A1)", "'=1", "a;=1", 'say "x"\nthen', "'plain", "-5")
    written = csv_text({"id": texts})
    assert not any(row[0].startswith(("=", "+", "@", "-A")) for row in csv.reader(io.StringIO(written)))
    assert table(written).text("id") == texts


def test_an_absurd_travel_time_is_refused(tmp_path):
    folder = saved(tmp_path / "town")
    (folder / "edges.csv").write_text("from,to,capacity,travel_time\n007,NA,1,1000000000000\n")
    with pytest.raises(cf.InputError, match=r"edges\.csv, row 2: .* past the limit of 1,000,000"):
        cf.load(folder)


def test_saving_never_leaves_two_versions_of_a_table(tmp_path):
    (tmp_path / "nodes.xlsx").write_text("the user's own")
    with pytest.raises(cf.InputError, match=r"nodes\.xlsx"):
        cf.save(cf.load("paper-example"), tmp_path, force=True)
    assert [path.name for path in tmp_path.iterdir()] == ["nodes.xlsx"]
