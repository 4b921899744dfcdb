"""Tables of points, which may be sightings or the cells of a model's grid, and the rows that are never reached."""

import re
from dataclasses import replace

import numpy as np

from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.errors import listed
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.parts import FLAG_OF
from contraflow_sim.tables import geo
from contraflow_sim.tables.layers import Layer
from contraflow_sim.tables.rasters import value_of_most
from contraflow_sim.tables.table import Table, column_key
from contraflow_sim.tables.time_columns import words

POINT_COLUMNS = (("lon", "lat"), ("longitude", "latitude"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
_AXES = (*POINT_COLUMNS, ("easting", "northing"))
_FEWEST_CELLS = 9
# Of the points on a lattice, this share must have another right beside them.
_MOSTLY = 0.9
# A coordinate may be off the lattice by this share of a cell, since it was rounded.
_ROUNDING = 0.05
_BURNT = re.compile(r"(is|was|has)?_?(un|not_?|never_?)?(burned|burnt|ignited|reached|flooded|inundated)(_?flag)?")
_STATE = re.compile(r"(burn_?|fire_?)?(state|status)")
_NEVER = re.compile(r"never|(un|not[ _]?)(burned|burnt|reached)|\+?inf(inity)?|-9{3,}(\.0*)?", re.IGNORECASE)
_NO_TIME = 1e20


def point_layer(table: Table, source: Source) -> Layer:
    """A table with columns of coordinates, as a layer of points."""
    shapely = geo.geo_library("shapely", f"{source.path}: reading points")
    east, north = _coordinate_columns(table, source)
    xy = np.column_stack([table.numbers(column_key(header), least=-np.inf) for header in (east, north)])
    return Layer(shapely.points(xy), table, geo.WGS84 if {"lat", "latitude"} & set(words(north)) else "")


def _coordinate_columns(table: Table, source: Source) -> tuple[str, str]:
    """Of several pairs, that which is named like the column of times, as landX and landY go with landTime."""
    header_of = {tuple(words(header)): header for header in table.columns}
    pairs = {}
    for east, north in _AXES:
        for own, header in header_of.items():
            other = tuple(north if word == east else word for word in own)
            if other != own and other in header_of:
                pairs[header, header_of[other]] = set(own) - {east}
    if not pairs:
        raise source.error(
            f"its columns {listed(map(repr, table.columns))} name no places. "
            "Give it node, from and to, or road, as in hazard.csv; or for points, lon and lat, or x and y."
        )
    timed = next((own for own, header in header_of.items() if column_key(header) == column_key(source.column)), ())
    alike = [pair for pair, rest in pairs.items() if rest and rest <= set(timed)]
    plain = [pair for pair, rest in pairs.items() if not rest]
    if chosen := alike or plain or (list(pairs) if len(pairs) == 1 else []):
        return chosen[0]
    raise source.error(
        f"it has several pairs of coordinates: {listed(map(' and '.join, pairs))}. "
        f"Name the column of times that goes with one, as {source.path.name}:COLUMN, or name that pair x and y."
    )


def as_cells(layer: Layer, source: Source) -> Layer | None:
    """Points that lie side by side on a lattice, as the cells round them. None for any other layer."""
    import shapely

    if len(layer.shapes) < _FEWEST_CELLS or shapely.get_type_id(layer.shapes).any():
        return None
    xy = shapely.get_coordinates(layer.shapes)
    size = np.array([_spacing(axis) for axis in xy.T])
    if not size.all():
        return None
    place = ((xy - xy.min(axis=0)) / size).round() @ np.array([1, 1j])
    has_neighbour = np.any([np.isin(place + step, place) for step in (1, -1, 1j, -1j)], axis=0)
    if has_neighbour.mean() < _MOSTLY or not 1 / 3 < size[0] / size[1] < 3:
        return None
    source.note(HazardKind.POINTS_ARE_CELLS, width=size[0], height=size[1])
    return replace(layer, shapes=shapely.box(*(xy - size / 2).T, *(xy + size / 2).T))


def _spacing(values: Floats) -> float:
    """0 unless the values are on a lattice."""
    distinct = np.unique(values)
    if len(distinct) < 3:
        return 0
    span = distinct[-1] - distinct[0]
    spacing = float(span / round(span / np.median(np.diff(distinct))))
    steps = (distinct - distinct[0]) / spacing
    return spacing if abs(steps - steps.round()).max() <= _ROUNDING else 0


def ever_reached(table: Table, key: str, source: Source, *, are_cells: bool) -> Flags:
    """False for the rows that a column, or the time in `key`, marks as never reached."""
    cells = table.text(key)
    is_never = np.array([bool(_NEVER.fullmatch(cell)) or (are_cells and not cell) for cell in cells], np.bool_)
    for other in table.keys:
        marks = [cell.lower() for cell in table.text(other)]
        if (name := _BURNT.fullmatch(other)) and all(mark in FLAG_OF for mark in marks):
            is_never |= np.array([bool(mark) and FLAG_OF[mark] == bool(name[2]) for mark in marks], np.bool_)
        elif _STATE.fullmatch(other):
            is_never |= np.array([bool(_NEVER.fullmatch(mark)) for mark in marks], np.bool_)

    times = np.array([_number(cell) for cell in cells], np.float64)
    is_never |= times > _NO_TIME
    negatives = set(times[(times < 0) & ~is_never].tolist())
    if len(negatives) == 1 and (are_cells or (negatives <= {-1, -99} and (times < 0).sum() > 1)):
        is_never |= times < 0
    if is_never.any():
        source.note(HazardKind.ROWS_NEVER_REACHED, count=is_never.sum())
    elif are_cells and (fill := fill_among(times)) is not None:
        warn(Notice.of(HazardKind.UNDECLARED_FILL, file=source.path, value=fill))
        is_never = times == fill
    return ~is_never


def fill_among(times: Floats) -> float | None:
    """A 0, or the last time of all, that most cells hold. Models write either where the hazard never comes."""
    usual = value_of_most(times)
    if usual is None or np.nanmin(times) == np.nanmax(times):
        return None
    # With any cell of no data there is no greatest time, and the model has no need of this mark.
    is_end_of_run = usual == times.max()
    return usual if usual == 0 or is_end_of_run else None


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan
