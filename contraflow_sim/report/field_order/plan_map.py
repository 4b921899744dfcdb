"""The map of a field order, framed on its plan. Points are x + yj, in the map's pixels with y downwards."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.reversal import shut_edges
from contraflow_sim.report.field_order.labels import Room, between
from contraflow_sim.report.field_order.lists import barricade_label
from contraflow_sim.report.field_order.sheet import Sheet
from contraflow_sim.report.geography import EXTENT, Geography
from contraflow_sim.report.map_views import road_widths

WIDTH = 700
HEIGHT = 620
_MARGIN = 50
# The map shows at least this share of the town, so that a single post has streets around it.
_LEAST_SHARE = 0.15
_ARROW_SPACING = 60
_SYMBOL = 13
# More would hide the map, and no crew has as many.
_MOST_LABELS = 120
_MOST_ROADS_LABELLED = 20
_MOST_STREET_NAMES = 24
_MOST_NAMES_TRIED = 80
_LONGEST_SCALE = 130
# Generous for the template's sizes of type, whatever the font.
_LABEL_HEIGHT = 20
_LABEL_LETTER = 8.5
_NAME_HEIGHT = 12
_NAME_LETTER = 6.2
_BESIDE_STREET = [8]
_BESIDE_REVERSED = [16, 21]
# Roads meet at posts, so a label near one might belong to either.
_ROAD_LABEL_APART = 35
_NAME_FROM_POST = 150
Line = list[complex]
# The kind, the text and the point of a label that has no room yet.
Wanted = tuple[str, str, complex]


class Label(NamedTuple):
    """`kind` is post, barricade or road. It stands at `spot`, and points to `point`."""

    kind: str
    text: str
    point: complex
    spot: complex
    width: float
    height: float


class Turned(NamedTuple):
    """An arrow, or a street's name."""

    point: complex
    degrees: float
    text: str = ""


class Scale(NamedTuple):
    pixels: float
    text: str


