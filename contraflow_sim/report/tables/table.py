"""A table of text, and how the terminal prints it."""

from dataclasses import dataclass, replace
from itertools import compress

_WIDEST_CELL = 52
_NUMERIC = {
    *("#", "Edges", "Length", "km", "Post", "Posts", "Reversals", "Evacuees", "Share", "Vehicle-hours lost"),
    *("Time", "Run time", "Gap", "Saved", "Lost without it", "50% out", "90% out", "All out"),
    *("90% out without", "90% out with", "All out without", "All out with"),
    *("Caught", "Caught without", "At home", "On the road", "Cut off", "Fewest possible"),
}


@dataclass(frozen=True)
class Table:
    """`key` names it in the page."""

    headers: list[str]
    rows: list[list[str]]
    key: str = ""
    title: str = ""
    note: str = ""

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether the page aligns it to the right."""
        return [header in _NUMERIC for header in self.headers]

    def without_blank_columns(self) -> "Table":
        filled = [any(column) for column in zip(*self.rows, strict=True)]
        rows = [list(compress(row, filled)) for row in self.rows]
        return replace(self, headers=list(compress(self.headers, filled)), rows=rows)

    def clipped(self) -> "Table":
        """With long cells cut to fit a terminal."""
        return replace(self, rows=[list(map(_clipped, row)) for row in self.rows])

    def aligned(self) -> str:
        table = self.without_blank_columns()
        lines = [table.headers, *table.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def section(self, heading: str = "", most: int | None = None, all_in: str = "") -> str:
        """The table after a blank line, or nothing if it has no rows. `all_in` is the file with those past `most`."""
        if not self.rows:
            return ""
        lines = ["", heading] if heading else [""]
        lines.append(replace(self, rows=self.rows[:most]).aligned())
        if all_in:
            lines += more_lines(len(self.rows), most, all_in)
        return "\n".join(lines)


def more_lines(count: int, most: int | None, file: str) -> list[str]:
    """The line that ends a list of which only the first are shown."""
    if most is None or count <= most:
        return []
    return [f"  ... and {count - most:,} more; --out lists all in {file}."]


def _clipped(cell: str) -> str:
    return cell if len(cell) <= _WIDEST_CELL else cell[: _WIDEST_CELL - 3] + "..."
