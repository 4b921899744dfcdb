"""A grid of arrival times, or a series of grids of depths, as GeoTIFF or ASCII."""

import contextlib
import re
import shutil
import tarfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from lzma import LZMAError
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from contraflow_sim.hazards.cells import Pieces, Window
from contraflow_sim.hazards.ground import Ground, Reached, coordinate_system, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import UNIT_OF, in_minutes, moment, on_clock, unit_in
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import LimitError, listed
from contraflow_sim.model.hazard_notes import NO_SMOKE, time_text
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.units import counted
from contraflow_sim.tables import geo
from contraflow_sim.tables.crs_names import standard_crs
from contraflow_sim.tables.files import check_unpacked_size, unpacked_bytes, unzip
from contraflow_sim.tables.rasters import cell_values, moved, opened_grid

MOST_CELLS = 1_000_000_000
_MOST_LOOKS = 20 * MOST_CELLS
_GRID = re.compile(r"(.+?)\.(tiff?|asc|ascii|txt|grd)(\.gz|\.bz2)?", re.IGNORECASE)
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)[ _-]?([a-z]*)", re.IGNORECASE)
_DATED = re.compile(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T _-]?(\d\d)[:_h-]?(\d\d)(?:[:_-]?(\d\d))?(?!\d)")


def is_grid(name: str) -> bool:
    """Text files are mostly something else, so they count only when they are given alone."""
    base = name.rsplit("/", 1)[-1]
    return bool((match := _GRID.fullmatch(base)) and match[2].lower() != "txt" and not base.startswith("."))


def read_arrivals(source: Source, ground: Ground) -> Reached:
    if source.depth is not None and source.is_alone:
        raise source.error(
            "one grid of depths has no times. Give --hazard a folder of grids that are named by their time, "
            "or leave --hazard-depth out if this one holds arrival times."
        )
    with _workspace(source) as folder, opened_grid(_plain(source.path, folder), source.path) as grid:
        band = _band(grid, source)
        source.said.append(
            f"{source.path.name} is a grid of arrival times, of {grid.width:,} by {grid.height:,} cells."
        )
        stated, by = UNIT_OF.get((grid.units[band - 1] or "").lower(), ""), "the file"
        if not stated:
            stated, by = unit_in(grid.descriptions[band - 1] or "") or unit_in(source.path.name), "its name"
        if not (crs := _crs(grid, source)):
            if not (stated or source.unit):
                source.missing.append("Nothing states the unit of its times. Give --hazard-unit s, min or h.")
            source.refuse_missing()
        negatives: set[float] = set()

        def read(window: Window) -> Floats:
            values = cell_values(grid, band, window)
            negatives.update(np.unique(values[values < 0])[:2].tolist())
            return values

        times = _sampled(grid, crs, source, ground, read, 1)
        if len(negatives) == 1:
            mark = negatives.pop()
            source.said.append(f"Its only negative value, {mark:g}, is taken to mark cells that are never reached.")

            def unmarked(window: Window) -> Floats:
                return np.where((values := cell_values(grid, band, window)) == mark, np.nan, values)

            times = _sampled(grid, crs, source, ground, unmarked, 1)
        if (times == 0).sum() > max(np.isfinite(times).sum() / 2, 10):
            warn(Notice.of(HazardKind.MOSTLY_TIME_ZERO, file=source.path))
        outline = _outline(grid, crs, source, ground)
    return Reached.at(in_minutes(times, source, ground.scenario, stated, by), outline)


