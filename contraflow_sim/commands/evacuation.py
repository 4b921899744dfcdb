"""What `simulate` returns: one run, with its figures, tables and files."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contraflow_sim.commands.caught import (
    Encounter,
    caught_table,
    hazard_cautions,
    hazard_summary,
    zone_figures,
)
from contraflow_sim.commands.outcome import Outcome, as_columns, common_summary
from contraflow_sim.engine.announcing import Comparison
from contraflow_sim.exporting.maps import map_files
from contraflow_sim.flows.attribution import FIRST_COME
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.limit import Limit
from contraflow_sim.model.objective import LAST, Objective
from contraflow_sim.model.parts import carried, take
from contraflow_sim.model.result import IDEAL, WITHIN_CAPACITIES, Result, congestion_index
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.model.zones import Zones
from contraflow_sim.report.findings import (
    gridlock_cautions,
    hold_up_limit,
    hold_ups,
    jam_summary,
    late_closures,
)
from contraflow_sim.report.text import evacuation_text
from contraflow_sim.report.view import NetworkView, Run
from contraflow_sim.report.zones import ZoneReport, clearance, path_columns, slower_routes, zone_tables
from contraflow_sim.storage.scenario import Columns, edge_columns, joined

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Evacuation(Outcome):
    """What `simulate` returns.

    `scenario` is the one that was run, with any plan applied. No schedule on it beats `lower_bound`.
    """

    scenario: Scenario
    planner: str
    result: Result
    lower_bound: int
    _routing: str | None
    _limit: Limit
    _command: str
    model: str = IDEAL
    # The same run in another model.
    _opinion: "Evacuation | None" = None
    _objective: Objective = LAST
    _routes: Comparison | None = None
    _changes: tuple[str, ...] = ()
    # One for each hazard. `scenario` and `result` are those of the worst.
    _encounters: tuple[Encounter, ...] = ()

    @property
    def evacuation_time(self) -> int | None:
        """Steps from the order, or None if a hazard catches anyone."""
        return None if self.caught else self.result.evacuation_time

    @property
    def caught(self) -> int:
        return self.result.caught.total if self.result.caught else 0

    @property
    def evacuated(self) -> int:
        return self.scenario.evacuees - self.caught

    @property
    def _with_all_hazards(self) -> Scenario:
        return with_hazards(self.scenario, *(one.scenario.hazards[0] for one in self._encounters))

    @property
    def optimal(self) -> bool:
        return self.model == IDEAL and self.evacuation_time == self.lower_bound

    def summary(self) -> dict[str, Any]:
        return {
            **common_summary(self.scenario, self.planner, self._routing, self._command, self._changes),
            **hazard_summary(self._encounters),
            "evacuation_time": self.evacuation_time,
            "evacuation_minutes": minutes(self.evacuation_time, self.scenario),
            "evacuated": self.evacuated,
            "replayed": self.result.trace is not None and self.model in WITHIN_CAPACITIES,
            **gap_summary(self.evacuation_time, self.lower_bound, self.model),
            "limited_by": self._limit.summary(self.scenario),
            "clearance": self._clearance(),
            "destinations": self._destinations(),
            "objective": self._objective.name,
            "objective_time": self._objective_time(self._objective),
            "model": self.model,
            "judges": [judge_row(run.model, run.planner, None, run) for run in (self, self._opinion) if run],
            "hold_ups": self._hold_ups(),
            **jam_summary(self.scenario, self.result.delays),
            "teleports": self.result.teleports,
            "zones": self._zone_rows(),
            "attribution": FIRST_COME if self._zones and not self.result.journeys else "",
            "cautions": [
                *self._route_cautions(),
                *self.result.cautions,
                *gridlock_cautions(self.scenario, self.result.delays),
                *late_closures(self.scenario, self.result.evacuation_time),
                *hazard_cautions(self._encounters),
            ],
        }

    @cached_property
    def _zones(self) -> ZoneReport | None:
        zones = Zones.of(self.scenario.nodes) if any(carried(self.scenario.nodes, "zone")) else None
        return ZoneReport(self.scenario, self.result, zones) if zones and self.result.schedule is not None else None

    def _route_cautions(self, routes: str = "the announced routes") -> list[str]:
        unused = self._zones.unused_routes(routes) if self._zones and self.scenario.announcement else []
        return [*slower_routes(self.scenario, self._routes, routes), *unused]

    def _objective_time(self, objective: Objective) -> float | None:
        return objective.time(self.scenario.network, self.result)

    def _zone_rows(self) -> list[dict[str, Any]]:
        figures = zone_figures(self._encounters) if self._zones else {}
        return [row | figures.get(row["zone"], {}) for row in self._zones.rows] if self._zones else []

    def _hold_ups(self) -> list[dict[str, Any]]:
        return [] if self.result.delays is None else hold_ups(self.scenario, self.result.delays)

    def flow_by_step(self) -> "pd.DataFrame":
        """How many entered each edge in each step: `step`, `minutes` if known, `from`, `to`, `id` and `flow`."""
        import pandas as pd

        edges, step_seconds = self.scenario.edges, self.scenario.step_seconds
        step, edge, flow = self._schedule().by_step()
        nodes = np.array(self.scenario.nodes.id, object)
        times = {"step": step} | ({} if step_seconds is None else {"minutes": step * step_seconds / 60})
        ends = {"from": nodes[edges.tail[edge]], "to": nodes[edges.head[edge]], "id": np.array(edges.id, object)[edge]}
        return pd.DataFrame({**times, **ends, "flow": flow})

    def paths(self) -> "pd.DataFrame":
        """Each path that anyone took, with its `origin`, `zone`, `exit`, `evacuees`, arrivals, `nodes` and `edges`.

        Where evacuees are interchangeable, those who come to a node first are taken to go on first.
        """
        import pandas as pd

        self._schedule()
        return pd.DataFrame(path_columns(self.scenario, self.result))

    def _schedule(self) -> Schedule:
        if self.result.schedule is None:
            raise InputError(f"The planner {self.planner!r} gave no schedule, so only each edge's total is known.")
        return self.result.schedule

    def _clearance(self) -> dict[str, int | None] | None:
        trace = self.result.trace
        return None if trace is None else clearance(trace.arrival_step, trace.arrival_count, self.caught)

    def _destinations(self) -> list[dict[str, Any]]:
        trace, nodes = self.result.trace, self.scenario.nodes
        if trace is None:
            return []
        rows = []
        for node in np.unique(trace.arrival_node):
            here = trace.arrival_node == node
            steps, counts = trace.arrival_step[here], trace.arrival_count[here]
            arrived = {"evacuated": int(counts.sum()), "clearance": clearance(steps, counts)}
            rows.append({"id": nodes.id[node], "name": nodes.name[node], **arrived})
        return rows

    def _tables(self) -> dict[str, Columns]:
        scenario, trace = self.scenario, self.result.trace
        edges = edge_columns(scenario)
        flows = {
            "from": edges.pop("from"),
            "to": edges.pop("to"),
            "flow": self.result.flow_history,
            "congestion_index": congestion_index(self.result, scenario.network.capacity).round(6),
        }
        step, node, count = (
            np.zeros((3, 0), np.int64)
            if trace is None
            else (trace.arrival_step, trace.arrival_node, trace.arrival_count)
        )
        arrivals: Columns = {"time": step}
        if scenario.step_seconds is not None:
            arrivals["minutes"] = (step * scenario.step_seconds / 60).round(4)
        arrivals |= {
            "destination": take(scenario.nodes.id, node),
            "arrivals": count,
            "evacuated": np.cumsum(count),
        }
        return {
            "flow_history": joined(flows, edges),
            "arrivals": joined(arrivals, take(scenario.nodes.extra, node)),
            **hold_up_table(self._hold_ups()),
            **zone_tables(self._zone_rows()),
            **caught_table(self._encounters),
        }

    def _run(self, label: str, *, with_plan: bool = False) -> Run:
        delays = self.result.delays
        limit = self._limit if delays is None else hold_up_limit(self.scenario, delays)
        return Run(label, self.scenario, self.result, limit, with_plan)

    def _view(self) -> NetworkView:
        return NetworkView("run", self.summary(), self.scenario, (self._run("This run"),), self._limit)

    def _files(self) -> dict[str, str | bytes]:
        return super()._files() | map_files(self.scenario, self.result, zones=self._zone_rows())

    def _text(self) -> str:
        return evacuation_text(self.summary())


def judge_row(model: str, planner: str, before: Evacuation | None, after: Evacuation | None) -> dict[str, Any]:
    """One model's figures. A time is None if that run was not made or left someone behind."""
    row: dict[str, Any] = {"model": model, "planner": planner}
    for suffix, run in (("_before", before), ("", after)):
        row |= {f"evacuation_time{suffix}": run and run.evacuation_time, f"clearance{suffix}": run and run._clearance()}
    return row


def gap_summary(time: int | None, lower_bound: int | None, model: str) -> dict[str, Any]:
    """`gap` is the most by which the time can exceed the best possible, as a share of that."""
    if time is None or lower_bound is None:
        return {"lower_bound": None, "gap": None, "optimal": False}
    gap = round((time - lower_bound) / max(lower_bound, 1), 6)
    return {
        "lower_bound": lower_bound,
        "gap": gap if model in WITHIN_CAPACITIES else None,
        "optimal": model == IDEAL and time == lower_bound,
    }


def hold_up_table(rows: list[dict[str, Any]]) -> dict[str, Columns]:
    cells = [row | {"nodes": " -> ".join(row["nodes"])} for row in rows]
    return {"hold_ups": as_columns(cells, tuple(cells[0]))} if rows else {}


def minutes(steps: int | None, scenario: Scenario) -> float | None:
    step = scenario.step_seconds
    return None if steps is None or step is None else round(steps * step / 60, 4)
