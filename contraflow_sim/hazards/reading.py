"""Choose the reader for each --hazard, and check that what it read meets the map."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contraflow_sim.hazards.all_round import is_all_round, straight_fronts
from contraflow_sim.hazards.arrivals import read_arrivals
from contraflow_sim.hazards.depths import is_series_in_time, read_depths
from contraflow_sim.hazards.grids import is_grid
from contraflow_sim.hazards.ground import Ground, Reached
from contraflow_sim.hazards.model_runs import runs_in
from contraflow_sim.hazards.points import POINT_COLUMNS
from contraflow_sim.hazards.shapes import are_single_fronts, read_fronts, read_points, read_shapes
from contraflow_sim.hazards.sketch import is_sketch, read_sketch, sketch_name
from contraflow_sim.hazards.source import Source, exists
from contraflow_sim.hazards.times import in_minutes
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard import Hazard
from contraflow_sim.model.hazard_reach import reach, reopening_notice
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, collecting, reading_again, warn
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.storage.hazard_table import HAZARD_COLUMNS, names_places, parse_hazards
from contraflow_sim.tables.archives import plain_name, zip_members
from contraflow_sim.tables.layers import file_of, is_layer
from contraflow_sim.tables.rasters import starts_as_ascii_grid
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import Table, column_key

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
        self._laid_over_map = 0
        self.misses: list[_Miss] = []

    def read(self, source: Source, position: int) -> tuple[Hazard, ...]:
        is_file = exists(source.path)
        if is_file and (files := runs_in(source)) and not _are_fronts(files):
            return tuple(hazard for file in files for hazard in self._run_of_a_model(source, file, files, position))
        if not is_file and is_all_round(source.text):
            return self._all_round(source)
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

        ground = self._ground_for(source)
        reached = _read(source, table, ground) if is_file else read_sketch(source, ground)
        self._laid_over_map += 1
        if not len(reached.place):
            gap_m = ground.gap_m(reached.outline)
            self.misses.append(_Miss(position, gap_m, _missed(source, gap_m, reached, ground)))
        again = replace(source, path=source.path.absolute())
        minutes_at = partial(_read_at_points, again, table, self._scenario, is_file=is_file)
        return (replace(_hazard(name, reached, source, ground), _minutes_at=minutes_at),)

    def _ground_for(self, source: Source) -> Ground:
        if self._ground is None:
            self._ground = Ground(self._scenario, source)
        return self._ground

    def _all_round(self, source: Source) -> tuple[Hazard, ...]:
        ground = self._ground_for(source)
        return tuple(
            replace(_hazard(front.name, front.reached(ground), source, ground), _minutes_at=front)
            for front in straight_fronts(source, ground)
        )

    def _run_of_a_model(self, folder: Source, file: Path, files: list[Path], position: int) -> Iterator[Hazard]:
        """It is named by its path within the folder."""
        source = replace(folder, text=str(file), path=file, is_alone=False, understood=[], missing=[])
        source.note(HazardKind.RUN_OF_A_MODEL, count=len(files), folder=folder.path.absolute().name)
        within = file.parent.relative_to(folder.path).parts
        for hazard in self.read(source, position):
            yield replace(hazard, name=" ".join([*within, hazard.name]))

    def allowed_gap_m(self, source_count: int) -> float:
        """How far from the map a hazard may lie. One that is further off is taken to be in the wrong place."""
        assert self._ground is not None
        if len(self.misses) >= max(source_count, self._laid_over_map):
            return self._ground.radius_m
        return max(self._ground.radius_m, _NEAR_MISS_M)


def _table(source: Source) -> Table | None:
    """The file as a table, or None if it is of another kind."""
    suffix = plain_name(source.path).suffix.lower()
    if suffix not in _TABLES or not source.path.is_file():
        return None
    if suffix == ".txt" and (_starts_as_grid(source) or source.path.suffix.lower() != suffix):
        return None
    expected = (*HAZARD_COLUMNS, *(key for pair in POINT_COLUMNS for key in pair))
    return read_table(source.path, expected, sheet="hazard")


def _starts_as_grid(source: Source) -> bool:
    try:
        return starts_as_ascii_grid(source.path)
    except OSError as error:
        raise source.error(f"cannot be read ({error.strerror}).") from None


def _is_by_place(table: Table) -> bool:
    return names_places(table.keys) or table.keys == ["hazard"]


def _by_place(table: Table, source: Source, scenario: Scenario, name: str) -> tuple[Hazard, ...]:
    """The hazards of a table like hazard.csv. A table without rows is a hazard that reaches nothing."""
    if not len(table):
        has_points = any(x in table and y in table for x, y in POINT_COLUMNS)
        if not (_is_by_place(table) or has_points):
            raise source.error("it has no header row that we know. Give it start, and node or from and to.")
        warn(Notice.of(HazardKind.HAZARD_HAS_NO_ROWS, file=source.path))
        (harmless,) = parse_hazards(Table(table.source, {"hazard": ()}, []), scenario, name)
        return (harmless.without_notes([HazardKind.PLACE_TABLE_IN_SCENARIO_UNIT]),)
    key = column_key(source.column)
    if key and key != "start":
        table.require(key)
        table = replace(table, columns=table.others(key)).with_cells("start", table.text(key))
    if not (source.unit and source.is_alone and scenario.edges.in_minutes):
        return parse_hazards(table, scenario, name)
    source.note(HazardKind.PLACE_TABLE, file=source.path.name)
    hazards = parse_hazards(_with_times_in_minutes(table, source, scenario), scenario, name)
    return tuple(replace(hazard, notes=(*source.understood, *reach(hazard, scenario))) for hazard in hazards)


def _with_times_in_minutes(table: Table, source: Source, scenario: Scenario) -> Table:
    table.require("start")
    keys = ("start", "end")
    times = np.array([table.numbers(key, default=np.nan, least=-np.inf) for key in keys])
    for key, minutes in zip(keys, in_minutes(times, source, scenario), strict=True):
        table = table.with_cells(key, ("" if np.isnan(time) else f"{time:.6f}" for time in minutes))
    return table


def _read(source: Source, table: Table | None, ground: Ground) -> Reached:
    """Read a file that is laid over the map, by the reader of its kind."""
    if table is not None:
        return read_points(table, source, ground)
    if files := runs_in(source):
        return read_fronts(files, source, ground)
    if _is_series_of_grids(source):
        return read_depths(source, ground)
    if is_layer(source.path):
        return read_shapes(source, ground)
    if _is_one_grid(source):
        return (read_depths if _holds_depths(source) else read_arrivals)(source, ground)
    raise source.error(
        "this is no kind of hazard that we read. Give a grid (.tif, .asc, .bil, .nc), a map layer (.gpkg, .shp, "
        ".geojson, .kml), a folder or archive of depth grids, or a table (.csv, .xlsx)."
    )


def _are_fronts(files: list[Path]) -> bool:
    return all(map(is_layer, files)) and are_single_fronts(files)


def _holds_depths(source: Source) -> bool:
    """Among several hazards, --hazard-depth may be meant for another."""
    return (source.depth is not None and source.is_alone) or is_series_in_time(source)


def _read_at_points(
    source: Source, table: Table | None, scenario: Scenario, lonlat: Floats, *, is_file: bool
) -> Floats:
    """The minute at which a hazard first reaches each of these points, which is infinite if it never does."""
    source = replace(source, understood=[], used=set(), missing=[])
    ground = Ground.of_points(scenario, lonlat)
    with reading_again():
        reached = _read(source, table, ground) if is_file else read_sketch(source, ground)
    minutes = np.full(len(lonlat), np.inf)
    np.minimum.at(minutes, reached.place, reached.start)
    return minutes


def _is_series_of_grids(source: Source) -> bool:
    path = source.path
    if path.suffix.lower() == ".zip":
        return path.is_file() and any(map(is_grid, zip_members(path)))
    return path.is_dir() or source.is_archive


def _is_one_grid(source: Source) -> bool:
    if not file_of(source.path).is_file():
        return False
    return is_grid(source.path.name) or _starts_as_grid(source) or plain_name(source.path) != source.path


def _hazard(name: str, reached: Reached, source: Source, ground: Ground) -> Hazard:
    if source.margin:
        source.note(HazardKind.HAZARD_MARGIN, metres=source.margin)
    nodes, edges = ground.periods(reached, source.lasts)
    hazard = Hazard(name, nodes, edges, tuple(source.understood)).with_warnings(ground.warnings)
    reopening = []
    if source.lasts is not None:
        hazard = hazard.without_notes([HazardKind.REOPENS_BY_COLUMN])
        reopening.append(reopening_notice(source.lasts, ground.scenario))
    elif not hazard.has_note(HazardKind.REOPENS_BY_COLUMN):
        reopening.append(Notice.of(HazardKind.NEVER_REOPENS))
    return replace(hazard, notes=(*hazard.notes, *reopening, *reach(hazard, ground.scenario)))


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
