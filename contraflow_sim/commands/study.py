"""Many runs side by side, as `compare` and `sweep` return them. Each case can be sent to another process."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import TYPE_CHECKING, Any

from contraflow_sim.commands.evacuation import Evacuation
from contraflow_sim.commands.outcome import Outcome, as_columns
from contraflow_sim.commands.plan import plan_in
from contraflow_sim.commands.simulate import simulate_in
from contraflow_sim.commands.study_regions import Region, each_hazard_run, out_of
from contraflow_sim.commands.study_stages import Staging
from contraflow_sim.commands.validate import validate_in
from contraflow_sim.commands.validation import Validation
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.method import COMMON_OPTIONS, Method, find_method
from contraflow_sim.model.errors import ContraflowError, InputError, PlanError, StrandedError
from contraflow_sim.model.options import JudgeOptions, declared
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.findings import assumptions
from contraflow_sim.report.studies import (
    ESTIMATE_PERCENTS,
    FIGURES,
    HAZARD_FIGURES,
    ZONE_CAUGHT,
    ZONE_FIGURES,
    estimate_table,
)
from contraflow_sim.report.text import study_text
from contraflow_sim.report.view import View
from contraflow_sim.report.zones import clearance
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.storage.settings import FORMAT_VERSION
from contraflow_sim.version import __version__

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
NO_METHOD = "none"


@dataclass(frozen=True, eq=False, repr=False)
class Study(Outcome):
    """What `compare` and `sweep` return, with a row for each run. One that failed has an `error` and no figures."""

    _kind: str
    _scenario: Scenario
    _rows: tuple[Mapping[str, Any], ...]
    _step_seconds: float | None
    _command: str
    _axes: tuple[str, ...] = ()
    _regions: Mapping[str, Sequence[str]] = field(default_factory=dict)
    _understood: tuple[str, ...] = ()
    _cautions: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        return self.to_frames()[self._kind]

    def summary(self) -> dict[str, Any]:
        hazard = {"clock_start": self._scenario.settings.start or None, "understood": list(self._understood)}
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "kind": self._kind,
            "title": self._scenario.title,
            "command": self._command,
            "changed": list(dict.fromkeys(change for row in self._rows for change in row.get("changed") or ())),
            "assumptions": assumptions(self._scenario),
            "warnings": list(self._scenario.settings.warnings),
            "cautions": list(self._cautions),
            "axes": list(self._axes),
            "regions": {name: list(zones) for name, zones in self._regions.items()},
            "step_seconds": self._step_seconds,
            "rows": [{key: row[key] for key in row if key != "changed"} for row in self._rows],
            "failed": sum(row["error"] is not None for row in self._rows),
            **(hazard if "caught" in self._rows[0] else {}),
        }

    def _tables(self) -> dict[str, Columns]:
        summary = self.summary()
        tables = {self._kind: as_columns(summary["rows"], tuple(summary["rows"][0]))}
        for percent in ESTIMATE_PERCENTS:
            headers, rows = estimate_table(summary, percent)
            if rows:
                tables[f"ete_{percent}"] = dict(zip(headers, map(list, zip(*rows, strict=True)), strict=True))
        members = [(name, zone) for name, zones in self._regions.items() for zone in zones]
        regions = {"region": [name for name, _ in members], "zone": [zone for _, zone in members]}
        return tables | ({"regions": regions} if members else {})

    def _view(self) -> View:
        return View("study", self.summary())

    def _text(self) -> str:
        return study_text(self.summary())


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
    try:
        return _staged_row(case, case.staging) if case.staging else _row(case, _outcome(case))
    except ContraflowError as error:
        return failed_row(str(error))


def _outcome(case: Case) -> Evacuation | Validation:
    options: Any = {**case.options, "one_judge": True}
    if isinstance(case.method, Plan):
        return validate_in(Detail.TOWN, case.scenario, case.method, options | {"rank": 0})
    if case.method == NO_METHOD:
        return simulate_in(None if case.borrows else Detail.TOWN, case.scenario, options)
    return plan_in(Detail.TOWN, case.scenario, options | {"method": case.method, "rank": 0})


def _staged_row(case: Case, staging: Staging) -> Row:
    """A plan may clear the inner region sooner, so the runs without and with it each get their own second order."""
    judge = {key: value for key, value in case.options.items() if key in declared(JudgeOptions)}
    try:
        step = staging.second_order(case.scenario, judge)
    except StrandedError:
        if not isinstance(case.method, Plan):
            raise
        step = staging.second_order(case.scenario, judge | {"plan": case.method})
    outcome = _outcome(replace(case, scenario=staging.applied(case.scenario, step)))
    row = _row(case, outcome)
    if isinstance(outcome, Evacuation) or row["error"]:
        return row | {"second_order": None if row["error"] else step}
    row |= {"second_order_before": step if outcome.before else None, "second_order": step}
    if (planned := staging.second_order(case.scenario, judge | {"plan": outcome.plan})) == step:
        return row
    again = replace(case, scenario=staging.applied(case.scenario, planned), method=outcome.plan, options=judge)
    if (after := _row(again, _outcome(again)))["error"]:
        return after
    kept = {key: value for key, value in row.items() if key.endswith("_before") or key == "cut_short"}
    # A search's bound is for the order that it knew, and that of a given plan is for that plan alone.
    unproved = () if isinstance(case.method, Plan) else {"lower_bound", "gap", "caught_lower_bound"} & after.keys()
    return after | kept | dict.fromkeys(unproved) | {"second_order": planned}


def _row(case: Case, outcome: Evacuation | Validation) -> Row:
    summary = outcome.summary()
    if summary.get("valid") is False:
        return failed_row(str(PlanError(*summary["problems"])))
    if summary.get("cut_short") == "Ctrl-C":
        raise KeyboardInterrupt
    clearance = summary["clearance"] or {}
    summary |= {"time_50": clearance.get("50"), "time_90": clearance.get("90")}
    summary |= {"reversals": summary.get("reversals", 0), "corridors": len(summary.get("corridors", ()))}
    summary |= {f"caught_{fate}": number for fate, number in summary.get("caught_by", {}).items()}
    row = {key: summary.get(key) for key in FIGURES} | {"error": None} | _zone_times(outcome, case)
    return row | (hazard_figures(summary) | _zones_caught(outcome, case.counted) if case.scenario.hazards else {})


def hazard_figures(row: Mapping[str, Any]) -> Row:
    """In a study with a hazard, every row has these. They are None in one that failed or has no hazard."""
    return {key: row.get(key) for key in HAZARD_FIGURES}


def understood(cases: Iterable[Case]) -> tuple[str, ...]:
    """What each hazard's file was taken for."""
    hazards = (hazard for case in cases for hazard in case.scenario.hazards if hazard.understood)
    return tuple(dict.fromkeys(f"About {hazard.name!r}: {' '.join(map(str, hazard.understood))}" for hazard in hazards))


