"""The options that would keep a road which was dropped."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from contraflow_sim.importing.network.defaults import road_defaults
from contraflow_sim.importing.network.roads import Lost, Reading

# Roads of these classes may well carry cars in an emergency.
_ROUGH = ("track", "busway")


class Remedy(NamedTuple):
    """A change of options: to open the gates, to keep one more `road_class`, or to travel by another `mode`."""

    open_gates: bool
    road_class: str = ""
    mode: str = ""


def remedies(reading: Reading) -> Iterator[tuple[Remedy, Reading]]:
    """The changes that keep more roads, the mildest first, each with the reading that it gives."""
    by_gates = {False: reading}
    if reading.gated != "open":
        by_gates[True] = replace(reading, gated="open")
        yield Remedy(open_gates=True), by_gates[True]
    for road_class in _ROUGH:
        for open_gates, changed in by_gates.items():
            yield Remedy(open_gates, road_class), replace(changed, classes=(*reading.classes, road_class))
    walk = not reading.walk
    mode = "walk" if walk else "drive"
    classes = tuple(road_defaults(None, walk=walk, walk_speed=None))
    for open_gates, changed in by_gates.items():
        yield Remedy(open_gates, mode=mode), replace(changed, walk=walk, classes=classes)


def is_kept(road: Lost, reading: Reading) -> bool:
    return road.rule is not None and not road.rule(reading)
