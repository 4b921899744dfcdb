"""Read a table however it was saved, and write one that is safe to open in a spreadsheet."""

import codecs
import contextlib
import csv
import io
import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.tables.archives import COMPRESSED, unpacked_bytes
from contraflow_sim.tables.table import AMBIGUOUS_NUMBER, Table, cell_text, column_key, decimal_marks
from contraflow_sim.tables.workbook import Rows, Sheet, read_sheet

ENCODING_VARIABLE = "CONTRAFLOW_ENCODING"

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_TOTAL_LABEL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totaal|totale):?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?\d+\.?\d*(e[+-]?\d+)?")
# Leading apostrophes count, so that text which already looks guarded reads back unchanged too.
# A spreadsheet in another locale starts a new cell after a semicolon, even between quotation marks.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=['\" ]*[=+\-@])")
_GUARD = re.compile(r"(?:^|(?<=[;\t\r\n]))'(?=['\" ]*[=+\-@])")
# The geometry of a long road is larger than the csv module's default limit.
_LARGEST_CELL = 2**31 - 1


def read_bytes(path: Path) -> bytes:
    if not path.is_file():
        cause = "this is not an ordinary file" if path.exists() else "there is no such file"
        raise InputError(f"{path}: {cause}. Check the path.")
    try:
        return unpacked_bytes(path) if path.suffix.lower() in COMPRESSED else path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def read_text(path: Path) -> str:
    """Decode by the byte-order mark, else as UTF-8, else by the code page of ENCODING_VARIABLE."""
    text, is_guessed = _decoded(path)
    if is_guessed:
        # No file says which code page it is in, so we show what we made of it.
        sample = next(word for word in re.split(r'[,;\t"\r\n]', text) if not word.isascii())
        warn(Notice.of(ReadingKind.NOT_UTF8, file=path, sample=sample[:40]))
    return text


def _decoded(path: Path) -> tuple[str, bool]:
    """The file's text, and whether its code page had to be guessed."""
    raw = read_bytes(path)
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = None
    is_guessed = False
    if encoding or b"\0" not in raw:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if not encoding:
                text = _legacy_text(path, raw)
                is_guessed = not os.environ.get(ENCODING_VARIABLE)
    if text is None or "\0" in text:
        raise InputError(f"{path}: this is not text, or it holds stray bytes. Save it again as UTF-8.")
    # Old DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a"), is_guessed


def _legacy_text(path: Path, raw: bytes) -> str:
    """Decode by the code page of ENCODING_VARIABLE, or else as Windows-1252."""
    stated = os.environ.get(ENCODING_VARIABLE)
    code_page = stated or "cp1252"
    fix = f"save it as UTF-8, or set {ENCODING_VARIABLE} to its code page (like cp1250, cp1251 or cp932)"
    mixed = raw.decode("utf-8", "surrogateescape")
    strays = _STRAY_BYTE.findall(mixed)
    try:
        if stated or len(strays) >= len(_NOT_ASCII.findall(mixed)) / 2:
            text = raw.decode(code_page)
        else:  # UTF-8, with something pasted in
            text = _STRAY_BYTE.sub(lambda stray: stray[0].encode(errors="surrogateescape").decode(code_page), mixed)
    except LookupError:
        raise InputError(f"{ENCODING_VARIABLE}: there is no code page {stated!r}. Name one like cp1251.") from None
    except UnicodeError:
        raise InputError(f"{path}: it is neither UTF-8 nor {stated or 'Windows-1252'}. Please {fix}.") from None
    return text


def read_table(path: Path, expected: Sequence[str], *, sheet: str | None = None) -> Table:
    """Read a CSV file or a sheet of a workbook.

    The header is the first row with the most of the `expected` column keys, so titles above it do no harm.
    """
    if path.suffix.lower() == ".xlsx":
        return _sheet_table(read_sheet(path, sheet), expected)
    text = read_text(path)
    table = _csv_table(path, text, expected)
    _warn_if_cut_short(table, text)
    return table


