"""Trigger lines: where the front is when the evacuation order must go out, for the town and each zone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contraflow_sim.evaluation.ranges.safe_order import SafeOrder
from contraflow_sim.hazards.fronts import Fronts, Lines
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.names import findable_name
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones

# Metres east and north, as complex numbers.
_Points = NDArray[np.complex128]

# A junction is a landmark if it is this near to the line, and not much further from the homes than the line comes.
_LANDMARK_METRES = 200
_MOST_LANDMARKS_TRIED = 20
_MOST_HOMES = 500
_WIDEST_ARC_DEGREES = 45
_HULL_DIRECTIONS = np.exp(2j * np.pi * np.arange(180) / 180)


class Trigger(NamedTuple):
    """`zone` is None for the town. `lines` are in longitude and latitude, and empty if no front is known at that time.

    The front is `metres` from the nearest home, at this `bearing` from it. Of several hazards, that is the furthest.
    `missed` counts the hazards for which the order is due before any front is known.
    """

    zone: str | None
    order: float
    lines: Lines = ()
    metres: float | None = None
    bearing: float | None = None
    landmark: str = ""
    missed: int = 0
    is_extrapolated: bool = False


class _Approach(NamedTuple):
    """A front's `lines`, and its point `nearest` to any home."""

    lines: Sequence[Floats]
    nearest: complex
    home: complex

    @property
    def metres(self) -> float:
        return abs(self.nearest - self.home)


def triggers(fronts: Fronts, safe_order: SafeOrder) -> tuple[Trigger, ...]:
    """None is drawn for a zone without people, or for one that may be ordered out at any time."""
    scenario = fronts.scenario
    zones = Zones.of(scenario.nodes)
    has_people = scenario.nodes.evacuees > 0
    areas: list[tuple[str | None, float, Flags]] = [(None, safe_order.town, has_people)]
    for number, name in enumerate(zones.names):
        areas.append((name, safe_order.zones[number], has_people & (zones.of_node == number)))
    return tuple(
        _trigger(fronts, name, order, fronts.nodes[is_home], safe_order.by_hazard[:, column])
        for column, (name, order, is_home) in enumerate(areas)
        if name != "" and is_home.any() and math.isfinite(order)
    )


def _trigger(fronts: Fronts, zone: str | None, order: float, homes: Floats, times: Floats) -> Trigger:
    scenario = fronts.scenario
    points = _as_points(homes[:: math.ceil(len(homes) / _MOST_HOMES)])
    points = np.append(points, _hull(_as_points(homes)))
    approaches = []
    missed = 0
    for hazard, step in enumerate(times.tolist()):
        if step == math.inf:
            continue
        lines = fronts.at(hazard, step * (scenario.step_seconds or 60) / 60)
        if lines:
            approaches.append(_approach(lines, points))
        else:
            missed += 1
    if not approaches:
        return Trigger(zone, order, missed=missed)

    furthest = max(approaches, key=lambda approach: approach.metres)
    drawn = furthest.lines if len(approaches) == 1 else [_ring(approaches, points)]
    away = furthest.nearest - furthest.home
    return Trigger(
        zone,
        order,
        tuple(fronts.in_lonlat(line) for line in drawn),
        furthest.metres,
        math.degrees(math.atan2(away.real, away.imag)) % 360,
        _landmark(scenario, _as_points(fronts.nodes), furthest),
        missed,
        fronts.is_extrapolated,
    )


def _approach(lines: Sequence[Floats], homes: _Points) -> _Approach:
    front = _as_points(np.vstack(lines))
    distances = abs(front[:, None] - homes)
    nearest, home = np.unravel_index(distances.argmin(), distances.shape)
    return _Approach(lines, complex(front[nearest]), complex(homes[home]))


def _ring(approaches: Sequence[_Approach], homes: _Points) -> Floats:
    """A line round the homes that each hazard reaches by its time, since it takes in the nearest part of each front."""
    half_angle = math.radians(min(180 / len(approaches), _WIDEST_ARC_DEGREES))
    parts = [homes]
    for approach in approaches:
        seen = _as_points(np.vstack(approach.lines)) - approach.home
        turn = abs(np.angle(seen * (approach.nearest - approach.home).conjugate()))
        is_near = abs(seen) <= approach.metres / math.cos(half_angle) + 1e-6
        parts += [seen[(turn <= half_angle) & is_near] + approach.home, np.array([approach.nearest])]
    corners = _hull(np.concatenate(parts))
    corners = np.append(corners, corners[0])
    return np.column_stack([corners.real, corners.imag])


def _hull(points: _Points) -> _Points:
    """The outermost point in each direction, in turn."""
    outermost = (points[:, None] * _HULL_DIRECTIONS.conjugate()).real.argmax(axis=0)
    return points[list(dict.fromkeys(outermost.tolist()))]


def _landmark(scenario: Scenario, nodes: _Points, approach: _Approach) -> str:
    """The named junction on the line that is nearest to where the front comes closest."""
    front = _as_points(np.vstack(approach.lines))
    from_nearest = abs(nodes - approach.nearest)
    for node in np.argsort(from_nearest, kind="stable")[:_MOST_LANDMARKS_TRIED].tolist():
        is_on_line = abs(front - nodes[node]).min() <= _LANDMARK_METRES
        is_near = from_nearest[node] <= approach.metres + 3 * _LANDMARK_METRES
        if is_on_line and is_near and (name := findable_name(scenario, node)):
            return name
    return ""


def _as_points(xy: Floats) -> _Points:
    points: _Points = xy @ np.array([1, 1j])
    return points
