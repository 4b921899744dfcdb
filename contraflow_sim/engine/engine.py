"""The engine as a SimPy user drives it: with names and ids, and a finished run as an outcome."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, overload

import numpy as np
import simpy

from contraflow_sim.engine.announcing import with_plans_routes, with_routes_for
from contraflow_sim.engine.driven.service import Pickup, Service, buses_of, pickups_of
from contraflow_sim.engine.driven.vehicles import Drives, Vehicle
from contraflow_sim.engine.ideal.routing import ZONED, Announced, get_routing
from contraflow_sim.engine.ideal.rules import PaperRules
from contraflow_sim.engine.rules import RoadRules, World
from contraflow_sim.engine.simulation import Simulation
from contraflow_sim.engine.street.processes import Group
from contraflow_sim.engine.street.rules import StreetRules
from contraflow_sim.engine.traffic import Routing
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.loading import load
from contraflow_sim.model.arrays import totals
from contraflow_sim.model.errors import MAX_EVACUEES, MAX_STEPS, UNBOUNDED, InputError, PlanError
from contraflow_sim.model.parts import Announcement
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL, STREET, Result
from contraflow_sim.model.reversal import check_plan, edges_between
from contraflow_sim.model.scenario import Scenario, with_note, with_step_pinned
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.model.streets import Control
from contraflow_sim.model.units import counted, exact
from contraflow_sim.roads.driving_in import Reach, exits_for_riders
from contraflow_sim.tables.amounts import parse_share, whole_option
from contraflow_sim.tables.files import PathLike

if TYPE_CHECKING:
    from contraflow_sim.outcomes.evacuation import Evacuation

_CHANGES_LISTED = 20
_MOST_CARS = 10_000
# Once the evacuees are out, a run waits this long for a driven vehicle to be sent on: if riders wait, and if none do.
_PATIENCE_SECONDS, _SHORT_PATIENCE_SECONDS = 86_400, 3_600


class Engine:
    """One run of a scenario. It enforces the model whoever proposes the routes.

    `routing` is `guided`, `adaptive`, `shortest`, `zoned`, a schedule to replay, or a `Routing` of your own.
    With `rules="street"` there are junctions and queues, and drivers choose for themselves from `seed`.
    Processes on `env`, whose clock counts steps, can read `traffic`, `evacuated` and `travelling`,
    and call `close`, `open`, `reverse` and `add_evacuees`. Under street rules they can also `follow`, `stop` and `send`
    an evacuee, `set_control` of a junction, and wait until a `queue_reaches` a road. They can `drive` vehicles of their
    own, such as the scenario's `buses`, which `board` people at its `pickups` and take them to its `exits`.
    """

    def __init__(
        self,
        scenario: Scenario | PathLike,
        routing: str | Schedule | Routing = "guided",
        *,
        spillback: bool = False,
        rules: str = "paper",
        seed: int = 0,
    ) -> None:
        loaded = load(scenario)
        if rules == "street":
            loaded = with_plans_routes(loaded)
        announcement = loaded.announcement or (Announcement() if routing == ZONED else None)
        self.scenario = with_routes_for(loaded, STREET if rules == "street" else IDEAL, announcement)
        routing = "guided" if routing == ZONED else routing
        self._routing = routing if isinstance(routing, str) else type(routing).__name__
        self._routing = ZONED if self.scenario.announcement else self._routing
        self._as_told = _as_told(self.scenario, routing, spillback=spillback) if rules == "paper" else None
        self._run = Simulation(self.scenario, _road_rules(rules, self._as_told or routing, spillback, seed))
        self.env, self.traffic = self._run.env, self._run.rules.traffic
        self._changes = ["Full edges block those behind them (spillback)."] if spillback else []
        self._added: list[tuple[int, int, int]] = []
        self._reversed: set[int] = set()
        self._has_ended = False
        self.pickups, self.buses = pickups_of(self.scenario), buses_of(self.scenario)
        self._driven: tuple[Drives, Service] | None = None
        if rules == "street" and self.scenario._inbound:
            self._driving("drive")

    @cached_property
    def exits(self) -> tuple[str, ...]:
        """The destinations to which buses take their riders."""
        return tuple(self.scenario.nodes.id[node] for node in exits_for_riders(self.scenario))

    @cached_property
    def exits_with_way_in(self) -> tuple[str, ...]:
        """Those from which a bus can come back to a pick-up, once the plan is in force."""
        reach, position = Reach(self.scenario), self.scenario.nodes.position
        pickups = [position[pickup.node] for pickup in self.pickups]
        return tuple(node for node in self.exits if reach.has_way(position[node], *pickups))

    @property
    def evacuated(self) -> int:
        return self._run.rules.evacuated

    @property
    def travelling(self) -> int:
        return self._run.rules.travelling

    @overload
    def run(self, until: None = None) -> Result: ...

    @overload
    def run(self, until: float | simpy.Event) -> Result | None: ...

    def run(self, until: float | simpy.Event | None = None) -> Result | None:
        """Run until everyone is safe. Raises StrandedError if that never happens.

        With `until`, a step or an event, run exactly that far as SimPy does, even while the roads are empty.
        The result is then None unless everyone is out, and `run` can be called again to go on.
        """
        if until is None:
            if self._has_ended and self._run.is_settled:
                raise InputError("An Engine runs once. Make a new one.")
            self._has_ended = True
            return self._finish()
        is_time = isinstance(until, Real) and self.env.now < float(until) <= MAX_STEPS
        if not (is_time or isinstance(until, simpy.Event)):
            raise InputError(
                f"run: until is {until!r}. Give an event, or a step after {self.env.now} up to {MAX_STEPS:,}."
            )
        self._run.require_alive()
        self.env.run(until)
        return self._finish(runs_on=False) if self._is_complete() else None

    def close(self, tail: str, head: str, *, until: int | None = None, capacity_factor: float = 0) -> None:
        """Shut or narrow the edges from one node to another, from now up to, not including, step `until`."""
        edges = self._edges(tail, head, "close")
        if until is not None and not self.env.now < until <= MAX_STEPS:
            raise InputError(f"close: until is {until}. Give a step after the present one, {self.env.now}.")
        factor = parse_share(capacity_factor, "capacity_factor")
        if factor == 1 and until is None:
            self.open(tail, head)
            return
        self._run.narrow(edges, UNBOUNDED if until is None else math.ceil(until), exact(factor))
        how = f"narrowed {tail} -> {head} to {factor:.0%}" if factor else f"shut {tail} -> {head}"
        self._note(how + ("" if until is None else f" until step {until}"))

    def open(self, tail: str, head: str) -> None:
        """Undo from now what `close` did to the edges from one node to another. The scenario's closures stay."""
        edges = self._edges(tail, head, "open")
        if self._reversed.issuperset(edges):
            raise InputError(
                f"open: {tail} -> {head} has been reversed. Call reverse({head!r}, {tail!r}) to undo that."
            )
        self._run.reopen(edges)
        network, step = self._run.situation.network, math.ceil(self.env.now)
        if not any(network.edge_rate(edge, step) for edge in edges):
            raise InputError(f"open: {tail} -> {head} is shut by the scenario or the plan. Change it there.")
        self._note(f"opened {tail} -> {head} again")

    def reverse(self, tail: str, head: str, *, id: str | None = None) -> simpy.Event:
        """Shut an edge now, and open it the other way once it is clear and the scenario's set-up delay is over.

        The event fires at that opening. `id` tells parallel edges apart. Without it, reversed lanes are turned back.
        """
        self._require_free_routing()
        scenario = self._run.situation.scenario
        if id is None:
            parallel = [edge for edge in edges_between(scenario, tail, head) if edge not in self._reversed]
            likely = [edge for edge in parallel if scenario.edges.turned[edge]] or parallel
            id = scenario.edges.id[likely[0]] if len(likely) == 1 else None
        (edge,) = check_plan(scenario, replace(Plan.from_edges([(tail, head, id)]), place=("reverse",)))[0].tolist()
        if edge in self._reversed:
            raise PlanError(f"reverse: edge {scenario.edge_label(edge)} has been reversed already.")
        self._reversed.add(edge)
        self._note(f"began to reverse {scenario.edge_label(edge)}")
        return self._run.reverse(edge)

    def add_evacuees(self, node: str, count: int) -> None:
        """Make more evacuees ready at a node now."""
        if not isinstance(count, Integral) or not 0 <= count <= MAX_EVACUEES - self._run.everyone:
            raise InputError(f"add_evacuees: {count!r} is not a whole number from 0 to {MAX_EVACUEES:,} in all.")
        self._require_free_routing()
        position = self._position(node)
        if isinstance(self._run.rules, StreetRules) and count:
            self._run.rules.followed.note_added(position)
        self._run.add(np.array([position]), np.array([count], np.int64))
        self._added.append((position, math.ceil(self.env.now), int(count)))
        self._note(f"added {counted(count, 'evacuee')} at {node}")

    def follow(self, node: str) -> Group:
        """Under street rules, the next vehicle that starts from a node and is not followed yet.

        After `add_evacuees` there, it is the first of those.
        """
        return self._street_rules("follow").followed.follow(self._position(node))

    def stop(self, vehicle: Group, steps: float) -> simpy.Event:
        """Stop a followed vehicle on its road, where it blocks its lane. The event fires when it drives on."""
        rules, number = self._street_rules("stop"), self._number(vehicle, "stop")
        if not (isinstance(steps, Real) and 0 < steps <= MAX_STEPS - self.env.now):
            raise InputError(f"stop: steps is {steps!r}. Give a number above 0 that ends by step {MAX_STEPS:,}.")
        if rules.is_at_home(number):
            raise InputError("stop: this vehicle is on no road yet. Wait for its event moved() first.")
        if not rules.is_out(number):
            rules.stop(number, steps)
            self._run.announce()
            self._note(f"stopped a vehicle from {vehicle.origin} for {steps:g} steps")
        return self.env.timeout(steps)

    def drive(self, origin: str, to: str | Collection[str], *, cars: int = 1) -> Vehicle:
        """Under street rules, set a new vehicle off to a node, or to the nearest of several.

        It takes the room of so many `cars`. Wait for its event `arrived`, and `send` it on.
        """
        drives, _ = self._driving("drive")
        if not isinstance(cars, Integral) or not 1 <= cars <= _MOST_CARS:
            raise InputError(f"drive: cars is {cars!r}. Give a whole number from 1 to {_MOST_CARS:,}.")
        start, goals = self._position(origin), self._goals(to, "drive")
        vehicle = drives.new(start, int(cars))
        if start not in goals:
            self.send(vehicle, to)
        return vehicle

    def driving_time(self, vehicle: Vehicle, to: str | Collection[str]) -> float:
        """The steps that a driven vehicle would need from where it stands, in the present queues.

        They are infinite if no way stays ahead of the hazard.
        """
        drives, _ = self._standing(vehicle, "driving_time")
        return drives.driving_time(vehicle, self._goals(to, "driving_time"))

    def board(self, vehicle: Vehicle, pickup: Pickup, seats: int) -> int:
        """Take on up to so many of those who wait. Returns how many. They get out at the next destination."""
        _, service = self._standing(vehicle, "board")
        if pickup not in self.pickups or pickup.node != vehicle.node:
            raise InputError(f"board: give one of this engine's pickups at {vehicle.node!r}, where the vehicle is.")
        if not isinstance(seats, Integral) or seats < 0:
            raise InputError(f"board: seats is {seats!r}. Give a whole number, 0 or more.")
        return service.board(vehicle, pickup, int(seats))

    @overload
    def send(self, vehicle: Vehicle, destination: str | Collection[str]) -> simpy.Event: ...

    @overload
    def send(self, vehicle: Group, destination: str) -> simpy.Event: ...

    def send(self, vehicle: Vehicle | Group, destination: str | Collection[str]) -> simpy.Event:
        """Send a driven vehicle on to any node, or a followed one to another destination. Returns its `arrived`."""
        if not isinstance(vehicle, Vehicle):
            self._redirect(vehicle, str(destination))
            return vehicle.arrived
        drives, service = self._standing(vehicle, "send")
        arrived = drives.send(vehicle, self._goals(destination, "send"))
        arrived.callbacks.append(lambda _: service.note_arrival(vehicle))
        return arrived

    def _redirect(self, vehicle: Group, destination: str) -> None:
        rules, number, goal = self._street_rules("send"), self._number(vehicle, "send"), self._position(destination)
        if not self.scenario.nodes.destination[goal]:
            raise InputError(f"send: node {destination!r} is no destination. Name an exit or a shelter.")
        if not rules.is_out(number):
            if obstacle := rules.send(number, goal):
                raise InputError(f"send: the vehicle cannot go to {destination!r}, since {obstacle}. Name another.")
            self._run.announce()
            self._note(f"sent a vehicle from {vehicle.origin} to {destination}")

    def set_control(self, node: str, control: str) -> None:
        """Give a junction another control from now on, such as `officer`. It replaces any signs there."""
        rules, known = self._street_rules("set_control"), {kind.word: kind for kind in Control}
        if not isinstance(control, str) or control not in known:
            raise InputError(f"set_control: there is no control {control!r}. Choose one of {', '.join(known)}.")
        rules.set_control(self._position(node), known[control])
        self._run.announce()
        self._note(f"set the control of {node} to {control}")

    def queue_reaches(self, tail: str, head: str, *, vehicles: int = 1) -> simpy.Event:
        """An event that fires once that many are held up on the road from one node to another."""
        rules, ends = self._street_rules("queue_reaches"), (self._position(tail), self._position(head))
        if ends not in self._run.situation.scenario.edges.between:
            raise InputError(f"queue_reaches: there is no edge from {tail!r} to {head!r}.")
        if not isinstance(vehicles, Integral) or vehicles < 1:
            raise InputError(f"queue_reaches: vehicles is {vehicles!r}. Give a whole number, 1 or more.")
        return rules.followed.queue_reaches(*ends, vehicles)

    def outcome(self) -> "Evacuation":
        """The finished run as `simulate` would return it, with what processes did among its assumptions."""
        # Outcomes are built on the engine, so they are imported only now.
        from contraflow_sim.outcomes.evacuation import engine_outcome

        if not self._is_complete() and not self._run.is_settled:
            raise InputError(f"outcome: {self._run.everyone - self.evacuated:,} are not out yet. Call run() first.")
        result = self._finish()
        situation = self._run.situation
        node, step, count = np.array(self._added, np.int64).reshape(-1, 3).T
        network = situation.network.with_ready(
            np.append(situation.network.ready_node, node),
            np.append(situation.network.ready_step, step),
            np.append(situation.network.ready_count, np.where(self.scenario.nodes.destination[node], 0, count)),
        )
        evacuees = self.scenario.nodes.evacuees + totals(node, count, network.node_count)
        ran = replace(
            with_step_pinned(self.scenario),
            nodes=replace(self.scenario.nodes, evacuees=evacuees),
            edges=situation.scenario.edges,
            closures=situation.scenario.closures,
            hazards=situation.scenario.hazards,
        )
        for note in self._changes[:_CHANGES_LISTED]:
            ran = with_note(ran, note)
        if len(self._changes) > _CHANGES_LISTED:
            ran = with_note(ran, f"Processes made {len(self._changes) - _CHANGES_LISTED:,} more changes.")
        bound = lower_bound(network, any_rounding=bool(situation.narrowings))
        return engine_outcome(ran, result, self._routing, network, bound)

    def _finish(self, *, runs_on: bool = True) -> Result:
        result = self._run.finish(self._drive_on) if runs_on else self._run.finish()
        if self._driven and self.scenario._inbound:
            result = replace(result, _inbound=self._driven[1].result())
        return self._as_told.with_journeys(result) if self._as_told else result

    def _drive_on(self) -> None:
        """Run until the driven vehicles are done. A process that never ends must not keep the run going."""
        if self._driven is None:
            return
        drives, service = self._driven
        rules = self._street_rules("drive")
        while True:
            patience = _SHORT_PATIENCE_SECONDS if service.is_done and not drives.under_way else _PATIENCE_SECONDS
            limit = drives.last_activity + patience / (self.scenario.step_seconds or 1)
            if self.env.peek() <= limit:
                self.env.step()
            elif not rules.give_up_guests():
                return

    def _driving(self, verb: str) -> tuple[Drives, Service]:
        if self._driven is None:
            drives = Drives(self._run.world, self._street_rules(verb))
            self._driven = drives, Service(self.scenario, self.env, drives, self.pickups)
        return self._driven

    def _standing(self, vehicle: Vehicle, verb: str) -> tuple[Drives, Service]:
        drives, service = self._driving(verb)
        if vehicle not in drives.vehicles:
            raise InputError(f"{verb}: give a vehicle that this engine's drive() returned, not {vehicle!r}.")
        if not vehicle.arrived.triggered:
            raise InputError(f"{verb}: this vehicle is still under way. Wait for its event arrived first.")
        return drives, service

    def _goals(self, to: str | Collection[str], verb: str) -> tuple[int, ...]:
        nodes = to if isinstance(to, list | tuple | set | frozenset) else [to]
        if not nodes:
            raise InputError(f"{verb}: there is no node to drive to. Name one.")
        return tuple(sorted(self._position(str(node)) for node in nodes))

    def _edges(self, tail: str, head: str, verb: str) -> list[int]:
        self._require_free_routing()
        edges = self._run.situation.scenario.edges.between.get((self._position(tail), self._position(head)))
        if not edges:
            raise InputError(f"{verb}: there is no edge from {tail!r} to {head!r}.")
        return edges

    def _street_rules(self, verb: str) -> StreetRules:
        if not isinstance(rules := self._run.rules, StreetRules):
            raise InputError(
                f'{verb}: under the paper\'s rules there are no single vehicles or junctions. Use rules="street".'
            )
        return rules

    def _number(self, vehicle: Group, verb: str) -> int:
        try:
            number = self._street_rules(verb).followed.number_of(vehicle)
        except (KeyError, TypeError):
            raise InputError(f"{verb}: give a vehicle that this engine's follow() returned, not {vehicle!r}.") from None
        if number is None:
            raise InputError(f"{verb}: this vehicle is not ready to leave yet. Wait for its event moved() first.")
        return number

    def _require_free_routing(self) -> None:
        if self._as_told:
            raise InputError('With trips or zoned routes, a process can change the run only under rules="street".')

    def _is_complete(self) -> bool:
        is_told_more = self._as_told and self.env.now <= self._as_told.last_step
        if self._driven and not self._has_ended and (self._driven[0].under_way or not self._driven[1].is_done):
            return False
        return self.evacuated + self._run.rules.caught == self._run.everyone and not is_told_more

    def _note(self, change: str) -> None:
        self._changes.append(f"In step {math.ceil(self.env.now)}, a process {change}.")

    def _position(self, node: str) -> int:
        if str(node) not in self.scenario.nodes.position:
            raise InputError(f"There is no node {node!r} in {self.scenario.title or 'the scenario'}.")
        return self.scenario.nodes.position[str(node)]


