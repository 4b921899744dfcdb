"""Put people on the network. Every person is either placed or counted among those outside the zone."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.network.splitting import attach
from contraflow_sim.importing.network.streets import off_motorways, streets
from contraflow_sim.importing.people.dwellings import find_dwellings
from contraflow_sim.importing.places.count_files import NODE_KEYS, PEOPLE_COLUMNS, ZONE_KEYS, Places, read_places
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.model.arrays import Flags, Floats, Ints, apportion
from contraflow_sim.model.errors import MAX_EVACUEES, InputError, LimitError, listed
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted
from contraflow_sim.report.notices.importing import far_from_any_road
from contraflow_sim.tables.layers import rows_of

_FAR_M = 2000
_OFF_THE_MAP_M = 10_000
# A road that the map lacks or that is private may explain a gap up to this wide.
FARTHEST_MOVE_M = 1000
# Homes along a road share a node within about this distance.
_DRIVING_SPACING_M, _WALKING_SPACING_M = 200, 50
_FEW = 0.01


@dataclass(frozen=True)
class Ground:
    """Where people may go on the network: `homes` are the nodes in the zone at which trips can start."""

    roads: Roads
    sites: Sites
    zone: Zone | None
    inside: Flags
    homes: Flags
    spread: str | None = None


@dataclass(frozen=True)
class Placed:
    """So many `people` of a `row` of the population start at a `node`, which is a position in the sites."""

    row: Ints
    node: Ints
    people: Floats

    def only(self, kept: Flags) -> "Placed":
        return Placed(self.row[kept], self.node[kept], self.people[kept])

    def by_node(self, count: int) -> Floats:
        return np.bincount(self.node, self.people, count).astype(np.float64)


def find_homes(roads: Roads, sites: Sites, candidates: Flags) -> Flags:
    """Zone centroids where there are any. Otherwise junctions off motorways, and if possible off trunk roads."""
    off = candidates & off_motorways(roads, sites)
    local = sites.ends_of(link for link in roads.links if not link.road_class.startswith("trunk"))
    for homes in (candidates & sites.flags(roads.centroids), off & local, off):
        if homes.any():
            return homes
    if not candidates.any():
        raise InputError(f"{roads.source}: every junction in the zone is a destination. Widen the zone.")
    roads.notes.append("The zone has only motorways, so people start on those.")
    return candidates


def whole_evacuees(people: Floats, people_per_vehicle: float | None, roads: Roads, zones: list[str] | None) -> Ints:
    """Round the total once, and share it out so that it is conserved, in each of the nodes' `zones` too."""
    exact = math.fsum(people) / (people_per_vehicle or 1)
    if exact > MAX_EVACUEES:
        raise LimitError(f"{exact:,.0f} evacuees are past the limit of {MAX_EVACUEES:,}. Check the numbers.")
    if exact == 0:
        raise InputError("--population: it puts nobody in the zone. Check its column and its coordinates.")
    total = max(math.floor(exact + 0.5), 1)
    if people_per_vehicle:
        roads.notes.append(f"At {people_per_vehicle:g} people to a vehicle, the evacuees are {total:,} vehicles.")
    return apportion(total, people) if zones is None else apportion_by_zone(total, people, zones)


def apportion_by_zone(total: int, people: Floats, zones: list[str]) -> Ints:
    """Each zone gets its own share, rounded up where the remainder is largest."""
    zone = np.unique(zones, return_inverse=True)[1]
    exact = (np.bincount(zone, people) * total / people.sum()).round(6)
    shares = np.floor(exact).astype(np.int64)
    shares[np.argsort(shares - exact, kind="stable")[: total - shares.sum()]] += 1
    counts = np.zeros(len(people), np.int64)
    members = np.split(np.argsort(zone, kind="stable"), np.cumsum(np.bincount(zone))[:-1])
    for share, nodes in zip(shares.tolist(), members, strict=True):
        counts[nodes] = apportion(share, people[nodes])
    return counts


def from_total(ground: Ground, total: int) -> Placed:
    kind = "zone centroid" if (ground.homes & ground.sites.flags(ground.roads.centroids)).any() else "junction"
    homes = np.flatnonzero(ground.homes)
    roads, why = ground.roads, ""
    if found := find_dwellings(roads, ground.sites, ground.zone, ground.homes, ground.spread):
        if found.suffice(np.array(total), found.homes.sum(), found.is_mapped[homes].mean()):
            roads.notes.append(f"The given total of {total:,} is spread over the homes in the zone.")
            found.say(roads, found.homes > 0, homes)
            return Placed(np.zeros_like(found.node), found.node, total * found.homes / found.homes.sum())
        why = (
            f" The map has too few residential buildings to go by ({len(found.homes):,} in the zone); "
            "--spread buildings uses them all the same."
        )
    elif ground.spread is None and roads.node_of_osm_id:
        why = " The map has no residential buildings in the zone to go by."
    roads.notes.append(f"The given total of {total:,} is spread evenly over {counted(len(homes), kind)}.{why}")
    return Placed(np.zeros_like(homes), homes, np.full(len(homes), total / len(homes)))


