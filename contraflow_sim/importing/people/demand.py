"""Read who must leave, when, and for which destination."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from contraflow_sim.importing.network.roads import Roads, end_nodes
from contraflow_sim.importing.people import departures as leaving
from contraflow_sim.importing.people import placing as people
from contraflow_sim.importing.people.census import read_census
from contraflow_sim.importing.people.population_grid import is_population_grid
from contraflow_sim.importing.places.count_files import Places, split_column
from contraflow_sim.importing.places.reporting_zones import Areas, read_areas
from contraflow_sim.model.arrays import Floats, Ints, apportion
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.mobilisation import CURVES
from contraflow_sim.model.options import ImportOptions
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.layers import is_layer
from contraflow_sim.tables.table import column_key


@dataclass(frozen=True)
class Demand:
    """A `total` or a file of `places`. Each row may have its `minutes` of departure, or all follow one `curve`.

    `curve_name` names one of our own curves instead. `goals` has the node that each row is bound for.
    A `grid` is read once the zone is known.
    """

    total: int
    places: Places | None
    minutes: Floats | None
    within: float | None
    curve: Columns | None
    goals: list[str] | None = None
    areas: Areas | None = None
    grid: PathLike | None = None
    spread: str | None = None
    curve_name: str | None = None


def read_demand(roads: Roads, options: ImportOptions, leave_within_minutes: float | None) -> Demand:
    """Read who must leave, when and for where."""
    population = options.get("population")
    places = None
    grid = population if population is not None and is_population_grid(population) else None
    try:
        is_table = population is not None and grid is None and not is_layer(split_column(os.fspath(population))[0])
        areas = read_areas(roads, options.get("zones"), keeps_far=is_table)
        if population is not None and grid is None:
            places = read_census(population, roads, areas) or people.read_population(population, roads)
    except InputError as error:
        if not roads.missing_options:
            raise
        # It may only follow from an option that is missing, which is then named beside it.
        roads.need(str(error))
        return Demand(0, None, None, None, None)

    departures = options.get("departures")
    times = None if departures is None else os.fspath(departures)
    # A file or a column that bears the name of one of our curves goes before it.
    curve_name = times if times in CURVES and not leaving.is_file_or_column(times, places) else None
    if curve_name:
        times = None
    unit = options.get("departure_unit")
    minutes = leaving.row_minutes(places, times, unit, roads)
    curve = leaving.from_curve(Path(times), unit, roads) if times and minutes is None else None

    destinations = options.get("destinations")
    goals = _goals(roads, places, column_key(destinations)) if destinations else None
    spread = options.get("spread")
    if spread and places and places.polygons is None:
        roads.notes.append("--spread has no effect, since the population says where each row starts.")
    total = options.get("evacuees") or 0
    return Demand(total, places, minutes, leave_within_minutes, curve, goals, areas, grid, spread, curve_name)


def _goals(roads: Roads, places: Places | None, key: str) -> list[str]:
    if places is None or places.polygons is not None:
        raise InputError("--destinations names a column of a table of trips. Give that table as --population.")
    names = places.node_ids(roads, key)
    if is_zone := "zone" in key or "taz" in key:
        members = [roads.zones.get(name, []) for name in names]
        names = [next(iter([*sorted(roads.centroids.intersection(own)), *own]), "") for own in members]
    known = end_nodes(link for link in roads.links if link.tail != link.head)
    for row, name in enumerate(names):
        if name not in known:
            raise places.unknown_id(roads, row, key, is_zone=is_zone)
    return names


def trips_table(placed: people.Placed, goals: list[str], counts: Ints, ids: list[str]) -> Columns:
    """Each node's whole evacuees, shared among their destinations."""
    bound: dict[int, Counter[str]] = defaultdict(Counter)
    for row, node, amount in zip(placed.row.tolist(), placed.node.tolist(), placed.people.tolist(), strict=True):
        bound[node][goals[row]] += amount
    rows = [
        (ids[node], goal, count)
        for node, own in sorted(bound.items())
        for goal, count in zip(own, apportion(int(counts[node]), np.array(list(own.values()))).tolist(), strict=True)
        if count
    ]
    return {key: [row[index] for row in rows] for index, key in enumerate(("from", "to", "evacuees"))}
