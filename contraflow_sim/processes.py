"""Use all cores for many short jobs. In threads alone, those would mostly wait for the interpreter."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from contraflow_sim.progress import CORES_VARIABLE, POLL_SECONDS, checkpoint, cores, in_parallel

Item = TypeVar("Item")
Value = TypeVar("Value")

# A process takes seconds to start, so none is started for work that is over by then.
_SECONDS_ALONE = 1.0
_MOST_HELPERS = 15
# In a helping process: its work.
_work: list[Callable[[Any], Any]] = []


@contextmanager
def with_helping_processes(work: Callable[[Item], Value]) -> Iterator[Callable[[Sequence[Item]], Iterator[Value]]]:
    """Gives a function like `map`. The work must give the same value in any process, this one included."""
    helpers = _Helpers(work)
    try:
        yield partial(in_parallel, helpers.run)
    finally:
        helpers.close()


def new_process() -> Any:
    """A pool of one worker, which keeps to one core and leaves Ctrl-C to this process."""
    from loky import ProcessPoolExecutor

    environment = {CORES_VARIABLE: "1"}
    return ProcessPoolExecutor(1, initializer=_start_helping, initargs=(os.getpid(),), env=environment)


def _start_helping(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot shut its pools down, and their workers would wait for ever."""
    while os.getppid() == parent:
        time.sleep(_SECONDS_ALONE)
    os._exit(1)


class _Helpers(Generic[Item, Value]):
    def __init__(self, work: Callable[[Item], Value]) -> None:
        self._work = work
        self._start_at = time.monotonic() + _SECONDS_ALONE
        self._lock = threading.Lock()
        self._pools: list[Any] = []
        # None stands for this process.
        self._free: SimpleQueue[Any] = SimpleQueue()
        self._free.put(None)

    def run(self, item: Item) -> Value:
        self._start_when_due()
        pool = self._free.get()
        if pool is None:
            try:
                return self._work(item)
            finally:
                self._free.put(None)
        running: Future[Value] = pool.submit(_do, item)
        while not wait([running], POLL_SECONDS).done:
            checkpoint("waiting for another core")
        if running.exception():
            # The helper is given no more. If the fault is the job's own, this process will raise it.
            return self.run(item)
        self._free.put(pool)
        return running.result()

    def close(self) -> None:
        with self._lock:
            self._start_at = float("inf")
        for pool in self._pools:
            pool.shutdown(kill_workers=True)

    def _start_when_due(self) -> None:
        with self._lock:
            if time.monotonic() < self._start_at:
                return
            self._start_at = float("inf")
            packed = pickle.dumps(self._work)
            for _ in range(min(cores() - 1, _MOST_HELPERS)):
                pool = new_process()
                self._pools.append(pool)
                pool.submit(_take, packed).add_done_callback(partial(self._note_ready, pool))

    def _note_ready(self, pool: Any, started: Future[None]) -> None:
        if not (started.cancelled() or started.exception()):
            self._free.put(pool)


def _take(packed: bytes) -> None:
    _work.append(pickle.loads(packed))


def _do(item: object) -> Any:
    return _work[0](item)
