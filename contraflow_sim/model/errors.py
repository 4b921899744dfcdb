"""Every error that contraflow-sim raises on purpose, and the limits past which input is refused at once."""

from collections.abc import Iterable, Mapping
from typing import Any

MAX_STEPS = 1_000_000
MAX_EVACUEES = 1_000_000_000
MAX_NODES = 2_000_000
MAX_EDGES = 5_000_000
# MAX_STEPS times this still fits in 64 bits.
MAX_DENOMINATOR = 10**12
# Stands for "never" and "unlimited" inside arrays. Sums of a few of them fit in 64 bits.
UNBOUNDED = 2**60
TOO_LONG = (
    f"The evacuation takes more than the limit of {MAX_STEPS:,} steps. "
    "Check the units of capacities and travel times, or use a longer step."
)


class ContraflowError(Exception):
    """Root of all our errors. The message is written for the user."""


class InputError(ContraflowError):
    """A file, value or option cannot be used."""


class LimitError(InputError):
    """The scenario is past a stated limit on size, horizon or memory."""


class PlannerError(ContraflowError):
    """A planner failed, or gave an answer that cannot be true."""


class ScheduleError(PlannerError):
    """A schedule or routing policy broke a rule of the model."""


class MethodError(ContraflowError):
    """A method failed, or gave a plan that is over its budget."""


class SolverError(ContraflowError):
    """A solver ended in a way that we cannot explain, so its answer is not used."""

    def __str__(self) -> str:
        return f"{self.args[0]}, which should not happen. No result is given. Please report this with the scenario."


class PlanError(ContraflowError):
    """A plan cannot be carried out. `problems` lists every reason."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "The plan is invalid. " + " ".join(self.problems)


class StrandedError(ContraflowError):
    """Not everyone gets out, so there is no evacuation time.

    `stranded` maps node ids to the evacuees left there. `evacuated` counts the others, and
    `last_arrival` is the step at which the last of them was safe, if a run took place.
    """

    def __init__(
        self, cause: str, stranded: Mapping[str, int], evacuated: int, last_arrival: int | None = None
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.stranded = dict(stranded)
        self.evacuated = evacuated
        self.last_arrival = last_arrival

    def with_remark(self, remark: str) -> "StrandedError":
        return StrandedError(f"{self.cause} {remark}", self.stranded, self.evacuated, self.last_arrival)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.stranded, self.evacuated, self.last_arrival)

    def __str__(self) -> str:
        count = sum(self.stranded.values())
        noun = "evacuee" if count == 1 else "evacuees"
        return f"{count:,} {noun} cannot get out ({stranded_places(self.stranded)}). {self.cause}"


class InputWarning(UserWarning):
    """An input was read under an assumption that the user should know about."""

    _notice: Any = None


def stranded_places(stranded: Mapping[str, int], most: int = 8) -> str:
    largest_first = sorted(stranded.items(), key=lambda item: -item[1])
    return listed((f"{count:,} at node {node}" for node, count in largest_first), most)


def listed(items: Iterable[str], most: int = 8) -> str:
    """Join items for a message, and count those past `most`."""
    names = list(items)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
