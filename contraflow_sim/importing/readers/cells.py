"""Cells of other programs' tables, with their road classes, units, capacities and coordinates.

A cell may hold a list, a unit, or a zero for what is unknown.
"""

import ast
import math
import re
from collections.abc import Mapping
from typing import Any

from contraflow_sim.importing.network.roads import Doubt, Reading, Roads, median
from contraflow_sim.importing.readers.access import NOT_FOR_CARS
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.parts import FLAG_OF
from contraflow_sim.report.notices.importing_roads import length_problem
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Line, parse_wkt_line
from contraflow_sim.tables.table import Table, cell_text, column_key

_WITH_UNIT = re.compile(r"([\d.,]+)\s*([a-z][a-z/]*)")
_NO_VALUE = re.compile(r"|nan|none|signals|variable|unknown|walk|[a-z]{2}:\w+")
NO_ROADS = (
    *("ferry", "rail", "railway", "railroad", "tram", "subway", "runway", "taxiway"),
    *("stream", "river", "canal", "drain", "ditch", "ladder", "no", "no_road"),
)
CAR_USES = {"all", "auto", "car", "sov", "drive"}
FOOT_USES = {"all", "walk", "ped", "pedestrian", "foot"}
_SMALLEST_LAST = ("motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "service")
_SAME = {
    **dict.fromkeys(("freeway", "interstate", "expressway"), "motorway"),
    **dict.fromkeys(("ramp", "on_ramp", "off_ramp"), "motorway_link"),
    **dict.fromkeys(("sidewalk", "crosswalk", "walkway", "trail"), "footway"),
    **dict.fromkeys(("cycletrack", "bikeway"), "cycleway"),
    "highway": "primary",
    "arterial": "secondary",
    "collector": "tertiary",
    "local": "residential",
    # The feature classes (MTFCC) of the US Census Bureau's TIGER files.
    "s1100": "motorway",
    "s1200": "primary",
    "s1400": "unclassified",
    "s1500": "track",
    "s1630": "motorway_link",
    "s1710": "footway",
    "s1720": "steps",
    "s1820": "cycleway",
    "s1830": "bridleway",
    **dict.fromkeys(("s1640", "s1730"), "service"),
    **dict.fromkeys(("s1740", "s1750", "s1780"), "no_road"),
    "l4165": "ferry",
}
# Fifteen motorway lanes.
_MOST_PER_LINK = 30_000
_MOST_PER_LANE = 3000
# Less than one vehicle in two minutes is no road's capacity.
_LEAST_TYPICAL = 30
_LONGEST_TYPICAL_LINK_M = 100_000
_FASTEST_TYPICAL_KMH = 160
_AXES = (
    *(("longitude", "latitude"), ("long", "lat"), ("lon", "lat"), ("lng", "lat")),
    *(("easting", "northing"), ("x", "y")),
)


def listed_values(value: Any) -> list[str]:
    """The values in a cell, which OSMnx makes a list of where it merged ways."""
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        try:
            # NumPy prints a list without commas.
            value = ast.literal_eval(re.sub(r"(?<=['\d])\s+(?=['\d])", ",", value) if "," not in value else value)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            value = [value]
    items = value.tolist() if hasattr(value, "tolist") else value
    return sorted(filter(None, map(cell_text, items if isinstance(items, list | tuple | set) else [items])))


def measures(table: Table, key: str | None, units: Mapping[str, float]) -> tuple[list[float], list[float]]:
    """Each cell's least number, NaN if it has none, and the size of the unit that it names, NaN if none."""
    numbers, sizes = [], []
    for cell in table.text(key or ""):
        parts = [part.strip().lower() for value in listed_values(cell) for part in re.split("[;|]", value)]
        pairs = [_split_unit(part, units) for part in parts if not _NO_VALUE.fullmatch(part)]
        number, size = min(pairs, key=_magnitude, default=("", math.nan))
        numbers.append(number)
        sizes.append(size)
    return table.with_cells(key or "", numbers).numbers(key or "", default=math.nan, most=geo.LARGEST).tolist(), sizes


def _split_unit(text: str, units: Mapping[str, float]) -> tuple[str, float]:
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], units[match[2]]) if match and match[2] in units else (text, math.nan)