def read_population(source: str | os.PathLike[str], roads: Roads) -> Places:
    places = read_places(source, roads, ("Point", "Polygon"), PEOPLE_COLUMNS)
    # A table of trips lists a place once for each vehicle that starts there.
    is_list = places.key is not None and places.key.startswith(("origin_", "o_node"))
    if places.column is None and places.points is None and not is_list:
        roads.need(
            f"{places.table.source}: name the column that counts people, as --population FILE:COLUMN. "
            f"It has {listed(places.table.columns, 40)}."
        )
    return places


def attach_homes(
    roads: Roads, places: Places | None, zone: Zone | None, safe: list[str], *, walk: bool, may_cross: bool
) -> dict[int, str]:
    """The node of each row that is a point in the zone, on its nearest road. A model's people start at centroids."""
    if places is None or places.points is None or roads.centroids:
        return {}
    within = zone.distance(places.points) == 0 if zone else np.ones(len(places.points), np.bool_)
    amounts = amounts_of(places, within)
    if not len(rows := np.flatnonzero(amounts)):
        return {}
    taken = roads.flat(np.array([roads.position[node] for node in safe if node in roads.position]).reshape(-1, 2))

    def allows(xy: Floats) -> Flags:
        is_free: Flags = ~np.isin(xy.round(2) @ (1, 1j), taken.round(2) @ (1, 1j))
        return is_free & (zone.distance(xy) == 0 if zone else True)

    sites, points = Sites.of(roads), places.points[rows]
    nearest, gap = sites.nearest(points, sites.located)
    is_on_node = (gap < 0.1) & roads.has_scale & allows(sites.xy[nearest])
    nodes = {row: sites.ids[node] for row, node in zip(rows[is_on_node].tolist(), nearest[is_on_node], strict=True)}
    if len(rows := rows[~is_on_node]):
        spacing = _WALKING_SPACING_M if walk else _DRIVING_SPACING_M
        found = attach(roads, places.points[rows], streets(roads), spacing, allows)
        for row in () if may_cross else rows[found.over_water].tolist():
            raise places.table.error(
                row, "water lies between it and every road nearby. Add its road, or allow that with --unreachable move."
            )
        check_distance(roads, zone, places, found.gap, amounts[rows])
        nodes |= dict(zip(rows.tolist(), found.nodes, strict=True))
    return nodes


def from_file(ground: Ground, places: Places, attached: dict[int, str]) -> Placed:
    if places.key:
        how, (placed, left_out) = "by id", _by_id(ground, places)
    else:
        how = "each point on its nearest road" if attached else "each point at its nearest junction"
        placed, left_out = _by_point(ground, places, np.asarray(places.points), attached)
    return noted(ground, places, placed, how, left_out)


def noted(ground: Ground, places: Places, placed: Placed, how: str, left_out: str) -> Placed:
    counts = f"column {places.column}" if places.column else f"one for each {'row' if places.key else 'point'}"
    note = f"{Path(places.table.source).name} ({counts}) puts {placed.people.sum():,.0f} on the network, {how}."
    ground.roads.notes.append(f"{note} {left_out}".strip())
    return placed


def amounts_of(places: Places, rows: Flags) -> Floats:
    """The counts of the rows that matter. A gap in a row far from the zone does no harm."""
    amounts, table = np.zeros(len(rows)), rows_of(places.table, rows)
    amounts[rows] = table.numbers(places.column, most=MAX_EVACUEES, large=True) if places.column else 1
    return amounts


def _nodes_of(ground: Ground, key: str, name: str) -> list[int]:
    """The nodes that an id stands for. An unknown zone is never taken for the node of the same number."""
    roads, index = ground.roads, ground.sites.index
    is_zone = ("zone" in key or "taz" in key or (key in ZONE_KEYS and bool(roads.zones))) and key not in NODE_KEYS
    members = roads.zones.get(name, []) if is_zone and name not in roads.centroids else [name]
    return [index[node] for node in sorted(roads.centroids.intersection(members)) or members if node in index]


def _by_id(ground: Ground, places: Places) -> tuple[Placed, str]:
    """The people of rows that name a node or a zone, and a note on those who are left out."""
    key = places.key or ""
    amounts = amounts_of(places, np.ones(len(places.table), np.bool_)).tolist()
    names = places.node_ids(ground.roads)
    found = []
    for row, name in enumerate(names):
        nodes = _nodes_of(ground, key, name)
        found += [(row, node, amounts[row] / len(nodes)) for node in nodes]
    _check_unknown(ground.roads, places, names, amounts, {row for row, _, _ in found})
    rows, starts, people = np.reshape(found, (-1, 3)).T
    everyone = Placed(rows.astype(np.int64), starts.astype(np.int64), people)
    is_inside = ground.inside[everyone.node]
    placed = everyone.only(is_inside)
    outside = people[~is_inside].sum()
    if outside and not placed.people.any():
        row = int(everyone.row[everyone.people.argmax()])
        raise places.table.error(
            row,
            f"{key} is {places.table.text(key)[row]!r}, which lies outside the zone, like every row with "
            "people. That puts nobody in the zone, so widen --circle or --zone.",
        )
    _move_off_motorways(ground, placed)
    return placed, _staying(ground.roads, outside)


