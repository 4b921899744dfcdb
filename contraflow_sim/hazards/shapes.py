"""Perimeters with times, as polygons or closed lines, timed points, and a model's cells."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.hazards import shape_times
from contraflow_sim.hazards.ground import Ground, Reached, coordinate_system, lonlat_from
from contraflow_sim.hazards.nearby import near_the_map, of_one_event
from contraflow_sim.hazards.points import as_cells, ever_reached, point_layer
from contraflow_sim.hazards.source import Source
from contraflow_sim.hazards.times import refuse_mixed
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import reading_again
from contraflow_sim.progress import checkpoint
from contraflow_sim.tables import geo
from contraflow_sim.tables.layers import Layer, read_layer
from contraflow_sim.tables.table import Table
from contraflow_sim.tables.time_columns import header_of

POINT_MARGIN_M = 100
_KINDS = ("Polygon", "LineString", "Point")
# A line is closed if its ends are within this share of its length of each other.
_MOST_GAP = 0.01
# A road may bend this far past the outermost nodes.
_BEYOND_NODES_M = 1000


def read_points(table: Table, source: Source, ground: Ground) -> Reached:
    layer = point_layer(table, source)
    return _reached(layer.only(_near(source, ground, layer.shapes, layer.crs)), source, ground)


def read_shapes(source: Source, ground: Ground) -> Reached:
    return _reached(read_layer(source.path, _KINDS, near=partial(_near, source, ground)), source, ground)


def are_single_fronts(files: Sequence[Path]) -> bool:
    """Whether each of these layers holds one time, so that together they are one hazard."""
    with reading_again():
        return len(files) > 1 and all(shape_times.has_one_time(read_layer(file, _KINDS).table) for file in files)


def read_fronts(files: Sequence[Path], source: Source, ground: Ground) -> Reached:
    """A folder with a layer for each time."""
    layers = [read_layer(file, _KINDS) for file in files]
    for file, layer in zip(files, layers, strict=True):
        if layer.crs != layers[0].crs:
            raise source.error(f"{file.name} is in another coordinate system than {files[0].name}. Save all in one.")
    tables = [
        shape_times.with_own_time(own.table, replace(source, path=file))
        for file, own in zip(files, layers, strict=True)
    ]
    keys = dict.fromkeys(key for table in tables for key in table.keys)
    columns = {key: [cell for table in tables for cell in table.text(key)] for key in keys}
    shapes = np.concatenate([layer.shapes for layer in layers])
    table = replace(
        Table.from_columns(f"{source.path}, its files in turn", columns), row_numbers=range(1, len(shapes) + 1)
    )
    whole = Layer(shapes, table, layers[0].crs)
    return _reached(whole.only(_near(source, ground, whole.shapes, whole.crs)), source, ground)


def _near(source: Source, ground: Ground, shapes: Any, stated_crs: str) -> Flags:
    crs = _layer_crs(shapes, stated_crs, source)
    return near_the_map(shapes, crs, source, ground) if crs else np.ones(len(shapes), np.bool_)


def _reached(layer: Layer, source: Source, ground: Ground) -> Reached:
    """A place is reached at the time of each point near it, and of the first perimeter or cell that touches it."""
    import shapely

    scenario = ground.scenario
    crs = _layer_crs(layer.shapes, layer.crs, source)
    outline = shapely.get_coordinates(shapely.envelope(layer.shapes))
    cells = as_cells(layer, source)
    shapes = (cells or layer).shapes
    only_points = not shapely.get_dimensions(shapes).any()
    columns = shape_times.time_columns(layer.table.without_placeholders(), source, scenario, of_points=only_points)
    # Among perimeters, a point is an ignition and not a sighting.
    margin = source.margin_or(POINT_MARGIN_M if only_points else 0)

    def flat(own: Any) -> Any:
        return shapely.transform(own, lambda xy: ground.flat(lonlat_from(crs, source)(xy)))

    layer = Layer(shapes, columns.table, crs)
    layer = layer.only(ever_reached(layer.table, columns.start, source, are_cells=cells is not None))
    is_untimed = ~np.array(layer.table.text(columns.start), bool)
    if crs and is_untimed.any() and not is_untimed.all():
        layer = layer.only(~is_untimed | _may_touch(flat(layer.shapes), ground, margin))
    dated = shape_times.dated_rows(columns._replace(table=layer.table), scenario)
    if dated and crs:
        starts = [dated[cell] for cell in layer.table.text(columns.start, required=True)]
        refuse_mixed(starts, source)
        layer = layer.only(of_one_event(starts, layer.shapes, crs, source, ground))

    is_point = shapely.get_dimensions(layer.shapes) == 0
    if cells is None:
        points, perimeters = is_point.sum(), (~is_point).sum()
    else:
        points, perimeters = len(is_point), 0
    source.note(
        HazardKind.TIMED_SHAPES, file=source.path.name, points=points, perimeters=perimeters, column=columns.title
    )
    start, end = shape_times.minutes_of(columns._replace(table=layer.table), dated, source, scenario)
    flat_layer = replace(layer, shapes=flat(layer.shapes))
    if only_points or cells:
        row, place = _query(flat_layer.shapes, ground, margin)
    else:
        row, place = _first_touches(flat_layer, start, source, ground, margin, has_ends=bool(columns.end))

    if only_points:
        source.margin = margin
        source.note(HazardKind.ONLY_NEAR_POINTS)
    if columns.end:
        source.note(HazardKind.REOPENS_BY_COLUMN, column=header_of(layer.table, columns.end))
    return Reached(place, start[row], end[row], lonlat_from(crs, source)(outline))


def _query(shapes: Any, ground: Ground, margin: float) -> Any:
    return ground.tree.query(shapes, "dwithin", margin) if margin else ground.tree.query(shapes, "intersects")


def _may_touch(shapes: Any, ground: Ground, margin: float) -> Flags:
    """Those that cannot may lack a time. The scenario's whole map counts, whichever places are being read."""
    import shapely

    corners = geo.from_local_metres(ground.map_box, ground.map_origin)
    whole_map = shapely.envelope(shapely.multipoints(ground.flat(corners)))
    may_touch: Flags = shapely.dwithin(shapely.envelope(shapes), whole_map, margin + _BEYOND_NODES_M)
    return may_touch


