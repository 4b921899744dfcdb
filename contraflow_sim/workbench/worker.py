"""Long work, off the server's thread. A newer job ends the one before it."""

import threading
import time
import traceback
from collections.abc import Callable

from contraflow_sim.model.errors import ContraflowError
from contraflow_sim.progress import watched_by

_SECONDS_BETWEEN_NEWS = 0.3
_OUT_OF_MEMORY = "This machine ran out of memory. Choose a smaller area."


class _Superseded(BaseException):
    """It goes past `except Exception` in planners."""


def message_of(error: Exception) -> str:
    """As the command line would word it. A fault of ours is shown on the terminal in full."""
    if isinstance(error, ContraflowError):
        return str(error)
    if isinstance(error, MemoryError):
        return _OUT_OF_MEMORY
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} cannot be used ({error.strerror}). Check the working folder."
    traceback.print_exception(error)
    return f"That should not have happened ({type(error).__name__}). Your work is kept. Please report this."


class Lane:
    """Runs one job at a time. `activity` is what it is doing, or None, and `error` is what ended the last job."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._lock = changed, threading.Condition()
        self._next: Callable[[], None] | None = None
        self._is_superseded = self._is_stopping = False
        self._told_at = 0.0
        self.activity: str | None = None
        self.error = ""
        threading.Thread(target=self._work, daemon=True).start()

    def start(self, job: Callable[[], None] | None) -> None:
        """With None, it only ends the job that is running."""
        with self._lock:
            self._next, self._is_superseded, self.error = job, True, ""
            self.activity = job and "Starting"
            self._lock.notify()

    def stop(self) -> None:
        """As Ctrl-C does: a search ends with its best plan so far, and at the second time with nothing."""
        self._is_stopping = True

    def check(self) -> None:
        """For a job, before it shows anything."""
        if self._is_superseded:
            raise _Superseded

    def _watch(self, activity: str, _: float | None) -> None:
        self.check()
        if self._is_stopping:
            self._is_stopping = False
            raise KeyboardInterrupt
        if (now := time.monotonic()) > self._told_at + _SECONDS_BETWEEN_NEWS and activity != self.activity:
            self.activity, self._told_at = activity, now
            self._changed()

    def _work(self) -> None:
        while True:
            with self._lock:
                self._lock.wait_for(lambda: self._next)
                job, self._next, self._is_superseded, self._is_stopping = self._next, None, False, False
            error = self._attempt(job)
            del job
            with self._lock:
                if self._next is None:
                    self.activity, self.error = None, error * (not self._is_superseded)
            self._changed()

    def _attempt(self, job: Callable[[], None] | None) -> str:
        try:
            with watched_by(self._watch):
                if job:
                    job()
        except _Superseded:
            pass
        except KeyboardInterrupt:
            return "You stopped this search before it had a plan."
        except Exception as error:
            return message_of(error)
        return ""
