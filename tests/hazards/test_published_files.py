"""Models' own output, units and fill values, files that are only a part, and state-wide files."""

import gzip
import shutil
from math import inf

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.io import netcdf_file

import contraflow_sim as cf
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.reading import ReadingKind
from tests.hazards.hamlets import FAR_AWAY, LONLAT, UTM, XY, cells, geojson, grid, points, reached, square
from tests.support import warns_of

pytestmark = pytest.mark.filterwarnings("error::contraflow_sim.InputWarning")
RIGHT = [30, 60, inf]
# Metres at the hamlets after 0, 30 and 60 minutes. Half a metre catches.
DEPTHS = np.array([(0, 0, 0), (0.9, 0.2, 0.1), (1.2, 0.8, 0.2)])
PERIMETERS = [square(LONLAT[0], time="2025-08-01 13:30"), square(LONLAT[1], time="2025-08-01 14:00")]


def flood(folder, names="{}min.tif", per_metre=1, rest=0, **options):
    for minute, depths in zip((0, 30, 60), DEPTHS, strict=True):
        grid(folder / names.format(minute), cells(depths * per_metre, rest), **options)
    return folder


@pytest.mark.parametrize(
    ("folder", "names", "unit", "per_metre"),
    [
        ("flood", "{}min.tif", "mm", 1000),
        ("flood", "{}min.tif", "US survey foot", 3.28),
        ("flood", "depth_cm_{}min.tif", None, 100),
        ("flood", "DepthFt_{}min.tif", None, 3.28),
        ("flood_feet", "{}min.tif", None, 3.28),
        ("flood", "depth_10ft_{}min.tif", None, 1),
    ],
)
@pytest.mark.parametrize("depth", [0.5, "50cm", "500 mm"])
def test_depths_are_read_in_their_unit(folder, names, unit, per_metre, depth, tmp_path):
    assert reached(flood(tmp_path / folder, names, per_metre, unit=unit), hazard_depth=depth) == RIGHT


def test_a_unit_is_never_assumed_in_silence(tmp_path):
    with pytest.raises(cf.InputError, match="'fathom', which is no unit of depth"):
        reached(flood(tmp_path / "odd", unit="fathom"), hazard_depth=0.5)
    with pytest.raises(cf.InputError, match="'kW/m' is no unit of time"):
        reached(grid(tmp_path / "toa_min.tif", cells([30, 60, -9999], -9999), unit="kW/m"))
    with pytest.raises(cf.InputError, match="like 30cm or 1ft"):
        reached(flood(tmp_path / "plain"), hazard_depth="2 cubits")
    with warns_of(HazardKind.DEPTHS_MAY_BE_FEET):
        assert reached(tmp_path / "plain", hazard_depth="1.64ft") == RIGHT
    with warns_of(HazardKind.DEPTHS_TOO_GREAT):
        reached(flood(tmp_path / "large", per_metre=1000), hazard_depth=0.5)


@pytest.mark.parametrize("fill", [0, 120, 9999, 65535])
def test_a_fill_in_most_cells_is_named_and_never_reached(fill, tmp_path):
    with warns_of(HazardKind.UNDECLARED_FILL) as notices:
        assert reached(grid(tmp_path / "toa_min.tif", cells([30, 60, fill], fill))) == RIGHT
    assert notices[0].values["value"] == fill


def test_a_fill_is_found_in_a_large_grid_and_among_depths(tmp_path):
    corner = rasterio.Affine(10, 0, 620_000, 0, -10, 4_406_000)
    large = np.kron(cells([30, 60, 0], 0), np.ones((100, 100)))
    with warns_of(HazardKind.UNDECLARED_FILL):
        assert reached(grid(tmp_path / "toa_min.tif", large, corner=corner)) == RIGHT
    with warns_of(HazardKind.UNDECLARED_FILL):
        assert reached(flood(tmp_path / "cm", per_metre=100, rest=65535, dtype="uint16"), hazard_depth=0.5) == RIGHT


def test_a_last_time_is_real_where_other_cells_have_no_data(tmp_path):
    assert reached(grid(tmp_path / "toa_min.tif", cells([30, 60, -9999], 60))) == RIGHT


