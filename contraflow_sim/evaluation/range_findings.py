"""What many runs, and several hazards, add to the notices of an evaluation."""

from collections.abc import Iterator

from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.ranges.safe_order import FEWEST_RUNS, SafeOrder
from contraflow_sim.evaluation.zones import is_noticeably_more
from contraflow_sim.model.draws import SETUP_DELAY, SHARES_OF_DRIVERS
from contraflow_sim.model.facts import place_of
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.ranges import RangeKind
from contraflow_sim.model.scenario import Scenario


def about_the_ranges(evaluation: Evaluation) -> Iterator[Notice]:
    scenario = evaluation.scenario
    spread = evaluation.spread
    if evaluation.runs_cut_short:
        yield Notice.of(
            RangeKind.RUNS_CUT_SHORT,
            by=evaluation.runs_cut_short,
            count=len(spread.draws) if spread else 0,
            wanted=spread and spread.wanted,
            lacks_safe_order=bool(scenario.hazards) and not (spread and spread.after.safe_order),
        )
    if spread is None:
        return
    if len(spread.draws) < FEWEST_RUNS:
        yield Notice.of(RangeKind.TOO_FEW_RUNS, count=len(spread.draws), fewest=FEWEST_RUNS)
    if stranding := sum(run.stranded > 0 for run in spread.after.runs):
        yield Notice.of(RangeKind.RUNS_STRAND, count=stranding, runs=len(spread.draws))
    for name, least, most in scenario.settings.uncertain:
        if name in (*SHARES_OF_DRIVERS, SETUP_DELAY) and not least <= getattr(scenario.settings, name) <= most:
            value = getattr(scenario.settings, name)
            yield Notice.of(RangeKind.OUTSIDE_ITS_RANGE, input=name, value=value, least=least, most=most)
    if spread.after.safe_order:
        yield from _causes(scenario, spread.after.safe_order)
    if any(trigger.is_extrapolated for trigger in spread.after.triggers):
        yield Notice.of(RangeKind.FRONT_EXTRAPOLATED)


def _causes(scenario: Scenario, safe_order: SafeOrder) -> Iterator[Notice]:
    clock = {"step_seconds": scenario.step_seconds, "clock_start": scenario.settings.start}
    if outlying := safe_order.outlying:
        yield Notice.of(
            RangeKind.OUTLYING_HOMES,
            places=[place_of(scenario, home) for home in outlying.homes],
            evacuees=scenario.nodes.evacuees[list(outlying.homes)].sum(),
            safe_order_of_others=outlying.others,
            **clock,
        )
    if queue := safe_order.queue:
        yield Notice.of(RangeKind.QUEUE_SETS_THE_ORDER, places=(), place=queue.place, lost=queue.steps, **clock)
    if safe_order.unsafe_before is not None:
        yield Notice.of(RangeKind.SOONER_ORDER_NOT_SAFE, places=(), order=safe_order.unsafe_before, **clock)


def under_other_hazards(evaluation: Evaluation) -> Iterator[Notice]:
    """By one run under each, without the plan and with it."""
    if evaluation.before is None or evaluation.after is None or evaluation.before is evaluation.after:
        return
    names = [hazard.name for hazard in evaluation.scenario.hazards]
    pairs = dict(zip(names, zip(evaluation.before.runs, evaluation.after.runs, strict=True), strict=False))
    saved = {name: before.caught - after.caught for name, (before, after) in pairs.items()}
    wins = [name for name, (before, after) in pairs.items() if is_noticeably_more(before.caught, after.caught)]
    losses = [name for name, (before, after) in pairs.items() if is_noticeably_more(after.caught, before.caught)]
    if wins and losses:
        yield Notice.of(
            RangeKind.LOSES_UNDER_OTHER_HAZARDS,
            saves=[(name, saved[name]) for name in sorted(wins, key=lambda name: -saved[name])],
            loses=[(name, -saved[name]) for name in sorted(losses, key=lambda name: saved[name])],
        )
    if unseen := evaluation.searched and evaluation.searched.unseen_hazards:
        yield Notice.of(
            RangeKind.HAZARDS_NOT_SEARCHED,
            searched=[name for name in names if name not in unseen],
            others=len(unseen),
            wins=len(set(wins).intersection(unseen)),
            losses=len(set(losses).intersection(unseen)),
        )
