"""Coordinates, lines and units. Only a change of CRS needs the geo extra."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.tables.crs_names import standard_crs

Point = tuple[float, float]
Line = tuple[Point, ...]
WGS84 = "EPSG:4326"
# No coordinate, length or capacity is this large in any unit, and sums of such numbers cannot overflow.
LARGEST = 1e12
EARTH_RADIUS_M = 6_371_009
METRES_IN = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
}
KMH_IN = {
    **dict.fromkeys(("km/h", "kmh", "kph", "kmph"), 1.0),
    **dict.fromkeys(("mph", "mi/h"), 1.609344),
    "m/s": 3.6,
    "knots": 1.852,
}
MINUTES_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1 / 60),
    **dict.fromkeys(("min", "minute", "minutes"), 1.0),
    **dict.fromkeys(("h", "hour", "hours"), 60.0),
}
_WGS84_NAMES = {"4326", "epsg:4326", "+init=epsg:4326", "wgs84", "wgs 84", "crs84", "ogc:crs84"}
_WKT_LINE = re.compile(r"\s*(?:SRID=\d+;)?(?:MULTI)?LINESTRING\s*Z?M?\s*\((.*)\)\s*", re.IGNORECASE | re.DOTALL)


def geo_library(name: str, purpose: str, alternative: str = "") -> Any:
    """Import a library of the geo extra, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'{purpose} needs the geo extra. In a clone of the project, run: pip install ".[geo]"{alternative}'
        ) from None


def unit_size(sizes: Mapping[str, float], unit: str, where: str) -> float:
    if unit.strip().lower() not in sizes:
        first_names = {size: name for name, size in reversed(list(sizes.items()))}
        choices = ", ".join(name for name in sizes if name in first_names.values())
        raise InputError(f"{where}: {unit!r} is not a unit that we know. Use one of {choices}.")
    return sizes[unit.strip().lower()]


def is_wgs84(crs: str) -> bool:
    return crs.strip().lower() in _WGS84_NAMES


def fits_lonlat(xy: Floats) -> bool:
    return not (abs(xy) > (180, 90)).any()


def within_180(xy: Floats) -> Floats:
    """Longitudes from 180 to 360, as models of weather and oceans count them, become those west of Greenwich."""
    is_west = (xy[:, 0] > 180) & (xy[:, 0] <= 360)
    return np.column_stack([np.where(is_west, xy[:, 0] - 360, xy[:, 0]), xy[:, 1]])


def to_lonlat(crs: str, source: str, alternative: str = "", *, up_to_360: bool = False) -> Callable[[Floats], Floats]:
    """A function from rows of x, y in `crs` to rows of longitude, latitude."""
    transformer = None
    if not is_wgs84(crs):
        pyproj = geo_library("pyproj", f"{source}: converting its coordinates", alternative)
        try:
            transformer = pyproj.Transformer.from_crs(standard_crs(crs), WGS84, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"{source}: {crs[:60]!r} is not a coordinate system that we know. Give --crs a code like EPSG:32610."
            ) from None

    def convert(xy: Floats) -> Floats:
        if transformer:
            known = ~np.isnan(xy).any(axis=1, keepdims=True)
            xy = np.where(known, np.column_stack(transformer.transform(*xy.T.tolist())), np.nan)
        if up_to_360:
            xy = within_180(xy)
        if not fits_lonlat(xy):
            raise InputError(
                f"{source}: its coordinates do not fit {crs[:60]}, with x (longitude) first. "
                "Name the right system (--crs on import, crs in scenario.toml)."
            )
        return xy

    return convert


def from_lonlat(crs: str, line: Line) -> Floats:
    """The way back from `to_lonlat`, which has checked the system."""
    if is_wgs84(crs):
        return as_array(line)
    import pyproj

    transformer = pyproj.Transformer.from_crs(WGS84, standard_crs(crs), always_xy=True)
    return np.column_stack(transformer.transform(*as_array(line).T))


def as_array(points: Sequence[Point]) -> Floats:
    return np.array(points, np.float64).reshape(-1, 2)


def as_line(xy: Floats) -> Line:
    return tuple((x, y) for x, y in xy.tolist())


def converted_lines(lines: Sequence[Line], convert: Callable[[Floats], Floats]) -> list[Line]:
    """Convert the points of many lines in one call."""
    points = as_line(convert(as_array([point for line in lines for point in line])))
    ends = np.cumsum([0, *map(len, lines)]).tolist()
    return [points[start:end] for start, end in pairwise(ends)]


def great_circle_m(start: Point, end: Point) -> float:
    lon1, lat1, lon2, lat2 = map(math.radians, (*start, *end))
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_M * math.asin(min(math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + across), 1))


def local_metres(lonlat: Floats, origin: Point) -> Floats:
    """Metres east and north of `origin`, in the azimuthal equidistant projection."""
    lon, lat = np.radians(lonlat[:, 0] - origin[0]), np.radians(lonlat[:, 1])
    sin0, cos0 = math.sin(math.radians(origin[1])), math.cos(math.radians(origin[1]))
    east, north = np.cos(lat) * np.sin(lon), cos0 * np.sin(lat) - sin0 * np.cos(lat) * np.cos(lon)
    angle = np.arctan2(np.hypot(east, north), sin0 * np.sin(lat) + cos0 * np.cos(lat) * np.cos(lon))
    bearing = np.arctan2(east, north)
    metres = EARTH_RADIUS_M * angle
    return np.column_stack([np.sin(bearing) * metres, np.cos(bearing) * metres])


def from_local_metres(xy: Floats, origin: Point) -> Floats:
    """The inverse of `local_metres`."""
    angle, bearing = np.hypot(*xy.T) / EARTH_RADIUS_M, np.arctan2(*xy.T)
    sin0, cos0 = math.sin(math.radians(origin[1])), math.cos(math.radians(origin[1]))
    sine = sin0 * np.cos(angle) + cos0 * np.sin(angle) * np.cos(bearing)
    east = np.degrees(np.arctan2(np.sin(bearing) * np.sin(angle) * cos0, np.cos(angle) - sin0 * sine))
    return np.column_stack([(origin[0] + east + 180) % 360 - 180, np.degrees(np.arcsin(sine))])


def parse_wkt_line(text: str) -> Line:
    """The points of a LINESTRING, or of the parts of a MULTILINESTRING in turn. Raises ValueError."""
    if not text.strip() or text.strip().upper().endswith("EMPTY"):
        return ()
    match = _WKT_LINE.fullmatch(text)
    points = re.sub("[()]", " ", match[1]).split(",") if match else []
    try:
        line = tuple((float(x), float(y)) for x, y in (point.split()[:2] for point in points))
    except ValueError:
        line = ()
    if len(line) < 2 or not all(abs(x) + abs(y) <= LARGEST for x, y in line):
        raise ValueError(f"geometry {text[:40]!r} is not a line. Write it like LINESTRING (0 0, 1 1).")
    return line


def wkt_line(line: Line) -> str:
    points = ", ".join(f"{round(x, 7)} {round(y, 7)}" for x, y in line)
    return f"LINESTRING ({points})" if line else ""


def oriented(line: Line, start: Point, end: Point) -> Line:
    """The line drawn from `start` to `end`, whichever way it was stored."""
    if not line:
        return line
    as_stored = math.dist(line[0], start) + math.dist(line[-1], end)
    return line[::-1] if math.dist(line[-1], start) + math.dist(line[0], end) < as_stored else line
