"""The words of the import's warnings. The terminal's are those that release 0.3.0 prints for the same imports."""

import re
from dataclasses import replace
from importlib.resources import files

import pytest

from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.workbench.words import FIELDS
from tests.importing.examples import EXAMPLES

IN_THE_TERMINAL = {
    "map_not_utf8": (
        "map.osm, line 1: it is not UTF-8 there, so its stray bytes (1) are read as Windows-1252. If 'Allée' "
        "looks wrong, correct it and save the file as UTF-8."
    ),
    "unused_defaults_column": (
        "own.csv: column 'colour' has no effect. The columns are lanes, oneway_lanes, speed_kmh, capacity_per_lane."
    ),
    "unread_road_column": (
        "The column 'nlanes' of links.csv is not read, so defaults are used. If it should be, add --fields "
        "lanes=nlanes."
    ),
    "no_direction_column": (
        "links.csv has no column for the direction, so most of its roads are read as one-way. If a row stands for "
        "both directions, add --rows two-way; if not, --rows directed."
    ),
    "undirected_graph": (
        "links.csv has one row for each road, and no columns from and to, so its one-way roads may run the wrong "
        "way. Save the directed graph instead."
    ),
    "nodes_read_as_one": "links.csv: 1 and 1.0 are read as one node. If they are not, list them in --nodes.",
    "odd_length_unit": "Check --length-unit: read as m, lengths are 3 times those on the map.",
    "odd_length_unit/no map": "Check --length-unit: read as km, a typical link is 500 km long.",
    "odd_time_unit": (
        "Check --time-unit and --length-unit: with times in h, a typical link covers 0.01667 m a minute, which is "
        "no driving speed."
    ),
    "movements_not_read": "g/movement.csv is not read, so every turn is allowed. It needs the column ob_link_id.",
    "faulty_movements": (
        "g/movement.csv, row 2: link 'ab' does not lead through node 'b' to 'xy'. Correct its ids. Movements that "
        "are left out for this: 1."
    ),
    "turn_bans_lifted": (
        "Left out: 1 turn ban that would leave evacuees with no way out (a -> b -> c). Check whether the map "
        "lacks a road there."
    ),
    "roads_break_off": (
        "Inside the zone, roads break off at 3 places because the file lacks their nodes (node 2 at 0.02, 0, node "
        "3 at 0.03, 0 and 1 more). Export a larger area, with complete ways."
    ),
    "roads_nearly_meet": (
        "At 1 place a road ends within 5 m of another without joining it (3 m from node e at 1000, 3). If they do "
        "meet, join them in the source."
    ),
    "odd_length": (
        "The length does not fit the map on 2 edges, such as Main (node a at 0, 0). Check length and coordinates."
    ),
    "odd_speed": (
        "The speed is outside 3 to 160 km/h on 3 edges, such as link 1 (node a at 0, 0), link 2 (node b at 1000, "
        "0) and 1 more. Check times and units."
    ),
    "odd_capacity": (
        "A lane's capacity is outside 100 to 3,000 an hour on 2 edges, such as link 1 (node a at 0, 0). Check "
        "lanes, --capacity-per and --capacity-hours."
    ),
    "road_listed_twice": (
        "One road seems to be listed twice on 1 edge, such as link 2 (node a at 0, 0). If so, delete one of each pair."
    ),
    "open_only_at_times": (
        "Ford Road (node 1 at 0.01, 0): open only at times (seasonal=summer, ford=yes), and taken as open. Check "
        "that, and correct edges.csv if need be."
    ),
    "zero_capacity": (
        "link 1 (node a at 0, 0): closed, since its capacity is 0. Check that, and correct edges.csv if need be."
    ),
    "lanes_of_merged_ways": (
        "link 1 (node a at 0, 0): merged by OSMnx from several ways, so its lanes may hold for only part of it. "
        "Check that, and correct edges.csv if need be."
    ),
    "no_reversible_road": (
        "No edge can be reversed, so contraflow will seem to gain nothing. If lanes=1 means one lane in each "
        "direction, add --lanes-per direction; otherwise set reversible to 1 in edges.csv."
    ),
    "every_road_one_way": "Every road is one-way. If each row stands for both directions, add --rows two-way.",
    "lanes_seem_doubled": (
        "Most local streets have two or more lanes in each direction. If the source counts the lanes of both "
        "directions together, every capacity is doubled: add --lanes-per road."
    ),
    "driving_side_in_doubt": (
        "Traffic drives on the left, as it does where the map lies. That is in doubt, since it is at a border "
        'where traffic changes sides. To change it, set drive_on = "right" in scenario.toml.'
    ),
    "dead_end_exit": (
        "Some or all of the zone has no way out but a local street, so the end of that street counts as an exit "
        "(Mill Lane). Check that it leads on, or give --exits."
    ),
    "dead_end_exit/no name": (
        "Some or all of the zone has no way out but a local street, so the end of that street counts as an exit "
        "(node 5 at 0.05, 0). Check that it leads on, or give --exits."
    ),
    "exit_road_ends_soon": (
        "On this map the road ends within 1 km of the zone at 1 of the exits (node 1 at 0.01, 0). If those are "
        "dead ends, the evacuation will look faster than it is. --beyond 1 leaves them out."
    ),
    "exit_road_ends_soon/all": (
        "On this map the road ends within 1 km of the zone at 1 of the exits (node 3 at 0.03, 0). If those are "
        "dead ends, the evacuation will look faster than it is. A larger map would tell."
    ),
    "no_road_leads_on": (
        "Every road out of the zone seems to end or to lead back in, so each crossing of its edge is taken as an "
        "exit with no limit beyond it. The evacuation may look faster than it is. Use a larger map, or --exits."
    ),
    "shelters_too_small": "The shelters take 60 of 100 evacuees, so not everyone can get out.",
    "unreached_destinations": (
        "No evacuee can reach 1 of the given destinations (d). Node d has only one-way roads that lead away from "
        "it, so it needs a reversal. Name another node, or correct the map."
    ),
    "unreached_destinations/closed": (
        "No evacuee can reach 1 of the given destinations (c). Node c lies past a road whose capacity is 0. Name "
        "another node, or correct the map."
    ),
    "unreached_destinations/cut off": (
        "No evacuee can reach 1 of the given destinations (4). Node 4 is on roads that are cut off from theirs, "
        "and that meet Link, which was dropped as not for cars (access=private). Name another node, or correct "
        "the map."
    ),
    "stranded_stay/private": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). For all of them, the way "
        "out is Link, which was dropped as not for cars (access=private). To keep it, give --gated open. The "
        "nearest road out is over 1 km away. They stay there, so a run fails unless a reversal or a new edge "
        "frees them. --unreachable move starts them at the nearest junction with a way out, however far."
    ),
    "stranded_stay/barrier": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). For all of them, the way "
        "out is Link beside the barrier at node 5, which was dropped as not for cars (locked=yes). To keep it, "
        "give --gated open. The nearest road out is over 1 km away. They stay there, so a run fails unless a "
        "reversal or a new edge frees them. --unreachable move starts them at the nearest junction with a way "
        "out, however far."
    ),
    "stranded_stay/water": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). The map has no road out of "
        "any kind: join their roads to the rest in the map, or export a larger area. Water lies between them and "
        "the nearest road out. They stay there, so a run fails unless a reversal or a new edge frees them. "
        "--unreachable move starts them at the nearest junction with a way out, however far."
    ),
    "stranded_stay/track": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). For all of them, the way "
        "out is Link, which was dropped as not for cars (highway=track). To keep it, give a row for the class "
        "track in --defaults FILE with --gated open. The nearest road out is over 1 km away. They stay there, so "
        "a run fails unless a reversal or a new edge frees them. --unreachable move starts them at the nearest "
        "junction with a way out, however far."
    ),
    "stranded_stay/path": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). For all of them, the way "
        "out is Link, which was dropped as not for cars (highway=path). If people leave on foot, give --mode "
        "walk. The nearest road out is over 1 km away. They stay there, so a run fails unless a reversal or a new "
        "edge frees them. --unreachable move starts them at the nearest junction with a way out, however far."
    ),
    "stranded_stay/ferry": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). For all of them, the way "
        "out is a ferry (Link), which is not modelled. Give its landing in --exits. Nobody is moved past a ferry "
        "(Link). They stay there, so a run fails unless a reversal or a new edge frees them. --unreachable move "
        "starts them at the nearest junction with a way out, however far."
    ),
    "stranded_stay/one-way": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). For all of them, the way "
        "out is against the one-way Link (node 3 at 0.03, 0). Correct the map, or reverse it. The nearest road "
        "out is over 1 km away. They stay there, so a run fails unless a reversal or a new edge frees them. "
        "--unreachable move starts them at the nearest junction with a way out, however far."
    ),
    "stranded_stay/breaks off": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0). For all of them, the way "
        "out is Link, which breaks off at nodes that the file lacks. Export a larger area, with complete ways. "
        "The nearest road out is over 1 km away. They stay there, so a run fails unless a reversal or a new edge "
        "frees them. --unreachable move starts them at the nearest junction with a way out, however far."
    ),
    "stranded_stay/closed": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node a at 0, 0). For all of them, the way out "
        "is link 1 (node a at 0, 0), whose capacity is 0. If it is open, correct the map. They stay there, so a "
        "run fails unless a reversal or a new edge frees them."
    ),
    "stranded_stay/centroid": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node a at 0, 0). For all of them, the way out "
        "passes through the centroid b, as no route may. Add a road. They stay there, so a run fails unless a "
        "reversal or a new edge frees them."
    ),
    "stranded_stay/ends too soon": (
        "33 of 100 evacuees cannot reach an exit on this map (33 at node 2 at 0.02, 0). For 33 of them, the road "
        "out ends too soon on this map. Lower --beyond. The nearest road out is over 1 km away. They stay there, "
        "so a run fails unless a reversal or a new edge frees them. --unreachable move starts them at the nearest "
        "junction with a way out, however far."
    ),
    "stranded_stay/two causes": (
        "60 of 70 evacuees cannot reach an exit on this map (10 at node 1 at 0.01, 0, 10 at node 2 at 0.02, 0, 10 "
        "at node 3 at 0.03, 0, 10 at node 4 at 0.04, 0 and 2 more). For 40 of them, the causes are alike. For "
        "one group, the way out is Oak, which was dropped as not for cars (access=private). To keep it, give "
        "--gated open. The map has no road out of any kind for 20 of them: join their roads to the rest in the "
        "map, or export a larger area. The nearest road out is over 1 km away. They stay there, so a run fails "
        "unless a reversal or a new edge frees them. --unreachable move starts them at the nearest junction with "
        "a way out, however far."
    ),
    "stranded_are_moved": (
        "10 of 10 evacuees cannot reach an exit on this map (10 at node a at 0, 0). The map has no road out of "
        "any kind: join their roads to the rest in the map, or export a larger area. They are moved to the "
        "nearest junction with a way out, at most 1,000 m away. --unreachable keep leaves them in place."
    ),
    "stranded_are_moved/few": (
        "1 of 100 evacuees cannot reach an exit on this map (1 at node 1 at 0.01, 0). Check that they really have "
        "a road out; --gated open may find it. They are moved to the nearest junction with a way out, at most "
        "2,224 m away. --unreachable keep leaves them in place."
    ),
    "moved_off_motorway": "10 given at motorway nodes start at the nearest street, at most 2,224 m away.",
    "far_from_any_road": (
        "7 people are 2 to 2.5 km from the nearest road. They start there, and their way to it takes no time."
    ),
    "people_of_unknown_zones": (
        "4 people of p.csv are left out, since the network lacks their zones (y). If they must leave, correct zone_id."
    ),
    "people_in_no_zone": "50 evacuees live in no zone of areas.geojson.",
    "few_buildings_mapped": (
        "People are placed by the map's buildings, but 75% of the junctions have none within 200 m. If people "
        "live there too, give --spread even."
    ),
    "census_rows_without_area": (
        "Left out: 1 row of p.csv with no area in areas.geojson ('9' in row 3). If those people must leave, "
        "correct the ids or add the areas."
    ),
    "areas_without_census_row": (
        "p.csv has no row for 1 area to be evacuated (2), so nobody starts there. Add the rows if people live there."
    ),
    "population_covers_part": "The population's polygons cover only 50% of the zone. The rest is empty.",
    "population_overlaps": (
        "The polygons of areas.geojson overlap (rows 1 and 2), so about 50 people may be counted twice. Keep one "
        "set of areas."
    ),
    "departure_times_unused": "The times of departure in p.csv are not used. Add --departures depart.",
    "first_departure_late": (
        "p.csv, row 2: the first to leave do so 14:00:00 after the order. If depart holds clock times, take the "
        "time of the order off them."
    ),
}
ON_THE_PAGE = {
    "unread_road_column": (
        "The map's column 'nlanes' is not read, so defaults are used. If it should be, change the import and set "
        '"Columns" to lanes=nlanes.'
    ),
    "roads_break_off": (
        "Inside the zone, roads break off at 3 places because the file lacks the rest of them (not all are "
        "pinned). Export a larger area, with complete ways."
    ),
    "odd_speed": (
        "The speed is outside 3 to 160 km/h on 3 road sections, such as a road without a name and 2 more. Check "
        "times and units."
    ),
    "dead_end_exit": (
        "Some or all of the zone has no way out but a local street, so the end of that street counts as an exit "
        "(Mill Lane). Check that it leads on."
    ),
    "exit_road_ends_soon": (
        "On this map the road ends within 1 km of the zone at 1 of the exits. If those are dead ends, the "
        "evacuation will look faster than it is. To leave them out, change the import and set \"Km that an exit's "
        'road must lead on" to 1.'
    ),
    "stranded_stay/barrier": (
        "10 of 10 evacuees cannot reach an exit on this map. For all of them, the way out is Link beside a "
        'barrier, which was dropped as not for cars (locked=yes). To keep it, change the import and set "Private '
        'roads and gates" to open. The nearest road out is over 1 km away. They stay there, so a run fails unless '
        "a reversal or a new road frees them. To start them at the nearest junction with a way out, however far, "
        'change the import and set "Those with no road out" to move.'
    ),
    "stranded_are_moved/few": (
        "1 of 100 evacuees cannot reach an exit on this map. Check that they really have a road out. If it is "
        'private or gated, change the import and set "Private roads and gates" to open. They are moved to the '
        "nearest junction with a way out, at most 2,224 m away. To leave them in place, change the import and set "
        '"Those with no road out" to keep.'
    ),
}
# These take a server or a raster to raise.
WITHOUT_AN_EXAMPLE = [
    (
        Notice.of(ImportKind.RESTRICTIONS_NOT_DOWNLOADED, error="timed out"),
        "The turn restrictions could not be downloaded (timed out), so every turn is allowed. "
        "Import again later, or import a file.",
    ),
    (
        Notice.of(ImportKind.POPULATION_GRID_ENDS, file="tile.tif"),
        "tile.tif ends inside the zone, and the rest is empty. Merge it with the next tile in a GIS.",
    ),
    (
        Notice.of(ImportKind.POPULATION_FILL, file="pop.tif", value=65535.0),
        "pop.tif: cells that hold 65535 are taken as empty, since that looks like a fill value. "
        "If they are real counts, save the grid with a type that holds larger numbers.",
    ),
    (
        Notice.of(ImportKind.ORDER_AT_FIRST_DEPARTURE, file="a.csv", column="time", time="1:30 PM"),
        "a.csv: time holds clock times, so the evacuation order is taken to be at the first, 1:30 PM. "
        "If it came sooner, give the minutes since the order instead.",
    ),
]


