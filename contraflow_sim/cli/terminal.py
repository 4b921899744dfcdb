"""What the user sees while a command runs and when it ends: progress, warnings, errors, exit codes."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import contraflow_sim
from contraflow_sim.model.errors import ContraflowError, InputError, InputWarning, PlanError, StrandedError
from contraflow_sim.model.notices.notice import collecting
from contraflow_sim.model.options import JudgeOptions, part_of
from contraflow_sim.model.units import printable
from contraflow_sim.progress import watched_by
from contraflow_sim.tables.scratch import is_disk_full

if TYPE_CHECKING:
    from contraflow_sim.model.scenario import Scenario
    from contraflow_sim.outcomes.outcome import Outcome

DONE = 0
NOT_EVERYONE_OUT = 1
BAD_INPUT = 2
INTERRUPTED = 130
_COMPILING = "Compiling solvers for their first use on this machine. That can take up to half a minute."
_TINY_BYTES = 1500
_TINY = 300


def _show(text: str, *, error: bool = False) -> None:
    """Print text, in which names from users' files cannot steer the terminal."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


@contextlib.contextmanager
def _reporting(if_interrupted: str = "") -> Iterator[None]:
    """Show progress and warnings on standard error."""
    with _ending_plainly(if_interrupted), warnings.catch_warnings(), _progress():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_: _show(f"Warning: {message}", error=True)
        # Whatever a plug-in prints must stay out of the JSON.
        with contextlib.redirect_stdout(sys.stderr):
            yield