def _as_told(scenario: Scenario, routing: str | Schedule | Routing, *, spillback: bool) -> Announced | None:
    if not (scenario.announcement or len(scenario.trips)) or isinstance(routing, Schedule):
        return None
    if routing != ("guided" if scenario.announcement else "shortest"):
        name = routing if isinstance(routing, str) else type(routing).__name__
        fix = "Leave the routing out" if scenario.announcement else "Use --routing shortest or zoned"
        what = "announced routes" if scenario.announcement else "the trips of this scenario"
        raise InputError(f"The routing {name!r} cannot honour {what}. {fix}, or use --planner street or sumo.")
    if scenario.hazards:
        raise InputError("The ideal model cannot tell whom a hazard catches on trips or routes. Use --planner street.")
    if spillback:
        raise InputError("Spillback cannot tell trips or zoned routes apart. Use --planner street, which has queues.")
    return Announced(scenario)


def _road_rules(
    name: str, routing: str | Schedule | Routing, spillback: bool, seed: int
) -> Callable[[World], RoadRules]:
    if name == "paper":
        return partial(PaperRules, routing=get_routing(routing), spillback=spillback)
    if name != "street":
        raise InputError(f"There are no road rules {name!r}. Choose paper or street.")
    if routing != "guided":
        raise InputError("Under street rules the drivers choose their own routes. Leave routing out, or give zoned.")
    return partial(StreetRules, seed=whole_option("seed", seed) or 0)
