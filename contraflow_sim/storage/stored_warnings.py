"""The warnings that scenario.toml keeps.

`warnings` lists their sentences, which the user may delete or edit. A `[[notices]]` table has the kind, values and
places of each, and belongs to the sentence with its checksum. Releases up to 0.3.0 stored the sentences alone.
"""

import json
import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from contraflow_sim.model.notices.kinds import KINDS
from contraflow_sim.model.notices.notice import Notice, Place
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.scenario import Scenario, hazard_warnings
from contraflow_sim.model.scenario import with_stored_warnings as with_stored_warnings

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_EARLIER_PLACE = re.compile(rf"\bnode ((?:(?!\bnode ).)+?) at ({_NUMBER}), ({_NUMBER})")
_EARLIER_LIST_OF_PLACES = re.compile(r" \([^()]*\bnode [^()]* at -?\d[^()]*?( more)?\)")
_EARLIER_DEAD_END_EXIT = "as an exit ("


def input_notices(scenario: Scenario) -> list[Notice]:
    """Every warning about the scenario's inputs: those that it saves, those that reading it gave, and its hazards'."""
    by_text = _by_sentence([*scenario.settings.notices, *hazard_warnings(scenario)])
    stored = [by_text.get(text) or _from_sentence(text, scenario) for text in scenario.settings.warnings]
    return [*stored, *(notice for text, notice in by_text.items() if text not in scenario.settings.warnings)]


def notice_tables(settings: Settings) -> list[dict[str, str]]:
    """The `[[notices]]` of scenario.toml. TOML has no null, so values and places are held as JSON."""
    return [
        {
            "checksum": _checksum(text),
            "kind": notice.kind.key,
            "details": json.dumps({"values": notice.values, "places": notice.places}, ensure_ascii=False),
        }
        for text, notice in _by_sentence(settings.notices).items()
        if text in settings.warnings
    ]


def notices_from_tables(tables: Iterable[Any], warnings: Iterable[str]) -> tuple[Notice, ...]:
    """The notices of the sentences that are still there. One whose table cannot be used is shown as its sentence."""
    sentences = {_checksum(text): text for text in warnings}
    notices = []
    for table in tables:
        try:
            notices.append(_from_table(table, sentences))
        except (LookupError, TypeError, ValueError, OverflowError, RecursionError):
            continue
    return tuple(notices)


def _by_sentence(notices: Iterable[Notice]) -> dict[str, Notice]:
    """Of notices that are worded alike, the first is kept."""
    found: dict[str, Notice] = {}
    for notice in notices:
        found.setdefault(str(notice), notice)
    return found


def _from_table(table: Mapping[str, str], sentences: Mapping[str, str]) -> Notice:
    details = json.loads(table["details"])
    places = [Place(str(node), str(name), _number(x), _number(y)) for node, name, x, y in details["places"]]
    notice = Notice.of(KINDS[table["kind"]], places=places, **details["values"])
    return replace(notice, text=sentences[table["checksum"]])


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"


def _from_sentence(text: str, scenario: Scenario) -> Notice:
    """A warning that an earlier release stored. Its places can only be read off the sentence."""
    nodes = scenario.nodes
    places = []
    if _EARLIER_DEAD_END_EXIT in text:
        for node in np.flatnonzero(nodes.destination).tolist():
            if nodes.name[node] and nodes.name[node] in text:
                places.append(Place(nodes.id[node], nodes.name[node]))
    places += [Place(node, "", float(x), float(y)) for node, x, y in _EARLIER_PLACE.findall(text)]
    brief = _EARLIER_LIST_OF_PLACES.sub(lambda found: " (not all are pinned)" if found[1] else "", text)
    return replace(Notice.of(ReadingKind.STORED_WARNING, places=places, without_places=brief), text=text)
