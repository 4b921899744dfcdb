"""The command line: parse, call, print. Heavy libraries load only once a command runs."""

import atexit
import gc
import inspect
import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from contraflow_sim.cli.help import COMMANDS, Command
from contraflow_sim.cli.terminal import run
from contraflow_sim.model.options import Option, flag_of
from contraflow_sim.version import __version__

_SECONDS_OF_START_UP = 2
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Simulate evacuations and decide which roads to reverse. Try: contraflow serve hillside",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _printing(text: Callable[[], str]) -> Callable[[bool], None]:
    def show(wanted: bool) -> None:
        if wanted:
            typer.echo(text())
            raise typer.Exit

    return show


def _parameter(name: str, kind: Any, declaration: Any, *, is_required: bool = False) -> inspect.Parameter:
    default = inspect.Parameter.empty if is_required else None
    annotated: Any = Annotated
    annotation = annotated[kind if is_required else kind | None, declaration]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _flag(command: Command, name: str, option: Option) -> inspect.Parameter:
    kind = Path if option.kind is os.PathLike else list[str] if option.kind is Sequence else option.kind
    is_required = name == "out" and command.name in ("import", "export")
    return _parameter(name, kind, typer.Option(flag_of(name), metavar=option.value or None), is_required=is_required)


def _register(command: Command) -> None:
    names = [word.strip("[]").lower().replace("dir", "out") for word, _ in command.arguments]

    def call(**values: object) -> None:
        arguments = [values.pop(name) for name in names]
        run(command.name, arguments, {name: value for name, value in values.items() if value not in (None, [])})

    class WithOurHelp(TyperCommand):
        def format_help(self, _: Any, formatter: Any) -> None:
            formatter.write(command.help_text(whole=False))

    parameters = [
        _parameter(name, str, typer.Argument(metavar=word.strip("[]")), is_required=word[0] != "[")
        for name, (word, _) in zip(names, command.arguments, strict=True)
    ]
    parameters += [_flag(command, name, option) for name, option in command.options.items()]
    everything = _printing(lambda: command.help_text(whole=True))
    parameters.append(_parameter("help_all", bool, typer.Option("--help-all", callback=everything, is_eager=True)))
    vars(call)["__signature__"] = inspect.Signature(parameters)
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(command.name, cls=WithOurHelp, help=command.summary)(call)


for _command in COMMANDS:
    _register(_command)


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_printing(lambda: f"contraflow-sim {__version__}"), help="Show the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Sifting Numba's many objects for garbage at exit would take half a second.
    atexit.register(gc.freeze)
    # So would sifting them again and again while the libraries load. After that, a search needs its garbage gone.
    usual = threading.Timer(_SECONDS_OF_START_UP, gc.set_threshold, gc.get_threshold())
    usual.daemon = True
    usual.start()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    app(prog_name="contraflow")
