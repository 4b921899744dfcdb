"""A case of a study, and its row of figures. Each case can be sent to another process."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_evaluator, evaluator_of_plans
from contraflow_sim.evaluation.choosing_method import SortedOptions, set_up_search
from contraflow_sim.evaluation.evaluate import LEADING_FIGURES, evaluate
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.figures import clearance
from contraflow_sim.evaluation.proposal import Proposal
from contraflow_sim.evaluation.run import RunSet
from contraflow_sim.evaluation.search import search
from contraflow_sim.flows.attribution import caught_by_label
from contraflow_sim.method import COMMON_OPTIONS, Method, find_method
from contraflow_sim.model.errors import ContraflowError, InputError, PlanError, StrandedError
from contraflow_sim.model.notices.notice import Notice, Severity
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.options import JudgeOptions, part_of
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.outcomes.solution import outcome_of
from contraflow_sim.report.studies import FIGURES, HAZARD_FIGURES
from contraflow_sim.report.summaries.common import notice_from_row
from contraflow_sim.storage.stored_warnings import input_notices
from contraflow_sim.studies.regions import Region, out_of
from contraflow_sim.studies.staging import Staging

Row = dict[str, Any]
NO_METHOD = "none"
_BOUNDS = ("lower_bound", "gap", "caught_lower_bound")


@dataclass(frozen=True)
class Case:
    """`options` are keywords of `plan`; of `simulate` if the method is NO_METHOD; or of `validate` if it is a plan.

    The zones that are `counted` get their times together, to the edge of the `region`.
    One that `borrows` its latest order does not seek it.
    """

    scenario: Scenario
    method: str | Method | Plan
    options: Mapping[str, Any]
    counted: tuple[str, ...] | None = None
    borrows: bool = False
    region: Region = field(default_factory=Region)
    staging: Staging | None = None


def run_case(case: Case) -> Row:
    """The case's figures, its `error` if it has none, and its `notices`."""
    try:
        if case.staging:
            return _staged_row(case, case.staging)
        return _row(case, _evaluation(case))
    except ContraflowError as error:
        return failed_row(str(error))


def failed_row(reason: str) -> Row:
    return dict.fromkeys(FIGURES) | {"error": reason, "notices": []}


def _evaluation(case: Case) -> Evaluation:
    scenario = case.scenario
    if isinstance(case.method, Plan):
        baseline = Baseline(scenario, evaluator_of_plans(scenario, case.options))
        return evaluate(baseline, Proposal.typed(baseline, case.method), LEADING_FIGURES)
    if case.method == NO_METHOD:
        sections = replace(LEADING_FIGURES, order_times=None) if case.borrows else LEADING_FIGURES
        return evaluate(Baseline(scenario, choose_evaluator(scenario, case.options)), None, sections)
    setup = set_up_search(scenario, SortedOptions.of({**case.options, "method": case.method}))
    return search(scenario, setup, LEADING_FIGURES)


def _staged_row(case: Case, staging: Staging) -> Row:
    """A plan may clear the inner region sooner, so the runs without and with it each get their own second order."""
    options = part_of(case.options, JudgeOptions)
    try:
        step = staging.second_order(case.scenario, options)
    except StrandedError:
        if not isinstance(case.method, Plan):
            raise
        step = staging.second_order(case.scenario, options, case.method)
    evaluation = _evaluation(replace(case, scenario=staging.applied(case.scenario, step)))
    row = _row(case, evaluation)
    if row["error"]:
        return row | {"second_order": None}
    if evaluation.proposal is None:
        return row | {"second_order": step}

    row |= {"second_order_before": step if evaluation.before else None, "second_order": step}
    step_with_plan = staging.second_order(case.scenario, options, evaluation.plan)
    if step_with_plan == step:
        return row
    sooner = staging.applied(case.scenario, step_with_plan)
    again = replace(case, scenario=sooner, method=evaluation.plan, options=options)
    after = _row(again, _evaluation(again))
    if after["error"]:
        return after
    after |= {key: value for key, value in row.items() if key.endswith("_before") or key in ("cut_short", "notices")}
    if not isinstance(case.method, Plan):
        # A search's bounds are for the second order that it knew.
        after |= {key: None for key in _BOUNDS if key in after}
    return after | {"second_order": step_with_plan}


