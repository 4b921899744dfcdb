"""A scenario's streets as SUMO's plain XML. A SUMO edge is named by the position of its first edge of ours."""

import math
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from contraflow_sim.exporting.sumo_streets import LEAST_CLASS, Street, Traffic, Turning, exported_edges
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.parts import carried, is_outside
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import (
    SIGNALS,
    Control,
    Sign,
    as_directed,
    controls_by_signs,
    flat_positions,
    signs,
    stated_controls,
    turns_in_force,
)

_JUNCTION_TYPE = {Control.STOP: "priority_stop", Control.ALL_WAY_STOP: "allway_stop"}
_JUNCTION_TYPE |= dict.fromkeys(SIGNALS, "traffic_light")
_JUNCTION_TYPE |= dict.fromkeys((Control.MERGE, Control.OFFICER), "zipper")
_PROGRAM = {Control.SIGNAL: "actuated", Control.TIMED_SIGNAL: "static"}
# SUMO's defaults for the gaps between vehicles in its queue model, and the room that one takes.
_MESO_GAPS, _VEHICLE_M = {"tauff": 1.13, "taufj": 1.13, "taujf": 1.73, "taujj": 1.4}, 7.5
Element = tuple[str, dict[str, Any]] | tuple[str, dict[str, Any], list[Any]]
# The weight of a turn that nobody is expected to take. It gets only the lanes that the others cannot use.
_UNUSED = 1e-9
_ROUNDING = 1e-3


def xml_text(root: str, elements: list[Element]) -> str:
    def grow(parent: ElementTree.Element, children: list[Any]) -> ElementTree.Element:
        for tag, attributes, *inner in children:
            child = ElementTree.SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})
            grow(child, inner[0] if inner else [])
        return parent

    tree = grow(ElementTree.Element(root), elements)
    ElementTree.indent(tree)
    return ElementTree.tostring(tree, encoding="unicode") + "\n"


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}".rstrip("0").rstrip(".")
    return "".join(letter for letter in value if letter.isprintable()) if isinstance(value, str) else str(value)


def network_files(scenario: Scenario, turning: Turning, traffic: Traffic) -> dict[str, str]:
    """What netconvert builds the network from."""
    xy, streets = flat_positions(scenario), list(turning.streets.values())
    return {
        "nodes.nod.xml": xml_text("nodes", _nodes(scenario, streets, xy)),
        "edges.edg.xml": xml_text("edges", _edges(scenario, turning)),
        "lanes.con.xml": xml_text("connections", _connections(turning, traffic, xy, scenario.settings.drive_on)),
        "flows.typ.xml": xml_text("types", slowed_types(streets)),
    }


def _nodes(scenario: Scenario, streets: list[Street], xy: Floats) -> list[Element]:
    """By default netconvert picks a main road itself. Where some must give way, their priorities alone decide."""
    control = as_directed(scenario, controls_by_signs(scenario, exported_edges(scenario)))
    stated = stated_controls(scenario)
    priorities: dict[int, set[int]] = {street.tail: set() for street in streets}
    for street in streets:
        priorities.setdefault(street.head, set()).add(street.priority)
    nodes: list[Element] = []
    for node, own in sorted(priorities.items()):
        kind = _JUNCTION_TYPE.get(control[node], "priority")
        attributes = {"id": f"n{node}", "x": float(xy[node, 0]), "y": float(xy[node, 1]), "type": kind}
        if control[node] in _PROGRAM:
            attributes["tlType"] = _PROGRAM[control[node]]
        elif len(own) > 1 and min(own) < LEAST_CLASS:
            attributes["rightOfWay"] = "edgePriority"
        values = _params({"node_id": scenario.nodes.id[node], "control": stated[node], "exported_type": kind})
        nodes.append(("node", attributes, values))
    return nodes


def _edges(scenario: Scenario, turning: Turning) -> list[Element]:
    edges, sign, rules = scenario.edges, signs(scenario), _unmarked_rules(scenario, turning)
    classes, outside, found = carried(edges, "road_class"), is_outside(edges), list[Element]()
    for edge, street in turning.streets.items():
        ends = {"id": edge, "from": f"n{street.tail}", "to": f"n{street.head}"}
        size = {"numLanes": street.lanes, "length": street.length_m, "speed": street.speed, "priority": street.priority}
        name = {"name": edges.name[edge]} if edges.name[edge] else {}
        kind = {"type": f"slowed{edge}"} if street.share < 1 else {}
        # What SUMO has no field for, so that `import` gives the same network back.
        ours = {
            "capacity_per_hour": float(edges.capacity[list(street.edges)].sum()),
            "travel_minutes": repr(float(edges.travel[edge])),
            "reversible": int(edges.reversible[edge]),
            "road_class": classes[edge],
            "sign": Sign(sign[edge]).word,
            "turn_lanes": " ".join(rules.get(edge, ())),
            **({"outside": 1, "length_m": float(edges.length_m[edge])} if outside[edge] else {}),
        }
        found.append(("edge", ends | size | name | kind, _params(ours)))
    return found


