"""Notices about hazards in words."""

from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.units import counted, format_time, seconds_of_day, time_of_day
from contraflow_sim.report.notices.phrases import Wordings

_UNIT_SOURCES = {
    UnitSource.OPTION: "--hazard-unit",
    UnitSource.METADATA: "the file",
    UnitSource.GRID_NAME: "its name",
    UnitSource.GRID_NAMES: "their name",
    UnitSource.COLUMN_NAME: "the column's name",
    UnitSource.FILE_NAME: "the file's name",
}


def _minutes(time: float) -> str:
    if time == 0:
        return "0 min"
    if time < 0:
        return "-" + format_time(-time, 60)
    return format_time(time, 60)


def _duration(time: float, unit: str) -> str:
    """`unit` is minutes or steps."""
    if unit == "minutes":
        return _minutes(time)
    return "1 step" if time == 1 else f"{time:g} steps"


def _moment(time: float, unit: str, start: str) -> str:
    """A time on the hazard's clock, as the time of day if the scenario has a `start`."""
    start_seconds = seconds_of_day(start)
    if unit != "minutes" or start_seconds is None:
        return _duration(time, unit)
    return time_of_day(start_seconds + time * 60)


def _place_table_in_scenario_unit(notice: Notice) -> str:
    values = notice.values
    text = f"{values['file']} is a table of nodes and roads, with times in {values['unit']}"
    if values["start"] and values["unit"] == "minutes":
        text += f" from {values['start']}"
    return f"{text}."


def _depth_grids(notice: Notice) -> str:
    values = notice.values
    text = (
        f"{values['file']} is a series of {values['count']:,} grids of water depths, in {' and '.join(values['units'])}"
    )
    return f"{text} since nothing states another unit." if values["is_assumed"] else f"{text}."


def _grids_left_out(notice: Notice) -> str:
    values = notice.values
    grids = counted(values["count"], "other grid")
    return f"It leaves out {grids}, like {', '.join(values['names'])}, as no depths at a time."


def _depth_threshold(notice: Notice) -> str:
    values = notice.values
    last = _minutes(values["last_minutes"])
    return f"A place is reached in the first with {values['depth_m']:g} m or more. The last is at {last}."


def _timed_shapes(notice: Notice) -> str:
    values = notice.values
    shapes = []
    if values["points"]:
        shapes.append(counted(values["points"], "timed point"))
    if values["perimeters"]:
        shapes.append(counted(values["perimeters"], "perimeter"))
    return f"{values['file']} holds {' and '.join(shapes)}, with the times in {values['column']}."


def _gap_between_perimeters(notice: Notice) -> str:
    return (
        "A place is reached at the time of the first perimeter that touches it, so the front may be there "
        f"up to {_minutes(notice.values['minutes'])} sooner."
    )


def _nodes_off_the_grid(notice: Notice) -> str:
    return f"The grid leaves out {counted(notice.values['count'], 'node')}, and what it leaves out is never reached."


def _times_in_unit(notice: Notice) -> str:
    stated_by = _UNIT_SOURCES[notice.values["stated_by"]]
    return f"Its times are {notice.values['unit']}, as {stated_by} says, and {_counted_from(notice.values['start'])}."


def _times_in_unit_on_the_page(notice: Notice) -> str:
    if notice.values["stated_by"] != UnitSource.OPTION:
        return _times_in_unit(notice)
    return f"Its times are {notice.values['unit']}, as you said, and {_counted_from(notice.values['start'])}."


def _counted_from(start: str) -> str:
    if start:
        return f"count from its own time 0, which is taken as the scenario's start at {start}"
    return "count from its own time 0"


def _times_are_clock_numbers(notice: Notice) -> str:
    return f"Its numbers are clock times, as {_UNIT_SOURCES[notice.values['stated_by']]} says."


def _reopens_after(notice: Notice) -> str:
    lasts = _duration(notice.values["lasts"], notice.values["unit"])
    return f"A place is passable again {lasts} after it is reached."


