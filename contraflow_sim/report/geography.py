"""Where nodes and edges are drawn: on a plane with the same scale both ways, also for a graph that has no positions."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted

# The longer side of the map. Whole numbers up to this are exact enough, and short in a page.
EXTENT = 100_000
_POINT_LIST = re.compile(r"\(([^()]+)\)")
_PLAIN_LINE = re.compile(r"LINESTRING ?\(([-.\d]{1,40} [-.\d]{1,40}(?:, ?[-.\d]{1,40} [-.\d]{1,40})+)\)")
_IN_DEGREES = re.compile(r"\b(4326|4269|4258|CRS84|longlat)\b", re.IGNORECASE)
_WIDEST_GUESSED_DEGREES = 5
_METRES_PER_DEGREE = 111_195
# Web maps end at this latitude.
_FURTHEST_LATITUDE = 85
# A map of unknown scale is laid out this wide, and none that is off the Earth is wider than the second.
_USUAL_DEGREES, _MOST_DEGREES = 0.1, 20
_NEAR_SHARE = 0.02
_PIVOTS = 24
_MOST_NODES_REFINED = 400
_REFINEMENTS = 150
_GOLDEN_ANGLE = 2.399963229728653


@dataclass(frozen=True)
class Geography:
    """`bends` are the points between an edge's tail and head. `note` says which positions are made up.

    `earth` has the longitude and latitude of the plane's (0, 0), and the degrees of each in a unit, if they are real.
    `placed` takes the scenario's coordinates to the plane, unless this is a diagram.
    """

    scenario: Scenario
    points: Floats
    bends: Mapping[int, Floats]
    metres_per_unit: float | None
    note: str
    earth: tuple[Floats, Floats] | None = None
    placed: Callable[[Floats], Floats] | None = None

    @property
    def degrees(self) -> tuple[Floats, Floats]:
        """As `earth`. A map that is not on the Earth lies beside (0, 0), at true scale if it has one."""
        unit = self.metres_per_unit / _METRES_PER_DEGREE if self.metres_per_unit else _USUAL_DEGREES / EXTENT
        return self.earth or (np.zeros(2), np.full(2, min(unit, _MOST_DEGREES / EXTENT)))

    @property
    def has_scale(self) -> bool:
        """Whether distances in `degrees` are true."""
        widest = _MOST_DEGREES * _METRES_PER_DEGREE / EXTENT
        return self.earth is not None or 0 < (self.metres_per_unit or 0) <= widest

    @property
    def lonlat(self) -> Floats:
        """Each node's place as the page has it. East of the date line, longitudes go on past 180."""
        corner, unit = self.degrees
        return corner + self.points * unit

    def line(self, edge: int) -> Floats:
        """An edge from its original tail to its original head."""
        edges = self.scenario.edges
        ends = self.points[[edges.tail[edge], edges.head[edge]]]
        return np.vstack([ends[:1], self.bends[edge], ends[1:]]) if edge in self.bends else ends

    def route(self, corridor: Sequence[int]) -> Floats:
        """Reversed edges as one line, in their new direction."""
        return np.vstack([self.line(edge)[::-1] for edge in corridor])

    def middle(self, one: int, other: int) -> Floats:
        """Halfway along the road between two nodes, whichever way it runs."""
        between = self.scenario.edges.between
        edges = between.get((one, other)) or between.get((other, one))
        # A plan's crossover is no road of the map.
        line = self.line(edges[0]) if edges else self.points[[one, other]]
        return along(line, 0.5)[0]


def length(line: Floats) -> float:
    return float(np.hypot(*np.diff(line, axis=0).T).sum())


def along(line: Floats, share: float) -> tuple[Floats, Floats]:
    """The point at a share of a line's length, and the unit vector of its direction there."""
    steps = np.diff(line, axis=0)
    lengths = np.maximum(np.hypot(*steps.T), 1e-9)
    beyond = np.cumsum(lengths) - share * lengths.sum()
    part = int(np.argmax(beyond >= 0))
    direction = steps[part] / lengths[part]
    return line[part + 1] - direction * beyond[part], direction


def geography(scenario: Scenario) -> Geography:
    edges = scenario.edges
    lines = _parse_lines(edges.geometry)
    points = _given_points(scenario, lines)
    known = points[~np.isnan(points).any(axis=1)]
    if 2 * len(known) < len(points) or not np.ptp(known, axis=0).any():
        note = "The scenario has too few coordinates, so this is a diagram of its connections, not a map."
        return replace(_fitted(scenario, lay_out(len(points), edges.tail, edges.head), {}, None, note), placed=None)
    note = ""
    if missing := len(points) - len(known):
        note = f"Positions are made up for {counted(missing, 'node')} without coordinates."
        points = _fill_in(points, edges.tail, edges.head)
    bends = _bends(scenario, points, lines)
    if _in_degrees(known, scenario.settings.crs):
        return _fitted(scenario, points, bends, _METRES_PER_DEGREE, note, known)
    return _fitted(scenario, points, bends, _metres_by_lengths(scenario, points), note)


