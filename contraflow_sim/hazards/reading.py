"""Choose the reader for each --hazard, and check that what it read meets the map."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contraflow_sim.hazards.grids import is_grid, read_arrivals, read_depths
from contraflow_sim.hazards.ground import Ground, Reached
from contraflow_sim.hazards.shapes import POINT_COLUMNS, point_layer, read_shapes
from contraflow_sim.hazards.sketch import is_sketch, read_sketch, sketch_name
from contraflow_sim.hazards.source import Source, exists
from contraflow_sim.hazards.times import in_minutes
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard import Hazard
from contraflow_sim.model.hazard_notes import NEVER_REOPENS, REOPENS, lasts_text, reach
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.storage.hazard_table import HAZARD_COLUMNS, names_places, parse_hazards
from contraflow_sim.tables.files import zip_members
from contraflow_sim.tables.layers import file_of, is_layer, read_layer
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import Table, column_key

_TAR = re.compile(r".*\.(tar(\.\w+)?|tgz|txz|tbz2?)", re.IGNORECASE)
_SUFFIXES = re.compile(r"(?<=.)\.[a-z]\w*(\.(gz|bz2|xz))?(?=#|$)", re.IGNORECASE)
_TABLES = (".csv", ".tsv", ".xlsx", ".txt")
# A hazard may just pass the map by, and by this much if another of the run reaches it. Else it is in the wrong place.
_NEAR_MISS_M = 50_000


class _Miss(NamedTuple):
    """A hazard that reaches nothing: the position of its source, and the metres between it and the map."""

    position: int
    gap_m: float
    notice: Notice


def read_hazards(sources: list[Source], scenario: Scenario) -> list[tuple[Hazard, ...]]:
    """The hazards of each source, each with the warnings that reading it gave. A table may hold several."""
    reader = _Reader(scenario)
    found = []
    for position, source in enumerate(sources):
        with collecting() as notices:
            hazards = reader.read(source, position)
        found.append(tuple(hazard.with_warnings(notices) for hazard in hazards))
    for miss in reader.misses:
        if miss.gap_m > reader.allowed_gap_m(len(sources)):
            raise InputError(str(miss.notice))
        warn(miss.notice)
        found[miss.position] = tuple(hazard.with_warnings([miss.notice]) for hazard in found[miss.position])
    return found


class _Reader:
    """Reads the sources of one run. They share the `Ground`, which is laid out for the first that needs it."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._ground: Ground | None = None
        self.misses: list[_Miss] = []

    def read(self, source: Source, position: int) -> tuple[Hazard, ...]:
        is_file = exists(source.path)
        if is_file:
            name = _SUFFIXES.sub("", source.path.absolute().name)
            table = _table(source)
        elif is_sketch(source.text):
            name = sketch_name(source.text)
            table = None
        else:
            raise InputError(f"{source.text}: there is no such file. Check the path of --hazard.")
        if table is not None and (not len(table) or _is_by_place(table)):
            return _by_place(table, source, self._scenario, name)

        if self._ground is None:
            self._ground = Ground(self._scenario, source)
        ground = self._ground
        reached = _read(source, table, ground) if is_file else read_sketch(source, ground)
        if not len(reached.place):
            gap_m = ground.gap_m(reached.outline)
            self.misses.append(_Miss(position, gap_m, _missed(source, gap_m, reached, ground)))
        return (_hazard(name, reached, source, ground).with_warnings(ground.warnings),)

    def allowed_gap_m(self, source_count: int) -> float:
        """How far from the map a hazard may lie. One that is further off is taken to be in the wrong place."""
        assert self._ground is not None
        if len(self.misses) == source_count:
            return self._ground.radius_m
        return max(self._ground.radius_m, _NEAR_MISS_M)


