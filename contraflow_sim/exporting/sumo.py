"""A scenario as a SUMO simulation: its vehicles, closures and configuration."""

import math
import os
import re
from collections import Counter, defaultdict
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.engine.ideal.routing import told
from contraflow_sim.exporting.sumo_diverts import Diverts
from contraflow_sim.exporting.sumo_network import Element, network_files, slowed_types, xml_text
from contraflow_sim.exporting.sumo_streets import Street, Traffic, Tree, Turning, Way, streets_of
from contraflow_sim.flows.reach import stranded_error
from contraflow_sim.model.errors import MAX_EVACUEES, InputError, LimitError, listed
from contraflow_sim.model.network import NO_GATE
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import require_streets, unfamiliarity, whole_lanes
from contraflow_sim.programs import run_program, workspace
from contraflow_sim.roads.turns import blocking_bans, stranded_by_bans
from contraflow_sim.roads.zoned.guidance import NONE, taking_turns
from contraflow_sim.tables.reading import csv_text

_AT_FULL_SPEED = 'departLane="free" departSpeed="max"'
_NO_REROUTING = '<param key="has.rerouting.device" value="false"/>'
# Spreads the uninformed evenly, and independently of those who ignore an announced route.
_SPREAD = 2**0.5
SUMO_FILES = ("evacuation.sumocfg", "network.net.xml", "places.add.xml", "trips.rou.xml", "sumo_edges.csv")
_MOST_VEHICLES = 2_000_000
_NETCONVERT_SECONDS = 3600
_TELEPORT_SECONDS = 300
_FOR_GOOD_SECONDS = 10**8
# Each driver looks for a better route this often, on the mean speeds of the last six samples of 30 s.
_REROUTING = {"probability": 1, "period": 120, "adaptation-interval": 30, "adaptation-steps": 6, "with-taz": "true"}
# A pre-period above 0 can crash the queue model of SUMO 1.28.
_REROUTING |= {"pre-period": 0}
# With validation off, SUMO looks up no schema, and so never uses the network.
_OFFLINE = {"xml-validation": "never", "xml-validation.net": "never"}


class Vehicle(NamedTuple):
    """`goal` is a node, or NONE for any exit. Without a `way`, SUMO routes and re-routes it."""

    node: int
    step: int
    goal: int
    way: Way