def _magnitude(pair: tuple[str, float]) -> float:
    try:
        return float(pair[0]) * (1 if math.isnan(pair[1]) else pair[1])
    except ValueError:
        return -1  # so that it is picked, and refused with its row


def known_or_missing(column: list[float], speeds: list[float]) -> list[float]:
    """A zero stands for "unknown" where the whole column is zero, or the row's speed is zero too."""
    is_filler = not any(value > 0 for value in column)
    return [
        math.nan if not value and (is_filler or not speed) else value
        for value, speed in zip(column, speeds, strict=True)
    ]


def outside_flags(table: Table, roads: Roads) -> list[bool]:
    """The rows that an export of ours marks as beyond the zone. In other files the column means something else."""
    flags = [FLAG_OF.get(cell.lower()) for cell in table.text("outside")]
    is_ours = roads.is_our_export and None not in flags
    return [is_ours and bool(flag) for flag in flags]


def unique_ids(table: Table, key: str) -> tuple[str, ...]:
    first_row: dict[str, int] = {}
    for row, name in enumerate(table.ids(key, required=True)):
        if first_row.setdefault(name, row) != row:
            raise table.error(row, f"{key} {name!r} is also in row {table.row_numbers[first_row[name]]}. Rename one.")
    return tuple(first_row)


def read_nodes(table: Table, key: str, axes: tuple[str, str], roads: Roads) -> None:
    ids = unique_ids(table, key)
    table.require(*axes)
    x, y = (table.numbers(axis, default=math.nan, least=-geo.LARGEST, most=geo.LARGEST).tolist() for axis in axes)
    roads.position = dict(zip(ids, zip(x, y, strict=True), strict=True))
    roads.node_names = dict(zip(ids, table.text("name"), strict=True))


def wkt_lines(table: Table, key: str) -> list[Line]:
    lines = []
    for row, text in enumerate(table.text(key)):
        try:
            lines.append(parse_wkt_line(text))
        except ValueError as problem:
            raise table.error(row, str(problem)) from None
    return lines


def words(cell: str) -> set[str]:
    return set(re.findall(r"[^\s,;|'\"\[\]]+(?: [^\s,;|'\"\[\]]+)*", cell.lower()))


def road_class(cell: str) -> str:
    """Of several classes, the least."""
    names = [_one_class(column_key(name)) for value in listed_values(cell) for name in value.split(";")]
    order = (*_SMALLEST_LAST, *NOT_FOR_CARS)
    return max(names, key=lambda name: order.index(name) if name in order else len(_SMALLEST_LAST) - 1, default="")


def _one_class(name: str) -> str:
    name = name.removeprefix("highway.").split("_grade")[0]  # track_grade1 is a track
    is_other_feature = len(name) == 5 and name[0] in "rhplck" and name[1:].isdecimal()
    return _SAME.get(name, "no_road" if is_other_feature else name)


def scale_capacities(roads: Roads, reading: Reading, *, per_lane: bool) -> None:
    """Make each link's `capacity_per_hour`, as read, true to its name. Stops if it is implausible."""
    hours = reading.capacity_hours or 1
    real = [link for link in roads.links if not roads.is_connector(link) and link.travel_minutes != 0]
    typical = median([link.capacity_per_hour for link in real if link.capacity_per_hour > 0])
    if typical < _LEAST_TYPICAL and reading.capacity_hours is None:
        raise InputError(
            f"{roads.source}: a typical capacity is {typical:g}, which is a placeholder and no road's flow in an hour. "
            "Give real capacities, or set --capacity-hours if they stand for a shorter time."
        )
    if per_lane and reading.capacity_per is None:
        typical = median([link.capacity_per_hour / hours for link in real if link.lanes != 1])
        if typical > _MOST_PER_LANE:
            roads.need(
                f"{roads.source}: a typical capacity of {typical:,.0f} is too much for one lane in one hour. "
                "Set --capacity-per link, or --capacity-hours if it covers a longer period."
            )
    huge = sum(link.capacity_per_hour > _MOST_PER_LINK for link in real)
    if reading.capacity_hours is None and huge > len(real) / 100:
        roads.need(
            f"{roads.source}: {huge:,} roads have a capacity above {_MOST_PER_LINK:,}, too much for one "
            "hour. Set --capacity-hours to the hours of full flow that it stands for (1 keeps it)."
        )
    for link in roads.links:
        link.capacity_per_hour /= hours
        if link.capacity_per_hour == 0 and not roads.is_connector(link):
            link.doubt = Doubt(ImportKind.ZERO_CAPACITY)
        if per_lane:
            link.lane_capacity, link.capacity_per_hour = link.capacity_per_hour, math.nan
    period = "hour" if hours == 1 else f"{hours:g} hours"
    roads.notes.append(f"Capacities are read as vehicles per {'lane' if per_lane else 'link'} per {period}.")


