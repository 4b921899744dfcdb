"""Where a hazard's front is at a time, also away from the roads.

A hazard that was laid over the map from a file or a sketch is read again for a lattice of points. A table knows only
the roads, so its front is carried beyond them at the speed and in the direction that it has on them, if it has one.
"""

from collections.abc import Sequence

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.tables import geo

Lines = Sequence[geo.Line]

_POINTS_ACROSS = 161
# The lattice reaches this many times the map's radius, and then further and further until it finds the front.
_REACHES = (1.5, 4, 10, 25)
_LEAST_RADIUS_M = 1500
_MOST_NODES_COMPARED = 1500
_POINTS_AT_ONCE = 2000
# A table has a direction if that explains this share of the spread of its times. If not, it holds near its nodes.
_STEADY = 0.7
_NEAR_A_NODE_M = 150


class Fronts:
    """For a scenario that `has_fronts`. Points are metres east and north of the middle of its map."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        given = np.column_stack([scenario.nodes.x, scenario.nodes.y])
        lonlat = geo.to_lonlat(scenario.settings.crs, scenario.title)(given)
        first = geo.as_line(lonlat[:1])[0]
        flat = geo.local_metres(lonlat, first)
        self._origin = geo.as_line(geo.from_local_metres((flat.min(axis=0) + flat.max(axis=0))[None] / 2, first))[0]
        self.nodes = geo.local_metres(lonlat, self._origin)
        self._radius = max(float(np.hypot(*self.nodes.T).max()), _LEAST_RADIUS_M)
        self._minutes: dict[tuple[int, float], Floats] = {}
        self.is_extrapolated = False

    def at(self, hazard: int, minute: float) -> list[Floats]:
        """The lines of the front. There are none if it is not known to be anywhere yet."""
        lines: list[Floats] = []
        for reach in _REACHES:
            if not (self._on_lattice(hazard, reach) <= minute).any():
                continue
            lines = self._contours(hazard, reach, minute)
            # In a corner of the lattice, the nearest part of the front may still lie outside.
            if not lines or min(np.hypot(*line.T).min() for line in lines) <= 0.9 * reach * self._radius:
                break
        return lines

    def near_the_map(self, hazard: int, minute: float) -> list[Floats]:
        """The same, as far as it is round the map."""
        return self._contours(hazard, _REACHES[0], minute)

    def _contours(self, hazard: int, reach: float, minute: float) -> list[Floats]:
        import contourpy

        axis, minutes = self._axis(reach), self._on_lattice(hazard, reach)
        latest = minutes[np.isfinite(minutes)].max(initial=minute + 1)
        contours = contourpy.contour_generator(axis, axis, np.minimum(minutes, latest), line_type="Separate")
        return [np.asarray(line) for line in contours.lines(minute + 1e-6)]

    def _axis(self, reach: float) -> Floats:
        return np.linspace(-1, 1, _POINTS_ACROSS) * reach * self._radius

    def in_lonlat(self, line: Floats) -> geo.Line:
        return geo.as_line(geo.from_local_metres(line, self._origin))

    def _on_lattice(self, hazard: int, reach: float) -> Floats:
        if (hazard, reach) not in self._minutes:
            axis = self._axis(reach)
            points = np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)
            self._minutes[hazard, reach] = self._minutes_at(hazard, points).reshape(len(axis), len(axis))
        return self._minutes[hazard, reach]

    def _minutes_at(self, hazard: int, points: Floats) -> Floats:
        own = self.scenario.hazards[hazard]
        if own._minutes_at is not None:
            try:
                return own._minutes_at(geo.from_local_metres(points, self._origin))
            except (InputError, OSError):  # the file has gone, or is too large to read so far out
                pass
        self.is_extrapolated = True
        return _carried_on(self.nodes, own.nodes.first, points)


def has_fronts(scenario: Scenario) -> bool:
    nodes = scenario.nodes
    if not (scenario.settings.crs and scenario.step_seconds) or np.isnan(nodes.x + nodes.y).any():
        return False
    try:
        Fronts(scenario)
    except InputError:  # writing the maps tells of a coordinate system that does not fit
        return False
    return True


def _carried_on(nodes: Floats, minutes: Floats, points: Floats) -> Floats:
    """The time at each point, from that of the nearest node and the hazard's pace over the nodes that it reaches."""
    pace = _pace(nodes[np.isfinite(minutes)], minutes[np.isfinite(minutes)])
    kept = slice(None, None, -(-len(nodes) // _MOST_NODES_COMPARED))
    nodes = nodes[kept]
    minutes = minutes[kept]
    parts = np.array_split(points, -(-len(points) // _POINTS_AT_ONCE))
    nearest = np.concatenate([((nodes**2).sum(axis=1) - 2 * part @ nodes.T).argmin(axis=1) for part in parts])
    beyond = points - nodes[nearest]
    if pace is None:
        return np.where(np.hypot(*beyond.T) <= _NEAR_A_NODE_M, minutes[nearest], np.inf)
    times: Floats = minutes[nearest] + beyond @ pace
    return times


def _pace(nodes: Floats, minutes: Floats) -> Floats | None:
    """Minutes for each metre east and north. None if the hazard has no steady direction."""
    if len(nodes) < 2 or not np.ptp(minutes):
        return None
    places = nodes - nodes.mean(axis=0)
    times = minutes - minutes.mean()
    # Across a single road the nodes say nothing, so the front is taken to lie square to it.
    pace = np.linalg.lstsq(places, times, rcond=0.02)[0]
    is_steady = np.sum((times - places @ pace) ** 2) <= (1 - _STEADY) * np.sum(times**2)
    return pace if is_steady else None
