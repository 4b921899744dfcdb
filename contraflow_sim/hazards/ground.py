"""Where a scenario's nodes and roads lie, to be laid over a hazard."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard import Periods
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import collecting
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.roads.drawn import edge_lines
from contraflow_sim.tables import geo


class Reached(NamedTuple):
    """Periods of places, with NaN for no end. `outline` holds longitudes and latitudes that span the hazard."""

    place: Ints
    start: Floats
    end: Floats
    outline: Floats

    @classmethod
    def at(cls, times: Floats, outline: Floats) -> "Reached":
        """From a time for every place, which is not finite where it is never reached."""
        place = np.flatnonzero(np.isfinite(times))
        return cls(place, times[place], np.full(len(place), np.nan), outline)


class Ground:
    """The places are the nodes and then the roads' lines, of which the two directions of a road share one.

    `lonlat` holds the points of all places in turn, and `owner` the place of each. `warnings` are about lines
    that could not be read.
    """

    def __init__(self, scenario: Scenario, source: Source) -> None:
        _require_a_map(scenario, source)
        nodes = scenario.nodes
        with collecting() as self.warnings:
            lines = edge_lines(scenario)
        number_of_line: dict[geo.Line, int] = {}
        line_of_edge = [number_of_line.setdefault(min(line, line[::-1]), len(number_of_line)) for line in lines]
        line_points = geo.as_array([point for line in number_of_line for point in line])
        points = np.vstack([np.column_stack([nodes.x, nodes.y]), line_points])
        point_counts = [1] * len(nodes) + [len(line) for line in number_of_line]

        self.scenario = scenario
        self._node_count = len(nodes)
        self.count = len(point_counts)
        self.lonlat = geo.to_lonlat(scenario.settings.crs, scenario.title)(points)
        self.owner = np.repeat(np.arange(self.count), point_counts)
        self.origin: geo.Point = (float(self.lonlat[0, 0]), float(self.lonlat[0, 1]))
        self._place_of_edge = len(nodes) + np.array(line_of_edge, np.int64)

    @classmethod
    def of_points(cls, scenario: Scenario, lonlat: Floats) -> "Ground":
        """Places that are mere points, for a hazard that is read on this scenario's clock."""
        ground = cls.__new__(cls)
        ground.scenario = scenario
        ground._node_count = ground.count = len(lonlat)
        ground.lonlat = lonlat
        ground.owner = np.arange(len(lonlat))
        ground.origin = geo.as_line(lonlat[[len(lonlat) // 2]])[0]
        return ground

    @cached_property
    def _nodes_lonlat(self) -> Floats:
        nodes = self.scenario.nodes
        return geo.to_lonlat(self.scenario.settings.crs, self.scenario.title)(np.column_stack([nodes.x, nodes.y]))

    @property
    def map_origin(self) -> geo.Point:
        return geo.as_line(self._nodes_lonlat[:1])[0]

    @cached_property
    def map_box(self) -> Floats:
        """The least and the greatest corner of the scenario's nodes, in metres from `map_origin`."""
        flat = geo.local_metres(self._nodes_lonlat, self.map_origin)
        return np.array([flat.min(axis=0), flat.max(axis=0)])

    @cached_property
    def segments(self) -> tuple[Ints, Ints]:
        """The two points of each straight piece. A node is a piece of no length."""
        nodes = np.arange(self._node_count)
        starts = np.flatnonzero(self.owner[1:] == self.owner[:-1])
        return np.append(nodes, starts), np.append(nodes, starts + 1)

    def flat(self, lonlat: Floats) -> Floats:
        """Metres east and north of the origin."""
        return geo.local_metres(lonlat, self.origin)

    @cached_property
    def tree(self) -> Any:
        """The places as flat shapes."""
        import shapely

        xy = self.flat(self.lonlat)
        nodes = self._node_count
        lines = shapely.linestrings(xy[nodes:], indices=self.owner[nodes:] - nodes) if len(xy) > nodes else []
        return shapely.STRtree(np.append(shapely.points(xy[:nodes]), lines))

    @property
    def radius_m(self) -> float:
        """Half the diagonal of the map."""
        return float(np.hypot(*np.ptp(self.flat(self.lonlat), axis=0))) / 2

    def gap_m(self, outline: Floats) -> float:
        """How far a hazard's extent lies from the map's."""
        ours, theirs = self.flat(self.lonlat), self.flat(outline)
        apart = np.maximum(theirs.min(axis=0) - ours.max(axis=0), ours.min(axis=0) - theirs.max(axis=0))
        return float(np.hypot(*np.maximum(apart, 0)))

    def periods(self, reached: Reached, lasts: float | None) -> tuple[Periods, Periods]:
        """Those of the nodes and of the edges. An edge is reached no later than its ends."""
        edges = self.scenario.edges
        nodes = len(self.scenario.nodes)
        start = reached.start.round(6)
        end = reached.end.round(6) if lasts is None else start + lasts
        places = Periods.of(self.count, reached.place, start, end)
        at_nodes = Periods.of(nodes, *places.rows(np.arange(nodes)).listed())
        on_lines = places.rows(self._place_of_edge)
        parts = [on_lines.listed()]
        for ends in (edges.tail, edges.head):
            edge, since, until = at_nodes.rows(ends).listed()
            is_earlier = since < on_lines.first[edge]
            parts.append((edge[is_earlier], since[is_earlier], until[is_earlier]))
        edge, since, until = (np.concatenate(column) for column in zip(*parts, strict=True))
        return at_nodes, Periods.of(len(edges), edge, since, until)


def _require_a_map(scenario: Scenario, source: Source) -> None:
    """Refuse a scenario without real times and positions, over which no hazard can be laid."""
    instead = "or give --hazard a table of nodes and roads, like hazard.csv"
    if not scenario.edges.in_minutes:
        raise source.error(
            "its times are real, but the scenario is in steps. "
            f"Give the edges capacity_per_hour and travel_minutes, {instead}."
        )
    nodes = scenario.nodes
    is_unplaced = np.isnan(nodes.x + nodes.y)
    if is_unplaced.any():
        raise source.error(
            f"node {nodes.id[is_unplaced.argmax()]!r} has no x and y to match it with. Give all nodes both, {instead}."
        )
    if not scenario.settings.crs:
        raise source.error(
            "the scenario has no coordinate system to match it with. "
            'Give --crs on import, or add a line like crs = "EPSG:4326" to scenario.toml.'
        )


def coordinate_system(source: Source, stated: str) -> str:
    """The one that --hazard-crs gives or the file has `stated`. Blank if it is still to be given."""
    crs = source.settled("hazard_crs", source.crs, stated)
    if not crs:
        source.missing.append("It has no coordinate system. Give --hazard-crs a code like EPSG:32610.")
    elif crs != stated:
        source.note(HazardKind.HAZARD_CRS_GIVEN, crs=crs)
    return crs


def lonlat_from(crs: str, source: Source) -> Callable[[Floats], Floats]:
    """A function from points in `crs` to longitudes and latitudes, whose errors name the source."""
    if not geo.is_wgs84(crs):
        geo.geo_library("pyproj", f"{source.path}: converting its coordinates")
    try:
        convert = geo.to_lonlat(crs, source.text, up_to_360=True)
    except InputError:
        raise source.error(
            f"{crs[:60]!r} is not a coordinate system that we know. Give --hazard-crs a code like EPSG:32610."
        ) from None

    def checked(xy: Floats) -> Floats:
        try:
            return convert(xy)
        except InputError:
            raise source.error(
                f"its coordinates, like {xy[0, 0]:.8g},{xy[0, 1]:.8g}, do not fit {crs[:60]} with x (longitude) first. "
                "Name the right system with --hazard-crs."
            ) from None

    return checked
