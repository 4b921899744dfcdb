"""The hazards of a study file, which are read once for all its cases, and the latest orders that cases share."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from contraflow_sim.hazards.options import found_in, read_each, with_read_hazards
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard import Hazard
from contraflow_sim.model.options import HazardOptions, declared
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.studies.cases import NO_METHOD, Case, Row, as_list

_NONE = "none"
_LATEST = ("latest_order", "latest_order_within", "always_caught")


class HazardAxis:
    """The values of the key `hazard`, or None if the file has none. A list among them is one case with several."""

    def __init__(self, scenario: Scenario, values: object, folder: Path) -> None:
        self._scenario = scenario
        # The files and sketches of each case, by its label.
        self._sources = {} if values is None else _sources_by_label(values, folder)
        self._read: dict[str, dict[str, tuple[Hazard, ...]]] = {}
        self.axis = {"hazard": list(self._sources)} if self._sources else {}

    def applied(self, values: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
        """The scenario with the hazards of a case, and those of its values that are still to be applied."""
        if not self.axis:
            return self._scenario, values
        rest = {key: value for key, value in values.items() if key not in declared(HazardOptions)}
        how = {key: value for key, value in values.items() if key not in (*rest, "hazard") and value != _NONE}
        every = list(dict.fromkeys(source for sources in self._sources.values() for source in sources))
        if not every:
            return self._scenario.adjusted(hazard=_NONE, **how), rest
        if repr(how) not in self._read:
            # Together, so that an option need only have a meaning for one of them.
            self._read[repr(how)] = dict(zip(every, read_each(every, self._scenario, how), strict=True))
        read = self._read[repr(how)]
        return with_read_hazards(self._scenario, (read[source] for source in self._sources[values["hazard"]])), rest


def _sources_by_label(values: object, folder: Path) -> dict[str, list[str]]:
    wrong_kind = InputError(f'hazard is {values!r}. Give "none", a file or a sketch, or a list of them.')
    if not as_list(values):
        raise wrong_kind
    sources: dict[str, list[str]] = {}
    for value in as_list(values):
        texts = value if isinstance(value, list) else [value]
        if not texts or not all(isinstance(text, str) and text.strip() for text in texts):
            raise wrong_kind
        if _NONE not in map(str.lower, texts):
            sources[" + ".join(texts)] = found_in(folder, texts, comes_first=True)
        elif len(texts) == 1:
            sources[_NONE] = []
        else:
            raise InputError(f'hazard has {value!r} as one case. Give "none" as a case of its own.')
    return sources


def with_borrowers(labelled: list[tuple[Row, Case]]) -> tuple[list[tuple[Row, Case]], list[int]]:
    """Of cases that differ only in `order_at`, the first seeks the latest order. Gives each case's lender too.

    Not so with a plan or closures, as what the posts and the roads can do then depends on the time of the order.
    """
    cases = []
    lenders = []
    first_of: dict[str, int] = {}
    for number, (labels, case) in enumerate(labelled):
        lender = number
        if case.scenario.hazards and case.method == NO_METHOD and not len(case.scenario.closures):
            lender = first_of.setdefault(repr(labels | {"order_at": None}), number)
        lenders.append(lender)
        cases.append((labels, replace(case, borrows=lender != number)))
    return cases, lenders


def borrowed(row: Row, lender: Row) -> Row:
    return row | {key: lender.get(key) for key in _LATEST if key in row}
