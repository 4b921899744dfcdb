"""The keys that a hazard adds to a summary."""

import math
from collections.abc import Sequence

from contraflow_sim.evaluation.caught import CaughtPlace, caught_places, order_time
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.flows.exposure import Fewest
from contraflow_sim.flows.order_times import Latest
from contraflow_sim.model.names import junction_title, road_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.summaries.common import Row

_FIGURES_BEFORE = ("caught", "caught_by", "latest_order", "latest_order_within", "always_caught")


def hazard_keys(evaluation: Evaluation) -> Row:
    """The figures under the worst hazard, and the latest evacuation order that is safe under all. Empty without one."""
    scenario = evaluation.scenario
    if not scenario.hazards or evaluation.before is None:
        return {}
    keys: Row = {"order_at": order_time(scenario), "clock_start": scenario.settings.start or None}
    if evaluation.after is None:
        keys |= {"caught": None, "hazards": []}
    else:
        keys |= _of_runs(evaluation.after, evaluation.fewest_caught)
    if evaluation.proposal is None:
        return keys

    before = evaluation.before
    keys |= _as_before(_figures(before.worst, before.latest_order))
    keys["order_curve_before"] = _order_curve(before.worst)
    for row, run in zip(keys["hazards"], before.runs, strict=False):
        row |= _as_before(_figures(run, _latest_of(run)))
    return keys


def latest_order_keys(latest: Latest | None) -> Row:
    """None of them is given if the latest order was not sought."""
    if latest is None:
        return {}
    is_timed = math.isfinite(latest.order)
    return {
        "latest_order": int(latest.order) if is_timed else None,
        "latest_order_within": int(latest.within) if is_timed and math.isfinite(latest.within) else None,
        "always_caught": latest.order == -math.inf,
    }


def _of_runs(runs: RunSet, fewest: Sequence[Fewest]) -> Row:
    worst = runs.worst
    keys = _figures(worst, runs.latest_order)
    rows = [_hazard_row(run, is_worst=run is worst) for run in runs.runs]
    if fewest:
        keys["caught_lower_bound"] = max(bound.caught for bound in fewest)
        for row, bound in zip(rows, fewest, strict=True):
            row["caught_lower_bound"] = bound.caught
    return keys | {
        "last_arrival": worst.last_arrival,
        "caught_places": [_place_row(worst.scenario, place) for place in caught_places(worst)],
        "order_curve": _order_curve(worst),
        "hazards": rows,
    }


def _hazard_row(run: Run, *, is_worst: bool) -> Row:
    (hazard,) = run.scenario.hazards
    figures = _figures(run, _latest_of(run))
    return {"name": hazard.name, "worst": is_worst, **figures, "understood": list(hazard.understood)}


def _latest_of(run: Run) -> Latest | None:
    return run.order_times.latest if run.order_times else None


def _figures(run: Run, latest: Latest | None) -> Row:
    assert run.result.caught is not None
    return {"caught": run.caught, "caught_by": run.result.caught.by_fate(), **latest_order_keys(latest)}


def _as_before(figures: Row) -> Row:
    return {f"{key}_before": figures.get(key) for key in _FIGURES_BEFORE}


def _order_curve(run: Run) -> list[Row]:
    curve = run.order_times.curve if run.order_times else ()
    return [{"order_at": order_at, "caught": caught} for order_at, caught in curve]


def _place_row(scenario: Scenario, place: CaughtPlace) -> Row:
    if place.is_road:
        most_at = road_title(scenario, place.most_at)
        name = place.name or most_at
        nodes = [scenario.edges.tail[place.most_at], scenario.edges.head[place.most_at]]
    else:
        most_at = junction_title(scenario, place.most_at)
        name = f"zone {place.name}" if place.name else most_at
        nodes = [place.most_at]
    return {
        "name": name,
        "most_at": most_at,
        "nodes": [scenario.nodes.id[node] for node in nodes],
        "fate": place.fate.name.lower(),
        "caught": place.caught,
        "first": place.first,
        "last": place.last,
    }
