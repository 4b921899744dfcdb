"""What one --hazard names, and the options that say how to read it."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.tables.layers import file_of

_ARCHIVE = re.compile(r".*\.(zip|tar(\.\w+)?|tgz|txz|tbz2?)", re.IGNORECASE)


class Depth(NamedTuple):
    """`is_in_feet` says how it was given."""

    metres: float
    is_in_feet: bool


@dataclass
class Source:
    """`margin` is in metres, and `lasts` is in the scenario's unit of time.

    A reader notes what it `understood`, which options it `used`, and what is `missing` that the user must give.
    """

    text: str
    path: Path
    column: str
    unit: str = ""
    crs: str = ""
    depth: Depth | None = None
    margin: float | None = None
    lasts: float | None = None
    is_alone: bool = True
    understood: list[Notice] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    missing: list[str] = field(default_factory=list)

    @property
    def is_archive(self) -> bool:
        return bool(_ARCHIVE.fullmatch(self.path.name))

    def note(self, kind: HazardKind, **values: Any) -> None:
        notice = Notice.of(kind, **values)
        if notice not in self.understood:
            self.understood.append(notice)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def settled(self, option: str, given: str, stated: str) -> str:
        """An option overrides what the file states. Among several hazards, it is only for files that state nothing."""
        self.used.add(option)
        if self.is_alone:
            return given or stated
        return stated or given

    def margin_or(self, default: float) -> float:
        self.used.add("margin")
        return default if self.margin is None else self.margin

    def refuse_missing(self) -> None:
        """Raise one InputError for all that must still be given."""
        missing = list(dict.fromkeys(self.missing))
        if len(missing) > 1:
            raise self.error("\n- ".join([f"it needs {len(missing)} more things:", *missing]))
        if missing:
            raise self.error(missing[0])


def exists(path: Path) -> bool:
    try:
        return os.path.exists(file_of(path))
    except (OSError, ValueError):
        return False


def path_and_column(text: str, folder: Path = Path()) -> tuple[Path, str] | None:
    """PATH[:COLUMN], if there is such a file. A path may hold colons itself, as on Windows."""
    path, _, column = text.rpartition(":")
    # In FILE#LAYER:COLUMN, the column is no part of the layer's name.
    is_after_layer = "#" in path and not os.path.exists(folder / text)
    if not is_after_layer and text.strip() and exists(folder / text):
        return folder / text, ""
    if path.strip() and exists(folder / path) and "/" not in column and "\\" not in column:
        return folder / path, column.strip()
    return None