class Vehicles:
    """Everyone who must leave, in the order of leaving."""

    def __init__(self, scenario: Scenario, turning: Turning) -> None:
        network, streets = scenario.network, turning.streets.values()
        self._scenario = scenario
        self._turning = turning
        self._orders = taking_turns(told(scenario), scenario.network)
        self._widest = {(s.tail, s.head): s.id for s in sorted(streets, key=lambda s: (s.lanes, -s.length_m))}
        self._changes = np.unique(network.rates.start).tolist()
        self._main_tree, self._main_way = cache(self._find_main_tree), cache(self._find_main_way)
        self._announced, self._open_streets = cache(self._find_announced), cache(self._find_open_streets)
        self._known_way = cache(self._find_known_way)
        self._detour_tree = cache(self._find_detour_tree)
        self._diverts = Diverts(scenario, turning, self._detour_tree)
        nodes, steps = (
            np.repeat(own, network.ready_count).tolist() for own in (network.ready_node, network.ready_step)
        )
        periods = (np.searchsorted(self._changes, steps, side="right") - 1).tolist()
        rank = (np.arange(len(nodes)) * _SPREAD % 1).argsort().argsort()
        is_informed = (rank < round(len(nodes) * scenario.settings.informed)).tolist()
        people = nodes, steps, periods, self._orders.goal.tolist(), self._orders.route.tolist(), is_informed
        in_order_of_leaving = sorted(zip(*people, strict=True), key=lambda person: person[1])
        self._all = sorted((self._vehicle(*person) for person in in_order_of_leaving), key=lambda v: v.step)

    def last_streets(self, goal: int) -> Way:
        is_safe = self._scenario.nodes.destination
        return tuple(
            s.id for s in self._turning.streets.values() if (is_safe[s.head] if goal == NONE else s.head == goal)
        )

    def traffic(self) -> Traffic:
        """With closures, half of it as the roads are at first and half as they end up."""
        free = defaultdict[int, Counter[int]](Counter)
        for vehicle in (vehicle for vehicle in self._all if not vehicle.way):
            free[vehicle.goal][vehicle.node] += 1
        fixed = Counter(vehicle.way for vehicle in self._all if vehicle.way)
        periods = [self._open_streets(period) for period in sorted({0, len(self._changes) - 1})]
        return self._turning.forecast(fixed, {self.last_streets(goal): at for goal, at in free.items()}, periods)

    def xml(self) -> str:
        """A vehicle is named by its source's position and its own number."""
        step_seconds, rows = self._scenario.step_seconds, []
        assert step_seconds is not None
        for number, (node, step, goal, way) in enumerate(self._all):
            start = f'id="{node}.{number}" depart="{step * step_seconds:.2f}" {_AT_FULL_SPEED}'
            ends = f'fromTaz="n{node}" toTaz="{_district(goal)}"'
            route = f'<route edges="{" ".join(map(str, way))}"/>{_NO_REROUTING}'
            rows.append(f"  <vehicle {start}>{route}</vehicle>\n" if way else f"  <trip {start} {ends}/>\n")
        return f"<routes>\n{''.join(rows)}</routes>\n"

    def _vehicle(self, node: int, step: int, period: int, goal: int, route: int, is_informed: bool) -> Vehicle:
        """SUMO drops a vehicle that has no open route, so it waits at home for one."""
        if len(self._changes) > 1:
            later = (later for later in range(period, len(self._changes)) if self._main_way(node, goal, later))
            period = next(later, period)
            step = max(step, self._changes[period] + (period > 0))
        way = () if route == NONE else self._announced(node, route)
        if not (way or is_informed):
            way = self._known_way(node, goal, period)
        if self._diverts:
            # SUMO cannot both re-route a driver and hold them to a divert, so whoever is diverted keeps to one way.
            way = self._diverts.applied(way or self._main_way(node, goal, period), goal) or way
        return Vehicle(node, step, goal, way)

    def _find_open_streets(self, period: int) -> set[int]:
        network = self._scenario.network
        is_open = (network.period_rates > 0)[network.rates.in_force(self._changes[period])][network.edge_profile]
        return {street for street in self._turning.streets if is_open[street]}

    def _find_main_tree(self, goal: int, period: int) -> Tree:
        factor, streets = unfamiliarity(self._scenario), self._turning.streets
        cost = {street: streets[street].seconds * int(factor[street]) for street in self._open_streets(period)}
        return self._turning.tree(self.last_streets(goal), cost)

    def _find_detour_tree(self, goal: int, avoided: frozenset[int]) -> Tree:
        """On the streets that are open in the end, and that lead to none of the `avoided` nodes."""
        factor = unfamiliarity(self._scenario)
        streets = (self._turning.streets[street] for street in self._open_streets(len(self._changes) - 1))
        cost = {street.id: street.seconds * int(factor[street.id]) for street in streets if street.head not in avoided}
        return self._turning.tree(self.last_streets(goal), cost)

    def _find_main_way(self, node: int, goal: int, period: int) -> Way:
        tree = self._main_tree(goal, period)
        return self._turning.way(tree, self._turning.first_street(tree, node))

    def _find_known_way(self, node: int, goal: int, period: int) -> Way:
        """Empty if the way shuts later. SUMO would hold the driver there, so they are left to its re-routing."""
        way = self._main_way(node, goal, period)
        stays_open = all(self._open_streets(later).issuperset(way) for later in range(period + 1, len(self._changes)))
        return way if stays_open else ()

    def _find_announced(self, node: int, route: int) -> Way:
        """Empty if the route is shut for good."""
        way = []
        while (onward := int(self._orders.onward[route, node])) != NONE and not self._scenario.nodes.destination[node]:
            if (node, onward) not in self._widest:
                return ()
            way.append(self._widest[node, onward])
            node = onward
        return self._turning.round_the_bans(tuple(way))


