"""Lanes, speeds, widths and capacities by road class, for whatever a map leaves unsaid.

docs/import.md gives the source of each value.
"""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from contraflow_sim.importing.network.roads import Link, Roads
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.parts import Range
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import column_key

Defaults = Mapping[str, Mapping[str, float]]

_DRIVE_COLUMNS = ("lanes", "oneway_lanes", "speed_kmh", "capacity_per_lane")
DRIVE = {
    "motorway": (2, 2, 120, 1420),
    "trunk": (1, 2, 80, 2000),
    "motorway_link": (1, 1, 80, 1900),
    "trunk_link": (1, 1, 50, 1900),
    "primary": (1, 2, 80, 1900),
    "primary_link": (1, 1, 60, 1900),
    "secondary": (1, 2, 60, 1900),
    "secondary_link": (1, 1, 60, 1900),
    "tertiary": (1, 1, 45, 1900),
    "tertiary_link": (1, 1, 45, 1900),
    "unclassified": (1, 1, 45, 1750),
    "road": (1, 1, 45, 1750),
    "residential": (1, 1, 30, 1750),
    "service": (1, 1, 15, 1100),
    "living_street": (1, 1, 15, 1100),
}
# MATSim's capacities, which have the delay at junctions built in. `--defaults matsim` takes them.
MATSIM = "matsim"
_MATSIM_CAPACITY = {
    **dict.fromkeys(DRIVE, 600),
    **dict.fromkeys(("motorway", "trunk"), 2000),
    **dict.fromkeys(("motorway_link", "trunk_link", "primary", "primary_link"), 1500),
    **dict.fromkeys(("secondary", "secondary_link"), 1000),
    "living_street": 300,
}
_WALK_COLUMNS = ("width_m", "speed_m_s", "flow_per_m_s")
_WALK = {
    **dict.fromkeys((name for name in DRIVE if not name.startswith("motorway")), (3, 1.19, 1.3)),
    "pedestrian": (3, 1.19, 1.3),
    **dict.fromkeys(("footway", "cycleway", "track", "corridor"), (2, 1.19, 1.3)),
    **dict.fromkeys(("path", "bridleway"), (1.5, 1.19, 1.3)),
    "steps": (1.5, 0.92, 1.01),
}
_FALLBACK_CLASS = "unclassified"

EVACUATION_FLOW, REVERSED_LANE_FLOW = 0.9, 0.8
FIELD_STUDIES = (
    f"In the street model a lane carries {EVACUATION_FLOW:.0%} of its capacity (evacuation_flow), and in every model a "
    f"reversed lane {REVERSED_LANE_FLOW:.0%} of that (efficiency). Both follow counts on freeways in hurricane "
    "evacuations (Transportation Research Board, paper 11-4115)."
)
FREEWAY_FLOW = (
    "A freeway lane whose capacity the map does not give carries about 1,275 an hour in the street model, as was "
    "counted in the Kincade fire (Rohaert and others, 2023)."
)
# What a street map assumes of its drivers, and the minutes that its crews need.
INFORMED = 0.2
IGNORE = 0.36
SETUP_DELAY = 30.0
UNCERTAIN = (
    Range("demand", 0.8, 1.2),
    Range("informed", 0.05, 0.5),
    Range("ignore", 0.25, 0.5),
    Range("capacity_factor", 0.85, 1.05),
    Range("setup_delay", 15, 45),
    Range("departure_stretch", 0.8, 1.4),
    Range("exit_bias", 0, 5),
)
SOURCES_OF_RANGES = (
    "Of the ranges in [uncertain], informed widens the 8 to 19% of three fires (Wong and others, 2020), since devices "
    "are commoner now. ignore widens the 44 of 122 after a drill (Dugstad and others, 2026). capacity_factor spans "
    "about what was counted in hurricanes and on ordinary days. demand, setup_delay, departure_stretch and exit_bias "
    "are our own assumptions."
)

# People keep 0.15 m from each side, and even the narrowest path takes a single file.
_UNUSED_WIDTH_M = 0.3
_LEAST_USED_WIDTH_M = 0.3
# In walk mode a "lane" is a metre of width, and a jammed crowd has 3.76 people to the square metre.
WALKER_SPACING_M = 0.266