def read_depths(source: Source, ground: Ground) -> Reached:
    source.used.add("hazard_depth")
    if not source.depth:
        source.missing.append("Say how deep the water must be to catch anyone, like --hazard-depth 0.3 (metres).")
    with _workspace(source) as folder:
        files = sorted(file for file in _unpacked(source, folder).rglob("*") if _is_member(file))
        if len(files) < 2:
            raise source.error(
                f"it holds {'one grid' if files else 'no .tif or .asc grid'}, and a series of depths needs several, "
                "named by their time. For a grid of arrival times or a map layer, give the file itself."
            )
        kind = f"a series of {len(files):,} grids of water depths, in metres unless they state another unit"
        source.said.append(f"{source.path.resolve().name} is {kind}.")
        alike: dict[tuple[Any, ...], list[tuple[int, Path]]] = {}
        for index, file in enumerate(files):
            with opened_grid(plain := _plain(file, folder / f"plain-{index}"), source.path / file.name) as grid:
                _band(grid, source)
                alike.setdefault((grid.transform, grid.shape, _crs(grid, source)), []).append((index, plain))
        times = _named_times(files, source, ground)
        found, outlines = np.full(ground.count, np.nan), []
        for (*_, crs), own in alike.items():
            series = [(times[index], file) for index, file in own]
            with opened_grid(series[0][1], source.path) as grid:
                read = partial(_first_deep, series, source)
                found = np.fmin(found, _sampled(grid, crs, source, ground, read, len(series)))
                outlines.append(_outline(grid, crs, source, ground))
    last = time_text(times.max(), ground.scenario)
    source.said += [
        f"A place is reached in the first with {source.depth:g} m or more. The last is at {last}.",
        NO_SMOKE,
    ]
    return Reached.at(found, np.vstack(outlines))


def _first_deep(series: list[tuple[float, Path]], source: Source, window: Window) -> Floats:
    first = np.full(np.diff(window).ravel(), np.nan)
    for time, file in sorted(series, reverse=True):
        with opened_grid(file, source.path / file.name) as grid:
            band = _band(grid, source)
            depth = (source.depth or 0) / geo.METRES_IN.get((grid.units[band - 1] or "").lower(), 1)
            # Single precision holds 0.7 as a little less.
            first[cell_values(grid, band, window) >= depth * (1 - 1e-6)] = time
    return first


def _is_member(file: Path) -> bool:
    return is_grid(file.name) and file.is_file() and "__MACOSX" not in file.parts


def _named_times(files: list[Path], source: Source, ground: Ground) -> Floats:
    """The time of each grid is the date and time in its name, or the one number that differs between the names."""
    names = [_GRID.sub(r"\1", file.name) for file in files]
    dates = (_DATED.search(name) for name in names)
    moments = [date and moment("{}-{}-{} {}:{}:{}".format(*date.groups("00"))) for date in dates]
    if all(moments) and len(set(moments)) > 1:
        source.refuse_missing()
        times = on_clock([one for one in moments if one], source, ground.scenario)
    else:
        numbers = [_NUMBER.findall(name) for name in names]
        usual = max(counts := list(map(len, numbers)), key=counts.count)
        if odd := [file.name for file, count in zip(files, counts, strict=True) if count != usual or not count]:
            raise source.error(
                f"the name of {listed(odd, 3)} does not give a time as the others do. Move or rename it."
            )
        varying = [part for part in zip(*numbers, strict=True) if len({number for number, _ in part}) > 1]
        if len(varying) != 1:
            raise source.error(
                f"names like {files[0].name} and {files[-1].name} do not give one time each. "
                "Name the grids like 90s.asc, depth_15min.tif or 2026-08-01T1430.tif."
            )
        units = {UNIT_OF.get(word.lower(), "") for _, word in varying[0]}
        if len(units) > 1:
            raise source.error("the names of its grids are in several units. Name them all in one.")
        values = np.array([float(number) for number, _ in varying[0]])
        stated = units.pop() or unit_in(source.path.absolute().name)
        times = in_minutes(values, source, ground.scenario, stated, "their name")
    return times


@contextlib.contextmanager
def _workspace(source: Source) -> Iterator[Path]:
    rasterio = geo.geo_library("rasterio", f"{source.path}: reading a grid")
    with TemporaryDirectory() as folder, rasterio.Env(GDAL_CACHEMAX=128 * 2**20):
        try:
            yield Path(folder)
        except OSError as error:
            raise source.error(f"cannot be read ({error.strerror or error}).") from None


def _unpacked(source: Source, folder: Path) -> Path:
    if source.path.is_dir():
        return source.path
    if source.path.suffix.lower() == ".zip":
        unzip(source.path, folder)
        return folder
    try:
        with tarfile.open(source.path) as archive:
            size, folders = 0, dict[Path, Path]()
            for member in archive:
                check_unpacked_size(source.path, size := size + member.size)
                if member.isfile() and (stream := archive.extractfile(member)):
                    # The archive's own paths are not followed.
                    name = Path(member.name)
                    (own := folders.setdefault(name.parent, folder / str(len(folders)))).mkdir(exist_ok=True)
                    with (own / name.name).open("wb") as file:
                        shutil.copyfileobj(stream, file)
    except (tarfile.TarError, EOFError, zlib.error, LZMAError):
        raise source.error("it is damaged or cut short. Fetch it again, or unpack it yourself.") from None
    return folder


