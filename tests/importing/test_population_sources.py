"""Census tables, grids, buildings and KML, on a synthetic street along the equator."""

import random
import warnings
import zipfile
from collections import Counter

import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.importing.people.placing import apportion_by_zone
from contraflow_sim.importing.readers.osm_files import read_xml
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.tables.layers import read_layer
from tests.support import warns_of

DEGREE_M = 111_195


@pytest.fixture
def street(osm):
    """Junctions 1 to 6, and the exit 7."""
    return osm(*(([n, n + 1], {"name": f"Street {n}", "maxspeed": 20 + 5 * n}) for n in range(1, 7)))


def box(west, east, half=0.004):
    return [[[west, -half], [east, -half], [east, half], [west, half], [west, -half]]]


def by_zone(scenario):
    totals = Counter()
    for zone, count in zip(scenario.nodes.extra["zone"], scenario.nodes.evacuees.tolist(), strict=True):
        totals[zone] += count
    return +totals


@pytest.fixture
def tracts(geojson):
    rows = (("06001000200", "2", 500, 0.005), ("06001000300", "3", 100, 0.025), ("06003000200", "2", 301, 0.045))
    return geojson(
        "tracts.geojson", *(("Polygon", box(x, x + 0.02), {"GEOID": i, "NAME": n, "pop": p}) for i, n, p, x in rows)
    )


def test_tracts_of_one_name_stay_apart(imported, street, tracts):
    found = by_zone(imported(street, exits="7", population=tracts))
    assert found == {"2 (06001000200)": 500, "3": 100, "2 (06003000200)": 301}


@pytest.mark.parametrize(
    "text",
    [
        "zone_id,population\n06001000200,500\n06003000200,301\n06009000100,7\n",
        "tract;people\n6001000200.0;500\n6003000200;301\n6009000100;7\n",
        "B01003_001E,state,county,tract\n500,6,1,200\n301,06,003,000200\n7,6,9,100\n",
        '"GEO_ID","NAME","B01003_001E","B01003_001M",\n"Geography","Area","Estimate!!Total","Margin of Error!!Total",\n'
        '"1400000US06001000200","A","500","9",\n"1400000US06003000200","B","301","*****",\n'
        '"1400000US06009000100","C","7","2",\n',
    ],
)
def test_a_census_table_joins_its_areas(imported, warned, street, tracts, write, text):
    scenario = imported(street, exits="7", population=write("counts.csv", text), zones=f"{tracts}:GEOID")
    assert by_zone(scenario) == {"06001000200": 500, "06003000200": 301}
    (strays,) = warned(scenario, ImportKind.CENSUS_ROWS_WITHOUT_AREA)
    assert (strays.values["file"], strays.values["count"]) == ("counts.csv", 1)
    (uncounted,) = warned(scenario, ImportKind.AREAS_WITHOUT_CENSUS_ROW)
    assert (uncounted.values["areas"], uncounted.values["count"]) == (["06001000300"], 1)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("GEOID,pop\n06001000200,5\n6001000200,6\n", "", "row 3.*in row 2 too"),
        ("GEOID,pop\n6.001E+09,5\n", "", "row 2.*rounded"),
        ("GEOID,pop\n060010002001,5\n", "", "none of its ids"),
        ("GEOID,B01003_001M\n06001000200,5\n", ":B01003_001M", "margin of error"),
        ("GEOID,B19013_001E\n06001000200,52000\n", "", "name the column"),
    ],
)
def test_a_faulty_census_table_is_refused(imported, street, tracts, write, text, column, cause):
    with pytest.raises(cf.InputError, match=cause):
        imported(street, exits="7", population=f"{write('counts.csv', text)}{column}", zones=tracts)


def test_rounding_moves_nobody_between_zones():
    rng = np.random.default_rng(1)
    for per_vehicle in (1, 2.5) * 50:
        zone, totals = rng.permutation(np.arange(60) % 7), rng.integers(1, 90, 7)
        people = rng.random(60)
        people *= (totals / np.bincount(zone, people))[zone]
        counts = apportion_by_zone(total := round(totals.sum() / per_vehicle), people, list(map(str, zone)))
        assert counts.sum() == total
        assert abs(np.bincount(zone, counts) - totals * total / totals.sum()).max() < 0.999


def write_grid(path, values, crs, west, north, cell, nodata=None):
    rasterio = pytest.importorskip("rasterio")
    place, values = rasterio.Affine(cell, 0, west, 0, -cell, north), np.array(values, np.float32)
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, place, "float32", nodata) as grid:
        grid.write(values, 1)
    return path