@pytest.mark.parametrize(("never", "burned"), [("", None), (-9999, None), (-1, None), ("inf", None), (0, 0)])
def test_a_table_of_cells(never, burned, tmp_path):
    # The cells' middles lie 300 m from the hamlets.
    x, y = np.mgrid[620_800:627_000:1000, 4_400_500:4_404_000:1000].reshape(2, -1)
    table = pd.DataFrame({"x": x, "y": y, "arrival_min": pd.Series([never] * len(x), dtype=object)})
    for (east, north), minute in zip(XY, (30, 60), strict=False):
        table.loc[(x == east + 300) & (y == north), "arrival_min"] = minute
    if burned is not None:
        table["burned"] = table["arrival_min"] != never
    table.to_csv(tmp_path / "cells.csv", index=False)
    assert reached(tmp_path / "cells.csv", hazard_crs=UTM) == RIGHT


def test_the_coordinates_are_those_that_go_with_the_time(tmp_path):
    rows = "".join(f"1,0,0,{minute},{x},{y}\n" for minute, (x, y) in zip((30, 60), XY, strict=False))
    (tmp_path / "spots.csv").write_text(f"launchTime,launchX,launchY,landTime,landX,landY\n{rows}")
    assert reached(f"{tmp_path}/spots.csv:landTime", hazard_crs=UTM, hazard_unit="min") == RIGHT


def netcdf(path, time_unit, times):
    with netcdf_file(path, "w") as file:
        for name, values, unit in (
            ("time", times, time_unit),
            ("y", np.arange(6) * 1000 + 4_400_500, "m"),
            ("x", np.arange(7) * 1000 + 620_500, "m"),
        ):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:] = values
            axis.units = unit
            if name != "time":
                axis.standard_name = f"projection_{name}_coordinate"
        for name, unit, factor in (("speed", "m/s", 0), ("water_depth", "cm", 100)):
            variable = file.createVariable(name, "f", ("time", "y", "x"))
            variable[:] = [cells(depths * factor, 0)[::-1] for depths in DEPTHS]
            variable.units = unit
    return path


@pytest.mark.parametrize(
    ("unit", "times", "start"),
    [
        ("seconds", [0, 1800, 3600], ""),
        ("hours since 2025-08-01 12:00:00", [1, 1.5, 2], "2025-08-01 13:00"),
        ("days since 2025-8-1", np.array([20, 20.5, 21]) / 24, "2025-08-01 13:00-07:00"),
    ],
)
def test_netcdf(unit, times, start, tmp_path):
    file = netcdf(tmp_path / "flood.nc", unit, times)
    assert reached(file, start, hazard_depth=0.5, hazard_crs=UTM) == RIGHT
    with pytest.raises(cf.InputError, match="'m/s', which is no unit of depth"):
        reached(f"{file}:speed", start, hazard_depth=0.5, hazard_crs=UTM)


def test_bil(tmp_path):
    file = grid(tmp_path / "toa_min.bil", cells([30, 60, -9999], -9999), driver="EHdr")
    assert reached(file) == RIGHT
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(cf.InputError, match="Fetch"):
        reached(file)
    file.with_suffix(".hdr").unlink()
    with pytest.raises(cf.InputError, match=r"\.hdr file is missing"):
        reached(file)


def test_hec_ras_names_among_its_other_grids(tmp_path):
    for time, depths in zip(["31JUL2025 24 00 00", "01AUG2025 00 30 00", "01AUG2025 01 00 00"], DEPTHS, strict=True):
        grid(tmp_path / "plan" / f"Depth ({time}).Terrain.dem.tif", cells(depths, 0))
        grid(tmp_path / "plan" / f"WSE ({time}).Terrain.dem.tif", cells(depths + 20, 20))
    grid(tmp_path / "plan" / "Depth (Max).Terrain.dem.tif", cells(DEPTHS[-1], 0))
    assert reached(tmp_path / "plan", "2025-08-01 00:00", hazard_depth=0.5) == RIGHT


def test_numbered_grids_need_their_interval(tmp_path):
    for number, depths in enumerate(DEPTHS):
        for ending in ("wd", "elev"):
            grid(tmp_path / "results" / f"res-000{number}.{ending}", cells(depths, 0), driver="AAIGrid")
    with pytest.raises(cf.InputError, match=r"interval.*--hazard-unit 30min"):
        reached(tmp_path / "results", hazard_depth=0.5)
    assert reached(tmp_path / "results", hazard_depth=0.5, hazard_unit="30min") == RIGHT
    bands = grid(tmp_path / "bands.tif", *(cells(depths, 0) for depths in DEPTHS))
    assert reached(bands, hazard_depth=0.5, hazard_unit="0.5h") == RIGHT


