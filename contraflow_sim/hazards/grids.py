"""Open a hazard's grid, and sample it where the nodes and roads lie."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.hazards.cells import Pieces
from contraflow_sim.hazards.ground import Ground, coordinate_system, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import LimitError, listed
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.tables import geo
from contraflow_sim.tables.rasters import Window, cell_positions, moved, variables
from contraflow_sim.tables.scratch import is_disk_full, scratch_folder

MOST_CELLS = 1_000_000_000
_MOST_LOOKS = 20 * MOST_CELLS
_GRID = re.compile(r"(.+?)\.(tiff?|asc|ascii|txt|grd|wd|bil|flt|nc4?)(\.gz|\.bz2)?", re.IGNORECASE)
_DEPTHS = re.compile(r"\w*depth\w*|h|wd", re.IGNORECASE)
_ARRIVALS = re.compile(r"\w*arriv\w*|toa|tign\w*", re.IGNORECASE)


def is_grid(name: str) -> bool:
    """Text files are mostly something else, so they count only when they are given alone."""
    base = name.rsplit("/", 1)[-1]
    match = _GRID.fullmatch(base)
    if not match or base.startswith("."):
        return False
    return match[2].lower() != "txt"


def grid_stem(name: str) -> str:
    """A grid's file name without its endings."""
    return _GRID.sub(r"\1", name)


@contextlib.contextmanager
def workspace(source: Source) -> Iterator[Path]:
    """A temporary folder to unpack into, with GDAL set up for reading."""
    rasterio = geo.geo_library("rasterio", f"{source.path}: reading a grid")
    with scratch_folder() as folder, rasterio.Env(GDAL_CACHEMAX=128 * 2**20):
        try:
            yield folder
        except OSError as error:
            if is_disk_full(error):
                raise
            raise source.error(f"cannot be read ({error.strerror or error}).") from None


def chosen_variable(file: Path, source: Source) -> str:
    """Of a NetCDF file with several: the one that PATH:COLUMN names, or the only one that can be meant. Else blank."""
    names = variables(file, source.path)
    if source.column:
        fitting = [name for name in names if name.lower() == source.column.lower()]
    else:
        fitting = [name for name in names if (_DEPTHS if source.depth else _ARRIVALS).fullmatch(name)]
        fitting = [name for name in fitting if "max" not in name.lower()]
    if names and len(fitting) != 1:
        raise source.error(f"its variables are {listed(names, 20)}. Choose one, as {source.path.name}:VARIABLE.")
    return fitting[0] if names else ""


def chosen_band(grid: Any, source: Source) -> int:
    """The number, from 1, of the band that PATH:COLUMN names, or of the only one."""
    is_variable = source.column.lower() == grid.tags(1).get("NETCDF_VARNAME", "").lower()
    if grid.count == 1 and (is_variable or not source.column):
        return 1
    names = [str(name or number) for number, name in enumerate(grid.descriptions, 1)]
    for number, name in enumerate(names, 1):
        if source.column.lower() in (str(number), name.lower()):
            return number
    raise source.error(f"its bands are {listed(names)}. Choose one, as {source.path.name}:{names[0]}.")


def grid_crs(grid: Any, source: Source) -> str:
    if grid.crs:
        return coordinate_system(source, grid.crs.to_string())
    has_longitudes = any(key.endswith("#units") and unit == "degrees_east" for key, unit in grid.tags().items())
    return coordinate_system(source, geo.WGS84 if has_longitudes and abs(grid.bounds.top) <= 90 else "")


def grid_outline(grid: Any, crs: str, source: Source, ground: Ground) -> Floats:
    """Longitudes and latitudes that span the grid. Notes how many nodes it leaves out."""
    column, row = _positions(grid, crs, source, ground.lonlat).T
    is_covered = (column >= 0) & (column <= grid.width) & (row >= 0) & (row <= grid.height)
    node_count = len(ground.scenario.nodes)
    left_out = int((~is_covered[:node_count]).sum())
    if 0 < left_out < node_count:
        source.note(HazardKind.NODES_OFF_THE_GRID, count=left_out)
    size = np.array([grid.width, grid.height])
    corner_cells = np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * (size - 1) + 0.5
    return np.vstack([_lonlat(grid, crs, source, corner_cells), ground.lonlat[is_covered][:1]])


def least_values(
    grid: Any, crs: str, source: Source, ground: Ground, read: Callable[[Window], Floats], grid_count: int = 1
) -> Floats:
    """For each place, the least value that `read` gives for the cells within the margin, or NaN.

    `read` goes through `grid_count` grids like this one, and all their cells count towards the limit.
    """
    positions = _positions(grid, crs, source, ground.lonlat)
    cell_m = _cell_size_m(grid, crs, source, positions)
    one, other = ground.segments
    pieces = Pieces(positions[one], positions[other], cell_m, source.margin_or(0), grid.shape)
    cell_count = pieces.cells * grid_count
    if cell_count > MOST_CELLS:
        raise LimitError(
            f"{source.path}: {cell_count:,} of its cells lie over the map, past the limit of {MOST_CELLS:,}. "
            "Resample it to larger cells."
        )
    if pieces.looks > _MOST_LOOKS:
        raise LimitError(
            f"{source.path}: the margin takes in more than {_MOST_LOOKS:,} cells, counted for each road. "
            "Give a smaller --margin, or resample it to larger cells."
        )
    least = np.full(ground.count, np.nan)
    np.fmin.at(least, ground.owner[one[pieces.inside]], pieces.least(read))
    return least


def _cell_size_m(grid: Any, crs: str, source: Source, positions: Floats) -> Floats:
    """The width and height of the cell that is nearest to the middle of the positions."""
    size = np.array([grid.width, grid.height])
    middle = np.clip(np.nan_to_num(np.median(positions, axis=0)), 0.5, np.maximum(size - 1.5, 0.5))
    here, *neighbours = geo.as_line(_lonlat(grid, crs, source, middle + np.array([(0, 0), (1, 0), (0, 1)])))
    return np.array([max(geo.great_circle_m(here, there), 1e-9) for there in neighbours])


def _positions(grid: Any, crs: str, source: Source, lonlat: Floats) -> Floats:
    """Columns and rows, with their fractions."""
    lonlat_from(crs, source)  # refuses a system that we do not know
    return cell_positions(grid, crs, lonlat)


def _lonlat(grid: Any, crs: str, source: Source, cells: Floats) -> Floats:
    return lonlat_from(crs, source)(moved(grid.transform, cells))
