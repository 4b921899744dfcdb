"""Notices of the import in words. Those on exits and people are here, and the rest in the files beside this one."""

from functools import partial

from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.units import counted
from contraflow_sim.report.notices import importing_roads, importing_stranded
from contraflow_sim.report.notices.importing_phrases import Values, first_of, import_again, node_text, where
from contraflow_sim.report.notices.phrases import Wordings

_BEYOND_1_KM = import_again('"Km that an exit\'s road must lead on" to 1')
_SPREAD_EVENLY = import_again('"Place the people" to even')
_OUR_IDS = "{source} has no ids of junctions that we know, so those that you gave are taken for our own numbers"
_LOCAL_STREET = "Some or all of the zone has no way out but a local street, so the end of that street counts as an exit"
_NO_ROAD_LEADS_ON = (
    "Every road out of the zone seems to end or to lead back in, so each crossing of its edge is taken as an "
    "exit with no limit beyond it. The evacuation may look faster than it is."
)
_FEW_BUILDINGS = (
    "People are placed by the map's buildings, but {share:.0%} of the junctions have none within {within_m} m."
)


def _dead_end_exit(notice: Notice) -> str:
    names = dict.fromkeys(place.name or node_text(place) for place in notice.places)
    return (
        f"{_LOCAL_STREET} ({first_of(names, notice.values['street_count'])}). Check that it leads on, or give --exits."
    )


def _dead_end_exit_on_the_page(notice: Notice) -> str:
    names = dict.fromkeys(place.name for place in notice.places if place.name)
    streets = f" ({first_of(names, notice.values['street_count'])})" if names else ""
    return f"{_LOCAL_STREET}{streets}. Check that it leads on."


def _exit_road_ends_soon(notice: Notice, *, on_page: bool = False) -> str:
    count = notice.values["count"]
    places = where(notice, map(node_text, notice.places), on_page=on_page)
    if count == notice.values["exit_count"]:
        fix = "A larger map would tell"
    elif on_page:
        fix = f"To leave them out, {_BEYOND_1_KM}"
    else:
        fix = "--beyond 1 leaves them out"
    return (
        f"On this map the road ends within 1 km of the zone at {count:,} of the exits{places}. "
        f"If those are dead ends, the evacuation will look faster than it is. {fix}."
    )


def far_from_any_road(values: Values) -> str:
    return f"{values['people']:,.0f} people are 2 to {values['farthest_m'] / 1000:,.1f} km from the nearest road"


def _unknown_zones(notice: Notice) -> str:
    values = notice.values
    return (
        f"{values['people']:,.0f} people of {values['file']} are left out, since the network lacks their zones "
        f"({first_of(values['zones'], values['zone_count'])}). If they must leave, correct {values['column']}."
    )


def _rows_without_area(notice: Notice) -> str:
    values = notice.values
    rows = (f"{row['id']!r} in row {row['row']}" for row in values["rows"])
    return (
        f"Left out: {counted(values['count'], 'row')} of {values['file']} with no area in {values['areas_file']} "
        f"({first_of(rows, values['count'])}). If those people must leave, correct the ids or add the areas."
    )


def _areas_without_row(notice: Notice) -> str:
    values = notice.values
    return (
        f"{values['file']} has no row for {counted(values['count'], 'area')} to be evacuated "
        f"({first_of(values['areas'], values['count'])}), so nobody starts there. Add the rows if people live there."
    )


def _overlaps(notice: Notice) -> str:
    values = notice.values
    pairs = first_of((f"{one} and {other}" for one, other in values["rows"]), values["count"])
    return (
        f"The polygons of {values['file']} overlap (rows {pairs}), so about "
        f"{values['people']:,.0f} people may be counted twice. Keep one set of areas."
    )


WORDING: Wordings = {
    **importing_roads.WORDING,
    **importing_stranded.WORDING,
    ImportKind.DEAD_END_EXIT: _dead_end_exit,
    ImportKind.EXIT_ROAD_ENDS_SOON: _exit_road_ends_soon,
    ImportKind.NO_ROAD_LEADS_ON: f"{_NO_ROAD_LEADS_ON} Use a larger map, or --exits.",
    ImportKind.SHELTERS_TOO_SMALL: (
        "The shelters take {room:,.0f} of {evacuees:,} evacuees, so not everyone can get out."
    ),
    ImportKind.MOVED_OFF_MOTORWAY: (
        "{people:,.0f} given at motorway nodes start at the nearest street, at most {farthest_m:,.0f} m away."
    ),
    ImportKind.FAR_FROM_ANY_ROAD: lambda notice: (
        f"{far_from_any_road(notice.values)}. They start there, and their way to it takes no time."
    ),
    ImportKind.PEOPLE_OF_UNKNOWN_ZONES: _unknown_zones,
    ImportKind.PEOPLE_IN_NO_ZONE: "{evacuees:,} evacuees live in no zone of {file}.",
    ImportKind.FEW_BUILDINGS_MAPPED: f"{_FEW_BUILDINGS} If people live there too, give --spread even.",
    ImportKind.CENSUS_ROWS_WITHOUT_AREA: _rows_without_area,
    ImportKind.AREAS_WITHOUT_CENSUS_ROW: _areas_without_row,
    ImportKind.POPULATION_COVERS_PART: (
        "The population's polygons cover only {share:.0%} of the zone. The rest is empty."
    ),
    ImportKind.POPULATION_OVERLAPS: _overlaps,
    ImportKind.NODE_IDS_ARE_OURS: lambda notice: (
        f"{_OUR_IDS.format(**notice.values)}: {'; '.join(map(node_text, notice.places))}. "
        "If they are the layer's, name its columns with --fields from=COLUMN,to=COLUMN."
    ),
    ImportKind.ORDER_AT_FIRST_DEPARTURE: (
        "{file}: {column} holds clock times, so the evacuation order is taken to be at the first, {time}. "
        "If it came sooner, give the minutes since the order instead."
    ),
    ImportKind.POPULATION_FILL: (
        "{file}: cells that hold {value:.10g} are taken as empty, since that looks like a fill value. "
        "If they are real counts, save the grid with a type that holds larger numbers."
    ),
    ImportKind.POPULATION_GRID_ENDS: (
        "{file} ends inside the zone, and the rest is empty. Merge it with the next tile in a GIS."
    ),
    ImportKind.DEPARTURE_TIMES_UNUSED: "The times of departure in {file} are not used. Add --departures {column}.",
    ImportKind.FIRST_DEPARTURE_LATE: (
        "{row}: the first to leave do so {time} after the order. "
        "If {column} holds clock times, take the time of the order off them."
    ),
}
ON_THE_PAGE: Wordings = {
    **importing_roads.ON_THE_PAGE,
    **importing_stranded.ON_THE_PAGE,
    ImportKind.DEAD_END_EXIT: _dead_end_exit_on_the_page,
    ImportKind.NODE_IDS_ARE_OURS: f"{_OUR_IDS}. Check the pins.",
    ImportKind.EXIT_ROAD_ENDS_SOON: partial(_exit_road_ends_soon, on_page=True),
    ImportKind.NO_ROAD_LEADS_ON: f"{_NO_ROAD_LEADS_ON} Use a larger map.",
    ImportKind.FEW_BUILDINGS_MAPPED: f"{_FEW_BUILDINGS} If people live there too, {_SPREAD_EVENLY}.",
    ImportKind.DEPARTURE_TIMES_UNUSED: (
        'The times in the column {column} of {file} are not used. People leave as "They set off" says.'
    ),
}
