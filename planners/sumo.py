"""The planner `sumo`: Eclipse SUMO, as a second opinion that we did not write."""

import os
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from contraflow_sim import (
    InputError,
    Network,
    PlannerError,
    Result,
    Scenario,
    StrandedError,
    export,
    read_counts,
    run_program,
    workspace,
)

_LARGEST = 2**31 - 1
# Fewer teleports than this share of the vehicles cannot move the 90% time by much.
_TELEPORTS_THAT_MATTER = 0.01


class SumoPlanner:
    """Runs SUMO's queue model, or with `micro` its car-following model, for at most `timeout` seconds."""

    supports = ("departures", "closures", "surprises", "trips", "routes", "diverts")
    model = "sumo"
    thread_safe = True

    def __init__(self, *, micro: bool = False, seed: int = 0, timeout: float = 3600) -> None:
        if not timeout > 0:
            raise InputError(f"timeout: {timeout} is not a positive number of seconds.")
        self.micro = micro
        self.seed = seed
        self.timeout = timeout

    def __call__(self, scenario: Scenario) -> Result:
        with workspace() as folder:
            export(scenario, out=folder / "input", format="sumo", micro=self.micro, seed=self.seed)
            self._run(folder)
            try:
                result = _read_journeys(scenario, folder)
                teleports = _count_teleports(folder / "statistics.xml")
            except (OSError, ElementTree.ParseError, StopIteration, KeyError, ValueError) as error:
                raise PlannerError(
                    f"SUMO ended without complete results ({error}). Check the free disk space."
                ) from None
        return replace(result, teleports=teleports, cautions=_cautions(teleports, scenario.evacuees))

    def _run(self, folder: Path) -> None:
        from sumo import SUMO_HOME

        words = [str(Path(SUMO_HOME, "bin", "sumo"))]
        words += ["-c", str(folder / "input" / "evacuation.sumocfg")]
        words += ["--vehroute-output", str(folder / "routes.xml")]
        words += ["--statistic-output", str(folder / "statistics.xml")]
        words += ["--vehroute-output.exit-times", "--vehroute-output.last-route"]
        run_program(words, name="SUMO", timeout=self.timeout, environment=os.environ | {"SUMO_HOME": SUMO_HOME})


class _Vehicle(NamedTuple):
    """`origin` is our node. `seconds` has the time at which it entered each of SUMO's edges, and then its arrival."""

    origin: int
    sumo_edges: list[int]
    seconds: list[float]


def _read_journeys(scenario: Scenario, folder: Path) -> Result:
    """Raises StrandedError for those whom SUMO left out, or teleported through a road that is shut for good."""
    network = scenario.network
    step_seconds = scenario.step_seconds or 1
    our_edges = _our_edges(folder)
    edges_with_closures = set(scenario.closures.edge.tolist())
    never_started = network.evacuees.copy()
    stranded = Counter[int]()
    origins: list[int] = []
    arrivals: list[int] = []
    moves: list[tuple[int, int, int]] = []
    for vehicle in _read_vehicles(folder / "routes.xml"):
        never_started[vehicle.origin] -= 1
        steps = [int(time / step_seconds) for time in vehicle.seconds]
        entries = [
            (_next_lane(network, our_edges[sumo_edge], step, edges_with_closures), step)
            for sumo_edge, step in zip(vehicle.sumo_edges, steps, strict=False)
        ]
        stranded_at = _where_stranded(network, entries, edges_with_closures)
        if stranded_at is not None:
            stranded[stranded_at] += 1
            continue
        number = len(origins)
        moves += [(number, edge, step) for edge, step in entries]
        origins.append(vehicle.origin)
        arrivals.append(steps[-1])

    for node in np.flatnonzero(never_started).tolist():
        stranded[node] += int(never_started[node])
    if stranded:
        by_id = {scenario.nodes.id[node]: count for node, count in stranded.items()}
        evacuated = scenario.evacuees - stranded.total()
        raise StrandedError("In SUMO they found no open road out.", by_id, evacuated, max(arrivals, default=0))
    return Result.from_journeys(network, origins, arrivals, moves)


def _next_lane(network: Network, lanes: deque[int], step: int, edges_with_closures: set[int]) -> int:
    """SUMO does not say which lane was taken, so the open ones take turns. Each lane is given as our edge."""
    for _ in range(len(lanes)):
        lanes.rotate(-1)
        if lanes[-1] not in edges_with_closures or network.edge_rate(lanes[-1], step) > 0:
            break
    return lanes[-1]


def _where_stranded(network: Network, entries: list[tuple[int, int]], edges_with_closures: set[int]) -> int | None:
    """The node at which a journey met a shut edge, or ended short of a destination. None if it got out.

    `entries` are its edges, each with the step in which it was entered.
    """
    for edge, step in entries:
        if edge not in edges_with_closures:
            continue
        # SUMO's clock has whole seconds, so an entry in the very step of a closure proves nothing.
        if network.edge_rate(edge, step) == 0 and network.edge_rate(edge, max(step - 1, 0)) == 0:
            return int(network.tail[edge])
    last_edge, _ = entries[-1]
    last_node = int(network.head[last_edge])
    if network.takes(last_node) == 0:
        return last_node
    return None


def _our_edges(folder: Path) -> dict[int, deque[int]]:
    """For each of SUMO's edges, ours, each as often as it has lanes."""
    table = read_counts(folder / "input" / "sumo_edges.csv", sumo_edge=_LARGEST, position=_LARGEST, lanes=_LARGEST)
    rows = zip(table["sumo_edge"].tolist(), table["position"].tolist(), table["lanes"].tolist(), strict=True)
    edge_of_each_lane: dict[int, deque[int]] = {}
    for sumo_edge, edge, lanes in rows:
        edge_of_each_lane.setdefault(sumo_edge, deque()).extend([edge] * lanes)
    return edge_of_each_lane


def _read_vehicles(path: Path) -> Iterator[_Vehicle]:
    for _, element in ElementTree.iterparse(path):
        if element.tag != "vehicle":
            continue
        origin = int(element.attrib["id"].split(".")[0])
        route = next(element.iter("route")).attrib
        sumo_edges = [int(edge) for edge in route["edges"].split()]
        exit_times = route["exitTimes"].split()
        times = [element.attrib["depart"], *exit_times[:-1], element.attrib["arrival"]]
        # An edge that a teleport skips has no time of its own, so it gets the latest one before it.
        seconds = list(accumulate(map(float, times), max))
        yield _Vehicle(origin, sumo_edges, seconds)
        element.clear()


def _count_teleports(path: Path) -> int:
    teleports = next(ElementTree.parse(path).iter("teleports"))
    return int(teleports.attrib["total"])


def _cautions(teleports: int, vehicles: int) -> tuple[str, ...]:
    if teleports <= _TELEPORTS_THAT_MATTER * vehicles:
        return ()
    return (
        f"SUMO teleported {teleports:,} times ({teleports / vehicles:.1%} of the vehicles), each after five minutes "
        "without a move. That can make its times too short.",
    )
