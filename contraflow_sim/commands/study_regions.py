"""The regions of an evacuation time estimate: their zones, where they end, and when their people are out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contraflow_sim.commands.evacuation import Evacuation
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
_SAMPLE_M, _MOST_SAMPLES = 10, 2000


@dataclass(frozen=True)
class Keyhole:
    """A ring round `centre`, with a wedge along `bearing` out to `reach_km`."""

    centre: tuple[float, float]
    ring_km: float
    reach_km: float = 0.0
    bearing: float = 0.0

    def covers(self, metres: Floats) -> Flags:
        east, north = metres.T
        km, off = np.hypot(east, north) / 1000, (np.degrees(np.arctan2(east, north)) - self.bearing + 180) % 360 - 180
        covered: Flags = (km <= self.ring_km) | ((km <= self.reach_km) & (abs(off) <= _HALF_ANGLE))
        return covered


@dataclass(frozen=True)
class Region:
    """It covers the nodes of its `zones`, and its `shape` if it has one. Without zones it is the whole town."""

    zones: tuple[str, ...] = ()
    shape: Keyhole | None = None


def keyhole_regions(
    scenario: Scenario, centre: Sequence[float], radii: Sequence[float], directions: int = 8
) -> dict[str, Region]:
    """The smallest ring in which anyone lives comes first."""
    nodes, zones = scenario.nodes, Zones.of(scenario.nodes)
    try:
        (x, y), rings = map(float, centre), sorted(map(float, radii))
        if directions not in (0, 4, 8, 16) or not rings[0] > 0:
            raise ValueError
    except (TypeError, ValueError, IndexError):
        raise InputError(
            "keyholes: give centre as [longitude, latitude], radii as a list of km, and directions as 0, 4, 8 or 16."
        ) from None
    if not (zones and scenario.settings.crs):
        raise InputError(
            f'keyholes: the scenario needs a column zone, and a line like crs = "{WGS84}" in scenario.toml.'
        )
    shapes = {f"{radius:g} km ring": Keyhole((x, y), radius) for radius in rings}
    for radius in rings[1:]:
        for point in range(0, 16, 16 // directions) if directions else ():
            name = f"{rings[0]:g} km and {_POINTS[point]} to {radius:g} km"
            shapes[name] = Keyhole((x, y), rings[0], radius, 22.5 * point)
    metres = _in_metres(scenario, np.column_stack([nodes.x, nodes.y]), (x, y))
    found: dict[tuple[str, ...], str] = {}
    for name, shape in shapes.items():
        members = (zones.names[zone] for zone in np.unique(zones.of_node[shape.covers(metres) & (nodes.evacuees > 0)]))
        found.setdefault(tuple(filter(None, members)), name)
    if not any(found):
        raise InputError(f"keyholes: nobody lives within {rings[-1]:g} km of {x:g}, {y:g}. Give longitude first.")
    return {name: Region(members, shapes[name]) for members, name in found.items() if members}


def each_hazard_run(run: Evacuation | None) -> list[Evacuation]:
    """The run under each hazard, if it can be traced. The worst for the town need not be so for some zones."""
    if not (run and run._zones):
        return []
    each = [replace(run, scenario=one.scenario, result=one.result, _encounters=(one,)) for one in run._encounters]
    return each or [run]


def out_of(run: Evacuation, region: Region, counted: Sequence[str], *, spillback: bool) -> tuple[Ints, Ints, int]:
    """Steps, how many of the `counted` zones leave the region in each, and how many of them are caught anywhere."""
    assert run._zones is not None
    scenario, zones = run.scenario, run._zones.zones
    numbers = [zones.names.index(name) for name in counted]
    is_counted = np.isin(zones.of_node, numbers)
    if (inside_until := _inside_until(scenario, region, run.result.flow_history > 0)) is None:
        arrivals = run._zones._arrivals
        steps, counts = (column[np.isin(arrivals.label, numbers)] for column in (arrivals.step, arrivals.people))
    else:
        takes_space = spillback or run.model != IDEAL
        steps, counts = crossing_steps(scenario, run.result, is_counted, inside_until, queues_take_space=takes_space)
    return steps, counts, int(scenario.nodes.evacuees[is_counted].sum() - counts.sum()) if run.caught else 0


def _inside_until(scenario: Scenario, region: Region, is_used: Flags) -> Floats | None:
    """For each edge, the share of it after which it has left the region. None for the whole town."""
    nodes, edges, zones = scenario.nodes, scenario.edges, Zones.of(scenario.nodes)
    inside = zones.nodes_in(region.zones)
    if not region.zones or (region.shape is None and inside[zones.of_node < len(zones.names) - 1].all()):
        return None
    # Zones have no outline, so a road from one of their nodes is inside as far as the next node.
    until = np.where(inside[edges.tail] | inside[edges.head], 1.0, NOT_INSIDE)
    if (shape := region.shape) is None:
        return until
    xy = np.column_stack([nodes.x, nodes.y])
    covered = shape.covers(_in_metres(scenario, xy, shape.centre))
    until[covered[edges.tail] | covered[edges.head]] = 1.0
    is_placed = ~np.isnan(xy[edges.tail] + xy[edges.head]).any(axis=1)
    is_settled = (inside | covered)[edges.head] | (inside & ~covered)[edges.tail]
    chosen = np.flatnonzero(is_used & is_placed & ~is_settled).tolist()
    lines = [_line(scenario, edge, xy) for edge in chosen]
    points = _in_metres(scenario, np.concatenate([xy[:0], *lines]), shape.centre)
    for edge, line in zip(chosen, np.split(points, np.cumsum([len(line) for line in lines], dtype=int)), strict=False):
        along = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
        if np.hypot(*line[0]) - along[-1] <= 1000 * max(shape.ring_km, shape.reach_km):
            shares = np.linspace(0, 1, min(int(along[-1] / _SAMPLE_M), _MOST_SAMPLES) + 2)
            samples = np.column_stack([np.interp(shares * along[-1], along, axis) for axis in line.T])
            if len(hits := np.flatnonzero(shape.covers(samples))):
                until[edge] = shares[hits[-1]]
    return until


def _line(scenario: Scenario, edge: int, xy: Floats) -> Floats:
    edges = scenario.edges
    start, end = ((x, y) for x, y in xy[[edges.tail[edge], edges.head[edge]]].tolist())
    try:
        return as_array([start, *oriented(parse_wkt_line(edges.geometry[edge]), start, end), end])
    except ValueError:
        return as_array([start, end])


def _in_metres(scenario: Scenario, xy: Floats, centre: tuple[float, float]) -> Floats:
    return local_metres(to_lonlat(scenario.settings.crs, "nodes")(xy), centre) if len(xy) else xy