def _district(goal: int) -> str:
    return "safe" if goal == NONE else f"to{goal}"


def sumo_files(scenario: Scenario, *, micro: bool, seed: int) -> dict[str, str | bytes]:
    """The files in SUMO_FILES. Raises InputError for what SUMO cannot be made to do."""
    require_streets(scenario, "SUMO")
    streets = streets_of(scenario)
    _refuse_unsupported(scenario, streets, micro=micro)
    for ban in blocking_bans(scenario):
        raise stranded_error(scenario, stranded_by_bans(scenario), f"In turns.csv, {ban.sentence(scenario)}")
    turning, lanes = Turning(scenario, streets), whole_lanes(scenario)
    vehicles = Vehicles(scenario, turning)
    edges = [edge for street in streets for edge in street.edges]
    names: dict[str, Any] = {
        "sumo_edge": [street.id for street in streets for _ in street.edges],
        "position": edges,
        "lanes": lanes[edges],
        "id": [scenario.edges.id[edge] for edge in edges],
        "from": [scenario.nodes.id[node] for node in scenario.edges.tail[edges]],
        "to": [scenario.nodes.id[node] for node in scenario.edges.head[edges]],
    }
    places = [*slowed_types(streets), *_districts(scenario, turning, vehicles), *_closures(scenario, streets)]
    contents = (
        _configuration(scenario, streets, micro=micro, seed=seed),
        _built_network(scenario, network_files(scenario, turning, vehicles.traffic())),
        xml_text("additional", places),
        vehicles.xml(),
        csv_text(names),
    )
    return dict(zip(SUMO_FILES, contents, strict=True))


def _refuse_unsupported(scenario: Scenario, streets: list[Street], *, micro: bool) -> None:
    network, nodes = scenario.network, scenario.nodes
    unsupported = {
        "nodes without x and y": np.isnan(nodes.x + nodes.y)[[n for s in streets for n in (s.tail, s.head)]].any(),
        "shelters of limited capacity": (nodes.destination & (nodes.capacity <= MAX_EVACUEES)).any(),
        "node capacities": (network.gate_profile != NO_GATE).any(),
        "closures that only narrow a road (capacity_factor)": (scenario.closures.capacity_factor > 0).any(),
        "an efficiency or a capacity factor below 1 with --micro": micro and any(s.share < 1 for s in streets),
        "a network without any usable edge": not streets,
    }
    if found := [name for name, applies in unsupported.items() if applies]:
        raise InputError(
            f"SUMO cannot run this scenario, which has {listed(found)}. Remove that, or use --planner street."
        )
    if scenario.evacuees > _MOST_VEHICLES:
        raise LimitError(f"SUMO is given at most {_MOST_VEHICLES:,} vehicles. Lower --demand.")


def _built_network(scenario: Scenario, plain_files: dict[str, str]) -> bytes:
    try:
        from sumo import SUMO_HOME
    except ImportError:
        raise InputError('SUMO is not installed. In a clone of the project, run: pip install ".[sumo]"') from None
    with workspace() as folder:
        words = [str(Path(SUMO_HOME, "bin", "netconvert")), "--no-internal-links", "-o", str(folder / "net.xml")]
        words += [f"--{key}={value}" for key, value in _OFFLINE.items()]
        words += ["--lefthand"] if scenario.settings.drive_on == "left" else []
        for flag, (name, text) in zip(("-n", "-e", "-x", "-t"), plain_files.items(), strict=True):
            (folder / name).write_text(text, encoding="utf-8")
            words += [flag, str(folder / name)]
        environment = os.environ | {"SUMO_HOME": SUMO_HOME}
        run_program(words, name="SUMO's netconvert", timeout=_NETCONVERT_SECONDS, environment=environment)
        # The opening comment has the time and the temporary paths.
        return re.sub(rb"<!--.*?-->\s*", b"", (folder / "net.xml").read_bytes(), count=1, flags=re.DOTALL)


