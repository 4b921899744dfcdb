"""The summary and the text of the commands that write files instead of giving figures."""

from collections.abc import Sequence
from pathlib import Path

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
from contraflow_sim.report.conditions import behaviour
from contraflow_sim.report.summaries.common import Row, warning_keys
from contraflow_sim.shell import join_words
from contraflow_sim.storage.stored_warnings import input_notices


def exported(files: Sequence[Path], notices: Sequence[Notice]) -> tuple[Row, str]:
    summary = {"files": list(map(str, files)), **warning_keys(notices)}
    return summary, "\n".join(f"Wrote {file}" for file in files)


def imported(scenario: Scenario, out: Path, notices: Sequence[Notice]) -> tuple[Row, str]:
    """Of a scenario that `import` or `new` has written to `out`."""
    sizes = {
        "nodes": len(scenario.nodes),
        "edges": len(scenario.edges),
        "evacuees": scenario.evacuees,
        "destinations": int(scenario.nodes.destination.sum()),
    }
    settings = scenario.settings
    summary = {
        "out": str(out),
        **sizes,
        "left_outside": scenario._left_outside,
        "step_seconds": scenario.step_seconds,
        "assumptions": settings.assumptions,
        **warning_keys([*input_notices(scenario), *notices]),
    }

    assumed = "".join(f"\n- {note}" for note in settings.assumptions if note not in settings.warnings)
    wrote = f"Wrote {out}: {', '.join(f'{count:,} {name}' for name, count in sizes.items())}."
    if scenario._left_outside:
        wrote += f" Another {scenario._left_outside:,} of the population are outside the zone, and stay."
    paragraphs = [
        wrote,
        f"Assumptions (kept in scenario.toml):{assumed}",
    ]
    paragraphs += [f"{line} The options of `plan` change each of these." for line in behaviour(scenario)]
    if settings.warnings:
        warnings = counted(len(settings.warnings), "warning")
        paragraphs.append(f"Results repeat the {warnings} above until you delete them from scenario.toml.")
    if (out / "check.html").exists():
        paragraphs.append(f"Check the map by eye in {out / 'check.html'}.")
    paragraphs.append(f"Next: contraflow plan {join_words([str(out)])}")
    return summary, "\n\n".join(paragraphs)
