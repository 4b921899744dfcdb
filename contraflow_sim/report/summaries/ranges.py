"""The keys that many runs add to a summary, and the rows of runs.csv."""

import math

import numpy as np

from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.ranges.doubts import Doubt
from contraflow_sim.evaluation.ranges.spread import Percentiles, Sample, Spread
from contraflow_sim.evaluation.ranges.triggers import Trigger
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.draws import EXIT_BIAS
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.report.summaries.common import Row, minutes

_TIMES = ("objective_time", "evacuation_time")


def with_range_keys(summary: Row, evaluation: Evaluation) -> Row:
    spread = evaluation.spread
    if spread is None:
        return summary
    scenario = evaluation.scenario
    runs: Row = {"count": len(spread.draws)}
    keys: Row = {"runs": runs}
    zones = [dict(row) for row in summary["zones"]]
    for suffix, sample in _samples(spread):
        for name in _figures(evaluation):
            runs[f"{name}{suffix}"] = _percentiles(sample.figure(name))
        if spread.counts_caught:
            runs[f"any_caught{suffix}"] = _share(sample.share_with_any_caught)
        if sample.safe_order:
            keys |= _safe_order_keys(sample.safe_order.town, suffix)
            runs[f"chance_by_order{suffix}"] = _chance_by_order(sample.safe_order.by_run)
            for row in zones:
                zone = Zones.of(scenario.nodes).names.index(row["zone"])
                row |= _safe_order_keys(sample.safe_order.zones[zone], suffix)
                row[f"any_caught{suffix}"] = _share(sample.share_with_zone_caught(zone))
    if spread.before:
        runs |= _comparison(spread)
    runs["ranges"] = {name: ends for name, *ends in scenario.settings.uncertain}
    runs["doubts"] = [_doubt_row(scenario, doubt, spread.doubted) for doubt in spread.doubts]
    if spread.after.safe_order:
        keys["triggers"] = _trigger_rows(scenario, spread)
    return summary | keys | {"zones": zones}


def _trigger_rows(scenario: Scenario, spread: Spread) -> list[Row]:
    """The town's first, with a blank zone. With a plan, each has its distance without it too."""
    without_plan = {trigger.zone: trigger for trigger in spread.before.triggers} if spread.before else {}
    rows = []
    for trigger in spread.after.triggers:
        row = trigger_row(scenario, trigger)
        if spread.before:
            before = without_plan.get(trigger.zone)
            row["minutes_before"] = before and minutes(before.order, scenario, decimals=2)
            row["km_before"] = before and _km(before)
        rows.append(row)
    return rows


def trigger_row(scenario: Scenario, trigger: Trigger) -> Row:
    return {
        "zone": trigger.zone or "",
        "minutes": minutes(trigger.order, scenario, decimals=2),
        "km": _km(trigger),
        "bearing": None if trigger.bearing is None else round(trigger.bearing),
        "landmark": trigger.landmark,
        "hazards_missed": trigger.missed,
    }


def run_rows(evaluation: Evaluation) -> list[Row]:
    """Each run's inputs and figures."""
    spread = evaluation.spread
    assert spread is not None
    scenario = evaluation.scenario
    exits = [scenario.nodes.id[node] for node in np.flatnonzero(scenario.nodes.destination)]
    rows = []
    for number, draw in enumerate(spread.draws):
        row: Row = {"run": number + 1, "seed": draw.seed, **draw.values}
        row |= {f"{EXIT_BIAS}:{node}": bias for node, bias in zip(exits, draw.exit_bias, strict=False)}
        if draw.hazard is not None:
            row["hazard"] = scenario.hazards[draw.hazard].name
        row["evacuees"] = spread.after.runs[number].evacuees
        for suffix, sample in _samples(spread):
            run = sample.runs[number]
            row |= {f"{name}{suffix}": getattr(run, name) for name in (*_figures(evaluation), "stranded")}
            if sample.safe_order:
                row[f"latest_order{suffix}"] = _whole(sample.safe_order.by_run[number])
        rows.append(row)
    return rows


def _samples(spread: Spread) -> list[tuple[str, Sample]]:
    return [("_before", spread.before), ("", spread.after)] if spread.before else [("", spread.after)]


def _figures(evaluation: Evaluation) -> tuple[str, ...]:
    if not evaluation.scenario.hazards:
        return _TIMES
    return ("caught", "evacuation_time") if evaluation.basis.objective.counts_caught else ("caught", *_TIMES)


def _comparison(spread: Spread) -> Row:
    savings = spread.savings
    keys = {
        "helps": _share((savings > 0).mean()),
        "harms": _share((savings < 0).mean()),
        "saved": _percentiles(savings),
    }
    if not spread.counts_caught and len(spread.gains):
        keys["gain"] = {key: _share(value) for key, value in Percentiles.of(spread.gains)._asdict().items()}
    return keys


def _safe_order_keys(order: float, suffix: str) -> Row:
    steps = round(order, 4) if math.isfinite(order) and order % 1 else _whole(order)
    return {f"safe_order{suffix}": steps, f"no_safe_order{suffix}": order == -math.inf}


def _chance_by_order(latest: Floats) -> list[Row]:
    """The chance rises just after each run's latest order."""
    orders = np.unique(np.floor(latest[np.isfinite(latest)])).tolist()
    first = [{"order_at": int(order), "chance": _share((latest < order).mean())} for order in orders[:1]]
    return first + [{"order_at": int(order) + 1, "chance": _share((latest < order + 1).mean())} for order in orders]


def _doubt_row(scenario: Scenario, doubt: Doubt, figure: str) -> Row:
    exit_name = None if doubt.exit is None else junction_title(scenario, doubt.exit)
    effect = round(doubt.effect, 1)
    return {"input": doubt.input, "exit": exit_name, "figure": figure, "effect": effect, "clear": doubt.is_clear}


def _percentiles(values: Floats) -> Row:
    return {key: _whole(value) for key, value in Percentiles.of(values)._asdict().items()}


def _whole(value: float) -> int | None:
    return round(float(value)) if math.isfinite(value) else None


def _share(value: float) -> float:
    return round(float(value), 4)


def _km(trigger: Trigger) -> float | None:
    return None if trigger.metres is None else round(trigger.metres / 1000, 2)
