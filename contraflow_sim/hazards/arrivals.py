"""A hazard as one grid of arrival times."""

from typing import Any

import numpy as np

from contraflow_sim.hazards.cells import Window
from contraflow_sim.hazards.grids import chosen_band, decompressed, grid_crs, grid_outline, least_values, workspace
from contraflow_sim.hazards.ground import Ground, Reached
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import UNIT_OF, in_minutes, unit_in
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.tables.rasters import cell_values, opened_grid

# So many places may have the time 0 without a warning, as they do round an ignition.
_FEW_PLACES = 10


def read_arrivals(source: Source, ground: Ground) -> Reached:
    """A place is reached at the earliest time of the cells that it touches."""
    if source.depth is not None and source.is_alone:
        raise source.error(
            "one grid of depths has no times. Give --hazard a folder of grids that are named by their time, "
            "or leave --hazard-depth out if this one holds arrival times."
        )
    with workspace(source) as folder, opened_grid(decompressed(source.path, folder), source.path) as grid:
        band = chosen_band(grid, source)
        source.note(HazardKind.ARRIVAL_GRID, file=source.path.name, width=grid.width, height=grid.height)
        unit, stated_by = _stated_unit(grid, band, source)
        crs = grid_crs(grid, source)
        if not crs:
            if not (unit or source.unit):
                source.missing.append("Nothing states the unit of its times. Give --hazard-unit s, min or h.")
            source.refuse_missing()
        times = _earliest_times(grid, band, crs, source, ground)
        if (times == 0).sum() > max(np.isfinite(times).sum() / 2, _FEW_PLACES):
            warn(Notice.of(HazardKind.MOSTLY_TIME_ZERO, file=source.path))
        outline = grid_outline(grid, crs, source, ground)
    return Reached.at(in_minutes(times, source, ground.scenario, unit, stated_by), outline)


def _stated_unit(grid: Any, band: int, source: Source) -> tuple[str, UnitSource]:
    """The unit is blank if neither the file nor its name states one."""
    unit = UNIT_OF.get((grid.units[band - 1] or "").lower())
    if unit:
        return unit, UnitSource.METADATA
    return unit_in(grid.descriptions[band - 1] or "") or unit_in(source.path.name), UnitSource.GRID_NAME


def _earliest_times(grid: Any, band: int, crs: str, source: Source, ground: Ground) -> Floats:
    """For each place, in the grid's unit. If the grid has only one negative value, that means never."""
    negatives: set[float] = set()

    def read(window: Window) -> Floats:
        values = cell_values(grid, band, window)
        negatives.update(np.unique(values[values < 0])[:2].tolist())
        return values

    times = least_values(grid, crs, source, ground, read)
    if len(negatives) != 1:
        return times
    (never,) = negatives
    source.note(HazardKind.NEGATIVE_MEANS_NEVER, value=never)

    def read_without_never(window: Window) -> Floats:
        values = cell_values(grid, band, window)
        return np.where(values == never, np.nan, values)

    return least_values(grid, crs, source, ground, read_without_never)