def _warn_if_cut_short(table: Table, text: str) -> None:
    """A download that broke off ends without a line break, in a row that has fewer cells than all the others."""
    if len(table) < 3 or text.endswith(("\n", "\r")):
        return
    *above, last = list(table.columns.values())[-1]
    last_line = text[text.rfind("\n") + 1 :]
    if all(above) and not last and max(map(last_line.count, _DELIMITERS)) < len(table.columns) - 1:
        warn(Notice.of(ReadingKind.LAST_ROW_CUT_SHORT, file=table.source, row=table.row_numbers[-1]))


def _csv_table(path: Path, text: str, expected: Sequence[str]) -> Table:
    def header_matches(delimiter: str) -> tuple[int, bool]:
        """Where no header is one that we expect, a delimiter must at least split the first row."""
        top = list(islice(_reader(text, delimiter, strict=False), _HEADER_WITHIN_ROWS))
        return max((_matches(cells, expected) for cells in top), default=0), bool(top) and len(top[0]) > 1

    delimiter = max(_DELIMITERS, key=header_matches)
    rows = _csv_rows(path, text, delimiter)
    marks = decimal_marks({cell for _, row in rows for cell in row})
    shown = marks.pop() if len(marks) == 1 else None
    table = _table(str(path), rows, expected, "." if delimiter == "," else shown, exact_width=delimiter == ",")
    return replace(table, thousands_mark={".": ",", ",": "."}[shown] if shown and shown == table.decimal_mark else None)


def _sheet_table(sheet: Sheet, expected: Sequence[str]) -> Table:
    table = _table(sheet.source, sheet.rows, expected, ".", exact_width=False)
    for cells, last_row in sheet.merged:
        # Only the first of them holds the value, which may be meant for each row or as their total.
        if len(table) and table.row_numbers[0] <= last_row:
            raise InputError(f"{sheet.source}: the cells {cells} are merged. Unmerge them, and fill in each one.")
    return table


def read_counts(path: str | os.PathLike[str], **most: int) -> dict[str, Ints]:
    """Columns of whole numbers from a table, however it was saved. Each keyword names one and its largest value."""
    table = read_table(Path(path), list(most))
    return {key: table.numbers(key, whole=True, most=limit).astype(np.int64) for key, limit in most.items()}


def header_keys(path: Path, expected: Sequence[str], *, sheet: str | None = None) -> list[str]:
    """The column keys of a file that may be no table at all, or one with faults in its rows."""
    with contextlib.suppress(InputError):
        if path.suffix.lower() == ".xlsx":
            with warnings.catch_warnings(action="ignore"):  # openpyxl's
                return read_table(path, expected, sheet=sheet).keys
        # Its encoding is worth a warning only if the file is then read.
        text, _ = _decoded(path)
        return _csv_table(path, text, expected).keys
    try:
        if path.suffix.lower() == ".xlsx":
            rows = [cells for _, cells in read_sheet(path, sheet).rows]
        else:
            lines = read_bytes(path).replace(b"\0", b"").decode("ascii", "ignore").replace('"', "").splitlines()
            rows = [re.split(f"[{_DELIMITERS}]", line) for line in lines[:_HEADER_WITHIN_ROWS]]
    except InputError:
        return []
    header = max(rows[:_HEADER_WITHIN_ROWS], key=lambda cells: _matches(cells, expected), default=[])
    return list(filter(None, map(column_key, header)))


def _reader(text: str, delimiter: str, *, strict: bool) -> Any:
    csv.field_size_limit(_LARGEST_CELL)
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _csv_rows(path: Path, text: str, delimiter: str) -> Rows:
    rows: Rows = []
    try:
        for cells in _reader(text, delimiter, strict=True):
            rows.append((len(rows) + 1, [_unguarded(cell.strip()) for cell in cells]))
    except csv.Error:
        raise InputError(
            f'{path}, row {len(rows) + 1}: a quotation mark (") is not closed, or text follows it. '
            "Put quotation marks round the whole cell and double those inside it."
        ) from None
    return rows


