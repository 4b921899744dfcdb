"""Grids, perimeters, points, depths and sketches, laid over a synthetic town whose times can be worked out by hand."""

import gzip
import math
import shutil
import sys
import warnings
from dataclasses import replace
from math import inf

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely

import contraflow_sim as cf
from contraflow_sim.hazards import cells, grids
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.storage.stored_warnings import input_notices
from tests.support import warns_of

UTM, EAST, NORTH = "EPSG:32610", 500_000, 4_400_000
ON_FLAT = {"hazard_crs": UTM, "hazard_unit": "min"}
# In metres. The road from a to b bends north by 200 m, and that from b to z is straight.
PLACES = {"a": (50, 50), "b": (350, 50), "z": (550, 50)}
BEND = [(50, 50), (50, 250), (350, 250), (350, 50)]


@pytest.fixture(scope="module")
def town():
    rows = [{"id": name, "x": EAST + x, "y": NORTH + y} for name, (x, y) in PLACES.items()]
    nodes = pd.DataFrame(rows).assign(evacuees=[10, 4, 0], destination=[0, 0, 1])
    bend = on_map(shapely.LineString(BEND)).wkt
    roads = [("a", "b", "Bend Road", bend), ("b", "a", "Bend Road", bend), ("b", "z", "High Street", "")]
    edges = pd.DataFrame(roads, columns=["from", "to", "name", "geometry"])
    return cf.Scenario.from_frames(nodes, edges.assign(capacity_per_hour=600, travel_minutes=1), crs=UTM)


def on_map(shape):
    return shapely.transform(shape, lambda xy: xy + np.array([EAST, NORTH]))


def firsts(town, hazard, **options):
    (read,) = town.adjusted(hazard=hazard, **options).hazards
    return read.nodes.first.tolist(), read.edges.first.tolist()


def understood(town, hazard, **options):
    """The values of each kind of note on the hazard."""
    (read,) = town.adjusted(hazard=hazard, **options).hazards
    return {notice.kind: notice.values for notice in read.notes}


def ascii_grid(path, values, rest=-9999):
    """Six by three cells of 100 m. `values` are by column and row from the south-west."""
    rows = [" ".join(str(values.get((column, row), rest)) for column in range(6)) for row in (2, 1, 0)]
    head = f"ncols 6\nnrows 3\nxllcorner {EAST}\nyllcorner {NORTH}\ncellsize 100\nNODATA_value -9999\n"
    path.parent.mkdir(exist_ok=True)
    path.write_text(head + "\n".join(rows) + "\n")
    return path


def layer(path, shapes, crs=UTM, **columns):
    with warnings.catch_warnings(action="ignore"):
        geopandas.GeoDataFrame(columns, geometry=list(map(on_map, shapes)), crs=crs).to_file(path)
    return path


def test_a_road_is_reached_anywhere_along_its_line(town, tmp_path):
    # The cell between a and b is on neither road.
    fire = ascii_grid(tmp_path / "fire.asc", {(2, 2): 12, (2, 0): 1, (3, 0): 30, (5, 0): 45})
    assert firsts(town, fire, **ON_FLAT) == ([inf, 30, 45], [12, 12, 30])
    assert firsts(town, fire, **ON_FLAT, margin=45) == ([inf, 30, 45], [12, 12, 30])
    assert firsts(town, fire, **ON_FLAT, margin=55) == ([inf, 1, 45], [1, 1, 1])
    notes = understood(town, fire, **ON_FLAT)
    first = notes[HazardKind.REACHES_FIRST]
    assert (first["name"], first["time"]) == ("Bend Road", 12)
    in_all = notes[HazardKind.REACHES_IN_ALL]
    assert (in_all["edges_reached"], in_all["edges"], in_all["exits_reached"], in_all["exits"]) == (3, 3, 1, 1)
    assert (in_all["evacuees_reached"], in_all["evacuees"], in_all["first_home_time"]) == (4, 14, 30)
    (lasting,) = town.adjusted(hazard=fire, hazard_lasts="1h", **ON_FLAT).hazards
    assert lasting.edges.end.tolist() == [[72], [72], [90]]


def test_a_grid_states_its_unit_and_system_or_is_asked(town, tmp_path):
    fire = ascii_grid(tmp_path / "fire_24h.asc", {(0, 0): 7200})
    with pytest.raises(cf.InputError, match=r"(?s)2 more things.*--hazard-crs.*--hazard-unit"):
        firsts(town, fire)
    with pytest.raises(cf.InputError, match="--hazard-unit: the last is 2 h 00 min with s, 120 h 00 min with min"):
        firsts(town, fire, hazard_crs=UTM)
    with pytest.raises(cf.InputError, match=r"misses the map by 5\d\d.* --hazard-crs"):
        firsts(town, fire, hazard_crs="EPSG:32611", hazard_unit="s")
    (packed := tmp_path / "toa_seconds.asc.gz").write_bytes(gzip.compress(fire.read_bytes()))
    (tmp_path / "toa_seconds.prj").write_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    assert firsts(town, packed) == ([120, inf, inf], [120, 120, inf])
    assert town.adjusted(hazard=packed).hazards[0].name == "toa_seconds"


