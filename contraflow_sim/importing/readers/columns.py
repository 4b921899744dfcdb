"""Which column of a table of roads means what, under the names that other programs give them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from contraflow_sim.importing.network.roads import Reading, Roads
from contraflow_sim.importing.readers import osm_tags
from contraflow_sim.importing.readers.cells import CAR_USES, FOOT_USES, known_or_missing, listed_values, measures, words
from contraflow_sim.model.arrays import Texts
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Line
from contraflow_sim.tables.table import Table, column_key

_STARTS = ("from", "u", "from_node_id", "from_node", "from_id", "start_node_id", "start_node", "nid_s", "source")
_ENDS = ("to", "v", "to_node_id", "to_node", "to_id", "end_node_id", "end_node", "nid_e", "target")
# As planning models and road vendors name them. A Shapefile cuts a name to ten letters.
_MORE_STARTS = (
    "fromnodeno",
    "fromnodeid",
    "from_node_",
    "fromid",
    "fnode_",
    "f_node",
    "node_a",
    "ref_in_id",
    "f_jnctid",
)
_MORE_ENDS = ("tonodeno", "tonodeid", "to_node_", "toid", "tnode_", "t_node", "node_b", "nref_in_id", "t_jnctid")
_SPEED_LIMITS = ("speed_limit", "free_speed", "spd_lmt")
# What is read, and the columns that are tried for it unless --fields names one.
FIELDS = {
    "from": (*_STARTS, "fromnode", "fnode", "a_node", "anode", "init_node", "start_nid", "tail", "a", *_MORE_STARTS),
    "to": (*_ENDS, "tonode", "tnode", "b_node", "bnode", "term_node", "end_nid", "head", "b", *_MORE_ENDS),
    "id": ("id", "link_id", "edge_id", "eid", "uniqueid"),
    "class": ("highway", "road_class", "fclass", "class", "facility_type", "link_type_name", "mtfcc", "type"),
    "name": ("name", "fullname", "street", "st_name", "road_name", "street_name"),
    "oneway": ("oneway", "one_way", "direction", "dir_travel", "dir", "directed"),
    "lanes": ("lanes", "num_lanes", "numlanes", "permlanes"),
    "speed": ("maxspeed", "speed_kmh", "speed_kph", "speed_mph", "maxmph", "speed", *_SPEED_LIMITS),
    "capacity": ("capacity_per_hour", "capacity"),
    "length": ("length_m", "length_km", "length_ft", "length_mi", "length"),
    "minutes": ("travel_minutes",),
    "width": ("width", "width_m"),
    "geometry": ("geometry", "wkt", "geom", "the_geom"),
}
_NOT_ROAD_KEYS = (
    *("waterway", "railway", "aerialway", "aeroway", "barrier", "man_made", "power", "route", "natural", "boundary"),
    *("building", "landuse", "leisure", "amenity", "disused:highway", "abandoned:highway", "razed:highway"),
)
# Columns that list the modes which may use a link, and HERE's flags for cars and walkers.
_USES, _HERE_FLAGS = ("allowed_uses", "modes"), {"motorcar": "ar_auto", "foot": "ar_pedest"}
_BY_DIRECTION = ("lanes", "speed", "capacity")
_DIRECTION_MARKS = (("ab", "ba"), ("ft", "tf"), ("fwd", "bwd"))
_SHAPEFILE_LETTERS = 10
_PACKED_TAG = re.compile(r"""(["'])([\w:]+)\1\s*(?:=>|:)\s*(["'])(.*?)(?<!\\)\3""")
_SPEED_UNITS = {"mph": "mph", "kmh": "km/h", "kph": "km/h", "maxspeed": "km/h"}
_COMPASS = {"east": (0, 1), "west": (0, -1), "north": (1, 1), "south": (1, -1)}
_DIRECTIONS = {
    **{value: value for value in osm_tags.TAKING_TURNS},
    **dict.fromkeys((*osm_tags.ALONG, "y", "f", "ft", "forward", "one-way", "oneway"), "yes"),
    **dict.fromkeys((*osm_tags.AGAINST, "t", "tf", "backward"), "-1"),
    **dict.fromkeys((*osm_tags.BOTH_WAYS, "n", "b", "both", "two-way", "twoway"), "no"),
    "": "",
}
_FACING = {"", "forward", "backward", "both", "clockwise", "anticlockwise", "up", "down"}
CLOSED = "closed"


@dataclass(frozen=True)
class RoadTable:
    """`along` has the column of each field. `against` has those for the other direction, where there is one."""

    table: Table
    along: Mapping[str, str]
    against: Mapping[str, str]

    @classmethod
    def of(cls, table: Table, reading: Reading) -> "RoadTable":
        fields = {meaning: column_key(key) for meaning, key in (reading.fields or {}).items()}
        for meaning in fields.keys() - FIELDS.keys():
            raise InputError(f"--fields: there is no field {meaning!r}. The fields are {', '.join(FIELDS)}.")
        table.require(*fields.values())
        table = _with_whole_names(table.without_placeholders(), set(fields.values()))
        table = with_other_tags(table, (*osm_tags.TAGS_READ, *_NOT_ROAD_KEYS, "layer", "bridge", "tunnel"))
        keys, along, against = table.keys, {}, {}
        for meaning, usual in FIELDS.items():
            tried = [fields[meaning]] if meaning in fields else usual
            pairs = [pair for pair in _pairs(usual, tried) if meaning in _BY_DIRECTION and {*pair} <= {*keys}]
            if pairs:
                along[meaning], against[meaning] = pairs[0]
            elif found := [key for key in tried if key in keys]:
                along[meaning] = found[0]
        # Among OpenStreetMap's tags, `direction` says which way something faces.
        is_facing = "highway" in table and {cell.lower() for cell in table.text("direction")} <= _FACING
        if along.get("oneway") == "direction" and is_facing and "oneway" not in fields:
            del along["oneway"]
        return cls(table, along, against)

    def text(self, meaning: str) -> Texts:
        return self.table.text(self.along.get(meaning, ""))

    def note_columns(self, roads: Roads, unused: tuple[str, ...] = ()) -> None:
        used = {meaning: key for meaning, key in self.along.items() if meaning not in unused}
        others = {meaning: f" and {key}" for meaning, key in self.against.items()}
        read = listed((f"{meaning} from {key}{others.get(meaning, '')}" for meaning, key in used.items()), 20)
        unread = self.table.others(
            *used.values(), *self.against.values(), *osm_tags.TAGS_READ, *_USES, *_HERE_FLAGS.values()
        )
        roads.notes.append(f"Columns read: {read or 'none'}. Not read (see --fields): {listed(unread, 20) or 'none'}.")
        for meaning, word in (("lanes", "lane"), ("capacity", "cap"), ("speed", "speed"), ("oneway", "oneway")):
            likely = [key for key in unread if word in column_key(key).replace("_", "") and any(unread[key])]
            if meaning not in used and likely:
                roads.caution(ImportKind.UNREAD_ROAD_COLUMN, source=roads.source, column=likely[0], meaning=meaning)

    def way_tags(self, reading: Reading) -> list[dict[str, str]]:
        """Each row as OpenStreetMap would tag it, as far as its columns for modes and access say."""
        found = row_tags(self.table, (*osm_tags.TAGS_READ, *_NOT_ROAD_KEYS))
        key, wanted = ("foot", FOOT_USES | CAR_USES) if reading.walk else ("motorcar", CAR_USES)
        for tags, flag, *uses in zip(found, *map(self.table.text, (_HERE_FLAGS[key], *_USES)), strict=True):
            if flag.lower() == "n" or any(cell and not words(cell) & wanted for cell in uses):
                tags[key] = "no"
        return found

    def counts(self, meaning: str, key: str | None, speeds: list[float]) -> list[float]:
        """Lanes or capacities. With a column for each direction, a zero closes one unless the other is zero too."""
        own = measures(self.table, key, {})[0]
        if meaning not in self.against:
            return known_or_missing(own, speeds)
        one, other = (measures(self.table, columns[meaning], {})[0] for columns in (self.along, self.against))
        return [
            value if first > 0 or second > 0 else math.nan for value, first, second in zip(own, one, other, strict=True)
        ]

    def speeds(self, reading: Reading, roads: Roads, key: str | None = None) -> Texts:
        """A column of speeds, each with its unit."""
        key, unit = key or self.along.get("speed", ""), reading.speed_unit or self.speed_unit
        cells = [[] if reading.walk else listed_values(cell) for cell in self.table.text(key)]
        if any(value[-1].isdigit() and value != "0" for values in cells for value in values):
            if not unit:
                roads.need(f"{self.table.source}: column {key!r} names no unit. Give --speed-unit km/h or mph.")
            geo.unit_size(geo.KMH_IN, unit or "km/h", "--speed-unit")
        return tuple(";".join(f"{v} {unit}".strip() if v[-1].isdigit() else v for v in values) for values in cells)

    @property
    def speed_unit(self) -> str:
        """The unit that the column's name gives. Only `maxspeed` means km/h by convention."""
        return next((unit for word, unit in _SPEED_UNITS.items() if word in self.along.get("speed", "")), "")

    def directions(self, lines: list[Line]) -> list[str]:
        """Each row's direction as a value of OpenStreetMap's `oneway`, or CLOSED."""
        # Where merged ways disagree, the road is one-way somewhere.
        cells = ["yes" if words(cell) == {"yes", "no"} else cell.lower() for cell in self.text("oneway")]
        codes = dict(_DIRECTIONS)
        # Beside a vendor's codes for "from-to" and "both", N stands for "neither" and not for "no".
        if {"ft", "tf", "b"}.intersection(cells):
            codes["n"] = CLOSED
        # F and T mean "from" and "to" beside B for "both"; on their own they may be false and true.
        if "b" not in cells and self.along.get("oneway") != "dir_travel" and "fclass" not in self.table:
            del codes["f"], codes["t"]
        for row, (cell, line) in enumerate(zip(cells, lines, strict=True)):
            if cell in _COMPASS and line:
                axis, sign = _COMPASS[cell]
                cells[row] = "yes" if (line[-1][axis] - line[0][axis]) * sign > 0 else "-1"
            elif cell not in codes:
                raise self.table.error(
                    row,
                    f"{self.along['oneway']} is {self.text('oneway')[row]!r}, which gives no clear direction. Write "
                    "yes (one-way as drawn), -1 (against it) or no, or name another column with "
                    "--fields oneway=COLUMN.",
                )
        return [codes[cell] for cell in cells]


def _pairs(usual: tuple[str, ...], tried: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of columns, one for each direction, that the `tried` names may stand for."""
    pairs = []
    for along, against in _DIRECTION_MARKS:
        for key in tried:
            stem = re.sub(f"^({along}|{against})_?|_?({along}|{against})$", "", key)
            forms = ("{stem}_{mark}", "{mark}_{stem}", "{mark}{stem}", "{stem}{mark}")
            found = [(form.format(stem=stem, mark=along), form.format(stem=stem, mark=against)) for form in forms]
            pairs += [pair for pair in found if key in pair or (tried is usual and stem == key)]
    return pairs


def _with_whole_names(table: Table, kept: set[str]) -> Table:
    """Undo what a Shapefile does to names: it cuts them to ten letters, and has no colon."""
    fields = [key for keys in FIELDS.values() for key in keys]
    fields += [f"{stem}_{mark}" for stem in ("capacity", "maxspeed") for pair in _DIRECTION_MARKS for mark in pair]
    known = {key.replace(":", "_"): key for key in (*fields, *osm_tags.TAGS_READ)}
    columns = {}
    for header, cells in table.columns.items():
        key = column_key(header).replace(":", "_")
        is_cut = len(key) == _SHAPEFILE_LETTERS and key not in known
        whole = min((name for name in known if is_cut and name.startswith(key)), key=len, default=key)
        is_renamed = whole in known and column_key(header) not in kept and known[whole] not in table
        columns[known[whole] if is_renamed else header] = cells
    return replace(table, columns=columns)


def with_other_tags(table: Table, wanted: Sequence[str]) -> Table:
    """GDAL puts the tags that it has no column for into one cell, and some converters nest all of them."""
    for packed in (key for key in ("other_tags", "tags") if key in table):
        rows = [{key: value for _, key, _, value in _PACKED_TAG.findall(cell)} for cell in table.text(packed)]
        for key in sorted({key for row in rows for key in row}.intersection(wanted)):
            cells = (own or row.get(key, "") for own, row in zip(table.text(key), rows, strict=True))
            table = table.with_cells(key, cells)
    return table


def row_tags(table: Table, keys: Iterable[str]) -> list[dict[str, str]]:
    """Each row's cells in the columns that are named like these tags."""
    found = {key: table.text(key) for key in keys if key in table}
    return [{key: cells[row] for key, cells in found.items() if cells[row]} for row in range(len(table))]


def other_feature(tags: Mapping[str, str]) -> str:
    """What a row without a road class is instead, if it says."""
    return next((f"none, with {key}={tags[key]}" for key in _NOT_ROAD_KEYS if key in tags), "")