def _unmarked_rules(scenario: Scenario, turning: Turning) -> dict[int, list[str]]:
    """The turn rules that the connections do not show, as "next street:lanes": limits, and lifted bans as 0."""
    turns, rules, between = scenario.turns, dict[int, list[str]](), scenario.edges.between
    in_force = turns_in_force(scenario)
    for row, (tail, node, head) in enumerate(turns.triples):
        if turns.lanes[row] > 0 if turns.allowed[row] else not in_force[row]:
            lanes = int(turns.lanes[row]) if turns.allowed[row] else 0
            onward = [f"{other}:{lanes}" for other in between.get((node, head), ()) if other in turning.streets]
            for edge in between.get((tail, node), ()):
                rules.setdefault(edge, []).extend(onward)
    return rules


def _params(values: dict[str, object]) -> list[Element]:
    return [("param", {"key": key, "value": value}) for key, value in values.items() if value != ""]


def slowed_types(streets: list[Street]) -> list[Element]:
    """A type for each street that carries less than usual, with the gaps that bring that about."""
    types: list[Element] = []
    for street in (street for street in streets if street.share < 1):
        passing = _VEHICLE_M / street.speed
        gaps = {name: (gap + passing) / street.share - passing for name, gap in _MESO_GAPS.items()}
        types.append(("type", {"id": f"slowed{street.id}"}, [("meso", gaps)]))
    return types


def _connections(turning: Turning, traffic: Traffic, xy: Floats, drive_on: str) -> list[Element]:
    found: list[Element] = []
    for street in turning.streets.values():
        marked: list[Element] = [
            ("connection", {"from": street.id, "to": other, "fromLane": start, "toLane": end})
            for other, start, end in _marked_lanes(street, turning, traffic, xy, drive_on)
        ]
        # netconvert guesses the turns of a street that is not listed.
        found += marked or [("connection", {"from": street.id})]
    return found


def _marked_lanes(
    street: Street, turning: Turning, traffic: Traffic, xy: Floats, drive_on: str
) -> Iterator[tuple[int, int, int]]:
    """The next street, the lane from and the lane to of each connection. Lanes count from the kerb.

    Turns lie in their order from the kerb, so none cross, and two neighbours share the lane where their shares meet.
    netconvert's own guess starves a doubled road at a corner.
    """

    def bend(other: Street) -> float:
        """How far a turn bends away from the kerb. Turning back is the furthest."""
        one, two = (complex(*(xy[own.head] - xy[own.tail])) for own in (street, other))
        angle = float(np.angle(two * one.conjugate())) * (1 if drive_on == "right" else -1)
        return math.inf if other.head == street.tail else angle

    limits = turning.onward[street.id]
    onward = sorted((turning.streets[other] for other in limits), key=bend)
    most = [min(limits[other.id], other.lanes, street.lanes) for other in onward]
    weights = [
        traffic.get((street.id, other.id), 0) + _UNUSED * (_UNUSED if other.head == street.tail else other.lanes)
        for other in onward
    ]
    start = 0.0
    for other, limit, share in zip(onward, most, _shares(street.lanes, weights, most), strict=True):
        first = min(math.floor(start + _ROUNDING), street.lanes - 1)
        count = min(max(math.ceil(start + share - _ROUNDING) - first, 1), limit)
        start += share
        # Every lane ahead is fed, or the queue model could not use it.
        for lane in range(other.lanes):
            yield other.id, first + lane * count // other.lanes, lane
        # The turn must be possible while the reversed lanes are shut.
        if first >= street.usual_lanes:
            yield other.id, street.usual_lanes - 1, 0


def _shares(lanes: int, weights: list[float], most: list[int]) -> list[float]:
    """In proportion to the weights. What one turn cannot use goes to the others."""
    shares, left = [0.0] * len(weights), float(lanes)
    order = sorted(range(len(weights)), key=lambda turn: most[turn] / weights[turn])
    for done, turn in enumerate(order):
        shares[turn] = min(most[turn], left * weights[turn] / sum(weights[other] for other in order[done:]))
        left -= shares[turn]
    return shares
