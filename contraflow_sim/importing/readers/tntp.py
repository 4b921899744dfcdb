"""The TNTP files of Transportation Networks for Research: network, node coordinates and trips."""

import json
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from contraflow_sim.importing.network.roads import NOWHERE, Link, Reading, Roads, end_nodes, median
from contraflow_sim.importing.readers.cells import scale_capacities
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.report.notices.importing_roads import pace_problem
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Point
from contraflow_sim.tables.ids import whole_id
from contraflow_sim.tables.reading import read_table, read_text
from contraflow_sim.tables.table import Table, column_key
from contraflow_sim.tables.workbook import Rows

_FIELDS = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_METADATA = re.compile(r"<([^>]*)>(.*)")
_TYPICAL_KMH = (8, 160)


class _File:
    """Metadata, the cells of the last comment above the data, and the data's cells by line number."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.metadata: dict[str, str] = {}
        self.header: list[str] = []
        self.rows: Rows = []
        for number, line in enumerate(map(str.strip, read_text(path).splitlines()), 1):
            if match := _METADATA.match(line):
                self.metadata[match[1].strip().upper()] = match[2].strip()
            elif line.startswith("~"):
                if not self.rows:
                    cells = re.split(r"\t+" if "\t" in line else r"\s+", line.strip("~; \t"))
                    self.header = [column_key(cell) for cell in cells]
            elif cells := line.replace(";", " ").replace(":", " ").split():
                self.rows.append((number, cells))

    def number(self, key: str, default: float) -> float:
        try:
            value = float(self.metadata.get(key, default))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.path}: <{key}> is {self.metadata[key]!r}. Write a number.")
        return value

    def table(self, columns: dict[str, int]) -> Table:
        for number, cells in self.rows:
            if len(cells) <= max(columns.values()):
                raise InputError(f"{self.path}, row {number}: it is too short. Give {listed(columns)}.")
        texts = {key: tuple(cells[index] for _, cells in self.rows) for key, index in columns.items()}
        return Table(str(self.path), texts, [number for number, _ in self.rows])


def network_files(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if re.search(r"_net.*\.tntp$", path.name.lower())]


def read_tntp(path: Path, reading: Reading) -> Roads:
    if reading.walk:
        raise InputError(f"{path}: a TNTP network describes roads for cars only. Leave --mode walk out.")
    file = _File(path)
    if "TOTAL OD FLOW" in file.metadata or not file.metadata:
        raise InputError(f"{path}: this is not a TNTP network. Give the file with <NUMBER OF LINKS>.")
    if (declared := file.number("NUMBER OF LINKS", len(file.rows))) != len(file.rows):
        raise InputError(
            f"{path}: it has {len(file.rows):,} links, but <NUMBER OF LINKS> is {declared:,.0f}. "
            "Fetch the whole file, or correct that line."
        )
    roads = Roads(str(path))
    lanes = {"lanes": file.header.index("lanes")} if "lanes" in file.header else {}
    table = file.table({key: index for index, key in enumerate(_FIELDS)} | lanes)
    roads.links = _links(table, reading)
    ends = sorted(set(map(int, end_nodes(roads.links))))
    position = _positions(reading.nodes or _node_file(path), roads)
    roads.position = {str(node): position.get(str(node), NOWHERE) for node in ends}
    roads.georeference("", reading)
    _mark_zones(file, roads)
    _set_lengths(file, table, reading, roads)
    scale_capacities(roads, reading, per_lane=_is_per_lane(file, reading, roads, has_lanes=bool(lanes)))
    return roads


def _links(table: Table, reading: Reading) -> list[Link]:
    for key in _FIELDS[:2]:
        table = table.with_cells(key, table.ids(key))
    ends = (table.numbers(key, whole=True, most=2**53).tolist() for key in _FIELDS[:2])
    tails, heads = ([f"{node:.0f}" for node in nodes] for nodes in ends)
    minutes = geo.unit_size(geo.MINUTES_IN, reading.time_unit or "min", "--time-unit")
    times = (table.numbers("free_flow_time", most=geo.LARGEST) * minutes).tolist()
    capacity, lanes = table.numbers("capacity").tolist(), table.numbers("lanes", default=math.nan).tolist()
    return [
        Link(str(row + 1), tail, head, travel_minutes=times[row], capacity_per_hour=capacity[row], lanes=lanes[row])
        for row, (tail, head) in enumerate(zip(tails, heads, strict=True))
    ]


def _mark_zones(file: _File, roads: Roads) -> None:
    zones, first_through = file.number("NUMBER OF ZONES", 0), file.number("FIRST THRU NODE", 1)
    roads.zones = {node: [node] for node in roads.position if int(node) <= zones}
    on_roads = end_nodes(link for link in roads.links if link.travel_minutes)
    # Some networks let traffic through zones that hang on nothing but zero-time connectors.
    roads.centroids = {node for node in roads.position if int(node) < first_through}
    roads.centroids |= roads.zones.keys() - on_roads


def _set_lengths(file: _File, table: Table, reading: Reading, roads: Roads) -> None:
    """Convert lengths if their unit is known, and check that the times fit them."""
    stated = re.search(r"length\s*\((\w+)\)", file.metadata.get("ORIGINAL HEADER", "").lower())
    unit = reading.length_unit or (stated[1] if stated and stated[1] in geo.METRES_IN else None)
    sizes = [geo.unit_size(geo.METRES_IN, unit, "--length-unit")] if unit else set(geo.METRES_IN.values())
    pairs = list(zip(roads.links, table.numbers("length", most=geo.LARGEST).tolist(), strict=True))
    pace = median([length / link.travel_minutes for link, length in pairs if link.travel_minutes and length])
    plausible = any(_TYPICAL_KMH[0] <= pace * size * 0.06 <= _TYPICAL_KMH[1] for size in sizes)
    time_unit = reading.time_unit or "minutes"
    if not plausible and not math.isnan(pace):
        problem: dict[str, Any] = {"time_unit": time_unit, "length_unit": unit, "per_minute": pace}
        if reading.time_unit:
            roads.caution(ImportKind.ODD_TIME_UNIT, **problem)
        else:
            fix = "Set --time-unit (s, min or h), or correct --length-unit."
            roads.need(f"{roads.source}: {pace_problem(problem)}. {fix}")
    if unit:
        for link, length in pairs:
            link.length_m = length * min(sizes)
    lengths = f"lengths as {unit}" if unit else "lengths are taken from the map, if any (see --length-unit)"
    roads.notes.append(f"Free-flow times are read as {time_unit}, and {lengths}.")


def _is_per_lane(file: _File, reading: Reading, roads: Roads, *, has_lanes: bool) -> bool:
    stated = "per lane" in file.metadata.get("ORIGINAL HEADER", "").lower()
    if reading.capacity_per is None and has_lanes and not stated:
        roads.need(
            f"{file.path}: it has lanes, and does not say whether a capacity is for one or all of them. "
            "Set --capacity-per lane or link."
        )
    per_lane = reading.capacity_per == "lane" if reading.capacity_per else stated
    if per_lane and not has_lanes:
        raise InputError(f"{file.path}: it has no lanes column to multiply by. Set --capacity-per link.")
    return per_lane


def _node_file(network: Path) -> Path | None:
    stem = network.name.lower().rsplit("_net", 1)[0]
    for suffix in (".tntp", ".geojson"):
        for path in sorted(network.parent.iterdir()):
            if path.name.lower().startswith(f"{stem}_node") and path.suffix.lower() == suffix:
                return path
    return None


def _positions(path: Path | None, roads: Roads) -> dict[str, Point]:
    if path is None:
        return {}
    roads.notes.append(f"Coordinates come from {path.name}.")
    if path.suffix.lower() in (".geojson", ".json"):
        table = _geojson_points(path)
    elif path.suffix.lower() == ".tntp":
        file = _File(path)
        if file.rows and not whole_id(file.rows[0][1][0]).isdigit():
            del file.rows[0]
        table = file.table({"id": 0, "x": 1, "y": 2})
    else:
        table = read_table(path, ("id", "x", "y"))
    x, y = (table.numbers(key, least=-geo.LARGEST, most=geo.LARGEST).tolist() for key in "xy")
    return dict(zip(map(whole_id, table.text("id", required=True)), zip(x, y, strict=True), strict=True))


def _geojson_points(path: Path) -> Table:
    try:
        features = json.loads(read_text(path))["features"]
        columns = {"id": [feature["properties"]["id"] for feature in features]}
        for axis, key in enumerate("xy"):
            columns[key] = [feature["geometry"]["coordinates"][axis] for feature in features]
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: it must hold GeoJSON points, each with the property id.") from None
    return Table.from_columns(str(path), columns)


def read_trips(path: Path) -> Table:
    """The `trips` that start in each `origin` zone."""
    file = _File(path)
    trips: dict[str, float] = defaultdict(float)
    first_row: dict[str, int] = {}
    origin = None
    for number, cells in file.rows:
        try:
            if cells[0].lower() == "origin":
                origin, cells = str(int(whole_id(cells[1]))), cells[2:]
                first_row.setdefault(origin, number)
            flows = [float(flow) for flow in cells[1::2]]
            if origin is None or len(cells) % 2 or not all(0 <= flow <= geo.LARGEST for flow in flows):
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, row {number}: this is not part of a trip table. "
                "Write 'Origin 1', then pairs like '2 : 100.0;'."
            ) from None
        trips[origin] += sum(flows)
    total = sum(trips.values())
    if not math.isclose(total, declared := file.number("TOTAL OD FLOW", total), rel_tol=0.01):
        raise InputError(
            f"{path}: its trips add up to {total:,.0f}, but <TOTAL OD FLOW> is {declared:,.0f}. "
            "Fetch the whole file, or correct that line."
        )
    columns = {"origin": tuple(trips), "trips": tuple(map(repr, trips.values()))}
    return Table(str(path), columns, list(first_row.values()))
