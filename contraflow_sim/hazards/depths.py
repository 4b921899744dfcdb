"""A flood as a series of grids of water depths: files that are named by their times, or the bands of one file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.hazards import depth_units
from contraflow_sim.hazards.depth_files import depth_files, named_times
from contraflow_sim.hazards.grids import (
    chosen_band,
    chosen_variable,
    grid_crs,
    grid_outline,
    least_values,
    workspace,
)
from contraflow_sim.hazards.ground import Ground, Reached
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import minutes_as_stated
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.tables.rasters import (
    Window,
    cell_values,
    decompressed_grid,
    opened_grid,
    sample_of,
    undeclared_fill,
)

# No flood on land is this deep.
_DEEPEST_M = 100


@dataclass(frozen=True)
class _Frame:
    """One moment's depths. Those with the same `layout` have the same cells. A blank `unit` is taken as metres."""

    file: Path
    shown: Path
    variable: str
    band: int
    layout: tuple[Any, Any, str]
    unit: str
    minute: float = 0


def read_depths(source: Source, ground: Ground) -> Reached:
    """A place is reached at the time of the first grid in which the water there is `source.depth` deep."""
    source.used.add("hazard_depth")
    if not (source.depth and source.depth.metres):
        source.missing.append(
            "Say how deep the water must be to catch anyone, like --hazard-depth 0.3 (metres) or 1ft. "
            "If these are the arrival times of a fire model's runs, put them in a folder named arrivals."
        )
    arrivals = np.full(ground.count, np.nan)
    outlines = []
    deepest: list[float] = []
    with workspace(source) as folder:
        frames = _frames(source, ground, folder)
        for layout in dict.fromkeys(frame.layout for frame in frames):
            series = sorted((frame for frame in frames if frame.layout == layout), key=lambda frame: -frame.minute)
            last = series[0]
            with opened_grid(last.file, last.shown, last.variable) as grid:
                fill = undeclared_fill(grid, last.band, sample_of(grid, last.band))
                if fill is not None:
                    warn(Notice.of(HazardKind.UNDECLARED_FILL, file=source.path, value=fill))
                read = partial(_first_deep, series, fill, source, deepest)
                arrivals = np.fmin(arrivals, least_values(grid, layout[2], source, ground, read, len(series)))
                outlines.append(grid_outline(grid, layout[2], source, ground))
    if max(deepest, default=0) > _DEEPEST_M:
        warn(Notice.of(HazardKind.DEPTHS_TOO_GREAT, file=source.path, value=max(deepest)))
    assert source.depth is not None
    units = sorted({frame.unit or depth_units.METRES for frame in frames})
    source.note(
        HazardKind.DEPTH_GRIDS,
        file=source.path.resolve().name,
        count=len(frames),
        units=units,
        is_assumed=not any(frame.unit for frame in frames),
    )
    last_minutes = max(frame.minute for frame in frames)
    source.note(HazardKind.DEPTH_THRESHOLD, depth_m=round(source.depth.metres, 4), last_minutes=last_minutes)
    source.note(HazardKind.NO_SMOKE)
    return Reached.at(arrivals, np.vstack(outlines))


def is_series_in_time(source: Source) -> bool:
    """Whether it is a NetCDF file whose variable has a value for each time."""
    if source.path.suffix.lower() not in (".nc", ".nc4"):
        return False
    with workspace(source), opened_grid(source.path, source.path, chosen_variable(source.path, source)) as grid:
        return bool(_time_dimension(grid))


def _time_dimension(grid: Any) -> str:
    """The name of the one further dimension of a NetCDF variable, along which its bands lie. Blank if it has none."""
    names = grid.tags().get("NETCDF_DIM_EXTRA", "").strip("{}")
    return names if grid.count > 1 and "," not in names else ""


def _frames(source: Source, ground: Ground, folder: Path) -> list[_Frame]:
    is_one_file = source.path.is_file() and not source.is_archive
    files = [source.path] if is_one_file else depth_files(source, folder)
    if not files:
        raise source.error(
            "it holds no grid that we read, and a series of depths needs several, named by their time. "
            "For a map layer or a table, give the file itself."
        )
    plain = [decompressed_grid(file, folder / f"plain-{index}") for index, file in enumerate(files)]
    if len(files) == 1:
        return _bands(plain[0], files[0], source, ground)

    frames = []
    for file, named in zip(plain, files, strict=True):
        variable = chosen_variable(file, source)
        with opened_grid(file, source.path / named.name, variable) as grid:
            frames.append(_frame(grid, chosen_band(grid, source), file, named, variable, source))
    minutes = named_times(files, source, ground.scenario).tolist()
    return [replace(frame, minute=minute) for frame, minute in zip(frames, minutes, strict=True)]


def _bands(file: Path, named: Path, source: Source, ground: Ground) -> list[_Frame]:
    """They have their times in a NetCDF file, and are otherwise numbered from 0."""
    variable = chosen_variable(file, source)
    with opened_grid(file, source.path, variable) as grid:
        if grid.count == 1:
            raise source.error(
                "it is one grid, and a series of depths needs several, named by their time. "
                "For a grid of arrival times, give the file itself and leave --hazard-depth out."
            )
        first = _frame(grid, 1, file, named, variable, source)
        numbers = np.arange(grid.count, dtype=np.float64)
        stated = ""
        if dimension := _time_dimension(grid):
            numbers = np.array([float(grid.tags(band)[f"NETCDF_DIM_{dimension}"]) for band in grid.indexes])
            stated = grid.tags().get(f"{dimension}#units", "")
        elif "NETCDF_DIM_EXTRA" in grid.tags():
            raise source.error("its depths have further dimensions beside time. Save one member or level of it.")
    minutes = minutes_as_stated(numbers, stated, UnitSource.METADATA, source, ground.scenario)
    return [replace(first, band=band, minute=minute) for band, minute in enumerate(minutes.tolist(), 1)]


def _frame(grid: Any, band: int, file: Path, named: Path, variable: str, source: Source) -> _Frame:
    crs = grid_crs(grid, source)
    names = [named.name, variable, named.parent.name, source.path.absolute().name]
    unit = depth_units.unit_of_grid(grid, band, names, crs, source)
    shown = source.path if named == source.path else source.path / named.name
    return _Frame(file, shown, variable, band, (grid.transform, grid.shape, crs), unit)


def _first_deep(
    series: Sequence[_Frame], fill: float | None, source: Source, deepest: list[float], window: Window
) -> Floats:
    """For each cell of the window, the time of the first grid in which it is deep enough, or NaN.

    The `series` has the last first. `deepest` gathers the greatest values of those that state no unit.
    """
    assert source.depth is not None
    first = np.full(np.diff(window).ravel(), np.nan)
    for (file, shown, variable), frames in groupby(series, lambda frame: (frame.file, frame.shown, frame.variable)):
        with opened_grid(file, shown, variable) as grid:
            for frame in frames:
                values = cell_values(grid, frame.band, window, fill)
                # Single precision holds 0.7 as a little less.
                is_deep = values >= source.depth.metres / depth_units.METRES_IN.get(frame.unit, 1) * (1 - 1e-6)
                first[is_deep] = frame.minute
                if not frame.unit:
                    deepest.append(values[is_deep].max(initial=0))
    return first
