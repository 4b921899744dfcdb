"""What can be said of a scenario before any plan: its bottleneck, its bounds and its ways out."""

from dataclasses import dataclass

from contraflow_sim.evaluation.bottlenecks import Limit, limit_of
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.flows.reach import TRAPPED, require_way_out, stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.graph.static import bottleneck
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.roads.ways_out import Loss, Neighbourhood, costliest_losses, single_ways_out


@dataclass(frozen=True, eq=False)
class Survey:
    """`min_cut` is per step. No schedule beats `lower_bound`, and no plan beats `lower_bound_any_plan`."""

    scenario: Scenario
    min_cut: float
    lower_bound: int
    lower_bound_any_plan: int
    limit: Limit
    limit_any_plan: Limit
    single_ways_out: tuple[Neighbourhood, ...]
    losses: tuple[Loss, ...]

    @property
    def overload_degree(self) -> float:
        """The evacuees over the capacity of the bottleneck, as the paper defines it."""
        leaving = int(self.scenario.network.evacuees.sum())
        return leaving / self.min_cut if leaving else 0.0

    @property
    def overload(self) -> str:
        """The paper's class. It gives "under 1" and "one digit", and calls 1,000 close to an infinite source."""
        if self.overload_degree <= 1:
            return "none"
        if self.overload_degree < 10:
            return "small"
        if self.overload_degree < 1000:
            return "medium"
        return "large"

    @property
    def assumed_on_bottleneck(self) -> list[int]:
        """The edges of the bottleneck, as it is or with any plan, for which the import assumed a value."""
        edges = self.scenario.edges
        assumed = carried(edges, "assumed")
        roads = dict.fromkeys([*self.limit.roads, *self.limit_any_plan.roads])
        found = [edge for road in roads for edge in edges.between.get(road, ()) if assumed[edge]]
        return sorted(found, key=lambda edge: -edges.capacity[edge])


def survey(scenario: Scenario, rank: int | None) -> Survey:
    """`rank` is how many of the busiest roads are shut in turn. Raises StrandedError if some have no road out."""
    calm = with_hazards(scenario)
    require_way_out(calm)
    left = never_out(scenario.network)
    if left.any():
        raise stranded_error(scenario, left, TRAPPED)
    bound = lower_bound(scenario.network)
    choices = all_choices(scenario)
    return Survey(
        scenario,
        min_cut=bottleneck(scenario.network).capacity,
        lower_bound=bound.time,
        lower_bound_any_plan=choices.bound.time,
        limit=limit_of(scenario, scenario.network, bound),
        limit_any_plan=limit_of(scenario, choices.both_ways, choices.bound),
        single_ways_out=tuple(single_ways_out(scenario)),
        losses=tuple(costliest_losses(calm, bound.time, rank)),
    )
