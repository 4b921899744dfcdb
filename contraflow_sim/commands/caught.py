"""What a result says of a hazard: who is caught, where and when, and how late the order may come."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contraflow_sim.checking import CheckedPlanner
from contraflow_sim.flows.attribution import caught_by_label
from contraflow_sim.flows.choices import Choices
from contraflow_sim.flows.exposure import Fewest, fewest_caught, last_entries, slack
from contraflow_sim.flows.order_times import Detail, Latest, OrderTimes
from contraflow_sim.model.errors import MAX_EVACUEES, UNBOUNDED, listed
from contraflow_sim.model.hazard import NOWHERE, Caught, Fate, order_in_steps
from contraflow_sim.model.names import junction_title, road_title
from contraflow_sim.model.parts import carried
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.model.zones import Zones
from contraflow_sim.progress import stage
from contraflow_sim.storage.scenario import Columns

Row = dict[str, Any]
_MOST_PLACES = 10
_FATES = [fate.name.lower() for fate in Fate]


@dataclass(frozen=True, eq=False)
class Encounter:
    """A run under one hazard. The rest takes further runs, and is None until `with_order_times` and `with_bound`."""

    scenario: Scenario
    result: Result
    times: OrderTimes | None = None
    fewest: Fewest | None = None

    @property
    def caught(self) -> Caught:
        assert self.result.caught is not None
        return self.result.caught

    @property
    def badness(self) -> tuple[int, int]:
        """Of hazards that catch as many, the one that comes closer is worse."""
        exposure, schedule = self.scenario._exposure, self.result.schedule
        assert exposure is not None
        assert schedule is not None
        deadline = last_entries(self.scenario.network, exposure.nodes.first, exposure.edges.first)
        return self.caught.total, -slack(schedule, deadline)

    def with_order_times(self, planner: CheckedPlanner, detail: Detail) -> "Encounter":
        if self.times and (self.times.zones or (self.times.curve and detail != Detail.ZONES)):
            return self
        return replace(self, times=planner.timeline(self.scenario).order_times(detail, self.result))

    def with_bound(self) -> "Encounter":
        assert self.scenario._exposure is not None
        with stage("Proving how many can be saved"):
            return replace(
                self, fewest=fewest_caught(self.scenario.network, self.scenario._exposure, known=self.caught.total)
            )


def worst(encounters: Sequence[Encounter]) -> Encounter:
    return max(encounters, key=lambda one: one.badness) if len(encounters) > 1 else encounters[0]


def fewest_with_any_plan(choices: Choices, encounters: Sequence[Encounter]) -> list[Fewest]:
    """For each hazard, as if each road could be used both ways at once. `encounters` are those of some plan."""
    with stage("Proving how many can be saved"):
        return [
            fewest_caught(choices.both_ways, choices.exposure(hazard), known=one.caught.total)
            for hazard, one in zip(choices.scenario.hazards, encounters, strict=True)
        ]


def each_hazard(scenario: Scenario) -> list[Scenario]:
    return [with_hazards(scenario, hazard) for hazard in scenario.hazards]


def hazard_summary(encounters: Sequence[Encounter], fewest: Sequence[Fewest | None] = ()) -> Row:
    """The figures under the worst hazard, and the latest order that is safe under all."""
    if not encounters:
        return {}
    shown, bounds = worst(encounters), fewest or [one.fewest for one in encounters]
    scenario, rows = shown.scenario, []
    for one, bound in zip(encounters, bounds, strict=True):
        (hazard,) = one.scenario.hazards
        rows.append({"name": hazard.name, "worst": one is shown, **_figures([one], one), **_bound([bound])})
        rows[-1]["understood"] = list(map(str, hazard.understood))
    curve = shown.times.curve if shown.times else ()
    return {
        **_figures(encounters, shown),
        **_bound(bounds),
        "order_at": order_in_steps(scenario.settings.order_at, scenario.step_seconds),
        "clock_start": scenario.settings.start or None,
        "last_arrival": shown.result.evacuation_time if shown.caught.total < scenario.evacuees else None,
        "caught_places": _places(scenario, shown.caught),
        "order_curve": [{"order_at": order, "caught": caught} for order, caught in curve],
        "hazards": rows,
    }


def with_before(after: Row, before: Row) -> Row:
    """Two of `hazard_summary`, without and with a plan, in one."""
    keys = ("caught", "caught_by", "latest_order", "latest_order_within", "always_caught")

    def earlier(row: Row, *more: str) -> Row:
        return {f"{key}_before": row.get(key) for key in (*keys, *more)}

    pairs = zip(after.get("hazards", ()), before.get("hazards", ()), strict=False)
    return after | earlier(before, "order_curve") | {"hazards": [row | earlier(old) for row, old in pairs]}


def _figures(encounters: Sequence[Encounter], shown: Encounter) -> Row:
    times = [one.times.latest for one in encounters if one.times]
    return {"caught": shown.caught.total, "caught_by": shown.caught.by_fate(), **(_latest(times) if times else {})}


def _latest(each: Sequence[Latest]) -> Row:
    order, within = Latest.of_all(each)
    is_timed = math.isfinite(order)
    return {
        "latest_order": int(order) if is_timed else None,
        "latest_order_within": int(within) if is_timed and math.isfinite(within) else None,
        "always_caught": order == -math.inf,
    }


def _bound(each: Sequence[Fewest | None]) -> Row:
    known = [one for one in each if one]
    return {"caught_lower_bound": max(one.caught for one in known)} if known else {}


def zone_figures(encounters: Sequence[Encounter]) -> dict[str, Row]:
    """By the zone's name. A `margin` is how much later the order could come, and negative if it is too late."""
    if not encounters:
        return {}
    shown = worst(encounters)
    scenario, zones = shown.scenario, Zones.of(shown.scenario.nodes)
    order_at = order_in_steps(scenario.settings.order_at, scenario.step_seconds)
    found: dict[str, Row] = {}
    by_hazard = {one: caught_by_label(one.scenario, one.result, zones.of_node, len(zones.names)) for one in encounters}
    for zone, counts in enumerate(by_hazard[shown].tolist()):
        row: Row = {"caught": sum(counts), "caught_by": dict(zip(_FATES, counts, strict=True))}
        if len(encounters) > 1:
            row["most_caught"] = max(int(own[zone].sum()) for own in by_hazard.values())
        if each := [one.times.zones[zone] for one in encounters if one.times and one.times.zones]:
            row |= _latest(each)
            row["margin"] = None if row["latest_order"] is None else row["latest_order"] - order_at
            if step := scenario.step_seconds:
                row["margin_minutes"] = row["margin"] and round(row["margin"] * step / 60, 2)
        found[zones.names[zone]] = row
    return found


