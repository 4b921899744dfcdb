"""Long work, off the server's thread. A newer job ends the one before it."""

import threading
import time
import traceback
from collections.abc import Callable

from contraflow_sim.model.errors import ContraflowError
from contraflow_sim.progress import watched_by

_SECONDS_BETWEEN_UPDATES = 0.3

Job = Callable[[], None]


class _Superseded(BaseException):
    """Ends a job that a newer one has replaced. It is no Exception, so a planner's `except Exception` lets it pass."""


def message_of(error: Exception) -> str:
    """An error in the words of the command line. A fault of ours is also printed on the terminal in full."""
    if isinstance(error, ContraflowError):
        return str(error)
    if isinstance(error, MemoryError):
        return "This machine ran out of memory. Choose a smaller area."
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} cannot be used ({error.strerror}). Check the working folder."
    traceback.print_exception(error)
    return f"That should not have happened ({type(error).__name__}). Your work is kept. Please report this."


class Worker:
    """A thread that runs one job at a time.

    `activity` says what the job is doing, and is None while there is no job. `error` is the message that ended the
    last job, or blank. The thread calls `changed` when it has changed either.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        self.activity: str | None = None
        self.error = ""
        self._changed = changed
        self._lock = threading.Condition()
        self._next_job: Job | None = None
        self._is_superseded = False
        self._is_stopping = False
        self._updated_at = 0.0
        threading.Thread(target=self._run_jobs, daemon=True).start()

    def start(self, job: Job | None) -> None:
        """End the running job at its next checkpoint, and then run this one. With None, no other job follows."""
        with self._lock:
            self._next_job = job
            self._is_superseded = True
            self.error = ""
            self.activity = None if job is None else "Starting"
            self._lock.notify()

    def stop(self) -> None:
        """Interrupt the job as Ctrl-C does: a search ends with its best plan so far, and a second time with nothing."""
        self._is_stopping = True

    def check(self) -> None:
        """End the calling job if a newer one has replaced it. A job calls this before it shows anything."""
        if self._is_superseded:
            raise _Superseded

    def _at_checkpoint(self, activity: str, _: float | None) -> None:
        """End or interrupt the job if that was asked for, and otherwise pass on now and then what it is doing."""
        self.check()
        if self._is_stopping:
            self._is_stopping = False
            raise KeyboardInterrupt
        now = time.monotonic()
        if activity != self.activity and now > self._updated_at + _SECONDS_BETWEEN_UPDATES:
            self.activity = activity
            self._updated_at = now
            self._changed()

    def _run_jobs(self) -> None:
        while True:
            # No variable here holds the job, so its scenario is freed while the thread waits for the next.
            error = self._run(self._wait_for_job())
            self._finish(error)
            self._changed()

    def _wait_for_job(self) -> Job:
        with self._lock:
            while self._next_job is None:
                self._lock.wait()
            job = self._next_job
            self._next_job = None
            self._is_superseded = False
            self._is_stopping = False
            return job

    def _run(self, job: Job) -> str:
        """Run a job, and return the message of the error that ended it, or a blank."""
        try:
            with watched_by(self._at_checkpoint):
                job()
        except _Superseded:
            pass
        except KeyboardInterrupt:
            return "You stopped this search before it had a plan."
        except Exception as error:
            return message_of(error)
        return ""

    def _finish(self, error: str) -> None:
        """Show that the job has ended, unless another is waiting. The error of one that was replaced is dropped."""
        with self._lock:
            if self._next_job is not None:
                return
            if not self._is_superseded:
                self.error = error
            self.activity = None
