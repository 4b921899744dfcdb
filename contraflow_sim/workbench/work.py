"""All that the user has done to a town, as plain data, and its history for undo and redo."""

import json
from copy import deepcopy
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, NotRequired, TypedDict, get_args, get_origin, get_type_hints, is_typeddict

from contraflow_sim.model.plan import Plan
from contraflow_sim.storage.plan import plan_from_columns

Row = dict[str, Any]
_MOST_UNDONE = 50


class Measure(TypedDict):
    """Rows of a plan that the user added at once. A reversal keeps its `ways`: its edges, and any the other way."""

    label: str
    rows: list[Row]
    ways: NotRequired[list[list[int]]]
    # A search chose it, so it does not bind the next one.
    is_found: NotRequired[bool]


class Proposal(TypedDict):
    name: str
    measures: list[Measure]


class Correction(TypedDict):
    """A fact about the town. Nodes and edges are positions.

    Some `edges` have so many `lanes`, or else are lost. A `node` has a `control`, or a row of the tables of those who
    drive in: a `pickup`, some `buses`, or responders who `drive_to` another node. A pick-up with a `row` takes the
    place of that one in the scenario.
    """

    label: str
    edges: NotRequired[list[int]]
    lanes: NotRequired[int]
    node: NotRequired[int]
    control: NotRequired[str]
    pickup: NotRequired[dict[str, float]]
    buses: NotRequired[dict[str, float]]
    drive_to: NotRequired[int]
    time: NotRequired[float]


class Setting(TypedDict):
    """What holds for every proposal. Only those inside the `area` leave, if there is one.

    `hazard` and `conditions` are options of the commands, except that a hazard's `upload` and `file` name its file.
    """

    area: list[list[float]]
    closed_exits: list[int]
    corrections: list[Correction]
    hazard: Row
    conditions: Row


class Work(TypedDict):
    setting: Setting
    proposals: list[Proposal]
    active: int


class Offer(TypedDict):
    name: str
    roads: int
    names: str
    size: str
    figures: str
    recommended: bool
    measures: list[Measure]


class Menu(TypedDict):
    """What a search has found, and the key of the `setting` in which it did."""

    offers: list[Offer]
    notes: list[str]
    setting: str


def no_work() -> Work:
    setting = Setting(area=[], closed_exits=[], corrections=[], hazard={}, conditions={})
    return Work(setting=setting, proposals=[Proposal(name="My plan", measures=[])], active=0)


def order_of(row: Row) -> tuple[object, ...]:
    """What a row orders, whatever its figures."""
    return tuple(row.get(key) or "" for key in ("action", "from", "node", "to", "id", "zone", "nodes"))


def has_shape(value: object, shape: Any) -> bool:
    """Whether plain data is of one of the types here."""
    origin, parts = get_origin(shape), get_args(shape)
    if is_typeddict(shape):
        shapes = get_type_hints(shape)
        if not (isinstance(value, dict) and shape.__required_keys__ <= value.keys() <= shapes.keys()):
            return False
        return all(has_shape(own, shapes[key]) for key, own in value.items())
    if origin is list:
        return isinstance(value, list) and all(has_shape(item, parts[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(has_shape(item, parts[1]) for item in value.values())
    return shape is Any or isinstance(value, int | float if shape is float else shape)


def plan_of(measures: list[Measure]) -> Plan:
    """Measures may overlap, and each keeps all its rows. Of two that order the same thing, the later counts."""
    rows = list({order_of(row): row for measure in measures for row in measure["rows"]}.values())
    keys = dict.fromkeys(["from", "to", *(key for row in rows for key in row)])
    return plan_from_columns({key: [row.get(key) for row in rows] for key in keys})


def key_of(*parts: object) -> str:
    return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def result_key(work: Work, index: int) -> str:
    """It changes with all that a proposal's figures depend on."""
    return key_of(work["setting"], [measure["rows"] for measure in work["proposals"][index]["measures"]])


@dataclass
class History:
    states: list[Work] = field(default_factory=lambda: [no_work()])
    place: int = 0

    @property
    def work(self) -> Work:
        return self.states[self.place]

    def draft(self) -> Work:
        return deepcopy(self.work)

    def add(self, work: Work) -> None:
        """Looking at another proposal is nothing to undo."""
        if {**work, "active": 0} == {**self.work, "active": 0}:
            self.states[self.place] = work
        else:
            self.states = [*self.states[: self.place + 1][-_MOST_UNDONE:], work]
            self.place = len(self.states) - 1

    def place_after(self, by: int) -> int:
        return min(max(self.place + by, 0), len(self.states) - 1)
