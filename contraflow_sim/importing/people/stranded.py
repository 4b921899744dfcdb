"""People who have no road out, who are moved a short way or stay, and destinations that nobody can reach."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.importing.network.nearest import Pieces, nearest_points
from contraflow_sim.importing.network.reachability import either_way, reachable
from contraflow_sim.importing.people.obstacles import Obstacles
from contraflow_sim.importing.people.placing import FARTHEST_MOVE_M, Ground, Placed
from contraflow_sim.importing.places.count_files import NODE_KEYS, Places
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice

_HAVENS_TRIED = 50
# With more than this share stranded, the scenario is hardly the one that was meant.
_MANY = 0.1


class _Bars(NamedTuple):
    """What keeps people from being moved, as values of a notice. `ferries` has the names of the first few."""

    ferries: tuple[str, ...] = ()
    ferry_count: int = 0
    across_water: bool = False
    too_far: bool = False


def new_homes(obstacles: Obstacles, evacuees: Ints, placed: Placed, places: Places | None, rule: str | None) -> Ints:
    """For each node, where its people start: at the nearest home with a way out, if the `rule` lets them move."""
    ground, way_out = obstacles.ground, obstacles.way_out
    sites = ground.sites
    starts = np.arange(len(sites))
    stuck = np.flatnonzero((evacuees > 0) & ~way_out)
    if not len(stuck):
        return starts
    havens = ground.homes & way_out & sites.located
    is_barred = np.ones(len(stuck), np.bool_)
    bars = _Bars()
    farthest_m = None
    if rule != "keep" and havens.any() and sites.located[stuck].all():
        nodes = _nearest_on_this_shore(ground, stuck, havens)
        gaps = partial(_farthest_move, ground, placed, _given(ground, placed, places), stuck)
        if rule:
            is_barred[:] = False
        else:
            is_barred, _ = _barred(ground, stuck, nodes, gaps(nodes), way_out)
            _follow_neighbours(ground, stuck, nodes, is_barred, way_out, gaps)
        gap = gaps(nodes)
        if is_barred.any():
            _, bars = _barred(ground, stuck[is_barred], nodes[is_barred], gap[is_barred], way_out)
        if ground.roads.has_scale:
            farthest_m = gap[~is_barred].max(initial=0)
        starts[stuck[~is_barred]] = nodes[~is_barred]
    _warn_of_stranded(obstacles, evacuees, stuck[~is_barred], farthest_m, stuck[is_barred], bars)
    return starts


def _warn_of_stranded(
    obstacles: Obstacles, evacuees: Ints, moved: Ints, farthest_m: float | None, staying: Ints, bars: _Bars
) -> None:
    """If many are stranded, that goes before all other warnings, with the larger group first."""
    roads = obstacles.ground.roads
    is_many = bool(evacuees[moved].sum() + evacuees[staying].sum() > _MANY * evacuees.sum())
    notices = []
    if len(moved):
        # The search takes up to a fifth of an import's time, which a few short moves are not worth.
        kind = ImportKind.STRANDED_ARE_MOVED
        notices.append(_stranded(kind, obstacles, evacuees, moved, search=is_many, farthest_m=farthest_m))
    if len(staying):
        notices.append(_stranded(ImportKind.STRANDED_STAY, obstacles, evacuees, staying, search=True, **bars._asdict()))
    notices.sort(key=lambda notice: notice.values["evacuees"])
    if is_many:
        roads.notices = [*reversed(notices), *roads.notices]
    else:
        roads.notices += notices


def _stranded(
    kind: ImportKind, obstacles: Obstacles, evacuees: Ints, nodes: Ints, *, search: bool, **values: Any
) -> Notice:
    """The notice for the people at these nodes. It pins the largest homes, and any obstacle that a `search` finds."""
    roads, ids = obstacles.ground.roads, obstacles.ground.sites.ids
    largest = sorted(nodes.tolist(), key=lambda node: -evacuees[node])[:4]
    found = obstacles.of(nodes, evacuees) if search else []
    pinned = [ids[node] for node in largest]
    pinned += [obstacle["node"] for obstacle in found if "node" in obstacle]
    return Notice.of(
        kind,
        places=map(roads.place, dict.fromkeys(pinned)),
        evacuees=evacuees[nodes].sum(),
        total=evacuees.sum(),
        homes=[{"node": ids[node], "evacuees": evacuees[node]} for node in largest],
        home_count=len(nodes),
        obstacles=found,
        may_be_gated=bool(roads.cut_ends or roads.lost) and roads.reading.gated != "open",
        **values,
    )


def _nearest_on_this_shore(ground: Ground, stuck: Ints, havens: Flags) -> Ints:
    roads, xy = ground.roads, ground.sites.xy
    nodes = ground.sites.nearest(xy[stuck], havens)[0]
    if roads.water:
        water, candidates = Pieces.of(roads, roads.water), np.flatnonzero(havens)
        for index in np.flatnonzero(water.crossed(xy[stuck], xy[nodes])):
            near = candidates[nearest_points(xy[stuck[[index]]], xy[candidates], _HAVENS_TRIED)[0]]
            dry = near[~water.crossed(xy[np.full(len(near), stuck[index])], xy[near])]
            if len(dry):
                nodes[index] = dry[np.hypot(*(xy[dry] - xy[stuck[index]]).T).argmin()]
    return nodes


def _given(ground: Ground, placed: Placed, places: Places | None) -> Floats:
    """Where the user put the people, who may have been moved to a road or off a motorway since."""
    sites = ground.sites
    given = sites.xy[placed.node]
    if places and places.points is not None:
        given = places.points[placed.row]
    elif places and places.key in (*NODE_KEYS, "id"):
        named = np.array([sites.index.get(node, -1) for node in places.node_ids(ground.roads)])[placed.row]
        given = sites.xy[np.where(named < 0, placed.node, named)]
    return given


def _farthest_move(ground: Ground, placed: Placed, given: Floats, stuck: Ints, havens: Ints) -> Floats:
    """For each stuck node, how far its haven is from where any of its people were `given`."""
    sites = ground.sites
    starts, farthest = np.arange(len(sites)), np.zeros(len(sites))
    starts[stuck] = havens
    np.fmax.at(farthest, placed.node, np.hypot(*(given - sites.xy[starts[placed.node]]).T) * (placed.people > 0))
    return farthest[stuck]


def _follow_neighbours(
    ground: Ground, stuck: Ints, havens: Ints, is_barred: Flags, way_out: Flags, gaps: Callable[[Ints], Floats]
) -> None:
    """Who can drive round the water to a junction whose people are moved goes where those go, if that is near."""
    sites, steps = ground.sites, _steps_within(ground, ~way_out)
    is_wet = is_barred & ~((gaps(havens) > FARTHEST_MOVE_M) & ground.roads.has_scale)
    for index in np.flatnonzero(~is_barred):
        if is_wet.any() and (joined := sites.flags(reachable([sites.ids[stuck[index]]], steps))[stuck] & is_wet).any():
            joined &= (gaps(np.full_like(havens, havens[index])) <= FARTHEST_MOVE_M) | (not ground.roads.has_scale)
            havens[joined], is_barred[joined], is_wet[joined] = havens[index], False, False


def _steps_within(ground: Ground, marked: Flags) -> list[tuple[str, str]]:
    nodes = set(ground.sites.names(marked))
    return either_way(link for link in ground.roads.links if link.tail in nodes and link.head in nodes)


def _barred(ground: Ground, stuck: Ints, havens: Ints, gap: Floats, way_out: Flags) -> tuple[Flags, _Bars]:
    """Who would have to cross water or go far to reach their haven, and which of those it is."""
    roads, sites = ground.roads, ground.sites
    steps = _steps_within(ground, ~way_out)
    node_at = {roads.position[node]: node for node in sites.names(~way_out)}
    by_ferry = np.zeros(len(stuck), np.bool_)
    ferries = []
    for name, line in roads.ferries:
        landings = [node_at[point] for point in line if point in node_at]
        on_island = sites.flags(reachable(landings, steps))[stuck]
        if on_island.any():
            by_ferry |= on_island
            ferries.append(name)
    is_wet = np.zeros(len(stuck), np.bool_)
    if roads.water:
        is_wet = Pieces.of(roads, roads.water).crossed(sites.xy[stuck], sites.xy[havens])
    is_far = (gap > FARTHEST_MOVE_M) & roads.has_scale
    bars = _Bars(
        ferries=tuple(ferries[:3]),
        ferry_count=len(ferries),
        across_water=bool((is_wet & ~by_ferry).any()),
        too_far=bool((is_far & ~is_wet & ~by_ferry).any()),
    )
    return by_ferry | is_wet | is_far, bars


def warn_of_unreached(ground: Ground, named: list[str], evacuees: Ints) -> None:
    """Warn of the shelters and exits that the user named, and that no evacuee can reach."""
    roads = ground.roads
    if not named or roads.is_our_export:
        return
    steps = ((link.tail, link.head) for link in roads.links if link.capacity_per_hour > 0)
    reached = reachable(ground.sites.names(evacuees > 0), steps)
    unreached = [node for node in dict.fromkeys(named) if node not in reached]
    if not unreached:
        return
    first = unreached[0]
    behind = reachable([first], ((link.head, link.tail) for link in roads.links))
    lost = None
    if not any(link.head == first for link in roads.links):
        cause = "one_way"
    elif not behind.isdisjoint(reached):
        cause = "zero_capacity"
    else:
        cause = "cut_off"
        lost = next((road for road in roads.lost if behind.intersection(road.nodes)), None)
    roads.caution(
        ImportKind.UNREACHED_DESTINATIONS,
        places=map(roads.place, unreached[:4]),
        count=len(unreached),
        cause=cause,
        road=lost.as_values(roads.reading) if lost else None,
    )
