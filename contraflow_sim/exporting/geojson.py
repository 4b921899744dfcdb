"""Edges and nodes of a scenario as GeoJSON (RFC 7946), in longitude and latitude."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.storage import geo
from contraflow_sim.storage.convert import Columns
from contraflow_sim.storage.geo import Line
from contraflow_sim.storage.scenario import Scenario


def edge_lines(scenario: Scenario, edges: Ints | None = None) -> list[Line]:
    return _in_lonlat(scenario, geo.edge_lines(scenario, edges))


def node_points(scenario: Scenario) -> list[Line]:
    points = geo.as_line(np.column_stack([scenario.nodes.x, scenario.nodes.y]))
    return _in_lonlat(scenario, [() if math.isnan(sum(point)) else (point,) for point in points])


def features_text(shapes: Sequence[Line], columns: Columns) -> str:
    """A FeatureCollection, one feature to a line of text. A shape of one point is a Point."""
    cells = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
    features = (
        {
            "type": "Feature",
            "properties": dict(zip(columns, map(_json_value, row), strict=True)),
            "geometry": _geometry(shape),
        }
        for shape, *row in zip(shapes, *cells, strict=True)
    )
    body = ",\n".join(json.dumps(feature, ensure_ascii=False, allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{body}\n]}}\n'


def _in_lonlat(scenario: Scenario, shapes: list[Line]) -> list[Line]:
    if not scenario.settings.crs:
        raise InputError(
            f"{scenario.title}: a map needs to know the coordinate system of x and y. "
            'Add a line like crs = "EPSG:4326" to scenario.toml.'
        )
    return geo.converted_lines(shapes, geo.to_lonlat(scenario.settings.crs, scenario.title or "scenario"))


def _geometry(shape: Line) -> dict[str, Any] | None:
    points = [[round(x, 7), round(y, 7)] for x, y in shape]
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    return {"type": "LineString", "coordinates": points} if points else None


def _json_value(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
