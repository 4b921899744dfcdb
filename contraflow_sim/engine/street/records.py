"""The state of a street run, as arrays of records that kernels change in place. Times are in seconds.

A link is one direction of a street: an edge, together with any that run beside it. An approach is a link, or
the driveways of a node, where evacuees wait to set off. A turn leads from an approach into a link.

Approaches are in the order of the ids of their heads, so the order of a scenario's rows decides nothing, and a
junction's lanes and turns lie together. Where traffic keeps left the map is mirrored: "right" is the kerb's side.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contraflow_sim.model.arrays import Floats, Ints, SmallInts
from contraflow_sim.model.network import Rates

Records = NDArray[Any]

_ALIGNMENT = 128
_KINDS = {"time": "f8", "large": "i8", "real": "f4", "whole": "i4", "small": "i2", "tiny": "u1", "flag": "?"}


def record_type(**names_of: str) -> np.dtype[Any]:
    """Records are kept small, and to a size that does not straddle the processor's cache lines."""
    kinds = [(names_of.get(kind, ""), dtype) for kind, dtype in _KINDS.items()]
    columns = [(name, kind) for names, kind in kinds for name in names.split()]
    size = 1 << (np.dtype(columns, align=True).itemsize - 1).bit_length()
    layout: Any = {"names": [name for name, _ in columns], "formats": [kind for _, kind in columns], "itemsize": size}
    made: np.dtype[Any] = np.dtype(layout, align=True)
    return made


def blank(count: int, dtype: np.dtype[Any], **values: ArrayLike) -> Records:
    memory = np.zeros(count * dtype.itemsize + _ALIGNMENT, np.uint8)
    made = memory[-memory.ctypes.data % _ALIGNMENT :][: count * dtype.itemsize].view(dtype)
    for name, value in values.items():
        made[name] = value
    return made


# `count` vehicles are on it, and `backlog` more queue before it. `stage` is its place in the route tables.
# It has `fork_count` turns other than U-turns. One that `is_last` ends at a destination, where drivers remember
# the `arrival_delay`.
# `cause` is what holds its queue: a link, or for a junction the driveways of its node.
# `enters_at` and `leaves_at` are angles that place it on a circle round its head and its tail.
APPROACH = record_type(
    time="free_time entry_free last_full delay_caused",
    real="headway lane_headway wave delay_suffered arrival_delay enters_at leaves_at",
    whole="tail head first_lane lane_count open_lanes first_turn turn_count first_edge "
    "storage count backlog stage cause entries",
    small="edge_count fork_count",
    flag="is_link is_last is_awaited is_watched is_marked is_ring is_second_phase is_diverted",
)
# Its vehicles run from `first` to `last`. The first has been at the stop line since `waiting_since`.
# At best, the last leaves at `clear_at`.
# `blocked_by` is the full lane that it waits for, and `calling` the turn for which it has asked to go next.
# Until `released_until` it is part of a broken gridlock, and holds up to `squeezed_room` of that ring's vehicles.
LANE = record_type(
    time="clear_at free_at left_at moved_at waiting_since released_until obstructed_until timed_total",
    whole="timed_count approach first last entered left storage first_place blocked_by calling squeezed_room visited",
    flag="is_crawling",
)
# It has `lanes` of its approach, and more if it `may_spread` and has most of the `share` of the traffic.
# `count` vehicles on the approach mean to take it, and at best the last is through at `served_until`.
# `stage` is that of its `target`. `flow` is its recent vehicles a second, as of `flow_at`, except for the
# `unseen` share of the time, from before the stream began.
# It gives way by its `rule` to turns of higher `rank`, and each vehicle will `hold` up those of the same for a time.
# An officer sends those with its range of lots into it, and they go on by that `detour`: see `diverts`.
TURN = record_type(
    time="served_until flow_at held_until called_since calls_at",
    real="share flow unseen critical_gap follow_up gap_headway slowness hold timed_total",
    whole="approach target stage lanes count rank rule arc timed_count",
    tiny="lots_from lots_to detour",
    flag="may_spread must_stop is_banned is_u_turn is_counted is_left is_main is_main_left has_rivals",
)
FREE, GAP, ROUNDABOUT_ENTRY, MERGING, ALL_WAY = range(5)
# `room` is what a destination still takes.
JUNCTION = record_type(
    time="gate_free green_from",
    real="gate_headway",
    whole="room control first_lane lane_count first_turn turn_count gate_profile booked_step booked_count gridlocks",
    flag="is_second_phase_green",
)
# Nobody may be booked on it from `open_until`, a step. `fair_turn` shares a link's traffic among its edges.
EDGE = record_type(
    time="headway fair_turn", whole="edge profile travel_steps booked_step booked_count", large="open_until"
)
# `step` is the first in which it is at its next node by the paper's rules, and at the end the step of its arrival.
# It follows one `row` of the route tables. Those for its `goal` start at `first_row`. It has queued for `delay`.
# It last left its route with `last_detour` still to go, or never if that is 0.
# It has drawn a `lot` if it is on a diverted approach, and has a `detour` once it has been diverted.
VEHICLE = record_type(
    time="due",
    large="step",
    real="delay last_detour",
    whole="origin row first_row goal behind lane turn edge exit",
    tiny="lot detour",
    flag="is_informed has_turned_round",
)
# A lane's next try. In the calendar, `place` and `next` are the lanes before and after it. Else `place` is in the heap.
TRY = record_type(time="time since", whole="place next")
# For a row of drivers and a stage: the time from entering it to safety, how much of that is delay, and the next turn.
ROUTE = record_type(time="to_go", real="delay", whole="turn")
COUNTERS = record_type(
    time="step_seconds busy_until idle_until shelter_full_at guest_back_at",
    large="next_slice",
    whole="planned heap_size move_count arrived watched_count newest_set searches",
    flag="is_shelter_full is_guest_back",
)

AT_HOME = NOT_OUT = -1
CAUGHT = -2


class Streets(NamedTuple):
    """`freed` holds for each place in a lane when it was last given up.

    `watched` lists the approaches that have vehicles or a remembered delay.
    A row of `moves` is a vehicle, the edge that it entered, and the step. `ways` has the links that `guests` follow.
    """

    counters: Records
    approaches: Records
    lanes: Records
    turns: Records
    junctions: Records
    edges: Records
    vehicles: Records
    tries: Records
    calendar: SmallInts
    heap: SmallInts
    freed: Floats
    watched: SmallInts
    moves: SmallInts
    arrivals: Ints
    rates: Rates
    routes: Records
    ways: SmallInts
