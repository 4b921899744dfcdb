"""A table of counts, joined by id to the areas of a layer."""

import gzip
import os
import re
import zlib
from pathlib import Path

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.places.count_files import (
    NODE_KEYS,
    PEOPLE_COLUMNS,
    ZONE_KEYS,
    Places,
    count_column,
    split_column,
)
from contraflow_sim.importing.places.reporting_zones import CENSUS_ID, Areas
from contraflow_sim.importing.readers.cells import coordinate_pairs
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.layers import is_layer, rows_of
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import Table

_ID_KEYS = (*ZONE_KEYS, "id", "id2", "geography", "tract", "area", "area_id", "zone_name", "name")
# The US Census Bureau puts the kind of area before its id, as in 1400000US06007001800.
_KIND_OF_AREA = re.compile(r"^\d{3}\w{2,4}us(?=\d)")
_ROUNDED = re.compile(r"\d([.,]\d+)?e\+\d+", re.IGNORECASE)
_PARTS = {"state": 2, "county": 3, "tract": 6, "block_group": 1, "block": 4}
_MARGIN = re.compile(r"\w+_\d{3,4}p?ma?|(\w+_)?moe(_\w+)?|.*margin_of_error.*")
_ESTIMATE = re.compile(r"\w+_\d{3,4}[en]|estimate|value")
_EVERYONE = ("b01003_001e", "b01001_001e", "p1_001n", "p001001", "dp05_0001e", "dp1_0001c", "s0101_c01_001e")


def read_census(source: PathLike, roads: Roads, areas: Areas | None) -> Places | None:
    """None unless it is a table whose rows are areas that the network does not know."""
    path, named = split_column(os.fspath(source))
    if is_layer(path) or path.suffix.lower() == ".tntp" or (areas is None and not _looks_official(path)):
        return None
    expected = (
        "geo_id",
        "geoid",
        "x",
        "y",
        "lon",
        "lat",
        *_ID_KEYS,
        *NODE_KEYS,
        *([named] if named else PEOPLE_COLUMNS),
    )
    table = read_table(path, expected)
    if coordinate_pairs(table) or _is_on_the_network(table, roads):
        return None
    if areas is None:
        raise InputError(f"{table.source}: its rows are census areas. Give their outlines too, as --zones FILE.")
    table, labels = _without_labels(_with_whole_id(table))
    column = _count(table, named, labels)
    key, area_key = _matching_columns(table, areas, column)
    return _joined(roads, table, column, key, areas, area_key)


def _looks_official(path: Path) -> bool:
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return bool(re.search(rb"(?i)\bgeo_?id\b", file.readline(4096)))
    except (OSError, EOFError, zlib.error):
        return False


def _is_on_the_network(table: Table, roads: Roads) -> bool:
    if any(key in table for key in NODE_KEYS):
        return True
    if not (key := next((key for key in (*ZONE_KEYS, "id") if key in table), None)):
        return False
    may_be_nodes = key in ("id", "origin")
    known = [n in roads.zones or n in roads.centroids or (may_be_nodes and n in roads.position) for n in table.ids(key)]
    return 2 * sum(known) > len(known)


def _plain(name: str) -> str:
    """An id without what spreadsheets add to it or drop from it."""
    name = _KIND_OF_AREA.sub("", name.strip("='\" ").casefold())
    return match[1] if (match := re.fullmatch(r"0*(\d+)(\.0+)?", name)) else name


def _with_whole_id(table: Table) -> Table:
    """The Census Bureau's API gives an id in parts."""
    if "geoid" in table or not ("state" in table and "county" in table):
        return table
    parts = ([cell.zfill(width) for cell in table.ids(key)] for key, width in _PARTS.items() if key in table)
    return table.with_cells("geoid", map("".join, zip(*parts, strict=True)))


def _without_labels(table: Table) -> tuple[Table, dict[str, str]]:
    """data.census.gov has a second header row, which says in words what each column holds."""
    if not len(table) or table.text("geo_id")[0].lower() not in ("geography", "id"):
        return table, {}
    return rows_of(table, list(range(1, len(table)))), {key: table.text(key)[0] for key in table.keys}


