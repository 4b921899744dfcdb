"""People who have no road out, who are moved a short way or stay, and destinations that nobody can reach."""

from collections.abc import Callable
from functools import partial

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.network.sites import Pieces, either_way, nearest_points, spread
from contraflow_sim.importing.people.obstacles import Ways
from contraflow_sim.importing.people.placing import FARTHEST_MOVE_M, Ground, Placed
from contraflow_sim.importing.places.causes import what_became_of
from contraflow_sim.importing.places.counts import NODE_KEYS, Places
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import listed

_HAVENS_TRIED = 50
# With more than this share stranded, the scenario is hardly the one that was meant.
_MANY = 0.1


def new_homes(ways: Ways, evacuees: Ints, placed: Placed, places: Places | None, rule: str | None) -> Ints:
    """For each node, where its people start: at the nearest home with a way out, if the `rule` lets them move."""
    ground, way_out = ways.ground, ways.way_out
    roads, sites, stuck = ground.roads, ground.sites, np.flatnonzero((evacuees > 0) & ~way_out)
    starts, havens = np.arange(len(sites)), ground.homes & way_out & sites.located
    if not len(stuck):
        return starts
    staying, why, messages = stuck, "", []
    if rule != "keep" and havens.any() and sites.located[stuck].all():
        nodes = _nearest_on_this_shore(ground, stuck, havens)
        gaps = partial(_farthest_move, ground, placed, _given(ground, placed, places), stuck)
        is_barred = np.zeros(len(stuck), np.bool_)
        if not rule:
            is_barred = _barred(ground, stuck, nodes, gaps(nodes), way_out)[0]
            _follow_neighbours(ground, stuck, nodes, is_barred, way_out, gaps)
        if is_barred.any():
            why = _barred(ground, stuck[is_barred], nodes[is_barred], gaps(nodes)[is_barred], way_out)[1]
        staying, moving = stuck[is_barred], stuck[~is_barred]
        starts[moving] = nodes[~is_barred]
        if len(moving):
            distance = f", at most {gaps(nodes)[~is_barred].max():,.0f} m away" if roads.has_scale else ""
            fate = f"They are moved to the nearest junction with a way out{distance}."
            messages.append((moving, f"{fate} --unreachable keep leaves them in place."))
    if len(staying):
        fate = f"{why}They stay there, so a run fails unless a reversal or a new edge frees them."
        other = " --unreachable move starts them at the nearest junction with a way out, however far."
        messages.append((staying, fate + other * bool(why)))
    is_many = bool(evacuees[stuck].sum() > _MANY * evacuees.sum())
    # Each that is put first goes before the last, so the larger group leads.
    for group, fate in sorted(messages, key=lambda own: int(evacuees[own[0]].sum())):
        # The search takes up to a fifth of an import's time, which a few short moves are not worth.
        cause = ways.explain(group, evacuees) if is_many or group is staying else _hint(roads)
        roads.caution(f"{_who(ground, evacuees, group)} {cause} {fate}", first=is_many)
    return starts


def _hint(roads: Roads) -> str:
    gates = "; --gated open may find it" if roads.cut_ends or roads.lost else ""
    return f"Check that they really have a road out{gates * (roads.reading.gated != 'open')}."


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
        if is_wet.any() and (joined := sites.flags(spread([sites.ids[stuck[index]]], steps))[stuck] & is_wet).any():
            joined &= (gaps(np.full_like(havens, havens[index])) <= FARTHEST_MOVE_M) | (not ground.roads.has_scale)
            havens[joined], is_barred[joined], is_wet[joined] = havens[index], False, False


def _steps_within(ground: Ground, marked: Flags) -> list[tuple[str, str]]:
    nodes = set(ground.sites.names(marked))
    return either_way(link for link in ground.roads.links if link.tail in nodes and link.head in nodes)


def _who(ground: Ground, evacuees: Ints, nodes: Ints) -> str:
    largest_first = sorted(nodes.tolist(), key=lambda node: -evacuees[node])
    where = listed((f"{evacuees[node]:,} at {ground.roads.place(ground.sites.ids[node])}" for node in largest_first), 4)
    return f"{evacuees[nodes].sum():,} of {evacuees.sum():,} evacuees cannot reach an exit on this map ({where})."


def _barred(ground: Ground, stuck: Ints, havens: Ints, gap: Floats, way_out: Flags) -> tuple[Flags, str]:
    """Who would have to cross water or go far, and the reason in words."""
    roads, sites = ground.roads, ground.sites
    cut_off, steps = sites.names(~way_out), _steps_within(ground, ~way_out)
    by_ferry, names = np.zeros(len(stuck), np.bool_), list[str]()
    node_at = {roads.position[node]: node for node in cut_off}
    for name, line in roads.ferries:
        island = sites.flags(spread([node_at[point] for point in line if point in node_at], steps))[stuck]
        by_ferry, names = by_ferry | island, names + [name] * bool(island.any())
    is_wet = Pieces.of(roads, roads.water).crossed(sites.xy[stuck], sites.xy[havens]) if roads.water else by_ferry
    is_far = (gap > FARTHEST_MOVE_M) & roads.has_scale
    reasons = (
        f"Nobody is moved past a ferry ({listed(names, 3)}). " * bool(names),
        "Water lies between them and the nearest road out. " * bool((is_wet & ~by_ferry).any()),
        "The nearest road out is over 1 km away. " * bool((is_far & ~is_wet & ~by_ferry).any()),
    )
    return by_ferry | is_wet | is_far, "".join(reasons)


def warn_of_unreached(ground: Ground, named: list[str], evacuees: Ints) -> None:
    """A shelter or exit that the user named may be on the map and still be of no use."""
    roads, sites = ground.roads, ground.sites
    if not named or roads.is_our_export:
        return
    steps = ((link.tail, link.head) for link in roads.links if link.capacity_per_hour > 0)
    reached = spread(sites.names(evacuees > 0), steps)
    if not (unreached := [node for node in dict.fromkeys(named) if node not in reached]):
        return
    node = unreached[0]
    arriving = [link for link in roads.links if link.head == node]
    behind = spread([node], ((link.head, link.tail) for link in roads.links))
    lost = next((road for road in roads.lost if behind.intersection(road.nodes)), None)
    if not arriving:
        why = "has only one-way roads that lead away from it, so it needs a reversal"
    elif not behind.isdisjoint(reached):
        why = "lies past a road whose capacity is 0"
    else:
        why = "is on roads that are cut off from theirs"
        why += f", and that meet {what_became_of(lost, roads.reading)}" if lost else ""
    roads.caution(
        f"No evacuee can reach {len(unreached):,} of the given destinations ({listed(unreached, 4)}). "
        f"Node {node} {why}. Name another node, or correct the map."
    )