def pinned_nodes(scenario: Scenario, notice: Notice) -> list[int]:
    """The nodes at a notice's places. For a node that is gone, one close by stands in."""
    nodes = scenario.nodes
    found = []
    for place in notice.places:
        if place.node in nodes.position:
            found.append(nodes.position[place.node])
        elif place.x is not None and place.y is not None:
            found += _node_near(scenario, place.x, place.y)
    return list(dict.fromkeys(found))


def _node_near(scenario: Scenario, x: float, y: float) -> list[int]:
    """The nearest node, or none if it is too far away to stand for the point."""
    nodes = scenario.nodes
    away = np.hypot(nodes.x - x, nodes.y - y)
    if np.isnan(away).all():
        return []
    size = max(np.nanmax(values) - np.nanmin(values) for values in (nodes.x, nodes.y))
    if np.nanmin(away) > _NEAR_SHARE * size:
        return []
    return [int(np.nanargmin(away))]


def _parse_lines(texts: Sequence[str]) -> dict[int, Floats]:
    """Plain lines, which are nearly all, are read in one go."""
    plain = {edge: found[1] for edge, text in enumerate(texts) if (found := _PLAIN_LINE.fullmatch(text))}
    try:
        points = np.array(",".join(plain.values()).replace(",", " ").split(), np.float64).reshape(-1, 2)
    except ValueError:
        plain, points = {}, np.zeros((0, 2))
    ends = pairwise(np.cumsum([0, *(text.count(",") + 1 for text in plain.values())]).tolist())
    lines = {edge: points[start:end] for edge, (start, end) in zip(plain, ends, strict=True)}
    others = ((edge, _parse_line(text)) for edge, text in enumerate(texts) if edge not in plain)
    return lines | {edge: line for edge, line in others if line is not None}


def _parse_line(text: str) -> Floats | None:
    """A WKT LINESTRING or MULTILINESTRING. Anything else is left to be drawn straight."""
    if "LINESTRING" not in text.upper():
        return None
    try:
        pairs = [point.split()[:2] for part in _POINT_LIST.findall(text) for point in part.split(",")]
        line = np.array(pairs, np.float64)
    except ValueError:
        return None
    return line if line.ndim == 2 and min(line.shape) == 2 and np.isfinite(line).all() else None


def _given_points(scenario: Scenario, lines: Mapping[int, Floats]) -> Floats:
    """The nodes' coordinates, or else the ends of their edges' geometry."""
    points, edges = np.column_stack([scenario.nodes.x, scenario.nodes.y]), scenario.edges
    missing = np.isnan(points.sum(axis=1))
    for edge, line in sorted(lines.items()) if missing.any() else ():
        for node, end in ((edges.tail[edge], line[0]), (edges.head[edge], line[-1])):
            if missing[node]:
                points[node] = end
    return points


def _bends(scenario: Scenario, points: Floats, lines: Mapping[int, Floats]) -> dict[int, Floats]:
    """Geometry may be stored in either direction. It is dropped if it lies elsewhere than its nodes."""
    edges, bent = scenario.edges, {edge: line for edge, line in lines.items() if len(line) > 2}
    ends = points[np.column_stack([edges.tail, edges.head])[list(bent)]]
    given = np.array([line[:: len(line) - 1] for line in bent.values()]).reshape(-1, 2, 2)
    forwards, backwards = (abs(own - ends).sum(axis=(1, 2)) for own in (given, given[:, ::-1]))
    is_near = np.minimum(forwards, backwards) <= np.ptp(points, axis=0).max() / 4
    return {
        edge: line[1:-1] if is_forwards else line[-2:0:-1]
        for (edge, line), is_forwards, is_kept in zip(bent.items(), forwards <= backwards, is_near, strict=True)
        if is_kept
    }


def _in_degrees(known: Floats, crs: str) -> bool:
    """Without a CRS that says so, only a patch of a region's size away from (0, 0) passes for degrees."""
    if (abs(known) > (360, 90)).any():
        return False
    small = np.ptp(known, axis=0).max() < _WIDEST_GUESSED_DEGREES
    fractional = (known * 100 % 1 > 1e-6).any() and abs(known).max(axis=1).min() > _WIDEST_GUESSED_DEGREES
    return bool(_IN_DEGREES.search(crs) or (small and fractional))


def _metres_by_lengths(scenario: Scenario, points: Floats) -> float | None:
    """The scale on which the edges' stated lengths agree, if they do."""
    edges = scenario.edges
    drawn = np.hypot(*(points[edges.head] - points[edges.tail]).T)
    measured = (drawn > 0) & (edges.length_m > 0)
    if measured.sum() < 4:
        return None
    # Bends only lengthen a road, so the straight ones give the low end.
    low, middle = np.quantile(edges.length_m[measured] / drawn[measured], [0.2, 0.5])
    return float(low) if middle < 1.05 * low else None


