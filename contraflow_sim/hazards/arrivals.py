"""A hazard as one grid of arrival times."""

from functools import partial
from typing import Any

import numpy as np

from contraflow_sim.hazards.depth_units import NO_UNIT
from contraflow_sim.hazards.grids import chosen_band, chosen_variable, grid_crs, grid_outline, least_values, workspace
from contraflow_sim.hazards.ground import Ground, Reached
from contraflow_sim.hazards.points import fill_among
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import minutes_as_stated, unit_in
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

# So many places may have the time 0 without a warning, as they do round an ignition. So may this share of the cells.
_FEW_PLACES = 10
_FEW_CELLS = 0.2


def read_arrivals(source: Source, ground: Ground) -> Reached:
    """A place is reached at the earliest time of the cells that it touches."""
    with workspace(source) as folder:
        file = decompressed_grid(source.path, folder)
        with opened_grid(file, source.path, chosen_variable(file, source)) as grid:
            band = chosen_band(grid, source)
            source.note(HazardKind.ARRIVAL_GRID, file=source.path.name, width=grid.width, height=grid.height)
            unit, stated_by = _stated_unit(grid, band, source)
            crs = grid_crs(grid, source)
            if not crs:
                if not (unit or source.unit):
                    source.missing.append("Nothing states the unit of its times. Give --hazard-unit s, min or h.")
                source.refuse_missing()
            times = _earliest_times(grid, band, crs, source, ground)
            outline = grid_outline(grid, crs, source, ground)
    return Reached.at(minutes_as_stated(times, unit, stated_by, source, ground.scenario), outline)


def _stated_unit(grid: Any, band: int, source: Source) -> tuple[str, UnitSource]:
    """The unit is blank if neither the file nor its name states one."""
    unit = (grid.units[band - 1] or "").strip()
    if unit.lower() not in NO_UNIT:
        return unit, UnitSource.METADATA
    return unit_in(grid.descriptions[band - 1] or "") or unit_in(source.path.name), UnitSource.GRID_NAME


def _earliest_times(grid: Any, band: int, crs: str, source: Source, ground: Ground) -> Floats:
    """For each place, in the grid's unit. If the grid has only one negative value, that means never."""
    sample = sample_of(grid, band)
    fill = undeclared_fill(grid, band, sample)
    if fill is None:
        fill = fill_among(sample)
    # A large grid's sample may miss a small fire, and hold nothing but its fill.
    if fill is None and len(sample) < grid.width * grid.height and (sample == sample[0]).all() and sample[0] >= 0:
        fill = float(sample[0])
    negatives: set[float] = set()

    def read(window: Window, never: float | None = None) -> Floats:
        values = cell_values(grid, band, window, fill)
        negatives.update(np.unique(values[values < 0])[:2].tolist())
        return values if never is None else np.where(values == never, np.nan, values)

    times = least_values(grid, crs, source, ground, read)
    if len(negatives) == 1:
        (never,) = negatives
        source.note(HazardKind.NEGATIVE_MEANS_NEVER, value=never)
        times = least_values(grid, crs, source, ground, partial(read, never=never))

    zeros = (times == 0).sum()
    if fill is not None:
        warn(Notice.of(HazardKind.UNDECLARED_FILL, file=source.path, value=fill))
    elif zeros > max(np.isfinite(times).sum() / 2, _FEW_PLACES) or (zeros and (sample == 0).mean() > _FEW_CELLS):
        warn(Notice.of(HazardKind.MOSTLY_TIME_ZERO, file=source.path))
    return times