def test_bands_scales_and_marks_for_never(town, tmp_path):
    values, corner = np.full((2, 3, 6), -1, np.int16), rasterio.Affine(100, 0, EAST, 0, -100, NORTH + 300)
    values[1, 2, 5] = 3
    with rasterio.open(fire := tmp_path / "fire.tif", "w", "GTiff", 6, 3, 2, UTM, corner, "int16") as grid:
        grid.write(values)
        grid.descriptions, grid.units, grid.scales = ("flame", "arrival"), ("m", "hours"), (1, 0.5)
    with pytest.raises(cf.InputError, match="bands are flame, arrival"):
        firsts(town, fire)
    assert firsts(town, f"{fire}:arrival") == ([inf, inf, 90], [inf, inf, 90])
    assert understood(town, f"{fire}:2")[HazardKind.NEGATIVE_MEANS_NEVER] == {"value": -0.5}


@pytest.mark.parametrize("seed", range(12))
def test_the_cells_near_a_line_are_those_that_shapely_finds(seed, monkeypatch):
    monkeypatch.setattr(cells, "_BAND_CELLS", 50)
    monkeypatch.setattr(cells, "_SPANS_AT_ONCE", 40)
    rng, margin = np.random.default_rng(seed), [0, 4, 23][seed % 3]
    values, cell = np.where(rng.random((14, 11)) < 0.5, np.nan, rng.random((14, 11))), rng.uniform(5, 15, 2)
    one = rng.uniform(-4, 17, (150, 2))
    other = one + rng.uniform(-7, 7, one.shape) * (rng.random(one.shape) < 0.7)
    pieces, found = cells.Pieces(one, other, cell, margin, values.shape), np.full(len(one), np.nan)
    found[pieces.inside] = pieces.least(lambda window: values[slice(*window[0]), slice(*window[1])])
    row, column = np.indices(values.shape).reshape(2, -1)
    boxes = shapely.box(column * cell[0], row * cell[1], (column + 1) * cell[0], (row + 1) * cell[1])
    lines = shapely.convex_hull(shapely.multipoints(np.stack([one, other], axis=1) * cell))
    is_near = shapely.distance(lines[:, None], boxes) <= margin
    assert np.array_equal(found, np.fmin.reduce(np.where(is_near, values.ravel(), np.nan), axis=1), equal_nan=True)


@pytest.mark.parametrize("packing", ["", "zip", "xztar"])
def test_water_catches_when_it_is_first_deep_enough(town, tmp_path, packing):
    for seconds, depths in {60: {(0, 0): 0.69}, 120: {(0, 0): 0.7}, 1200: {(4, 0): 2}}.items():
        ascii_grid(tmp_path / "wave" / f"run7_{seconds}.asc", depths, rest=0)
    wave = shutil.make_archive(tmp_path / "wave", packing, tmp_path, "wave") if packing else tmp_path / "wave"
    with pytest.raises(cf.InputError, match=r"(?s)--hazard-depth.*--hazard-crs.*60 to 1200.*--hazard-unit"):
        firsts(town, wave)
    options = {"hazard_depth": 0.7, "hazard_unit": "s", "hazard_crs": UTM}
    assert firsts(town, wave, **options) == ([2, inf, inf], [2, 2, 20])
    flooded = town.adjusted(hazard=wave, **options)
    assert (flooded.settings.smoke, flooded.adjusted(hazard="none").settings.smoke) == (1, 0.65)
    assert town.adjusted(hazard=wave, smoke="65%", **options).settings.smoke == 0.65


@pytest.mark.parametrize(
    ("names", "minutes"), [(("d_0.5h", "d_1.5h"), 90), (("20260801_2350", "20260802_0010"), 20), (("1min", "2min"), 2)]
)
def test_the_names_of_depth_grids_may_state_their_times(town, tmp_path, names, minutes):
    for name, depth in zip(names, (0, 1), strict=True):
        ascii_grid(tmp_path / f"{name}.asc", {(5, 0): depth})
    assert firsts(town, tmp_path, hazard_depth=0.3, hazard_crs=UTM)[0] == [inf, inf, minutes]


