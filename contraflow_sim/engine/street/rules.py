"""Street rules as the engine sees them."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import simpy

from contraflow_sim.engine.recorder import QueueSamples
from contraflow_sim.engine.rules import World
from contraflow_sim.engine.street import constants as c
from contraflow_sim.engine.street import records
from contraflow_sim.engine.street.agenda import blank_agenda
from contraflow_sim.engine.street.arms import arms_of
from contraflow_sim.engine.street.diverts import set_diverts
from contraflow_sim.engine.street.driving import drive
from contraflow_sim.engine.street.guests import Guests
from contraflow_sim.engine.street.handover import hand_over
from contraflow_sim.engine.street.hazard import Front, outcome
from contraflow_sim.engine.street.junctions import find_rivals
from contraflow_sim.engine.street.layout import id_order, lay_out, open_lanes
from contraflow_sim.engine.street.navigation import Navigation
from contraflow_sim.engine.street.processes import Followed, break_down, give_up_goals, redirect
from contraflow_sim.engine.street.queues import count_waiting, join_all
from contraflow_sim.engine.street.records import AT_HOME, NOT_OUT, Records, Streets, blank
from contraflow_sim.engine.street.right_of_way import place_round_junctions, set_rules
from contraflow_sim.engine.street.routing import look
from contraflow_sim.engine.street.shifts import Shifts
from contraflow_sim.engine.traffic import Batches, Traffic
from contraflow_sim.flows.reach import SHELTERS_FULL, require_way_out, stranded_error
from contraflow_sim.graph.rates import admitted
from contraflow_sim.model.arrays import Floats, Ints, SmallInts
from contraflow_sim.model.errors import MAX_STEPS, TOO_LONG, UNBOUNDED, LimitError
from contraflow_sim.model.hazard import Caught
from contraflow_sim.model.network import NO_GATE, Network
from contraflow_sim.model.result import Delays, Result
from contraflow_sim.model.streets import Control, controls, require_streets
from contraflow_sim.progress import checkpoint
from contraflow_sim.roads.turns import blocking_bans, stranded_by_bans

MAX_VEHICLES = 5_000_000
# Blocks this large go back to the system when they are freed, and take no memory until they are written.
_MOVES_AT_ONCE, _FIRST_MOVES = 3 << 20, 1 << 16
# Drivers keep looking for other ways for this long after the last move. Then they are stuck.
_STUCK_SECONDS = 2 * c.STANDSTILL
# While no process is due to look, the streets run on for up to this long at a time.
_SECONDS_AT_ONCE = 120


class StreetRules:
    """Each vehicle is a group of its own. Streets run in seconds, and each step of the engine covers some."""

    _streets: Streets

    def __init__(self, world: World, seed: int) -> None:
        self._world, self._situation = world, world.situation()
        scenario = self._situation.scenario
        require_streets(scenario, "The street model")
        _require_size(scenario.evacuees)
        if scenario.announcement:
            require_way_out(scenario)
        if not scenario.hazards and (banned := stranded_by_bans(scenario)).any():
            raise stranded_error(scenario, banned, f"Here, {blocking_bans(scenario)[0].sentence(scenario)}")
        assert scenario.step_seconds is not None
        # An int would have the kernels compiled a second time.
        self._step_seconds, self._driven_until = float(scenario.step_seconds), 0.0
        self._first_undriven_step = 0
        self._is_watched = False
        self._id_order, self._control, self._edge_count = id_order(scenario), controls(scenario), len(scenario.edges)
        self._unsigned = np.zeros(len(scenario.nodes), np.bool_)
        self._vehicles, self._count = blank(scenario.evacuees, records.VEHICLE, turn=c.NONE), 0
        self._moves: list[SmallInts] = []
        self._guests = Guests(world.env)
        # For each edge that no evacuee can want, how many driven vehicles are on it.
        self._alone_on = Counter[int]()
        self._samples, self.followed = QueueSamples(), Followed(world, lambda: self.vehicles)
        self._looks = self._next_change = self._counted = self.longest_pause = 0
        self._arriving, self._already_safe = np.zeros(0, np.int64), int(self._situation.network.already_safe.sum())
        self._unready = Caught.of(*[scenario._exposure.unready(scenario.network)] if scenario._exposure else [])
        self._unready_count, self._overtaken = self._unready.total, 0
        self._shifts = Shifts(scenario, self._control)
        self._shifts.advance(0, self._control)
        self._navigation = Navigation(scenario, self._id_order, seed)
        self._lay_out(ways=0)
        self._layout.junctions["room"] -= self._navigation.kept_places
        self.traffic = Traffic(self._situation.known_at(0), True, world.env, self)
        self._open_lanes(0)
        self._navigation.advise_everyone(0.0)
        self._opened_for = self._situation

    @property
    def vehicles(self) -> Records:
        """Those who have become ready, in that order."""
        return self._vehicles[: self._count]

    @property
    def evacuated(self) -> int:
        late = np.count_nonzero(self._arriving > self._world.env.now) if len(self._arriving) else 0
        return int(self._counted - late + self._already_safe)

    @property
    def travelling(self) -> int:
        not_yet_out = self._count + self._already_safe - self.evacuated - self._overtaken
        return not_yet_out - int(self._waiting(self._now).sum())

    @property
    def caught(self) -> int:
        return self._unready_count + self._overtaken

    @property
    def planned_until(self) -> int:
        waiting = -1
        if self._anyone_left:
            waiting = max(self._shifts.last_release, self._front.last_reopening if self._front else -1)
        if self._guests:
            waiting = max(
                waiting, int(self._streets.counters["busy_until"][0] / self._step_seconds) + self.longest_pause
            )
        return max(int(self._arriving.max()) if len(self._arriving) else -1, waiting)

    @property
    def _anyone_left(self) -> bool:
        return self._counted + self._overtaken < self._count or bool(self._guests)

    @property
    def _now(self) -> float:
        return math.ceil(self._world.env.now) * self._step_seconds

    def release(self, nodes: Ints, counts: Ints) -> None:
        _require_size(self._count + int(counts.sum()))
        origins = np.repeat(nodes, counts)
        numbers = np.arange(self._count, self._count + len(origins))
        self._count += len(origins)
        if self._count > len(self._vehicles) - self._guests.room:
            self._vehicles = more = self._guests.resized(self._vehicles, 2 * self._count, self._guests.room)
            arrivals = np.pad(self._streets.arrivals, (0, len(more) - len(self._streets.arrivals)))
            self._streets = self._streets._replace(vehicles=self._vehicles, arrivals=arrivals)
        now = max(self._now, self._driven_until)
        home = {"edge": AT_HOME, "exit": NOT_OUT, "turn": c.NONE, "step": math.ceil(self._world.env.now), "due": now}
        self._vehicles[numbers] = blank(len(origins), records.VEHICLE, origin=origins, **home)
        self._navigation.instruct(self._vehicles[self._count - len(origins) : self._count])
        self._streets.counters["busy_until"] = np.maximum(self._streets.counters["busy_until"], now)
        driveways = self._layout.driveways[origins]
        join_all(self._streets, self._layout.approaches["first_lane"][driveways].astype(np.int64), numbers)

    def advance(self, *, has_news: bool) -> bool:
        step = int(self._world.env.now)
        now = step * self._step_seconds
        if step < self._first_undriven_step:
            self._count_arrivals(step)
            return self._is_busy(now)
        if has_news:
            self._situation = self._world.situation()
            self.traffic.network = self._situation.known_at(step)
            if self._situation.network.edge_count > len(self._layout.link_of):
                self._lay_out_again(step)
        if self._front and step >= self._front.next_step:
            self._overtaken += self._front.advance(self._streets, step, self._opens_at)
            self._guests.report(self._streets)
        if step >= self._shifts.next_step:
            self._shifts.advance(step, self._control)
            self._open_lanes(step)
            # Everyone sees a sign or an officer, whether or not they follow the traffic.
            self._spread_news(now, to_everyone=len(self._situation.scenario.turns) > 0)
        elif (has_news and (step or self._situation is not self._opened_for)) or step >= self._next_change:
            self._open_lanes(step)
            self._spread_news(now, to_everyone=step == 0)
        elif step == 0 and self._front and self._front.has_news:
            self._tell_of_roads(step)
            self._navigation.advise_everyone(now)
        self._samples.note(step, lambda then: self._waiting(then * self._step_seconds))
        if self.followed:
            self._store_moves()
        stored = len(self._moves)
        self._first_undriven_step = self._undisturbed_until(step)
        self._looks = max(self._looks, math.ceil(now / c.LOOK_INTERVAL), 1)
        while (time := self._looks * c.LOOK_INTERVAL) < self._end and time < self._stuck_at:
            self._drive(time)
            if time >= self._end:
                break
            if self._front and len(self._situation.scenario.trips):
                give_up_goals(self._streets, self._navigation)
            if self._front and self._front.has_news:
                self._tell_of_roads(int(time // self._step_seconds))
            self._streets.counters["newest_set"] = self._looks % c.DRIVER_SETS
            look(self._streets, self._navigation.graph.arcs, c.NEWS_WEIGHT, time)
            self._navigation.advise(self._looks % c.DRIVER_SETS, time)
            self._looks += 1
        self._drive(self._end)
        self._count_arrivals(step)
        if self.followed:
            self._store_moves()
            self.followed.update(self._moves[:stored], np.concatenate(self._moves[stored:]))
        if self.followed.lookouts:
            self.followed.look_for_queues(self._end)
        return self._is_busy(now)

    @property
    def _end(self) -> float:
        """The time up to which the streets run on before any process acts again."""
        return self._first_undriven_step * self._step_seconds

    def _is_busy(self, now: float) -> bool:
        return bool(self._streets.counters["busy_until"][0] >= now) and self._anyone_left

    def _undisturbed_until(self, step: int) -> int:
        """The first step after this one in which anything but the traffic itself acts, or looks at the streets."""
        if self._is_watched or self.followed or self.followed.lookouts:
            return step + 1
        soonest = min(
            step + _SECONDS_AT_ONCE / self._step_seconds,
            self._world.env.peek(),
            self._next_change,
            self._shifts.next_step,
            self._samples.next_step,
            self._front.next_step if self._front else UNBOUNDED,
        )
        return max(int(soonest), step + 1)

    def next_step(self) -> int:
        seconds, step = float(self._streets.counters["idle_until"][0]), int(self._world.env.now)
        if self._anyone_left and (time := self._looks * c.LOOK_INTERVAL) < self._stuck_at:
            seconds = 0 if self.followed.lookouts else min(seconds, time)
        soonest = min(int(min(seconds / self._step_seconds, UNBOUNDED)), self._next_change, self._shifts.next_step)
        if self._front:
            soonest = min(soonest, self._front.next_step)
        if soonest > step + 1 and len(self._arriving):
            soonest = min(soonest, int(self._arriving.min()))
        return max(soonest, self._first_undriven_step if self._anyone_left else 0, step + 1)

    def pause(self) -> None:
        """Nothing to keep: the queues of a skipped step follow from when each vehicle was due."""

    def is_clear(self, edge: int) -> bool:
        self._is_watched = True  # whoever asks will ask again in every step
        vehicles = self.vehicles
        if self._alone_on[edge]:
            return False
        guests_edges = self._guests.on_streets(self._vehicles)["edge"]
        if self.link_of[edge] != c.NONE and (self.link_of[guests_edges[guests_edges >= 0]] == self.link_of[edge]).any():
            return False
        return not ((vehicles["edge"] == edge) & (vehicles["exit"] == NOT_OUT)).any()

    @property
    def link_of(self) -> Ints:
        """Each edge's link, or NONE if no evacuee can want it."""
        return self._layout.link_of

    def is_shut(self, edge: int) -> bool:
        return bool(self._layout.approaches["entry_free"][self.link_of[edge]] >= c.NEVER)

    def queue_seconds(self) -> Floats:
        """How long drivers now expect to queue on each edge."""
        arcs, layout = self._navigation.graph.arcs, self._layout
        link = layout.turns["approach"][arcs["turn"]]
        by_link = np.bincount(link, arcs["delay"], len(layout.approaches)) / np.maximum(
            layout.approaches["turn_count"], 1
        )
        seconds = np.append(by_link, 0)[self.link_of]
        return np.pad(seconds, (0, self._world.situation().network.edge_count - len(seconds)))

    def host(self, node: int, links: list[int], cars: int) -> simpy.Event:
        """Let a process's vehicle drive along links from a node. The event fires with its `Stop`."""
        now = max(self._world.env.now * self._step_seconds, self._driven_until)
        self._streets, stop = self._guests.add(
            self._streets, int(self._layout.driveways[node]), links, cars, float(now)
        )
        self._vehicles = self._streets.vehicles
        self._world.wake()
        return stop

    def enter_alone(self, edge: int) -> None:
        self._alone_on[edge] += 1

    def leave_alone(self, edge: int) -> None:
        self._alone_on[edge] -= 1
        if self._is_watched:
            self._world.wake()

    def give_up_guests(self) -> bool:
        """For when nothing moves any more. Returns whether there were any."""
        had_any = bool(self._guests)
        self._guests.report(self._streets, are_stuck=True)
        return had_any

    def is_at_home(self, number: int) -> bool:
        return bool(self._vehicles["edge"][number] == AT_HOME) and not self.is_out(number)

    def is_out(self, number: int) -> bool:
        return bool(self._vehicles["exit"][number] != NOT_OUT)

    def stop(self, number: int, steps: float) -> None:
        break_down(self._streets, number, max(self._now, self._driven_until), steps * self._step_seconds)

    def send(self, number: int, goal: int) -> str | None:
        """Returns the reason if the vehicle cannot be sent there."""
        self._navigation.add_goal(goal, self._now)
        self._streets = self._streets._replace(routes=self._navigation.routes)
        return redirect(self._streets, self._navigation, number, goal)

    def set_control(self, node: int, control: Control) -> None:
        """The junction's signs go with its old control."""
        self._control[node], self._unsigned[node] = control, True
        self._arms = arms_of(self._situation.scenario, self._id_order, self._edge_count, self._unsigned)
        self._open_lanes(math.ceil(self._world.env.now))
        self._spread_news(max(self._now, self._driven_until), to_everyone=len(self._situation.scenario.turns) > 0)

    def moves(self) -> SmallInts:
        """Every (vehicle, edge, step) so far, in the order in which they were made."""
        self._store_moves()
        joined = np.empty((end := sum(map(len, self._moves)), 3), np.int32)
        while self._moves:  # each block is given up once it is copied
            block = self._moves.pop()
            joined[end - len(block) : end], end = block, end - len(block)
        self._moves = [joined]
        return joined

    def result(self) -> Result:
        vehicles, moves = self.vehicles, self.moves()
        if vehicles["step"].max(initial=0) > MAX_STEPS:
            raise LimitError(TOO_LONG)
        if exposure := self._situation.scenario._exposure:
            result = outcome(self._situation.network, exposure, vehicles, moves, int(self._world.env.now))
            assert result.caught is not None
            result = replace(result, caught=Caught.of(self._unready.columns, result.caught.columns))
        else:
            arrival = np.where(vehicles["exit"] == NOT_OUT, 0, vehicles["step"])
            result = Result.from_journeys(self._situation.network, vehicles["origin"], arrival, moves)
        assert result.trace is not None
        steps, queues = self._samples.taken()
        trace = replace(result.trace, queue_steps=steps, queues=queues)
        notices = self._navigation.notices()
        return replace(result, trace=trace, delays=self._delays(), cautions=tuple(map(str, notices)), _notices=notices)

    def why_stuck(self) -> str | None:
        if self._situation.network.closes_for_good:
            return None
        if (self._layout.junctions["room"] == 0)[self._situation.network.destination].any():
            return SHELTERS_FULL
        return "No open road leads from there to a destination without a banned turn."

    def present(self) -> Ints:
        waiting = self._waiting(self._now)
        return np.where(waiting > 0, waiting + self.traffic.network.room, 0)

    def rooms(self) -> tuple[Ints, Ints]:
        network, approaches, link_of = self._situation.network, self._layout.approaches, self._layout.link_of
        step = np.full(network.edge_count, int(self._world.env.now))
        space = np.append(np.maximum(approaches["storage"] - approaches["count"], 0), UNBOUNDED)
        on_edges = np.minimum(admitted(network, step, step + 1), np.pad(space[link_of], (0, len(step) - len(link_of))))
        gated = np.flatnonzero(network.gate_profile != NO_GATE)
        at_nodes = np.full(network.node_count, UNBOUNDED)
        at_nodes[gated] = [network.may_leave(node, int(self._world.env.now)) for node in gated.tolist()]
        return on_edges * network.usable, at_nodes

    def on_the_road(self) -> Batches:
        vehicles = self.vehicles
        is_driving = (vehicles["exit"] == NOT_OUT) & (vehicles["due"] > self._now) & (vehicles["edge"] != AT_HOME)
        driving = vehicles[is_driving]
        return self._situation.network.head[driving["edge"]], driving["step"], np.ones(len(driving), np.int64)

    @property
    def _stuck_at(self) -> float:
        return float(self._streets.counters["busy_until"][0]) + _STUCK_SECONDS

    def _waiting(self, now: float) -> Ints:
        """Those who could be at the end of their road by now count as waiting at its node."""
        waiting = np.zeros(len(self._control), np.int64)
        count_waiting(self.vehicles, self._head_of_lane, float(now), waiting)
        return waiting

    def _lay_out(self, ways: int) -> None:
        scenario, network = self._situation.scenario, self._situation.network
        self._layout = layout = lay_out(scenario, network, self._id_order)
        self._arms = arms_of(scenario, self._id_order, self._edge_count, self._unsigned)
        place_round_junctions(layout, self._arms)
        self._navigation.move_to(layout, scenario)
        self._front = Front(scenario, scenario._exposure, layout) if scenario._exposure else None
        self._head_of_lane = layout.approaches["head"][layout.lanes["approach"]].astype(np.int64)
        self._streets = Streets(
            blank(1, records.COUNTERS, step_seconds=self._step_seconds),
            layout.approaches,
            layout.lanes,
            layout.turns,
            layout.junctions,
            layout.edges,
            self._vehicles,
            *blank_agenda(len(layout.lanes)),
            freed=np.full(layout.lanes["storage"].sum(), -c.NEVER),
            watched=np.zeros(len(layout.approaches), np.int32),
            moves=np.empty((_FIRST_MOVES, 3), np.int32),
            arrivals=np.zeros(len(self._vehicles), np.int64),
            rates=network.rates,
            routes=self._navigation.routes,
            ways=np.full(ways, c.NONE, np.int32),
        )

    def _lay_out_again(self, step: int) -> None:
        """A road has been reversed."""
        self._store_moves()
        before = self._streets, self._layout, self._navigation.graph.arcs
        arrivals = len(self._streets.arrivals)
        self._lay_out(ways=len(self._streets.ways))
        self._streets = self._streets._replace(arrivals=self._streets.arrivals[:arrivals])
        self._open_lanes(step)
        self._navigation.advise_everyone(step * self._step_seconds)
        hand_over(*before, self._streets, self._layout, self._navigation.graph.arcs)

    def _open_lanes(self, step: int) -> None:
        network, scenario, layout = self._situation.network, self._situation.scenario, self._layout
        self._streets = self._streets._replace(rates=network.rates)
        edges, in_force = layout.edges["edge"], network.rates.in_force(step)
        self._next_change = int(network.rates.end[in_force].min())
        layout.edges["profile"] = profile = network.edge_profile[edges]
        layout.edges["open_until"] = next_period(network, step, is_open=False)[profile]
        usual = scenario.edges.capacity[edges] * self._step_seconds / 3600
        open_lanes(layout, np.minimum(network.period_rates[in_force][profile] / usual, 1))
        set_rules(layout, self._arms, scenario, self._control, self._shifts.lapsed(scenario.turns, step))
        set_diverts(layout, scenario._operation.diversions, self._shifts.diversions(step), self._navigation.diverting)
        find_rivals(self._streets)
        known, self._opens_at = self.traffic.network, np.full(len(layout.approaches), c.NEVER)
        opens = next_period(known, step, is_open=True)[known.edge_profile[edges]]
        seconds = np.where(opens < UNBOUNDED, opens * self._step_seconds, c.NEVER)
        np.minimum.at(self._opens_at, layout.link_of[edges], seconds)
        self._tell_of_roads(step)
        has_way_on = layout.junctions["turn_count"] > 0
        slowest = max(
            layout.approaches["lane_headway"].max(),
            layout.approaches["wave"].max(),
            layout.junctions["gate_headway"][has_way_on].max(initial=0),
        )
        self.longest_pause = math.ceil((_STUCK_SECONDS + 2 * slowest) / self._step_seconds)

    def _as_known(self, step: int) -> Floats:
        return self._front.as_known(self._opens_at, step) if self._front else self._opens_at

    def _tell_of_roads(self, step: int) -> None:
        self._navigation.know(self._as_known(step), step * self._step_seconds)

    def _spread_news(self, now: float, *, to_everyone: bool = False) -> None:
        """One set of drivers hears at once. The others hear at their next look, or when they find their way shut."""
        if to_everyone:
            self._navigation.advise_everyone(now)
        else:
            self._navigation.advise(int(self._streets.counters["newest_set"][0]), now)
        self._streets.counters["busy_until"] = np.maximum(self._streets.counters["busy_until"], now)
        look(self._streets, self._navigation.graph.arcs, 0.0, now)

    def _drive(self, until: float) -> None:
        counters = self._streets.counters
        while not drive(self._streets, until) or counters["is_shelter_full"][0] or counters["is_guest_back"][0]:
            checkpoint("simulating streets")
            if counters["is_guest_back"][0]:
                # Its process must be able to act in the next step.
                counters["is_guest_back"], step = False, int(counters["guest_back_at"][0] / self._step_seconds)
                self._first_undriven_step = min(self._first_undriven_step, step + 1)
                until = min(until, self._end)
                self._guests.report(self._streets)
            else:
                self._store_moves()
            if counters["is_shelter_full"][0]:
                counters["is_shelter_full"], now = False, float(counters["shelter_full_at"][0])
                self._navigation.know(self._as_known(int(self._world.env.now)), now)
                self._spread_news(now, to_everyone=True)
        self._driven_until = until

    def _store_moves(self) -> None:
        made, room = np.split(self._streets.moves, self._streets.counters["move_count"])
        self._moves.append(made)
        room = room if len(room) else np.empty((_MOVES_AT_ONCE, 3), np.int32)
        self._streets, self._streets.counters["move_count"] = self._streets._replace(moves=room), 0

    def _count_arrivals(self, step: int) -> None:
        """An arrival may be booked a step or two later than it happened."""
        arrived = int(self._streets.counters["arrived"][0])
        if arrived > self._counted or len(self._arriving):
            new = self._vehicles["step"][self._streets.arrivals[self._counted : arrived]]
            steps = np.concatenate((self._arriving, new))
            self._arriving, self._counted = steps[steps > step], arrived

    def _delays(self) -> Delays:
        layout, approaches = self._layout, self._layout.approaches
        roads, suffered = np.zeros((2, len(layout.link_of)))
        roads[layout.edge_of(layout.links)] = approaches["delay_caused"][layout.links]
        link = layout.link_of[layout.edges["edge"]]
        suffered[layout.edges["edge"]] = approaches["delay_suffered"][link] / approaches["edge_count"][link]
        junctions, gridlocks = approaches["delay_caused"][layout.driveways], layout.junctions["gridlocks"]
        turned_round = int(self.vehicles["has_turned_round"].sum())
        return Delays(junctions, roads, suffered, gridlocks.astype(np.int64), turned_round)


def _require_size(vehicles: int) -> None:
    if vehicles > MAX_VEHICLES:
        raise LimitError(
            f"The street model follows each vehicle, and takes at most {MAX_VEHICLES:,}. Use --planner simpy."
        )


def next_period(network: Network, step: int, *, is_open: bool) -> Ints:
    """For each profile, the first step from `step` in which it is open, or shut. UNBOUNDED if there is none."""
    rates = network.rates
    fits = ((network.period_rates > 0) == is_open) & (rates.end > step)
    return np.minimum.reduceat(np.where(fits, np.maximum(rates.start, step), UNBOUNDED), rates.first[:-1])
