"""Carry the work on a town over to a new version of its scenario, and say what no longer fits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, cast

from contraflow_sim.model.errors import ContraflowError
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.workbench.measures import measures_of
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Correction, History, Measure, Setting, no_work, plan_of


def carried_over(old: Town, new: Town, occasion: str) -> Town:
    """Nodes are matched by their ids. The old town stays among the earlier work."""
    work = old.history.draft()
    if work == no_work():
        return new
    lost: list[str] = []
    was = work["setting"]

    def node_now(node: int) -> int:
        return new.base.nodes.position[old.base.nodes.id[node]]

    def edge_now(edge: int) -> int:
        ends = int(old.base.edges.tail[edge]), int(old.base.edges.head[edge])
        return new.base.edges.between[node_now(ends[0]), node_now(ends[1])][old.base.edges.between[ends].index(edge)]

    def fits(label: str, trial: Callable[[], object]) -> bool:
        try:
            trial()
        except (LookupError, ContraflowError):
            lost.append(label)
            return False
        return True

    def take(label: str, changed: Callable[..., Setting], *more: object) -> None:
        if fits(label, lambda: new.scenario(changed(work["setting"], *more))):
            work["setting"] = changed(work["setting"], *more)

    def with_old(setting: Setting, key: Literal["hazard", "conditions", "area"]) -> Setting:
        return cast("Setting", {**setting, key: was[key]})

    def corrected(setting: Setting, one: Correction) -> Setting:
        if "node" in one:
            one = {**one, "node": node_now(one["node"])}
        else:
            one = {**one, "edges": [edge_now(edge) for edge in one["edges"]]}
        return {**setting, "corrections": [*setting["corrections"], one]}

    def without_exit(setting: Setting, node: int) -> Setting:
        closed = {*setting["closed_exits"], node_now(node)}
        if not closed < set(new.base.nodes.destination.nonzero()[0].tolist()):
            raise KeyError(node)
        return {**setting, "closed_exits": sorted(closed)}

    work["setting"] = no_work()["setting"]
    take("the hazard", with_old, "hazard")
    take("the sliders", with_old, "conditions")
    # Off the Earth, a drawn area lies on a plane that moves with the map's extent.
    if old.where.earth and new.where.earth:
        take("the part that leaves", with_old, "area")
    elif was["area"]:
        lost.append("the part that leaves")
    for node in was["closed_exits"]:
        take(f"the closing of the exit {junction_title(old.base, node)}", without_exit, node)
    for correction in was["corrections"]:
        take(correction["label"], corrected, correction)
    for proposal in work["proposals"]:
        kept = (one for one in proposal["measures"] if fits(one["label"], partial(_check, new.base, one)))
        proposal["measures"] = [Measure(label=one["label"], rows=one["rows"]) for one in kept]
    left_out = list(dict.fromkeys(lost))
    warn(
        Notice.of(ReadingKind.WORK_CARRIED_OVER, occasion=occasion, left_out=left_out[:MOST_NAMED], count=len(left_out))
    )
    return replace(new, history=History([work]), has_run=old.has_run)


def _check(scenario: Scenario, measure: Measure) -> None:
    measures_of(scenario, plan_of([measure]).resolved(scenario))