def _count(table: Table, named: str | None, labels: dict[str, str]) -> str:
    margins = [key for key in table.keys if _MARGIN.fullmatch(key) or "margin of error" in labels.get(key, "").lower()]
    estimates = [key for key in table.keys if _ESTIMATE.fullmatch(key) and key not in margins]
    if named in margins:
        raise InputError(f"{table.source}: {named} is a margin of error. Name the estimate, as FILE:COLUMN.")
    if column := count_column(table, named, PEOPLE_COLUMNS):
        return column
    if len(found := [key for key in _EVERYONE if key in table][:1] or estimates) == 1 and found[0] in _EVERYONE:
        return found[0]
    choices = (f"{key} ({labels[key]})" if labels.get(key) else key for key in estimates or table.keys)
    raise InputError(
        f"{table.source}: name the column that counts people, as --population FILE:COLUMN. "
        f"It has {listed(choices, 12)}."
    )


def _matching_columns(table: Table, areas: Areas, column: str) -> tuple[str, str]:
    """The column of the table and that of the areas which share the most ids."""
    shared = set(table.keys) & set(areas.table.keys) - {column, *PEOPLE_COLUMNS}
    # A bare id is often the row's number, and would match by chance.
    theirs = [
        key
        for key in areas.table.keys
        if key == areas.column or CENSUS_ID.fullmatch(key) or (key in _ID_KEYS and (key in shared or not areas.column))
    ]
    usual = [
        key for key in table.keys if key != column and (key in _ID_KEYS or key in theirs or CENSUS_ID.fullmatch(key))
    ]
    own = {key: set(map(_plain, table.text(key))) - {""} for key in usual or table.keys if key != column}
    other = {key: set(map(_plain, areas.table.text(key))) for key in theirs}
    scores = {
        (key, area_key): (len(own[key] & ids), area_key == areas.column, bool(CENSUS_ID.fullmatch(area_key)))
        for key in own
        for area_key, ids in other.items()
    }
    for key in usual:
        for row in (row for row, cell in enumerate(table.text(key)) if _ROUNDED.fullmatch(cell)):
            if max(scores.values(), default=(0,))[0] < len(table):
                raise table.error(
                    row,
                    f"{key} is {table.text(key)[row]!r}, a long id that a spreadsheet has rounded. "
                    "Go back to the original file, and open that column as text.",
                )
    if not scores or not max(scores.values())[0]:
        like = listed((f"{key} {table.text(key)[0]!r}" for key in own if len(table)), 3) or "none"
        raise InputError(
            f"{table.source}: none of its ids ({like}) is that of an area in {areas.table.source}, such as "
            f"{areas.names[0]!r}. Give areas of the same kind and year, and name their ids as --zones FILE:COLUMN."
        )
    return max(scores, key=lambda pair: scores[pair])


def _joined(roads: Roads, table: Table, column: str, key: str, areas: Areas, area_key: str) -> Places:
    import shapely

    parts: dict[str, list[int]] = {}
    for row, name in enumerate(areas.table.text(area_key)):
        parts.setdefault(_plain(name), []).append(row)
    cells = table.text(key)
    row_of: dict[str, int] = {}
    strays = []
    for row, name in enumerate(map(_plain, cells)):
        if not name or name not in parts:
            strays.append(row)
        elif name in row_of:
            first = table.row_numbers[row_of[name]]
            raise table.error(row, f"{key} {cells[row]!r} is in row {first} too. Keep one of them.")
        else:
            row_of[name] = row
    own = Path(table.source).name
    theirs = Path(areas.table.source).name
    roads.notes.append(f"{own} ({key}) is joined to {counted(len(row_of), 'area')} of {theirs} ({area_key}).")
    if strays:
        shown = [{"id": cells[row], "row": table.row_numbers[row]} for row in strays[:4]]
        roads.caution(ImportKind.CENSUS_ROWS_WITHOUT_AREA, file=own, areas_file=theirs, rows=shown, count=len(strays))
    without = [row for name, rows in parts.items() if name not in row_of for row in rows]
    return Places(
        rows_of(table, list(row_of.values())),
        column,
        polygons=np.array([shapely.union_all(areas.polygons[parts[name]]) for name in row_of], object),
        zones=tuple(areas.names[parts[name][0]] for name in row_of),
        uncounted=tuple((areas.names[row], areas.polygons[row]) for row in without),
    )