def _zoned_runs(outcome: Evacuation | Validation) -> list[list[Evacuation]]:
    """Without and with the plan, the run under each hazard."""
    runs = (None, outcome) if isinstance(outcome, Evacuation) else (outcome.before, outcome.after)
    return list(map(each_hazard_run, runs))


def _zone_times(outcome: Evacuation | Validation, case: Case) -> Row:
    if (zones := case.counted) is None:
        return {}
    spillback = bool(case.options.get("spillback"))
    cleared = [
        [clearance(*out_of(run, case.region, zones, spillback=spillback)) for run in runs if zones]
        for runs in _zoned_runs(outcome)
    ]
    times: list[list[Any]] = [[one[percent] for one in each] for each in cleared for percent in ("90", "100")]
    return dict(zip(ZONE_FIGURES, (None if None in each else max(each, default=None) for each in times), strict=True))


def _zones_caught(outcome: Evacuation | Validation, zones: tuple[str, ...] | None) -> Row:
    if not zones:
        return {}

    def caught(run: Evacuation) -> int:
        return sum(row["caught"] for row in run._zone_rows() if row["zone"] in zones)

    return dict(zip(ZONE_CAUGHT, (max(map(caught, runs), default=None) for runs in _zoned_runs(outcome)), strict=True))


def failed_row(reason: str) -> Row:
    return dict.fromkeys(FIGURES) | {"error": reason}


def as_list(given: Any) -> list[Any]:
    """A keyword that takes one thing or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | Plan) else [given]


def unused_label(wanted: str, taken: Iterable[str]) -> str:
    """Two functions may share a name, and a planner one with a method."""
    names = set(taken)
    return next(label for n in count(1) if (label := wanted if n == 1 else f"{wanted} ({n})") not in names)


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