def _row(case: Case, evaluation: Evaluation) -> Row:
    summary = outcome_of(evaluation)._summary
    if evaluation.fault:
        return failed_row(str(PlanError(*summary["problems"])))
    if summary.get("cut_short") == "Ctrl-C":
        raise KeyboardInterrupt

    times = summary["clearance"] or {}
    figures = {
        **summary,
        "time_50": times.get("50"),
        "time_90": times.get("90"),
        "reversals": len(evaluation.plan),
        "corridors": len(evaluation.corridors),
        **{f"caught_{fate}": count for fate, count in summary.get("caught_by", {}).items()},
    }
    row = {key: figures.get(key) for key in FIGURES}
    row["error"] = None
    row["notices"] = [notice for notice in summary["notices"] if _is_repeated(notice)]

    before = evaluation.before if evaluation.proposal else None
    if case.counted is not None:
        row |= _zone_times(case, before, "_before") | _zone_times(case, evaluation.after, "")
    if summary.get("riders"):
        row |= _rider_figures(summary["riders"])
    if case.scenario.hazards:
        row |= hazard_figures(figures)
    if case.scenario.hazards and case.counted:
        row["zones_caught_before"] = _zones_caught(case.counted, before)
        row["zones_caught"] = _zones_caught(case.counted, evaluation.after)
    return row


def _rider_figures(riders: Row) -> Row:
    row = {"riders_left": riders["caught"] + riders["stranded"]}
    for suffix in ("_before", ""):
        times = riders.get(f"clearance{suffix}", {})
        row |= {f"riders_{percent}{suffix}": times.get(percent) for percent in ("90", "100")}
    return row


def _zone_times(case: Case, runs: RunSet | None, suffix: str) -> Row:
    """When the counted zones are out, under the hazard that is worst for them. That need not be the town's worst."""
    clearances = []
    if case.counted and runs and runs.worst.zones:
        spillback = bool(case.options.get("spillback"))
        clearances = [clearance(*out_of(run, case.region, case.counted, spillback=spillback)) for run in runs.runs]
    return {f"zones_{percent}{suffix}": _latest([times[percent] for times in clearances]) for percent in ("90", "100")}


def _latest(times: Sequence[int | None]) -> int | None:
    """None if there are no times, or if one of them never comes."""
    known = [time for time in times if time is not None]
    return max(known) if known and len(known) == len(times) else None


def _zones_caught(counted: Sequence[str], runs: RunSet | None) -> int | None:
    """How many of the counted zones are caught, under the hazard that is worst for them."""
    if runs is None or runs.worst.zones is None:
        return None
    zones = Zones.of(runs.scenario.nodes)
    numbers = [zones.names.index(name) for name in counted]
    by_zone = (caught_by_label(run.scenario, run.result, zones.of_node, len(zones.names)) for run in runs.runs)
    return max(int(caught[numbers].sum()) for caught in by_zone)


def hazard_figures(row: Mapping[str, Any]) -> Row:
    """In a study with a hazard, every row has these. They are None in one that failed or has no hazard."""
    return {key: row.get(key) for key in HAZARD_FIGURES}


def _is_repeated(notice: Row) -> bool:
    """A study repeats what its cases say of the question, and that nothing has checked a case's time."""
    is_about_the_question = notice["severity"] in (Severity.NOTE.value, Severity.WARNING.value)
    return is_about_the_question or notice["kind"] in (ResultKind.NOT_REPLAYED.key, ResultKind.INBOUND_LEFT_OUT.key)


def without_notices(row: Row) -> Row:
    return {key: value for key, value in row.items() if key != "notices"}


def gathered_notices(scenarios: Iterable[Scenario], rows: Iterable[Row], own: Iterable[Notice]) -> list[Notice]:
    """The notices of a study's scenarios, of its cases and its `own`, each once."""
    distinct = {id(scenario): scenario for scenario in scenarios}.values()
    notices = [notice for scenario in distinct for notice in input_notices(scenario)]
    notices += [notice_from_row(notice) for row in rows for notice in row["notices"]]
    by_sentence: dict[str, Notice] = {}
    for notice in (*own, *notices):
        by_sentence.setdefault(str(notice), notice)
    return list(by_sentence.values())


def as_list(given: Any) -> list[Any]:
    """A keyword that takes one thing or several."""
    if isinstance(given, Iterable) and not isinstance(given, str | Plan):
        return list(given)
    return [given]


def unused_label(wanted: str, taken: Iterable[str]) -> str:
    """The label, with a number if it is taken: two functions may share a name, and a planner one with a method."""
    names = set(taken)
    label = wanted
    number = 1
    while label in names:
        number += 1
        label = f"{wanted} ({number})"
    return label


def options_for(method: str | Method, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a study's options that are meant for this method."""
    if method == NO_METHOD:
        return {}
    found = find_method(method)
    return {name: value for name, value in options.items() if found.takes(name) or name in COMMON_OPTIONS}


def require_takers(methods: Iterable[str | Method], options: Iterable[str]) -> None:
    """Refuse an unknown method, and an option that none of the methods takes."""
    found = [find_method(method) for method in methods if method != NO_METHOD]
    for name in options:
        if not any(method.takes(name) or name in COMMON_OPTIONS for method in found):
            raise InputError(f"There is no option {name!r}: none of the methods here takes it. Check its name.")