def left_outside(roads: Roads, places: Places, shares: Floats) -> str:
    """Count those who stay, from each row's share outside the zone. A gap in such a row counts as nobody."""
    rows = np.flatnonzero(shares > 0)
    cells = rows_of(places.table, rows.tolist())
    if places.column is None:
        return _staying(roads, float(shares.sum()))
    try:
        people = cells.numbers(places.column, default=0, most=MAX_EVACUEES, large=True)
    except InputError:
        plain = (cell if re.fullmatch(r"\d{1,9}", cell) else "0" for cell in cells.text(places.column))
        people = np.array(list(plain), np.float64)
    return _staying(roads, float(people @ shares[rows]))


def _staying(roads: Roads, people: float) -> str:
    roads.left_outside = people
    return f"Another {people:,.0f} outside the zone stay." if people >= 0.5 else ""


def _move_off_motorways(ground: Ground, placed: Placed) -> None:
    """Move the people at motorway nodes to the nearest home."""
    roads, sites = ground.roads, ground.sites
    is_misplaced = ~off_motorways(roads, sites) & ~sites.flags(roads.centroids) & sites.located & ~ground.homes
    moved = is_misplaced[placed.node] & (placed.people > 0)
    if not moved.any():
        return
    placed.node[moved], gap = sites.nearest(sites.xy[placed.node[moved]], ground.homes)
    people = placed.people[moved].sum()
    if roads.has_scale and gap.max() > FARTHEST_MOVE_M:
        roads.caution(ImportKind.MOVED_OFF_MOTORWAY, people=people, farthest_m=gap.max())
        return
    distance = f", at most {gap.max():,.0f} m away" if roads.has_scale else ""
    roads.notes.append(f"{people:,.0f} given at motorway nodes start at the nearest street{distance}.")


def _check_unknown(roads: Roads, places: Places, names: list[str], amounts: list[float], known: set[int]) -> None:
    """A model's trip table may list a few zones that its network lacks. More than a few is the wrong table."""
    rows = [row for row in range(len(names)) if amounts[row] and row not in known]
    if not rows:
        return
    key = places.key
    lost = sum(amounts[row] for row in rows)
    is_zone = key in ZONE_KEYS and names[rows[0]] not in roads.zones
    if not is_zone or lost > _FEW * sum(amounts):
        raise places.unknown_id(roads, rows[0], is_zone=key in ZONE_KEYS and (is_zone or bool(roads.zones)))
    zones = list(dict.fromkeys(names[row] for row in rows))
    roads.caution(
        ImportKind.PEOPLE_OF_UNKNOWN_ZONES,
        people=lost,
        file=Path(places.table.source).name,
        column=key,
        zones=zones[:5],
        zone_count=len(zones),
    )


def _by_point(ground: Ground, places: Places, points: Floats, attached: dict[int, str]) -> tuple[Placed, str]:
    within = ground.zone.distance(points) == 0 if ground.zone else np.ones(len(points), np.bool_)
    amounts = amounts_of(places, within)
    rows = np.flatnonzero(amounts)
    if attached:
        placed = Placed(rows, np.array([ground.sites.index[attached[row]] for row in rows.tolist()]), amounts[rows])
    else:
        placed = _at_nearest_homes(ground, places, rows, points[rows], amounts[rows])
    return placed, left_outside(ground.roads, places, (~within).astype(np.float64))


def _at_nearest_homes(ground: Ground, places: Places, rows: Ints, points: Floats, amounts: Floats) -> Placed:
    if not len(rows):
        return Placed(rows, rows, amounts)
    nodes, gap = ground.sites.nearest(points, ground.homes)
    check_distance(ground.roads, ground.zone, places, gap, amounts)
    return Placed(rows, nodes, amounts)


def check_distance(roads: Roads, zone: Zone | None, places: Places, gap: Floats, amounts: Floats) -> None:
    """Warn of people whose `gap` to their road, in metres, is wide. Without a zone, a very wide one is an error."""
    is_far = gap > _FAR_M
    if not roads.has_scale or not is_far.any():
        return
    far = {"people": amounts[is_far].sum(), "farthest_m": gap[is_far].max()}
    if zone is None and far["farthest_m"] > _OFF_THE_MAP_M:
        raise InputError(
            f"{places.table.source}: {far_from_any_road(far)}. Say who must leave with --circle or --zone."
        )
    roads.caution(ImportKind.FAR_FROM_ANY_ROAD, **far)
