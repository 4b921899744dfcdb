"""The cells of a grid: a GeoTIFF, an ASCII grid, a BIL file or a variable of a NetCDF file."""

import contextlib
import re
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError, LimitError
from contraflow_sim.tables import archives
from contraflow_sim.tables.crs_names import standard_crs
from contraflow_sim.tables.geo import WGS84

# Rows from and to, and columns from and to, with the ends left out.
Window = tuple[tuple[int, int], tuple[int, int]]

NETCDF = "netCDF"
# Values that programs write for no data, whether or not the file says so.
_NO_DATA_BELOW, _NO_DATA_ABOVE = -9998, 1e20
# These mark no data only if most cells hold them.
_NINES = (255, 999, 9999, 99_999, 999_999, 32_767, 65_535)
_HEADER = re.compile(rb"(\s*(ncols|nrows|[xy]ll\w+|cellsize|d[xy]|nodata_value)\s+\S+)+", re.IGNORECASE)
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_WITH_HEADER_FILE = (".bil", ".flt", ".bip", ".bsq")
_MOST_TILE_BYTES = 250_000_000
_MOST_SAMPLED = 250_000
_PATCHES_ACROSS = 6
_PATCH_CELLS = 16


def starts_as_ascii_grid(file: Path) -> bool:
    with file.open("rb") as stream:
        return b"ncols" in stream.read(200).lower()


def decompressed_grid(path: Path, folder: Path) -> Path:
    """The grid itself, or a plain copy of it in `folder`, with the files that say where it lies."""
    plain = archives.decompressed(path, folder)
    for suffix in (".prj", ".hdr", ".tfw") if plain != path else ():
        beside = path.with_name(plain.with_suffix(suffix).name)
        if beside.is_file():
            shutil.copyfile(beside, plain.with_suffix(suffix))
    return plain


def variables(file: Path, shown: Path) -> list[str]:
    """Those of a NetCDF file that has several. Empty for any other grid."""
    if _driver(file, shown) != NETCDF:
        return []
    with _opened(file, shown, "") as grid:
        return [name.rpartition(":")[2] for name in grid.subdatasets]


@contextlib.contextmanager
def opened_grid(file: Path, shown: Path, variable: str = "") -> Iterator[Any]:
    with _opened(file, shown, variable) as grid:
        _refuse_pointers(grid, file, shown)
        if grid.transform.is_identity or grid.transform.is_degenerate or not grid.count:
            raise InputError(
                f"{shown}: it does not say where its cells lie, or they are no regular grid. "
                "Save it as a GeoTIFF from a GIS."
            )
        if grid.driver == "AAIGrid" and (found := _count_values(file)) < grid.width * grid.height:
            raise InputError(
                f"{shown}: this is not a whole ASCII grid. It holds {found:,} values, but ncols and "
                f"nrows ask for {grid.width * grid.height:,}. Fetch the whole file, or correct those lines."
            )
        if grid.driver == "EHdr" and file.stat().st_size < grid.width * grid.height * _cell_bytes(grid):
            raise InputError(f"{shown}: it is shorter than its .hdr file says. Fetch the whole file.")
        _refuse_huge_tiles(grid, shown)
        yield grid


def cell_values(grid: Any, band: int, window: Window, fill: float | None = None) -> Floats:
    """NaN where there is no data, or the value `fill`."""
    values: Floats = grid.read(band, window=window, masked=True, out_dtype="float64").filled(np.nan)
    values[(values < _NO_DATA_BELOW) | (values > _NO_DATA_ABOVE)] = np.nan
    values *= grid.scales[band - 1]
    values += grid.offsets[band - 1]
    if fill is not None:
        values[values == fill] = np.nan
    return values


def sample_of(grid: Any, band: int) -> Floats:
    """The cells of a small grid, or of a large one those of patches all over it."""
    if grid.width * grid.height <= _MOST_SAMPLED:
        return cell_values(grid, band, ((0, grid.height), (0, grid.width))).ravel()
    rows, columns = (np.linspace(0, max(size - _PATCH_CELLS, 0), _PATCHES_ACROSS, dtype=int) for size in grid.shape)
    windows = (((row, row + _PATCH_CELLS), (column, column + _PATCH_CELLS)) for row in rows for column in columns)
    return np.concatenate([cell_values(grid, band, window).ravel() for window in windows])


def value_of_most(values: Floats) -> float | None:
    """The value that over half of them have, if there is one."""
    known = values[np.isfinite(values)]
    middle = float(np.median(known)) if len(known) else np.nan
    return middle if 2 * (known == middle).sum() > len(values) else None


def undeclared_fill(grid: Any, band: int, values: Floats) -> float | None:
    """A value among these that is surely no measurement: the greatest that the band can hold, or like 9999 in most."""
    scale, offset = grid.scales[band - 1], grid.offsets[band - 1]
    kind = np.dtype(grid.dtypes[band - 1])
    if kind.kind in "iu" and kind.itemsize > 1:
        greatest = float(np.iinfo(kind).max) * scale + offset
        if (values == greatest).any():
            return float(greatest)
    usual = value_of_most(values)
    return usual if usual in [nines * scale + offset for nines in _NINES] else None


