"""The regions of an evacuation time estimate: their zones, where they end, and when their people are out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contraflow_sim.evaluation.run import Run
from contraflow_sim.flows.crossing import NOT_INSIDE, crossing_steps
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.result import IDEAL
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.tables.geo import WGS84, as_array, local_metres, oriented, parse_wkt_line, to_lonlat

_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
# The sector downwind and the one on each side of it, of 22.5 degrees each.
_HALF_ANGLE = 33.75
_SAMPLE_M = 10
_MOST_SAMPLES = 2000


@dataclass(frozen=True)
class Keyhole:
    """A ring round `centre`, with a wedge along `bearing` out to `reach_km`."""

    centre: tuple[float, float]
    ring_km: float
    reach_km: float = 0.0
    bearing: float = 0.0

    def covers(self, metres: Floats) -> Flags:
        """Which of these points, in metres east and north of the centre, lie inside."""
        east, north = metres.T
        km = np.hypot(east, north) / 1000
        off_bearing = (np.degrees(np.arctan2(east, north)) - self.bearing + 180) % 360 - 180
        in_wedge = (km <= self.reach_km) & (abs(off_bearing) <= _HALF_ANGLE)
        covered: Flags = (km <= self.ring_km) | in_wedge
        return covered


@dataclass(frozen=True)
class Region:
    """It covers the nodes of its `zones`, and its `shape` if it has one. Without zones it is the whole town."""

    zones: tuple[str, ...] = ()
    shape: Keyhole | None = None


def keyhole_regions(
    scenario: Scenario, centre: Sequence[float], radii: Sequence[float], directions: int = 8
) -> dict[str, Region]:
    """The rings and keyholes in which anyone lives, smallest first. Of those with the same zones, one is kept."""
    (x, y), rings = _checked_shape(centre, radii, directions)
    nodes = scenario.nodes
    zones = Zones.of(nodes)
    if not (zones and scenario.settings.crs):
        raise InputError(
            f'keyholes: the scenario needs a column zone, and a line like crs = "{WGS84}" in scenario.toml.'
        )
    metres = _in_metres(scenario, np.column_stack([nodes.x, nodes.y]), (x, y))
    regions: dict[str, Region] = {}
    for name, shape in _shapes((x, y), rings, directions).items():
        inside = np.unique(zones.of_node[shape.covers(metres) & (nodes.evacuees > 0)])
        members = tuple(zones.names[zone] for zone in inside if zones.names[zone])
        if members and all(region.zones != members for region in regions.values()):
            regions[name] = Region(members, shape)
    if not regions:
        raise InputError(f"keyholes: nobody lives within {rings[-1]:g} km of {x:g}, {y:g}. Give longitude first.")
    return regions


def _checked_shape(
    centre: Sequence[float], radii: Sequence[float], directions: int
) -> tuple[tuple[float, float], list[float]]:
    wrong = InputError(
        "keyholes: give centre as [longitude, latitude], radii as a list of km, and directions as 0, 4, 8 or 16."
    )
    try:
        x, y = map(float, centre)
        rings = sorted(map(float, radii))
    except (TypeError, ValueError):
        raise wrong from None
    if directions not in (0, 4, 8, 16) or not (rings and rings[0] > 0):
        raise wrong
    return (x, y), rings


def _shapes(centre: tuple[float, float], rings: list[float], directions: int) -> dict[str, Keyhole]:
    shapes = {f"{radius:g} km ring": Keyhole(centre, radius) for radius in rings}
    if not directions:
        return shapes
    for radius in rings[1:]:
        for point in range(0, 16, 16 // directions):
            name = f"{rings[0]:g} km and {_POINTS[point]} to {radius:g} km"
            shapes[name] = Keyhole(centre, rings[0], radius, 22.5 * point)
    return shapes


def out_of(run: Run, region: Region, counted: Sequence[str], *, spillback: bool) -> tuple[Ints, Ints, int]:
    """Steps, how many of the `counted` zones leave the region in each, and how many of them are caught anywhere."""
    assert run.zones is not None
    scenario = run.scenario
    zones = run.zones.zones
    numbers = [zones.names.index(name) for name in counted]
    is_counted = np.isin(zones.of_node, numbers)
    inside_until = _inside_until(scenario, region, run.result.flow_history > 0)
    if inside_until is None:
        arrivals = run.zones.arrivals
        theirs = np.isin(arrivals.label, numbers)
        steps = arrivals.step[theirs]
        counts = arrivals.people[theirs]
    else:
        takes_space = spillback or run.model != IDEAL
        steps, counts = crossing_steps(scenario, run.result, is_counted, inside_until, queues_take_space=takes_space)
    caught = int(scenario.nodes.evacuees[is_counted].sum() - counts.sum()) if run.caught else 0
    return steps, counts, caught


def _inside_until(scenario: Scenario, region: Region, is_used: Flags) -> Floats | None:
    """For each edge, the share of it after which it has left the region. None for the whole town."""
    edges = scenario.edges
    zones = Zones.of(scenario.nodes)
    inside = zones.nodes_in(region.zones)
    has_zone = zones.of_node < len(zones.names) - 1
    shape = region.shape
    if not region.zones or (shape is None and inside[has_zone].all()):
        return None
    # Zones have no outline, so a road from one of their nodes is inside as far as the next node.
    until = np.where(inside[edges.tail] | inside[edges.head], 1.0, NOT_INSIDE)
    if shape is None:
        return until

    xy = np.column_stack([scenario.nodes.x, scenario.nodes.y])
    covered = shape.covers(_in_metres(scenario, xy, shape.centre))
    until[covered[edges.tail] | covered[edges.head]] = 1.0
    is_placed = ~np.isnan(xy[edges.tail] + xy[edges.head]).any(axis=1)
    is_settled = (inside | covered)[edges.head] | (inside & ~covered)[edges.tail]
    may_cross = np.flatnonzero(is_used & is_placed & ~is_settled).tolist()
    lines = [_line(scenario, edge, xy) for edge in may_cross]
    # All at once, since each projection is slow to set up.
    points = _in_metres(scenario, np.concatenate([xy[:0], *lines]), shape.centre)
    ends = np.cumsum([len(line) for line in lines], dtype=int)
    for edge, line in zip(may_cross, np.split(points, ends), strict=False):
        share = _last_share_inside(line, shape)
        if share is not None:
            until[edge] = share
    return until


def _last_share_inside(line: Floats, shape: Keyhole) -> float | None:
    """How far along a line, as a share of it, the shape last covers it. None if it never does."""
    along = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    length = along[-1]
    if not np.hypot(*line[0]) - length <= 1000 * max(shape.ring_km, shape.reach_km):
        return None
    shares = np.linspace(0, 1, min(int(length / _SAMPLE_M), _MOST_SAMPLES) + 2)
    samples = np.column_stack([np.interp(shares * length, along, axis) for axis in line.T])
    covered = shares[shape.covers(samples)]
    return float(covered[-1]) if len(covered) else None


def _line(scenario: Scenario, edge: int, xy: Floats) -> Floats:
    edges = scenario.edges
    start = tuple(xy[edges.tail[edge]].tolist())
    end = tuple(xy[edges.head[edge]].tolist())
    try:
        return as_array([start, *oriented(parse_wkt_line(edges.geometry[edge]), start, end), end])
    except ValueError:
        return as_array([start, end])


def _in_metres(scenario: Scenario, xy: Floats, centre: tuple[float, float]) -> Floats:
    if len(xy) == 0:
        return xy
    return local_metres(to_lonlat(scenario.settings.crs, "nodes")(xy), centre)
