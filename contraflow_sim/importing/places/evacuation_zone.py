"""The area to evacuate, on the network's flat plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.tables import geo
from contraflow_sim.tables.layers import read_layer

# With this many sides to each quarter, a polygon misses a millionth of the circle's area.
_QUARTER_SIDES = 512


@dataclass(frozen=True)
class Circle:
    centre: Floats
    radius: float
    description: str

    def distance(self, xy: Floats) -> Floats:
        """How far outside each point lies; 0 inside."""
        outside: Floats = np.maximum(np.hypot(*(xy - self.centre).T) - self.radius, 0)
        return outside

    def surrounds(self, xy: Floats) -> Flags:
        within: Flags = self.distance(xy) == 0
        return within

    @property
    def bounds(self) -> Floats:
        return np.array([self.centre - self.radius, self.centre + self.radius])

    @property
    def shape(self) -> Any:
        import shapely

        return shapely.Point(self.centre).buffer(self.radius, _QUARTER_SIDES)


@dataclass(frozen=True)
class Area:
    shape: Any
    description: str

    @property
    def bounds(self) -> Floats:
        return np.reshape(self.shape.bounds, (2, 2))

    def distance(self, xy: Floats) -> Floats:
        import shapely

        shapely.prepare(self.shape)
        outside = ~shapely.intersects_xy(self.shape, xy)
        distance = np.zeros(len(xy))
        distance[outside] = shapely.distance(self.shape, shapely.points(xy[outside]))
        return distance

    def surrounds(self, xy: Floats) -> Flags:
        """Whether each point lies in the zone or in a hole of it."""
        import shapely

        parts = [part for part in shapely.get_parts(shapely.get_parts(self.shape)) if part.geom_type == "Polygon"]
        filled = shapely.union_all([shapely.Polygon(part.exterior) for part in parts])
        shapely.prepare(filled)
        within: Flags = shapely.intersects_xy(filled, xy)
        return within


Zone = Circle | Area


def parse_circle(circle: str | Sequence[float]) -> tuple[float, float, float]:
    try:
        x, y, km = map(float, circle.split(",") if isinstance(circle, str) else circle)
    except (ValueError, TypeError):
        x = y = km = math.nan
    if not (math.isfinite(x + y) and 0 < km <= 2000):
        raise InputError(
            f"--circle: {circle!r} is not X,Y,KM. Give longitude, latitude and a radius of up to 2000 km, "
            "like --circle=-121.606,39.760,6."
        )
    return x, y, km


def circle_zone(roads: Roads, x: float, y: float, km: float) -> Circle:
    if roads.lonlat and geo.is_wgs84(roads.source_crs) and not geo.fits_lonlat(np.array([[x, y]])):
        raise InputError(f"--circle: {x:g},{y:g} is not a longitude and a latitude. Give longitude first.")
    centre = roads.adopt(np.array([[x, y]]), "", "--circle")[0]
    if not roads.has_scale:
        raise InputError(scale_advice(roads, "--circle"))
    return Circle(centre, km * 1000, f"a circle of {km:g} km round {x:.10g}, {y:.10g}")


def scale_advice(roads: Roads, option: str) -> str:
    return (
        f"{option}: the coordinates of {roads.source} are in an unknown unit. Name their system with "
        "--crs, or their unit with --coordinate-unit."
    )


def file_zone(roads: Roads, path: Path) -> Area:
    layer = read_layer(path, ("Polygon",))
    return area_zone(roads, layer.shapes, layer.crs, path.name)


def area_zone(roads: Roads, shapes: Any, crs: str, name: str) -> Area:
    import shapely

    return Area(shapely.union_all(flat_polygons(roads, shapes, crs, name)), f"the outline of {name}")


def flat_polygons(roads: Roads, shapes: Any, crs: str, source: str) -> Any:
    import shapely

    flat = shapely.transform(shapes, lambda xy: roads.adopt(xy, crs, source))
    return shapely.make_valid(flat)