def _fitted(
    scenario: Scenario,
    points: Floats,
    bends: Mapping[int, Floats],
    metres: float | None,
    note: str,
    known_degrees: Floats | None = None,
) -> Geography:
    first, squeeze = 0.0, 1.0
    if known_degrees is not None:
        first, squeeze = known_degrees[0, 0], math.cos(math.radians(known_degrees[:, 1].mean()))

    def flat(xy: Floats) -> Floats:
        """Degrees of latitude both ways. Longitudes count from a node, so the date line makes no gap."""
        if known_degrees is None:
            return xy
        return np.column_stack([((xy[:, 0] - first + 180) % 360 - 180) * squeeze, xy[:, 1]])

    everything, earth = flat(np.concatenate([points, *bends.values()])), None
    corner, scale = everything.min(axis=0), EXTENT / (float(np.ptp(everything, axis=0).max()) or 1)
    if known_degrees is not None and abs(everything[:, 1]).max() < _FURTHEST_LATITUDE:
        west = (first + corner[0] / squeeze + 180) % 360 - 180
        earth = np.array([west, corner[1]]), np.array([1 / squeeze, 1]) / scale
    whole, ends = np.rint((everything - corner) * scale), np.cumsum([len(points), *map(len, bends.values())])
    return Geography(
        scenario,
        whole[: len(points)],
        {edge: whole[start:end] for edge, (start, end) in zip(bends, pairwise(ends.tolist()), strict=True)},
        None if metres is None else metres / scale,
        note,
        earth,
        lambda xy: np.rint((flat(xy) - corner) * scale),
    )


def lay_out(node_count: int, tail: Ints, head: Ints) -> Floats:
    """One (x, y) for each node, such that distances resemble the number of edges between nodes."""
    neighbours = _neighbours(node_count, tail, head)
    # Nodes with the same neighbours would otherwise fall on the same spot.
    points = _from_pivots(neighbours) + 0.2 * _scatter(node_count)
    if node_count <= _MOST_NODES_REFINED:
        points = _refined(points, np.array([_hops(neighbours, node) for node in range(node_count)]))
    return points


def _fill_in(points: Floats, tail: Ints, head: Ints) -> Floats:
    """Put each node whose position is NaN beside a placed neighbour, or else below the map."""
    placed = ~np.isnan(points.sum(axis=1))
    points, neighbours = points.copy(), _neighbours(len(points), tail, head)
    corner = points[placed].min(axis=0)
    nudge = np.ptp(points[placed], axis=0).max() / (4 * np.sqrt(len(points)) + 8) * _scatter(len(points))
    queue = np.flatnonzero(placed).tolist()
    for node in queue:
        for other in neighbours[node]:
            if not placed[other]:
                anchors = [anchor for anchor in neighbours[other] if placed[anchor]]
                points[other], placed[other] = points[anchors].mean(axis=0) + nudge[other], True
                queue.append(other)
    points[~placed] = corner + nudge[~placed]
    return points


def _neighbours(node_count: int, tail: Ints, head: Ints) -> list[list[int]]:
    found: list[set[int]] = [set() for _ in range(node_count)]
    for one, other in zip(tail.tolist(), head.tolist(), strict=True):
        found[one].add(other)
        found[other].add(one)
    return [sorted(nodes) for nodes in found]


def _scatter(count: int) -> Floats:
    """Distinct unit vectors."""
    angle = _GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _hops(neighbours: Sequence[Sequence[int]], start: int) -> Floats:
    """Edges from `start` to each node. What cannot be reached counts as just past the furthest."""
    hops, queue = [-1] * len(neighbours), [start]
    hops[start] = 0
    for node in queue:
        for other in neighbours[node]:
            if hops[other] < 0:
                hops[other] = hops[node] + 1
                queue.append(other)
    found = np.array(hops, np.float64)
    return np.where(found < 0, found.max() + 2, found)


def _from_pivots(neighbours: Sequence[Sequence[int]]) -> Floats:
    """Pivot MDS (Brandes and Pich): classical scaling from the distances to a few far-apart nodes."""
    # The first pivot is the best-connected node, and stray nodes get none: each would claim an axis.
    degree = np.array([len(nodes) for nodes in neighbours])
    rows = [_hops(neighbours, int(degree.argmax()))]
    for _ in range(_PIVOTS - 1):
        rows.append(_hops(neighbours, int((np.min(rows, axis=0) * (degree > 0)).argmax())))
    squared = np.array(rows).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    values, vectors = np.linalg.eigh(centred.T @ centred)
    points = centred @ vectors[:, [-1, -2]] / np.maximum(values[[-1, -2]], 1e-6) ** 0.25
    # An eigenvector's sign is arbitrary.
    points *= np.where(points[0] > 0, -1, 1)
    scaled: Floats = points * np.max(rows) / max(np.ptp(points, axis=0).max(), 1e-6)
    return scaled


def _refined(points: Floats, hops: Floats) -> Floats:
    """Stress majorisation: each node moves towards where the others, near ones most, would have it."""
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    total = np.maximum(weight.sum(axis=1), 1e-9)
    spots = points[:, 0] + 1j * points[:, 1]
    for _ in range(_REFINEMENTS):
        apart = spots[:, None] - spots
        wanted = spots + hops * apart / np.maximum(abs(apart), 1e-9)
        spots = (spots + (weight * wanted).sum(axis=1) / total) / 2
    return np.column_stack([spots.real, spots.imag])
