"""Commands whose output is pinned, on synthetic inputs. `python -m tests.surface.commands` writes their snapshots."""

import json
import shlex
import shutil
from contextlib import chdir
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from typer.testing import CliRunner

from contraflow_sim.cli import app

HERE = Path(__file__).parent
SNAPSHOTS = HERE / "snapshots"
_SMALL_TOWN = "hillside --demand 0.3 --departures at-once --informed 100% --setup-delay 0"
_TOWN = f"{_SMALL_TOWN} --runs 0"
_FIRE = "--hazard fire.csv --order-at 100min"
COMMANDS = {
    "simulate-paper": "simulate paper-example",
    "simulate-streets": f"simulate {_TOWN}",
    "simulate-fire": f"simulate {_TOWN} {_FIRE}",
    "simulate-stranded": "simulate paper-example --plan stranding-plan.csv",
    "validate-paper": "validate paper-example paper-plan.csv --stress",
    "validate-invalid": "validate paper-example wrong-plan.csv",
    "validate-streets": f"validate {_TOWN} ridge-plan.csv",
    "validate-fire": f"validate {_TOWN} ridge-plan.csv {_FIRE}",
    "validate-barricade": f"validate {_TOWN} barricade-plan.csv --one-judge",
    "plan-paper": "plan paper-example --method greedy",
    "plan-streets": f"plan {_TOWN} --max-roads 1",
    "plan-fire": f"plan {_TOWN} --max-roads 1 --hazard fire.csv --order-at 115min",
    "plan-nothing": "plan hillside --demand 0.2 --one-judge --runs 0",
    "inspect-streets": f"inspect {_SMALL_TOWN}",
    "compare-paper": "compare paper-example",
    "sweep-zones": "sweep zones-study.toml --workers 1",
    "sweep-fire": "sweep hazard-study.toml --workers 1",
}
# These differ from one run, or one release, to the next.
_CHANGING_KEYS = ("seconds", "version")


class Output(NamedTuple):
    """`columns` has the headers of each CSV file, and nothing for any other file."""

    text: str
    summary: dict
    columns: dict


@cache
def output_of(name):
    with TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)
        ran = CliRunner().invoke(app, [*shlex.split(COMMANDS[name]), "--out", "out"], catch_exceptions=False)
        assert ran.exit_code in (0, 1), ran.output
        files = [path for path in sorted(Path("out").iterdir()) if not path.name.startswith(".")]
        summary = json.loads(Path("out", "summary.json").read_text("utf-8"))
        return Output(ran.stdout, summary, {path.name: _headers(path) for path in files})


def _headers(path):
    if path.suffix != ".csv":
        return []
    return path.read_text("utf-8-sig").splitlines()[0].split(",")


def steady_text(name):
    """Without the last column of a comparison, which is its run times."""
    text = output_of(name).text
    if "Run time" not in text:
        return text
    header = next(line for line in text.splitlines() if "Run time" in line)
    width = header.index("Run time")
    lines = [line[:width].rstrip() if line.startswith("  ") else line for line in text.splitlines()]
    return "\n".join(lines) + "\n"


def steady(value):
    if isinstance(value, dict):
        return {key: steady(inner) for key, inner in value.items() if key not in _CHANGING_KEYS}
    if isinstance(value, list):
        return [steady(item) for item in value]
    return value


def json_lines(document):
    """A line for each key, so that a change shows in a diff and the file stays short."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    for name in COMMANDS:
        (SNAPSHOTS / f"{name}.txt").write_text(steady_text(name), "utf-8")
        (SNAPSHOTS / f"{name}.json").write_text(json_lines(steady(output_of(name).summary)), "utf-8")
