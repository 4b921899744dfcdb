"""The further runs that show what a plan is worth: without each corridor, with other drivers, and under stress."""

import math
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any

import numpy as np

from contraflow_sim.checking import CheckedPlanner, checked_planner
from contraflow_sim.commands.evacuation import Evacuation
from contraflow_sim.flows.expansion import TimeExpansion
from contraflow_sim.flows.order_times import Timeline
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.flows.routes import exact_time, fast_routes, has_unlimited_exits, soonest
from contraflow_sim.model.arrays import totals
from contraflow_sim.model.errors import InputError, LimitError, StrandedError, listed, stranded_places
from contraflow_sim.model.names import end_name, junction_title
from contraflow_sim.model.objective import Objective
from contraflow_sim.model.parts import Announcement, is_outside
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL, STREET, Result
from contraflow_sim.model.reversal import check_plan, prepared, reverse_edges
from contraflow_sim.model.scenario import Scenario, with_step_pinned
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.model.streets import informed_shares, judging_seeds, missing_for_streets, with_informed
from contraflow_sim.planner import is_exact
from contraflow_sim.progress import effort, in_parallel, stage
from contraflow_sim.roads.completion import completed, own_rows, without_reversals
from contraflow_sim.roads.corridors import chains
from contraflow_sim.roads.exits import widened_exits, without_room

_SCORES_KEPT = 500
# By default the re-runs get this much work, counted in edges times steps plus a fixed cost for each.
_WORK, _WORK_PER_RUN = 100_000_000, 500_000
_EXACT_SPEED_UP, _FEWEST, _EFFORT = 4, 3, 80_000_000
_MORE_DEMAND = 1.5
_ROADS_LOST = 5


class Judge:
    """It does not run the scenario without a plan a second time, and remembers the scores of plans."""

    def __init__(
        self, planner: CheckedPlanner, objective: Objective, scenario: Scenario, before: Evacuation | None
    ) -> None:
        self.planner, self.objective, self.before, self._scenario = planner, objective, before, scenario
        self.exact, self.thread_safe, self.with_seed = planner.exact, planner.thread_safe, planner.with_seed
        self.model, self.foresees = planner.model, bool(scenario.hazards) and planner.foresees(scenario)
        self._scores, self._lock = OrderedDict[int, tuple[int, int]](), Lock()

    def __call__(self, scenario: Scenario, /) -> Result:
        if self.before and (scenario is self.before.scenario or (scenario is self._scenario and scenario.hazards)):
            return self.before.result
        result = self.planner(scenario)
        if self.thread_safe and result.schedule and (key := self._key(scenario)) is not None:
            with self._lock:
                self._scores[key] = self.objective.score(scenario.network, result), result.evacuation_time
                if len(self._scores) > _SCORES_KEPT:
                    self._scores.popitem(last=False)
        return result

    def timeline(self, scenario: Scenario) -> Timeline:
        return self.planner.timeline(scenario)

    def scores(self, scenario: Scenario) -> tuple[int, int]:
        """The objective and the last arrival. Raises StrandedError."""
        if (known := self._scores.get(self._key(scenario) or 0)) is not None:
            return known
        if self.objective.share == 1 and self._is_exact_for(scenario):
            return (time := self.score(scenario), time)
        result = self(scenario)
        return self.objective.score(scenario.network, result), result.evacuation_time

    def score(self, scenario: Scenario, near: Schedule | None = None) -> int:
        """The objective alone. An exact time does not depend on where its search starts, so that may be `near`."""
        if not self._is_exact_for(scenario):
            return self.scores(scenario)[0]
        require_way_out(scenario)
        network, spare = scenario.network, self.objective.spare(scenario.network)
        if not spare:
            return exact_time(network, near)
        routes = fast_routes(network)
        return soonest(TimeExpansion(network, routes.time, routes.schedule), spare)

    def _is_exact_for(self, scenario: Scenario) -> bool:
        network, share = scenario.network, self.objective.share
        is_known = share == 1 or (share is not None and has_unlimited_exits(network))
        return is_exact(self.planner, scenario) and is_known and not network.closes_for_good

    def _key(self, scenario: Scenario) -> int | None:
        """What tells plans for this scenario apart. A method may also run scenarios that it has changed otherwise."""
        ours, edges = self._scenario, scenario.edges
        if scenario.hazards or ours.hazards:
            return None
        if any(getattr(scenario, part) is not getattr(ours, part) for part in ("nodes", "departures", "turns")):
            return None
        closures = scenario.closures
        roads = (edges.tail, edges.head, edges.capacity, edges.travel, edges.lanes)
        parts = (*roads, closures.edge, closures.start, closures.end)
        return hash((scenario.settings, *(part.tobytes() for part in parts)))


