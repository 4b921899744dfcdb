"""The summary of `compare` and `sweep`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.conditions import behaviour
from contraflow_sim.report.summaries.common import Row, cautions, heading_keys


@dataclass(frozen=True)
class StudyResults:
    """`kind` is the command's name. The `scenarios` of the cases are made from `scenario`."""

    kind: str
    scenario: Scenario
    scenarios: Sequence[Scenario]
    rows: Sequence[Row]
    notices: Sequence[Notice]
    axes: Sequence[str] = ()
    regions: Mapping[str, Sequence[str]] = field(default_factory=dict)


def _behaviour(results: StudyResults) -> list[str]:
    """What the cases assume of residents and crews: one line, unless they differ in that."""
    return list(dict.fromkeys(line for scenario in results.scenarios for line in behaviour(scenario)))


def study_summary(results: StudyResults, command: str) -> Row:
    steps = {scenario.step_seconds for scenario in results.scenarios}
    summary = {
        **heading_keys(results.scenario, command, results.notices),
        "kind": results.kind,
        "cautions": cautions(results.notices),
        "behaviour": _behaviour(results),
        "axes": list(results.axes),
        "regions": {name: list(zones) for name, zones in results.regions.items()},
        "step_seconds": steps.pop() if len(steps) == 1 else None,
        "rows": list(results.rows),
        "failed": sum(row["error"] is not None for row in results.rows),
    }
    hazards = [hazard for scenario in results.scenarios for hazard in scenario.hazards]
    if hazards:
        understood = [
            f"About {hazard.name!r}: {' '.join(hazard.understood)}" for hazard in hazards if hazard.understood
        ]
        summary["clock_start"] = results.scenario.settings.start or None
        summary["understood"] = list(dict.fromkeys(understood))
    return summary
