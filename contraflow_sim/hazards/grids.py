"""Open a GeoTIFF or ASCII grid, and sample it where the nodes and roads lie."""

import contextlib
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from contraflow_sim.hazards.cells import Pieces, Window
from contraflow_sim.hazards.ground import Ground, coordinate_system, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import LimitError, listed
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.tables import geo
from contraflow_sim.tables.crs_names import standard_crs
from contraflow_sim.tables.files import unpacked_bytes
from contraflow_sim.tables.rasters import moved

MOST_CELLS = 1_000_000_000
_MOST_LOOKS = 20 * MOST_CELLS
_GRID = re.compile(r"(.+?)\.(tiff?|asc|ascii|txt|grd)(\.gz|\.bz2)?", re.IGNORECASE)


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
    with TemporaryDirectory() as folder, rasterio.Env(GDAL_CACHEMAX=128 * 2**20):
        try:
            yield Path(folder)
        except OSError as error:
            raise source.error(f"cannot be read ({error.strerror or error}).") from None


def decompressed(path: Path, folder: Path) -> Path:
    """The grid itself, or a plain copy of it in `folder`, with the file that holds its coordinate system."""
    if path.suffix.lower() not in (".gz", ".bz2"):
        return path
    folder.mkdir(exist_ok=True)
    plain = folder / path.stem
    plain.write_bytes(unpacked_bytes(path))
    projection = path.with_name(plain.with_suffix(".prj").name)
    if projection.is_file():
        shutil.copyfile(projection, plain.with_suffix(".prj"))
    return plain


def chosen_band(grid: Any, source: Source) -> int:
    """The number, from 1, of the band that PATH:COLUMN names, or of the only one."""
    if grid.count == 1 and not source.column:
        return 1
    names = [str(name or number) for number, name in enumerate(grid.descriptions, 1)]
    for number, name in enumerate(names, 1):
        if source.column.lower() in (str(number), name.lower()):
            return number
    raise source.error(f"its bands are {listed(names)}. Choose one, as {source.path.name}:{names[0]}.")


def grid_crs(grid: Any, source: Source) -> str:
    return coordinate_system(source, grid.crs.to_string() if grid.crs else "")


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
    import pyproj

    lonlat_from(crs, source)  # refuses a system that we do not know
    x, y = pyproj.Transformer.from_crs(geo.WGS84, standard_crs(crs), always_xy=True).transform(*lonlat.T)
    return moved(~grid.transform, np.column_stack([x, y]))


def _lonlat(grid: Any, crs: str, source: Source, cells: Floats) -> Floats:
    return lonlat_from(crs, source)(moved(grid.transform, cells))
