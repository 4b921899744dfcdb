"""`inspect`: a scenario's size, bottleneck and bounds, and its ways out."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from contraflow_sim.commands.caught import hazard_summary
from contraflow_sim.commands.evacuation import Evacuation
from contraflow_sim.commands.outcome import Outcome, as_columns, common_summary
from contraflow_sim.commands.question import command_line, load_with
from contraflow_sim.commands.simulate import simulate
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.flows.reach import TRAPPED, require_way_out, stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.graph.static import bottleneck
from contraflow_sim.model.limit import Limit
from contraflow_sim.model.names import road_title
from contraflow_sim.model.options import InspectOptions, checked, with_keywords
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.report.findings import explain
from contraflow_sim.report.text import inspection_text
from contraflow_sim.report.view import NetworkView
from contraflow_sim.roads.ways_out import Loss, Neighbourhood, costliest_losses, single_ways_out
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import PathLike

_FROM_RUN = ("planner", "model", "objective", "objective_time", "evacuation_time", "clearance")
# The paper gives "under 1" and "one digit"; it calls 1,000 close to an infinite source.
_ADVICE = (
    (1, "none", "No contraflow is needed."),
    (10, "small", "Run `contraflow plan`. The network is lightly loaded, so expect a small gain."),
    (1000, "medium", "Run `contraflow plan`. Queues matter here, so contraflow is likely to help."),
    (float("inf"), "large", "Run `contraflow plan`. The bottleneck alone sets the time."),
)


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Outcome):
    """What `inspect` returns.

    `min_cut` is per step. No schedule beats `lower_bound`, and no plan beats `lower_bound_any_plan`.
    """

    scenario: Scenario
    min_cut: float
    lower_bound: int
    lower_bound_any_plan: int
    _limit: Limit
    _limit_any_plan: Limit
    _command: str
    _neighbourhoods: tuple[Neighbourhood, ...] = ()
    _losses: tuple[Loss, ...] = ()
    # Under the judge that the scenario names, if it names one.
    _run: Evacuation | None = None

    @property
    def overload_degree(self) -> float:
        leaving = int(self.scenario.network.evacuees.sum())
        return leaving / self.min_cut if leaving else 0.0

    def summary(self) -> dict[str, Any]:
        scenario, degree = self.scenario, self.overload_degree
        zone, advice = next((zone, advice) for below, zone, advice in _ADVICE if degree < below or degree <= 1)
        common = common_summary(scenario, None, None, self._command)
        run = self._run.summary() if self._run else {}
        return {
            **{key: value for key, value in common.items() if key != "routing"},
            **{key: run.get(key) for key in _FROM_RUN},
            **(hazard_summary(self._run._encounters) if self._run else {}),
            "changed": run.get("changed", []),
            "nodes": len(scenario.nodes),
            "edges": len(scenario.edges),
            "reversible_edges": int(scenario.edges.reversible.sum()),
            "sources": int((scenario.network.evacuees > 0).sum()),
            "destinations": int(scenario.nodes.destination.sum()),
            "min_cut": round(self.min_cut, 6),
            "overload_degree": round(degree, 6),
            "overload": zone,
            "advice": advice,
            "lower_bound": self.lower_bound,
            "limited_by": self._limit.summary(scenario),
            "lower_bound_any_plan": self.lower_bound_any_plan,
            "limited_by_any_plan": self._limit_any_plan.summary(scenario),
            "assumed_on_bottleneck": self._assumed(),
            "single_way_out": [self._neighbourhood_row(one) for one in self._neighbourhoods],
            "critical_roads": [
                {**self._road(loss.edge), "time_lost": loss.time_lost, "stranded": loss.stranded}
                for loss in self._losses
            ],
        }

    def _road(self, edge: int) -> dict[str, Any]:
        edges, ids = self.scenario.edges, self.scenario.nodes.id
        return {"road": road_title(self.scenario, edge), "from": ids[edges.tail[edge]], "to": ids[edges.head[edge]]}

    def _neighbourhood_row(self, one: Neighbourhood) -> dict[str, Any]:
        nodes, zones = self.scenario.nodes, carried(self.scenario.nodes, "zone")
        names = sorted({zones[node] for node in one.nodes if nodes.evacuees[node]} - {""})
        return {
            **self._road(one.edge),
            "evacuees": one.evacuees,
            "zones": names,
            "nodes": [nodes.id[n] for n in one.nodes],
        }

    def _assumed(self) -> list[dict[str, Any]]:
        """The edges of the bottleneck, as it is or with any plan, for which the import had to assume a value."""
        edges, ids, assumed = self.scenario.edges, self.scenario.nodes.id, carried(self.scenario.edges, "assumed")
        roads = dict.fromkeys([*self._limit.roads, *self._limit_any_plan.roads])
        found = [edge for road in roads for edge in edges.between.get(road, ()) if assumed[edge]]
        return [
            {
                "from": ids[edges.tail[edge]],
                "to": ids[edges.head[edge]],
                "name": edges.name[edge],
                "lanes": float(np.nan_to_num(edges.lanes[edge])),
                "capacity": float(edges.capacity[edge]),
                "assumed": assumed[edge],
            }
            for edge in sorted(found, key=lambda edge: -edges.capacity[edge])
        ]

    def _tables(self) -> dict[str, Columns]:
        summary, ends = self.summary(), ("road", "from", "to")
        roads = summary["limited_by"]["roads"]
        return {
            "bottleneck": {"from": [road[0] for road in roads], "to": [road[1] for road in roads]},
            "ways_out": as_columns(summary["single_way_out"], (*ends, "evacuees")),
            "critical_roads": as_columns(summary["critical_roads"], (*ends, "time_lost", "stranded")),
        }

    def _view(self) -> NetworkView:
        return NetworkView("inspection", self.summary(), self.scenario, limit=self._limit)

    def _text(self) -> str:
        return inspection_text(self.summary())


@with_keywords(InspectOptions)
def inspect(scenario: Scenario | PathLike, **options: Unpack[InspectOptions]) -> Inspection:
    """Describe a scenario. Raises StrandedError if some have no road out.

    `rank` is how many of the busiest roads are shut in turn to measure their loss; by default, as many as is quick.
    """
    options = checked(options, InspectOptions)
    loaded, rank = load_with(scenario, options), whole_option("rank", options.get("rank"))
    require_way_out(calm := with_hazards(loaded))
    if (left := never_out(loaded.network)).any():
        raise stranded_error(loaded, left, TRAPPED)
    bound, choices = lower_bound(loaded.network), all_choices(loaded)
    return Inspection(
        loaded,
        bottleneck(loaded.network).capacity,
        bound.time,
        choices.bound.time,
        explain(loaded, loaded.network, bound),
        explain(loaded, choices.both_ways, choices.bound, any_plan=True),
        command_line("inspect", {"scenario": scenario}, options),
        tuple(single_ways_out(loaded)),
        tuple(costliest_losses(calm, bound.time, rank)),
        simulate(loaded, one_judge=True) if loaded.settings.planner or loaded.hazards else None,
    )
