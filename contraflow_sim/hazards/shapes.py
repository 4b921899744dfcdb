"""Perimeters with times, as polygons or closed lines, and timed points."""

import re
from typing import Any

import numpy as np

from contraflow_sim.hazards.ground import Ground, Reached, coordinate_system, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import UNIT_OF, Moment, in_minutes, moment, on_clock, unit_in, words
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import MAX_STEPS, listed
from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.progress import checkpoint
from contraflow_sim.tables import geo
from contraflow_sim.tables.amounts import elapsed_seconds
from contraflow_sim.tables.layers import Layer
from contraflow_sim.tables.table import Table, column_key

POINT_MARGIN_M = 100
POINT_COLUMNS = (("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
_STARTS = {"start", "begin", "arrival", "toa"}
_ENDS = {"end", "until", "stop"}
_TIMES = {"time", "t", "elapsed", "date", "datetime", "timestamp", *_STARTS, *(w for w in UNIT_OF if len(w) > 1)}
_YEAR_LAST = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}\b.*")
# A line is closed if its ends are within this share of its length of each other.
_MOST_GAP = 0.01


def point_layer(table: Table, source: Source) -> Layer:
    """A table with columns of coordinates, as a layer of points."""
    shapely = geo.geo_library("shapely", f"{source.path}: reading points")
    pair = next((pair for pair in POINT_COLUMNS if all(key in table for key in pair)), None)
    if pair is None:
        raise source.error(
            f"its columns {listed(map(repr, table.columns))} name no places. "
            "Give it node, from and to, or road, as in hazard.csv; or for points, lon and lat, or x and y."
        )
    xy = np.column_stack([table.numbers(key, least=-np.inf) for key in pair])
    return Layer(shapely.points(xy), table, "" if pair == ("x", "y") else geo.WGS84)


def read_shapes(layer: Layer, source: Source, ground: Ground) -> Reached:
    """A place is reached at the time of each point near it, and of the first perimeter that touches it."""
    import shapely

    table = layer.table.without_placeholders()
    is_point = shapely.get_dimensions(layer.shapes) == 0
    only_points = bool(is_point.all())
    start_key = _start_column(table, source)
    end_key = _end_column(table, start_key, of_points=only_points)
    source.note(
        HazardKind.TIMED_SHAPES,
        file=source.path.name,
        points=is_point.sum(),
        perimeters=(~is_point).sum(),
        column=_header(table, start_key),
    )
    crs = _layer_crs(layer, source)
    start, end = _times(table, start_key, end_key, source, ground.scenario)
    lonlat = shapely.transform(layer.shapes, lonlat_from(crs, source))
    flat = shapely.transform(lonlat, ground.flat)
    # Among perimeters, a point is an ignition and not a sighting.
    margin = source.margin_or(POINT_MARGIN_M if only_points else 0)

    rows = []
    places = []
    earliest = np.full(ground.count, np.inf)
    for done, row in enumerate(np.argsort(start, kind="stable").tolist()):
        checkpoint("Reading the hazard", done / len(table))
        shape = flat[row] if is_point[row] else _area(flat[row], table, row)
        near = ground.tree.query(shape, "dwithin", margin) if margin else ground.tree.query(shape, "intersects")
        if not (is_point[row] or end_key):
            # What an earlier perimeter holds is not reached again.
            near = near[start[row] < earliest[near]]
            earliest[near] = start[row]
        rows.append(np.full(len(near), row))
        places.append(near)

    if only_points:
        source.margin = margin
        source.note(HazardKind.ONLY_NEAR_POINTS)
    else:
        gaps = np.diff(np.unique(start))
        if len(gaps):
            source.note(HazardKind.GAP_BETWEEN_PERIMETERS, minutes=gaps.max())
        if (earliest == start.min()).any():
            source.note(HazardKind.FIRST_PERIMETER_HOLDS_ROADS)
    if end_key:
        source.note(HazardKind.REOPENS_BY_COLUMN, column=_header(table, end_key))
    row_of = np.concatenate(rows)
    return Reached(np.concatenate(places), start[row_of], end[row_of], shapely.get_coordinates(lonlat))


def _layer_crs(layer: Layer, source: Source) -> str:
    """Blank if it is still to be given."""
    import shapely

    # GeoJSON claims longitude and latitude whatever it holds.
    claim_is_false = geo.is_wgs84(layer.crs) and not geo.fits_lonlat(shapely.get_coordinates(layer.shapes))
    if not claim_is_false:
        return coordinate_system(source, layer.crs)
    if source.crs:
        return coordinate_system(source, "")
    source.missing.append("Its coordinates are not longitude and latitude. Give --hazard-crs a code like EPSG:32610.")
    return ""


def _area(shape: Any, table: Table, row: int) -> Any:
    """What a perimeter encloses, whether it is drawn as polygons or as closed lines."""
    import shapely

    if shapely.get_dimensions(shape) == 2:
        return shapely.make_valid(shape)
    parts = shapely.get_parts(shape)
    if not shapely.is_closed(parts).all():
        parts = shapely.get_parts(shapely.line_merge(shape))
    areas = []
    for line in parts:
        ring = shapely.get_coordinates(line)
        if np.hypot(*(ring[0] - ring[-1])) > _MOST_GAP * line.length:
            raise table.error(row, "its line is not closed, so it has no inside. Close it, or give polygons.")
        areas.append(shapely.make_valid(shapely.Polygon(ring) if len(ring) > 3 else line))
    return shapely.union_all(areas) if len(areas) != 1 else areas[0]


def _header(table: Table, key: str) -> str:
    return next(header for header in table.columns if column_key(header) == key)


def _start_column(table: Table, source: Source) -> str:
    """The key of the column of times: the one that is named, or the only one that can be meant."""
    if source.column:
        key = column_key(source.column)
        table.require(key)
        return key
    found = _time_columns(table)
    if len(found) == 1:
        return found[0]
    choices = [_header(table, key) for key in found] or list(table.columns)
    if not choices:
        raise source.error("its shapes have no times. Add a column that holds when each is reached.")
    raise source.error(
        f"say which column holds the times, as {source.path.name}:{choices[0]}. It has {listed(choices, 12)}."
    )


def _time_columns(table: Table) -> list[str]:
    """The keys of the columns that most likely hold the times. Date-times go before plain numbers."""
    if "start" in table:
        return ["start"]
    words_of = {column_key(header): set(words(header)) for header in table.columns}
    filled = {key: set(table.text(key)) - {""} for key in words_of if not words_of[key] & _ENDS}
    # A column that is alike in every row says when the file was made, unless nothing else is timed.
    varying = [key for key, cells in filled.items() if len(cells) > 1]
    clocks = [key for key in varying if all(":" in cell and moment(cell) for cell in filled[key])]
    if clocks:
        return clocks
    timed = [key for key, cells in filled.items() if cells and (words_of[key] & _TIMES or all(map(moment, cells)))]
    return [key for key in timed if key in varying] or timed


def _end_column(table: Table, start_key: str, *, of_points: bool) -> str:
    """The key of the column that says when a place is passable again, or blank.

    For perimeters that is only `end`. Their other columns that speak of an end say how long each was the newest.
    """
    twins = [re.sub("start|begin", end, start_key) for end in sorted(_ENDS)]
    keys = ["end", *twins, "end_time", "until"] if of_points else ["end"]
    return next((key for key in keys if key != start_key and any(table.text(key))), "")


def _elapsed_minutes(cells: list[str], key: str, scenario: Scenario) -> dict[str, float]:
    """The minutes of each h:mm:ss, if they are durations and not times of day. Otherwise it is empty."""
    minutes = {}
    for cell in filter(None, cells):
        seconds = elapsed_seconds(cell)
        if seconds is None or seconds / 60 > MAX_STEPS:
            return {}
        minutes[cell] = seconds / 60
    if not minutes:
        return {}
    counts_from_zero = not scenario.settings.start and min(minutes.values()) < 60
    if counts_from_zero or "elapsed" in key or not all(map(moment, minutes)):
        return minutes
    return {}


def _times(table: Table, start_key: str, end_key: str, source: Source, scenario: Scenario) -> tuple[Floats, Floats]:
    """The start and end of each shape, in minutes on the hazard's clock. An end of NaN is never."""
    keys = [start_key, end_key] if end_key else [start_key]
    starts = table.text(start_key, required=True)
    cells = [cell for key in keys for cell in table.text(key)]
    durations = _elapsed_minutes(cells, start_key, scenario)
    if durations:
        source.refuse_missing()
        source.note(HazardKind.TIMES_ARE_DURATIONS)
        times = np.array([durations.get(cell, np.nan) for cell in cells])
    elif any(map(_is_meant_as_moment, set(starts))):
        source.refuse_missing()
        minutes = _clock_minutes(table, keys, source, scenario)
        times = np.array([minutes.get(cell, np.nan) for cell in cells])
    else:
        numbers = np.concatenate([table.numbers(key, default=np.nan, least=-np.inf) for key in keys])
        times = in_minutes(numbers, source, scenario, *_stated_unit(_header(table, start_key), source))

    start = times[: len(table)]
    if not end_key:
        return start, np.full(len(table), np.nan)
    end = times[len(table) :]
    backwards = np.flatnonzero(end <= start).tolist()
    if backwards and source.lasts is None:
        raise table.error(backwards[0], f"{end_key} is not after {start_key}. Correct it, or give --hazard-lasts.")
    return start, end


def _is_meant_as_moment(cell: str) -> bool:
    return bool(":" in cell or _YEAR_LAST.fullmatch(cell) or moment(cell))


def _clock_minutes(table: Table, keys: list[str], source: Source, scenario: Scenario) -> dict[str, float]:
    """The minutes of each date or time of day in these columns."""
    moments: dict[str, Moment] = {}
    for key in keys:
        for row, cell in enumerate(table.text(key)):
            if not cell or cell in moments:
                continue
            found = moment(cell)
            if found is None:
                raise table.error(row, f"{key} is {cell!r}. Write it like 14:30 or 2026-08-01 14:30.")
            moments[cell] = found
    return dict(zip(moments, on_clock(list(moments.values()), source, scenario), strict=True))


def _stated_unit(header: str, source: Source) -> tuple[str, UnitSource]:
    """The unit is blank if neither the column's name nor the file's states one."""
    unit = unit_in(header)
    if unit:
        return unit, UnitSource.COLUMN_NAME
    return unit_in(source.path.name), UnitSource.FILE_NAME