def _first_touches(
    layer: Layer, start: Floats, source: Source, ground: Ground, margin: float, *, has_ends: bool
) -> tuple[Ints, Ints]:
    """Pairs of a row and a place that it reaches, for a flat layer with perimeters."""
    import shapely

    is_point = shapely.get_dimensions(layer.shapes) == 0
    rows = [np.zeros(0, np.int64)]
    places = [np.zeros(0, np.int64)]
    earliest = np.full(ground.count, np.inf)
    for done, row in enumerate(np.argsort(start, kind="stable").tolist()):
        checkpoint("Reading the hazard", done / len(start))
        shape = layer.shapes[row] if is_point[row] else _area(layer.shapes[row], layer.table, row)
        near = _query(shape, ground, margin)
        if not (is_point[row] or has_ends):
            # What an earlier perimeter holds is not reached again.
            near = near[start[row] < earliest[near]]
            earliest[near] = start[row]
        rows.append(np.full(len(near), row))
        places.append(near)

    gaps = np.diff(np.unique(start))
    if len(gaps):
        source.note(HazardKind.GAP_BETWEEN_PERIMETERS, minutes=gaps.max())
    if len(start) and (earliest == start.min()).any():
        source.note(HazardKind.FIRST_PERIMETER_HOLDS_ROADS)
    return np.concatenate(rows), np.concatenate(places)


def _layer_crs(shapes: Any, stated: str, source: Source) -> str:
    """Blank if it is still to be given."""
    import shapely

    # GeoJSON claims longitude and latitude whatever it holds.
    corners = shapely.bounds(shapes).reshape(-1, 2)
    if not geo.is_wgs84(stated) or geo.fits_lonlat(geo.within_180(corners)):
        return coordinate_system(source, stated)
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
