"""Share the count of an area among its junctions, by the homes that the map shows near each."""

from dataclasses import dataclass

import numpy as np

from contraflow_sim.importing.network.nearest import Pieces, Sites, nearest_points
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.network.streets import streets
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted

EVEN, BUILDINGS = "even", "buildings"
_FEWEST_HOMES = 10
# People to a mapped home: so few show that none is missing, and so many that most are.
_FULL_HOUSE, _BEYOND_BELIEF = 5, 50
_NEAR_M, _MAPPED_SHARE = 200, 0.5


@dataclass(frozen=True)
class Dwellings:
    """The residential buildings of the zone, each with its `homes` and its `node`.

    `is_mapped` marks the nodes that have a building of any kind nearby.
    """

    xy: Floats
    homes: Floats
    node: Ints
    is_mapped: Flags
    is_asked_for: bool

    def suffice(self, people: Floats, homes: Floats, mapped_share: Floats) -> Flags:
        """For each area, whether the map seems to show its homes."""
        most = np.where(mapped_share >= _MAPPED_SHARE, _BEYOND_BELIEF, _FULL_HOUSE) * homes
        enough: Flags = (homes > 0) & (self.is_asked_for | ((people <= most) & (self.homes.sum() >= _FEWEST_HOMES)))
        return enough

    def say(self, roads: Roads, used: Flags, junctions: Ints) -> None:
        """Note the buildings that are `used`, and warn if most of these `junctions` have none."""
        roads.notes.append(
            f"People are placed by {counted(int(used.sum()), 'residential building')} of the map, with an estimated "
            f"{self.homes[used].sum():,.0f} homes. --spread even ignores them."
        )
        if not len(junctions):
            return
        mapped = self.is_mapped[junctions].mean()
        if mapped < _MAPPED_SHARE:
            roads.caution(ImportKind.FEW_BUILDINGS_MAPPED, share=1 - mapped, within_m=_NEAR_M)


def find_dwellings(roads: Roads, sites: Sites, zone: Zone | None, homes: Flags, spread: str | None) -> Dwellings | None:
    """None where the zone has no residential building, or they are not wanted."""
    if spread == EVEN:
        return None
    xy, counts = roads.flat(roads.buildings[:, :2]), roads.buildings[:, 2]
    rows = np.flatnonzero(counts)
    if zone and len(rows):
        rows = rows[((xy[rows] >= zone.bounds[0]) & (xy[rows] <= zone.bounds[1])).all(axis=1)]
        rows = rows[zone.distance(xy[rows]) == 0]
    if not len(rows):
        if spread == BUILDINGS:
            raise InputError(
                f"--spread buildings: {roads.source} has no residential building in the zone. "
                "Give an OpenStreetMap file that has them, or leave the option out."
            )
        return None
    is_mapped = np.zeros(len(sites), np.bool_)
    is_mapped[homes] = np.hypot(*(xy[nearest_points(sites.xy[homes], xy, 1)[:, 0]] - sites.xy[homes]).T) <= _NEAR_M
    return Dwellings(
        xy[rows], counts[rows], along_streets(roads, sites, homes, xy[rows]), is_mapped, spread is not None
    )


def along_streets(roads: Roads, sites: Sites, homes: Flags, points: Floats) -> Ints:
    """For each point, the nearer end of its nearest street. The nearest junction may be on another street."""
    is_home, index = homes.tolist(), sites.index
    links = [link for link in streets(roads) if is_home[index[link.tail]] or is_home[index[link.head]]]
    if not links or roads.centroids:
        return sites.nearest(points, homes)[0]
    line, share, _ = Pieces.of(roads, [roads.line_of(link) for link in links]).near(points, 6)
    ends = np.array([(index[link.tail], index[link.head]) for link in links])[line[:, 0]]
    tail, head = ends.T
    is_at_tail: Flags = homes[tail] & ((share[:, 0] <= 0.5) | ~homes[head])
    nodes: Ints = ends[np.arange(len(ends)), np.where(is_at_tail, 0, 1)]
    return nodes
