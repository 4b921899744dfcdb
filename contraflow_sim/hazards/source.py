"""What one --hazard names, and the options that say how to read it."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from contraflow_sim.model.errors import InputError
from contraflow_sim.tables.layers import file_of


@dataclass
class Source:
    """A reader adds to `said` what it understood, and to `used` the options that had a meaning for it.

    Among several hazards, `unit` and `crs` are only for the files that state none.
    """

    text: str
    path: Path
    column: str
    unit: str = ""
    crs: str = ""
    depth: float | None = None
    margin: float | None = None
    lasts: float | None = None
    is_alone: bool = True
    said: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    missing: list[str] = field(default_factory=list)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def settled(self, option: str, given: str, stated: str) -> str:
        self.used.add(option)
        return (given or stated) if self.is_alone else (stated or given)

    def margin_or(self, usual: float) -> float:
        self.used.add("margin")
        return usual if self.margin is None else self.margin

    def refuse_missing(self) -> None:
        """All that must still be given, in one message."""
        if len(missing := list(dict.fromkeys(self.missing))) > 1:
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
    for one, other in ((text, ""), (path, column))[is_after_layer:]:
        if one.strip() and exists(folder / one) and not set(other) & set("/\\"):
            return folder / one, other.strip()
    return None
