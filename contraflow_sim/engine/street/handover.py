"""Carry a run over to a new layout, when a road has been reversed. Everything that was there keeps its state."""

import numpy as np

from contraflow_sim.engine.street.constants import NONE
from contraflow_sim.engine.street.layout import Layout, spans
from contraflow_sim.engine.street.queues import join_all
from contraflow_sim.engine.street.records import Records, Streets
from contraflow_sim.model.arrays import Ints

_OF_JUNCTIONS = "gate_free green_from is_second_phase_green booked_step booked_count gridlocks room"
_OF_APPROACHES = "entry_free last_full delay_caused delay_suffered arrival_delay backlog entries"
_OF_LANES = (
    "clear_at free_at left_at moved_at waiting_since released_until obstructed_until squeezed_room is_crawling "
    "timed_total timed_count"
)
_OF_TURNS = "share served_until flow unseen flow_at gap_headway held_until timed_total timed_count count"


def in_order(streets: Streets, lane: int) -> list[int]:
    """A lane's vehicles, from its front."""
    found, behind = [int(streets.lanes["first"][lane])], streets.vehicles["behind"]
    while found[-1] != NONE:
        found.append(int(behind[found[-1]]))
    return found[:-1]


def hand_over(old: Streets, before: Layout, old_arcs: Records, new: Streets, after: Layout, arcs: Records) -> None:
    """Routes stay as drivers last chose them. Those from a link that is new are the ones that `new` has."""
    approach, links = after.driveways[old.approaches["head"]], before.links
    approach[links] = after.link_of[before.edge_of(links)]
    _copy(old.junctions, new.junctions, np.arange(len(old.junctions)), _OF_JUNCTIONS)
    _copy(old.approaches, new.approaches, approach, _OF_APPROACHES)
    new.approaches["cause"][approach] = approach[old.approaches["cause"]]
    _copy(old.edges, new.edges, _places(old.edges["edge"], new.edges["edge"]), "booked_step booked_count")
    _copy(old.counters, new.counters, np.zeros(1, np.int64), "next_slice busy_until arrived newest_set")
    new.arrivals[:] = old.arrivals
    new.ways[:] = np.append(approach, NONE)[old.ways]

    keys = new.turns["approach"].astype(np.int64) << 32 | new.turns["target"]
    turn = _places(approach[old.turns["approach"]] << 32 | approach[old.turns["target"]], keys)
    _copy(old.turns, new.turns, turn, _OF_TURNS)
    arcs["delay"][new.turns["arc"][turn[old_arcs["turn"]]]] = old_arcs["delay"]
    staged = np.flatnonzero(old.approaches["stage"] != NONE)
    routes = old.routes[:, old.approaches["stage"][staged]]
    routes["turn"] = np.append(turn, NONE)[routes["turn"]]
    new.routes[:, new.approaches["stage"][approach[staged]]] = routes
    new.vehicles["turn"] = np.append(turn, NONE)[new.vehicles["turn"]]

    owner, place = spans(old.approaches["lane_count"])
    lane = new.approaches["first_lane"][approach[owner]] + place
    _copy(old.lanes, new.lanes, lane, _OF_LANES)
    _copy_free_places(old, new, lane)
    inside = [vehicle for own in np.flatnonzero(old.lanes["first"] != NONE).tolist() for vehicle in in_order(old, own)]
    join_all(new, lane[new.vehicles["lane"][inside]], np.array(inside, np.int64))
    # Delays that drivers remember must go on fading, though nobody may be there.
    watched = np.unique(approach[old.watched[: old.counters["watched_count"][0]]])
    new.watched[: len(watched)], new.counters["watched_count"] = watched, len(watched)
    new.approaches["is_watched"][watched] = True


def _places(wanted: Ints, keys: Ints) -> Ints:
    order = np.argsort(keys)
    return order[np.searchsorted(keys, wanted, sorter=order)]


def _copy(old: Records, new: Records, place: Ints, columns: str) -> None:
    for column in columns.split():
        new[column][place] = old[column]


def _copy_free_places(old: Streets, new: Streets, lane: Ints) -> None:
    """When each place was given up. A lane whose length has changed starts afresh."""
    same = np.flatnonzero(old.lanes["storage"] == new.lanes["storage"][lane])
    new.lanes["left"][lane[same]] = new.lanes["entered"][lane[same]] = old.lanes["left"][same]
    group, place = spans(old.lanes["storage"][same])
    freed = old.freed[old.lanes["first_place"][same[group]] + place]
    new.freed[new.lanes["first_place"][lane[same[group]]] + place] = freed
