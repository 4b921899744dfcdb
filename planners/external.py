"""The planner `external`: any program, through text files. docs/extending.md gives the format."""

import csv
import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import mslex
import numpy as np

from contraflow_sim import (
    InputError,
    Network,
    PlannerError,
    Result,
    Scenario,
    Schedule,
    ScheduleError,
    read_counts,
    run_program,
    workspace,
)

# Far past any true answer. The checks that follow hold it to the model's own limits.
_LARGEST = 2**50
ON_WINDOWS = os.name == "nt"
_Columns = Mapping[str, Iterable[object]]


class ExternalPlanner:
    """Runs `command INPUT_FOLDER OUTPUT_FOLDER`, without a shell, for at most `timeout` seconds."""

    def __init__(self, *, command: str | Sequence[str] = (), timeout: float = 600) -> None:
        words = _split_command(command) if isinstance(command, str) else command
        self.command = [str(word) for word in words]
        self.timeout = timeout
        if not self.command:
            raise InputError("The planner 'external' needs a program: add --command \"python my_planner.py\".")
        if not timeout > 0:
            raise InputError(f"timeout: {timeout} is not a positive number of seconds.")

    def __call__(self, scenario: Scenario) -> Result:
        name = f"The external planner `{_join_command(self.command)}`"
        with workspace() as folder:
            input_folder = folder / "input"
            output_folder = folder / "output"
            input_folder.mkdir()
            output_folder.mkdir()
            _write_network(scenario.network, input_folder)
            run_program([*self.command, str(input_folder), str(output_folder)], name=name, timeout=self.timeout)
            try:
                return _read_result(output_folder, scenario.network.edge_count)
            except (InputError, ScheduleError) as error:
                fault = str(error).replace(f"{output_folder}{os.sep}", "")
                raise PlannerError(f"{name} gave a malformed answer. {fault}") from None


def _split_command(command: str) -> list[str]:
    """The words of a command, by the quoting rules of this system. Nothing in it is expanded."""
    try:
        return mslex.split(command, like_cmd=False) if ON_WINDOWS else shlex.split(command)
    except ValueError as error:
        raise InputError(f"command: {error}. Check its quotation marks.") from None


def _join_command(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if ON_WINDOWS else shlex.join(words)


def _write_network(network: Network, folder: Path) -> None:
    nodes = range(network.node_count)
    node_columns: _Columns = {
        "id": nodes,
        "evacuees": network.evacuees,
        "takes": [network.takes(node) for node in nodes],
        "may_leave": [network.node_rate(node) for node in nodes],
    }
    _write_table(folder / "nodes.csv", node_columns)

    edges = range(network.edge_count)
    edge_columns: _Columns = {
        "id": edges,
        "from": network.tail,
        "to": network.head,
        "capacity": [network.edge_rate(edge) for edge in edges],
        "travel_time": network.travel_time,
    }
    _write_table(folder / "edges.csv", edge_columns)


def _write_table(path: Path, columns: _Columns) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns.keys())
        writer.writerows(zip(*columns.values(), strict=True))


def _read_result(folder: Path, edge_count: int) -> Result:
    times = read_counts(folder / "result.csv", evacuation_time=_LARGEST)["evacuation_time"]
    if len(times) != 1:
        raise InputError(f"result.csv has {len(times)} rows under its header. It must have one.")
    flows = read_counts(folder / "flow_history.csv", edge=edge_count - 1, flow=_LARGEST)
    flow_history = np.zeros(edge_count, np.int64)
    np.add.at(flow_history, flows["edge"], flows["flow"])
    return Result(int(times[0]), flow_history, _read_schedule(folder / "schedule.csv", edge_count))


def _read_schedule(path: Path, edge_count: int) -> Schedule | None:
    """A program need not give one."""
    if not path.exists():
        return None
    table = read_counts(path, edge=edge_count - 1, step=_LARGEST, count=_LARGEST)
    moves = zip(table["edge"].tolist(), table["step"].tolist(), table["count"].tolist(), strict=True)
    return Schedule.from_moves(moves)
