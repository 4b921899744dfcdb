"""Who is caught by a hazard, where and when, and how late each zone's evacuation order may come."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.flows.attribution import caught_by_label
from contraflow_sim.flows.order_times import Latest
from contraflow_sim.model.errors import MAX_EVACUEES, UNBOUNDED
from contraflow_sim.model.hazard import NOWHERE, Fate, order_in_steps
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones

_MOST_PLACES = 10


@dataclass(frozen=True)
class ZoneLoss:
    """`by_fate` counts the caught under the town's worst hazard, and `most_caught` under the zone's own worst.

    `margin` is how many steps later the evacuation order could come, and is negative if it is too late.
    """

    by_fate: dict[Fate, int]
    most_caught: int
    latest_order: Latest | None
    margin: float | None

    @property
    def caught(self) -> int:
        return sum(self.by_fate.values())


class CaughtPlace(NamedTuple):
    """A road by its name, or homes by their zone. `most_at` is the edge or node at which most of them are caught.

    `name` is blank if all are caught there. `first` and `last` are on the hazard's clock, and None for the cut off.
    """

    is_road: bool
    name: str
    most_at: int
    fate: Fate
    caught: int
    first: float | None
    last: float | None


class CaughtGroup(NamedTuple):
    """So many from one `origin` who are caught at the same time and place."""

    time: float | None
    fate: Fate
    node: int
    edge: int
    origin: int
    caught: int


def order_time(scenario: Scenario) -> float:
    """When the evacuation order is given, in steps on the hazard's clock."""
    return order_in_steps(scenario.settings.order_at, scenario.step_seconds)


def zone_losses(runs: RunSet) -> dict[str, ZoneLoss]:
    """By the zone's name. Empty without a hazard, or where the runs cannot be told apart by zone."""
    if not runs.scenario.hazards or runs.worst.zones is None:
        return {}
    zones = Zones.of(runs.scenario.nodes)
    counts = {run: caught_by_label(run.scenario, run.result, zones.of_node, len(zones.names)) for run in runs.runs}
    losses = {}
    for zone, name in enumerate(zones.names):
        by_fate = dict(zip(Fate, counts[runs.worst][zone].tolist(), strict=True))
        most_caught = max(int(own[zone].sum()) for own in counts.values())
        each = [run.order_times.zones[zone] for run in runs.runs if run.order_times and run.order_times.zones]
        latest = Latest.of_all(each) if each else None
        losses[name] = ZoneLoss(by_fate, most_caught, latest, _margin(latest, most_caught, runs.scenario))
    return losses


def caught_places(run: Run) -> list[CaughtPlace]:
    """The worst places first."""
    caught = run.result.caught
    assert caught is not None
    scenario = run.scenario
    zone_of = carried(scenario.nodes, "zone")
    groups: dict[tuple[int, bool, str | int], list[int]] = defaultdict(list)
    for row, (fate, node, edge) in enumerate(np.column_stack([caught.fate, caught.node, caught.edge]).tolist()):
        if edge == NOWHERE:
            groups[fate, False, zone_of[node] or node].append(row)
        else:
            groups[fate, True, scenario.edges.name[edge] or edge].append(row)

    places = []
    worst_first = sorted(groups.items(), key=lambda group: -caught.count[group[1]].sum())
    for (fate, is_road, name), rows in worst_first[:_MOST_PLACES]:
        positions = caught.edge[rows] if is_road else caught.node[rows]
        is_spread = len(np.unique(positions)) > 1
        place = CaughtPlace(
            is_road,
            name=str(name) if is_spread else "",
            most_at=int(np.bincount(positions, caught.count[rows]).argmax()),
            fate=Fate(fate),
            caught=int(caught.count[rows].sum()),
            first=_on_the_clock(scenario, int(caught.step[rows].min())),
            last=_on_the_clock(scenario, int(caught.step[rows].max())),
        )
        places.append(place)
    return places


def caught_groups(run: Run) -> list[CaughtGroup]:
    """In order of time."""
    caught = run.result.caught
    assert caught is not None
    columns = [caught.step, caught.fate, caught.node, caught.edge, caught.origin]
    keys, group_of_row = np.unique(columns, axis=1, return_inverse=True)
    counts = np.bincount(group_of_row.ravel(), caught.count).tolist()
    return [
        CaughtGroup(_on_the_clock(run.scenario, step), Fate(fate), node, edge, origin, int(count))
        for (step, fate, node, edge, origin), count in zip(keys.T.tolist(), counts, strict=True)
    ]


def shelters_reached(run: Run) -> list[int]:
    """The shelters of limited size that people went to, and that the run's hazard comes to afterwards."""
    if run.result.trace is None or not run.scenario.hazards:
        return []
    used = np.unique(run.result.trace.arrival_node)
    is_shelter = run.scenario.nodes.capacity[used] <= MAX_EVACUEES
    is_reached = np.isfinite(run.scenario.hazards[0].nodes.first[used])
    return [int(node) for node in used[is_shelter & is_reached]]


def _margin(latest: Latest | None, caught: int, scenario: Scenario) -> float | None:
    """An order that catches nobody is not too late, even if a sooner one would catch someone."""
    if latest is None or not np.isfinite(latest.order):
        return None
    margin = int(latest.order) - order_time(scenario)
    return margin if caught else max(margin, 0)


def _on_the_clock(scenario: Scenario, step: int) -> float | None:
    return None if step >= UNBOUNDED else step + order_time(scenario)