def _plain(path: Path, folder: Path) -> Path:
    """The grid unpacked, with the file that holds its coordinate system."""
    if path.suffix.lower() not in (".gz", ".bz2"):
        return path
    folder.mkdir(exist_ok=True)
    (plain := folder / path.stem).write_bytes(unpacked_bytes(path))
    if (beside := path.with_name(plain.with_suffix(".prj").name)).is_file():
        shutil.copyfile(beside, plain.with_suffix(".prj"))
    return plain


def _band(grid: Any, source: Source) -> int:
    names = [str(name or number) for number, name in enumerate(grid.descriptions, 1)]
    for number, name in enumerate(names, 1):
        if source.column.lower() in (str(number), name.lower()) or (grid.count == 1 and not source.column):
            return number
    raise source.error(f"its bands are {listed(names)}. Choose one, as {source.path.name}:{names[0]}.")


def _crs(grid: Any, source: Source) -> str:
    return coordinate_system(source, grid.crs.to_string() if grid.crs else "")


def _positions(grid: Any, crs: str, source: Source, lonlat: Floats) -> Floats:
    """Columns and rows, with their fractions."""
    import pyproj

    lonlat_from(crs, source)
    x, y = pyproj.Transformer.from_crs(geo.WGS84, standard_crs(crs), always_xy=True).transform(*lonlat.T)
    return moved(~grid.transform, np.column_stack([x, y]))


def _lonlat(grid: Any, crs: str, source: Source, cells: Floats) -> Floats:
    return lonlat_from(crs, source)(moved(grid.transform, cells))


def _outline(grid: Any, crs: str, source: Source, ground: Ground) -> Floats:
    size, (column, row) = np.array([grid.width, grid.height]), _positions(grid, crs, source, ground.lonlat).T
    is_covered = (column >= 0) & (column <= grid.width) & (row >= 0) & (row <= grid.height)
    if 0 < (outside := int((~is_covered[: len(ground.scenario.nodes)]).sum())) < len(ground.scenario.nodes):
        source.said.append(f"The grid leaves out {counted(outside, 'node')}, and what it leaves out is never reached.")
    corners = _lonlat(grid, crs, source, np.array([(0, 0), (0, 1), (1, 0), (1, 1)]) * (size - 1) + 0.5)
    return np.vstack([corners, ground.lonlat[is_covered][:1]])


def _sampled(
    grid: Any, crs: str, source: Source, ground: Ground, read: Callable[[Window], Floats], count: int
) -> Floats:
    """The least value at each place, over `count` grids like this one."""
    at, size = _positions(grid, crs, source, ground.lonlat), np.array([grid.width, grid.height])
    middle = np.clip(np.nan_to_num(np.median(at, axis=0)), 0.5, np.maximum(size - 1.5, 0.5))
    here, *beside = geo.as_line(_lonlat(grid, crs, source, middle + np.array([(0, 0), (1, 0), (0, 1)])))
    cell = np.array([max(geo.great_circle_m(here, there), 1e-9) for there in beside])
    one, other = ground.segments
    pieces = Pieces(at[one], at[other], cell, source.margin_or(0), grid.shape)
    if pieces.cells * count > MOST_CELLS:
        raise LimitError(
            f"{source.path}: {pieces.cells * count:,} of its cells lie over the map, past the limit of {MOST_CELLS:,}. "
            "Resample it to larger cells."
        )
    if pieces.looks > _MOST_LOOKS:
        raise LimitError(
            f"{source.path}: the margin takes in more than {_MOST_LOOKS:,} cells, counted for each road. "
            "Give a smaller --margin, or resample it to larger cells."
        )
    found = np.full(ground.count, np.nan)
    np.fmin.at(found, ground.owner[one[pieces.inside]], pieces.least(read))
    return found
