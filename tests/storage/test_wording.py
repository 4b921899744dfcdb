"""The words of the notices about files, options and hazards. Other tests check only their kinds and values."""

import pytest

from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.report.notices.wording import page_sentence

CELL = {"file": "closures.csv", "row": 2, "column": "start", "start": "14:00"}
IN_MINUTES = {"unit": "minutes", "start": ""}
COUNTS = {"edges_reached": 1200, "edges": 3000, "exits_reached": 0, "exits": 1, "evacuees": 4200}

READING = [
    (
        Notice.of(ReadingKind.NOT_UTF8, file="nodes.csv", sample="Église"),
        "nodes.csv is not UTF-8, so it was read as Windows-1252. If 'Église' looks wrong, save it as UTF-8, "
        "or set CONTRAFLOW_ENCODING to its code page (like cp1250, cp1251 or cp932).",
    ),
    (
        Notice.of(ReadingKind.MISNAMED_FILE, file="closure.csv", meant="closures.csv"),
        "closure.csv is not read. Rename it to closures.csv if it should be.",
    ),
    (
        Notice.of(ReadingKind.TABLE_NOT_READ, file="turns.csv", table="turns", is_sheet=False),
        "turns.csv is not read. If it should be, give it the columns from, node, to and allowed.",
    ),
    (
        Notice.of(ReadingKind.TABLE_NOT_READ, file="town.xlsx", table="trips", is_sheet=True),
        "town.xlsx, sheet trips is not read. If it should be, give it the columns from, to and evacuees.",
    ),
    (
        Notice.of(ReadingKind.GRAPH_TURNS_NOT_READ),
        "The graph's turns are not read. If they should be, list dicts with from, node, to and allowed.",
    ),
    (
        Notice.of(ReadingKind.GRAPH_HAZARD_NOT_READ),
        "The graph's hazard is not read. If it should be, list dicts with start, and node or from and to.",
    ),
    (
        Notice.of(ReadingKind.KML_SHAPES_LEFT_OUT, file="a.kml", shapes=["Polygon"], placemarks=["A", "B"], count=5),
        "a.kml: only its Polygon shapes are read here, which leaves out 5 placemarks (A, B and 3 more).",
    ),
    (
        Notice.of(ReadingKind.KML_LINK_NOT_FETCHED, file="a.kml"),
        "a.kml: it links to data elsewhere, which is not fetched. Export the data itself, not a link.",
    ),
    (
        Notice.of(ReadingKind.MISSPELT_COLUMN, file="edges.csv", column="lane", meant="lanes"),
        "edges.csv: column 'lane' is kept but has no effect. Is it 'lanes'?",
    ),
    (
        Notice.of(ReadingKind.UNUSED_CLOSURE_COLUMNS, file="closures.csv", columns=["reopens", "left"], count=2),
        "closures.csv: column 'reopens', 'left' has no effect. "
        "The times and shares are in start, end, capacity_factor, surprise.",
    ),
    (
        Notice.of(ReadingKind.UNUSED_HAZARD_COLUMNS, file="hazard.csv", columns=["until"], count=1),
        "hazard.csv: column 'until' has no effect. The times are in start and end.",
    ),
    (
        Notice.of(ReadingKind.OUTSIDE_COLUMN_IGNORED, file="edges.csv", row=3, cell="kerb"),
        "edges.csv, row 3: outside is 'kerb', so the whole column is kept but has no effect. "
        "If it marks the roads beyond the zone, write only 1 or 0 in it.",
    ),
    (
        Notice.of(ReadingKind.SIGN_COLUMN_IGNORED, file="edges.csv", row=2, cell="Route 9"),
        "edges.csv, row 2: sign is 'Route 9', so the whole column is kept but has no effect. "
        "If it should have, write only stop or yield in it.",
    ),
    (
        Notice.of(
            ReadingKind.LANES_AND_CAPACITY_DISAGREE, file="e.csv", rows=[2, 5], count=2, lanes=2.0, capacity=1900.0
        ),
        "e.csv, row 2, 5: lanes and capacity_per_hour do not agree (lanes 2, capacity 1,900). The capacity, "
        "which is for all lanes together, sets the time. If you changed one, change the other too.",
    ),
    (
        Notice.of(ReadingKind.TIME_READ_AS_DURATION, **CELL, cell="14:30:00", hours=14.5),
        "closures.csv, row 2: start is '14:30:00', which is read as 14.5 hours in. "
        'If it is a clock time, add a line like start = "14:00" to scenario.toml.',
    ),
    (
        Notice.of(ReadingKind.TIME_READ_AS_CLOCK, **CELL, cell="0:30:00", hours=10.5, minutes=30.0),
        "closures.csv, row 2: start is '0:30:00', which is read as 10.5 hours in. "
        "If it is no clock time but counts from the start at 14:00, write it like 30min.",
    ),
    (
        Notice.of(ReadingKind.BROKEN_GEOMETRY, edge="a -> b"),
        "The geometry of edge a -> b is not a whole line, so it is drawn straight.",
    ),
    (Notice.of(ReadingKind.MORE_BROKEN_GEOMETRY, count=3), "The geometry of 3 more edges is not a whole line either."),
    (
        Notice.of(ReadingKind.CLOSURES_TOUCH_NO_ROAD, file="closures.gpkg"),
        "closures.gpkg: its polygons touch no road. Check its coordinate system.",
    ),
    (
        Notice.of(ReadingKind.ACTION_READ_AS_REVERSE, file="plan.csv", actions=["phase 1"], count=1),
        "plan.csv: action 'phase 1' is read as reverse. "
        "The others are shut, officer, ban, and stage with a zone and a delay.",
    ),
    (
        Notice.of(ReadingKind.ROAD_NAME_GUESSED, name="Skywey", taken_as="Skyway"),
        "No road is named 'Skywey', so it is taken as Skyway. Check that this is the one.",
    ),
    (
        Notice.of(ReadingKind.ROUTE_IN_SEPARATE_PARTS, name="US 1", through=["a", "b"], count=2),
        "'US 1' is taken whole, in 2 separate parts: the one through a, the one through b.",
    ),
    (
        Notice.of(ReadingKind.ROAD_NAME_SHARED, name="E Street", through="a", others_through=["b"], others=1),
        "'E Street' is taken as the one through a. It is also another name of the one through b.",
    ),
    (
        Notice.of(ReadingKind.NO_SHADOW_EVACUEES),
        "shadow changes nothing where nobody, or too few for one evacuee, lives outside the zones that are ordered out."
        " To have shadow evacuees, import a wider area with its people, and order out only its inner zones.",
    ),
    (
        Notice.of(ReadingKind.NEW_HOMES_NOT_ORDERED_OUT, zone="North"),
        "add_homes: zone 'North' is not ordered out, so its new homes change nothing.",
    ),
    (
        Notice.of(ReadingKind.GEOMETRY_TOO_LONG_FOR_CELL, count=1),
        "The geometry of 1 edge is too long for a cell, and is left out.",
    ),
    (Notice.of(ReadingKind.GMNS_LEAVES_OUT_TABLES), "The GMNS files leave out departures and closures, and any trips."),
    (Notice.of(ReadingKind.GMNS_LACKS_COORDINATES), "GMNS requires x and y, which some nodes lack."),
    (Notice.of(ReadingKind.GMNS_LACKS_CONTROLS, error="Why."), "The GMNS files have no ctrl_type. Why."),
    (Notice.of(ReadingKind.MAPS_NOT_WRITTEN, error="Why."), "No maps are written. Why."),
    (Notice.of(ReadingKind.WORK_UNREADABLE, error="Why."), "Why."),
    (
        Notice.of(ReadingKind.WORK_CARRIED_OVER, occasion="It is new.", left_out=[], count=0),
        "It is new. Your work is carried over.",
    ),
    (
        Notice.of(ReadingKind.WORK_CARRIED_OVER, occasion="It is new.", left_out=["the hazard"], count=1),
        "It is new. Your work is carried over. Left out, since they no longer fit: the hazard.",
    ),
    (
        Notice.of(ReadingKind.GRAPH_TABLE_NOT_READ, table="buses"),
        "The graph's buses are not read. If they should be, list dicts with the columns of buses.csv.",
    ),
    (
        Notice.of(ReadingKind.SAVED_WORK_BUILT_IN),
        "This folder opens as it was run. Any closed exits, sliders and corrections are now part of the town, and "
        "cannot be undone. Officers whom its reversals need anyway are not listed.",
    ),
    (
        Notice.of(ReadingKind.WORK_NOT_CARRIED_OVER, folder="town"),
        "town has changed, and opens as it is saved. Your edits are among the earlier work.",
    ),
]

