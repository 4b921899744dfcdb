"""Notices about files and options in words."""

from collections.abc import Iterable

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.units import counted
from contraflow_sim.report.notices.phrases import Wordings, own_text

_COLUMNS_OF_TABLE = {
    "trips": "from, to and evacuees",
    "turns": "from, node, to and allowed",
    "hazard": "start, and node or from and to",
    "responders": "from and to",
    "pickups": "node and people",
    "buses": "node and seats",
}


def _some_of(named: Iterable[object], count: int) -> str:
    """`a, b and 3 more`, where `count` counts those that are not named too."""
    names = [str(name) for name in named]
    text = ", ".join(names)
    if count > len(names):
        text += f" and {count - len(names):,} more"
    return text


def _table_not_read(notice: Notice) -> str:
    values = notice.values
    source = values["file"]
    if values["is_sheet"]:
        source += f", sheet {values['table']}"
    return f"{source} is not read. If it should be, give it the columns {_COLUMNS_OF_TABLE[values['table']]}."


def _kml_shapes_left_out(notice: Notice) -> str:
    values = notice.values
    return (
        f"{values['file']}: only its {' and '.join(values['shapes'])} shapes are read here, which leaves out "
        f"{counted(values['count'], 'placemark')} ({_some_of(values['placemarks'], values['count'])})."
    )


def _unused_columns(notice: Notice) -> str:
    values = notice.values
    return f"{values['file']}: column {_some_of(map(repr, values['columns']), values['count'])} has no effect."


def _unused_closure_columns(notice: Notice) -> str:
    return f"{_unused_columns(notice)} The times and shares are in start, end, capacity_factor, surprise."


def _unused_hazard_columns(notice: Notice) -> str:
    return f"{_unused_columns(notice)} The times are in start and end."


def _lanes_and_capacity_disagree(notice: Notice) -> str:
    values = notice.values
    return (
        f"{values['file']}, row {_some_of(values['rows'], values['count'])}: lanes and capacity_per_hour "
        f"do not agree (lanes {values['lanes']:g}, capacity {values['capacity']:,g}). The capacity, "
        "which is for all lanes together, sets the time. If you changed one, change the other too."
    )


def _more_broken_geometry(notice: Notice) -> str:
    return f"The geometry of {counted(notice.values['count'], 'more edge')} is not a whole line either."


def _action_read_as_reverse(notice: Notice) -> str:
    values = notice.values
    return (
        f"{values['file']}: action {_some_of(map(repr, values['actions']), values['count'])} is read as reverse. "
        "The others are shut, officer, ban, and stage with a zone and a delay."
    )


def _streets(junctions: Iterable[str], count: int) -> str:
    return _some_of((f"the one through {junction}" for junction in junctions), count)


def _route_in_separate_parts(notice: Notice) -> str:
    values = notice.values
    parts = _streets(values["through"], values["count"])
    return f"{values['name']!r} is taken whole, in {values['count']} separate parts: {parts}."


def _road_name_shared(notice: Notice) -> str:
    values = notice.values
    taken = _streets([values["through"]], 1)
    others = _streets(values["others_through"], values["others"])
    return f"{values['name']!r} is taken as {taken}. It is also another name of {others}."


def _geometry_too_long(notice: Notice) -> str:
    return f"The geometry of {counted(notice.values['count'], 'edge')} is too long for a cell, and is left out."


def _work_carried_over(notice: Notice) -> str:
    values = notice.values
    text = f"{values['occasion']} Your work is carried over."
    if values["count"]:
        text += f" Left out, since they no longer fit: {_some_of(values['left_out'], values['count'])}."
    return text


_HOURS_IN = "{file}, row {row}: {column} is {cell!r}, which is read as {hours:.3g} hours in. "

