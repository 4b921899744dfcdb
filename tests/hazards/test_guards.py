"""Files that would point elsewhere, or fill the memory or the disk."""

import gzip
import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest
import rasterio

import contraflow_sim as cf
from contraflow_sim.tables import archives, rasters
from tests.hazards.hamlets import LONLAT, cells, grid, hamlets, reached

BURNING = cells([30, 60, -9999], -9999)


@pytest.mark.parametrize("ending", [".msk", ".MSK", ".ovr"])
def test_a_file_beside_a_grid_must_be_a_tiff(ending, tmp_path):
    fire = grid(tmp_path / "toa_min.tif", BURNING)
    (tmp_path / f"toa_min.tif{ending}").write_text('<VRTDataset rasterXSize="7" rasterYSize="6"></VRTDataset>')
    with pytest.raises(cf.InputError, match=f"toa_min.tif{ending} beside it is no TIFF"):
        reached(fire)


def test_a_true_mask_is_obeyed_and_a_pointer_to_overviews_is_not(tmp_path):
    fire = grid(tmp_path / "toa_min.tif", BURNING)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(fire, "r+") as file:
        file.write_mask(BURNING != 30)
    assert (tmp_path / "toa_min.tif.msk").exists()
    assert reached(fire) == [np.inf, 60, np.inf]
    item = f'<MDI key="OVERVIEW_FILE">{tmp_path}/other.tif</MDI>'
    (tmp_path / "toa_min.tif.aux.xml").write_text(
        f'<PAMDataset><Metadata domain="OVERVIEWS">{item}</Metadata></PAMDataset>'
    )
    with pytest.raises(cf.InputError, match="points to another file"):
        reached(fire)


def test_the_limit_on_unpacking_is_for_the_whole_archive(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_ALWAYS_BYTES", 2_500_000)
    with zipfile.ZipFile(tmp_path / "flood.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for minute in range(3):
            archive.writestr(f"{minute}min.asc.gz", gzip.compress(b"0 " * 500_000))
    with pytest.raises(cf.LimitError, match=r"flood\.zip: it unpacks to more than"):
        reached(tmp_path / "flood.zip", hazard_depth=0.5)


def test_a_huge_tile_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "_MOST_TILE_BYTES", 1_000_000)
    fire = grid(tmp_path / "toa_min.tif", BURNING, tiled=True, blockxsize=1024, blockysize=1024, compress="deflate")
    with pytest.raises(cf.LimitError, match="one of its tiles takes 4 MB"):
        reached(fire)


def test_deep_folders_in_kml_take_no_memory_for_each_pair(tmp_path):
    mark = (
        "<Placemark><description>minutes: 30</description><Point><coordinates>{},{}</coordinates></Point></Placemark>"
    )
    depth = 5000
    folders = f"<Folder><name>f</name>{mark.format(*LONLAT[0])}" * depth + "</Folder>" * depth
    (tmp_path / "deep.kml").write_text(f"<kml>{folders}</kml>")
    tracemalloc.start()
    try:
        assert reached(tmp_path / "deep.kml")[0] == 30
        # A list of its folders for each placemark would take 8 bytes times half the square of the depth.
        assert tracemalloc.get_traced_memory()[1] < 2 * depth**2
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(os.name != "posix", reason="the limit on a file's size stands in for a full disk")
def test_a_full_disk_gives_one_sentence(tmp_path):
    cf.save(hamlets(), tmp_path / "town")
    (tmp_path / "toa_min.asc.gz").write_bytes(gzip.compress(b"0 " * 5000))
    program = """
import resource, signal, sys
import contraflow_sim as cf
run = cf.simulate("town")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
for write in (
    lambda: run.save("results"),
    lambda: cf.save(run.scenario, "copy"),
    lambda: cf.save(run.scenario, "copy.xlsx"),
    lambda: cf.export("town", out="map", format="geopackage"),
    lambda: cf.load("town", hazard="toa_min.asc.gz"),
):
    try:
        write()
    except cf.InputError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert [" full, so free some room" in line for line in done.stdout.splitlines()] == [True] * 5, done.stderr
    assert "Traceback" not in done.stderr
