"""What a plan of the method `roads` consists of: reversed roads, control points, precautions and routes."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contraflow_sim.methods.masks import with_added
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.direction import route_rows
from contraflow_sim.model.errors import PlanError
from contraflow_sim.model.parts import Route
from contraflow_sim.model.plan import Divert, Plan, Shut, Stage, joined
from contraflow_sim.model.reversal import check_plan, plan_reversing
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.completion import Completed, complete
from contraflow_sim.orders.safety import is_safe
from contraflow_sim.planner import obeys_times
from contraflow_sim.roads.turns import Turn

# A stretch of road to reverse: its choices, from the end at which traffic leaves it back to its entry.
Stretch = tuple[int, ...]


@dataclass(frozen=True)
class Ramp:
    """A ramp that is reversed to load or unload a reversed `road`."""

    road: Stretch
    choices: Stretch


@dataclass(frozen=True)
class ControlPoint:
    """An officer at the nodes of one crossing, the turns that are forbidden there, and the shares that are diverted."""

    nodes: tuple[int, ...]
    bans: tuple[Turn, ...] = ()
    diverts: tuple[tuple[Turn, float], ...] = ()


@dataclass(frozen=True)
class Precaution:
    """Against a hazard: edges to `shut`, or `stages`, which are zones to order out later, each with its delay."""

    shut: tuple[int, ...] = ()
    stages: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Measures:
    """A plan as the search holds it. Its length is the number of measures, so an empty one is false.

    The `routes` of all zones are one measure, since one message announces them.
    """

    roads: tuple[Stretch, ...] = ()
    points: tuple[ControlPoint, ...] = ()
    precautions: tuple[Precaution, ...] = ()
    ramps: tuple[Ramp, ...] = ()
    routes: tuple[Route, ...] = ()

    def __len__(self) -> int:
        return len(self.roads) + len(self.points) + len(self.precautions) + len(self.ramps) + bool(self.routes)

    def __add__(self, other: "Measures") -> "Measures":
        return Measures(
            self.roads + other.roads,
            self.points + other.points,
            self.precautions + other.precautions,
            self.ramps + other.ramps,
            other.routes or self.routes,
        )

    @cached_property
    def key(self) -> tuple[frozenset[int], frozenset[ControlPoint | Precaution | Route]]:
        """The same for all that give the same field order."""
        return frozenset(self._choices), frozenset((*self.points, *self.precautions, *self.routes))

    def without_road(self, number: int) -> "Measures":
        return self._with_roads(self.roads[:number] + self.roads[number + 1 :])

    def with_road_replaced(self, number: int, road: Stretch) -> "Measures":
        return self._with_roads((*self.roads[:number], road, *self.roads[number + 1 :]))

    def _with_roads(self, roads: tuple[Stretch, ...]) -> "Measures":
        """A ramp goes with its road."""
        return replace(self, roads=roads, ramps=tuple(ramp for ramp in self.ramps if ramp.road in roads))

    def with_one_left_out(self) -> list["Measures"]:
        """These measures without each road in turn, and then without each other measure."""
        plans = [self.without_road(number) for number in range(len(self.roads))]
        for number in range(len(self.points)):
            plans.append(replace(self, points=self.points[:number] + self.points[number + 1 :]))
        for number in range(len(self.precautions)):
            plans.append(replace(self, precautions=self.precautions[:number] + self.precautions[number + 1 :]))
        for number in range(len(self.ramps)):
            plans.append(replace(self, ramps=self.ramps[:number] + self.ramps[number + 1 :]))
        if self.routes:
            plans.append(replace(self, routes=()))
        return plans

    def chosen(self, task: Task) -> Flags:
        """The reversals, as a mask over the task's choices."""
        return with_added(task.choices.nothing, self._choices)

    def plan(self, task: Task) -> Plan:
        """The plan, completed with the officers, signs and times that its reversals need."""
        return self._completed(task).plan

    def _completed(self, task: Task) -> Completed:
        if self.key not in task.completed_plans:
            task.completed_plans[self.key] = self._complete(task)
        return task.completed_plans[self.key]

    def _complete(self, task: Task) -> Completed:
        scenario = task.scenario
        bans = sorted({ban for point in self.points for ban in point.bans})
        plan = plan_reversing(scenario, task.choices.edge[self.chosen(task)], self._staffed_nodes, bans)
        shut = [_shut_for_good(scenario, edge) for edge in self._shut_edges]
        stages = [Stage(zone, delay, "plan") for precaution in self.precautions for zone, delay in precaution.stages]
        ids = scenario.nodes.id
        diverts = [
            Divert(ids[tail], ids[node], ids[head], share, "plan")
            for point in self.points
            for (tail, node, head), share in point.diverts
        ]
        routes = route_rows(scenario, self.routes, "plan")
        plan = replace(plan, shut=tuple(shut), stages=tuple(stages), diverts=tuple(diverts), routes=routes)
        return complete(scenario, joined(task.kept, plan), timed=obeys_times(task.planner))

    def are_allowed(self, task: Task) -> bool:
        """Whether they fit the budget, leave every evacuee a way out, and make a field order that is safe."""
        scenario = task.scenario
        chosen = self.chosen(task)
        if task.choices.has_opposites(chosen):
            return False
        reversed_edges = np.append(check_plan(scenario, task.kept)[0], task.choices.edge[chosen])
        if task.budget.excess(scenario, reversed_edges, self._staffed_nodes) or task.strands(chosen):
            return False
        if np.isin(self._shut_edges, reversed_edges).any():
            return False

        # Completing the plan takes longer, and may add officers.
        try:
            plan = self._completed(task).for_crews
        except PlanError:  # a reversal has taken the road of a divert or a route
            return False
        staffed_nodes = [scenario.nodes.position[officer.node] for officer in plan.officers]
        if task.budget.excess(scenario, reversed_edges, staffed_nodes):
            return False
        return is_safe(scenario, plan)

    @property
    def _choices(self) -> list[int]:
        stretches = [*self.roads, *(ramp.choices for ramp in self.ramps)]
        return [choice for stretch in stretches for choice in stretch]

    @property
    def _staffed_nodes(self) -> list[int]:
        return sorted({node for point in self.points for node in point.nodes})

    @property
    def _shut_edges(self) -> list[int]:
        return sorted({edge for precaution in self.precautions for edge in precaution.shut})


def _shut_for_good(scenario: Scenario, edge: int) -> Shut:
    ids = scenario.nodes.id
    edges = scenario.edges
    return Shut(ids[edges.tail[edge]], ids[edges.head[edge]], edges.id_in_plan(edge), math.nan, "plan")
