"""From one run without the hazard: how late its order could come, and its moves still stay clear of each hazard.

That leaves out smoke, and drivers who turn away from a road that is shut. So it is only a first guess, but it serves
every zone and any number of hazards.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contraflow_sim.flows.attribution import journeys_of
from contraflow_sim.flows.exposure import last_entries, slack
from contraflow_sim.graph.kernels import kernel
from contraflow_sim.model.arrays import Floats, Ints, SmallInts
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.hazard import Exposure, Hazard
from contraflow_sim.model.names import junction_title, road_title
from contraflow_sim.model.result import Journeys, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones

# With more moves than this and no journeys, all homes share the town's slack.
_MOST_TRACED = 2_000_000
# One place is the cause of a queue if it makes this share of all the delay along a driver's way.
_MAIN_CAUSE = 0.5


class Queue(NamedTuple):
    """The driver with the least slack loses so many `steps` in queues, most of which start at one `place`."""

    place: str
    steps: int


class Slack(NamedTuple):
    """Steps on the hazards' clock, infinite where none comes. `by_zone` has a row for each hazard.

    `by_home` and `queue` are under the run's own hazard.
    """

    by_zone: Floats
    by_home: Floats
    queue: Queue | None


def slack_of(calm: Scenario, result: Result, hazards: Sequence[Hazard], own: int) -> Slack:
    network = calm.network
    exposures = [hazard.in_steps(0, calm.step_seconds) for hazard in hazards]
    at_home = np.array([exposure.nodes.first - 1 for exposure in exposures])
    by_home = np.where(network.already_safe > 0, at_home, UNBOUNDED)
    queue = None
    if result.journeys or result.flow_history.sum() <= _MOST_TRACED:
        journeys = journeys_of(calm, result)
        by_vehicle = _by_vehicle(calm, journeys, exposures, at_home)
        for homes, vehicles in zip(by_home, by_vehicle, strict=True):
            np.minimum.at(homes, journeys.origin, vehicles)
        if result.delays and by_vehicle.shape[1]:
            queue = _queue_of(calm, result, int(by_vehicle[own].argmin()))
    else:
        assert result.schedule is not None
        for homes, exposure in zip(by_home, exposures, strict=True):
            last_entry = last_entries(network, exposure.nodes.first, exposure.edges.first)
            homes[network.evacuees > 0] = slack(result.schedule, last_entry)
    for trip in result._inbound.trips if result._inbound else ():
        pickup = calm._inbound.pickups[trip.pickup]
        leaving = trip.boarding + first_step_from(pickup.load, calm.step_seconds)
        by_home[:, pickup.node] = np.minimum(by_home[:, pickup.node], at_home[:, pickup.node] - leaving)

    steps = np.where(by_home > UNBOUNDED // 2, np.inf, by_home)
    zones = Zones.of(calm.nodes)
    by_zone = np.full((len(hazards), len(zones.names)), np.inf)
    for row, homes in zip(by_zone, steps, strict=True):
        np.minimum.at(row, zones.of_node, homes)
    return Slack(by_zone, steps[own].copy(), queue)


def _by_vehicle(calm: Scenario, journeys: Journeys, exposures: Sequence[Exposure], at_home: Ints) -> Ints:
    """A row for each hazard. A place is a node, or after those an edge with the node at its end."""
    on_edges = np.minimum([exposure.edges.first for exposure in exposures], at_home[:, calm.network.head])
    leave_by = np.ascontiguousarray(np.hstack([at_home, on_edges]).T)
    place = journeys.origin.copy()
    least = np.full((len(place), len(exposures)), UNBOUNDED)
    vehicle, edge, step = (np.array(column, np.int32) for column in (journeys.vehicle, journeys.edge, journeys.step))
    _note_moves(vehicle, edge, step, len(calm.nodes), leave_by, place, least)
    by_vehicle: Ints = np.minimum(least, leave_by[place] - journeys.arrival[:, None]).T
    return by_vehicle


@kernel
def _note_moves(
    vehicle: SmallInts, edge: SmallInts, step: SmallInts, node_count: int, leave_by: Ints, place: Ints, least: Ints
) -> None:
    """Each move leaves the vehicle's last `place`, with so many steps to spare."""
    for move in range(len(vehicle)):
        own = vehicle[move]
        for hazard in range(least.shape[1]):
            least[own, hazard] = min(least[own, hazard], leave_by[place[own], hazard] - step[move])
        place[own] = node_count + edge[move]


def _queue_of(calm: Scenario, result: Result, vehicle: int) -> Queue | None:
    journeys = result.journeys
    delays = result.delays
    assert journeys is not None
    assert delays is not None
    network = calm.network
    way = journeys.edge[journeys.vehicle == vehicle]
    junctions = network.tail[way]
    caused = np.append(delays.roads[way], delays.junctions[junctions])
    if not caused.any() or caused.max() < _MAIN_CAUSE * caused.sum():
        return None
    # Vehicles are numbered as they become ready.
    ready = np.sort(np.repeat(network.ready_step, network.ready_count))[vehicle]
    lost = int(journeys.arrival[vehicle] - ready - network.travel_time[way].sum())
    worst = int(caused.argmax())
    if worst < len(way):
        return Queue(road_title(calm, int(way[worst])), lost)
    return Queue(junction_title(calm, int(junctions[worst - len(way)])), lost)