def road_defaults(path: Path | None, *, walk: bool, walk_speed: float | None) -> Defaults:
    """The built-in table with a user's rows laid over it. A blank cell keeps the built-in value."""
    columns = _WALK_COLUMNS if walk else _DRIVE_COLUMNS
    rows = _WALK if walk else DRIVE
    defaults = {name: dict(zip(columns, row, strict=True)) for name, row in rows.items()}
    if walk_speed:
        level = defaults["footway"]["speed_m_s"]
        for values in defaults.values():
            values["speed_m_s"] *= walk_speed / level
    if path is None:
        return defaults
    if str(path) == MATSIM and not walk and not path.exists():
        return {name: values | {"capacity_per_lane": _MATSIM_CAPACITY[name]} for name, values in defaults.items()}
    table = read_table(path, ("class", *columns), sheet="defaults")
    names = [column_key(name) for name in table.text("class", required=True)]
    if unused := list(table.others("class", *columns)):
        warn(
            Notice.of(
                ImportKind.UNUSED_DEFAULTS_COLUMN, file=path, columns=unused[:8], count=len(unused), known=columns
            )
        )
    numbers = {key: table.numbers(key, default=math.nan, least=0.01, most=10_000).tolist() for key in columns}
    for row, name in enumerate(names):
        if name in names[:row]:
            raise table.error(row, f"class {name!r} is listed twice. Delete one row.")
        given = {key: numbers[key][row] for key in columns if not math.isnan(numbers[key][row])}
        values = defaults.get(name, {}) | given
        if "lanes" in given and "oneway_lanes" not in given:
            values["oneway_lanes"] = max(given["lanes"], values.get("oneway_lanes", 0))
        if missing := [key for key in columns if key not in values]:
            raise table.error(row, f"{name!r} is not a built-in class. Correct it, or give {listed(missing)}.")
        defaults[name] = values
    return defaults


def complete_for_driving(roads: Roads, defaults: Defaults) -> None:
    for link in roads.links:
        usual = defaults.get(link.road_class, defaults[_FALLBACK_CLASS])
        if math.isnan(link.capacity_per_hour):
            _assume(link, "lanes", usual["oneway_lanes" if link.one_way else "lanes"], "lanes")
            _assume(link, "lane_capacity", usual["capacity_per_lane"], "capacity")
            link.capacity_per_hour = link.lanes * link.lane_capacity
        elif link.way and math.isnan(link.lanes):
            _assume(link, "lanes", max(round(link.capacity_per_hour / DRIVE["primary"][-1]), 1), "lanes")
        if math.isnan(link.travel_minutes):
            _assume(link, "speed_kmh", usual["speed_kmh"], "speed")
            link.travel_minutes = _length_m(link, roads) * 0.06 / link.speed_kmh


def complete_for_walking(roads: Roads, defaults: Defaults) -> None:
    """Walkers ignore one-way rules and already have the whole width, so nothing can be reversed."""
    pairs = {(link.tail, link.head) for link in roads.links}
    roads.links += [link.opposite() for link in roads.links if (link.head, link.tail) not in pairs]
    for link in roads.links:
        usual = defaults.get(link.road_class, defaults[_FALLBACK_CLASS])
        _assume(link, "width_m", usual["width_m"], "width")
        link.lanes = max(link.width_m - _UNUSED_WIDTH_M, _LEAST_USED_WIDTH_M)
        link.capacity_per_hour = link.lanes * usual["flow_per_m_s"] * 3600
        link.travel_minutes = _length_m(link, roads) / usual["speed_m_s"] / 60
        link.reversible = False


def defaults_notes(links: list[Link], defaults: Defaults, *, walk: bool) -> list[str]:
    """How much of the finished network rests on defaults."""
    counts = Counter(what for link in links for what in link.assumed)
    kinds = ("width",) if walk else ("lanes", "speed", "capacity")
    shares = ", ".join(f"{what} for {counts[what]:,}" for what in kinds)
    notes = [
        f"Of {len(links):,} edges, defaults by road class give {shares}. "
        "See the column 'assumed'; docs/import.md has the values."
    ]
    if not counts:
        notes = [f"All {len(links):,} edges have their own capacity and time, so no defaults are used."]
    if walk:
        level = defaults["footway"]
        notes.append(
            f"People walk at {level['speed_m_s']:g} m/s on footways, {level['flow_per_m_s']:g} a second for "
            "each metre of usable width (the column 'lanes'). Slopes are ignored, and no edge is reversible."
        )
    unknown = Counter(link.road_class or "none" for link in links if link.assumed and link.road_class not in defaults)
    if unknown:
        classes = listed(f"{name} ({count:,})" for name, count in unknown.most_common())
        notes.append(f"Edges of these classes take the defaults of {_FALLBACK_CLASS} roads: {classes}.")
    return notes


def assumes_freeway_flow(links: list[Link], defaults: Defaults) -> bool:
    is_ours = defaults["motorway"]["capacity_per_lane"] == DRIVE["motorway"][-1]
    return is_ours and any(link.road_class == "motorway" and "capacity" in link.assumed for link in links)


def _assume(link: Link, field: str, value: float, label: str) -> None:
    if math.isnan(getattr(link, field)):
        setattr(link, field, value)
        link.assumed += (label,)


def _length_m(link: Link, roads: Roads) -> float:
    """Tidying has already measured every link that the map can give a length."""
    if math.isnan(link.length_m):
        raise InputError(
            f"{roads.source}, link {link.id}: it has no length, and its coordinates give none. "
            "Add a length, or set --crs or --coordinate-unit."
        )
    return link.length_m
