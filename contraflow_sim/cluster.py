"""Send work to a Dask cluster whose workers have the same build as this process."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from contraflow_sim.model.errors import ContraflowError, InputError
from contraflow_sim.progress import POLL_SECONDS, checkpoint, wait_for
from contraflow_sim.version import build

UNSENDABLE = "A method or planner cannot be sent to other processes. Give it as module:object, or run it here."
_CONNECT_SECONDS = 10
_NO_WORKER_SECONDS = 30
Item = TypeVar("Item")
Value = TypeVar("Value")


class Cluster:
    """Work is `packed` once, and then submitted with any arguments. It must not return text."""

    def __init__(self, client: Any, scheduler: str) -> None:
        self.client = client
        self._scheduler = scheduler
        self._last_seen = time.monotonic()
        self._run = _on_same_build()

    def submit(self, work: object, *arguments: object) -> Any:
        return self.client.submit(self._run, build(), work, *arguments, pure=False)

    def wait_a_moment(self) -> None:
        """Raises InputError if the cluster has had no worker for too long."""
        if wait_for(partial(_has_workers, self.client)):
            self._last_seen = time.monotonic()
        elif time.monotonic() > self._last_seen + _NO_WORKER_SECONDS:
            raise InputError(f"scheduler: {self._scheduler!r} is gone or has no worker. Start one, and run this again.")
        time.sleep(POLL_SECONDS)

    def mapping(self, work: Callable[[Item], Value]) -> Callable[[Sequence[Item]], Iterator[Value]]:
        """A function like `map`, whose values come in the order of the items."""
        # As a task and not as scattered data, it survives the loss of a worker.
        sent = self.client.submit(bytes, packed(work))

        def values(items: Sequence[Item]) -> Iterator[Value]:
            for future in [self.submit(sent, item) for item in items]:
                while not future.done():
                    checkpoint("waiting for the cluster")
                    self.wait_a_moment()
                yield self._value(future)

        return values

    def _value(self, future: Any) -> Any:
        try:
            return answer_of(future)
        except ContraflowError:
            raise
        except Exception as error:  # Dask raises many kinds here
            raise InputError(f"scheduler: Dask gave a run up ({error}). Check the workers, and run again.") from None


@contextmanager
def connected(scheduler: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('scheduler: Dask is not installed. In a clone, run: pip install ".[cluster]"') from None
    try:
        client = wait_for(lambda: Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {scheduler!r} ({error}).") from None
    with client:
        yield Cluster(client, scheduler)


def packed(work: Callable[..., object]) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(work))
    except Exception:  # pickling fails in many ways
        raise InputError(UNSENDABLE) from None


def answer_of(future: Any) -> Any:
    answer = wait_for(lambda: future.result(timeout=_CONNECT_SECONDS))
    if isinstance(answer, str):
        raise InputError(
            f"scheduler: this is contraflow-sim {build()}, but a worker has {answer}. "
            "Install the same one on every machine, and restart the workers."
        )
    return answer


def _on_same_build() -> Callable[..., Any]:
    # A nested function travels as code, so a worker can run it whichever version it has, or none.
    def run(wanted: str, work: bytes, *arguments: object) -> Any:
        import importlib
        import pickle

        try:
            found = importlib.import_module("contraflow_sim.version").build()
        except ImportError:
            found = "an earlier version or none"
        return pickle.loads(work)(*arguments) if found == wanted else found

    return run


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False
