"""The page's own words. Messages are shared with the commands, whose users type flags and edit tables of nodes."""

import re
from typing import Any

from contraflow_sim.model.names import findable_name, road_title
from contraflow_sim.model.scenario import Scenario

# The flags that have a field on the page, with its label.
FIELDS = {
    "gated": "Private roads and gates",
    "crs": "Coordinate system",
    "length_unit": "Unit of lengths",
    "speed_unit": "Unit of speeds",
    "time_unit": "Unit of times",
    "rows": "A row of its table is",
    "lanes_per": "Lanes are counted for each",
    "capacity_per": "A capacity is for each",
    "capacity_hours": "Hours that a capacity is for",
    "fields": "Columns",
    "people_per_vehicle": "People in each vehicle",
    "spread": "Place the people",
    "beyond": "Km that an exit's road must lead on",
    "unreachable": "Those with no road out",
    "hazard_unit": "Unit of its times",
    "hazard_crs": "Its coordinate system",
    "hazard_depth": "Depth of water that catches",
    "hazard_lasts": "Roads reopen after",
    "margin": "It catches within metres",
}
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]+)")
_SETTING = re.compile(r"\b([Gg]ive|[Aa]dd|[Ss]et) (--[a-z-]+) (?!(?:if|to|and|or|a|the|as|on)\b)")
_OUR_FILES = r"(?:nodes|edges|turns|trips|closures|departures|pickups|buses|posts|caught|zones|routes|plan)\.csv"
_OF_OURS = re.compile(
    rf"\b(?:{_OUR_FILES}|scenario\.toml|check\.html|summary\.json)(?![,:] )|`contraflow |docs/|he column '"
)
_ABOUT_A_TABLE = re.compile(rf"{_OUR_FILES} |The column '")
_ID = r"'?([^\s',;:()]*[^\s',;:().])'?"
_NODE, _EDGE = re.compile(rf"\b[Nn]ode {_ID}"), re.compile(rf"\b(?:edge )?{_ID} -> {_ID}(?: \(id [^)]*\))?")
_IN_BRACKETS = re.compile(r" \(([^\s()]+)\)$")
_PHRASES = [
    (r" \(see --[a-z-]+\)", ""),
    (r"(?:give|pass|add|with) --gated open", "open the private roads and gates"),
    (r"(?:give )?(?:--shelters or )?--exits\b(?! names|:)", "mark an exit yourself"),
    (r"^--population:", "The file of people:"),
    (r"^--place:", "The place:"),
    (r"^--exits(?: names [^,]*, but|:)", "One of the exits that you marked will not do:"),
    (r"Fill in people in pickups\.csv", "Fill them in under Buses and fire engines"),
    (r"List the fleet in buses\.csv", "Add some under Buses and fire engines"),
    (r"(?<!'s )\b(?:an edge)\b(?! of)", "a road"),
    (r"(?<!'s )(?<!outer )\bedge\b(?! of the (?:zone|map))", "road section"),
    (r"\bedges\b", "road sections"),
    (r"^Edges$", "Sections"),
    (r" \(the column '\w+'\)", ""),
    (r"the outline of the drawn zone\.geojson", "the one that you drew"),
    (r"\bnode(s?)\b", r"junction\1"),
    (r"\b(?:random )?seeds(?: and kinds of driver)?\b", "sets of drivers"),
    (r"\b(?:random )?seed\b", "set of drivers"),
    (r"\b[Cc]orridor(s?)\b", r"road\1"),
]
_VEHICLES = [(r"\ban evacuee\b", "a vehicle"), (r"\bevacuee(s?)\b", r"vehicle\1"), (r"\bEvacuee(s?)\b", r"Vehicle\1")]
# The user's own columns and files keep their names.
_NOT_QUOTED, _NO_FILE = r"(?<!\s')", r"(?!\.\w)"
_SHORTEST_VEHICLE_M = 1
# What the page's scripts go by, and what is not text at all.
_NOT_WORDS = ("key", "kind", "exact", "scene", "series", "trend", "setting")


def in_page_words(text: str, scenario: Scenario | None = None) -> str:
    """Places by their names, and flags by the labels of their fields. Advice that has no field here is left out."""
    if scenario is not None:
        text = _with_places_named(text, scenario)
    is_on_foot = scenario is not None and scenario.settings.spacing_m < _SHORTEST_VEHICLE_M
    for pattern, words in _PHRASES + ([] if is_on_foot else _VEHICLES):
        text = re.sub(_NOT_QUOTED + pattern + _NO_FILE, words, text)
    if not (_FLAG.search(text) or _OF_OURS.search(text)):
        return text
    text = _SETTING.sub(lambda found: f"{'Set' if found[1].istitle() else 'set'} {found[2]} to ", text)
    text = _FLAG.sub(lambda flag: f"“{FIELDS[_field(flag)]}”" if _field(flag) in FIELDS else flag[0], text)
    first, *others = re.split(r"(?<=[.?])\s+(?=[A-Z“-])", text)
    usable = [sentence for sentence in others if not (_FLAG.search(sentence) or _OF_OURS.search(sentence))]
    return " ".join([_FLAG.sub(lambda flag: flag[1].replace("-", " "), first), *usable])


def all_in_page_words(value: Any, scenario: Scenario | None) -> Any:
    """Every text in a document."""
    if isinstance(value, str):
        return in_page_words(value, scenario) if " " in value or value in ("Evacuees", "Edges") else value
    if isinstance(value, dict):
        return {key: own if key in _NOT_WORDS else all_in_page_words(own, scenario) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [all_in_page_words(own, scenario) for own in value]
    return value


def without_our_tables(notes: list[str]) -> list[str]:
    """Less the notes that only say what a table of ours holds."""
    return [note for note in notes if not _ABOUT_A_TABLE.match(note)]


def fields_named(message: str) -> list[str]:
    """The fields that would mend what a message complains of, for the page to offer."""
    return [field for field in dict.fromkeys(map(_field, _FLAG.finditer(message))) if field in (*FIELDS, "exits")]


def _field(flag: re.Match[str]) -> str:
    return flag[1].replace("-", "_")


def _with_places_named(text: str, scenario: Scenario) -> str:
    position = scenario.nodes.position

    def place(found: re.Match[str]) -> str:
        if found[1] not in position:
            return found[0]
        return findable_name(scenario, position[found[1]]) or found[1]

    def road(found: re.Match[str]) -> str:
        edges = scenario.edges.between.get((position.get(found[1], -1), position.get(found[2], -1)))
        return road_title(scenario, edges[0]) if edges else found[0]

    text = _IN_BRACKETS.sub(lambda found: "" if found[1] in position else found[0], text)
    return _NODE.sub(place, _EDGE.sub(road, text) if " -> " in text else text)
