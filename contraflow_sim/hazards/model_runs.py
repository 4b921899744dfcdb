"""A folder of a fire model's runs, each of which is a hazard of its own."""

import math
import re
from pathlib import Path

from contraflow_sim.hazards.grids import grid_stem, is_grid
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.errors import LimitError
from contraflow_sim.tables.archives import plain_name
from contraflow_sim.tables.layers import is_layer

MOST_HAZARDS = 500
_ARRIVAL = re.compile(r"arriv|(?<![a-z])toa(?![a-z])", re.IGNORECASE)
_WATER = re.compile(r"depth|flood|water|wse|inund|tsunami|surge|\.wd$", re.IGNORECASE)
# A grid that is named by nothing but a time is one of a series of depths.
_ONLY_A_TIME = re.compile(r"t?[\d\W_]+(t[\d\W_]+)?(s|sec|min|h|hr|hours?)?", re.IGNORECASE)


def runs_in(source: Source) -> list[Path]:
    """Empty unless the source is such a folder. Where some files are named as arrival times, only those are taken."""
    if not source.path.is_dir() or is_layer(source.path):
        return []
    files = sorted(file for file in source.path.rglob("*") if _may_be_a_hazard(file, source.path))
    files = [file for file in files if _ARRIVAL.search(str(file.relative_to(source.path)))] or files
    grids = [file for file in files if is_grid(file.name)]
    if grids and not _ARRIVAL.search(str(grids[0].relative_to(source.path))) and _are_depths(grids, source):
        return []
    if len(files) > MOST_HAZARDS:
        raise LimitError(f"{source.path}: its {len(files):,} hazards are past the limit of {MOST_HAZARDS}. Keep fewer.")
    return files


def _may_be_a_hazard(file: Path, folder: Path) -> bool:
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in file.relative_to(folder).parts)
    is_known = is_grid(file.name) or is_layer(file) or plain_name(file).suffix.lower() in (".csv", ".tsv")
    return is_known and not is_hidden and file.is_file()


def _are_depths(grids: list[Path], source: Source) -> bool:
    """Depths that were read as times would give wrong figures, so in doubt the reader of depths asks."""
    folder = source.path.absolute().name
    if source.depth is not None:
        return True
    if _ARRIVAL.search(folder):
        return False
    stems = [grid_stem(file.name) for file in grids]
    if any(map(_WATER.search, [folder, *(file.name for file in grids)])) or all(map(_ONLY_A_TIME.fullmatch, stems)):
        return True
    # Runs are numbered one by one, and times go in strides, like 60, 120 and 180.
    numbers = sorted({int(found[-1]) for stem in stems if (found := re.findall(r"\d+", stem))})
    return math.gcd(*(number - numbers[0] for number in numbers)) > 1
