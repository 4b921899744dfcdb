"""The unit of a depth of water, in --hazard-depth and in a grid."""

import re
from numbers import Real
from typing import Any

from contraflow_sim.hazards.source import Depth, Source
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.tables.crs_names import standard_crs

METRES = "metres"
FEET = "feet"
_SURVEY_FEET = "US survey feet"
METRES_IN = {METRES: 1.0, "mm": 0.001, "cm": 0.01, "dm": 0.1, FEET: 0.3048, _SURVEY_FEET: 1200 / 3937, "inches": 0.0254}
_SPELLINGS = {
    _SURVEY_FEET: r"us ?(survey ?)?(ft|foot|feet)|(ft|foot|feet) ?us|survey ?(ft|foot|feet)",
    FEET: r"ft|foot|feet",
    METRES: r"m|met(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "dm": r"decimet(er|re)s?",
    "inches": r"inch(es)?",
}
# Within a name, these would mean something else.
_ONLY_ALONE = {"in": "inches", "dm": "dm"}
NO_UNIT = ("", "-", "none", "unknown", "unspecified")
_MOST_METRES = 10_000


def parse_depth(value: object) -> Depth | None:
    """--hazard-depth, where a bare number is metres."""
    if value is None:
        return None
    number = (
        re.fullmatch(r"\s*(\d+\.?\d*(?:e-?\d+)?|\.\d+)\s*(.*)", str(value)) if isinstance(value, str | Real) else None
    )
    unit = _unit_named(number[2] or METRES) if number else ""
    if not (number and unit and float(number[1]) * METRES_IN[unit] <= _MOST_METRES):
        raise InputError(
            f"--hazard-depth: {value!r} is not allowed. Give metres from 0 to {_MOST_METRES:,}, "
            "or a depth with its unit, like 30cm or 1ft."
        )
    return Depth(float(number[1]) * METRES_IN[unit], is_in_feet=unit in (FEET, _SURVEY_FEET))


def unit_of_grid(grid: Any, band: int, names: list[str], crs: str, source: Source) -> str:
    """What its band states, or else the first of these `names` that does. Otherwise it says what it assumes."""
    stated = (grid.units[band - 1] or "").strip()
    if stated.lower() not in NO_UNIT:
        if unit := _unit_named(stated):
            return unit
        raise source.error(
            f"the band of {names[0]} has the unit {stated!r}, which is no unit of depth that we know. "
            "Give grids in m, cm, mm, ft or US survey feet."
        )
    for name in (grid.descriptions[band - 1] or "", *names):
        if unit := _unit_in(name):
            return unit
    is_asked_in_feet = bool(source.depth and source.depth.is_in_feet)
    is_mapped_in_feet = _is_in_feet(crs)
    if is_asked_in_feet and is_mapped_in_feet:
        return FEET
    if is_asked_in_feet or is_mapped_in_feet:
        warn(Notice.of(HazardKind.DEPTHS_MAY_BE_FEET, file=source.path))
    return ""


def _unit_named(text: str) -> str:
    spaced = re.sub(r"[\W_]+", " ", text.lower()).strip()
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, spaced)), _ONLY_ALONE.get(spaced, ""))


def _unit_in(name: str) -> str:
    """In `depth_10ft` it is the size of a cell, and says nothing."""
    spaced = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name).lower())
    return next((unit for unit, form in _SPELLINGS.items() if re.search(rf"\b({form})(?![a-z])", spaced)), "")


def _is_in_feet(crs: str) -> bool:
    import pyproj

    try:
        return any("foot" in axis.unit_name.lower() for axis in pyproj.CRS(standard_crs(crs)).axis_info)
    except pyproj.exceptions.CRSError:  # it is still to be given, or is refused later
        return False