@pytest.mark.parametrize("as_lines", [False, True])
def test_perimeters_in_any_order_with_a_spot_fire(town, tmp_path, as_lines):
    shapes = [shapely.box(-99, -99, 400, 400), shapely.box(440, 40, 460, 60), shapely.box(100, 200, 200, 400)]
    times = ["2026/08/02 00:30:00", "2026/08/01 23:45:00", "2026/08/01 23:00:00"]
    shapes = [shapely.LineString(shape.exterior) for shape in shapes] if as_lines else shapes
    fire = layer(tmp_path / "fire.shp", shapes, MINUTES=[90, 5, 0], CURRENT_AT=times)
    assert firsts(town, fire) == ([90, 90, inf], [0, 0, 45])
    assert understood(town, fire)[HazardKind.ZERO_IS_FIRST_TIME] == {"first": "2026-08-01 23:00"}
    assert firsts(town, f"{fire}:MINUTES")[1] == [0, 0, 5]
    for start, shift in {"22:30": 30, "00:10": -70, "2026-07-31 23:00": 1440}.items():
        assert firsts(replace(town, settings=replace(town.settings, start=start)), fire)[1][2] == 45 + shift


def test_points_have_their_own_periods_and_clock_numbers_are_asked_about(town, tmp_path):
    points = shapely.points([(200, 340), (200, 300), (200, 360), (550, 0)])
    times = {"start_time": [745, 900, 700, 830], "end_time": [800, 1000, 1200, None]}
    fire = layer(tmp_path / "seen.gpkg", points, **times)
    with pytest.raises(cf.InputError, match="the clock time 12:00 with hhmm"):
        firsts(town, fire)
    (read,) = town.adjusted(hazard=fire, hazard_unit="hhmm").hazards
    expected = [[0, 45, 60], [0, 120, 180], [1, 45, 60], [1, 120, 180], [2, 90, inf]]
    assert np.column_stack(read.edges.listed()).tolist() == expected
    assert Notice.of(HazardKind.HAZARD_MARGIN, metres=100) in read.notes
    (read,) = town.adjusted(hazard=fire, hazard_unit="hhmm", hazard_lasts=10, margin=60).hazards
    assert np.column_stack(read.edges.listed()).tolist() == [[0, 120, 130], [1, 120, 130], [2, 90, 100]]


def test_points_in_a_table(town, tmp_path):
    (fire := tmp_path / "seen.csv").write_text(f"X;Y;Time (min)\n{EAST + 550};{NORTH};7,5\n")
    assert firsts(town, fire, hazard_crs=UTM) == ([inf, inf, 7.5], [inf, inf, 7.5])


def test_a_sketch_spreads_as_an_ellipse(town):
    # At 3 km/h the wind is 30, and the ellipse 3.83 times as long as broad, so its eccentricity is 0.9654.
    head, flank, back = 50, 50 * (1 - 0.9654), 50 * (1 - 0.9654) / (1 + 0.9654)
    at_b = f"{EAST + 350},{NORTH + 50}"
    assert firsts(town, f"{at_b},E,3km/h")[0] == pytest.approx([300 / back, 0, 200 / head], rel=0.005)
    assert firsts(town, f"{at_b},0,50m/min")[0] == pytest.approx([300 / flank, 0, 200 / flank], rel=0.005)
    from_north = f"{EAST + 200},{NORTH + 750},south,3km/h"
    assert firsts(town, from_north)[1][0] == pytest.approx(500 / head, rel=0.005)
    assert firsts(town, from_north, margin=100)[1][0] == pytest.approx(400 / head, rel=0.005)
    # A flank touches a road alongside when half the breadth, which is the head's run / 1.9654 / 3.83, gets there.
    alongside = firsts(town, f"{EAST + 50},{NORTH + 270},E,3km/h")[1][0]
    assert alongside == pytest.approx(20 * 1.9654 * 3.83 / head, rel=0.005)


def test_files_keep_that_it_is_a_sketch_until_it_is_replaced(town, tmp_path):
    cf.export(town, out=tmp_path / "out", hazard=f"{EAST},{NORTH},NE,2mph")
    again = cf.load(tmp_path / "out")
    assert again.hazards[0].name == "sketch NE 2mph"
    assert again.hazards[0].has_note(HazardKind.SKETCH)
    assert f"Hazard 'sketch NE 2mph': {Notice.of(HazardKind.SKETCH)}" in again.settings.assumptions
    assert again.adjusted(hazard="none").settings.assumptions == ()


def test_stored_water_has_no_smoke_until_it_is_replaced(town, tmp_path):
    for name, depth in {"1min": 0, "2min": 1}.items():
        ascii_grid(tmp_path / "wave" / f"{name}.asc", {(5, 0): depth})
    cf.export(town, out=tmp_path / "out", hazard=tmp_path / "wave", hazard_depth=0.3, hazard_crs=UTM)
    assert cf.load(tmp_path / "out").settings.smoke == 1
    assert cf.load(tmp_path / "out", hazard=f"{EAST},{NORTH},NE,2mph").settings.smoke == 0.65


