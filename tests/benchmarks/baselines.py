"""The obvious ways to do the same jobs. They handle only whole, constant capacities."""

import heapq
import math

import numba
import numpy as np

_LONGEST = 4096


def dijkstra_ccrp(scenario):
    """CCRP as published: one earliest-arrival search from all sources for each group."""
    net = scenario.network
    order = np.argsort(net.tail, kind="stable")
    first = np.searchsorted(net.tail[order], np.arange(net.node_count + 1))
    room = np.repeat(net.capacity[order].astype(np.int32)[:, None], _LONGEST, axis=1)
    return _route_groups(
        first, net.tail[order], net.head[order], net.travel_time[order], room, net.evacuees.copy(), net.destination
    )


@numba.njit(cache=True)
def _route_groups(first, tail, head, travel, room, waiting, destination):
    # No edge is ever wanted before the step at which the last search found it free.
    free_from = np.zeros(len(head), np.int64)
    via, last_arrival = np.empty(len(waiting), np.int64), 0
    while waiting.any():
        arrival = np.where(waiting > 0, 0, 1 << 40)
        frontier = [(0, node) for node in range(len(waiting)) if waiting[node]]
        time, node = heapq.heappop(frontier)
        while not destination[node]:
            for edge in range(first[node], first[node + 1] if time == arrival[node] else 0):
                step = max(time, free_from[edge])
                while room[edge, step] == 0:
                    step += 1
                free_from[edge] = step
                if step + travel[edge] < arrival[head[edge]]:
                    arrival[head[edge]], via[head[edge]] = step + travel[edge], edge
                    heapq.heappush(frontier, (step + travel[edge], head[edge]))
            time, node = heapq.heappop(frontier)
        last_arrival, size, path = time, 1 << 40, []
        while not waiting[node]:
            path.append(via[node])
            size, node = min(size, room[via[node], free_from[via[node]]]), tail[via[node]]
        size = min(size, waiting[node])
        waiting[node] -= size
        for edge in path:
            room[edge, free_from[edge]] -= size
    return last_arrival


def expanded_max_flow(scenario, horizon):
    """How many one OR-Tools max flow gets out on the plain time-expanded network."""
    from ortools.graph.python import max_flow

    net, solver = scenario.network, max_flow.SimpleMaxFlow()
    nodes, everyone = np.arange(net.node_count), int(net.evacuees.sum())
    source = net.node_count * (horizon + 1)
    for step in range(horizon + 1):
        fits, offset = (step + net.travel_time <= horizon) & ~net.destination[net.tail], step * net.node_count
        heads = net.head[fits] + offset + net.travel_time[fits] * net.node_count
        solver.add_arcs_with_capacity(net.tail[fits] + offset, heads, net.capacity[fits].astype(np.int64))
        onward = np.where(net.destination, source + 1, nodes + offset + net.node_count)
        kept = net.destination | (step < horizon)
        solver.add_arcs_with_capacity(nodes[kept] + offset, onward[kept], np.full(kept.sum(), everyone))
    solver.add_arcs_with_capacity(np.full(net.node_count, source), nodes, net.evacuees)
    solver.solve(source, source + 1)
    return solver.optimal_flow()


def uxsim_time(scenario, step_seconds, longest):
    """UXsim in C++ mode with platoons of 5. All destinations lead to one sink. Returns the last arrival's step."""
    import uxsim

    net, speed = scenario.network, 15
    world = uxsim.World(
        deltan=5, tmax=longest * step_seconds, random_seed=0, cpp=True, vehicle_logging_timestep_interval=-1,
        print_mode=0, save_mode=0, show_mode=0, show_progress=0,
    )  # fmt: skip
    for name in [*range(net.node_count), "sink"]:
        world.addNode(str(name), 0, 0)
    for edge in np.flatnonzero(~net.destination[net.tail]):
        per_second, length = net.capacity[edge] / step_seconds, float(net.travel_time[edge] * step_seconds * speed)
        world.addLink(
            f"e{edge}", str(net.tail[edge]), str(net.head[edge]), length=length,
            free_flow_speed=speed, jam_density_per_lane=0.2, number_of_lanes=math.ceil(per_second / 0.5),
            capacity_out=float(per_second),
        )  # fmt: skip
    for node in np.flatnonzero(net.destination):
        world.addLink(
            f"d{node}", str(node), "sink", length=100, free_flow_speed=50, jam_density_per_lane=0.2, number_of_lanes=20
        )
    for node in np.flatnonzero(net.evacuees):
        world.adddemand(str(node), "sink", 0, step_seconds, volume=int(net.evacuees[node]))
    world.exec_simulation()
    platoons = list(world.VEHICLES.values())
    if not all(platoon.state == "end" for platoon in platoons):
        return f"not done by {longest}"
    return math.ceil(max(platoon.arrival_time for platoon in platoons) * world.DELTAT / step_seconds)