def convert_lengths(roads: Roads, sizes: list[float], declared: str, reading: Reading, *, may_guess: bool) -> None:
    """`sizes` are the units that single cells name. With `may_guess`, a unit that fits the map is taken."""
    bare = [link for link, size in zip(roads.links, sizes, strict=True) if math.isnan(size) and link.length_m > 0]
    unit = reading.length_unit or declared
    metres = 1.0
    if bare:
        implied = median([roads.drawn_length_m(link) / link.length_m or math.nan for link in bare])
        fitting = next((name for name in ("m", "km", "ft", "mi") if 0.7 < implied / geo.METRES_IN[name] < 1.25), "")
        fix = f"Set --length-unit {fitting}, which fits the map." if fitting else "Set --length-unit."
        if not unit and not (may_guess and fitting):
            roads.need(f"{roads.source}: nothing gives the unit of length. {fix}")
        unit = unit or fitting or "m"
        metres = geo.unit_size(geo.METRES_IN, unit, f"--length-unit, or the unit of length in {roads.source}")
        problem = _length_problem(unit, metres / implied, median([link.length_m for link in bare]) * metres)
        if problem and reading.length_unit:
            roads.caution(ImportKind.ODD_LENGTH_UNIT, **problem)
        elif problem and declared:
            roads.need(f"{roads.source}: {length_problem(problem)}. {fix}")
        roads.notes.append(f"Lengths are read as {unit}.")
    for link, size in zip(roads.links, sizes, strict=True):
        link.length_m *= metres if math.isnan(size) else size


def _length_problem(unit: str, times_the_map: float, typical_m: float) -> dict[str, Any] | None:
    """The figure that speaks against this unit, if one does. `times_the_map` is NaN without a map."""
    if times_the_map > 1.5 or times_the_map < 0.75:
        return {"unit": unit, "times_the_map": times_the_map}
    if math.isnan(times_the_map) and not 1 < typical_m < _LONGEST_TYPICAL_LINK_M:
        return {"unit": unit, "typical_km": typical_m / 1000}
    return None


def convert_speeds(roads: Roads, sizes: list[float], declared: str, reading: Reading) -> None:
    bare = [link for link, size in zip(roads.links, sizes, strict=True) if math.isnan(size) and link.speed_kmh > 0]
    unit, kmh = reading.speed_unit or declared, 1.0
    if bare and not unit and not reading.walk:
        roads.need(f"{roads.source}: nothing gives the unit of speed. Set --speed-unit km/h or mph.")
    elif bare and unit:
        kmh = geo.unit_size(geo.KMH_IN, unit, f"--speed-unit, or the unit of speed in {roads.source}")
        typical = median([link.speed_kmh for link in bare]) * kmh
        if typical > _FASTEST_TYPICAL_KMH and not reading.speed_unit:
            roads.need(
                f"{roads.source}: read as {unit}, a typical free_speed is {typical:,.0f} km/h. "
                "Set --speed-unit to the right unit."
            )
        roads.notes.append(f"Speeds are read as {unit}.")
    for link, size in zip(roads.links, sizes, strict=True):
        link.speed_kmh *= kmh if math.isnan(size) else size


def coordinate_pairs(table: Table) -> list[tuple[str, str]]:
    """Pairs such as x and y, POINT_X and POINT_Y, or OriginLon and OriginLat, in the table's order."""
    keys, pairs = table.keys, []
    for key in keys:
        for east, north in _AXES:
            word = f"(?<![a-z]){east}(?=$|_|coord)" if east == "x" else f"{east}(?!.*{east})"
            if (other := re.sub(word, north, key)) != key and other in keys:
                pairs.append((key, other))
    return list(dict.fromkeys(pairs))