def test_a_new_duration_replaces_only_the_stored_note_on_how_long_it_lasts(town, tmp_path):
    cf.export(town, out=tmp_path / "out", hazard=f"{EAST},{NORTH},NE,2mph")
    stored = cf.load(tmp_path / "out")
    lasting = stored.adjusted(hazard_lasts="1h")
    dropped = set(stored.settings.assumptions) - set(lasting.settings.assumptions)
    assert dropped == {f"Hazard 'sketch NE 2mph': {Notice.of(HazardKind.NEVER_REOPENS)}"}
    assert lasting.hazards[0].notes[-1] == Notice.of(HazardKind.REOPENS_AFTER, lasts=60, unit="minutes")


def test_doubts_about_a_file_stay_with_its_hazard_among_several(town, tmp_path):
    times = [745, 750, 805, 830, 900]
    clock = layer(tmp_path / "clock.gpkg", shapely.points([(50, 50)] * 5), time=times)
    beside = layer(tmp_path / "beside.gpkg", [shapely.box(10_550, 0, 10_650, 100)], time=[1])
    between = layer(tmp_path / "between.gpkg", [shapely.box(150, 60, 250, 100)], time=[1])
    with warns_of(HazardKind.HAZARD_MISSES_MAP) as missed:
        burning = town.adjusted(hazard=[clock, beside, between], hazard_unit="min")
    assert missed[0].values["gap_km"] == pytest.approx(10, rel=0.01)
    kinds = [HazardKind.TIMES_LOOK_LIKE_CLOCK, HazardKind.HAZARD_MISSES_MAP, HazardKind.HAZARD_MISSES_ROADS]
    assert [[notice.kind for notice in hazard.warnings] for hazard in burning.hazards] == [[kind] for kind in kinds]
    assert [notice.kind for notice in input_notices(burning)] == kinds
    assert input_notices(burning.adjusted(hazard="none")) == []


def test_what_cannot_be_read_says_what_to_do(town, tmp_path, monkeypatch):
    fire, square = ascii_grid(tmp_path / "fire.asc", {(0, 0): 5}), shapely.box(0, 0, 99, 99)
    (tmp_path / "cut.asc").write_text(fire.read_text()[:-60])
    (tmp_path / "other.tif").write_text('<VRTDataset rasterXSize="1" rasterYSize="1"></VRTDataset>')
    (tmp_path / "cut.tar.gz").write_bytes(b"\x1f\x8b\x08")
    cases = {
        "not a whole ASCII grid": tmp_path / "cut.asc",
        "not a whole GeoTIFF or": tmp_path / "other.tif",
        "damaged": tmp_path / "cut.tar.gz",
        "row 1: its line is not closed": layer(tmp_path / "open.gpkg", [shapely.LineString(BEND)], time=[1]),
        "which column": layer(tmp_path / "two.gpkg", [square] * 2, hour=[1, 2], elapsed=[3, 4]),
        "row 1: time is '01/02/2026 14:00'": layer(tmp_path / "us.gpkg", [square], time=["01/02/2026 14:00"]),
        "row 2: time is blank": layer(tmp_path / "blank.gpkg", [square] * 2, time=[1, math.nan]),
        "pass midnight": layer(tmp_path / "night.gpkg", [square] * 2, time=["23:00", "01:00"]),
        "no speed with a unit": "1,2,SW,3",
        "no direction": "1,2,up,3km/h",
        "X,Y,TOWARDS,SPEED": "1,2,SW",
    }
    for message, hazard in cases.items():
        with pytest.raises(cf.InputError, match=message):
            firsts(town, hazard, **ON_FLAT)
    with pytest.raises(cf.InputError, match=r"not longitude and latitude\. Give --hazard-crs"):
        firsts(town, layer(tmp_path / "bare.geojson", [square], None, minutes=[1]))
    with pytest.raises(cf.InputError, match="--crs on import"):
        firsts(replace(town, settings=replace(town.settings, crs="")), fire, **ON_FLAT)
    with pytest.raises(cf.InputError, match="is in steps"):
        firsts(cf.load("paper-example"), fire, **ON_FLAT)
    monkeypatch.setattr(grids, "MOST_CELLS", 17)
    with pytest.raises(cf.LimitError, match="18 of its cells"):
        firsts(town, fire, **ON_FLAT)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(cf.InputError, match="needs the geo extra"):
        firsts(town, fire, **ON_FLAT)
