"""A notice, and how one about an input is raised and collected."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import Enum
from numbers import Integral, Real
from typing import Any, NamedTuple

from contraflow_sim.model.errors import InputWarning

_collectors: ContextVar[tuple[list["Notice"], ...]] = ContextVar("collectors", default=())
_is_repeat: ContextVar[bool] = ContextVar("is_repeat", default=False)


class Severity(Enum):
    NOTE = "note"  # explains a figure, or says how an input was understood
    WARNING = "warning"  # an input was read under an assumption that can change the answer
    CAUTION = "caution"  # qualifies a figure
    DANGER = "danger"  # people could come to harm if the plan is used as it stands


class Kind(Enum):
    """The base of each topic's kinds. A member is declared by its severity, like `GRIDLOCK = Severity.CAUTION`."""

    severity: Severity

    def __new__(cls, severity: Severity) -> "Kind":
        # Members of one severity would otherwise be aliases of each other.
        kind = object.__new__(cls)
        kind._value_ = len(cls.__members__)
        kind.severity = severity
        return kind

    @property
    def key(self) -> str:
        """Its name in JSON and in files."""
        return self.name.lower()


class Place(NamedTuple):
    """A node by its id. The position lets a map show the place even if the node was dropped later."""

    node: str
    name: str = ""
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Notice:
    """`values` are the numbers and names that its sentence needs, in the types of JSON.

    `text` is set only if the sentence is not ours to word: it was read from a file, or written by a plug-in.
    """

    kind: Kind
    values: Mapping[str, Any] = field(default_factory=dict, hash=False)
    places: tuple[Place, ...] = ()
    text: str = ""

    @classmethod
    def of(cls, kind: Kind, /, *, places: Iterable[Place] = (), **values: object) -> "Notice":
        """Make a notice. NumPy's numbers become Python's, collections become lists, and paths become text."""
        return cls(kind, _plain(values), tuple(Place(*_plain(place)) for place in places))

    @property
    def severity(self) -> Severity:
        return self.kind.severity

    def __str__(self) -> str:
        """The sentence for the terminal. `report` is built on the model, so it is imported only now."""
        from contraflow_sim.report.notices.wording import sentence

        return sentence(self)


def _plain(value: object) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, Iterable):
        return [_plain(item) for item in value]
    return str(value)


def warn(notice: Notice) -> None:
    """Raise a notice about an input as an InputWarning, and hand it to all who are collecting."""
    if _is_repeat.get():
        return
    for collected in _collectors.get():
        if notice not in collected:
            collected.append(notice)
    warning = InputWarning(str(notice))
    warning._notice = notice
    warnings.warn(warning, stacklevel=3)


@contextmanager
def collecting() -> Iterator[list[Notice]]:
    """Give a list that fills with the notices that are warned of inside the block, whatever the warning filters say."""
    collected: list[Notice] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def reading_again() -> Iterator[None]:
    """Warn of nothing inside the block, since its input has had its warnings."""
    token = _is_repeat.set(True)
    try:
        yield
    finally:
        _is_repeat.reset(token)