def _table(source: Source) -> Table | None:
    suffix = source.path.suffix.lower()
    if suffix not in _TABLES or not source.path.is_file() or (suffix == ".txt" and _starts_as_grid(source)):
        return None
    expected = (*HAZARD_COLUMNS, *(key for pair in POINT_COLUMNS for key in pair))
    return read_table(source.path, expected, sheet="hazard")


def _starts_as_grid(source: Source) -> bool:
    try:
        with source.path.open("rb") as stream:
            return b"ncols" in stream.read(200).lower()
    except OSError as error:
        raise source.error(f"cannot be read ({error.strerror}).") from None


def _is_by_place(table: Table) -> bool:
    return names_places(table.keys) or table.keys == ["hazard"]


def _by_place(table: Table, source: Source, scenario: Scenario, name: str) -> tuple[Hazard, ...]:
    if not len(table):
        if not (_is_by_place(table) or any(set(pair) <= set(table.keys) for pair in POINT_COLUMNS)):
            raise source.error("it has no header row that we know. Give it start, and node or from and to.")
        return parse_hazards(Table(table.source, {"hazard": ()}, []), scenario, name)
    if (key := column_key(source.column)) and key != "start":
        table.require(key)
        table = replace(table, columns=table.others(key)).with_cells("start", table.text(key))
    if source.unit and source.is_alone and scenario.edges.in_minutes:
        table.require("start")
        times = np.array([table.numbers(key, default=np.nan, least=-np.inf) for key in ("start", "end")])
        for key, own in zip(("start", "end"), in_minutes(times, source, scenario, "", ""), strict=True):
            table = table.with_cells(key, ("" if np.isnan(time) else f"{time:.6f}" for time in own))
        source.said.insert(0, f"{source.path.name} is a table of nodes and roads.")
    hazards = parse_hazards(table, scenario, name)
    if source.said:
        return tuple(replace(hazard, understood=(*source.said, *reach(hazard, scenario))) for hazard in hazards)
    return hazards


def _read(source: Source, table: Table | None, ground: Ground) -> Reached:
    path = source.path
    if table is not None:
        return read_shapes(point_layer(table, source), source, ground)
    is_zip = path.suffix.lower() == ".zip" and path.is_file()
    if path.is_dir() or _TAR.fullmatch(path.name) or (is_zip and any(map(is_grid, zip_members(path)))):
        return read_depths(source, ground)
    if is_layer(path):
        return read_shapes(read_layer(path, ("Polygon", "LineString", "Point")), source, ground)
    if not file_of(path).is_file() or not (is_grid(path.name) or _starts_as_grid(source) or path.suffix == ".gz"):
        raise source.error(
            "this is no kind of hazard that we read. Give a grid (.tif, .asc), a map layer (.gpkg, .shp, .geojson), "
            "a folder or archive of depth grids, or a table (.csv, .xlsx)."
        )
    return read_arrivals(source, ground)


def _hazard(name: str, reached: Reached, source: Source, ground: Ground) -> Hazard:
    hazard, said = Hazard(name, *ground.periods(reached, source.lasts)), list(dict.fromkeys(source.said))
    if source.margin:
        said.append(f"It catches within a --margin of {source.margin:g} m.")
    if source.lasts is not None:
        said = [*(one for one in said if not one.startswith(REOPENS)), lasts_text(source.lasts, ground.scenario)]
    elif not any(one.startswith(REOPENS) for one in said):
        said.append(NEVER_REOPENS)
    return replace(hazard, understood=(*said, *reach(hazard, ground.scenario)))


def _missed(source: Source, gap_m: float, reached: Reached, ground: Ground) -> Notice:
    if not gap_m:
        return Notice.of(HazardKind.HAZARD_MISSES_ROADS, file=source.path)
    return Notice.of(
        HazardKind.HAZARD_MISSES_MAP,
        file=source.path,
        gap_km=gap_m / 1000,
        hazard_at=reached.outline.mean(axis=0),
        roads_at=ground.lonlat.mean(axis=0),
    )
