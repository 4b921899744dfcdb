"""In words: how a map was read, and what looks wrong with its roads."""

import math
from functools import partial

from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Kind, Notice
from contraflow_sim.model.units import counted
from contraflow_sim.report.notices.importing_phrases import (
    EXPORT_MORE,
    Values,
    first_of,
    import_again,
    link_name,
    link_text,
    node_text,
    place_of,
    where,
)
from contraflow_sim.report.notices.phrases import Wordings

_TWO_WAY = import_again('"A row of its table is" to two-way')
_LANES_PER_DIRECTION = import_again('"Lanes are counted for each" to direction')
_LANES_PER_ROAD = import_again('"Lanes are counted for each" to road')
_ADD_COLUMN = import_again('"Columns" to {meaning}={column}')

# For each fault of single links: what is wrong, and what to do about it in the terminal and on the page.
_FAULTS: dict[Kind, tuple[str, str, str | None]] = {
    ImportKind.ODD_LENGTH: ("The length does not fit the map", "Check length and coordinates.", None),
    ImportKind.ODD_SPEED: ("The speed is outside {least} to {most} km/h", "Check times and units.", None),
    ImportKind.ODD_CAPACITY: (
        "A lane's capacity is outside {least} to {most:,} an hour",
        "Check lanes, --capacity-per and --capacity-hours.",
        'Check the lanes, and the import\'s "A capacity is for each" and "Hours that a capacity is for".',
    ),
    ImportKind.ROAD_LISTED_TWICE: ("One road seems to be listed twice", "If so, delete one of each pair.", None),
}
_DOUBTS: dict[Kind, str] = {
    ImportKind.OPEN_ONLY_AT_TIMES: "open only at times ({tags}), and taken as open",
    ImportKind.ZERO_CAPACITY: "closed, since its capacity is 0",
    ImportKind.LANES_OF_MERGED_WAYS: "merged by OSMnx from several ways, so its lanes may hold for only part of it",
}


def length_problem(values: Values) -> str:
    """Why a unit of length cannot be right. Without a map to measure on, a typical link must tell."""
    if "times_the_map" in values:
        return f"read as {values['unit']}, lengths are {_figure(values['times_the_map'])} times those on the map"
    return f"read as {values['unit']}, a typical link is {_figure(values['typical_km'])} km long"


def pace_problem(values: Values) -> str:
    """Why the units of time and length cannot both be right."""
    distance = f"{_figure(values['per_minute'])} {values['length_unit'] or 'length units'}"
    return f"with times in {values['time_unit']}, a typical link covers {distance} a minute, which is no driving speed"


def _figure(number: float | None) -> str:
    # A notice holds an infinite number as None.
    return f"{math.inf if number is None else number:,.4g}"


def _unused_defaults_column(notice: Notice) -> str:
    values = notice.values
    unused = first_of(map(repr, values["columns"]), values["count"])
    return f"{values['file']}: column {unused} has no effect. The columns are {', '.join(values['known'])}."


def _nodes_read_as_one(notice: Notice) -> str:
    ids = " and ".join(notice.values["ids"])
    return f"{notice.values['source']}: {ids} are read as one node. If they are not, list them in --nodes."


def _faulty_movements(notice: Notice) -> str:
    values = notice.values
    return (
        f"{values['row']}: link {values['inbound']!r} does not lead through node {values['node']!r} to "
        f"{values['outbound']!r}. Correct its ids. Movements that are left out for this: {values['count']:,}."
    )


def _break_off(notice: Notice, *, on_page: bool = False) -> str:
    lacking = "the rest of them" if on_page else "their nodes"
    places = where(notice, map(node_text, notice.places), on_page=on_page)
    return (
        f"Inside the zone, roads break off at {counted(notice.values['count'], 'place')} because the file lacks "
        f"{lacking}{places}. {EXPORT_MORE}"
    )


def _nearly_meet(notice: Notice, *, on_page: bool = False) -> str:
    values = notice.values
    gaps = zip(values["gaps_m"], notice.places, strict=True)
    places = where(notice, (f"{metres:.0f} m from {node_text(place)}" for metres, place in gaps), on_page=on_page)
    return (
        f"At {counted(values['count'], 'place')} a road ends within {values['within_m']} m of another without "
        f"joining it{places}. If they do meet, join them in the source."
    )


def _examples(notice: Notice) -> str:
    shown = (link_text(link, place_of(notice, link["tail"])) for link in notice.values["links"])
    return first_of(shown, notice.values["road_count"])


def _examples_by_name(notice: Notice) -> str:
    return first_of(dict.fromkeys(map(link_name, notice.values["links"])), notice.values["road_count"])


def _fault(notice: Notice) -> str:
    what, fix, _ = _FAULTS[notice.kind]
    edges = counted(notice.values["count"], "edge")
    return f"{what.format(**notice.values)} on {edges}, such as {_examples(notice)}. {fix}"


def _fault_on_the_page(notice: Notice) -> str:
    what, fix, fix_on_page = _FAULTS[notice.kind]
    sections = counted(notice.values["count"], "road section")
    return f"{what.format(**notice.values)} on {sections}, such as {_examples_by_name(notice)}. {fix_on_page or fix}"


def _doubt(notice: Notice) -> str:
    return f"{_examples(notice)}: {_what_is_in_doubt(notice)}. Check that, and correct edges.csv if need be."


def _doubt_on_the_page(notice: Notice) -> str:
    return f"Check {_examples_by_name(notice)}: {_what_is_in_doubt(notice)}. Correct the map if need be."


def _what_is_in_doubt(notice: Notice) -> str:
    return _DOUBTS[notice.kind].format(tags=", ".join(notice.values["tags"]))


