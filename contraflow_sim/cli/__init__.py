"""The command line: parse, call, print. Heavy libraries load only once a command runs."""

import atexit
import gc
from typing import Annotated

import typer

from contraflow_sim.cli import files, runs, studies
from contraflow_sim.version import __version__

app = typer.Typer(
    help="Simulate evacuations and decide which roads to reverse. Try: contraflow plan paper-example",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (runs.simulate, runs.plan, runs.validate, runs.inspect, studies.compare, studies.sweep):
    app.command()(_command)
app.command("import")(files.import_)
app.command()(files.new)
app.command()(files.export)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"contraflow-sim {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    # Sifting Numba's many objects for garbage at exit would take half a second.
    atexit.register(gc.freeze)
    app(prog_name="contraflow")
