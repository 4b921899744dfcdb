"""Run cases here, on local processes or on a Dask cluster. Each yields (key, row) as cases finish."""

import signal
import time
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from contraflow_sim.model.errors import InputError
from contraflow_sim.study.case import Case, Row, failed_row, run_case

Finished = Generator[tuple[str, Row], None, None]

_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 30
_POLL_SECONDS = 0.1


def run_here(cases: Mapping[str, Case]) -> Finished:
    for key, case in cases.items():
        yield key, _run_safely(case)


def run_locally(cases: Mapping[str, Case], workers: int) -> Finished:
    """Each worker has a pool to itself, so that one that dies takes only its own case with it."""
    from loky import ProcessPoolExecutor

    def new_pool() -> Any:
        return ProcessPoolExecutor(1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))

    queue, idle, running = list(cases)[::-1], [new_pool() for _ in range(workers)], dict[Any, tuple[str, Any]]()
    try:
        while queue or running:
            while queue and idle:
                key, pool = queue.pop(), idle.pop()
                running[pool.submit(_run_safely, cases[key])] = key, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, pool = running.pop(future)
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


def run_on_dask(cases: Mapping[str, Case], scheduler: str) -> Finished:
    """Dask itself gives the cases of a lost worker to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('scheduler: Dask is not installed. In a clone, run: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {scheduler!r} ({error}).") from None
    with client:
        running = {key: client.submit(_run_safely, case, pure=False) for key, case in cases.items()}
        last_seen = time.monotonic()
        while running:
            for key in [key for key, future in running.items() if future.done() and client.status == "running"]:
                if running[key].status == "error":
                    yield key, failed_row(f"Dask gave it up: {running.pop(key).exception()}")
                elif (row := _fetch(running[key])) is not None:
                    del running[key]
                    yield key, row
            if _has_workers(client):
                last_seen = time.monotonic()
            elif time.monotonic() > last_seen + _NO_WORKER_SECONDS:
                raise InputError(f"scheduler: {scheduler!r} is gone or has no worker. Start one, and run this again.")
            time.sleep(_POLL_SECONDS)


def _fetch(future: Any) -> Row | None:
    """A finished case's row, or None if it went down with its worker and is being run again."""
    try:
        row: Row = future.result(timeout=_CONNECT_SECONDS)
    except Exception:  # Dask raises many kinds here, and the case's status tells them apart later
        return None
    return row


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False


def _run_safely(case: Case) -> Row:
    try:
        return run_case(case)
    except Exception as error:  # one failed case must not lose the others
        return failed_row(f"{type(error).__name__}: {error}")
