"""A flood as a series of grids of water depths, in a folder or an archive, each named by its time."""

import re
import shutil
import tarfile
import zlib
from functools import partial
from lzma import LZMAError
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.hazards.cells import Window
from contraflow_sim.hazards.grids import (
    chosen_band,
    decompressed,
    grid_crs,
    grid_outline,
    grid_stem,
    is_grid,
    least_values,
    workspace,
)
from contraflow_sim.hazards.ground import Ground, Reached
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import UNIT_OF, Moment, in_minutes, moment, on_clock, unit_in
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import listed
from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.tables import geo
from contraflow_sim.tables.files import check_unpacked_size, unzip
from contraflow_sim.tables.rasters import cell_values, opened_grid

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)[ _-]?([a-z]*)", re.IGNORECASE)
_DATED = re.compile(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T _-]?(\d\d)[:_h-]?(\d\d)(?:[:_-]?(\d\d))?(?!\d)")


def read_depths(source: Source, ground: Ground) -> Reached:
    """A place is reached at the time of the first grid in which the water there is `source.depth` deep."""
    source.used.add("hazard_depth")
    if not source.depth:
        source.missing.append(
            "Say how deep the water must be to catch anyone, like --hazard-depth 0.3 (metres). "
            "If these are the arrival times of a fire model's runs, put them in a folder named arrivals."
        )
    with workspace(source) as folder:
        files = _grid_files(source, folder)
        source.note(HazardKind.DEPTH_GRIDS, file=source.path.resolve().name, count=len(files))
        # Grids that have the same cells are sampled together.
        by_layout: dict[tuple[Any, Any, str], list[tuple[int, Path]]] = {}
        for index, file in enumerate(files):
            plain = decompressed(file, folder / f"plain-{index}")
            with opened_grid(plain, source.path / file.name) as grid:
                chosen_band(grid, source)
                layout = grid.transform, grid.shape, grid_crs(grid, source)
                by_layout.setdefault(layout, []).append((index, plain))
        times = _named_times(files, source, ground.scenario)
        arrivals = np.full(ground.count, np.nan)
        outlines = []
        for (_, _, crs), members in by_layout.items():
            series = [(times[index], file) for index, file in members]
            _, first_file = members[0]
            with opened_grid(first_file, source.path) as grid:
                read = partial(_first_deep, series, source)
                arrivals = np.fmin(arrivals, least_values(grid, crs, source, ground, read, len(series)))
                outlines.append(grid_outline(grid, crs, source, ground))
    source.note(HazardKind.DEPTH_THRESHOLD, depth_m=source.depth, last_minutes=times.max())
    source.note(HazardKind.NO_SMOKE)
    return Reached.at(arrivals, np.vstack(outlines))


def _grid_files(source: Source, folder: Path) -> list[Path]:
    files = sorted(file for file in _unpacked(source, folder).rglob("*") if _is_member(file))
    if len(files) < 2:
        held = "one grid" if files else "no .tif or .asc grid"
        raise source.error(
            f"it holds {held}, and a series of depths needs several, named by their time. "
            "For a grid of arrival times or a map layer, give the file itself."
        )
    return files


def _is_member(file: Path) -> bool:
    return is_grid(file.name) and file.is_file() and "__MACOSX" not in file.parts


def _first_deep(series: list[tuple[float, Path]], source: Source, window: Window) -> Floats:
    """For each cell of the window, the time of the first grid in which it is deep enough, or NaN."""
    first = np.full(np.diff(window).ravel(), np.nan)
    for time, file in sorted(series, reverse=True):
        with opened_grid(file, source.path / file.name) as grid:
            band = chosen_band(grid, source)
            unit = (grid.units[band - 1] or "").lower()
            depth = (source.depth or 0) / geo.METRES_IN.get(unit, 1)
            # Single precision holds 0.7 as a little less.
            first[cell_values(grid, band, window) >= depth * (1 - 1e-6)] = time
    return first


def _named_times(files: list[Path], source: Source, scenario: Scenario) -> Floats:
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


def _moment_in(name: str) -> Moment | None:
    date = _DATED.search(name)
    if not date:
        return None
    return moment("{}-{}-{} {}:{}:{}".format(*date.groups("00")))


def _varying_numbers(files: list[Path], source: Source) -> tuple[tuple[str, str], ...]:
    """For each file, the one number in which its name differs from the others, and the word after that number."""
    numbers = [_NUMBER.findall(grid_stem(file.name)) for file in files]
    counts = [len(in_name) for in_name in numbers]
    usual_count = max(counts, key=counts.count)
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


def _unpacked(source: Source, folder: Path) -> Path:
    """The folder that holds the grids. An archive is unpacked into `folder`."""
    if source.path.is_dir():
        return source.path
    if source.path.suffix.lower() == ".zip":
        unzip(source.path, folder)
        return folder
    try:
        _untar(source.path, folder)
    except (tarfile.TarError, EOFError, zlib.error, LZMAError):
        raise source.error("it is damaged or cut short. Fetch it again, or unpack it yourself.") from None
    return folder


def _untar(path: Path, folder: Path) -> None:
    """The archive's own paths are not followed: each of its folders becomes a numbered one."""
    size = 0
    numbered: dict[Path, Path] = {}
    with tarfile.open(path) as archive:
        for member in archive:
            size += member.size
            check_unpacked_size(path, size)
            stream = archive.extractfile(member) if member.isfile() else None
            if stream is None:
                continue
            name = Path(member.name)
            target = numbered.setdefault(name.parent, folder / str(len(numbered)))
            target.mkdir(exist_ok=True)
            with (target / name.name).open("wb") as file:
                shutil.copyfileobj(stream, file)
