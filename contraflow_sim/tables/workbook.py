"""Sheets of an .xlsx workbook as rows of text, and tables as a workbook in which text stays text."""

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.model.errors import InputError
from contraflow_sim.tables.archives import zip_members
from contraflow_sim.tables.scratch import using_temporary_files
from contraflow_sim.tables.table import cell_text, column_key

Rows = list[tuple[int, list[str]]]

LONGEST_CELL = 32_767
_MOST_ROWS = 1_048_575
_WIDEST_COLUMN = 40
# Rows that hold only formats. Some workbooks have a million of them.
_EMPTY_ROW = re.compile(rb'<row r="[^>/]*+(?:/>|>(?:\s*+<c [^>/]*+(?:/>|></c>))*+\s*+</row>)')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+(\d+))"')
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_NOT_IN_XML = re.compile("[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f]")
_FIXED_DATE = datetime.datetime(2000, 1, 1)


@dataclass(frozen=True)
class Sheet:
    """`merged` has each range of merged cells with its last row."""

    source: str
    rows: Rows
    merged: list[tuple[str, int]]


def sheet_names(path: Path) -> list[str]:
    return [column_key(name) for name in _opened(path, _parts(path, with_rows=False)).sheetnames]


def read_sheet(path: Path, wanted: str | None) -> Sheet:
    parts = _parts(path, with_rows=True)
    values, formulas = _opened(path, parts), _opened(path, parts, formulas=True)
    names = [name for name in values.sheetnames if column_key(name) == wanted] or values.sheetnames
    if len(names) != 1:
        fix = f"Name one {wanted!r}" if wanted else "Keep only the one to read"
        raise InputError(f"{path}: it has the sheets {', '.join(names)}. {fix}.")
    source, sheets = f"{path}, sheet {names[0]}", (values[names[0]], formulas[names[0]])
    # A program that cannot calculate saves 0 for each formula, and asks the next one to calculate.
    unsaved = (None, 0) if _NEVER_CALCULATED.search(parts.get("xl/workbook.xml", b"")) else (None,)
    with _reading(path):
        rows = _rows(source, *sheets, unsaved)
    merged = _MERGED.findall(parts.get(sheets[0]._worksheet_path, b""))
    return Sheet(source, rows, [(cells.decode(), int(last)) for cells, last in merged])


def _rows(source: str, values: Any, formulas: Any, unsaved: tuple[int | None, ...]) -> Rows:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state the size wrongly
    rows: Rows = []
    for number, (cells, written) in enumerate(zip(values.iter_rows(), formulas.values, strict=True), 1):
        for cell, formula in zip(cells, written, strict=True):
            if formula and formula != cell.value and cell.value in unsaved and cell.data_type != "str":
                raise InputError(
                    f"{source}, row {number}: a formula has no saved value. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
        if cells:
            rows.append((number, [_shown(cell) for cell in cells]))
    return rows


def _parts(path: Path, *, with_rows: bool) -> dict[str, bytes]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with _reading(path):
        if not zipfile.is_zipfile(path):
            raise ValueError("it is no zip file")
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in zip_members(path)}
        if any(b"<!ENTITY" in content[:10_000] for content in parts.values()):
            raise ValueError("it declares XML entities")
    for name, content in parts.items():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            parts[name] = _EMPTY_ROW.sub(b"", content) if with_rows else b"<worksheet/>"
    return parts


def _opened(path: Path, parts: Mapping[str, bytes], *, formulas: bool = False) -> Any:
    import openpyxl

    with _reading(path), warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles, which we do not read
        content = io.BytesIO(_zipped(parts, zipfile.ZIP_STORED))
        return openpyxl.load_workbook(content, read_only=True, data_only=not formulas)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no root exception, and each kind of compression has its own
        raise InputError(f"{path}: this is not a readable workbook ({error}). Save it as .xlsx.") from None


def _shown(cell: Any) -> str:
    """A cell's text, with the leading zeros of an id that is stored as 7 and formatted as 007."""
    text = cell_text(cell.value)
    return text.zfill(len(cell.number_format)) if text.isdigit() and not cell.number_format.strip("0") else text


def _zipped(parts: Mapping[str, bytes], compression: int) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, compression)
    return content.getvalue()


@using_temporary_files()
def workbook_bytes(tables: Mapping[str, Mapping[str, Iterable[Any]]]) -> bytes:
    """One sheet for each table. The same tables give the same bytes."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    for name, columns in tables.items():
        sheet, cells = book.create_sheet(name), [[header, *values] for header, values in columns.items()]
        if cells and len(cells[0]) > _MOST_ROWS:
            raise InputError(f"The table {name} has more rows than a workbook can hold. Use its CSV file.")
        sheet.freeze_panes = "A2"
        for number, column in enumerate(cells, 1):
            width = min(max(len(cell_text(value)) for value in column[:200]), _WIDEST_COLUMN) + 2
            sheet.column_dimensions[get_column_letter(number)].width = width
        for row in zip(*cells, strict=True):
            sheet.append([_written(sheet, value) for value in row])
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    date = _FIXED_DATE.isoformat().encode()
    parts["docProps/core.xml"] = re.sub(rb"\d{4}-\d\d-\d\dT[\d:.]+", date, parts["docProps/core.xml"])
    return _zipped(parts, zipfile.ZIP_DEFLATED)


def _written(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | float):
        return int(value) if isinstance(value, bool) else value if math.isfinite(value) else None
    if not (text := _NOT_IN_XML.sub(" ", cell_text(value))):
        return None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # never a formula
    return cell