WORDING: Wordings = {
    ReadingKind.STORED_WARNING: own_text,
    ReadingKind.NOT_UTF8: (
        "{file} is not UTF-8, so it was read as Windows-1252. If {sample!r} looks wrong, save it as UTF-8, "
        "or set CONTRAFLOW_ENCODING to its code page (like cp1250, cp1251 or cp932)."
    ),
    ReadingKind.MISNAMED_FILE: "{file} is not read. Rename it to {meant} if it should be.",
    ReadingKind.TABLE_NOT_READ: _table_not_read,
    ReadingKind.GRAPH_TURNS_NOT_READ: (
        "The graph's turns are not read. If they should be, list dicts with from, node, to and allowed."
    ),
    ReadingKind.GRAPH_TABLE_NOT_READ: (
        "The graph's {table} are not read. If they should be, list dicts with the columns of {table}.csv."
    ),
    ReadingKind.GRAPH_HAZARD_NOT_READ: (
        "The graph's hazard is not read. If it should be, list dicts with start, and node or from and to."
    ),
    ReadingKind.DOWNLOAD_CUT_SHORT: (
        "{file}: its server cut it short, so features are missing and the figures may be far off. "
        "Download a smaller area or period, or all its pages."
    ),
    ReadingKind.LAST_ROW_CUT_SHORT: (
        "{file}, row {row}: it ends in the middle of this row, so it may have been cut short. If so, fetch it again."
    ),
    ReadingKind.SHAPEFILE_WITHOUT_DBF: (
        "{file}: its .dbf file is missing, so its shapes have no names, times or other columns. Keep the two together."
    ),
    ReadingKind.FEATURES_WITHOUT_SHAPE: lambda notice: (
        f"{notice.values['file']}: a feature without a shape is left out, in row "
        f"{_some_of(notice.values['rows'], notice.values['count'])}."
    ),
    ReadingKind.KML_SHAPES_LEFT_OUT: _kml_shapes_left_out,
    ReadingKind.KML_LINK_NOT_FETCHED: (
        "{file}: it links to data elsewhere, which is not fetched. Export the data itself, not a link."
    ),
    ReadingKind.MISSPELT_COLUMN: "{file}: column {column!r} is kept but has no effect. Is it {meant!r}?",
    ReadingKind.UNUSED_CLOSURE_COLUMNS: _unused_closure_columns,
    ReadingKind.UNUSED_HAZARD_COLUMNS: _unused_hazard_columns,
    ReadingKind.OUTSIDE_COLUMN_IGNORED: (
        "{file}, row {row}: outside is {cell!r}, so the whole column is kept but has no effect. "
        "If it marks the roads beyond the zone, write only 1 or 0 in it."
    ),
    ReadingKind.SIGN_COLUMN_IGNORED: (
        "{file}, row {row}: sign is {cell!r}, so the whole column is kept but has no effect. "
        "If it should have, write only stop or yield in it."
    ),
    ReadingKind.LANES_AND_CAPACITY_DISAGREE: _lanes_and_capacity_disagree,
    ReadingKind.TIME_READ_AS_DURATION: (
        _HOURS_IN + 'If it is a clock time, add a line like start = "14:00" to scenario.toml.'
    ),
    ReadingKind.TIME_READ_AS_CLOCK: (
        _HOURS_IN + "If it is no clock time but counts from the start at {start}, write it like {minutes:g}min."
    ),
    ReadingKind.BROKEN_GEOMETRY: "The geometry of edge {edge} is not a whole line, so it is drawn straight.",
    ReadingKind.MORE_BROKEN_GEOMETRY: _more_broken_geometry,
    ReadingKind.CLOSURES_TOUCH_NO_ROAD: "{file}: its polygons touch no road. Check its coordinate system.",
    ReadingKind.ACTION_READ_AS_REVERSE: _action_read_as_reverse,
    ReadingKind.ROAD_NAME_GUESSED: (
        "No road is named {name!r}, so it is taken as {taken_as}. Check that this is the one."
    ),
    ReadingKind.ROUTE_IN_SEPARATE_PARTS: _route_in_separate_parts,
    ReadingKind.ROAD_NAME_SHARED: _road_name_shared,
    ReadingKind.NO_SHADOW_EVACUEES: (
        "shadow changes nothing where nobody, or too few for one evacuee, lives outside the zones that are ordered "
        "out. To have shadow evacuees, import a wider area with its people, and order out only its inner zones."
    ),
    ReadingKind.NEW_HOMES_NOT_ORDERED_OUT: (
        "add_homes: zone {zone!r} is not ordered out, so its new homes change nothing."
    ),
    ReadingKind.GEOMETRY_TOO_LONG_FOR_CELL: _geometry_too_long,
    ReadingKind.GMNS_LEAVES_OUT_TABLES: "The GMNS files leave out departures and closures, and any trips.",
    ReadingKind.GMNS_LACKS_COORDINATES: "GMNS requires x and y, which some nodes lack.",
    ReadingKind.GMNS_LACKS_CONTROLS: "The GMNS files have no ctrl_type. {error}",
    ReadingKind.MAPS_NOT_WRITTEN: "No maps are written. {error}",
    ReadingKind.WORK_UNREADABLE: "{error}",
    ReadingKind.WORK_CARRIED_OVER: _work_carried_over,
    ReadingKind.SAVED_WORK_BUILT_IN: (
        "This folder opens as it was run. Any closed exits, sliders and corrections are now part of the town, and "
        "cannot be undone. Officers whom its reversals need anyway are not listed."
    ),
    ReadingKind.WORK_NOT_CARRIED_OVER: (
        "{folder} has changed, and opens as it is saved. Your edits are among the earlier work."
    ),
}
ON_THE_PAGE: Wordings = {ReadingKind.STORED_WARNING: "{without_places}"}
