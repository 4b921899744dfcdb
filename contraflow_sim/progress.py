"""Progress, time limits and Ctrl-C. Long loops call `checkpoint`, which sees to all three."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import islice
from math import inf
from typing import Any, TypeVar

POLL_SECONDS = 0.1
CORES_VARIABLE = "CONTRAFLOW_CORES"
Item = TypeVar("Item")
Value = TypeVar("Value")
Watcher = Callable[[str, float | None], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_listener: ContextVar[Callable[[Any], None] | None] = ContextVar("listener", default=None)
_deadline: ContextVar[float] = ContextVar("deadline", default=inf)
_stage: ContextVar[str] = ContextVar("stage", default="")
_best: ContextVar[str] = ContextVar("best", default="")
_effort: ContextVar[int] = ContextVar("effort", default=0)
_is_helper: ContextVar[bool] = ContextVar("is_helper", default=False)
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class OutOfTime(BaseException):
    """The time limit has passed. Like KeyboardInterrupt, it goes past `except Exception` in planners."""


def checkpoint(activity: str, share_done: float | None = None) -> None:
    """Say what a long loop is doing. If a search's time limit has passed, this ends the loop."""
    if watcher := _watcher.get():
        watcher(": ".join(filter(None, (_stage.get(), activity))) + _best.get(), share_done)
    if seconds_left() <= 0 or ((stop := _stop.get()) and stop.is_set()):
        raise OutOfTime


def wait_for(work: Callable[[], Value], on_stop: Callable[[], object] | None = None) -> Value:
    """Do blocking work in another thread. On Windows, Ctrl-C gets through only between short waits.

    With `on_stop`, which asks the work to end, a time limit ends the wait too.
    """
    outcome: Future[Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        while not wait([outcome], POLL_SECONDS).done:
            if on_stop:
                checkpoint("waiting for the solver")
    finally:
        while on_stop and not wait([outcome], 0.01).done:
            on_stop()
    return outcome.result()


def note_best(text: str, plan: object) -> None:
    """Show this beside the progress, until the present stage ends."""
    _best.set(f" ({text})")
    if listener := _listener.get():
        listener(plan)


@contextmanager
def hearing_of_plans(listener: Callable[[Any], None]) -> Iterator[None]:
    """The listener gets each plan that a search notes as its best."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def note_effort(segments: int) -> None:
    _effort.set(_effort.get() + segments)


def effort() -> int:
    """How many segments exact flow over time has searched so far.

    Size alone does not tell how hard a network is, and unlike a clock this count is the same in every run.
    """
    return _effort.get()


def seconds_left() -> float:
    return _deadline.get() - time.monotonic()


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Name the larger task that the checkpoints inside belong to."""
    token, best = _stage.set(name), _best.get()
    try:
        yield
    finally:
        _best.set(best)
        _stage.reset(token)


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    token = _deadline.set(inf if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def in_parallel(
    work: Callable[[Item], Value], items: Iterable[Item], *, allowed: bool = True
) -> Generator[Value, None, None]:
    """`map` on all cores. Values, errors and effort come in the order of the items, however many cores there are."""
    count = cores() if allowed and not _is_helper.get() else 1
    if count == 1:
        yield from map(work, items)
        return
    remaining = iter(items)
    with _helpers(count) as submit:
        running = deque(submit(partial(work, item)) for item in islice(remaining, 2 * count))
        while running:
            value = _value(running.popleft())
            running.extend(submit(partial(work, item)) for item in islice(remaining, 1))
            yield value


@contextmanager
def in_background(work: Callable[[], Value], *, allowed: bool = True) -> Iterator[Callable[[], Value]]:
    """Start work on another core, and give a function that waits for its value. With one core, that does the work.

    The work goes on past a time limit, but not past the end of this block.
    """
    if not allowed or _is_helper.get() or cores() == 1:
        yield work
        return
    with _helpers(1) as submit:
        running = submit(lambda: _without_limit(work))
        yield lambda: _value(running)


def _without_limit(work: Callable[[], Value]) -> Value:
    with time_limit(None):
        return work()


@contextmanager
def _helpers(count: int) -> Iterator[Callable[[Callable[[], Any]], Future[tuple[Any, int]]]]:
    """Threads that end at their next checkpoint after the block does. Each job gives its value and its effort."""
    stop, pool = threading.Event(), ThreadPoolExecutor(count)

    def attempt(work: Callable[[], Value]) -> tuple[Value, int]:
        _is_helper.set(True)
        _stop.set(stop)
        _watcher.set(None)
        _effort.set(0)
        return work(), effort()

    try:
        yield lambda work: pool.submit(copy_context().run, attempt, work)
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _value(running: Future[tuple[Value, int]]) -> Value:
    checkpoint("running plans")
    while not wait([running], POLL_SECONDS).done:
        checkpoint("running plans")
    value, spent = running.result()
    note_effort(spent)
    return value


def cores() -> int:
    stated = os.environ.get(CORES_VARIABLE, "")
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(int(stated), 1) if stated.isdigit() else available


class Deadline:
    """`cut_short` names what ran out first. With `heeds_ctrl_c`, only a second Ctrl-C aborts."""

    def __init__(self, seconds: float | None, *, heeds_ctrl_c: bool) -> None:
        self._deadline = None if seconds is None else time.monotonic() + seconds
        self._heeds_ctrl_c = heeds_ctrl_c
        self.cut_short: str | None = None

    def latest(self, work: Callable[[], Iterable[Value]], first: Value) -> Value:
        """The last of ever better values that the work yields before time is up."""
        value = first
        try:
            with time_limit(None if self._deadline is None else self._deadline - time.monotonic()):
                for value in () if self.cut_short else work():  # noqa: B007
                    pass
        except OutOfTime:
            self.cut_short = "the time limit"
        except KeyboardInterrupt:
            self._note_ctrl_c()
        return value

    @contextmanager
    def heeding_ctrl_c(self) -> Iterator[None]:
        """For work whose part is worth keeping, in a command that Ctrl-C would otherwise abort."""
        usual = self._heeds_ctrl_c
        self._heeds_ctrl_c = self.cut_short is None
        try:
            yield
        finally:
            self._heeds_ctrl_c &= usual

    def set_aside(self, seconds: float) -> None:
        """Keep time for work that must still be finished afterwards."""
        self._deadline = None if self._deadline is None else self._deadline - seconds

    def attempt(self, work: Callable[[], object]) -> None:
        """Work that leaves its results elsewhere as it goes."""
        self.latest(lambda: [work()], None)

    def finish(self, work: Callable[[], Value]) -> Value:
        """Work without which there is no answer. It ignores the time limit, and starts again after one Ctrl-C."""
        try:
            return work()
        except KeyboardInterrupt:
            self._note_ctrl_c()
            return work()

    def _note_ctrl_c(self) -> None:
        if not self._heeds_ctrl_c:
            raise KeyboardInterrupt
        self.cut_short, self._heeds_ctrl_c = "Ctrl-C", False