class PlanMap:
    """Lines are SVG paths."""

    width = WIDTH
    height = HEIGHT

    def __init__(self, sheet: Sheet, where: Geography) -> None:
        self._sheet = sheet
        self._where = where
        self._room = Room(WIDTH, HEIGHT)
        scenario = where.scenario
        order = sheet.view.order
        position = scenario.nodes.position
        routes = [where.route(corridor) for road in order.roads for corridor in (road.corridor, *road.feeders)]
        closed = {edge for row in sheet.view.plan.shut for edge in shut_edges(scenario, row)}
        closed_lines = [where.line(edge) for edge in self._once(sorted(closed))]
        shut = [position[row["node"]] for row in sheet.instructions["shut_roads"]]
        signed = [position[row["node"]] for row in sheet.instructions["banned_turns"]]
        posts = [post.stop.node for post in sheet.posts]
        self._frame(np.vstack([*routes, *closed_lines, where.points[[*posts, *shut, *signed]]]))

        self.has_north = where.placed is not None
        self.scale = self._scale()
        self._room.take(complex(WIDTH - 22, 30), 40, 60)
        self._room.take(complex(80, HEIGHT - 18), 160, 36)

        self.posts = self._pixels(where.points[posts])
        self.barricades = self._pixels(where.points[[*shut, *(p.stop.node for p in sheet.posts if p.barricades)]])
        for point in (*self.posts, *self.barricades):
            self._room.take(point, _SYMBOL, _SYMBOL)
        self.closed = _path(map(self._pixels, closed_lines))
        self.reversed = _path(map(self._pixels, routes))
        dotted = [_dotted(self._pixels(route)) for route in routes]
        self.arrows = [arrow for points in dotted for arrow in self._arrows(points)]
        for points in dotted:
            self._room.draw(points, 7)

        wanted = [("post", str(number), point) for number, point in enumerate(self.posts, 1)]
        wanted += [("barricade", barricade_label(index), self.barricades[index]) for index in range(len(shut))]
        self.labels = list(self._labels(_crowded_first(wanted[:_MOST_LABELS])))
        self.unlabelled = len(wanted) - len(self.labels)
        self.labels += list(self._labels(self._road_labels()))

        widths = road_widths(scenario)
        streets = {edge: self._pixels(where.line(edge)) for edge in self._once(self._edges_in_frame())}
        self.streets = _path(line for edge, line in streets.items() if widths[edge] <= 1)
        self.main_streets = _path(line for edge, line in streets.items() if widths[edge] > 1)
        self.names = list(self._street_names(streets, widths))

    def _frame(self, points: Floats) -> None:
        if not len(points):
            points = self._where.points
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        across, up = np.maximum(np.ptp(points, axis=0), _LEAST_SHARE * EXTENT)
        self._zoom = float(min((WIDTH - 2 * _MARGIN) / across, (HEIGHT - 2 * _MARGIN) / up))

    def _pixels(self, points: Floats) -> Line:
        offsets = ((points - self._middle) * self._zoom).tolist()
        return [complex(WIDTH / 2 + east, HEIGHT / 2 - north) for east, north in offsets]

    def _once(self, some: Iterable[int]) -> list[int]:
        """One edge for both directions of a road."""
        edges = self._where.scenario.edges
        return list({frozenset((edges.tail[edge], edges.head[edge])): edge for edge in some}.values())

    def _edges_in_frame(self) -> list[int]:
        edges = self._where.scenario.edges
        ends = (self._where.points[[edges.tail, edges.head]] - self._middle) * self._zoom
        # A bend may come into the frame although both ends lie beyond it.
        reach = np.array([WIDTH, HEIGHT]) / 2 + _MARGIN
        is_near = (ends.min(axis=0) < reach) & (ends.max(axis=0) > -reach)
        return [int(edge) for edge in np.flatnonzero(is_near.all(axis=1))]

    def _scale(self) -> Scale | None:
        if self._where.metres_per_unit is None:
            return None
        most = _LONGEST_SCALE / self._zoom * self._where.metres_per_unit
        power = 10 ** math.floor(math.log10(most))
        metres = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= most)
        return Scale(_LONGEST_SCALE * metres / most, f"{metres:g} m" if metres < 1000 else f"{metres / 1000:g} km")

    def _arrows(self, points: Line) -> Iterator[Turned]:
        """One in each part of a road, as near its middle as the posts allow."""
        parts = max(round(2 * len(points) / _ARROW_SPACING), 1)
        for part in np.array_split(np.arange(len(points)), parts):
            for index in sorted(part.tolist(), key=lambda own: abs(2 * own - part[0] - part[-1])):
                heading = points[min(index + 3, len(points) - 1)] - points[max(index - 3, 0)]
                if heading and self._room.is_free(points[index], 16, 16, over_lines=True):
                    self._room.take(points[index], 16, 16)
                    yield Turned(points[index], math.degrees(cmath.phase(heading)))
                    break

    def _road_labels(self) -> Iterator[Wanted]:
        """A road with no room right beside it goes without, since a label further off would seem to be another's."""
        roads = self._sheet.view.order.roads[:_MOST_ROADS_LABELLED]
        for road, order in zip(self._sheet.roads, roads, strict=False):
            points = _dotted(self._pixels(self._where.route(order.corridor)))
            middle = points[len(points) // 2]
            apart = [point for point in points[::3] if not _is_near(point, self.posts, _ROAD_LABEL_APART)]
            for point in sorted(apart or points[::3], key=lambda own: abs(own - middle)):
                if self._room.has_room_beside(point, _label_width(road.label) + 2, _LABEL_HEIGHT + 2):
                    yield "road", road.label, point
                    break

    def _labels(self, wanted: Iterable[Wanted]) -> Iterator[Label]:
        for kind, text, point in wanted:
            width = _label_width(text)
            if (spot := self._room.label(point, width + 2, _LABEL_HEIGHT + 2)) is not None:
                yield Label(kind, text, point, spot, width, _LABEL_HEIGHT)

    def _street_names(self, streets: dict[int, Line], widths: Floats) -> Iterator[Turned]:
        """The reversed roads come first, then the streets at the posts, and then the longest and widest.

        The first two are named only where the order means them, since the frame may hold others of the same name.
        """
        edges = self._where.scenario.edges
        of_reversed = defaultdict[str, Line](list)
        for edge in (edge for road in self._sheet.view.order.roads for edge in road.edges):
            if edges.name[edge]:
                of_reversed[edges.name[edge]] += _dotted(self._pixels(self._where.line(edge)))
        posts_on = defaultdict[str, Line](list)
        for post, point in zip(self._sheet.posts, self.posts, strict=True):
            for name in {edges.name[edge] for node in post.stop.nodes for edge in edges.at_node[node]}:
                posts_on[name].append(point)

        others = defaultdict[str, Line](list)
        weight = defaultdict[str, float](float)
        for edge, line in streets.items():
            name = edges.name[edge]
            if not name or name in of_reversed:
                continue
            inside = [point for point in _dotted(line) if 0 < point.real < WIDTH and 0 < point.imag < HEIGHT]
            if name in posts_on:
                inside = [point for point in inside if _is_near(point, posts_on[name], _NAME_FROM_POST)]
            others[name] += inside
            weight[name] += len(inside) * widths[edge] ** 2

        ranked = sorted(others, key=lambda name: (name not in posts_on, -weight[name]))
        wanted = [(name, points, _BESIDE_REVERSED) for name, points in of_reversed.items()]
        wanted += [(name, others[name], _BESIDE_STREET) for name in ranked]
        del wanted[_MOST_NAMES_TRIED:]
        tried = (self._along_street(name, np.array(points), aside) for name, points, aside in wanted)
        return islice(filter(None, tried), _MOST_STREET_NAMES)

    def _along_street(self, name: str, points: np.ndarray, aside: Sequence[int]) -> Turned | None:
        """Beside the straightest part that has room. The name may not be much longer than the street."""
        half = _NAME_LETTER * len(name) / 2
        if 2 * len(points) < half:
            return None
        choices = []
        for point in points[:: max(len(points) // 40, 4)].tolist():
            near = points[abs(points - point) < half]
            offsets = near - near.mean()
            # Squaring makes opposite directions agree.
            direction = cmath.rect(1, cmath.phase(complex((offsets**2).sum())) / 2)
            crooked = float(abs(((near - point) / direction).imag).max())
            off_centre = abs(complex(near.mean()) - point)
            choices.append((round(crooked + off_centre / 4), abs(point - points.mean()), point, direction))
        for _, _, point, direction in sorted(choices, key=lambda choice: choice[:2]):
            for offset in (pixels * side for pixels in aside for side in (-1j, 1j)):
                middle = point + offset * direction
                letters = between(middle - half * direction, middle + half * direction)[::2]
                if all(self._room.is_free(letter, _NAME_HEIGHT, _NAME_HEIGHT) for letter in letters):
                    for letter in letters:
                        self._room.take(letter, _NAME_HEIGHT, _NAME_HEIGHT)
                    return Turned(middle, math.degrees(cmath.phase(direction)), name)
        return None


def _is_near(point: complex, others: Line, pixels: float) -> bool:
    return any(abs(point - other) < pixels for other in others)


def _label_width(text: str) -> float:
    return max(_LABEL_LETTER * len(text) + 6, _LABEL_HEIGHT)


def _crowded_first(wanted: list[Wanted]) -> list[Wanted]:
    points = np.array([point for _, _, point in wanted])
    return sorted(wanted, key=lambda one: -int((abs(points - one[2]) < 2 * _LABEL_HEIGHT).sum()))


def _dotted(line: Line) -> Line:
    """Points two pixels apart along a line."""
    along = np.cumsum([0, *(abs(end - start) for start, end in pairwise(line))])
    return list(np.interp(np.arange(0, along[-1] + 1, 2), along, line).tolist())


def _path(lines: Iterable[Line]) -> str:
    return "".join("M" + " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in line) for line in lines)
