"""Put the people of polygons, or of a grid's cells, at the junctions in each."""

from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.importing.network.nearest import nearest_points
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.people.dwellings import Dwellings, along_streets, find_dwellings
from contraflow_sim.importing.people.placing import Ground, Placed, amounts_of, check_distance, left_outside, noted
from contraflow_sim.importing.places.count_files import Places
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted

_SLIVER = 0.05


def by_area(ground: Ground, places: Places) -> Placed:
    """Each polygon's people in the zone, shared by buildings where those are mapped, and else evenly by junction."""
    import shapely

    roads = ground.roads
    zone = ground.zone.shape if ground.zone else None
    parts = _parts_in(zone, places)
    areas = shapely.area(places.polygons)
    shares = np.divide(shapely.area(parts), areas, out=np.zeros(len(areas)), where=areas > 0)
    amounts = amounts_of(places, shares > 0) * shares
    if not places.is_grid:
        _check_overlap(roads, places, parts, amounts)
        _check_cover(roads, places, parts, zone)

    part, node = _junctions_in(ground, parts)
    pieces: list[Placed] = []
    is_left = amounts > 0
    how = "evenly by junction"
    if found := find_dwellings(roads, ground.sites, ground.zone, ground.homes, ground.spread):
        housed = _by_buildings(ground, found, parts, amounts, part, node, is_grid=places.is_grid)
        pieces.append(housed)
        is_left[housed.row] = False
        if len(housed.row):
            how = "by buildings"
        if is_left.any():
            roads.notes.append(
                f"The map has too few residential buildings for {amounts[is_left].sum():,.0f} people, in "
                f"{counted(int(is_left.sum()), 'cell' if places.is_grid else 'area')}, who are spread evenly."
            )
    homes_in = np.bincount(part, minlength=len(parts))
    pieces.append(Placed(part, node, amounts[part] / homes_in[part]).only((is_left | (amounts == 0))[part]))

    roadless = np.flatnonzero((homes_in == 0) & is_left)
    if len(roadless):
        pieces.append(_at_a_junction_nearby(ground, places, roadless, parts[roadless], amounts[roadless]))
    strays = amounts[homes_in == 0].sum()
    if strays >= 1 and not places.is_grid:
        roads.notes.append(f"{strays:,.0f} people of areas without a junction start at one nearby, and count there.")

    placed = Placed(*(np.concatenate([getattr(own, key) for own in pieces]) for key in ("row", "node", "people")))
    reach = ""
    if zone is not None and not places.is_grid:
        reach = f"{(shares > 0).sum():,} of its {counted(len(shares), 'polygon')} reach into the zone."
        reach = f"{reach} {left_outside(roads, places, 1 - shares)}".strip()
    return noted(ground, places, placed, f"shared out by area, then {how}", reach)


def _parts_in(zone: Any, places: Places) -> Any:
    """The part of each polygon that lies in the zone's shape, or all of it without a zone."""
    import shapely

    polygons = places.polygons
    matters = np.ones(len(polygons), np.bool_) if zone is None else shapely.intersects(polygons, zone)
    for row in np.flatnonzero(matters & (shapely.area(polygons) == 0)):
        raise places.table.error(int(row), "its polygon has no area. Redraw it, or delete it.")
    parts = polygons.copy()
    if zone is not None:
        shapely.prepare(zone)
        is_cut = ~shapely.contains(zone, polygons)
        parts[is_cut] = shapely.intersection(polygons[is_cut], zone)
    return parts


def _at_a_junction_nearby(ground: Ground, places: Places, rows: Ints, parts: Any, amounts: Floats) -> Placed:
    """The people of parts that have no junction of their own."""
    import shapely

    middles = shapely.get_coordinates(shapely.point_on_surface(parts))
    nodes, gap = ground.sites.nearest(middles, ground.homes)
    check_distance(ground.roads, ground.zone, places, gap, amounts)
    if places.is_grid:
        nodes = along_streets(ground.roads, ground.sites, ground.homes, middles)
    return Placed(rows, nodes, amounts)


