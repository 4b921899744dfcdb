"""Run another program in a temporary folder, so that a time limit or Ctrl-C stops it and nothing is left behind."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from contraflow_sim.model.errors import PlannerError
from contraflow_sim.progress import checkpoint
from contraflow_sim.tables.scratch import using_temporary_files

_PREFIX = "contraflow-run-"
_POLL_SECONDS = 0.2
_LOG_TAIL_BYTES = 600


@contextlib.contextmanager
def workspace() -> Iterator[Path]:
    """A temporary folder. Those of runs that were killed are removed first."""
    with using_temporary_files():
        for old in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            if _is_abandoned(old):
                shutil.rmtree(old, ignore_errors=True)
        prefix = f"{_PREFIX}{os.getpid()}-"
        with (
            tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as folder,
            Path(folder, "in-use").open("w"),
        ):
            yield Path(folder)


def _is_abandoned(folder: Path) -> bool:
    try:
        if os.name == "nt":
            (folder / "in-use").unlink()  # refused while its owner has it open
            return True
        os.kill(int(folder.name.removeprefix(_PREFIX).split("-")[0]), 0)
    except ProcessLookupError:
        return True
    except (OSError, ValueError, OverflowError):
        return False
    return False


def run_program(
    words: Sequence[str], *, name: str, timeout: float, environment: Mapping[str, str] | None = None
) -> None:
    """Run a program without a shell. Raises PlannerError, which starts with `name`, unless it succeeds in time."""
    with tempfile.TemporaryFile() as output:
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment, start_new_session=True
            )
        except OSError as error:
            raise PlannerError(f"{name} cannot be started ({error.strerror}). Check the command.") from None
        try:
            _wait(name, process, timeout)
        finally:
            _stop(process)
        if process.returncode:
            output.seek(max(output.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES, 0))
            lines = output.read().decode(errors="replace").strip().splitlines()
            last_words = [line for line in lines if line.startswith("Error")] or lines
            raise PlannerError(f"{name} ended with exit code {process.returncode}. {''.join(last_words[-1:])}")


def _wait(name: str, process: "subprocess.Popen[bytes]", timeout: float) -> None:
    deadline = time.monotonic() + timeout
    while process.poll() is None:
        checkpoint("waiting for the planner's program")
        if time.monotonic() > deadline:
            raise PlannerError(f"{name} timed out after {timeout:g} s and was stopped. Raise --timeout.")
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """End the program and whatever it started."""
    with contextlib.suppress(OSError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True)
    process.kill()
    process.wait()