def _districts(scenario: Scenario, turning: Turning, vehicles: Vehicles) -> list[Element]:
    """One district for each source and each destination of trips, and one that holds all exits."""
    found: list[Element] = []
    for goal in (NONE, *np.unique(scenario.trips.destination).tolist()):
        sinks = [("tazSink", {"id": street, "weight": 1}) for street in vehicles.last_streets(goal)]
        found.append(("taz", {"id": _district(goal)}, sinks))
    for node in np.flatnonzero(scenario.network.evacuees).tolist():
        sources = [("tazSource", {"id": street.id, "weight": 1}) for street in turning.leaving[node]]
        found.append(("taz", {"id": f"n{node}"}, sources))
    return found


def _closures(scenario: Scenario, streets: list[Street]) -> list[Element]:
    """A street is shut while its first edge is. Reversed lanes beside that edge are also shut by themselves."""
    lanes = whole_lanes(scenario)
    arriving = defaultdict(list)
    for street in streets:
        arriving[street.head].append(str(street.id))

    found: list[Element] = []
    for street in streets:
        before = " ".join(arriving[street.tail]) or street.id
        first_lane = 0
        for edge in street.edges:
            own_lanes = range(first_lane, first_lane + int(lanes[edge]))
            first_lane = own_lanes.stop
            spans = _shut_spans(scenario, edge)
            if edge == street.id:
                closing = [("closingReroute", {"id": street.id, "disallow": "all"})]
            elif spans != _shut_spans(scenario, street.id):
                closing = [("closingLaneReroute", {"id": f"{street.id}_{n}", "disallow": "all"}) for n in own_lanes]
            else:
                continue
            if spans:
                shut = [("interval", {"begin": begin, "end": end}, closing) for begin, end in spans]
                found.append(("rerouter", {"id": f"closure{edge}", "edges": before}, shut))
    return found


def _shut_spans(scenario: Scenario, edge: int) -> list[tuple[int, int]]:
    """In whole seconds, since SUMO can hang on a closure that ends within one."""
    network = scenario.network
    assert scenario.step_seconds is not None
    profile = network.profiles[network.edge_profile[edge]]
    times = [math.ceil(step * scenario.step_seconds) for step, _ in profile] + [_FOR_GOOD_SECONDS]
    spans = (span for span, (_, rate) in zip(pairwise(times), profile, strict=True) if not rate)
    return [(begin, end) for begin, end in spans if begin < end]


def _configuration(scenario: Scenario, streets: list[Street], *, micro: bool, seed: int) -> str:
    options: dict[str, Any] = dict(zip(("net-file", "additional-files", "route-files"), SUMO_FILES[1:4], strict=True))
    options |= {"seed": seed % 2**31, "time-to-teleport": _TELEPORT_SECONDS, "collision.action": "none", **_OFFLINE}
    options |= {"xml-validation.routes": "never", "no-step-log": "true", "aggregate-warnings": 5}
    options |= {f"device.rerouting.{key}": value for key, value in _REROUTING.items()}
    options |= {"routing-algorithm": "CCH"}
    closures = scenario.closures
    of_whole_streets = np.isin(closures.edge, [street.id for street in streets])
    if len(closures):
        options |= {"ignore-route-errors": "true"}
    if of_whole_streets.any():
        # The quick algorithm does not see closures. Waiting for a road to reopen is no reason for a teleport.
        longest = np.nanmax(np.append((closures.end - closures.start)[of_whole_streets], 0)) * 60
        options |= {"routing-algorithm": "astar", "time-to-teleport": _TELEPORT_SECONDS + float(longest)}
    if not micro:
        # Without a queue for each lane, a lane that is shut would carry as much as one that is open.
        options |= {"mesosim": "true", "meso-junction-control": "true", "meso-lane-queue": "true"}
    return xml_text("configuration", [(key, {"value": value}) for key, value in options.items()])
