"""Overture's segments, as lines with the columns that OpenStreetMap's tags would give them."""

import ast
import json
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.tables.layers import Layer, rows_of
from contraflow_sim.tables.table import Table

Rule = Mapping[str, Any]

_CLASS_OF_SUBTYPE = {"rail": "rail", "water": "ferry"}
_NESTED = ("names", "access_restrictions", "speed_limits")
_TAGS = ("class", "name", "oneway", "motorcar", "foot", "maxspeed", "service")
_MODES = {"motorcar": {"vehicle", "motor_vehicle", "car"}, "foot": {"foot"}}
_WITH_RAMPS = ("motorway", "trunk", "primary", "secondary", "tertiary")
# Who is let in where others are not, in OpenStreetMap's words.
_ONLY_FOR = {
    "at_destination": "destination",
    "to_deliver": "delivery",
    "as_customer": "customers",
    "to_farm": "agricultural",
    "for_forestry": "forestry",
    "as_permitted": "permit",
}


def is_overture(table: Table) -> bool:
    has_subtypes = (
        "class" in table and "subtype" in table and set(table.text("subtype")) <= {"road", *_CLASS_OF_SUBTYPE}
    )
    return has_subtypes or ("access_restrictions" in table and "class" in table)


def as_tagged_lines(layer: Layer, roads: Roads) -> Layer:
    """A segment is cut where a rule holds for only part of it."""
    table = layer.table.without_placeholders()
    nested = {key: _parsed(table, key) for key in _NESTED}
    kinds = list(zip(*map(table.text, ("subtype", "class", "subclass")), strict=True))
    rows, shapes, tags = [], [], []
    for row, shape in enumerate(layer.shapes):
        names, access, speeds = (nested[key][row] for key in _NESTED)
        try:
            for part, middle in _parts(shape, [*(access or ()), *(speeds or ())]):
                own = _kind_tags(*kinds[row]) | _access_tags(_holding(access, middle), roads)
                own |= {"name": (names or {}).get("primary") or "", "maxspeed": _speed(_holding(speeds, middle))}
                rows.append(row)
                shapes.append(part)
                tags.append(own)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise table.error(row, "its names or rules are not in Overture's form. Download it again.") from None

    read = rows_of(replace(table, columns=table.others(*_NESTED, "subtype", "subclass")), rows)
    for key in _TAGS:
        # A column of the user's own goes first.
        given = ("",) * len(read) if key == "class" else read.text(key)
        read = read.with_cells(key, (cell or own.get(key, "") for cell, own in zip(given, tags, strict=True)))
    roads.notes.append("Of Overture's rules, those on access, direction and speed are read, and turn bans are not.")
    return replace(layer, shapes=np.array(shapes, object), table=read)


def _parsed(table: Table, key: str) -> list[Any]:
    """A cell is JSON, or as Python prints it if GeoPandas saved the file."""
    found: dict[str, Any] = {"": None}
    for row, cell in enumerate(table.text(key)):
        if cell in found:
            continue
        try:
            found[cell] = ast.literal_eval(cell) if cell[:3].lstrip("[{").startswith("'") else json.loads(cell)
        except (ValueError, SyntaxError, RecursionError):
            raise table.error(
                row, f"{key} is cut short or is no JSON. Save Overture's download as GeoJSON or a GeoPackage."
            ) from None
    return [found[cell] for cell in table.text(key)]


def _parts(shape: Any, rules: list[Rule]) -> list[tuple[Any, float]]:
    """Each with the share of the way along at which its middle lies. Rules begin and end at a point of the line."""
    import shapely

    ends = [share for rule in rules for share in rule.get("between") or ()]
    if not ends or shape.geom_type != "LineString":
        return [(shape, 0.5)]
    points = shapely.get_coordinates(shape)
    is_lonlat = (abs(points) <= 180).all()
    widths = (np.cos(np.radians(points[0, 1])) if is_lonlat else 1, 1)
    along = np.append(0, np.cumsum(np.hypot(*(np.diff(points, axis=0) * widths).T)))
    along /= along[-1] or 1
    cuts = sorted({0, len(points) - 1, *(int(abs(along - share).argmin()) for share in ends)})
    return [(shapely.LineString(points[a : b + 1]), (along[a] + along[b]) / 2) for a, b in pairwise(cuts)]


def _holding(rules: list[Rule] | None, share: float) -> list[Rule]:
    return [
        rule for rule in rules or () if not rule.get("between") or rule["between"][0] <= share <= rule["between"][1]
    ]


def _kind_tags(subtype: str, kind: str, subclass: str) -> dict[str, str]:
    if subtype in _CLASS_OF_SUBTYPE:
        return {"class": _CLASS_OF_SUBTYPE[subtype]}
    if subclass == "link" and kind in _WITH_RAMPS:
        return {"class": f"{kind}_link"}
    return {"class": kind, "service": subclass if kind == "service" else ""}


def _access_tags(rules: list[Rule], roads: Roads) -> dict[str, str]:
    """A later rule overrules an earlier one."""
    access = {(key, heading): "" for key in _MODES for heading in ("forward", "backward")}
    for rule in rules:
        when = rule.get("when") or {}
        if when.get("during") or when.get("vehicle"):
            roads.tally(
                "Overture's rules that are not applied", "by time" if when.get("during") else "by size or weight"
            )
            continue
        reasons = [*(when.get("using") or ()), *(when.get("recognized") or ())]
        is_denied = rule["access_type"] == "denied"
        if is_denied and reasons:
            continue
        word = "no" if is_denied else _ONLY_FOR.get(reasons[0], "private") if reasons else ""
        for key, heading in access:
            # A one-way rule that names no mode is for vehicles.
            is_for_mode = (
                _MODES[key] & set(when["mode"]) if when.get("mode") else key != "foot" or not when.get("heading")
            )
            is_wrong_way = access[key, heading] == "no" and access[key, _other(heading)] != "no"
            if (
                is_for_mode
                and when.get("heading") in (None, heading)
                and not (is_wrong_way and not when.get("heading"))
            ):
                access[key, heading] = word

    forward, backward = access["motorcar", "forward"], access["motorcar", "backward"]
    tags = {"oneway": "no", "motorcar": forward, "foot": access["foot", "forward"]}
    if backward == "no" != forward:
        return tags | {"oneway": "yes"}
    if forward == "no" != backward:
        return tags | {"oneway": "-1", "motorcar": backward}
    return tags


def _other(heading: str) -> str:
    return "backward" if heading == "forward" else "forward"


def _speed(rules: list[Rule]) -> str:
    limits = [
        rule["max_speed"] for rule in rules if rule.get("max_speed") and not any((rule.get("when") or {}).values())
    ]
    return f"{limits[-1]['value']} {limits[-1]['unit']}" if limits else ""
