"""The grids of a series of depths, in a folder or an archive, and the time that each one's name gives."""

import re
from pathlib import Path

import numpy as np

from contraflow_sim.hazards.grids import grid_stem, is_grid
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import UNIT_OF, in_minutes, on_clock, unit_in
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import listed
from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.tables.archives import untar, unzip
from contraflow_sim.tables.moments import Moment, moment
from contraflow_sim.tables.rasters import starts_as_ascii_grid

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)[ _-]?([a-z]*)", re.IGNORECASE)
_TIME = r"[T _-]?(\d\d)[ :_h-]?(\d\d)(?:[ :_-]?(\d\d))?(?!\d)(Z|[ _]?UTC)?"
_DATED = re.compile(r"((?:19|20)\d\d)[_-]?(\d\d)[_-]?(\d\d)" + _TIME)
# As HEC-RAS writes it: 01AUG2025 13 30 00.
_WITH_MONTH_NAME = re.compile(r"(\d\d?)[ _-]?([A-Za-z]{3})[ _-]?((?:19|20)\d\d)" + _TIME)
# LISFLOOD-FP's depths end in .wd.
_DEPTH = re.compile(r"depth|\.wd$", re.IGNORECASE)
_OF_THE_WHOLE_RUN = re.compile(r"(?<![a-z])max(imum)?(?![a-z])|\(min\)", re.IGNORECASE)
_BESIDE_A_GRID = (".hdr", ".prj", ".xml", ".txt", ".par")


def depth_files(source: Source, folder: Path) -> list[Path]:
    """An archive is unpacked into `folder`. A model's other grids, like its speeds or greatest depths, are left out."""
    grids = sorted(file for file in _unpacked(source, folder).rglob("*") if _is_member(file))
    files = [file for file in grids if _DEPTH.search(file.name)]
    if len(files) < 2:
        files = grids
    files = [file for file in files if not _OF_THE_WHOLE_RUN.search(file.name)] or files
    if left_out := sorted(file.name for file in set(grids) - set(files)):
        source.note(HazardKind.GRIDS_LEFT_OUT, names=left_out[:3], count=len(left_out))
    return files


def named_times(files: list[Path], source: Source, scenario: Scenario) -> Floats:
    """The minute of each grid, by the date and time in its name, or else by the number that differs between names."""
    moments = [_moment_in(grid_stem(file.name)) for file in files]
    dated = [one for one in moments if one is not None]
    if len(dated) == len(files) and len(set(dated)) > 1:
        source.refuse_missing()
        return on_clock(dated, source, scenario)
    numbers = _varying_numbers(files, source)
    units = {UNIT_OF.get(word.lower(), "") for _, word in numbers}
    if len(units) > 1:
        raise source.error("the names of its grids are in several units. Name them all in one.")
    values = np.array([float(number) for number, _ in numbers])
    stated = units.pop() or unit_in(source.path.absolute().name)
    return in_minutes(values, source, scenario, stated, UnitSource.GRID_NAMES)


def _unpacked(source: Source, folder: Path) -> Path:
    if source.path.is_dir():
        return source.path
    (unzip if source.path.suffix.lower() == ".zip" else untar)(source.path, folder)
    return folder


def _is_member(file: Path) -> bool:
    if not file.is_file() or "__MACOSX" in file.parts or file.name.startswith("."):
        return False
    return is_grid(file.name) or (file.suffix.lower() not in _BESIDE_A_GRID and starts_as_ascii_grid(file))


def _moment_in(name: str) -> Moment | None:
    for pattern, form in ((_DATED, "{}-{}-{} {}:{}:{}"), (_WITH_MONTH_NAME, "{} {} {} {}:{}:{}")):
        if date := pattern.search(name):
            *parts, zone = date.groups()
            return moment(form.format(*(part or "00" for part in parts)) + (" UTC" if zone else ""))
    return None


def _varying_numbers(files: list[Path], source: Source) -> tuple[tuple[str, str], ...]:
    """For each file, the one number in which its name differs from the others, and the word after that number."""
    numbers = [_NUMBER.findall(grid_stem(file.name)) for file in files]
    counts = [len(in_name) for in_name in numbers]
    usual_count = max(set(counts), key=counts.count)
    odd = [file.name for file, count in zip(files, counts, strict=True) if count != usual_count or not count]
    if odd:
        raise source.error(f"the name of {listed(odd, 3)} does not give a time as the others do. Move or rename it.")
    varying = [part for part in zip(*numbers, strict=True) if len({number for number, _ in part}) > 1]
    if len(varying) != 1:
        raise source.error(
            f"names like {files[0].name} and {files[-1].name} do not give one time each. "
            "Name the grids like 90s.asc, depth_15min.tif or 2026-08-01T1430.tif."
        )
    return varying[0]