@contextlib.contextmanager
def _ending_plainly(if_interrupted: str = "") -> Iterator[None]:
    """End with a message instead of a traceback."""
    try:
        yield
    except ContraflowError as error:
        unmet = isinstance(error, PlanError | StrandedError)
        _show(str(error) if unmet else f"Error: {error}", error=True)
        raise typer.Exit(NOT_EVERYONE_OUT if unmet else BAD_INPUT) from error
    except OSError as error:
        if not is_disk_full(error):
            raise
        _show("Error: the disk is full, so free some room on it and try again.", error=True)
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        _show("Error: this machine ran out of memory. Use a longer --step or a smaller area.", error=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        _show(f"Interrupted.{if_interrupted}", error=True)
        raise typer.Exit(INTERRUPTED) from None


@contextlib.contextmanager
def _printing_results() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if is_disk_full(error):
            # Python would try to write the rest again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def run(verb: str, arguments: list[Any], given: dict[str, Any]) -> None:
    """Call the function of a command with the options that were given, and print what it returns."""
    if verb == "serve":
        with _ending_plainly():
            return contraflow_sim.serve(arguments[0], **given)
    as_json = given.pop("json", False)
    if verb in ("import", "new", "export"):
        summary, text = _write(verb, arguments[0], given)
    else:
        summary, text = _answer(verb, arguments, given)
    with _ending_plainly(), _printing_results():
        if as_json:
            from contraflow_sim.report.summaries.common import json_text

            print(json_text(summary), end="", flush=True)
        elif text:
            _show(text)
    raise typer.Exit(NOT_EVERYONE_OUT if summary.get("valid") is False or summary.get("failed") else DONE)


def _write(verb: str, argument: str | None, given: dict[str, Any]) -> tuple[dict[str, Any], str]:
    from contraflow_sim.report.written import exported, imported

    with _reporting(), collecting() as notices:
        written = getattr(contraflow_sim, "import_network" if verb == "import" else verb)(argument, **given)
    if verb == "export":
        return exported(written, notices)
    return imported(written, Path(given.get("out") or argument or ""), notices)


def _answer(verb: str, arguments: list[Any], given: dict[str, Any]) -> tuple[dict[str, Any], str]:
    from contraflow_sim.graph.first_run import first_run
    from contraflow_sim.outcomes.failure import Failure

    out = given.pop("out", None)
    force = given.pop("force", False)
    resume = {"resume": out} if verb == "sweep" else {}
    # Lets --planner module:object find a file in the current folder, without shadowing any library.
    sys.path.append(os.getcwd())
    interrupted = " The same command goes on from the cases that have finished." if resume and out else ""
    with _reporting(interrupted):
        if out:
            _check_out(out, verb, arguments[0], given, force=force)
        try:
            is_tiny = _is_tiny(arguments[0], given)
            jobs = partial(_compiling_jobs, verb, arguments[0], given)
            with first_run(is_tiny=is_tiny, announce=lambda: _show(_COMPILING, error=True), jobs=jobs):
                outcome = getattr(contraflow_sim, verb)(*arguments, **given, **resume)
        except (PlanError, StrandedError) as error:
            _show(str(error), error=True)
            outcome = _failure(verb, error, arguments[0], given)
        summary = outcome._save(out, force=force) if out else outcome._summary
    # A failure has been shown already, as an error.
    lines = [] if isinstance(outcome, Failure) else [str(outcome)]
    if out:
        lines.append(f"\nResults are in {out}")
    return dict(summary), "\n".join(lines)


def _is_tiny(source: Any, given: dict[str, Any]) -> bool:
    """Whether plain Python gets the answer sooner than compiling would."""
    from contraflow_sim.loading import load
    from contraflow_sim.storage.folder import locate

    with contextlib.suppress(ContraflowError, OSError), warnings.catch_warnings(action="ignore"):
        if "demand" not in given and (locate(source) / "edges.csv").stat().st_size < _TINY_BYTES:
            scenario = load(source)
            return not scenario.edges.in_minutes and max(scenario.evacuees, scenario.edges.travel.sum()) <= _TINY
    return False


def _compiling_jobs(verb: str, source: str, given: dict[str, Any]) -> list[str]:
    """Tiny runs that need the kernels which this command will come to last."""
    from contraflow_sim.evaluation.running import suits_streets

    if verb == "sweep":
        return []
    scenario = _load_quietly(source, given)
    judge = given.get("planner") or scenario.settings.planner
    has_second = verb in ("plan", "validate") and not given.get("one_judge") and suits_streets(scenario)
    methods = str(given.get("method") or scenario.settings.method or "certified")
    jobs = []
    if "street" in judge or has_second:
        jobs.append('cf.Engine(cf.load("monticello-like", demand=0.001), rules="street").run()')
    if verb in ("plan", "compare") and "certified" in methods:
        jobs.append('cf.plan("paper-example")')
    else:
        jobs.append('cf.simulate("paper-example")')
    return jobs


def _check_out(out: Path, verb: str, scenario: str, given: dict[str, Any], *, force: bool) -> None:
    from contraflow_sim.outcomes.outcome import expected_files
    from contraflow_sim.tables.files import check_results_folder

    # Which further files there are depends on the scenario. That matters only if something may be in their way.
    loaded = _load_quietly(scenario, given) if verb != "sweep" and os.path.isdir(out) else None
    names = expected_files(verb, loaded, stress=bool(given.get("stress")))
    plans = given.get("plan", [])
    for plan in plans if isinstance(plans, list) else [plans]:
        if Path(plan).resolve() == (out / "plan.csv").resolve():
            raise InputError(f"{out} holds the plan that this run reads. Choose another folder for its results.")
    check_results_folder(out, names, force=force)


def _load_quietly(scenario: str, given: dict[str, Any]) -> "Scenario":
    from contraflow_sim.commands.arguments import load_with

    with warnings.catch_warnings(action="ignore"):  # the command itself shows them
        return load_with(scenario, given)


def _failure(verb: str, error: PlanError | StrandedError, scenario: str, given: dict[str, Any]) -> "Outcome":
    from contraflow_sim.commands.arguments import command_line
    from contraflow_sim.evaluation.choosing import choose_planner
    from contraflow_sim.outcomes.failure import Failure

    loaded = _load_quietly(scenario, given)
    judge, _ = choose_planner(loaded, part_of(given, JudgeOptions), "simpy")
    planner = judge if isinstance(judge, str) else loaded.settings.planner or "simpy"
    method = given.get("method", loaded.settings.method or "certified") if verb == "plan" else None
    return Failure(loaded, error, planner, method, command_line(verb, {"scenario": scenario}, given))


@contextlib.contextmanager
def _progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as display:
        task = display.add_task("Starting (the first run after an install compiles for a while)", total=1)

        def watcher(activity: str, share_done: float | None) -> None:
            # A full bar would stop the spinner and the clock.
            display.update(task, description=printable(activity), completed=min(share_done or 0, 0.99))

        with watched_by(watcher):
            yield
