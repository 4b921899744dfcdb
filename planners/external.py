"""The planner `external`: any program, through text files. docs/planners.md gives the format."""

import contextlib
import os
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from contraflow_sim import InputError, PlannerError, Result, Scenario, Schedule, ScheduleError
from contraflow_sim.formats.tables import csv_text, read_table
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.limits import MAX_EVACUEES, MAX_STEPS
from contraflow_sim.model.network import NO_GATE, Network
from contraflow_sim.model.table import Table
from contraflow_sim.progress import checkpoint

_POLL_SECONDS = 0.2
_LOG_TAIL_BYTES = 600


class ExternalPlanner:
    """Runs `command INPUT_FOLDER OUTPUT_FOLDER`, without a shell, for at most `timeout` seconds."""

    def __init__(self, *, command: str | Sequence[str] = (), timeout: float = 600) -> None:
        try:
            words = shlex.split(command, posix=os.name == "posix") if isinstance(command, str) else command
        except ValueError as error:
            raise InputError(f"command: {error}. Check its quotation marks.") from None
        self.command, self.timeout = [str(word) for word in words], timeout
        if not self.command:
            raise InputError("The planner 'external' needs a program: add --command \"python my_planner.py\".")
        if not timeout > 0:
            raise InputError(f"timeout: {timeout} is not a positive number of seconds.")

    def __call__(self, scenario: Scenario) -> Result:
        with tempfile.TemporaryDirectory(prefix="contraflow-") as workspace:
            question, answer = Path(workspace, "input"), Path(workspace, "output")
            question.mkdir()
            answer.mkdir()
            _write_question(scenario.network, question)
            self._run([str(question), str(answer)], Path(workspace, "log"))
            try:
                return _read_answer(answer, len(scenario.edges))
            except (InputError, ScheduleError) as error:
                raise self._failure(f"gave a malformed answer. {error}".replace(f"{answer}{os.sep}", "")) from None

    def _run(self, folders: list[str], log: Path) -> None:
        with log.open("w+b") as output:
            try:
                process = subprocess.Popen(
                    self.command + folders,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
            except OSError as error:
                raise self._failure(f"cannot be started ({error.strerror}). Check the command.") from None
            try:
                self._wait(process)
            finally:
                _stop(process)
            if process.returncode:
                output.seek(max(log.stat().st_size - _LOG_TAIL_BYTES, 0))
                last_words = output.read().decode(errors="replace").strip().splitlines()[-1:]
                raise self._failure(f"ended with exit code {process.returncode}. {''.join(last_words)}")

    def _wait(self, process: "subprocess.Popen[bytes]") -> None:
        deadline = time.monotonic() + self.timeout
        while process.poll() is None:
            checkpoint("waiting for the external planner")
            if time.monotonic() > deadline:
                raise self._failure(f"timed out after {self.timeout:g} s and was stopped. Raise --timeout.")
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)

    def _failure(self, what_happened: str) -> PlannerError:
        return PlannerError(f"The external planner `{shlex.join(self.command)}` {what_happened}")


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """End the program and whatever it started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
    process.wait()


def _write_question(network: Network, folder: Path) -> None:
    def rate(profile: int) -> str:
        return str(network.profiles[profile][0][1])

    nodes = {
        "id": range(network.node_count),
        "evacuees": network.evacuees,
        "takes": map(network.takes, range(network.node_count)),
        "may_leave": ("" if profile == NO_GATE else rate(profile) for profile in network.gate_profile),
    }
    edges = {
        "id": range(network.edge_count),
        "from": network.tail,
        "to": network.head,
        "capacity": map(rate, network.edge_profile),
        "travel_time": network.travel_time,
    }
    (folder / "nodes.csv").write_text(csv_text(nodes))
    (folder / "edges.csv").write_text(csv_text(edges))


def _whole(table: Table, key: str, most: int) -> Ints:
    return table.numbers(key, whole=True, most=most).astype(np.int64)


def _read_answer(folder: Path, edge_count: int) -> Result:
    summary = read_table(folder / "result.csv", ["evacuation_time"])
    if len(summary) != 1:
        raise InputError(f"result.csv has {len(summary)} rows under its header. It must have one.")
    flows = read_table(folder / "flow_history.csv", ["edge", "flow"])
    history = np.zeros(edge_count, np.int64)
    np.add.at(history, _whole(flows, "edge", edge_count - 1), _whole(flows, "flow", 2**50))
    schedule = None
    if (folder / "schedule.csv").exists():
        moves = read_table(folder / "schedule.csv", ["edge", "step", "count"])
        edge, step = _whole(moves, "edge", edge_count - 1), _whole(moves, "step", MAX_STEPS)
        schedule = Schedule(edge, step, np.ones_like(edge), _whole(moves, "count", MAX_EVACUEES))  # type: ignore[arg-type]
    return Result(int(_whole(summary, "evacuation_time", MAX_STEPS)[0]), history, schedule)