def _on_the_clock(scenario: Scenario, step: int) -> float | None:
    return None if step >= UNBOUNDED else step + order_in_steps(scenario.settings.order_at, scenario.step_seconds)


def _places(scenario: Scenario, caught: Caught) -> list[Row]:
    """The worst places: a road by its name, and homes by their zone, where there are such."""
    edges, nodes, zones = scenario.edges, scenario.nodes, carried(scenario.nodes, "zone")
    groups = defaultdict[tuple[int, str | int, bool], list[int]](list)
    for row, (fate, node, edge) in enumerate(
        zip(caught.fate.tolist(), caught.node.tolist(), caught.edge.tolist(), strict=True)
    ):
        on_a_road = edge != NOWHERE
        groups[fate, (edges.name[edge] or edge) if on_a_road else (zones[node] or node), on_a_road].append(row)
    rows = []
    for (fate, name, on_a_road), own in sorted(groups.items(), key=lambda group: -caught.count[group[1]].sum())[
        :_MOST_PLACES
    ]:
        most = int(np.bincount((caught.edge if on_a_road else caught.node)[own], caught.count[own]).argmax())
        title = road_title(scenario, most) if on_a_road else junction_title(scenario, most)
        is_spread = len(set((caught.edge if on_a_road else caught.node)[own].tolist())) > 1
        rows.append(
            {
                "name": title if not is_spread else name if on_a_road else f"zone {name}",
                "most_at": title,
                "nodes": [nodes.id[node] for node in ((edges.tail[most], edges.head[most]) if on_a_road else (most,))],
                "fate": _FATES[fate],
                "caught": int(caught.count[own].sum()),
                "first": _on_the_clock(scenario, int(caught.step[own].min())),
                "last": _on_the_clock(scenario, int(caught.step[own].max())),
            }
        )
    return rows


def caught_table(encounters: Sequence[Encounter]) -> dict[str, Columns]:
    """caught.csv: each group under each hazard, in order of time."""
    if not encounters:
        return {}
    rows: list[tuple[Any, ...]] = []
    for one in encounters:
        scenario, caught, zones = one.scenario, one.caught, (*carried(one.scenario.nodes, "zone"), "")
        nodes, edges, ids = scenario.nodes, scenario.edges, (*scenario.nodes.id, "")
        keys, own = np.unique(
            [caught.step, caught.fate, caught.node, caught.edge, caught.origin], axis=1, return_inverse=True
        )
        for (step, fate, node, edge, origin), count in zip(
            keys.T.tolist(), np.bincount(own.ravel(), caught.count).tolist(), strict=True
        ):
            road = ("", "") if edge == NOWHERE else (ids[edges.tail[edge]], edges.name[edge])
            where = (ids[node], *road, float(nodes.x[node]), float(nodes.y[node]), ids[origin], zones[origin])
            rows.append((scenario.hazards[0].name, _FATES[fate], int(count), _on_the_clock(scenario, step), *where))
    headers = ("hazard", "fate", "caught", "time", "node", "from", "road", "x", "y", "origin", "zone")
    columns = {header: [row[column] for row in rows] for column, header in enumerate(headers)}
    if seconds := encounters[0].scenario.step_seconds:
        columns["minutes"] = [time and round(time * seconds / 60, 2) for time in columns["time"]]
    return {"caught": columns}


def hazard_cautions(encounters: Sequence[Encounter], fewest: Sequence[Fewest | None] = ()) -> list[str]:
    cautions = []
    if any(bound and not bound.is_exact for bound in fewest or [one.fewest for one in encounters]):
        cautions.append(
            "This scenario is too large for the exact count of the fewest caught, so the bound counts only those "
            "who could not get out even on empty roads. Use a longer --step."
        )
    for one in encounters:
        nodes, trace, (hazard,) = one.scenario.nodes, one.result.trace, one.scenario.hazards
        used = np.unique(trace.arrival_node) if trace else np.zeros(0, np.int64)
        if len(lost := used[(nodes.capacity[used] <= MAX_EVACUEES) & np.isfinite(hazard.nodes.first[used])]):
            cautions.append(
                f"The hazard {hazard.name!r} reaches these shelters after people have gone there: "
                f"{listed(nodes.name[node] or nodes.id[node] for node in lost)}. They count as out, so check that "
                "the shelters withstand it."
            )
    return cautions