def kind_of(name):
    return ImportKind[name.partition("/")[0].upper()]


@pytest.fixture
def notice_of(example, warned):
    def the_notice(name):
        (notice,) = warned(example(name), kind_of(name))
        return notice

    return the_notice


def assert_fits_the_page(text):
    """It names no flag, node or coordinates, and only fields that the page has."""
    assert not re.search(r"--[a-z]|\b[Nn]ode \w|\bat -?[\d.]+, -?\d", text)
    form = (files("contraflow_sim.workbench") / "assets" / "town-step.js").read_text("utf-8")
    for label in re.findall(r'"([A-Z][^"]+)"', text):
        assert any(own.startswith(label) for own in FIELDS.values()) or f'"{label}' in form


def test_every_kind_is_worded_here():
    worded = {*map(kind_of, EXAMPLES), *(notice.kind for notice, _ in WITHOUT_AN_EXAMPLE), ImportKind.NODE_IDS_ARE_OURS}
    assert worded == set(ImportKind)


def test_ids_of_our_own():
    notice = Notice.of(ImportKind.NODE_IDS_ARE_OURS, places=[("2", "", 10.02, 1.0)], source="a.shp")
    assert re.search(r"our own numbers: node 2 at 10\.02.*--fields from=COLUMN,to=COLUMN", str(notice))
    assert_fits_the_page(page_sentence(notice))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_terminal_has_its_sentence_and_the_page_names_no_flag(notice_of, name):
    notice = notice_of(name)
    assert str(notice) == IN_THE_TERMINAL[name]
    assert_fits_the_page(page_sentence(notice))


@pytest.mark.parametrize(("notice", "sentence"), WITHOUT_AN_EXAMPLE)
def test_a_sentence_without_an_example(notice, sentence):
    assert str(notice) == page_sentence(notice) == sentence


@pytest.mark.parametrize("name", ON_THE_PAGE)
def test_the_page_names_its_own_fields(notice_of, name):
    assert page_sentence(notice_of(name)) == ON_THE_PAGE[name]


def test_a_road_out_that_is_no_exit(notice_of):
    stranded = notice_of("stranded_stay/closed")
    obstacles = [{"cause": "not_an_exit", "evacuees": 10, "varies": False}]
    notice = replace(stranded, values={**stranded.values, "obstacles": obstacles})
    assert "the road out of the zone was not taken for an exit. To make it one, give --open-exits." in str(notice)
    assert_fits_the_page(page_sentence(notice))