def test_a_grid_of_counts_or_densities(imported, street, people, tmp_path):
    cells = [[100, -99999, 40, np.nan, -200, 0]], "EPSG:4326", 0.005, 0.005, 0.01, -99999
    zone = {"circle": "0.03,0,3.6"}
    counts = imported(street, population=write_grid(tmp_path / "x_ppp_2020.tif", *cells), **zone)
    assert people(counts) == {"1": 100, "3": 40}
    density = write_grid(tmp_path / "x_pd_2020_1km.tif", *cells)
    assert imported(street, population=density, **zone).evacuees == round(140 * (DEGREE_M / 1e5) ** 2)
    assert imported(street, population=f"{density}:count", **zone).evacuees == 140
    with pytest.raises(cf.InputError, match="does not reach"):
        imported(street, population=write_grid(tmp_path / "far.tif", [[1]], "EPSG:4326", 9, 9, 1), **zone)


def test_a_zipped_mollweide_grid_is_cut_to_the_zone(imported, street, tmp_path):
    grid = write_grid(tmp_path / "GHS_POP.tif", np.full((20, 20), 1000), "ESRI:54009", -10_000, 10_000, 1000, -200)
    with zipfile.ZipFile(tmp_path / "tile.zip", "w") as archive:
        archive.write(grid, grid.name)
    scenario = imported(street, population=tmp_path / "tile.zip", circle="0.03,0,1.5")
    assert scenario.evacuees == pytest.approx(1000 * np.pi * 1.5**2, rel=0.01)


def square(number, lon, side_m, lat=0.0002):
    side = side_m / DEGREE_M
    corners = ((0, 0), (side, 0), (side, side), (0, side))
    return "".join(f'<node id="{number}{n}" lon="{lon + x}" lat="{lat + y}"/>' for n, (x, y) in enumerate(corners))


def way(number, corners="01230", of=None, **tags):
    nodes = "".join(f'<nd ref="{of or number}{corner}"/>' for corner in corners)
    pairs = "".join(f'<tag k="{key.replace("_", ":")}" v="{value}"/>' for key, value in tags.items())
    return f'<way id="{number}">{nodes}{pairs}</way>'


BUILDINGS = (
    square(10, 0.0101, 10) + way(10, building="house"),
    square(11, 0.0102, 10) + way(11, building="yes"),
    square(12, 0.0201, 20) + way(12, building="apartments", building_levels=2),
    square(13, 0.0301, 20) + way(13, building="yes", building_flats=6),
    square(14, 0.0401, 20) + way(14, building="warehouse"),
    square(15, 0.0402, 4) + way(15, building="yes"),
    square(16, 0.0501, 10) + way(16, building="yes"),
    square(17, 0.05, 200, 0.0001) + way(17, landuse="industrial"),
    # 900 m² less a courtyard of 100, on three levels. Its outline is two ways that run against each other.
    square(18, 0.0601, 30) + way(18, "012") + way(19, "032", 18) + square(20, 0.0602, 10, 0.0003) + way(20),
    '<relation id="1"><member type="way" ref="18" role="outer"/><member type="way" ref="20" role="inner"/>'
    '<member type="way" ref="19" role="outer"/><tag k="type" v="multipolygon"/><tag k="building" v="apartments"/>'
    "</relation>",
)


@pytest.fixture
def town(street):
    street.write_text(street.read_text().replace("</osm>", "".join(BUILDINGS) + "</osm>"))
    return street


@pytest.mark.parametrize("form", ["xml", "pbf", "draft"])
def test_a_total_follows_the_homes(imported, town, people, notes, form):
    import osmium

    if form == "draft":
        town.write_text(town.read_text().replace('"12', '"-12').replace('"18', '"-18'))
    if form != "xml":
        with osmium.SimpleWriter(str(town.with_suffix(".pbf"))) as writer:
            for entity in osmium.FileProcessor(str(town)):
                writer.add(entity)
        town = town.with_suffix(".pbf")
    scenario = imported(town, exits="7", evacuees=80)
    assert people(scenario) == {"1": 4, "2": 16, "3": 12, "6": 48}
    assert "5 residential buildings" in notes(scenario)


def test_too_few_buildings_are_not_trusted(imported, town, people, notes):
    scenario = imported(town, exits="7", evacuees=6000)
    assert set(people(scenario).values()) == {1000}
    assert "too few residential buildings" in notes(scenario)
    assert people(imported(town, exits="7", evacuees=6000, spread="buildings"))["6"] == 3600
    assert set(people(imported(town, exits="7", evacuees=60, spread="even")).values()) == {10}


