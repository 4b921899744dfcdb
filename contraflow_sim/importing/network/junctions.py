"""The junctions of an imported network: which links meet at what angles, their controls, and the side of the road."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.resources import files

import numpy as np

from contraflow_sim.importing.network.roads import DRIVEWAYS, MOTORWAYS, STOP, YIELD, Link, Roads
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.streets import Control
from contraflow_sim.model.units import counted
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Line

# A road's direction at a junction is taken over this distance, since its last metres are often drawn askew.
_SIGHT_M = 15
STRAIGHT_DEGREES, HAIRPIN_DEGREES = 45, 135
_MAPPED = {"traffic_signals": Control.SIGNAL, "mini_roundabout": Control.ROUNDABOUT, "give_way": Control.PRIORITY}
# The outlines are simplified, and may be off by about this much.
_DOUBT_M = 3000
_NODES_LOOKED_UP = 200


class Junctions:
    def __init__(self, roads: Roads, links: Iterable[Link]) -> None:
        self._roads = roads
        self._headings: dict[Line, float] = {}
        self.arriving: dict[str, list[Link]] = defaultdict(list)
        self.leaving: dict[str, list[Link]] = defaultdict(list)
        for link in links:
            if link.tail != link.head:
                self.arriving[link.head].append(link)
                self.leaving[link.tail].append(link)

    def is_junction(self, node: str) -> bool:
        """Whether three or more roads meet. Two of them may lead to the same node."""
        tails, heads = [link.tail for link in self.arriving[node]], [link.head for link in self.leaving[node]]
        neighbours = len({*tails, *heads})
        if neighbours > 2 or neighbours == len(tails) == len(heads):
            return neighbours > 2
        return (Counter(tails) | Counter(heads)).total() > 2

    def onward(self, link: Link) -> list[Link]:
        """The links that its traffic can take next without turning round."""
        back = self._way_back(link, [other for other in self.leaving[link.head] if other.head == link.tail])
        return [other for other in self.leaving[link.head] if other is not back]

    def _way_back(self, link: Link, returning: list[Link]) -> Link | None:
        if same := [other for other in returning if other.line == link.line[::-1]]:
            return same[0]
        return next((other for other in returning if not abs(self.angle(link, other)) < HAIRPIN_DEGREES), None)

    def feeding(self, link: Link) -> list[Link]:
        """The links whose traffic can enter it without turning round."""
        return [other for other in self.arriving[link.tail] if any(own is link for own in self.onward(other))]

    def straight_on(self, link: Link) -> Link | None:
        """Where its road goes on: round any bend, but only nearly straight across a junction."""
        best = min(self.onward(link), key=lambda other: abs(self.angle(link, other)), default=None)
        if best and self.is_junction(link.head) and not abs(self.angle(link, best)) <= STRAIGHT_DEGREES:
            return None
        return best

    def ahead(self, link: Link, metres: float, limit_m: float) -> Iterator[tuple[Link, float]]:
        """The approaches to the junctions along the road from a point `metres` before the link's head, and how far."""
        seen, own = set(), link
        while metres <= limit_m and id(own) not in seen:
            seen.add(id(own))
            if self.is_junction(own.head):
                yield own, metres
            if (following := self.straight_on(own)) is None:
                return
            own, metres = following, metres + self.length_m(following)

    def length_m(self, link: Link) -> float:
        return self._roads.drawn_length_m(link) if math.isnan(link.length_m) else link.length_m

    def angle(self, link: Link, following: Link) -> float:
        """Degrees of the turn: 0 is straight on, 90 left and -90 right. NaN without coordinates."""
        back, on = self._heading(self._roads.line_of(link)[::-1]), self._heading(self._roads.line_of(following))
        return (on - back) % 360 - 180

    def _heading(self, line: Line) -> float:
        if not line:
            return math.nan
        if line in self._headings:
            return self._headings[line]
        (x, y), roads = line[0], self._roads
        east, north = next((point for point in line[1:] if roads.length_m((line[0], point)) >= _SIGHT_M), line[-1])
        across = math.remainder(east - x, 360) * math.cos(math.radians(y)) if roads.lonlat else east - x
        return self._headings.setdefault(line, math.degrees(math.atan2(north - y, across)))


def tagged_control(tags: Mapping[str, str], *, at_junction: bool) -> Control | None:
    """By OpenStreetMap's rules, a stop sign on the junction itself is for every road unless it says otherwise."""
    if tags.get("highway") == "stop":
        is_for_all = tags.get("stop") == "all" or (at_junction and tags.get("stop") != "minor")
        return Control.ALL_WAY_STOP if is_for_all else Control.STOP
    return _MAPPED.get(tags.get("highway", ""))


def settle_right_of_way(roads: Roads, links: list[Link]) -> dict[str, str]:
    """The control of every node where these links meet. Their signs are brought into line with it."""
    junctions = Junctions(roads, links)
    _drop_signs_at_the_cut(roads, links, junctions)
    signs = Counter(link.sign for link in links)
    found, mapped, ramps = {}, 0, 0
    for node in dict.fromkeys(node for link in links for node in (link.tail, link.head)):
        stated, approaches = roads.controls.get(node), junctions.arriving[node]
        holds_anywhere = stated == Control.ROUNDABOUT or (stated is not None and roads.is_our_export)
        if not (holds_anywhere or junctions.is_junction(node)):
            if stated not in (None, Control.PRIORITY, Control.MERGE):
                roads.tally("Controls left out", "where fewer than three of the scenario's roads meet")
            continue
        found[node] = (_implied(approaches, junctions.leaving[node]) if stated is None else stated).word
        if stated is not None or any(link.sign for link in approaches):
            mapped += 1
        elif not roads.is_our_export:
            for ramp in _ending_ramps(approaches, junctions.leaving[node]):
                ramp.sign, ramps = YIELD, ramps + 1
    if found:
        kinds = ", ".join(f"{word} {count:,}" for word, count in Counter(found.values()).most_common())
        roads.notes.append(
            f"The map gives the control of {mapped:,} of {len(found):,} junctions. At the others, the greater road "
            f"has the right of way. The column 'control' has: {kinds}."
        )
    if signs[STOP] or signs[YIELD] or ramps:
        added = f", and a yield sign at the end of {counted(ramps, 'ramp')}" if ramps else ""
        roads.notes.append(
            f"The column 'sign' has {counted(signs[STOP], 'stop sign')} and {counted(signs[YIELD], 'yield sign')} "
            f"from the map{added}."
        )
    return found


