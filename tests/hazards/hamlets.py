"""Three synthetic hamlets, A, B and C, each in the middle of a cell of 1 km and with a road north to its own exit."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import rasterio

import contraflow_sim as cf

UTM = "EPSG:32610"
CORNER = rasterio.Affine(1000, 0, 620_000, 0, -1000, 4_406_000)
XY = [(621_500, 4_401_500), (623_500, 4_401_500), (625_500, 4_401_500)]
LONLAT = [pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*point) for point in XY]
FAR_AWAY = (-118.5, 34.7)


def hamlets(start="2025-08-01 13:00"):
    homes = [(name, 10, 0, x, y) for name, (x, y) in zip("ABC", XY, strict=True)]
    exits = [(f"exit{name}", 0, 1, x, y + 3000) for name, _, _, x, y in homes]
    nodes = pd.DataFrame(homes + exits, columns=["id", "evacuees", "destination", "x", "y"])
    edges = pd.DataFrame({"from": list("ABC"), "to": [f"exit{name}" for name in "ABC"]})
    town = cf.Scenario.from_frames(nodes, edges.assign(capacity_per_hour=1200, travel_minutes=5), crs=UTM)
    return replace(town, settings=replace(town.settings, start=start))


def reached(hazard, start="2025-08-01 13:00", **options):
    """The minute at which it reaches each hamlet."""
    (read,) = hamlets(start).adjusted(hazard=hazard, **options).hazards
    return read.nodes.first[:3].round(3).tolist()


def points(path, **columns):
    """A row for each hamlet, as far as the columns go."""
    frame = pd.DataFrame(columns)
    frame[["lon", "lat"]] = LONLAT[: len(frame)]
    frame.to_csv(path, index=False)
    return path


def square(centre, **properties):
    x, y = centre
    ring = [[x + east * 0.003, y + north * 0.003] for east, north in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def geojson(path, features, **members):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}))
    return path


def cells(at_hamlets, rest):
    values = np.full((6, 7), rest, np.float32)
    values[4, [1, 3, 5]] = at_hamlets
    return values


def grid(path, *bands, unit=None, crs=UTM, corner=CORNER, driver="GTiff", dtype="float32", **options):
    path.parent.mkdir(exist_ok=True)
    rows, columns = bands[0].shape
    with rasterio.open(path, "w", driver, columns, rows, len(bands), crs, corner, dtype, **options) as file:
        file.write(np.array(bands, dtype))
        if unit:
            file.units = [unit] * len(bands)
    return path