def _bans_lifted(notice: Notice, *, on_page: bool = False) -> str:
    count = notice.values["count"]
    places = where(notice, map(" -> ".join, notice.values["turns"]), on_page=on_page)
    return (
        f"Left out: {counted(count, 'turn ban')} that would leave evacuees with no way out{places}. "
        "Check whether the map lacks a road there."
    )


WORDING: Wordings = {
    ImportKind.MAP_NOT_UTF8: (
        "{source}, line {line}: it is not UTF-8 there, so its stray bytes ({count:,}) are read as Windows-1252. "
        "If {sample!r} looks wrong, correct it and save the file as UTF-8."
    ),
    ImportKind.UNUSED_DEFAULTS_COLUMN: _unused_defaults_column,
    ImportKind.UNREAD_ROAD_COLUMN: (
        "The column {column!r} of {source} is not read, so defaults are used. "
        "If it should be, add --fields {meaning}={column}."
    ),
    ImportKind.NO_DIRECTION_COLUMN: (
        "{source} has no column for the direction, so most of its roads are read as one-way. "
        "If a row stands for both directions, add --rows two-way; if not, --rows directed."
    ),
    ImportKind.UNDIRECTED_GRAPH: (
        "{source} has one row for each road, and no columns from and to, so its one-way roads may run "
        "the wrong way. Save the directed graph instead."
    ),
    ImportKind.NODES_READ_AS_ONE: _nodes_read_as_one,
    ImportKind.ODD_LENGTH_UNIT: lambda notice: f"Check --length-unit: {length_problem(notice.values)}.",
    ImportKind.ODD_TIME_UNIT: lambda notice: f"Check --time-unit and --length-unit: {pace_problem(notice.values)}.",
    ImportKind.RESTRICTIONS_NOT_DOWNLOADED: (
        "The turn restrictions could not be downloaded ({error}), so every turn is allowed. "
        "Import again later, or import a file."
    ),
    ImportKind.MOVEMENTS_NOT_READ: "{source} is not read, so every turn is allowed. It needs the column {column}.",
    ImportKind.FAULTY_MOVEMENTS: _faulty_movements,
    ImportKind.ROADS_BREAK_OFF: _break_off,
    ImportKind.ROADS_NEARLY_MEET: _nearly_meet,
    **dict.fromkeys(_FAULTS, _fault),
    **dict.fromkeys(_DOUBTS, _doubt),
    ImportKind.NO_REVERSIBLE_ROAD: (
        "No edge can be reversed, so contraflow will seem to gain nothing. If lanes=1 means one lane in each "
        "direction, add --lanes-per direction; otherwise set reversible to 1 in edges.csv."
    ),
    ImportKind.EVERY_ROAD_ONE_WAY: "Every road is one-way. If each row stands for both directions, add --rows two-way.",
    ImportKind.LANES_SEEM_DOUBLED: (
        "Most local streets have two or more lanes in each direction. If the source counts the lanes of both "
        "directions together, every capacity is doubled: add --lanes-per road."
    ),
    ImportKind.DRIVING_SIDE_IN_DOUBT: (
        "Traffic drives on the {side}, as it does where the map lies. That is in doubt, since it is at a border where "
        'traffic changes sides. To change it, set drive_on = "{other_side}" in scenario.toml.'
    ),
    ImportKind.TURN_BANS_LIFTED: _bans_lifted,
}
ON_THE_PAGE: Wordings = {
    ImportKind.UNREAD_ROAD_COLUMN: (
        "The map's column {column!r} is not read, so defaults are used. If it should be, " + _ADD_COLUMN + "."
    ),
    ImportKind.NO_DIRECTION_COLUMN: (
        "The map has no column for the direction, so most of its roads are read as one-way. "
        f"If a row stands for both directions, {_TWO_WAY}; if not, to directed."
    ),
    ImportKind.NODES_READ_AS_ONE: (
        "Junctions whose ids differ only as 1 and 1.0 do are read as one. "
        "If they are not, drop a table of nodes together with the map."
    ),
    ImportKind.ODD_LENGTH_UNIT: lambda notice: (
        f'Check the import\'s "Unit of lengths": {length_problem(notice.values)}.'
    ),
    ImportKind.ODD_TIME_UNIT: lambda notice: (
        f'Check the import\'s "Unit of times" and "Unit of lengths": {pace_problem(notice.values)}.'
    ),
    ImportKind.FAULTY_MOVEMENTS: (
        "{row}: its two roads do not meet at its junction. Correct its ids. "
        "Movements that are left out for this: {count:,}."
    ),
    ImportKind.ROADS_BREAK_OFF: partial(_break_off, on_page=True),
    ImportKind.ROADS_NEARLY_MEET: partial(_nearly_meet, on_page=True),
    **dict.fromkeys(_FAULTS, _fault_on_the_page),
    **dict.fromkeys(_DOUBTS, _doubt_on_the_page),
    ImportKind.NO_REVERSIBLE_ROAD: (
        "No road can be reversed, so contraflow will seem to gain nothing. "
        f"If the map's lanes=1 means one lane in each direction, {_LANES_PER_DIRECTION}."
    ),
    ImportKind.EVERY_ROAD_ONE_WAY: f"Every road is one-way. If each row stands for both directions, {_TWO_WAY}.",
    ImportKind.LANES_SEEM_DOUBLED: (
        "Most local streets have two or more lanes in each direction. If the map counts the lanes of both "
        f"directions together, every capacity is doubled: {_LANES_PER_ROAD}."
    ),
    ImportKind.TURN_BANS_LIFTED: partial(_bans_lifted, on_page=True),
}
