"""A population grid, as WorldPop and GHSL publish them: each cell is a small area with a count."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.places.count_files import Places, split_column
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError, LimitError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.tables import geo
from contraflow_sim.tables.archives import plain_name, unzip, zip_members
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.rasters import (
    cell_positions,
    cell_values,
    decompressed_grid,
    moved,
    opened_grid,
    sample_of,
    undeclared_fill,
)
from contraflow_sim.tables.scratch import scratch_folder
from contraflow_sim.tables.table import Table

_SUFFIXES = (".tif", ".tiff")
_MOST_READ, _MOST_PEOPLED = 50_000_000, 2_000_000
# How far past the outermost roads people are taken, where there is no zone.
_MARGIN_M = 200
# Kowloon Walled City had about this many to the square metre.
_MOST_PER_M2 = 2
_DENSITY = re.compile(r"(?<![a-z])(pd|dens|density|popdens\w*|km2|sq\W?km)(?![a-z])|km²|square kilom")
_PER_HECTARE = re.compile(r"(?<![a-z])(pph|per\W?hectare)(?![a-z])")


def is_population_grid(source: PathLike) -> bool:
    path = split_column(os.fspath(source))[0]
    if path.suffix.lower() == ".zip" and path.is_file():
        return any(name.lower().endswith(_SUFFIXES) for name in zip_members(path))
    return plain_name(path).suffix.lower() in _SUFFIXES


def read_cells(source: PathLike, roads: Roads, zone: Zone | None) -> Places:
    """The peopled cells over the zone, or else over the map. FILE:count and FILE:density say what they hold."""
    path, word = split_column(os.fspath(source))
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if word not in (None, "count", "density"):
        raise InputError(f"{path}: a grid has no column {word!r}. Write {path.name}:count or {path.name}:density.")
    if not roads.lonlat:
        raise InputError(f"{path}: the coordinate system of {roads.source} is unknown. Name it with --crs.")
    geo.geo_library("rasterio", f"{path}: reading a grid")
    with scratch_folder() as folder:
        file = _unzipped(path, folder) if path.suffix.lower() == ".zip" else decompressed_grid(path, folder)
        with opened_grid(file, path) as grid:
            if grid.count != 1 or not grid.crs:
                fault = f"it has {grid.count} bands" if grid.crs else "it names no coordinate system"
                raise InputError(f"{path}: {fault}. Save it from a GIS as one band of people, with its system.")
            polygons, values = _cells(grid, path, roads, zone)
            said = f"{file.name} {grid.units[0] or ''} {grid.descriptions[0] or ''}".lower()
    return _counted(polygons, values, _unit_m2(word, said), path, roads)


def _unzipped(path: Path, folder: Path) -> Path:
    unzip(path, folder)
    if len(files := [file for file in folder.rglob("*") if file.suffix.lower() in _SUFFIXES]) != 1:
        raise InputError(f"{path}: it holds {len(files)} grids. Unpack it, and give one.")
    return files[0]


def _unit_m2(word: str | None, said: str) -> float:
    """The area that a value is for, or 0 for its whole cell."""
    if word:
        return 1e6 if word == "density" else 0
    if _PER_HECTARE.search(said):
        return 1e4
    return 1e6 if _DENSITY.search(said) else 0


def _cells(grid: Any, path: Path, roads: Roads, zone: Zone | None) -> tuple[Any, Floats]:
    import shapely

    crs = grid.crs.to_wkt()
    own = roads.flat(geo.as_array(list(roads.position.values())))
    low, high = zone.bounds if zone else (np.nanmin(own, axis=0) - _MARGIN_M, np.nanmax(own, axis=0) + _MARGIN_M)
    wanted = zone.shape if zone else shapely.box(*low, *high)
    rim = shapely.get_coordinates(shapely.segmentize(wanted.convex_hull, (high - low).max() / 50))
    geo.to_lonlat(crs, str(path))
    at = cell_positions(grid, crs, roads.lonlat_of(rim))
    size = np.array([grid.width, grid.height])
    if not np.isfinite(at).all() or (at.max(axis=0) <= 0).any() or (at.min(axis=0) >= size).any():
        raise InputError(f"{path}: it does not reach the {'zone' if zone else 'map'}. Give the grid or tile that does.")
    if zone and ((at < -0.01) | (at > size + 0.01)).any():
        roads.caution(ImportKind.POPULATION_GRID_ENDS, file=path.name)
    first = np.floor(at.min(axis=0)).clip(0, size).astype(int)
    last = np.ceil(at.max(axis=0)).clip(0, size).astype(int)
    _check_size(path, int(np.prod(last - first)), _MOST_READ)
    values = cell_values(grid, 1, ((first[1], last[1]), (first[0], last[0])))
    fill = undeclared_fill(grid, 1, values.ravel()) or undeclared_fill(grid, 1, sample_of(grid, 1))
    if fill and (values == fill).any():
        roads.caution(ImportKind.POPULATION_FILL, file=path.name, value=fill)
        values[values == fill] = 0
    # No count is negative, so that marks no data whether or not the file says so.
    row, column = np.nonzero(values > 0)
    _check_size(path, len(row), _MOST_PEOPLED)
    if not len(row):
        raise InputError(f"{path}: it has nobody in the zone, or no data there. Check that it is this country's grid.")
    corners = (np.column_stack([column, row]) + first)[:, None] + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    lonlat = geo.to_lonlat(crs, str(path), up_to_360=True)(moved(grid.transform, corners.reshape(-1, 2)))
    polygons = shapely.polygons(roads.flat(lonlat).reshape(-1, 4, 2))
    return polygons, values[row, column]


def _check_size(path: Path, cells: int, most: int) -> None:
    if cells > most:
        raise LimitError(f"{path}: {cells:,} of its cells are needed, past the limit of {most:,}. Give a coarser grid.")


def _counted(polygons: Any, values: Floats, unit_m2: float, path: Path, roads: Roads) -> Places:
    import shapely

    areas = shapely.area(polygons)
    people = values * areas / unit_m2 if unit_m2 else values
    if (people > _MOST_PER_M2 * areas).any():
        raise InputError(
            f"{path}: a cell of {areas.mean():,.0f} m² would hold {people.max():,.0f} people. If that value marks no "
            f"data, say so in the file. If the values are people to the km², write {path.name}:density."
        )
    held = {0: "people in each cell", 1e4: "people to the hectare", 1e6: "people to the km²"}[unit_m2]
    roads.notes.append(
        f"{path.name} is read as {held}, with cells of about {np.sqrt(areas.mean()):,.0f} m. "
        f"If that is wrong, write {path.name}:{'count' if unit_m2 else 'density'}."
    )
    table = Table.from_columns(str(path), {"people": (f"{count:.9e}" for count in people.tolist())})
    return Places(table, "people", polygons=polygons, is_grid=True)
