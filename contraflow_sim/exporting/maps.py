"""The map layers of a run, as GeoJSON (RFC 7946) or one GeoPackage: its flows, its plan and its nodes."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.model.arrays import Ints, totals
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard import NOWHERE, Periods
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import carried, take, unused_id
from contraflow_sim.model.result import Result, congestion_index
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.roads.drawn import edge_lines
from contraflow_sim.storage.scenario import Columns, edge_columns, joined, scenario_columns
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import WGS84, Line, geo_library
from contraflow_sim.tables.scratch import scratch_folder

# GDAL stamps each layer with the time, which would make equal results differ.
_FIXED_DATE = "2000-01-01T00:00:00.000Z"
GEOPACKAGE_FILE = "map.gpkg"
GEOJSON_FILES = ("flows.geojson", "nodes.geojson", "plan.geojson")
TRIGGERS_FILE = "triggers.geojson"
# The lines of each trigger, and the `triggers` of a summary.
TriggerLayer = tuple[Sequence[Sequence[Line]], Sequence[Mapping[str, Any]]]
# The `zones` of a summary.
ZoneRows = Sequence[Mapping[str, Any]]


class MapLayer(NamedTuple):
    """`kind` is Point or LineString. Shapes are in longitude and latitude, one for each row of `columns`."""

    kind: str
    shapes: Sequence[Line]
    columns: Columns


def geopackage_bytes(layers: Mapping[str, MapLayer]) -> bytes:
    geopandas = geo_library("geopandas", "Writing a GeoPackage")
    import pyogrio
    import shapely

    date = pyogrio.get_gdal_config_option("OGR_CURRENT_DATE")
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": _FIXED_DATE})
    try:
        with scratch_folder() as folder:
            path = Path(folder, GEOPACKAGE_FILE)
            for name, (kind, shapes, columns) in layers.items():
                drawn = [getattr(shapely, kind)(shape) if shape else None for shape in shapes]
                cells = {
                    key: values if isinstance(values, np.ndarray) else np.array(values, object)
                    for key, values in columns.items()
                }
                taken = {key.lower() for key in columns}
                geopandas.GeoDataFrame(cells, geometry=drawn, crs=WGS84).to_file(
                    path,
                    layer=name,
                    geometry_type=kind,
                    # Older releases of QGIS warn of later versions.
                    dataset_options={"VERSION": "1.2"},
                    layer_options={"FID": unused_id("fid", taken), "GEOMETRY_NAME": unused_id("geom", taken)},
                )
            return path.read_bytes()
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": date})


def lonlat_lines(scenario: Scenario, edges: Ints | None = None) -> list[Line]:
    return _in_lonlat(scenario, edge_lines(scenario, edges))


def node_points(scenario: Scenario) -> list[Line]:
    points = geo.as_line(np.column_stack([scenario.nodes.x, scenario.nodes.y]))
    return _in_lonlat(scenario, [() if math.isnan(sum(point)) else (point,) for point in points])


def features_text(shapes: Sequence[Line], columns: Columns) -> str:
    """A FeatureCollection, one feature to a line of text. A shape of one point is a Point."""
    cells = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
    rows = (dict(zip(columns, map(_json_value, row), strict=True)) for _, *row in zip(shapes, *cells, strict=True))
    return _collection(map(_geometry, shapes), rows)


def _collection(geometries: Iterable[dict[str, Any] | None], rows: Iterable[Mapping[str, Any]]) -> str:
    features = (
        {"type": "Feature", "properties": row, "geometry": geometry}
        for geometry, row in zip(geometries, rows, strict=True)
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


def _rounded(shape: Line) -> list[list[float]]:
    return [[round(x, 7), round(y, 7)] for x, y in shape]


def _geometry(shape: Line) -> dict[str, Any] | None:
    points = _rounded(shape)
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    return {"type": "LineString", "coordinates": points} if points else None


def _json_value(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _hazard_columns(scenario: Scenario, result: Result, zones: ZoneRows) -> tuple[Columns, Columns]:
    """For the edges and the nodes. Times are in the scenario's unit, on the hazard's clock, and blank for never."""
    if result.caught is None:
        return {}, {}
    (hazard,), caught, step = scenario.hazards, result.caught, scenario.step_seconds
    unit, scale = ("steps", 1.0) if step is None else ("minutes", step / 60)

    def columns(periods: Periods, places: Ints, counts: Ints) -> Columns:
        times = {f"reached_{unit}": periods.first, f"reopens_{unit}": periods.end[:, 0]}
        return {
            "hazard": (hazard.name,) * len(periods.first),
            **{key: np.where(np.isfinite(own), own, np.nan).round(4) for key, own in times.items()},
            "caught": totals(places, counts, len(periods.first)),
        }

    on_road, margins = caught.edge != NOWHERE, {row["zone"]: row.get("margin") for row in zones}
    margin = np.array([margins.get(zone) for zone in carried(scenario.nodes, "zone")], np.float64) * scale
    nodes = columns(hazard.nodes, caught.node[~on_road], caught.count[~on_road])
    edges = columns(hazard.edges, caught.edge[on_road], caught.count[on_road])
    return edges, nodes | {f"zone_margin_{unit}": margin.round(4)}


def map_layers(
    scenario: Scenario, result: Result, reversed_edges: Ints | None = None, zones: ZoneRows = ()
) -> dict[str, MapLayer]:
    """`scenario` is the one that was run, in which the edges at `reversed_edges` are already turned.

    All lines run in the driving direction. The plan's `from` and `to` are the original ones, as in plan.csv.
    """
    edges = edge_columns(scenario)
    edges.pop("geometry", None)
    flows = {
        "from": edges.pop("from"),
        "to": edges.pop("to"),
        "flow": result.flow_history,
        "congestion_index": congestion_index(result, scenario.network.capacity).round(6),
    }
    if reversed_edges is not None:
        flows["reversed"] = np.isin(np.arange(len(scenario.edges)), reversed_edges)
    at_edges, at_nodes = _hazard_columns(scenario, result, zones)
    flows, lines = joined(flows | at_edges, edges), lonlat_lines(scenario)
    given = scenario_columns(scenario)["nodes"]
    nodes = {"input_geometry" if key.lower() == "geometry" else key: cells for key, cells in given.items()}
    nodes = joined({}, nodes, reserved=at_nodes) | at_nodes
    layers = {
        "flows": MapLayer("LineString", lines, flows),
        "nodes": MapLayer("Point", node_points(scenario), nodes),
    }
    if reversed_edges is not None:
        plan = take(flows | {"from": flows["to"], "to": flows["from"]}, reversed_edges)
        del plan["reversed"]
        layers["plan"] = MapLayer("LineString", [lines[edge] for edge in reversed_edges], plan)
    return layers


def _posts_layer(scenario: Scenario, posts: Columns) -> MapLayer:
    points = node_points(scenario)
    return MapLayer("Point", [points[scenario.nodes.position[node]] for node in posts["node"]], posts)


def geojson_files(layers: Mapping[str, MapLayer]) -> dict[str, str | bytes]:
    return {f"{name}.geojson": features_text(layer.shapes, layer.columns) for name, layer in layers.items()}


def map_file_names(scenario: Scenario, *, with_plan: bool) -> list[str]:
    """What `map_files` gives."""
    if not scenario.settings.crs:
        return []
    names = [*GEOJSON_FILES, "posts.geojson"] if with_plan else list(GEOJSON_FILES[:2])
    return [*names, GEOPACKAGE_FILE] if find_spec("geopandas") else names


def map_files(
    scenario: Scenario,
    result: Result,
    reversed_edges: Ints | None = None,
    posts: Columns | None = None,
    zones: ZoneRows = (),
    triggers: TriggerLayer | None = None,
) -> dict[str, str | bytes]:
    """The maps among a run's results: none without a CRS, and a GeoPackage only with the geo extra."""
    if not scenario.settings.crs:
        return {}
    try:
        layers = map_layers(scenario, result, reversed_edges, zones)
        if posts is not None:
            layers["posts"] = _posts_layer(scenario, posts)
        package = {GEOPACKAGE_FILE: geopackage_bytes(layers)} if find_spec("geopandas") else {}
    except InputError as error:
        # A fault in the drawing must not cost the user the figures.
        warn(Notice.of(ReadingKind.MAPS_NOT_WRITTEN, error=error))
        return {}
    return geojson_files(layers) | package | ({TRIGGERS_FILE: _triggers_text(*triggers)} if triggers else {})


def trigger_layer(evaluation: Evaluation, summary: Mapping[str, Any]) -> TriggerLayer | None:
    if evaluation.spread is None or "triggers" not in summary:
        return None
    return [trigger.lines for trigger in evaluation.spread.after.triggers], summary["triggers"]


def _triggers_text(lines: Sequence[Sequence[Line]], rows: Sequence[Mapping[str, Any]]) -> str:
    return _collection(map(_lines_geometry, lines), rows)


def _lines_geometry(lines: Sequence[Line]) -> dict[str, Any] | None:
    if len(lines) < 2:
        return _geometry(lines[0]) if lines else None
    return {"type": "MultiLineString", "coordinates": [_rounded(line) for line in lines]}
