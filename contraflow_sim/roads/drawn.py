"""The lines of a scenario's edges, and matching shapes that were drawn in a GIS to them."""

import math
from typing import Any

import numpy as np

from contraflow_sim.graph.paths import adjacency, shortest_paths
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import UNBOUNDED, InputError
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Line, as_line, oriented, parse_wkt_line

# A hand-drawn line may stray this far from its road, in metres.
_STRAY_M = 60


def edge_lines(scenario: Scenario, edges: Ints | None = None) -> list[Line]:
    """Each edge's geometry, or else the straight line between its ends. Empty where neither is known."""
    if edges is None:
        edges = np.arange(len(scenario.edges))
    tails = _points(scenario, scenario.edges.tail[edges])
    heads = _points(scenario, scenario.edges.head[edges])
    lines = []
    broken = []
    for edge, tail, head in zip(edges.tolist(), tails, heads, strict=True):
        try:
            line = oriented(parse_wkt_line(scenario.edges.geometry[edge]), tail, head)
        except ValueError:
            # A spreadsheet cuts a long cell short, and one such cell must not cost the whole map.
            broken.append(edge)
            line = ()
        if not line and not math.isnan(sum(tail) + sum(head)):
            line = (tail, head)
        lines.append(line)
    _warn_of_broken_geometry(scenario, broken)
    return lines


def _points(scenario: Scenario, nodes: Ints) -> Line:
    return as_line(np.column_stack([scenario.nodes.x[nodes], scenario.nodes.y[nodes]]))


def _warn_of_broken_geometry(scenario: Scenario, edges: list[int]) -> None:
    for edge in edges[:MOST_NAMED]:
        warn(Notice.of(ReadingKind.BROKEN_GEOMETRY, edge=scenario.edge_label(edge)))
    if len(edges) > MOST_NAMED:
        warn(Notice.of(ReadingKind.MORE_BROKEN_GEOMETRY, count=len(edges) - MOST_NAMED))


class Drawing:
    """A scenario's edges on a plane in metres."""

    def __init__(self, scenario: Scenario, source: str) -> None:
        import shapely

        if not scenario.settings.crs:
            raise InputError(
                f"{source}: the scenario has no coordinate system to match it with. "
                'Add crs = "EPSG:4326" to scenario.toml.'
            )
        self._scenario, self._source = scenario, source
        to_lonlat = geo.to_lonlat(scenario.settings.crs, scenario.title)
        lonlat = to_lonlat(np.column_stack([scenario.nodes.x, scenario.nodes.y]))
        if np.isnan(lonlat).any():
            raise InputError(f"{source}: some nodes of the scenario have no x and y to match it with. Add them.")
        self._origin = float(lonlat[0, 0]), float(lonlat[0, 1])
        self._nodes = geo.local_metres(lonlat, self._origin)
        lines = geo.converted_lines(edge_lines(scenario), lambda xy: geo.local_metres(to_lonlat(xy), self._origin))
        self._lines = np.array([shapely.LineString(line) for line in lines], object)

    def flat(self, shape: Any, crs: str) -> Any:
        import shapely

        to_lonlat = geo.to_lonlat(crs or self._scenario.settings.crs, self._source)
        return shapely.transform(shape, lambda xy: geo.local_metres(to_lonlat(xy), self._origin))

    def within(self, polygon: Any) -> list[int]:
        """The edges that touch a flat polygon."""
        import shapely

        edges: list[int] = np.flatnonzero(shapely.intersects(shapely.make_valid(polygon), self._lines)).tolist()
        return edges

    def along(self, line: Any, *, against: bool) -> list[int]:
        """The edges that follow a flat line from its start to its end, or `against` it. Raises ValueError."""
        import shapely

        edges, near = self._scenario.edges, np.flatnonzero(shapely.dwithin(line, self._lines, _STRAY_M))
        stray = np.full(len(edges), np.inf)
        points = (shapely.line_interpolate_point(self._lines[near], at, normalized=True) for at in (0.25, 0.5, 0.75))
        stray[near] = np.max([shapely.distance(line, point) for point in points], axis=0)
        first, last = (edges.head, edges.tail) if against else (edges.tail, edges.head)
        is_near = stray <= 2 * _STRAY_M
        cost = np.where(is_near, (shapely.length(self._lines) + 1) * (1 + np.minimum(stray, _STRAY_M) / 10), 0)
        # Stopping short of either end of the line costs far more than going on along it.
        from_start, from_end = (20 * np.hypot(*(self._nodes - line.coords[end][:2]).T) for end in (0, -1))
        start = np.where(np.isin(np.arange(len(from_start)), first[is_near]), from_start, UNBOUNDED).astype(np.int64)
        distance, came_by = shortest_paths(adjacency(len(start), first, last, is_near), cost.astype(np.int64), start)
        node, path = int(np.argmin(np.where(came_by >= 0, distance + from_end, np.inf))), list[int]()
        while came_by[node] >= 0:
            path.insert(0, int(came_by[node]))
            node = int(first[path[0]])
        band = shapely.buffer(shapely.union_all(self._lines[path]), _STRAY_M)
        covered = shapely.intersection(line, band).length if path else 0
        if covered < 0.8 * line.length:
            lanes = "lanes that run against it" if against else "a road"
            raise ValueError(
                f"only {covered / max(line.length, 1e-9):.0%} of this line follows {lanes} within {_STRAY_M} m. "
                "Draw it along the road, from junction to junction."
            )
        return path
