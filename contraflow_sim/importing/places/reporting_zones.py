"""The named areas that results are reported by, and the one that each node lies in."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.places.count_files import ZONE_KEYS, Places, split_column
from contraflow_sim.importing.places.evacuation_zone import flat_polygons
from contraflow_sim.model.arrays import Flags, Floats, Ints, Texts
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.tables import geo
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.layers import read_layer
from contraflow_sim.tables.table import Table

_BY_STREETS = "streets"
_NAME_COLUMNS = ("zone", "zone_name", "zone_id", "namelsad", "name", "label", "geoid", "id")
# Censuses put the year in a column's name, as in GEOID20, OA21CD or SA1_CODE_2021.
CENSUS_ID = re.compile(r"(aff)?geo_?id(fq)?\d*|gisjoin|\w*fips|dguid|[a-z]+uid|[a-z]+\d\dcd|\w*code_?\d*")
_MERE_NAME = re.compile(r"name(lsad)?\d*|zone_name|label|tractce\d*")
_SLIVER = 0.01
# Areas further than this from the map's outermost nodes play no part.
_NEAR_M = 2000


@dataclass(frozen=True)
class Areas:
    """The flat `polygons` of a layer. `column` is the one that the user named."""

    table: Table
    column: str | None
    names: Texts
    polygons: Any


def read_areas(roads: Roads, source: PathLike | None, *, keeps_far: bool) -> Areas | None:
    """With `keeps_far`, areas far from the map are read too, so that a census table finds all of its own."""
    is_by_streets = source == _BY_STREETS and not os.path.exists(_BY_STREETS)
    if source is None or is_by_streets:
        return None
    path, column = split_column(os.fspath(source))
    layer = read_layer(path, ("Polygon",), near=None if keeps_far else partial(_near, roads, str(path)))
    if column:
        layer.table.require(column)
    elif layer.table.columns and not any(k in _NAME_COLUMNS or CENSUS_ID.fullmatch(k) for k in layer.table.keys):
        raise InputError(
            f"{path}: name the column that names the zones, as --zones FILE:COLUMN. "
            f"It has {listed(layer.table.columns, 40)}."
        )
    polygons = flat_polygons(roads, layer.shapes, layer.crs, str(path))
    areas = Areas(layer.table, column, _names(layer.table, column), polygons)
    _refuse_overlap(areas, _extent(roads))
    return areas


def _extent(roads: Roads) -> Any:
    """The flat box round the map."""
    import shapely

    flat = roads.flat(geo.as_array(list(roads.position.values())))
    return shapely.box(*np.nanmin(flat, axis=0) - _NEAR_M, *np.nanmax(flat, axis=0) + _NEAR_M)


def _near(roads: Roads, source: str, shapes: Any, crs: str) -> Flags:
    """All of them, if none is near."""
    import shapely

    boxes = shapely.transform(shapely.envelope(shapes), lambda xy: roads.adopt(xy, crs, source))
    is_near: Flags = shapely.intersects(shapely.envelope(boxes), _extent(roads))
    return is_near | ~is_near.any()


def _refuse_overlap(areas: Areas, extent: Any) -> None:
    import shapely

    names, polygons = areas.names, areas.polygons
    near = np.flatnonzero(shapely.intersects(polygons, extent))
    for one, other in near[shapely.STRtree(polygons[near]).query(polygons[near], "intersects")].T.tolist():
        if one <= other or names[one] == names[other]:
            continue
        pair = polygons[[one, other]]
        if shapely.intersection_all([*pair, extent]).area > _SLIVER * shapely.area(pair).min():
            raise areas.table.error(one, f"zone {names[one]!r} overlaps zone {names[other]!r}. Redraw one of them.")


def _names(table: Table, column: str | None) -> Texts:
    """Areas that share a name but not an id get the id after the name."""
    census = [key for key in table.keys if CENSUS_ID.fullmatch(key) and all(table.text(key))]
    census.sort(key=lambda key: (-len(set(table.text(key))), len(table.text(key)[0])))
    key = column or next((key for key in (*_NAME_COLUMNS, *census) if all(table.text(key))), None)
    if key is None:
        return tuple(f"Zone {number}" for number in table.row_numbers)
    names = table.ids(key, required=True)
    id_keys = [*census, *([] if column else (own for own in ("zone_id", "id") if all(table.text(own))))]
    if not (id_keys and _MERE_NAME.fullmatch(key)):
        return names
    ids, ids_of = table.ids(max(id_keys, key=lambda own: len(set(table.text(own))))), defaultdict(set)
    for name, own in zip(names, ids, strict=True):
        ids_of[name].add(own)
    return tuple(f"{name} ({own})" if len(ids_of[name]) > 1 else name for name, own in zip(names, ids, strict=True))


def zones_of_nodes(
    sites: Sites, areas: Areas | None, places: Places | None, row: Ints, node: Ints, people: Floats
) -> list[str] | None:
    """From the `areas`, or else from the population's own, of whose `row` so many `people` start at a `node`."""
    if areas:
        zones, names = _by_polygon(sites, areas.polygons, areas.names), places.zones if places else None
    elif places is None or places.is_grid:
        return None
    elif places.polygons is not None:
        names = _names(places.table, None)
        zones = _by_polygon(sites, places.polygons, names)
    elif key := "zone" if "zone" in places.table else places.key if places.key in ZONE_KEYS else None:
        names, zones = places.table.ids(key), [""] * len(sites)
    else:
        return None
    if names:
        # A node belongs to the area that most of its people come from.
        for index in np.argsort(people, kind="stable").tolist():
            zones[node[index]] = names[row[index]]
    return zones


def _by_polygon(sites: Sites, polygons: Any, names: Texts) -> list[str]:
    import shapely

    zones = [""] * len(sites)
    located = np.flatnonzero(sites.located)
    tree = shapely.STRtree(shapely.points(sites.xy[located]))
    for polygon, node in tree.query(polygons, "intersects").T.tolist():
        zones[located[node]] = names[polygon]
    return zones