def moved(transform: Any, xy: Floats) -> Floats:
    matrix = np.reshape(transform[:6], (2, 3))
    # A place that a projection cannot hold is infinite.
    with np.errstate(invalid="ignore"):
        result: Floats = xy @ matrix[:, :2].T + matrix[:, 2]
    return result


def cell_positions(grid: Any, crs: str, lonlat: Floats) -> Floats:
    """Columns and rows, with their fractions. The grid's longitudes may run from 0 to 360."""
    import pyproj

    to_grid = pyproj.Transformer.from_crs(WGS84, standard_crs(crs), always_xy=True)
    x, y = to_grid.transform(*lonlat.T)
    if to_grid.target_crs.is_geographic and max(grid.bounds.left, grid.bounds.right) > 180:
        x = np.where(x < min(grid.bounds.left, grid.bounds.right, 0), x + 360, x)
    return moved(~grid.transform, np.column_stack([x, y]))


def _driver(file: Path, shown: Path) -> str:
    """GDAL goes by the content, and some of its other formats point to further files or servers."""
    with file.open("rb") as stream:
        start = stream.read(4)
    if file.suffix.lower() in _WITH_HEADER_FILE:
        if not any(file.with_suffix(suffix).is_file() for suffix in (".hdr", ".HDR")):
            raise InputError(
                f"{shown}: its .hdr file is missing, which says where its cells lie. Keep the two together."
            )
        return "EHdr"
    if start in _TIFF:
        return "GTiff"
    return NETCDF if start in _NETCDF else "AAIGrid"


@contextlib.contextmanager
def _opened(file: Path, shown: Path, variable: str) -> Iterator[Any]:
    import rasterio

    driver = _driver(file, shown)
    name = f'NETCDF:"{file.resolve()}":{variable}' if variable else file.resolve()
    try:
        # Without a listing, GDAL looks for files beside the grid only under the names that we check.
        with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
            with warnings.catch_warnings(action="ignore"):
                grid = rasterio.open(name, driver=driver)
            with grid:
                yield grid
    except rasterio.errors.RasterioError:
        kinds = {"GTiff": "GeoTIFF", "EHdr": "BIL grid", NETCDF: "NetCDF grid", "AAIGrid": "GeoTIFF or ASCII grid"}
        raise InputError(
            f"{shown}: this is not a whole {kinds[driver]}. Fetch it again, or save it from a GIS as a GeoTIFF."
        ) from None


def _refuse_pointers(grid: Any, file: Path, shown: Path) -> None:
    """GDAL opens a grid's mask and overviews in any format, wherever they are said to be."""
    if grid.tags(ns="OVERVIEWS"):
        raise InputError(f"{shown}: it points to another file for its overviews. Save it from a GIS without those.")
    for ending in (".msk", ".MSK", ".ovr", ".OVR"):
        beside = Path(f"{file.resolve()}{ending}")
        if not beside.exists():
            continue
        if not beside.is_file() or _driver(beside, shown) != "GTiff":
            raise InputError(f"{shown}: {beside.name} beside it is no TIFF, and may point elsewhere. Delete that file.")
        with _opened(beside, shown.with_name(beside.name), "") as own:
            _refuse_pointers(own, beside, shown)
            _refuse_huge_tiles(own, shown)


def _cell_bytes(grid: Any) -> int:
    return sum(np.dtype(kind).itemsize for kind in grid.dtypes)


def _refuse_huge_tiles(grid: Any, shown: Path) -> None:
    """GDAL holds a whole tile in memory to read one cell of it."""
    rows, columns = grid.block_shapes[0]
    is_by_cell = grid.interleaving is not None and grid.interleaving.name == "pixel"
    size = rows * columns * _cell_bytes(grid) // (1 if is_by_cell else grid.count)
    if size > _MOST_TILE_BYTES:
        raise LimitError(
            f"{shown}: one of its tiles takes {size / 1e6:,.0f} MB, past the limit of {_MOST_TILE_BYTES / 1e6:,.0f}. "
            "Save it from a GIS as a GeoTIFF with small tiles."
        )


def _count_values(file: Path) -> int:
    """GDAL's search for a row takes twice as long for each row that is missing before it."""
    count, last = 0, b" "
    with file.open("rb") as stream:
        header = _HEADER.match(stream.read(4096))
        stream.seek(header.end() if header else 0)
        while chunk := stream.read(2**22):
            text, ends, _ = chunk.partition(b"\0")
            is_filled = np.frombuffer(last + text, np.uint8) > ord(" ")
            count, last = count + int(np.count_nonzero(is_filled[1:] > is_filled[:-1])), text[-1:]
            if ends:
                break
    return count
