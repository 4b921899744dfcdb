"""Perimeters with times, as polygons or closed lines, and timed points."""

import re
from typing import Any

import numpy as np

from contraflow_sim.hazards.ground import Ground, Reached, coordinate_system, lonlat_from
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import UNIT_OF, in_minutes, moment, on_clock, unit_in, words
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import MAX_STEPS, listed
from contraflow_sim.model.hazard_notes import REOPENS, time_text
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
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
    import shapely

    table, is_point = layer.table.without_placeholders(), shapely.get_dimensions(layer.shapes) == 0
    start_key = _start_column(table, source)
    end_key = _end_column(table, start_key, of_points=is_point.all())
    counts = {"timed point": int(is_point.sum()), "perimeter": int((~is_point).sum())}
    kinds = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
    source.said.append(f"{source.path.name} holds {kinds}, with the times in {_header(table, start_key)}.")
    # GeoJSON claims longitude and latitude whatever it holds.
    is_false = geo.is_wgs84(layer.crs) and not geo.fits_lonlat(shapely.get_coordinates(layer.shapes))
    if is_false and not source.crs:
        source.missing.append(
            "Its coordinates are not longitude and latitude. Give --hazard-crs a code like EPSG:32610."
        )
        crs = ""
    else:
        crs = coordinate_system(source, "" if is_false else layer.crs)
    start, end = _times(table, start_key, end_key, source, ground.scenario)
    lonlat = shapely.transform(layer.shapes, lonlat_from(crs, source))
    # Among perimeters, a point is an ignition and not a sighting.
    margin = source.margin_or(POINT_MARGIN_M * bool(is_point.all()))
    rows, places, earliest = [], [], np.full(ground.count, np.inf)
    flat = shapely.transform(lonlat, ground.flat)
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
    if is_point.all():
        source.margin = margin
        source.said.append("A place with no point near it counts as never reached.")
    elif len(gaps := np.diff(np.unique(start))):
        source.said.append(
            "A place is reached at the time of the first perimeter that touches it, so the front may be there "
            f"up to {time_text(gaps.max(), ground.scenario)} sooner."
        )
    if not is_point.all() and (earliest == start.min()).any():
        source.said.append("Its first perimeter already holds roads, and the file does not say since when.")
    if end_key:
        source.said.append(f"{REOPENS} at the time in {_header(table, end_key)}.")
    row_of = np.concatenate(rows)
    return Reached(np.concatenate(places), start[row_of], end[row_of], shapely.get_coordinates(lonlat))


def _area(shape: Any, table: Table, row: int) -> Any:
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
    """The one that is named, or the only one that can be meant. Date-times go before plain numbers."""
    if source.column:
        table.require(key := column_key(source.column))
        return key
    names = {column_key(header): set(words(header)) for header in table.columns}
    filled = {key: set(table.text(key)) - {""} for key in names if not names[key] & _ENDS}
    # A column that is alike in every row says when the file was made, unless nothing else is timed.
    varying = {key: cells for key, cells in filled.items() if len(cells) > 1}
    clocks = [key for key, cells in varying.items() if all(":" in cell and moment(cell) for cell in cells)]
    timed = [key for key, cells in filled.items() if cells and (names[key] & _TIMES or all(map(moment, cells)))]
    found = ["start"] if "start" in table else clocks or [key for key in timed if key in varying] or timed
    if len(found) == 1:
        return found[0]
    choices = [_header(table, key) for key in found] or list(table.columns)
    if not choices:
        raise source.error("its shapes have no times. Add a column that holds when each is reached.")
    raise source.error(
        f"say which column holds the times, as {source.path.name}:{choices[0]}. It has {listed(choices, 12)}."
    )


def _end_column(table: Table, start_key: str, *, of_points: bool) -> str:
    """Other columns of a perimeter that speak of an end say how long it was the newest."""
    twins = [re.sub("start|begin", end, start_key) for end in sorted(_ENDS)]
    keys = ["end", *twins, "end_time", "until"] if of_points else ["end"]
    return next((key for key in keys if key != start_key and any(table.text(key))), "")


def _elapsed_minutes(cells: list[str], key: str, scenario: Scenario) -> dict[str, float]:
    """The minutes of each h:mm:ss, if they are durations and not times of day."""
    minutes = {cell: seconds / 60 for cell in cells if (seconds := elapsed_seconds(cell)) is not None}
    if not minutes or minutes.keys() != set(cells) - {""} or max(minutes.values()) > MAX_STEPS:
        return {}
    counts_from_zero = not scenario.settings.start and min(minutes.values()) < 60
    return minutes if counts_from_zero or "elapsed" in key or not all(map(moment, minutes)) else {}


def _times(table: Table, start_key: str, end_key: str, source: Source, scenario: Scenario) -> tuple[Floats, Floats]:
    keys, count = [start_key, *filter(None, [end_key])], len(table)
    cells = [cell for key in keys for cell in table.text(key, required=key == start_key)]
    times = np.full(2 * count, np.nan)
    if elapsed := _elapsed_minutes(cells, start_key, scenario):
        source.refuse_missing()
        source.said.append("Its times are hours, minutes and seconds, and count from its own time 0.")
        times[: len(cells)] = [elapsed.get(cell, np.nan) for cell in cells]
    elif any(":" in cell or _YEAR_LAST.fullmatch(cell) or moment(cell) for cell in set(cells[:count])):
        source.refuse_missing()
        moments = {cell: moment(cell) for cell in cells if cell}
        for index in (cells.index(cell) for cell, found in moments.items() if found is None):
            raise table.error(
                index % count,
                f"{keys[index // count]} is {cells[index]!r}. Write it like 14:30 or 2026-08-01 14:30.",
            )
        minutes = dict(zip(moments, on_clock([one for one in moments.values() if one], source, scenario), strict=True))
        times[: len(cells)] = [minutes.get(cell, np.nan) for cell in cells]
    else:
        times[: len(cells)] = np.concatenate([table.numbers(key, default=np.nan, least=-np.inf) for key in keys])
        stated, by = unit_in(_header(table, start_key)), "the column's name"
        if not stated:
            stated, by = unit_in(source.path.name), "the file's name"
        times = in_minutes(times, source, scenario, stated, by)
    start, end = times[:count], times[count:]
    for row in np.flatnonzero(end <= start).tolist() if source.lasts is None else ():
        raise table.error(row, f"{end_key} is not after {start_key}. Correct it, or give --hazard-lasts.")
    return start, end
