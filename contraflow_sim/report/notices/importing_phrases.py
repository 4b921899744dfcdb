"""What the import's notices share with each other and with its errors: places, roads, and ways to mend them."""

from collections.abc import Iterable, Mapping
from typing import Any

from contraflow_sim.model.notices.notice import Notice, Place

Values = Mapping[str, Any]

EXPORT_MORE = "Export a larger area, with complete ways."
_NEVER_READ = {
    "loop": "only leads back to where it starts, and so was dropped",
    "ferry": "is a ferry, and so is not modelled",
    "missing_nodes": "breaks off at nodes that the file lacks",
}


def first_of(shown: Iterable[str], count: int) -> str:
    """Join the items that are shown, and count the rest."""
    items = list(shown)
    text = ", ".join(items)
    if count > len(items):
        text += f" and {count - len(items):,} more"
    return text


def node_text(place: Place) -> str:
    if place.x is None or place.y is None:
        return f"node {place.node}"
    return f"node {place.node} at {place.x:.8g}, {place.y:.8g}"


def place_of(notice: Notice, node: str) -> Place:
    return {place.node: place for place in notice.places}[node]


def link_text(link: Values, tail: Place) -> str:
    name = link["name"] or f"link {link['id']}"
    return f"{name} ({node_text(tail)})"


def link_name(link: Values) -> str:
    return str(link["name"] or "a road without a name")


def where(notice: Notice, shown: Iterable[str], *, on_page: bool) -> str:
    """The first of a notice's `count` places, in brackets. The page has pins for those instead."""
    count = notice.values["count"]
    if not on_page:
        return f" ({first_of(shown, count)})"
    if count > len(notice.places):
        return " (not all are pinned)"
    return ""


def import_again(setting: str) -> str:
    """The page's way to give an option. The setting names a field of its forms by the label."""
    return f"change the import and set {setting}"


def open_gates() -> str:
    return import_again('"Private roads and gates" to open')


def dropped_road(road: Values, *, on_page: bool = False) -> str:
    """A road of the map that the scenario lacks, and why."""
    name = road["name"]
    if road["barrier"]:
        name += " beside a barrier" if on_page else f" beside the barrier at node {road['barrier']}"
    if road["reason"] in _NEVER_READ:
        return f"{name}, which {_NEVER_READ[road['reason']]}"
    users = "walkers" if road["walk"] else "cars"
    return f"{name}, which was dropped as not for {users} ({road['reason']})"


def remedy_text(remedy: Values | None) -> str:
    """The options that would keep a dropped road."""
    if remedy is None:
        return "If it is open, correct the map."
    also = " with --gated open" if remedy["open_gates"] else ""
    if remedy["mode"]:
        return f"If people leave {_travelling(remedy['mode'])}, give --mode {remedy['mode']}{also}."
    if remedy["road_class"]:
        return f"To keep it, give a row for the class {remedy['road_class']} in --defaults FILE{also}."
    return "To keep it, give --gated open."


def remedy_on_the_page(remedy: Values | None) -> str:
    """Of those options, the page has only the one for gates."""
    if remedy is None:
        return remedy_text(None)
    if remedy["mode"]:
        return f"If people leave {_travelling(remedy['mode'])}, import the town from the command line."
    if remedy["road_class"] and remedy["open_gates"]:
        return f"If cars can use it, correct its class in the map. Then {open_gates()}."
    if remedy["road_class"]:
        return "If cars can use it, correct its class in the map."
    return f"To keep it, {open_gates()}."


def _travelling(mode: str) -> str:
    return "on foot" if mode == "walk" else "by car"
