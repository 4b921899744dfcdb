"""Write docs/reference.md from the declared options and the public names: `python -m tests.reference`."""

import inspect

import contraflow_sim as cf
from contraflow_sim.cli.help import COMMANDS, described
from tests.support import ROOT

PAGE = ROOT / "docs" / "reference.md"
_START = """# Reference

`python -m tests.reference` writes this page from the code.

## Commands

Each command is also a Python function, with the options as keywords: `--max-roads 2` is `max_roads=2`, and `import` is
`import_network`. A scenario may be a folder, a workbook or the name of a [bundled one](formats.md#a-scenario).

| command | what it does |
|---|---|"""
_EXIT_CODES = """
| exit code | meaning |
|---|---|
| 0 | Done. A valid plan that makes things worse is done too, and says so. |
| 1 | The plan is invalid, not everyone can get out, or a case of a study failed. |
| 2 | Bad input, or a planner or method failed. The message is on standard error, and there is no JSON. |
| 130 | Stopped by Ctrl-C. A search instead ends with its best plan so far, unless you press it twice. |

## Options

`contraflow COMMAND --help-all` says which of these a command takes. A star marks the keys of `scenario.toml`."""
_PYTHON = """
## Python

These names, and those of `contraflow_sim.flows`, keep working in later releases. `import_network` and `new` return a
`Scenario`. What the functions that run one return prints as their commands do. It has `summary()` for the JSON,
`to_frames()` for tables, `save(folder)` for `--out`, and
`figure(kind)` for Matplotlib. `help()` shows the rest.

| name | meaning |
|---|---|"""


def reference():
    lines = [_START]
    for command in COMMANDS:
        lines.append(f"| `{' '.join([command.name, *(word for word, _ in command.arguments)])}` | {command.summary} |")
    groups = {}
    for command in sorted(COMMANDS, key=lambda command: (command.name != "plan", command.name == "serve")):
        for name, option in command.options.items():
            if not any(name in group for group in groups.values()):
                groups.setdefault(option.group, {})[name] = option
    lines.append(_EXIT_CODES)
    for group, options in groups.items():
        lines += ["", f"| {group.lower()} | meaning |", "|---|---|"]
        for name, option in options.items():
            flag, text = described(name, option)
            cell = f"`{flag.replace('|', ' or ')}`"
            if option.stored:
                cell += " *"
            lines.append(f"| {cell} | {text} |")
    verbs = {"import_network", *(command.name for command in COMMANDS)}
    lines += [_PYTHON, *(f"| `{name}` | {_summary(name)} |" for name in cf.__all__ if name not in verbs)]
    return "\n".join(lines) + "\n"


def _summary(name):
    return inspect.getdoc(getattr(cf, name)).splitlines()[0].partition(". ")[0].removesuffix(".") + "."


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
