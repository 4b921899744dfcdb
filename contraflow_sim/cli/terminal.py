"""What the user sees while a command runs and when it ends: progress, warnings, errors, exit codes."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from contraflow_sim.model.errors import ContraflowError, InputError, InputWarning, PlanError, StrandedError
from contraflow_sim.model.units import printable
from contraflow_sim.progress import watched_by

if TYPE_CHECKING:
    from contraflow_sim.outcome.base import Outcome
    from contraflow_sim.storage.scenario import Scenario

DONE, NOT_EVERYONE_OUT, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_COMPILING = "Compiling solvers for this machine. Each is compiled on its first use, which can take a minute."
_TINY_BYTES, _TINY = 1500, 300


def show(text: str, *, error: bool = False) -> None:
    """Print text, in which names from users' files cannot steer the terminal."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(
        printable(text).encode(encoding, "replace").decode(encoding),
        file=stream,
        flush=True,
    )


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Show progress and warnings on standard error, and end with a message instead of a traceback."""
    try:
        with warnings.catch_warnings(), _progress():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_: show(f"Warning: {message}", error=True)
            # Whatever a plug-in prints must stay out of the JSON.
            with contextlib.redirect_stdout(sys.stderr):
                yield
    except ContraflowError as error:
        unmet = isinstance(error, PlanError | StrandedError)
        show(str(error) if unmet else f"Error: {error}", error=True)
        raise typer.Exit(NOT_EVERYONE_OUT if unmet else BAD_INPUT) from error
    except MemoryError:
        show("Error: this machine ran out of memory. Use a longer --step or a smaller area.", error=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        show("Interrupted.", error=True)
        raise typer.Exit(INTERRUPTED) from None


def run(call: Callable[..., "Outcome"], *arguments: Any, **options: Any) -> None:
    """Call the API with the options that were given, then save and print its outcome."""
    from contraflow_sim.flows.first_run import first_run
    from contraflow_sim.outcome.base import json_text
    from contraflow_sim.outcome.failure import Failure

    as_json, out, force = options.pop("json"), options.pop("out"), bool(options.pop("force"))
    given = {name: value for name, value in options.items() if value is not None and value != []}
    # Lets --planner module:object find a file in the current folder, without shadowing any library.
    sys.path.append(os.getcwd())
    with reporting():
        if out:
            _check_out(out, call.__name__, arguments[0], given, force=force)
        try:
            with first_run(is_tiny=_is_tiny(arguments[0], given), announce=lambda: show(_COMPILING, error=True)):
                outcome = call(*arguments, **given)
        except (PlanError, StrandedError) as error:
            show(str(error), error=True)
            outcome = _failure(call.__name__, error, arguments[0], given)
        if out:
            outcome.save(out, force=force)
    summary = outcome.summary()
    if as_json:
        sys.stdout.write(json_text(summary))
    else:
        if not isinstance(outcome, Failure):
            show(str(outcome))
        if out:
            show(f"\nResults are in {out}")
    raise typer.Exit(NOT_EVERYONE_OUT if summary.get("valid") is False or summary.get("failed") else DONE)


def _is_tiny(source: Any, given: dict[str, Any]) -> bool:
    """Whether plain Python gets the answer sooner than compiling would."""
    from contraflow_sim.storage.folder import load, locate

    with contextlib.suppress(ContraflowError, OSError), warnings.catch_warnings(action="ignore"):
        if "demand" not in given and (locate(source) / "edges.csv").stat().st_size < _TINY_BYTES:
            scenario = load(source)
            return not scenario.edges.in_minutes and max(scenario.evacuees, scenario.edges.travel.sum()) <= _TINY
    return False


def _check_out(out: Path, verb: str, scenario: str, given: dict[str, Any], *, force: bool) -> None:
    from contraflow_sim.outcome.files import expected_files
    from contraflow_sim.storage.output import check_results_folder

    # Which further files there are depends on the scenario. That matters only if something may be in their way.
    loaded = _load_quietly(scenario, given) if verb != "sweep" and os.path.isdir(out) else None
    names = expected_files(verb, loaded, stress=bool(given.get("stress")))
    plans = given.get("plan", [])
    for plan in plans if isinstance(plans, list) else [plans]:
        if plan.resolve() == (out / "plan.csv").resolve():
            raise InputError(f"{out} holds the plan that this run reads. Choose another folder for its results.")
    check_results_folder(out, names, force=force)


def _load_quietly(scenario: str, given: dict[str, Any]) -> "Scenario":
    from contraflow_sim.storage.conditions import split_conditions
    from contraflow_sim.storage.folder import load

    with warnings.catch_warnings(action="ignore"):  # the command itself shows them
        return load(scenario, **split_conditions(given)[0])


def _failure(verb: str, error: PlanError | StrandedError, scenario: str, given: dict[str, Any]) -> "Outcome":
    from contraflow_sim.api.runs import command_line
    from contraflow_sim.outcome.failure import Failure

    loaded = _load_quietly(scenario, given)
    planner = given["planner"] if isinstance(given.get("planner"), str) else "simpy"
    method = given.get("method", loaded.settings.method or "certified") if verb == "plan" else None
    return Failure(loaded, error, planner, method, command_line(verb, {"scenario": scenario}, given))


@contextlib.contextmanager
def _progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(20),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as display:
        task = display.add_task("Starting (the first run after an install compiles for a while)", total=1)

        def watcher(activity: str, share_done: float | None) -> None:
            # A full bar would stop the spinner and the clock.
            display.update(task, description=printable(activity), completed=min(share_done or 0, 0.99))

        with watched_by(watcher):
            yield