def _matches(cells: Iterable[str], expected: Sequence[str]) -> int:
    return len({column_key(cell) for cell in cells}.intersection(expected))


def _refuse_split_numbers(source: str, body: Rows, width: int) -> None:
    """An unquoted 1,200 pushes the rest of its row to the right, unnoticed if the last cell is blank."""
    if all(len(cells) > width for _, cells in body):
        return
    for number, cells in body:
        if len(cells) > width and (
            split := [p for p in map(",".join, pairwise(cells)) if AMBIGUOUS_NUMBER.fullmatch(p)]
        ):
            raise InputError(
                f"{source}, row {number}: it has more cells than the header row, so {split[-1]} may be one "
                "number. Write it without the comma, or delete the comma at the end of the row."
            )


def _refuse_total_row(source: str, body: Rows) -> None:
    """A row that sums the others would count everyone twice."""
    if len(body) < 3 or not _TOTAL_LABEL.fullmatch(next(filter(None, body[-1][1]))):
        return
    for *parts, total in zip_longest(*(cells for _, cells in body), fillvalue=""):
        try:
            numbers = [float(cell.replace(",", ".") or 0) for cell in (*parts, total)]
        except ValueError:
            continue
        if numbers[-1] > 0 and math.isclose(sum(numbers[:-1]), numbers[-1]):
            raise InputError(f"{source}, row {body[-1][0]}: it is the total of the rows above. Delete it.")


def _table(source: str, rows: Rows, expected: Sequence[str], mark: str | None, *, exact_width: bool) -> Table:
    rows = [row for row in rows if any(row[1])]
    if not rows:
        raise InputError(f"{source}: it is empty. It needs a header row with {', '.join(expected)}.")
    # Among equals the fuller row wins, since a title such as "Population" may be a column's name too.
    scores = [(_matches(cells, expected), sum(map(bool, cells))) for _, cells in rows[:_HEADER_WITHIN_ROWS]]
    top = scores.index(max(scores)) if max(scores)[0] else 0
    (header_row, headers), body = rows[top], rows[top + 1 :]
    keys = [column_key(header) for header in headers]
    for key in keys:
        if key and keys.count(key) > 1:
            raise InputError(f"{source}, row {header_row}: column {key!r} appears twice. Rename or drop one.")
    width = max(index for index, key in enumerate(keys) if key) + 1
    for number, cells in body:
        if any(cells[width:]) and _matches(headers, expected):
            fix = "Quote cells that hold a comma" if exact_width else "Give every column a header"
            raise InputError(f"{source}, row {number}: it has more cells than the header row. {fix}.")
    if exact_width:
        _refuse_split_numbers(source, body, len(headers))
    if expected:
        _refuse_total_row(source, body)
    columns = {}
    for index, header in enumerate(headers[:width]):
        column = tuple(cells[index] if index < len(cells) else "" for _, cells in body)
        if header or any(column):
            columns[header or f"column_{index + 1}"] = column
    return Table(source, columns, [number for number, _ in body], mark, any_locale=not exact_width)


def _unguarded(cell: str) -> str:
    return _GUARD.sub("", cell) if "'" in cell else cell


def _guarded(value: Any) -> str:
    cell = cell_text(value)
    return cell if _PLAIN_NUMBER.fullmatch(cell) else _FORMULA.sub("'", cell)


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """Columns as CSV. Text that a spreadsheet would run gets an apostrophe, which `read_table` removes."""
    cells = (map(_guarded, [header, *values]) for header, values in columns.items())
    text = "".join(",".join(map(_quoted, row)) + "\n" for row in zip(*cells, strict=True))
    # Without a byte-order mark, Excel reads UTF-8 in the machine's code page.
    return text if text.isascii() else "\ufeff" + text


def _quoted(cell: str) -> str:
    # Unlike the csv module, also quote what a spreadsheet in another locale would split at.
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[,;\t"\r\n]', cell) else cell
