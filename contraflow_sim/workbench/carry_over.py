"""Carry the work on a town over to a new version of its scenario, and say what no longer fits."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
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
from contraflow_sim.workbench.work import Correction, History, Measure, Setting, Work, key_of, no_work, plan_of


def carried_over(old: Town, new: Town, occasion: str) -> Town:
    """With all that can be undone and redone. The old town stays among the earlier work."""
    if old.history.states == [no_work()]:
        return new
    # Most states share their measures, and each takes a while to check.
    does_fit: dict[str, bool] = {}
    carried = [_carried(old, new, deepcopy(work), does_fit) for work in old.history.states]
    _, lost = carried[old.history.place]
    warn(Notice.of(ReadingKind.WORK_CARRIED_OVER, occasion=occasion, left_out=lost[:MOST_NAMED], count=len(lost)))
    return replace(new, history=History([work for work, _ in carried], old.history.place), has_run=old.has_run)


def _carried(old: Town, new: Town, work: Work, does_fit: dict[str, bool]) -> tuple[Work, list[str]]:
    """The work on the new town, and what no longer fits. Nodes are matched by their ids."""
    lost: list[str] = []
    was = work["setting"]

    def node_now(node: int) -> int:
        return new.base.nodes.position[old.base.nodes.id[node]]

    def edge_now(edge: int) -> int:
        ends = int(old.base.edges.tail[edge]), int(old.base.edges.head[edge])
        return new.base.edges.between[node_now(ends[0]), node_now(ends[1])][old.base.edges.between[ends].index(edge)]

    def fits(label: str, what: object, trial: Callable[[], object]) -> bool:
        if (key := key_of(what)) not in does_fit:
            try:
                trial()
                does_fit[key] = True
            except (LookupError, ContraflowError):
                does_fit[key] = False
        if not does_fit[key]:
            lost.append(label)
        return does_fit[key]

    def take(label: str, changed: Callable[..., Setting], *more: object) -> None:
        try:
            setting = changed(work["setting"], *more)
        except LookupError:
            lost.append(label)
            return
        if setting != work["setting"] and fits(label, setting, partial(new.scenario, setting)):
            work["setting"] = setting

    def with_old(setting: Setting, key: Literal["hazard", "conditions", "area"]) -> Setting:
        return cast("Setting", {**setting, key: was[key]})

    def corrected(setting: Setting, one: Correction) -> Setting:
        if "drive_to" in one:
            one = {**one, "drive_to": node_now(one["drive_to"])}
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

    def measure_now(one: Measure) -> Measure:
        with suppress(LookupError):
            return {**one, "ways": [[edge_now(edge) for edge in way] for way in one["ways"]]}
        one.pop("ways", None)
        return one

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
        kept = (one for one in proposal["measures"] if fits(one["label"], one["rows"], partial(_check, new.base, one)))
        proposal["measures"] = [measure_now(one) for one in kept]
    return work, list(dict.fromkeys(lost))


def _check(scenario: Scenario, measure: Measure) -> None:
    plan = plan_of([measure]).resolved(scenario)
    # These may need the proposal's reversals, so the run says whether they can be driven.
    named = [node for row in plan.diverts for node in row[:3]] + [node for row in plan.routes for node in row.nodes]
    if not scenario.nodes.position.keys() >= set(named):
        raise KeyError(named)
    measures_of(scenario, replace(plan, diverts=()))
