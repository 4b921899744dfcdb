"""Run cases here, on local processes or on a Dask cluster. Each yields (key, row) as cases finish."""

import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from functools import partial
from pickle import PicklingError
from typing import Any

from contraflow_sim.model.errors import InputError
from contraflow_sim.progress import CORES_VARIABLE, POLL_SECONDS, wait_for
from contraflow_sim.studies.cases import Case, Row, failed_row, run_case
from contraflow_sim.version import build

UNSENDABLE = "A method cannot be sent to other processes. Give it as module:object, or use one worker."
Finished = Generator[tuple[str, Row], None, None]
_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 30


def run_here(cases: Mapping[str, Case]) -> Finished:
    for key, case in cases.items():
        yield key, run_safely(case)


def run_locally(cases: Mapping[str, Case], workers: int) -> Finished:
    """Each worker has a pool to itself, so that one that dies takes only its own case with it."""
    from loky import ProcessPoolExecutor

    def new_pool() -> Any:
        return ProcessPoolExecutor(
            1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN), env={CORES_VARIABLE: "1"}
        )

    queue = deque(cases)
    idle = [new_pool() for _ in range(workers)]
    running: dict[Any, tuple[str, Any]] = {}
    try:
        while queue or running:
            while queue and idle:
                key = queue.popleft()
                pool = idle.pop()
                running[pool.submit(run_safely, cases[key])] = key, pool
            for future in wait(running, POLL_SECONDS, return_when=FIRST_COMPLETED).done:
                key, pool = running.pop(future)
                if isinstance(future.exception(), PicklingError):
                    raise InputError(UNSENDABLE)
                if future.exception():
                    pool.shutdown(kill_workers=True)
                    idle.append(new_pool())
                    yield key, failed_row("Its worker process died, perhaps for lack of memory.")
                else:
                    idle.append(pool)
                    yield key, future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(kill_workers=bool(running))


def run_safely(case: Case) -> Row:
    try:
        return run_case(case)
    except Exception as error:  # one failed case must not lose the others
        return failed_row(f"{type(error).__name__}: {error}")


def run_on_dask(cases: Mapping[str, Case], scheduler: str) -> Finished:
    """Yields (key, row) as cases finish. Dask itself gives the cases of a lost worker to the others."""
    with _connect(scheduler) as client:
        run = _on_same_build()
        running = {key: client.submit(run, build(), _packed(case), pure=False) for key, case in cases.items()}
        last_seen = time.monotonic()
        while running:
            for key in [key for key, future in running.items() if future.done() and client.status == "running"]:
                if (row := _row_of(running[key])) is not None:
                    del running[key]
                    yield key, row
            if wait_for(partial(_has_workers, client)):
                last_seen = time.monotonic()
            elif time.monotonic() > last_seen + _NO_WORKER_SECONDS:
                raise InputError(f"scheduler: {scheduler!r} is gone or has no worker. Start one, and run this again.")
            time.sleep(POLL_SECONDS)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('scheduler: Dask is not installed. In a clone, run: pip install ".[cluster]"') from None
    try:
        return wait_for(lambda: Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {scheduler!r} ({error}).") from None


def _packed(case: Case) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(partial(run_safely, case)))
    except Exception:  # pickling fails in many ways
        raise InputError(UNSENDABLE) from None


def _on_same_build() -> Callable[[str, bytes], Any]:
    # A nested function travels as code, so a worker can run it whichever version it has, or none.
    def run(wanted: str, packed: bytes) -> Any:
        import importlib
        import pickle

        try:
            found = importlib.import_module("contraflow_sim.version").build()
        except ImportError:
            found = "an earlier version or none"
        return pickle.loads(packed)() if found == wanted else found

    return run


def _row_of(future: Any) -> Row | None:
    """A finished case's row, or None if it went down with its worker and is being run again."""
    if future.status == "cancelled":
        return failed_row("It was cancelled on the Dask cluster. Run the study again.")
    try:
        answer: Row | str = wait_for(lambda: future.result(timeout=_CONNECT_SECONDS))
    except Exception as error:  # Dask raises many kinds here, and the status tells them apart
        return failed_row(f"Dask gave it up: {error}") if future.status == "error" else None
    if isinstance(answer, str):
        raise InputError(
            f"scheduler: this is contraflow-sim {build()}, but a worker has {answer}. "
            "Install the same one on every machine, and restart the workers."
        )
    return answer


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False
