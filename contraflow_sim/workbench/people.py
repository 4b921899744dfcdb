"""Where people are on a map whose zone is still being drawn, as rows of longitude, latitude and count."""

import math
from copy import copy
from pathlib import Path

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.people.population_grid import is_population_grid, read_cells
from contraflow_sim.importing.places.count_files import PEOPLE_COLUMNS, Places, read_places
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError, LimitError
from contraflow_sim.model.notices.notice import reading_again
from contraflow_sim.tables.table import Table, column_key
from contraflow_sim.workbench.work import Row

_MOST_POINTS = 5000
_CELLS_ACROSS = 200


def homes_on(roads: Roads) -> list[list[float]]:
    """The map's own buildings, each with its homes."""
    return _thinned(roads.buildings[roads.buildings[:, 2] > 0])


def people_in(path: Path, column: str, roads: Roads) -> Row:
    """Its `points`, and the `columns` that could count people, with their totals. Raises InputError for a bad file."""
    # Reading leaves notes on the roads, which belong to the import alone.
    roads = copy(roads)
    roads.notes, roads.notices, roads.missing_options = [], [], []
    with reading_again():
        if is_population_grid(path):
            try:
                places = read_cells(path, roads, None)
            except LimitError:  # it is cut to the zone when the town is built
                return {"points": [], "columns": [], "column": "", "needsColumn": False}
        else:
            places = read_places(path, roads, ("Point", "Polygon"), usual=())
    counts = _counting_columns(places.table)
    usual = [header for header in counts if column_key(header) in PEOPLE_COLUMNS]
    chosen = column if column in counts else usual[0] if len(usual) == 1 else ""
    one_each = not usual and places.polygons is None
    if not (counts or one_each):
        raise InputError(f"{path.name} has no column of numbers that could count people. Choose another file.")
    amounts = counts.get(chosen, np.ones(len(places.table)))
    return {
        "points": _thinned(np.column_stack([_middles(places, roads), amounts])) if chosen or one_each else [],
        "columns": [] if places.is_grid else [[header, round(own.sum())] for header, own in counts.items()],
        "column": chosen,
        "needsColumn": not (chosen or one_each or places.is_grid),
    }


def _counting_columns(table: Table) -> dict[str, Floats]:
    counts = {}
    for header in table.columns:
        try:
            counts[header] = table.numbers(column_key(header), default=0)
        except InputError:
            continue
    return counts


def _middles(places: Places, roads: Roads) -> Floats:
    if places.points is not None:
        return roads.lonlat_of(places.points)
    if places.polygons is not None:
        import shapely

        middles = shapely.centroid(places.polygons)
        return roads.lonlat_of(np.column_stack([shapely.get_x(middles), shapely.get_y(middles)]))
    return np.array([roads.position.get(node, (math.nan, math.nan)) for node in places.node_ids(roads)]).reshape(-1, 2)


def _thinned(points: Floats) -> list[list[float]]:
    """Where there are too many to draw, those that lie close together become one."""
    points = points[np.isfinite(points).all(axis=1) & (points[:, 2] > 0)]
    if len(points) > _MOST_POINTS:
        side = np.ptp(points[:, :2], axis=0).max() / _CELLS_ACROSS or 1
        _, cell = np.unique(points[:, :2] // side, axis=0, return_inverse=True)
        counts = np.bincount(cell.ravel(), points[:, 2])
        middles = [np.bincount(cell.ravel(), points[:, axis] * points[:, 2]) / counts for axis in range(2)]
        points = np.column_stack([*middles, counts])
    return [[round(x, 5), round(y, 5), round(count, 1)] for x, y, count in points.tolist()]
