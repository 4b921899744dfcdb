"""The commands, and their help: one screen for most people, and every option in groups for the rest."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from contraflow_sim.model import options as kinds
from contraflow_sim.model.options import Option, OutputOptions, declared, flag_of

_WIDTH, _FLAG_WIDTH = 100, 30
_SCENARIO = "SCENARIO", "A scenario's folder or workbook, or a bundled one like hillside."


@dataclass(frozen=True)
class Command:
    """`arguments` are names with their help, and `common` the options of `--help`."""

    name: str
    summary: str
    example: str
    kind: type
    common: str
    arguments: tuple[tuple[str, str], ...] = (_SCENARIO,)

    @cached_property
    def options(self) -> dict[str, Option]:
        found = declared(self.kind) | ({} if self.name == "serve" else declared(OutputOptions))
        return {name: option for name, option in found.items() if (self.name, name) != ("new", "out")}

    def help_text(self, *, whole: bool) -> str:
        """The text of `--help`, or if `whole`, that of `--help-all`."""
        usage = " ".join(name for name, _ in self.arguments)
        if self.name in ("import", "export"):
            usage += " --out DIR"
        lines = [f"Usage: contraflow {self.name} {usage} [OPTIONS]", "", self.summary, ""]
        lines += ["Example:", f"  contraflow {self.name} {self.example}", "", *_columns(self.arguments)]
        groups = self._all_options() if whole else self._common_options()
        for group, rows in groups.items():
            lines += ["", f"{group}:", *_columns(rows)]
        return "\n".join(lines)

    def _all_options(self) -> dict[str, list[tuple[str, str]]]:
        """Each flag with its help, by the heading of its group."""
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, option in self.options.items():
            groups.setdefault(option.group, []).append(described(name, option))
        return groups

    def _common_options(self) -> dict[str, list[tuple[str, str]]]:
        """The common flags with their help, under one heading."""
        rows = [described(name, self.options[name]) for name in self.common.split()]
        rows.append(("--help-all", "Show every option."))
        return {"Options": rows}


def described(name: str, option: Option) -> tuple[str, str]:
    """An option's flag with the value that it takes, and its help."""
    flag = f"{flag_of(name)} {option.value}".strip()
    text = option.help
    if option.choices:
        text += f": {' or '.join(option.choices)}."
    if option.kind is Sequence:
        text += " May be repeated."
    return flag, text


def _columns(rows: Iterable[tuple[str, str]]) -> list[str]:
    indent = " " * _FLAG_WIDTH
    return [
        textwrap.fill(text, _WIDTH, initial_indent=f"  {left} ".ljust(_FLAG_WIDTH), subsequent_indent=indent)
        for left, text in rows
    ]


COMMANDS = (
    Command(
        "serve",
        "Open the workbench in a browser, and do the whole job by mouse.",
        "hillside",
        kinds.ServeOptions,
        "port no_browser",
        (("[SCENARIO]", "A scenario to open. Without one, the last work in this folder goes on."),),
    ),
    Command(
        "import",
        "Make a scenario from a real map, a zone and a population.",
        "town.osm.pbf --circle=-121.6,39.8,6 --evacuees 10000 --out town",
        kinds.ImportOptions,
        "place circle zone evacuees population shelters zones hazard out",
        (("[NETWORK]", "OpenStreetMap, GraphML, a layer, a table, GMNS, TNTP, MATSim or SUMO."),),
    ),
    Command(
        "inspect",
        "Show a scenario's time, its bottleneck, and the roads that people hang on.",
        "hillside",
        kinds.InspectOptions,
        "demand evacuate capacity_factor rank out json",
    ),
    Command(
        "simulate",
        "Evacuate a scenario, and say how long it takes.",
        "hillside --informed 50%",
        kinds.SimulateOptions,
        "plan planner demand s_curve informed evacuate hazard order_at out json",
    ),
    Command(
        "plan",
        "Find the roads to reverse, and check the plan by running it. Ctrl-C keeps the best so far.",
        "hillside --max-roads 2 --out results",
        kinds.PlanOptions,
        "max_roads max_posts method planner objective time_limit demand hazard order_at out json",
    ),
    Command(
        "validate",
        "Check a plan, and compare the evacuation without it and with it.",
        "hillside results/plan.csv --stress",
        kinds.ValidateOptions,
        "stress planner setup_delay demand informed objective hazard order_at out json",
        (_SCENARIO, ("PLAN", "A table of edges or named roads to reverse, or lines drawn in a GIS.")),
    ),
    Command(
        "compare",
        "Put planners, methods and plans side by side on one scenario.",
        "hillside --plan mine.csv --method roads",
        kinds.CompareOptions,
        "plan method planner objective time_limit demand out json",
    ),
    Command(
        "sweep",
        "Run a matrix of cases into one table. With --out, an interrupted study resumes.",
        "study.toml --out study",
        kinds.SweepOptions,
        "method seed workers scheduler out json",
        (("STUDY", "A TOML file with the scenario and what to vary."),),
    ),
    Command(
        "export",
        "Write the network with a plan applied, or its flows and plan as maps.",
        "hillside --plan results/plan.csv --format sumo --out simulation",
        kinds.ExportOptions,
        "format plan planner demand out force",
    ),
    Command(
        "new",
        "Write a small made-up scenario to edit in a spreadsheet.",
        "village",
        OutputOptions,
        "force json",
        (("DIR", "The folder to write."),),
    ),
)
