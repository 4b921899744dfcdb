"""Run cases here, on local processes or on a Dask cluster. Each yields (key, row) as cases finish."""

from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from functools import partial
from pickle import PicklingError
from typing import Any

from contraflow_sim.cluster import UNSENDABLE, answer_of, connected, packed
from contraflow_sim.model.errors import InputError
from contraflow_sim.processes import new_process
from contraflow_sim.progress import POLL_SECONDS
from contraflow_sim.studies.cases import Case, Row, failed_row, run_case

Finished = Generator[tuple[str, Row], None, None]


def run_here(cases: Mapping[str, Case]) -> Finished:
    for key, case in cases.items():
        yield key, run_safely(case)


def run_locally(cases: Mapping[str, Case], workers: int) -> Finished:
    """Each worker has a pool to itself, so that one that dies takes only its own case with it."""
    queue = deque(cases)
    idle = [new_process() for _ in range(workers)]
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
                    idle.append(new_process())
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
    with connected(scheduler) as cluster:
        running = {key: cluster.submit(packed(partial(run_safely, case))) for key, case in cases.items()}
        while running:
            for key in [key for key, future in running.items() if future.done() and cluster.client.status == "running"]:
                if (row := _row_of(running[key])) is not None:
                    del running[key]
                    yield key, row
            cluster.wait_a_moment()


def _row_of(future: Any) -> Row | None:
    """A finished case's row, or None if it went down with its worker and is being run again."""
    if future.status == "cancelled":
        return failed_row("It was cancelled on the Dask cluster. Run the study again.")
    try:
        row: Row = answer_of(future)
    except InputError:
        raise
    except Exception as error:  # Dask raises many kinds here, and the status tells them apart
        return failed_row(f"Dask gave it up: {error}") if future.status == "error" else None
    return row
