"""Who may use a way or pass a node, by its OpenStreetMap tags. The rules follow OSRM's car and foot profiles."""

import re
from collections.abc import Iterable, Mapping

from contraflow_sim.importing.network.roads import Doubt, Reading
from contraflow_sim.model.notices.importing import ImportKind

# Several values of one tag are separated by semicolons.
Tags = Mapping[str, str]

# The most specific comes first.
_CAR_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")
_FOOT_ACCESS = ("foot", "access")
SIDES = ("forward", "backward")
_RESERVED_FOR = ("psv", "bus", "taxi", "hov")
_SEASONAL = ("seasonal", "ice_road", "winter_road", "ford", "tidal", "flood_prone")
_SUFFIXES = ("", ":forward", ":backward")
_CONDITIONAL = tuple(f"{key}{side}:conditional" for key in _CAR_ACCESS for side in _SUFFIXES)
NODE_TAGS = ("barrier", "locked", "bollard", "kerb", "ford", "foot", *_CAR_ACCESS, *_CONDITIONAL)
WAY_TAGS = (
    *("highway", "area", "service", "motorroad", "impassable", "status", "smoothness", "construction", "maxwidth"),
    *("disused", "abandoned", "locked", "oneway:conditional", "foot:conditional", *_SEASONAL, *_CONDITIONAL),
    *(f"{key}{suffix}" for key in ("foot", *_CAR_ACCESS) for suffix in _SUFFIXES),
    *(f"{key}:lanes{suffix}" for key in (*_CAR_ACCESS, *_RESERVED_FOR, "bicycle") for suffix in _SUFFIXES),
    *(f"lanes:{key}{suffix}" for key in _RESERVED_FOR for suffix in _SUFFIXES),
)
# Values of `highway` that are no road for cars, and in part none for walkers.
NOT_FOR_CARS = (
    *("footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "track", "corridor", "platform"),
    *("construction", "proposed", "abandoned", "raceway", "busway", "bus_guideway", "elevator", "escape"),
    *("disused", "razed", "planned", "via_ferrata", "rest_area", "services"),
)
# Someone with a key or the authority can open these.
_GATED = {
    *("private", "permit", "agricultural", "forestry", "emergency"),
    *("military", "delivery", "customers", "restricted"),
}
_BARRED = {"no", "psv", "bus", "taxi", *_GATED}
_NO_THROUGH_SERVICE = {"parking_aisle", "drive-through", "emergency_access"}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate"}
_OPEN_TO_CARS = {
    *("no", "entrance", "cattle_grid", "border_control", "toll_booth", "checkpoint"),
    *("sally_port", "height_restrictor", "arch", "kerb", *_GATES),
}
_REMOVABLE = {"chain", "rope", *_GATES}
_STOPS_WALKERS = {"yes", "wall", "fence", "hedge", "retaining_wall", "city_wall"}
_NARROWEST_M = 1.9


def values(tags: Tags, key: str) -> list[str]:
    if key not in tags:
        return []
    return [value for part in re.split("[;|]", tags[key].lower()) if (value := part.strip())]


def reason_to_drop(tags: Tags, reading: Reading) -> str | None:
    """The tag that rules a way out for cars, or in walk mode for walkers."""
    for road_class in values(tags, "highway") or ["(none)"]:
        if road_class not in reading.classes:
            return f"highway={road_class}"
    if reading.walk:
        shut = {"impassable": "yes", "status": "impassable", "locked": "" if reading.gated == "open" else "yes"}
        shut |= {} if "foot" in tags else {"motorroad": "yes"}
        reasons = (f"{key}={value}" for key, value in shut.items() if tags.get(key) == value)
        return next(reasons, None) or _barring_tag(tags, _FOOT_ACCESS, reading)
    opened = {"emergency_access"} if reading.gated == "open" else set()
    barring = {
        **{key: {"yes"} for key in ("area", "impassable", "disused", "abandoned")},
        **{key: {"impassable"} for key in ("status", "smoothness")},
        "service": _NO_THROUGH_SERVICE - opened,
        "construction": {"yes", *reading.classes},
        "locked": set() if opened else {"yes"},
    }
    for key in filter(tags.__contains__, barring):
        for value in sorted(barring[key].intersection(values(tags, key))):
            return f"{key}={value}"
    if re.fullmatch(r"\d(\.\d+)?( ?m)?", width := tags.get("maxwidth", "")) and float(width.strip(" m")) < _NARROWEST_M:
        return f"maxwidth={width}"
    closed = [side_closed_by(tags, side, reading) for side in SIDES]
    return closed[0] if all(closed) else None


def side_closed_by(tags: Tags, side: str, reading: Reading) -> str | None:
    return _barring_tag(tags, tuple(name for key in _CAR_ACCESS for name in (f"{key}:{side}", key)), reading)


def _barring_tag(tags: Tags, keys: tuple[str, ...], reading: Reading) -> str | None:
    """The first of the keys that is there decides."""
    barred = _BARRED - _GATED if reading.gated == "open" else _BARRED
    for key in keys:
        if found := values(tags, key):
            return next((f"{key}={value}" for value in found if value in barred), None)
    return None


def barrier_at(tags: Tags, reading: Reading) -> str | None:
    """The tag by which a node stops cars, or in walk mode walkers."""
    kinds, keys = set(values(tags, "barrier")), _FOOT_ACCESS if reading.walk else _CAR_ACCESS
    if not kinds:
        return None
    if reading.gated == "open" and (kinds <= _REMOVABLE or tags.get("bollard") in ("removable", "foldable")):
        return None
    if tags.get("locked") == "yes":
        return "locked=yes"
    if any(key in tags for key in keys):
        return _barring_tag(tags, keys, reading)
    stopping = kinds & _STOPS_WALKERS if reading.walk else kinds - _OPEN_TO_CARS
    if not reading.walk and tags.get("kerb") == "raised" and "kerb" in kinds:
        return "kerb=raised"
    return f"barrier={min(stopping)}" if stopping and tags.get("bollard") != "rising" else None


def reason_to_shut(way: Tags, nodes: Iterable[Tags], reading: Reading) -> str | None:
    """The tag that rules out a stretch of a way: one of its own, unless it has none, or of a node on it."""
    barriers = filter(None, (barrier_at(tags, reading) for tags in nodes))
    return (reason_to_drop(way, reading) if way else None) or next(barriers, None)


def doubt_about(tags: Tags, reading: Reading) -> Doubt | None:
    """Why a way that is kept may be shut on the day."""
    keys = ("foot:conditional", "access:conditional") if reading.walk else (*_CONDITIONAL, "oneway:conditional")
    found = [f"{key}={tags[key]}" for key in (*keys, *_SEASONAL) if tags.get(key, "no") != "no"]
    if tags.get("oneway") == "reversible" and not reading.walk:
        found.append("oneway=reversible")
    if not found:
        return None
    return Doubt(ImportKind.OPEN_ONLY_AT_TIMES, tuple(found))


def reserved_lanes(tags: Tags, side: str, count: int, *, one_way: bool) -> set[int]:
    """Which of `count` lanes, numbered from the left, the lists of that length keep from cars."""
    found = set()
    for key in (*_CAR_ACCESS, *_RESERVED_FOR, "bicycle"):
        cells = (tags.get(f"{key}:lanes:{side}") or (tags.get(f"{key}:lanes", "") if one_way else "")).split("|")
        closing = _BARRED if key in _CAR_ACCESS else {"designated"}
        found |= {index for index, cell in enumerate(cells) if cell in closing and len(cells) == count}
    return found


def lanes_for_all(tags: Tags, side: str, lanes: float, *, one_way: bool) -> float:
    """The lanes of one direction, without those that are reserved."""

    def tag(key: str) -> str:
        return tags.get(f"{key}:{side}") or (tags.get(key, "") if one_way else "")

    reserved = 0
    for kind in _RESERVED_FOR:
        own, total = tag(f"lanes:{kind}"), tags.get(f"lanes:{kind}", "")
        other = any(f"lanes:{kind}:{name}" in tags for name in SIDES)
        counted = int(own) if own.isdecimal() else (int(total) + 1) // 2 if total.isdecimal() and not other else 0
        listed = tag(f"{kind}:lanes").split("|").count("designated")
        for_both = tags.get(f"{kind}:lanes", "").split("|").count("designated")
        reserved = max(reserved, counted, listed, (for_both + 1) // 2)
    # These lists may hold cycle lanes, which `lanes` does not count.
    for listing in filter(None, (tag(f"{key}:lanes") for key in _CAR_ACCESS)):
        return min(sum(value not in _BARRED for value in listing.split("|")), lanes)
    return lanes - reserved