HAZARDS = [
    (
        Notice.of(HazardKind.START_WITHOUT_TIME_ZONE, file="fire.shp", time_zone="UTC"),
        "fire.shp: its times are in UTC, and the scenario's start is taken to be so too. "
        'If it is not, give it a zone, like start = "2026-08-01 14:00-07:00".',
    ),
    (
        Notice.of(HazardKind.TIMES_LOOK_LIKE_CLOCK, file="fire.shp", unit="minutes", example=745.0, clock="07:45"),
        "fire.shp: its times are read as minutes, but all look like clock times, such as 745 for 07:45. "
        "If they are, give --hazard-unit hhmm.",
    ),
    (
        Notice.of(HazardKind.MOSTLY_TIME_ZERO, file="a.tif"),
        "a.tif: many places that it reaches have the time 0. If 0 means never, make it the grid's value for no data.",
    ),
    (
        Notice.of(HazardKind.HAZARD_MISSES_MAP, file="a.tif", gap_km=1234.56, hazard_at=[1, 2], roads_at=[-3, 4.5]),
        "a.tif: it misses the map by 1,234.6 km, and reaches nothing. It lies near 1.000,2.000, "
        "and the roads near -3.000,4.500. If that is wrong, name its coordinate system with --hazard-crs.",
    ),
    (
        Notice.of(HazardKind.HAZARD_MISSES_ROADS, file="a.tif"),
        "a.tif: it lies over the map, but reaches no road and no home.",
    ),
    (
        Notice.of(HazardKind.REACHED_BUT_NOT_ORDERED_OUT, hazard="fire", count=1200),
        "Hazard 'fire': It reaches the homes of 1,200 who are not ordered out, and so not counted as caught.",
    ),
    (
        Notice.of(HazardKind.SKETCH),
        "This is a sketch, not a model of a fire: it knows no fuel, slope, embers or change of wind.",
    ),
    (
        Notice.of(
            HazardKind.SKETCH_SPREAD,
            x="1.50",
            y="2",
            bearing=225.0,
            kmh=3.218,
            hours=24,
            length_to_breadth=3.83,
            fuel="grass",
        ),
        "It starts at 1.50,2 at time 0, and its head runs towards 225 degrees at 3.22 km/h for 24 hours. "
        "It is an ellipse 3.8 times as long as it is broad, as in grass.",
    ),
    (
        Notice.of(HazardKind.SKETCH_ALL_ROUND, count=16, kmh=3.218, minutes=120),
        "It is one of 16 wide, straight fronts, which come from all round at 3.22 km/h. "
        "Each reaches the map 120 minutes after time 0.",
    ),
    (
        Notice.of(HazardKind.RUN_OF_A_MODEL, count=12, folder="fires"),
        "It is one of 12 hazards in the folder fires, which count as equally likely.",
    ),
    (Notice.of(HazardKind.PLACE_TABLE, file="a.csv"), "a.csv is a table of nodes and roads."),
    (
        Notice.of(HazardKind.PLACE_TABLE_IN_SCENARIO_UNIT, file="a.csv", unit="minutes", start="14:00"),
        "a.csv is a table of nodes and roads, with times in minutes from 14:00.",
    ),
    (
        Notice.of(HazardKind.PLACE_TABLE_IN_SCENARIO_UNIT, file="a.csv", unit="steps", start="14:00"),
        "a.csv is a table of nodes and roads, with times in steps.",
    ),
    (
        Notice.of(HazardKind.ARRIVAL_GRID, file="a.tif", width=1200, height=3),
        "a.tif is a grid of arrival times, of 1,200 by 3 cells.",
    ),
    (
        Notice.of(HazardKind.NEGATIVE_MEANS_NEVER, value=-1.0),
        "Its only negative value, -1, is taken to mark cells that are never reached.",
    ),
    (
        Notice.of(HazardKind.DEPTH_GRIDS, file="wave", count=3, units=["metres"], is_assumed=True),
        "wave is a series of 3 grids of water depths, in metres since nothing states another unit.",
    ),
    (
        Notice.of(HazardKind.GRIDS_LEFT_OUT, names=["res.max"], count=2),
        "It leaves out 2 other grids, like res.max, as no depths at a time.",
    ),
    (
        Notice.of(HazardKind.POINTS_ARE_CELLS, width=30.0, height=25.0),
        "Its points stand for cells, each 30 by 25 in its coordinates.",
    ),
    (Notice.of(HazardKind.ROWS_NEVER_REACHED, count=1200), "Of its rows, 1,200 are marked as never reached."),
    (
        Notice.of(HazardKind.FAR_SHAPES_LEFT_OUT, count=1200, km=20.0),
        "Of its shapes, 1,200 lie over 20 km from the map and from the rest, and are left out.",
    ),
    (
        Notice.of(HazardKind.DATES_WITHOUT_TIMES, file="a.shp", column="DATE_"),
        "a.shp: DATE_ holds dates without times of day, which are read as midnight. Add the times.",
    ),
    (
        Notice.of(HazardKind.SEVERAL_EVENTS, file="a.shp", events=2, began="2025-08-01"),
        "a.shp: it holds 2 fires or floods, over a week apart. Only the one that began on 2025-08-01 is read. "
        "For another, give the scenario a start on its date.",
    ),
    (
        Notice.of(HazardKind.UNDECLARED_FILL, file="a.tif", value=65535.0),
        "a.tif: cells that hold 65535 are taken as never reached, since that looks like a fill value. "
        "If it is a real one, give the cells that are never reached no data, and these another value.",
    ),
    (
        Notice.of(HazardKind.DEPTHS_MAY_BE_FEET, file="wave"),
        "wave: nothing states the unit of its depths. They are read as metres, but may be feet. "
        "Put _ft or _m at the end of its name to say which.",
    ),
    (
        Notice.of(HazardKind.DEPTHS_TOO_GREAT, file="wave", value=900.0),
        "wave: it holds a depth of 900, which is read as metres. If that marks no data, say so in them. "
        "If they are in another unit, put _cm, _mm or _ft at the end of its name.",
    ),
    (
        Notice.of(HazardKind.HAZARD_HAS_NO_ROWS, file="a.csv"),
        "a.csv: it has no rows, so it catches nobody. Check that the download is whole.",
    ),
    (
        Notice.of(ReadingKind.DOWNLOAD_CUT_SHORT, file="a.json"),
        "a.json: its server cut it short, so features are missing and the figures may be far off. "
        "Download a smaller area or period, or all its pages.",
    ),
    (
        Notice.of(ReadingKind.LAST_ROW_CUT_SHORT, file="a.csv", row=9),
        "a.csv, row 9: it ends in the middle of this row, so it may have been cut short. If so, fetch it again.",
    ),
    (
        Notice.of(ReadingKind.SHAPEFILE_WITHOUT_DBF, file="a.shp"),
        "a.shp: its .dbf file is missing, so its shapes have no names, times or other columns. Keep the two together.",
    ),
    (
        Notice.of(ReadingKind.FEATURES_WITHOUT_SHAPE, file="a.json", rows=[2, 5], count=2),
        "a.json: a feature without a shape is left out, in row 2, 5.",
    ),
    (
        Notice.of(HazardKind.DEPTH_THRESHOLD, depth_m=0.3, last_minutes=90.0),
        "A place is reached in the first with 0.3 m or more. The last is at 1 h 30 min.",
    ),
    (Notice.of(HazardKind.NO_SMOKE), "Water has no smoke, so it slows nobody unless --smoke is given."),
    (
        Notice.of(HazardKind.TIMED_SHAPES, file="a.shp", points=1, perimeters=2, column="Time"),
        "a.shp holds 1 timed point and 2 perimeters, with the times in Time.",
    ),
    (Notice.of(HazardKind.ONLY_NEAR_POINTS), "A place with no point near it counts as never reached."),
    (
        Notice.of(HazardKind.GAP_BETWEEN_PERIMETERS, minutes=45.0),
        "A place is reached at the time of the first perimeter that touches it, "
        "so the front may be there up to 45 min sooner.",
    ),
    (
        Notice.of(HazardKind.FIRST_PERIMETER_HOLDS_ROADS),
        "Its first perimeter already holds roads, and the file does not say since when.",
    ),
    (
        Notice.of(HazardKind.HAZARD_CRS_GIVEN, crs="EPSG:32610"),
        "Its coordinates are in EPSG:32610, as --hazard-crs says.",
    ),
    (
        Notice.of(HazardKind.NODES_OFF_THE_GRID, count=1),
        "The grid leaves out 1 node, and what it leaves out is never reached.",
    ),
    (Notice.of(HazardKind.HAZARD_MARGIN, metres=100.0), "It catches within a --margin of 100 m."),
    (
        Notice.of(HazardKind.TIMES_IN_UNIT, unit="hours", stated_by=UnitSource.COLUMN_NAME, start=""),
        "Its times are hours, as the column's name says, and count from its own time 0.",
    ),
    (
        Notice.of(HazardKind.TIMES_IN_UNIT, unit="seconds", stated_by=UnitSource.OPTION, start="14:00"),
        "Its times are seconds, as --hazard-unit says, and count from its own time 0, "
        "which is taken as the scenario's start at 14:00.",
    ),
    (
        Notice.of(HazardKind.TIMES_ARE_CLOCK_NUMBERS, stated_by=UnitSource.OPTION),
        "Its numbers are clock times, as --hazard-unit says.",
    ),
    (
        Notice.of(HazardKind.TIMES_ARE_DURATIONS),
        "Its times are hours, minutes and seconds, and count from its own time 0.",
    ),
    (
        Notice.of(HazardKind.ZERO_IS_FIRST_TIME, first="07:45"),
        "Time 0 is its first time, 07:45, since the scenario has no start.",
    ),
    (
        Notice.of(HazardKind.ZERO_IS_SCENARIO_START, start="07:00", first="07:45"),
        "Time 0 is the scenario's start, 07:00, and its first time is 07:45.",
    ),
    (Notice.of(HazardKind.NEVER_REOPENS), "Nothing that it reaches is passable again."),
    (
        Notice.of(HazardKind.REOPENS_AFTER, lasts=1.0, unit="steps"),
        "A place is passable again 1 step after it is reached.",
    ),
    (Notice.of(HazardKind.REOPENS_BY_COLUMN, column="End"), "A place is passable again at the time in End."),
    (Notice.of(HazardKind.REACHES_NOTHING), "It reaches no road and no home."),
    (
        Notice.of(HazardKind.REACHES_FIRST, name="Bend Road", edge="a -> b", node=None, time=-12.0, **IN_MINUTES),
        "It first reaches Bend Road, at -12 min.",
    ),
    (
        Notice.of(HazardKind.REACHES_FIRST, name="", edge="a -> b", node=None, time=2.5, unit="steps", start="14:00"),
        "It first reaches the road a -> b, at 2.5 steps.",
    ),
    (
        Notice.of(HazardKind.REACHES_FIRST, name="", edge=None, node="b", time=-20.0, unit="minutes", start="14:00"),
        "It first reaches node b, at 13:40.",
    ),
    (
        Notice.of(HazardKind.REACHES_IN_ALL, **COUNTS, evacuees_reached=1260, first_home_time=0.0, **IN_MINUTES),
        "In all it reaches 1,200 of 3,000 edges, 0 of 1 exit and the homes of 1,260 of 4,200 evacuees, "
        "the first at 0 min.",
    ),
    (
        Notice.of(HazardKind.REACHES_IN_ALL, **COUNTS, evacuees_reached=0, first_home_time=None, **IN_MINUTES),
        "In all it reaches 1,200 of 3,000 edges, 0 of 1 exit and the homes of 0 of 4,200 evacuees.",
    ),
    (
        Notice.of(HazardKind.REACHES_THOSE_WHO_STAY, count=10),
        "It reaches the homes of 10 who are not ordered out, and so not counted as caught.",
    ),
]
EXAMPLES = [*READING, *HAZARDS]
NAMES = [notice.kind.key for notice, _ in EXAMPLES]


@pytest.mark.parametrize(("notice", "sentence"), EXAMPLES, ids=NAMES)
def test_the_sentence_is_as_given_and_the_page_names_no_flag(notice, sentence):
    assert str(notice) == sentence
    assert "--" not in page_sentence(notice)


def test_every_kind_that_we_word_has_an_example():
    assert {notice.kind for notice, _ in EXAMPLES} == {*ReadingKind, *HazardKind} - {ReadingKind.STORED_WARNING}


@pytest.mark.parametrize("source", UnitSource)
def test_all_that_can_state_a_unit_is_worded(source):
    notice = Notice.of(HazardKind.TIMES_ARE_CLOCK_NUMBERS, stated_by=source)
    assert str(notice).startswith("Its numbers are clock times, as ")