def test_each_area_follows_its_own_homes(imported, town, tracts, people):
    # The second tract's 6 flats are all at 3, and the third's 24 at 6.
    assert people(imported(town, exits="7", population=tracts)) == {"1": 100, "2": 400, "3": 100, "6": 301}


def ring(west, east):
    points = " ".join(f"{x},{y},12.5" for x, y in box(west, east)[0])
    return f"<Polygon><outerBoundaryIs><LinearRing><coordinates>\n{points}\n</coordinates></LinearRing></outerBoundaryIs></Polygon>"  # noqa: E501


KML = f"""<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Areas</name><Placemark><name>West</name><TimeStamp><when>2026-08-01T14:00:00Z</when></TimeStamp>
<ExtendedData><Data name="People"><value>60.0</value></Data><Data name="start"><value>0</value></Data></ExtendedData>
<MultiGeometry><Point><coordinates>0.01,0,0</coordinates></Point>
{ring(0.005, 0.015)}{ring(0.016, 0.025)}</MultiGeometry>
</Placemark><Folder><Placemark><name>East</name><description><![CDATA[people: 30<br>start: 20]]></description>
{ring(0.025, 0.035)}</Placemark></Folder></Folder>
<Folder><name>Shelters</name><Placemark><name>School</name><ExtendedData><SchemaData><SimpleData name="capacity">200
</SimpleData></SchemaData></ExtendedData><Point><coordinates>0.07, 0, 3</coordinates></Point></Placemark></Folder>
</Document></kml>"""


def test_one_kmz_gives_zone_people_and_shelter(imported, street, people, tmp_path):
    with zipfile.ZipFile(kmz := tmp_path / "plan.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    scenario = imported(street, zone=kmz, zones=kmz, population=kmz, shelters=f"{kmz}#Shelters")
    assert by_zone(scenario) == {"West": 60, "East": 30}
    assert scenario.nodes.capacity[scenario.nodes.destination].tolist() == [200]
    with warns_of(ReadingKind.KML_SHAPES_LEFT_OUT) as said:
        read_layer(kmz, ("Polygon",))
    assert (said[0].values["placemarks"], said[0].values["count"]) == (["School"], 1)


def test_closures_plans_and_perimeters_as_kml(imported, street, write, tmp_path):
    scenario, areas = imported(street, exits="7", spread="even", out=tmp_path / "s"), write("areas.kml", KML)
    hazard = scenario.adjusted(hazard=f"{areas}#Areas:start", hazard_unit="min").hazards[0]
    assert hazard.nodes.first[:3].tolist() == [0, 0, 20]
    line = "<kml><Placemark><LineString><coordinates>0.05,0,0 0.06,0,0</coordinates></LineString></Placemark></kml>"
    assert [tuple(edge)[:2] for edge in cf.validate(scenario, write("plan.kml", line)).plan] == [("6", "5")]
    write("s/closures.kml", KML)
    with warns_of(ReadingKind.KML_SHAPES_LEFT_OUT) as said:
        assert set(cf.load(tmp_path / "s").closures.start.tolist()) == {0, 20}
    assert said[0].values["placemarks"] == ["School"]


def test_damaged_files_give_a_result_or_a_clear_error(write):
    pytest.importorskip("shapely")
    rng, refused = random.Random(1), 0
    for text in (KML, f"<osm>{''.join(BUILDINGS)}</osm>") * 150:
        at = rng.randrange(len(text))
        damaged = text[:at] + rng.choice(["", "9", "-", ",", " ", "nan"]) + text[at + rng.choice([0, 1, 3, 40]) :]
        try:
            with warnings.catch_warnings(action="ignore"):
                if text is KML:
                    assert len(read_layer(write("x.kml", damaged), ("Polygon", "Point")).shapes)
                else:
                    extract = read_xml("x.osm", damaged.encode())
                    assert np.isfinite(extract.footprints.buildings(extract.position)).all()
        except cf.InputError:
            refused += 1
    assert 0 < refused < 300


def test_a_junction_on_a_border_takes_nobody_across_it(imported, street, geojson):
    def area(name, count, edge):
        return "Polygon", [[[0.03, 0], [edge, -0.02], [edge, 0.02], [0.03, 0]]], {"name": name, "pop": count}

    areas = geojson("areas.geojson", area("West", 300, 0.005), area("East", 120, 0.065))
    assert by_zone(imported(street, exits="7", population=areas)) == {"West": 300, "East": 120}
