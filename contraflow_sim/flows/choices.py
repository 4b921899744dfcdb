"""Every contraflow plan of a scenario at once: its edges, then a reversed copy of each reversible one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from contraflow_sim.flows.bounds import Bound, lower_bound
from contraflow_sim.graph.kernels import inlined
from contraflow_sim.graph.rates import admitted
from contraflow_sim.model.arrays import Flags, Ints, totals
from contraflow_sim.model.hazard import Exposure, Hazard
from contraflow_sim.model.network import SHUT, Network
from contraflow_sim.model.reversal import may_reverse, reverse_edges, reversible_lanes
from contraflow_sim.model.scenario import Scenario

# A command and its method both ask, and the same network lets them share its bound.
_KNOWN = WeakKeyDictionary[Scenario, dict[bool, tuple[Ints, Network, Ints]]]()
Direction = TypeVar("Direction", int, Ints)


@inlined
def opposite(direction: Direction) -> Direction:
    """The other direction of the same road, as `Choices.direction` numbers them. Kernels may call it too."""
    return direction ^ 1


@dataclass(frozen=True, eq=False)
class Choices:
    """Choice k reverses the scenario's edge `edge[k]`, which opens arc `first_arc + k` of `both_ways`.

    A set of choices is a mask. All `configured` networks number their arcs alike, so a schedule for one
    is a starting point for another.
    """

    scenario: Scenario
    edge: Ints
    both_ways: Network
    # What is left of the edge in its own direction once it is reversed.
    kept_profile: Ints

    def __len__(self) -> int:
        return len(self.edge)

    @property
    def first_arc(self) -> int:
        return len(self.scenario.edges)

    @property
    def nothing(self) -> Flags:
        return np.zeros(len(self), np.bool_)

    @cached_property
    def direction(self) -> Ints:
        """A number for each choice's pair of nodes. The two directions of a road differ in the last bit."""
        tail, head = self.both_ways.tail[self.edge], self.both_ways.head[self.edge]
        pair = np.minimum(tail, head) * self.both_ways.node_count + np.maximum(tail, head)
        numbers: Ints = 2 * np.unique(pair, return_inverse=True)[1] + (tail > head)
        return numbers

    @property
    def kept_profiles(self) -> Ints:
        """The profile of each arc of `both_ways` if its choice is taken."""
        profile = self.both_ways.edge_profile.copy()
        profile[self.edge] = self.kept_profile
        return profile

    def opposed(self, chosen: Flags) -> Flags:
        """The choices that are ruled out because the other half of their road is chosen."""
        return np.isin(opposite(self.direction), self.direction[chosen])

    def has_opposites(self, chosen: Flags) -> bool:
        return bool((chosen & self.opposed(chosen)).any())

    def oriented(self, flow: Ints, time: int) -> Flags:
        """The reversals that point each edge the way that most of a flow on `both_ways` went by `time`."""
        kept = self.both_ways.with_profiles(self.kept_profiles).with_edges(self.edge)
        displaced = flow[self.edge] - admitted(kept, np.zeros_like(self.edge), time + 1 - kept.travel_time)
        gain = flow[self.first_arc :][: len(self)] - np.maximum(displaced, 0)
        by_direction = totals(self.direction, np.maximum(gain, 0), 2 * len(self) + 2)
        # Only one half of a road may be reversed. Adding the last bit breaks ties.
        mine = 2 * by_direction[self.direction] + (self.direction & 1)
        theirs = 2 * by_direction[opposite(self.direction)]
        chosen: Flags = (gain > 0) & (mine > theirs)
        return chosen

    def configured(self, chosen: Flags) -> Network:
        profile = self.both_ways.edge_profile.copy()
        profile[self.edge[chosen]] = self.kept_profile[chosen]
        profile[self.first_arc :][~chosen] = SHUT
        return self.both_ways.with_profiles(profile)

    def exposure(self, hazard: Hazard) -> Exposure:
        """One of the scenario's hazards, on the arcs of `both_ways`."""
        return hazard.with_copies(self.edge).in_steps(self.scenario.settings.order_at, self.scenario.step_seconds)

    def only(self, kept: Flags) -> "Choices":
        arcs = np.append(np.arange(self.first_arc), self.first_arc + np.flatnonzero(kept))
        return Choices(self.scenario, self.edge[kept], self.both_ways.with_edges(arcs), self.kept_profile[kept])

    @cached_property
    def bound(self) -> Bound:
        """A lower bound on the time of every plan."""
        return lower_bound(self.both_ways, any_rounding=self.scenario.settings.keep_lanes > 0)


def all_choices(scenario: Scenario, *, along_closures: bool = False) -> Choices:
    known = _KNOWN.setdefault(scenario, {})
    if along_closures not in known:
        known[along_closures] = _work_out(scenario, along_closures)
    return Choices(scenario, *known[along_closures])


def _work_out(scenario: Scenario, along_closures: bool) -> tuple[Ints, Network, Ints]:
    network, edge = scenario.network, np.flatnonzero(may_reverse(scenario, along_closures=along_closures))
    # Reversing all at once is no legal plan, but it gives each reversed edge its capacity over time.
    turned = reverse_edges(scenario, edge, reversible_lanes(scenario)[edge]).network
    turned_profile = np.where(turned.edge_profile == SHUT, SHUT, turned.edge_profile + len(network.profiles))
    both_ways = replace(
        network,
        tail=np.append(network.tail, network.head[edge]),
        head=np.append(network.head, network.tail[edge]),
        travel_time=np.append(network.travel_time, network.travel_time[edge]),
        edge_profile=np.append(network.edge_profile, turned_profile[edge]),
        profiles=network.profiles + turned.profiles,
    )
    kept = turned_profile[network.edge_count :] if scenario.settings.keep_lanes else np.full(len(edge), SHUT)
    return edge, both_ways, kept
