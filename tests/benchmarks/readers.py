"""How long hazards take to read: against another commit, and in a file that covers a whole state."""

import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely

import contraflow_sim as cf
from tests.benchmarks.harness import command, header, row, seconds
from tests.benchmarks.hazards import WAVE
from tests.benchmarks.release import check_out
from tests.benchmarks.towns import RAW, imported
from tests.support import ROOT

_TIMED = """
import sys, timeit, warnings
import contraflow_sim as cf
warnings.simplefilter("ignore")
print(min(timeit.repeat(lambda: {call}, number=1, repeat=3)))
"""


def since():
    """The other commit must be able to open the towns, so they are saved with nothing but nodes and edges."""
    hazards = {
        "depth grids": ("seaside", {key: str(own) if key != "hazard_depth" else own for key, own in WAVE.items()}),
        "an arrival grid": ("roxborough", _file("roxborough/TOA.asc.gz", hazard_unit="min", hazard_crs="EPSG:32613")),
        "perimeters": ("castlemaine", _file(next((RAW / "castlemaine/fires").glob("*100b*.shp")))),
        "points": ("paradise", _file("paradise/camp-fire/fire_reports.shp", hazard_unit="hhmm")),
    }
    header("reader", "then", "now", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        check_out(folder)
        calls = {}
        for name, (town, options) in hazards.items():
            cf.save(imported(town), path := Path(folder, town))
            (path / "scenario.toml").write_text('crs = "EPSG:4326"')
            calls[name] = f"cf.load({str(path)!r}, **{options!r})"
        shelters = str(RAW / "seaside/shelter_locations.shp")
        lines = str(RAW / "seaside/road_network.shp")
        calls["a layer of lines"] = f"cf.import_network({lines!r}, shelters={shelters!r}, evacuees=99)"
        for name, call in calls.items():
            words = [sys.executable, "-c", _TIMED.format(call=call)]
            then, now = (float(subprocess.check_output(words, cwd=source)) for source in (folder, ROOT))
            row(name, seconds(then), seconds(now), f"{now / then:.2f}")


def _file(path, **options):
    return {"hazard": str(RAW / path), **options}


def state_wide():
    """A synthetic fire at `hillside`, among far-away perimeters of 33 points each."""
    header("file", "2,000 far away", "20,000", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".geojson", ".gpkg", ".shp"):
            taken = []
            for count in (2000, 20_000):
                centres = np.vstack([(-25, 0.02), np.random.default_rng(0).uniform((-23, 2), (-15, 9), (count, 2))])
                shapes = shapely.buffer(shapely.points(centres), 0.005, quad_segs=8)
                path = Path(folder, f"state{count}{suffix}")
                geopandas.GeoDataFrame({"time": "2026-08-01 14:00", "geometry": shapes}, crs=4326).to_file(path)
                words = "simulate", "hillside", "--demand=0.01", "--runs=0", "--one-judge", "--hazard", path
                taken.append(min(command(*words)[1] for _ in range(2)))
            row(f"`{suffix}`", *map(seconds, taken), f"{taken[1] / taken[0]:.1f}")
