"""Files that attach a number to places: people, or the room in shelters."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.places.evacuation_zone import flat_polygons
from contraflow_sim.importing.places.unknown_ids import why_no_node, why_no_osm_node, why_no_zone
from contraflow_sim.importing.readers import tntp
from contraflow_sim.importing.readers.cells import coordinate_pairs
from contraflow_sim.model.arrays import Flags, Floats, Texts
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.tables import layers
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import Table, column_key

_OSM_KEYS = ("origin_osmid", "osmid", "osm_id")
NODE_KEYS = ("node_id", "node", "origin_node_id", "o_node_id", "origin_node", "origin_nid", "nid", *_OSM_KEYS)
ZONE_KEYS = ("origin", "orig_taz", "o_zone_id", "zone_id", "zone", "taz")
PEOPLE_COLUMNS = ("evacuees", "population", "people", "pop", "households", "vehicles", "trips", "total", "volume")


@dataclass(frozen=True)
class Places:
    """Rows that are tied to the map by a `key` column of ids, by `points` or by `polygons`, all flat.

    A table that was joined to areas has the name of each row's area in `zones`, and the other areas in `uncounted`.
    """

    table: Table
    column: str | None
    key: str | None = None
    points: Floats | None = None
    polygons: Any = None
    zones: Texts | None = None
    uncounted: tuple[tuple[str, Any], ...] = ()
    is_grid: bool = False

    def node_ids(self, roads: Roads, key: str | None = None) -> list[str]:
        """A column of ids as the network's own, where it has OpenStreetMap's beside them."""
        key = key or self.key or ""
        known = roads.node_of_osm_id.keys() if "osm" in key else roads.position.keys() | roads.zones.keys()
        names = self.table.ids(key, required=True, among=known)
        return [roads.node_of_osm_id.get(name, f"{name} (OSM)") for name in names] if "osm" in key else list(names)

    def unknown_id(self, roads: Roads, row: int, key: str | None = None, *, is_zone: bool = False) -> InputError:
        """The error for a row whose id is on no link. It quotes the cell as it was written."""
        key = key or self.key or ""
        name = self.table.ids(key)[row]
        about_node = why_no_osm_node if "osm" in key else why_no_node
        why = why_no_zone(roads, name) if is_zone else f"but {about_node(roads, name)}"
        return self.table.error(row, f"{key} is {self.table.text(key)[row]!r}, {why}")


def read_places(source: str | os.PathLike[str], roads: Roads, kinds: tuple[str, ...], usual: tuple[str, ...]) -> Places:
    """Read FILE or FILE:COLUMN. Without a column, the one of the `usual` names that the file has is taken."""
    path, named = split_column(os.fspath(source))
    if layers.is_layer(path):
        layer = layers.read_layer(path, kinds)
        kept = _rows_wanted(layer.table, usual)
        layer = layers.Layer(layer.shapes[kept], layers.rows_of(layer.table, kept), layer.crs)
        return _shapes(layer, roads, count_column(layer.table, named, usual))
    if path.suffix.lower() == ".tntp":
        table = tntp.read_trips(path)
        return Places(table, count_column(table, named, usual), key="origin")
    table = read_table(path, ("id", "x", "y", "lon", "lat", *NODE_KEYS, *ZONE_KEYS, *([named] if named else usual)))
    table = layers.rows_of(table, _rows_wanted(table, usual))
    column, pairs = count_column(table, named, usual), coordinate_pairs(table)
    # Beside coordinates, `id` or `zone` is more likely the row's own label than one of the network's.
    keys = [key for key in NODE_KEYS if key not in _OSM_KEYS[1:]] if pairs else (*NODE_KEYS, *ZONE_KEYS, "id")
    if key := next((key for key in keys if key in table), None):
        return Places(table, column, key=key)
    if not pairs:
        raise InputError(
            f"{table.source}: no column ties its rows to the map; it has {listed(map(repr, table.columns), 12)}. "
            "Add node_id, zone_id, or x and y. If its rows are areas, give their outlines as --zones FILE."
        )
    # Where a file gives each home's way onto the road, that is the better place.
    pairs.sort(key=lambda pair: "access" not in pair[0])
    if len(pairs) > 1:
        roads.notes.append(f"The places in {path.name} are read from {' and '.join(pairs[0])}.")
    xy = np.column_stack([table.numbers(key, least=-math.inf) for key in pairs[0]])
    return Places(table, column, points=roads.adopt(xy, "", table.source))


def _rows_wanted(table: Table, usual: tuple[str, ...]) -> Flags:
    """Among shelters, a column `destination` marks those that are one."""
    is_marked = "destination" in table and "capacity" in usual
    return table.flags("destination", default=False) if is_marked else np.ones(len(table), np.bool_)


def split_column(text: str) -> tuple[Path, str | None]:
    file, _, column = text.rpartition(":")
    # The colon of a Windows drive is not ours.
    if len(file) < 2 or os.path.exists(text):
        return Path(text), None
    return Path(file), column_key(column) or None


def count_column(table: Table, named: str | None, usual: tuple[str, ...]) -> str | None:
    if named:
        if named not in table:
            raise InputError(f"{table.source}: it has no column {named!r}. Choose one of {listed(table.columns, 40)}.")
        return named
    found = [key for key in usual if key in table]
    if len(found) > 1:
        raise InputError(f"{table.source}: it has both {found[0]} and {found[1]}. Choose one, as FILE:COLUMN.")
    return found[0] if found else None


def _shapes(layer: layers.Layer, roads: Roads, column: str | None) -> Places:
    import shapely

    table, is_area = layer.table, shapely.get_dimensions(layer.shapes) == 2
    if column and 0 < is_area.sum() < len(table) and (is_area == np.array(table.text(column), bool)).all():
        roads.notes.append(f"Left out: the points of {Path(table.source).name}, which have no {column}.")
        return _shapes(layers.Layer(layer.shapes[is_area], layers.rows_of(table, is_area), layer.crs), roads, column)
    if is_area.all():
        return Places(table, column, polygons=flat_polygons(roads, layer.shapes, layer.crs, table.source))
    for row in np.flatnonzero(is_area | (shapely.get_num_geometries(layer.shapes) > 1)):
        raise table.error(int(row), "it is not a single point. Give one point to a feature, or only polygons.")
    return Places(table, column, points=roads.adopt(shapely.get_coordinates(layer.shapes), layer.crs, table.source))