def _reaches_first(notice: Notice) -> str:
    values = notice.values
    if values["name"]:
        place = values["name"]
    elif values["edge"]:
        place = f"the road {values['edge']}"
    else:
        place = f"node {values['node']}"
    return f"It first reaches {place}, at {_moment(values['time'], values['unit'], values['start'])}."


def _reaches_in_all(notice: Notice) -> str:
    values = notice.values
    edges = f"{values['edges_reached']:,} of {counted(values['edges'], 'edge')}"
    exits = f"{values['exits_reached']:,} of {counted(values['exits'], 'exit')}"
    homes = f"the homes of {values['evacuees_reached']:,} of {counted(values['evacuees'], 'evacuee')}"
    if values["first_home_time"] is not None:
        homes += f", the first at {_moment(values['first_home_time'], values['unit'], values['start'])}"
    return f"In all it reaches {edges}, {exits} and {homes}."


_THOSE_WHO_STAY = "It reaches the homes of {count:,} who are not ordered out, and so not counted as caught."
_LOOK_LIKE_CLOCK = (
    "{file}: its times are read as {unit}, but all look like clock times, such as {example:g} for {clock}."
)
_MISSES_MAP = "{file}: it misses the map by {gap_km:,.1f} km, and reaches nothing."

WORDING: Wordings = {
    HazardKind.START_WITHOUT_TIME_ZONE: (
        "{file}: its times are in {time_zone}, and the scenario's start is taken to be so too. "
        'If it is not, give it a zone, like start = "2026-08-01 14:00-07:00".'
    ),
    HazardKind.TIMES_LOOK_LIKE_CLOCK: _LOOK_LIKE_CLOCK + " If they are, give --hazard-unit hhmm.",
    HazardKind.MOSTLY_TIME_ZERO: (
        "{file}: many places that it reaches have the time 0. If 0 means never, make it the grid's value for no data."
    ),
    HazardKind.DATES_WITHOUT_TIMES: (
        "{file}: {column} holds dates without times of day, which are read as midnight. Add the times."
    ),
    HazardKind.SEVERAL_EVENTS: (
        "{file}: it holds {events} fires or floods, over a week apart. Only the one that began on {began} is read. "
        "For another, give the scenario a start on its date."
    ),
    HazardKind.UNDECLARED_FILL: (
        "{file}: cells that hold {value:.10g} are taken as never reached, since that looks like a fill value. "
        "If it is a real one, give the cells that are never reached no data, and these another value."
    ),
    HazardKind.DEPTHS_MAY_BE_FEET: (
        "{file}: nothing states the unit of its depths. They are read as metres, but may be feet. "
        "Put _ft or _m at the end of its name to say which."
    ),
    HazardKind.DEPTHS_TOO_GREAT: (
        "{file}: it holds a depth of {value:.10g}, which is read as metres. If that marks no data, say so in them. "
        "If they are in another unit, put _cm, _mm or _ft at the end of its name."
    ),
    HazardKind.HAZARD_HAS_NO_ROWS: "{file}: it has no rows, so it catches nobody. Check that the download is whole.",
    HazardKind.HAZARD_MISSES_MAP: (
        _MISSES_MAP + " It lies near {hazard_at[0]:.3f},{hazard_at[1]:.3f}, and the roads near "
        "{roads_at[0]:.3f},{roads_at[1]:.3f}. If that is wrong, name its coordinate system with --hazard-crs."
    ),
    HazardKind.HAZARD_MISSES_ROADS: "{file}: it lies over the map, but reaches no road and no home.",
    HazardKind.REACHED_BUT_NOT_ORDERED_OUT: "Hazard {hazard!r}: " + _THOSE_WHO_STAY,
    HazardKind.SKETCH: "This is a sketch, not a model of a fire: it knows no fuel, slope, embers or change of wind.",
    HazardKind.SKETCH_SPREAD: (
        "It starts at {x},{y} at time 0, and its head runs towards {bearing:g} degrees at {kmh:.3g} km/h for "
        "{hours} hours. It is an ellipse {length_to_breadth:.1f} times as long as it is broad, as in {fuel}."
    ),
    HazardKind.SKETCH_ALL_ROUND: (
        "It is one of {count} wide, straight fronts, which come from all round at {kmh:.3g} km/h. "
        "Each reaches the map {minutes} minutes after time 0."
    ),
    HazardKind.RUN_OF_A_MODEL: "It is one of {count:,} hazards in the folder {folder}, which count as equally likely.",
    HazardKind.PLACE_TABLE: "{file} is a table of nodes and roads.",
    HazardKind.PLACE_TABLE_IN_SCENARIO_UNIT: _place_table_in_scenario_unit,
    HazardKind.ARRIVAL_GRID: "{file} is a grid of arrival times, of {width:,} by {height:,} cells.",
    HazardKind.NEGATIVE_MEANS_NEVER: (
        "Its only negative value, {value:g}, is taken to mark cells that are never reached."
    ),
    HazardKind.DEPTH_GRIDS: _depth_grids,
    HazardKind.GRIDS_LEFT_OUT: _grids_left_out,
    HazardKind.POINTS_ARE_CELLS: "Its points stand for cells, each {width:g} by {height:g} in its coordinates.",
    HazardKind.ROWS_NEVER_REACHED: "Of its rows, {count:,} are marked as never reached.",
    HazardKind.FAR_SHAPES_LEFT_OUT: (
        "Of its shapes, {count:,} lie over {km:g} km from the map and from the rest, and are left out."
    ),
    HazardKind.DEPTH_THRESHOLD: _depth_threshold,
    HazardKind.NO_SMOKE: "Water has no smoke, so it slows nobody unless --smoke is given.",
    HazardKind.TIMED_SHAPES: _timed_shapes,
    HazardKind.ONLY_NEAR_POINTS: "A place with no point near it counts as never reached.",
    HazardKind.GAP_BETWEEN_PERIMETERS: _gap_between_perimeters,
    HazardKind.FIRST_PERIMETER_HOLDS_ROADS: (
        "Its first perimeter already holds roads, and the file does not say since when."
    ),
    HazardKind.HAZARD_CRS_GIVEN: "Its coordinates are in {crs}, as --hazard-crs says.",
    HazardKind.NODES_OFF_THE_GRID: _nodes_off_the_grid,
    HazardKind.HAZARD_MARGIN: "It catches within a --margin of {metres:g} m.",
    HazardKind.TIMES_IN_UNIT: _times_in_unit,
    HazardKind.TIMES_ARE_CLOCK_NUMBERS: _times_are_clock_numbers,
    HazardKind.TIMES_ARE_DURATIONS: "Its times are hours, minutes and seconds, and count from its own time 0.",
    HazardKind.ZERO_IS_FIRST_TIME: "Time 0 is its first time, {first}, since the scenario has no start.",
    HazardKind.ZERO_IS_SCENARIO_START: "Time 0 is the scenario's start, {start}, and its first time is {first}.",
    HazardKind.NEVER_REOPENS: "Nothing that it reaches is passable again.",
    HazardKind.REOPENS_AFTER: _reopens_after,
    HazardKind.REOPENS_BY_COLUMN: "A place is passable again at the time in {column}.",
    HazardKind.REACHES_NOTHING: "It reaches no road and no home.",
    HazardKind.REACHES_FIRST: _reaches_first,
    HazardKind.REACHES_IN_ALL: _reaches_in_all,
    HazardKind.REACHES_THOSE_WHO_STAY: _THOSE_WHO_STAY,
}
ON_THE_PAGE: Wordings = {
    HazardKind.TIMES_LOOK_LIKE_CLOCK: _LOOK_LIKE_CLOCK + " If they are, load it again with the unit hhmm.",
    HazardKind.HAZARD_MISSES_MAP: _MISSES_MAP + " If that is wrong, check its coordinate system.",
    HazardKind.NO_SMOKE: "Water has no smoke, so it slows nobody.",
    HazardKind.HAZARD_CRS_GIVEN: "Its coordinates are in {crs}, as you said.",
    HazardKind.HAZARD_MARGIN: "It catches within a margin of {metres:g} m.",
    HazardKind.TIMES_IN_UNIT: _times_in_unit_on_the_page,
    HazardKind.TIMES_ARE_CLOCK_NUMBERS: "Its numbers are read as clock times.",
}
