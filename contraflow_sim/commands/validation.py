"""A checked plan, as the figures, tables and files that `validate` returns."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from contraflow_sim.commands.caught import hazard_cautions, hazard_summary, with_before
from contraflow_sim.commands.evacuation import Evacuation, gap_summary, hold_up_table, judge_row, minutes
from contraflow_sim.commands.outcome import Outcome, as_columns, common_summary, stranded_table
from contraflow_sim.commands.plan_checks import (
    Corridor,
    Gain,
)
from contraflow_sim.commands.question import Question
from contraflow_sim.commands.simulate import Opinion
from contraflow_sim.exporting.maps import map_files
from contraflow_sim.flows.exposure import Fewest
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.limit import Limit
from contraflow_sim.model.names import end_name
from contraflow_sim.model.parts import take
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL, STREET
from contraflow_sim.model.reversal import check_plan, prepared
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.findings import cancelled, gridlock_cautions, jam_summary, late_closures
from contraflow_sim.report.hazard import leave_text
from contraflow_sim.report.text import plan_text
from contraflow_sim.report.view import AFTER_LABEL, BEFORE_LABEL, NetworkView, hazard_clock
from contraflow_sim.report.zones import compared, zone_tables
from contraflow_sim.roads.field_order import FieldOrder, field_order
from contraflow_sim.roads.wording import (
    STOP_COLUMNS,
    order_summary,
    stop_rows,
    trapped_cautions,
    unstaffed_cautions,
    with_times_to_leave,
)
from contraflow_sim.storage.plan import PLAN_KEYS, reversal_columns, with_other_orders
from contraflow_sim.storage.scenario import Columns, edge_columns, joined

_CORRIDOR_COLUMNS = ("rank", "roads", "entry", "exit", "reversals", "length_m", "flow", "time_lost", "strands")
_STRESS_COLUMNS = (
    "case",
    "evacuation_time_before",
    "evacuation_time",
    "stranded_before",
    "stranded",
    "stranded_where",
    "gain_survives",
    "note",
    "objective",
    "objective_time_before",
    "objective_time",
)
_STAGES_TRUST = "Zones that wait are safe only if the hazard does as forecast. Order them out at once if it does not."
_PLAN_KEYS = ("from", "to", "id", "lanes")


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Outcome):
    """What `validate` returns, with the runs `before` and `after`.

    `before` is None if some cannot get out without the plan, and `after` if the plan is invalid.

    No plan beats `lower_bound`, which is None only for an invalid plan.
    """

    scenario: Scenario
    plan: Plan
    planner: str
    before: Evacuation | None
    after: Evacuation | None
    problems: tuple[str, ...]
    lower_bound: int | None
    _limit: Limit | None
    _guided_time: int | None
    _stranded: StrandedError | None
    _corridors: tuple[Corridor, ...]
    _stress: tuple[Mapping[str, Any], ...]
    _question: Question
    model: str
    _opinion: Opinion | None
    _least_score: int | None
    _remarks: tuple[str, ...]
    _gain: Gain
    # For each hazard, with any plan.
    _fewest: tuple[Fewest, ...] = field(default=(), kw_only=True)

    @property
    def valid(self) -> bool:
        return self.after is not None

    @property
    def reversals(self) -> int:
        return len(self.plan)

    @property
    def evacuation_time(self) -> int | None:
        return None if self.after is None else self.after.evacuation_time

    @property
    def evacuation_time_before(self) -> int | None:
        return None if self.before is None else self.before.evacuation_time

    @property
    def optimal(self) -> bool:
        return self.valid and self.model == IDEAL and self.evacuation_time == self.lower_bound is not None

    def summary(self) -> dict[str, Any]:
        before, after, stranded = self.evacuation_time_before, self.evacuation_time, self._stranded
        question, run = self._question, self.after.summary() if self.after else {}
        routing = run.get("routing", question.planner.routing)
        on_streets, chains = self._on_streets(), [corridor.edges for corridor in self._corridors]
        return {
            **common_summary(self.scenario, self.planner, routing, question.command, question.changes),
            "valid": self.valid,
            "problems": list(self.problems),
            **self._hazard_summary(),
            "stranded": stranded.stranded if stranded else {},
            "evacuated": stranded.evacuated if stranded else run.get("evacuated"),
            "evacuation_time_before": before,
            "evacuation_time": after,
            "evacuation_minutes_before": minutes(before, self.scenario),
            "evacuation_minutes": minutes(after, self.scenario),
            "time_saved": None if before is None or after is None else before - after,
            "reversals": self.reversals,
            "degree_of_contraflow": round(self.reversals / max(len(self.scenario.edges), 1), 6),
            "clearance_before": self.before._clearance() if self.before else None,
            **{key: run.get(key) for key in ("clearance", "destinations", "replayed")},
            **gap_summary(after, self.lower_bound, self.model),
            "limited_by": self._limit.summary(self.scenario) if self._limit else None,
            "evacuation_time_guided": self._guided_time,
            "network_lower_bound": run.get("lower_bound"),
            "corridors": self._corridor_rows(),
            "stress": [dict(case) for case in self._stress],
            "objective": question.objective.name,
            "objective_time_before": self.before and self.before._objective_time(question.objective),
            "objective_time": self.after and self.after._objective_time(question.objective),
            "objective_lower_bound": None if self._least_score is None else self._in_steps(self._least_score),
            **self._gain.summary(self.scenario),
            **deepcopy(self._worded),
            "shut": len(self.plan.shut),
            "officers": [officer.node for officer in self.plan.officers],
            "bans": [{"from": ban.tail, "node": ban.node, "to": ban.head} for ban in self.plan.bans],
            **({"stages": self._stage_rows()} if self.plan.stages or self.scenario.hazards else {}),
            "understood": list(self.plan.understood),
            "model": self.model,
            "judges": [judge_row(*judge) for judge in self._judges()],
            "hold_ups": on_streets._hold_ups() if on_streets else [],
            "cancelled": cancelled(on_streets.scenario, on_streets.result, chains) if on_streets else [],
            **jam_summary(self.scenario, on_streets.result.delays if on_streets else None),
            "teleports": run.get("teleports"),
            "teleports_before": self.before.result.teleports if self.before else None,
            "zones": self._zone_rows(),
            "attribution": run.get("attribution", ""),
            "cautions": self._cautions(),
        }

    def _hazard_summary(self) -> dict[str, Any]:
        if not (self.scenario.hazards and self.before):
            return {}
        before = hazard_summary(self.before._encounters)
        without_a_run = {"caught": None, **{key: before[key] for key in ("order_at", "clock_start")}}
        return with_before(
            hazard_summary(self.after._encounters, self._fewest) if self.after else without_a_run, before
        )

    def _stage_rows(self) -> list[dict[str, Any]]:
        step = self.scenario.step_seconds
        return [{"zone": row.zone, "delay": first_step_from(row.delay, step)} for row in self.plan.stages if row.delay]

    def _zone_rows(self) -> list[dict[str, Any]]:
        before, after = (run._zone_rows() if run else [] for run in (self.before, self.after))
        return compared(before, after)

    @cached_property
    def _order(self) -> FieldOrder:
        position = self.scenario.nodes.position
        staffed = [position[officer.node] for officer in self.plan.officers] if self.valid else []
        return field_order(self.scenario, [corridor.edges for corridor in self._corridors], staffed)

    @cached_property
    def _worded(self) -> dict[str, Any]:
        """An invalid plan gives no order."""
        order = order_summary(self.scenario, self.plan if self.valid else Plan.from_edges(), self._order)
        return (
            with_times_to_leave(order, self.after._with_all_hazards) if self.after and self.after._encounters else order
        )

    def _stop_columns(self) -> Columns:
        rows = stop_rows(self._worded)
        if not self.scenario.hazards:
            return as_columns(rows, STOP_COLUMNS)
        clock = hazard_clock(self.scenario)
        return as_columns(rows, STOP_COLUMNS) | {"leave_by": [leave_text(row, clock) for row in rows]}

    def _in_steps(self, score: int) -> float | None:
        """With a hazard, scores count the caught."""
        return None if self.scenario.hazards else self._question.objective.in_steps(self.scenario.network, score)

    def _cautions(self) -> list[str]:
        runs = [run for run in (self.before, self.after) if run]
        late = late_closures(self.scenario, max(run.result.evacuation_time for run in runs)) if runs else []
        jams = [
            text
            for judge in self._judges()
            for run, when in ((judge.before, "Without the plan"), (judge.after, "With the plan"))
            if run
            for text in gridlock_cautions(run.scenario, run.result.delays, when)
        ]
        own = self.after._route_cautions() if self.after else []
        if self.before and self.before is not self.after:
            own += self.before._route_cautions("the routes announced without the plan")
        own += [text for run in runs for text in run.result.cautions]
        doubts = [*trapped_cautions(self._worded["trapped"]), *self._gain.cautions(self.scenario)]
        doubts += [_STAGES_TRUST] * bool(self.after and self.scenario.hazards and self.plan.stages)
        doubts += unstaffed_cautions(self._worded.get("unstaffed", []))
        doubts += hazard_cautions(self.after._encounters, self._fewest) if self.after else []
        return list(dict.fromkeys([*doubts, *self._remarks, *own, *jams, *late]))

    def _judges(self) -> list[Opinion]:
        return [Opinion(self.model, self.planner, self.before, self.after), *([self._opinion] if self._opinion else [])]

    def _on_streets(self) -> Evacuation | None:
        return next((judge.after for judge in self._judges() if judge.model == STREET), None)

    def _corridor_rows(self) -> list[dict[str, Any]]:
        nodes, edges, rows = self.scenario.nodes, self.scenario.edges, []
        road_of = {edge: number for number, road in enumerate(self._order.roads, 1) for edge in road.edges}
        for rank, corridor in enumerate(self._corridors, 1):
            length = float(edges.length_m[list(corridor.edges)].sum())
            # The edges are in their original direction, so the corridor starts at the first one's head.
            entry, exit_ = int(edges.head[corridor.edges[0]]), int(edges.tail[corridor.edges[-1]])
            rows.append(
                {
                    "rank": rank,
                    "road": road_of[corridor.edges[0]],
                    "roads": "; ".join(dict.fromkeys(filter(None, (edges.name[edge] for edge in corridor.edges)))),
                    "entry": nodes.id[entry],
                    "exit": nodes.id[exit_],
                    "entry_name": end_name(self.scenario, entry, corridor.edges[0]),
                    "exit_name": end_name(self.scenario, exit_, corridor.edges[-1]),
                    "reversals": len(corridor.edges),
                    "length_m": None if np.isnan(length) else round(length),
                    "flow": corridor.flow,
                    "time_lost": None,
                    "more_caught" if self.scenario.hazards else "time_lost": corridor.time_lost,
                    "strands": corridor.strands,
                }
            )
        return rows

    def _tables(self) -> dict[str, Columns]:
        if self.after is None:
            return stranded_table(self.scenario, self._stranded.stranded if self._stranded else {})
        edges = check_plan(self.scenario, self.plan)[0]
        rank_of = {edge: rank for rank, corridor in enumerate(self._corridors, 1) for edge in corridor.edges}
        plan = reversal_columns(self.plan) | {"corridor": [rank_of[edge] for edge in edges.tolist()]}
        # In a plan, `lanes` means the lanes to reverse, so the edge's own count stays out.
        described = {key: cells for key, cells in edge_columns(self.scenario).items() if key not in _PLAN_KEYS}
        tables = {
            **self.after._tables(),
            "plan": with_other_orders(
                joined(
                    plan, take(described, edges), reserved=(*PLAN_KEYS, *["zone", "delay"] * bool(self.plan.stages))
                ),
                self.plan,
            ),
            **zone_tables(self._zone_rows()),
            "posts": self._stop_columns(),
            "corridors": as_columns(
                self._corridor_rows(),
                (*_CORRIDOR_COLUMNS, "entry_name", "exit_name", *["more_caught"] * bool(self.scenario.hazards)),
            ),
        }
        if on_streets := self._on_streets():
            tables |= hold_up_table(on_streets._hold_ups())
        if self._stress:
            tables["stress"] = as_columns(self._stress, _STRESS_COLUMNS)
        return tables

    def _view(self) -> NetworkView:
        before = (self.before._run(BEFORE_LABEL),) if self.before else ()
        if self.after is None:
            return NetworkView("invalid plan", self.summary(), self.scenario, before)
        edges, lanes = check_plan(self.scenario, self.plan)
        streets = self._on_streets()
        partly = np.flatnonzero(lanes < prepared(self.scenario, self.plan).edges.lanes[edges])
        runs = (*before, self.after._run(AFTER_LABEL, with_plan=True))
        corridors = tuple(corridor.edges for corridor in self._corridors)
        partial_lanes = tuple(zip(edges[partly].tolist(), lanes[partly].tolist(), strict=True))
        street_run = None
        if streets and streets is not self.after:
            street_run = streets._run("On streets, with the plan", with_plan=True)
        return NetworkView(
            "plan", self.summary(), self.scenario, runs, self._limit, corridors, partial_lanes, street_run
        )

    def _files(self) -> dict[str, str | bytes]:
        if self.after is None:
            return super()._files()
        turned = check_plan(self.scenario, self.plan)[0]
        return super()._files() | map_files(
            self.after.scenario, self.after.result, turned, self._stop_columns(), self._zone_rows()
        )

    def _text(self) -> str:
        return plan_text(self.summary())