def _junctions_in(ground: Ground, parts: Any) -> tuple[Ints, Ints]:
    """Pairs of a part and a node in it."""
    import shapely

    homes = np.flatnonzero(ground.homes & ground.sites.located)
    points = shapely.points(ground.sites.xy[homes])
    part, home = shapely.STRtree(points).query(parts, "intersects")
    kept = on_one_side(parts, points, part, home)
    return part[kept], homes[home[kept]]


def on_one_side(parts: Any, points: Any, part: Ints, home: Ints) -> Flags:
    """The pairs to keep. A node has one zone, so one on a border serves one side if the other has more nodes."""
    in_part, in_home, kept = np.bincount(part), np.bincount(home), np.ones(len(part), np.bool_)
    for pair in np.flatnonzero(in_home[home] > 1).tolist():
        if in_home[home[pair]] > 1 and in_part[part[pair]] > 1 and parts[part[pair]].touches(points[home[pair]]):
            kept[pair] = False
            in_part[part[pair]] -= 1
            in_home[home[pair]] -= 1
    return kept


def _by_buildings(
    ground: Ground, found: Dwellings, parts: Any, amounts: Floats, part: Ints, node: Ints, *, is_grid: bool
) -> Placed:
    """The people of those parts whose buildings are mapped."""
    import shapely

    row, building = shapely.STRtree(shapely.points(found.xy)).query(parts, "intersects")
    homes = np.bincount(row, found.homes[building], len(parts)).astype(np.float64)
    mapped = np.bincount(part, found.is_mapped[node], len(parts)) / np.bincount(part, minlength=len(parts)).clip(1)
    is_enough: Flags = found.suffice(amounts, homes, mapped) & (amounts > 0)
    row, building = row[is_enough[row]], building[is_enough[row]]
    starts, count = found.node[building], len(ground.sites)
    # Those whose street leads to another area's junction would be counted in that zone.
    is_astray = ~np.isin(row * count + starts, part * count + node) & (not is_grid)
    for area in np.intersect1d(row[is_astray], part).tolist():
        own, strays = node[part == area], is_astray & (row == area)
        starts[strays] = own[nearest_points(found.xy[building[strays]], ground.sites.xy[own], 1)[:, 0]]
    if len(row):
        found.say(ground.roads, np.isin(np.arange(len(found.homes)), building), node[is_enough[part]])
    shared = np.unique(row * count + starts, return_inverse=True)
    people = np.bincount(shared[1], amounts[row] * found.homes[building] / homes[row]).astype(np.float64)
    return Placed(shared[0] // count, shared[0] % count, people)


def _check_cover(roads: Roads, places: Places, parts: Any, zone: Any) -> None:
    import shapely

    uncounted = [
        name
        for name, polygon in places.uncounted
        if zone is None or (zone.intersects(polygon) and zone.intersection(polygon).area > 1e-4 * polygon.area)
    ]
    if uncounted:
        file = Path(places.table.source).name
        roads.caution(ImportKind.AREAS_WITHOUT_CENSUS_ROW, file=file, areas=uncounted[:5], count=len(uncounted))
    if zone is None:
        return
    covered = shapely.union_all(parts).area / zone.area
    if 0 < covered < 0.99:
        roads.caution(ImportKind.POPULATION_COVERS_PART, share=covered)


def _check_overlap(roads: Roads, places: Places, parts: Any, amounts: Floats) -> None:
    import shapely

    one, other = shapely.STRtree(parts).query(parts, "intersects")
    both = (one < other) & (amounts[one] > 0) & (amounts[other] > 0)
    one, other = one[both], other[both]
    area = shapely.area(parts)
    shared = shapely.area(shapely.intersection(parts[one], parts[other]))
    is_real = shared > _SLIVER * np.minimum(area[one], area[other])
    if not is_real.any():
        return
    twice = shared * np.minimum(amounts[one] / area[one], amounts[other] / area[other])
    numbers = places.table.row_numbers
    pairs = [(numbers[a], numbers[b]) for a, b in zip(one[is_real], other[is_real], strict=True)]
    roads.caution(
        ImportKind.POPULATION_OVERLAPS,
        file=Path(places.table.source).name,
        rows=pairs[:4],
        count=len(pairs),
        people=twice[is_real].sum(),
    )
