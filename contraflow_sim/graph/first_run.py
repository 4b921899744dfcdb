"""The first run after an install, when the kernels have not been compiled yet.

A tiny scenario does without. For any other, each further core runs a tiny job that needs the same kernels. Whichever
process comes to a kernel first claims it and compiles it into the cache. The jobs run claimed ones as plain Python.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from contraflow_sim.progress import CORES_VARIABLE, POLL_SECONDS, cores

# Plain Python is given this long. Work that turns out to need more is worth compiling for.
_PLAIN_SECONDS = 8
_CLAIMS_VARIABLE = "CONTRAFLOW_CLAIMS"
_MOST_HELPERS = 3


@dataclass
class _FirstRun:
    """`claims` is a folder with a file for each kernel that a process has taken on."""

    plain_until: float = 0
    before_compiling: list[Callable[[], None]] = field(default_factory=list)
    claims: str = ""
    helpers: list["subprocess.Popen[bytes]"] = field(default_factory=list)
    own: set[str] = field(default_factory=set)

    def claim(self, name: str) -> bool:
        with contextlib.suppress(FileExistsError):
            Path(self.claims, name).touch(exist_ok=False)
            self.own.add(name)
        return name in self.own


_state = _FirstRun(claims=os.environ.get(_CLAIMS_VARIABLE, ""))


def runs_uncompiled(name: str, is_cached: Callable[[], bool]) -> bool:
    """Called for a kernel that is not in the cache. It may wait until another process has put it there."""
    if _CLAIMS_VARIABLE in os.environ:
        return not _state.claim(name)
    if time.monotonic() < _state.plain_until:
        return True
    with contextlib.suppress(IndexError):  # several threads may come here at once
        _state.before_compiling.pop()()
    while _state.helpers and not _state.claim(name) and not is_cached():
        if all(helper.poll() is not None for helper in _state.helpers):
            break
        time.sleep(POLL_SECONDS)
    return False


@contextlib.contextmanager
def first_run(*, is_tiny: bool, announce: Callable[[], None], jobs: Callable[[], Sequence[str]]) -> Iterator[None]:
    """If anything has to be compiled, `announce` is called once, and the `jobs` start. They are lines of Python."""

    def start() -> None:
        announce()
        with contextlib.suppress(OSError):
            _state.claims, lines = stack.enter_context(tempfile.TemporaryDirectory()), list(jobs())
            environment = os.environ | {_CLAIMS_VARIABLE: _state.claims, CORES_VARIABLE: "1"}
            environment["PYTHONPATH"] = str(Path(__file__).parents[2])
            for number in range(min(cores() - 1, _MOST_HELPERS) if lines else 0):
                program = "\n".join(["import contraflow_sim as cf", *lines[number % len(lines) :]])
                quiet = subprocess.DEVNULL
                helper = subprocess.Popen(
                    [sys.executable, "-c", program], cwd=_state.claims, env=environment, stdout=quiet, stderr=quiet
                )
                _state.helpers.append(stack.enter_context(helper))
                stack.callback(helper.kill)

    with contextlib.ExitStack() as stack:
        _state.plain_until = time.monotonic() + _PLAIN_SECONDS if is_tiny else 0
        _state.before_compiling = [start]
        try:
            yield
        finally:
            _state.plain_until = 0
            _state.before_compiling = []
            _state.helpers = []