@dataclass(frozen=True)
class Corridor:
    """Reversed edges in their new driving order, as positions in the scenario.

    `time_lost` is the steps added by leaving the corridor out, or with a hazard how many more are caught.
    It is None if that was not measured,
    or if leaving it out `strands` someone.
    """

    edges: tuple[int, ...]
    flow: int
    time_lost: int | None = None
    strands: bool = False


def corridors_by_flow(scenario: Scenario, plan: Plan, after: Evacuation) -> tuple[Corridor, ...]:
    flow, found = after.result.flow_history, chains(scenario.edges, check_plan(scenario, plan)[0])
    corridors = (Corridor(tuple(chain), int(flow[chain].max())) for chain in found)
    return tuple(sorted(corridors, key=lambda corridor: (-corridor.flow, -len(corridor.edges))))


def rankings(
    corridors: tuple[Corridor, ...], scenario: Scenario, plan: Plan, after: Evacuation, judge: Judge, most: int | None
) -> Iterator[tuple[Corridor, ...]]:
    """The ranking so far, as the first `most` corridors are measured. The others keep their order."""
    yield corridors
    without = _leaving_out(scenario, plan, judge)
    last_effort = effort() + _EFFORT if most is None else math.inf
    if most is None:
        work = _WORK * (_EXACT_SPEED_UP if is_exact(judge, scenario) else 1)
        most = max(work // (len(scenario.edges) * after.result.evacuation_time + _WORK_PER_RUN), _FEWEST)
    with_all = judge.objective.score(after.scenario.network, after.result)

    def measured(corridor: Corridor) -> Corridor:
        reduced = without(corridor)
        try:
            lost = judge.score(reduced, _without(corridor, reduced, after)) - with_all
        except StrandedError:
            return replace(corridor, strands=True)
        except LimitError:
            return corridor
        return replace(corridor, time_lost=round(judge.objective.in_steps(reduced.network, lost)))

    ranked: list[Corridor] = []
    with closing(in_parallel(measured, corridors[:most], allowed=judge.thread_safe)) as runs:
        for number in range(1, len(corridors[:most]) + 1):
            if number > _FEWEST and effort() > last_effort:
                return
            with stage(f"Ranking corridor {number} of {min(most, len(corridors))}"):
                ranked.append(next(runs))
            ranked.sort(key=lambda corridor: (not corridor.strands, -(corridor.time_lost or 0)))
            yield (*ranked, *corridors[number:])


def _leaving_out(scenario: Scenario, plan: Plan, judge: Judge) -> Callable[[Corridor], Scenario]:
    """Gives the scenario without a corridor, and so without the officers and bans that only it called for."""
    if judge.model != IDEAL:
        own = own_rows(scenario, plan)
        return lambda corridor: scenario.reconfigured(
            completed(scenario, without_reversals(scenario, own, corridor.edges))
        )
    # The ideal model has no junctions, and its plans can be large, so the order is not worked out again.
    (edges, lanes), base = check_plan(scenario, plan), prepared(scenario, replace(plan, officers=(), bans=()))

    def without(corridor: Corridor) -> Scenario:
        rest = ~np.isin(edges, corridor.edges)
        return reverse_edges(base, edges[rest], lanes[rest])

    return without


def _without(corridor: Corridor, reduced: Scenario, after: Evacuation) -> Schedule | None:
    """The plan's own schedule, less its moves on the corridor."""
    schedule = after.result.schedule
    if schedule is None or len(reduced.edges) != len(after.scenario.edges):
        return None
    kept = ~np.isin(schedule.edge, corridor.edges)
    return Schedule(schedule.edge[kept], schedule.start[kept], schedule.steps[kept], schedule.count[kept])


@dataclass(frozen=True)
class Gain:
    """Gains are shares of the objective's time without the plan, and None where they were not measured.

    `spread` is the least and the greatest over `seeds` seeds and the `informed` shares of drivers. `strands` says that
    some of those runs left people behind. `without_room` holds if no road is wider beyond the `widened_exits`.
    """

    spread: tuple[float, float] | None = None
    seeds: int = 0
    informed: tuple[float, ...] = ()
    strands: bool = False
    widened_exits: tuple[int, ...] = ()
    without_room: float | None = None
    # With a hazard: the fewest and the most evacuees saved.
    saved: tuple[int, int] | None = None

    def summary(self, scenario: Scenario) -> dict[str, Any]:
        return {
            "gain_range": self.spread and [round(gain, 4) for gain in self.spread],
            "gain_range_over": (self.spread or self.saved) and {"seeds": self.seeds, "informed": list(self.informed)},
            **({"saved_range": self.saved and list(self.saved)} if scenario.hazards else {}),
            "widened_exits": [scenario.nodes.id[node] for node in self.widened_exits],
            "gain_without_room": None if self.without_room is None else round(self.without_room, 4),
        }

    def cautions(self, scenario: Scenario) -> list[str]:
        found = ["With some seeds or kinds of driver, this plan leaves people with no way out."] * self.strands
        if self.spread and self.spread[0] <= 0 < self.spread[1]:
            found.append("With some seeds or kinds of driver, this plan saves nothing.")
        if self.widened_exits:
            places = listed((junction_title(scenario, node) for node in self.widened_exits), 3)
            where = "where the map ends" if is_outside(scenario.edges).any() else "into an exit"
            found.append(
                f"The plan widens the road {where}, at {places}. The gain holds only if the road beyond has room for "
                "the added lanes: check that, or carry the reversal on to where it has."
            )
        if self.without_room is not None:
            found[-1] += f" If it is no wider there than the road is today, the plan {_saves(self.without_room)}."
        return found


def _saves(gain: float) -> str:
    return f"saves {gain:.0%}" if gain >= 0.005 else "saves nothing" if gain > -0.005 else f"adds {-gain:.0%}"


def unmeasured_gain(scenario: Scenario, after: Evacuation) -> Gain:
    """What can be said without a run."""
    return Gain(widened_exits=tuple(widened_exits(scenario, after.scenario)))


def gains(
    gain: Gain, before: Evacuation | None, after: Evacuation, planner: CheckedPlanner, objective: Objective, seed: int
) -> Iterator[Gain]:
    """Ever more complete measurements, so that a time limit can end them."""
    yield gain
    if before is None or after is before:
        return
    if not (usual := objective.score(before.scenario.network, before.result)) and not before._encounters:
        return

    def score(scenario: Scenario, judge: CheckedPlanner) -> int | None:
        try:
            return objective.score(scenario.network, judge(scenario))
        except StrandedError:
            return None

    has_room = planner.model != STREET and not is_outside(before.scenario.edges).any()
    if gain.widened_exits and not has_room and not before._encounters:
        with stage("With no room beyond the exits"):
            narrow = score(without_room(before.scenario, after.scenario), planner)
        yield (gain := replace(gain, without_room=0.0 if narrow is None else 1 - narrow / usual))
    if planner.model != STREET or planner.with_seed(seed) is None:
        return
    seeds, shares = judging_seeds(before.result), informed_shares(before.scenario)
    others = [(run, number, share) for number in seeds for share in shares for run in (before, after)][2:]

    def score_with(case: tuple[Evacuation, int, float]) -> int | None:
        return score(with_informed(case[0]._with_all_hazards, case[2]), planner.with_seed(seed + case[1]) or planner)

    with stage("With other drivers"):
        scores = [usual, objective.score(after.scenario.network, after.result)]
        runs = [*scores, *in_parallel(score_with, others, allowed=planner.thread_safe)]
    pairs = list(zip(runs[::2], runs[1::2], strict=True))
    if before._encounters:
        people = [(without or 0) - (planned or 0) for without, planned in pairs]
        yield replace(gain, saved=(min(people), max(people)), seeds=len(seeds), informed=tuple(shares))
        return
    saved = [1 - planned / without for without, planned in pairs if without and planned is not None]
    strands = any(without is not None and planned is None for without, planned in pairs)
    yield replace(gain, spread=(min(saved), max(saved)), seeds=len(seeds), informed=tuple(shares), strands=strands)


def stress_test(
    scenario: Scenario, plan: Plan, after: Evacuation, planner: CheckedPlanner, seed: int | None, objective: Objective
) -> tuple[dict[str, Any], ...]:
    announced = _chosen_on_streets(scenario, after, planner)
    # A change of demand must not change the automatic step, or the cases' times would not compare.
    scenario = with_step_pinned(scenario)
    cases = [
        ("Drivers route themselves", scenario, checked_planner("simpy", {"routing": "adaptive"})),
        ("Spillback", scenario, checked_planner("simpy", {"routing": planner.routing, "spillback": True})),
        (f"{_MORE_DEMAND - 1:.0%} more demand", scenario.adjusted(demand=_MORE_DEMAND), planner),
    ]
    cases += [(*_loss_of(edge, after.scenario, scenario), planner) for edge in _busiest_roads(after)]
    if not missing_for_streets(scenario) and planner.model != STREET:
        cases.append(("Street model: junctions and queues", scenario, checked_planner("street", {"seed": seed})))

    def run(case: tuple[str, Scenario, CheckedPlanner]) -> dict[str, Any]:
        name, worse, judge = case
        versions = [worse, worse.reconfigured(plan)]
        if announced and judge is planner:
            versions = [replace(one, announcement=own) for one, own in zip(versions, announced, strict=True)]
        return _run_case(name, versions, judge, objective)

    with stage("Stress tests"):
        return tuple(in_parallel(run, cases, allowed=planner.thread_safe))


def _chosen_on_streets(scenario: Scenario, after: Evacuation, planner: CheckedPlanner) -> list[Announcement | None]:
    """Our routes without the plan and with it. They stay as they are printed, since nobody knows what will go wrong."""
    with_plan = after.scenario.announcement
    if not with_plan or with_plan.chosen_in != STREET:
        return []
    try:
        return [planner.told(scenario).announcement, with_plan]
    except StrandedError:
        return [scenario.announcement, with_plan]


def _busiest_roads(after: Evacuation) -> list[int]:
    """The busiest stretches, taking the next block of the same road only if no other road is in use."""
    edges = after.scenario.edges
    flow: Counter[tuple[int, int]] = Counter()
    for ends, parallel in edges.between.items():
        flow[min(ends), max(ends)] += int(after.result.flow_history[parallel].sum())
    picked, deferred, touched = list[int](), list[int](), set[int | str]()
    for (one, other), _ in (+flow).most_common():
        edge = (edges.between.get((one, other)) or edges.between[other, one])[0]
        # Where two names meet on one edge, as in "A / B", both are taken for the same road.
        marks: set[int | str] = {*edges.name[edge].split(" / ")} if edges.name[edge] else {one, other}
        (deferred if marks & touched else picked).append(edge)
        touched |= marks
    return (picked + deferred)[:_ROADS_LOST]


def _loss_of(edge: int, planned: Scenario, scenario: Scenario) -> tuple[str, Scenario]:
    """The name of the case, and `scenario` with the road of an edge of `planned` shut both ways."""
    one, other = sorted((int(planned.edges.tail[edge]), int(planned.edges.head[edge])))
    places = (end_name(planned, node, edge) or planned.nodes.id[node] for node in (one, other))
    name = f"Loss of {planned.edges.name[edge] or 'the road'} between {' and '.join(places)}"
    halves = [half for ends in ((one, other), (other, one)) for half in scenario.edges.between.get(ends, ())]
    return name, replace(scenario, closures=scenario.closures.plus(np.array(halves, np.int64), 0, math.nan))


def _run_case(name: str, versions: list[Scenario], planner: CheckedPlanner, objective: Objective) -> dict[str, Any]:
    case: dict[str, Any] = {"case": name, "objective": objective.name, "gain_survives": None, "note": ""}
    for suffix, version in zip(("_before", ""), versions, strict=True):
        time, aimed, stranded = None, None, dict[str, int]()
        try:
            with stage(f"Stress test, {name}"):
                result, network = planner.confirmed(version), version.network
            if result.caught:
                left = totals(result.caught.node, result.caught.count, network.node_count)
                stranded = {version.nodes.id[node]: int(left[node]) for node in np.flatnonzero(left)}
            time, aimed = None if stranded else result.evacuation_time, objective.time(network, result)
        except StrandedError as error:
            stranded = error.stranded
        except InputError as error:
            case["note"] = f"not run: {error}"
        case |= {f"evacuation_time{suffix}": time, f"objective_time{suffix}": aimed}
        case[f"stranded{suffix}"] = sum(stranded.values())
    case["stranded_where"] = stranded_places(stranded, 3)
    if not case["note"]:
        without, with_plan = (
            (case[f"stranded{suffix}"], case[f"objective_time{suffix}"] or 0) for suffix in ("_before", "")
        )
        if with_plan == without and (case["stranded"] or objective.counts_caught):
            case["note"] = "as many are caught either way" if versions[0].hazards else "people are stranded either way"
        else:
            case["gain_survives"] = with_plan < without
    return case