def _drop_signs_at_the_cut(roads: Roads, links: list[Link], junctions: Junctions) -> None:
    """At an exit, the road that a sign gives way to may be gone."""
    before = Counter(link.head for link in roads.links)
    for link in links:
        if link.sign and len(approaches := junctions.arriving[link.head]) < before[link.head]:
            for signed in approaches if all(own.sign for own in approaches) else ():
                signed.sign = ""
                roads.tally("Signs left out", "at an exit, where the other road is cut away")


def _implied(approaches: list[Link], leaving: list[Link]) -> Control:
    signs = [link.sign for link in approaches]
    if STOP in signs:
        return Control.ALL_WAY_STOP if signs.count(STOP) == len(signs) > 1 else Control.STOP
    is_motorway = all(link.road_class in MOTORWAYS for link in (*approaches, *leaving))
    return Control.MERGE if is_motorway else Control.PRIORITY


def _ending_ramps(approaches: list[Link], leaving: list[Link]) -> list[Link]:
    """The ramps that end on a road which passes through. One that becomes the road has nobody to yield to."""

    def is_road(link: Link) -> bool:
        return not link.is_ramp and link.road_class not in DRIVEWAYS

    if not (ramps := [link for link in approaches if link.is_ramp]):
        return []
    entries = {link.tail for link in approaches if is_road(link)}
    return ramps if entries and len(entries | {link.head for link in leaving if is_road(link)}) >= 2 else []


def driving_side(roads: Roads, nodes: Sequence[str]) -> str:
    """The side of the road that traffic keeps to at these nodes: "left" or "right"."""
    xy = geo.as_array([roads.position[node] for node in nodes])
    xy = xy[~np.isnan(xy.sum(axis=1))]
    is_sure = True
    if roads.drive_on:
        side = roads.drive_on
        reason = "as the source says"
    elif roads.lonlat and len(xy):
        side, is_sure = _side_of_the_country(xy)
        reason = "as it does where the map lies"
    else:
        side = "right"
        reason = "which is assumed, as the source says neither that nor where it lies"
    other = "right" if side == "left" else "left"
    if is_sure:
        roads.notes.append(
            f'Traffic drives on the {side}, {reason}. To change it, set drive_on = "{other}" in scenario.toml.'
        )
    else:
        roads.caution(ImportKind.DRIVING_SIDE_IN_DOUBT, side=side, other_side=other)
    return side


def _side_of_the_country(lonlat: Floats) -> tuple[str, bool]:
    """The side at most of these points, and whether they all lie clear of any border where it changes."""
    sample = lonlat[:: len(lonlat) // _NODES_LOOKED_UP + 1]
    borders = _borders(sample[:, 1].min() - 1, sample[:, 1].max() + 1)
    is_left = _is_inside(sample, borders)
    side = "left" if is_left.mean() > 0.5 else "right"
    all_agree = bool(is_left.all() == is_left.any())
    return side, all_agree and _clearance_m(sample, borders) > _DOUBT_M


def _borders(south: float, north: float) -> Floats:
    """The straight pieces of the outlines of left-hand traffic in these latitudes, each as its start and its end."""
    lines = files(__package__).joinpath("left_hand_traffic.txt").read_text("utf-8").splitlines()
    rings = [geo.as_array(geo.parse_wkt_line(line)) for line in lines if not line.startswith("#")]
    pieces = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    near: Floats = pieces[(pieces[:, :, 1].max(axis=1) >= south) & (pieces[:, :, 1].min(axis=1) <= north)]
    return near


def _is_inside(xy: Floats, borders: Floats) -> Flags:
    """From inside an outline, the way due east crosses an odd number of pieces."""
    (x1, y1), (x2, y2) = borders[borders[:, 0, 1] != borders[:, 1, 1]].transpose(1, 2, 0)
    x, y = xy[:, :1], xy[:, 1:]
    crossed = ((y1 > y) != (y2 > y)) & (x < x1 + (y - y1) * (x2 - x1) / (y2 - y1))
    inside: Flags = crossed.sum(axis=1) % 2 == 1
    return inside


def _clearance_m(xy: Floats, borders: Floats) -> float:
    # Outlines are cut at the date line, which is no border.
    borders = borders[(abs(borders[:, :, 0]) != 180).any(axis=1)]
    scale = np.array([np.cos(np.radians(xy[:, 1].mean())), 1]) * np.radians(geo.EARTH_RADIUS_M)
    offset, step = (xy[:, None] - borders[:, 0]) * scale, (borders[:, 1] - borders[:, 0]) * scale
    along = ((offset * step).sum(axis=2) / (step**2).sum(axis=1)).clip(0, 1)
    return float(np.linalg.norm(offset - along[..., None] * step, axis=2).min(initial=np.inf))