def test_longitudes_up_to_360(tmp_path):
    (a, north), (b, _), _ = LONLAT
    corner = rasterio.Affine((b - a) / 2, 0, 360 + a - 0.75 * (b - a), 0, -0.01, north + 0.045)
    assert (
        reached(grid(tmp_path / "toa_min.tif", cells([30, 60, -9999], -9999), crs="EPSG:4326", corner=corner)) == RIGHT
    )
    shifted = [square((x + 360, y), minutes=minute) for (x, y), minute in zip(LONLAT, (30, 60), strict=False)]
    assert reached(geojson(tmp_path / "fire.geojson", shifted)) == RIGHT


def test_gzipped_files_in_a_folder_with_an_exclamation_mark(tmp_path):
    folder = tmp_path / "fire! now"
    files = [geojson(folder / "fire!.json", PERIMETERS), points(folder / "fire.csv", minutes=[30, 60])]
    for name in ("fire.gpkg", "fire.shp"):
        geopandas.GeoDataFrame.from_features(PERIMETERS, crs=4326).to_file(tmp_path / name)
    files += [folder / shutil.move(file, folder) for file in sorted(tmp_path.glob("fire.*"))]
    files.append(grid(folder / "toa_min.tif", cells([30, 60, -9999], -9999)))
    for file in (file for file in files if file.suffix in (".json", ".csv", ".gpkg", ".shp", ".tif")):
        assert reached(file) == RIGHT
        if file.suffix != ".shp":
            (packed := file.with_name(f"{file.name}.gz")).write_bytes(gzip.compress(file.read_bytes()))
            assert reached(packed) == RIGHT


@pytest.mark.parametrize("members", [{"properties": {"exceededTransferLimit": True}}, {"numberMatched": 3}])
def test_a_download_that_its_server_cut_short(members, tmp_path):
    with warns_of(ReadingKind.DOWNLOAD_CUT_SHORT):
        reached(geojson(tmp_path / "fire.geojson", PERIMETERS, **members))
    assert reached(geojson(tmp_path / "whole.geojson", PERIMETERS, numberMatched=2)) == RIGHT


def test_a_part_is_not_the_whole(tmp_path):
    text = geojson(tmp_path / "fire.geojson", PERIMETERS).read_text()
    for content, cause in {
        text[:-30]: "cut short",
        '{"error": {"code": 500}}': "server's error",
        "<html>": "web page",
    }.items():
        (tmp_path / "fire.geojson").write_text(content)
        with pytest.raises(cf.InputError, match=cause):
            reached(tmp_path / "fire.geojson")
    (tmp_path / "none.csv").write_text("lon,lat,time\n")
    with warns_of(HazardKind.HAZARD_HAS_NO_ROWS):
        reached(tmp_path / "none.csv")
    (tmp_path / "cut.csv").write_text("node,start,note\nA,30,seen\nB,60,seen\nC,9")
    with warns_of(ReadingKind.LAST_ROW_CUT_SHORT):
        reached(tmp_path / "cut.csv")

    geopandas.GeoDataFrame.from_features(PERIMETERS, crs=4326).to_file(shapes := tmp_path / "fire.shp")
    (attributes := shapes.with_suffix(".dbf")).write_bytes(attributes.read_bytes()[:-20])
    with pytest.raises(cf.InputError, match=r"\.dbf file is cut short"):
        reached(shapes)
    attributes.unlink()
    with warns_of(ReadingKind.SHAPEFILE_WITHOUT_DBF), pytest.raises(cf.InputError, match=r"keeps in its \.dbf"):
        reached(shapes)


@pytest.mark.parametrize("far_time", ["2025-08-01 02:00", "2025-02-11 10:30", None, "unknown"])
def test_a_far_fire_neither_sets_the_clock_nor_blocks_the_run(far_time, tmp_path):
    # The ignition is 15 km from the map.
    ignition = square((LONLAT[0][0] - 0.17, LONLAT[0][1]), time="2025-08-01 13:00")
    state = geojson(tmp_path / "state.geojson", [square(FAR_AWAY, time=far_time), ignition, *PERIMETERS])
    assert reached(state, "") == RIGHT


def test_last_years_fire_on_the_same_ground_is_another_event(tmp_path):
    history = geojson(tmp_path / "history.geojson", [square(LONLAT[2], time="2024-09-01 13:00"), *PERIMETERS])
    with warns_of(HazardKind.SEVERAL_EVENTS):
        assert reached(history) == RIGHT
    with warns_of(HazardKind.SEVERAL_EVENTS):
        assert reached(history, "2024-09-01 12:00") == [inf, inf, 60]
