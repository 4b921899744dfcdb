"""What each turn is: its kind of movement, its rank, the gap that it needs, and the lanes that it may use."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.engine.street import constants as c
from contraflow_sim.engine.street.arms import HEAD_ON, Arms
from contraflow_sim.engine.street.constants import NONE
from contraflow_sim.engine.street.layout import Layout
from contraflow_sim.engine.street.records import ALL_WAY, FREE, GAP, MERGING, ROUNDABOUT_ENTRY, Records
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import Control, Sign, as_directed, turns_in_force

# The two directions of a road lie this far apart on the circle round a junction, in radians.
_HALF_ROAD = 1e-4
# The kinds of movement, from the lowest rank to the highest, and their gaps.
_LEFT, _ACROSS, _RIGHT, _MAIN_LEFT, _MAIN = range(5)
_GAPS = np.array([c.LEFT_FROM_MINOR, c.ACROSS_FROM_MINOR, c.RIGHT_FROM_MINOR, c.LEFT_OFF_MAIN, c.ACROSS_FROM_MINOR])
# The levels of approaches: with a stop sign, with a yield sign, on a lesser road, and on the main road.
_MINOR_ROAD, _MAIN_ROAD = 2, 3
_SIGNALS = Control.SIGNAL, Control.TIMED_SIGNAL
# No control applies to those who leave a driveway.
_DRIVEWAY = -1


def place_round_junctions(layout: Layout, arms: Arms) -> None:
    """Put each link on the circles round its two junctions, and each approach's turns in order from right to left."""
    approaches, turns, links = layout.approaches, layout.turns, layout.links
    edges = layout.edge_of(links)
    for column, arm, side in (("enters_at", arms.entering, _HALF_ROAD), ("leaves_at", arms.leaving, -_HALF_ROAD)):
        approaches[column] = np.nan
        approaches[column][links] = (arms.angle[arm[edges]] + side) % (2 * np.pi)
    sweep = _anticlockwise(approaches["enters_at"][turns["approach"]], approaches["leaves_at"][turns["target"]])
    turns["target"] = turns["target"][np.lexsort((sweep, turns["approach"]))]
    source, target = turns["approach"], turns["target"]
    turns["is_u_turn"] = approaches["head"][target] == approaches["tail"][source]
    turns["stage"] = approaches["stage"][target]
    approaches["fork_count"] = np.bincount(source, ~turns["is_u_turn"], len(approaches))


def _anticlockwise(start: Floats, end: Floats) -> Floats:
    """From just over 0 for the sharpest right turn to a full circle for turning round."""
    sweep: Floats = 2 * np.pi - (start - end) % (2 * np.pi)
    return sweep


class _Movements(NamedTuple):
    """For each turn: the arms that it comes from and leads to, its node and that node's control, its angle and kind."""

    arm: Ints
    onto: Ints
    node: Ints
    control: Ints
    sweep: Floats
    kind: Ints


def set_rules(layout: Layout, arms: Arms, scenario: Scenario, control: Ints, lapsed: Flags) -> None:
    """Fill in how each turn is controlled. Its lanes and headways must be open. `lapsed` marks turn rules to ignore."""
    approaches, turns, links = layout.approaches, layout.turns, layout.links
    in_force = turns_in_force(scenario, control) & ~lapsed
    layout.junctions["control"] = control = _as_signed(arms, as_directed(scenario, control))
    if not len(turns):
        return
    arm_in, arm_out = np.zeros((2, len(approaches)), np.int64)
    arm_in[links], arm_out[links] = arms.entering[layout.edge_of(links)], arms.leaving[layout.edge_of(links)]
    is_on_main = (arms.mates == np.arange(len(arms.node))[:, None]).any(axis=1)
    approaches["is_second_phase"][links] = ~is_on_main[arm_in[links]]
    is_ring = (control == Control.ROUNDABOUT)[[approaches["tail"][links], approaches["head"][links]]].all(axis=0)
    approaches["is_ring"][links] = is_ring & arms.is_one_way[arm_in[links]]

    source, node = turns["approach"], approaches["head"][turns["approach"]]
    arm, onto, level = arm_in[source], arm_out[turns["target"]], _levels(arms, control, is_on_main)
    sweep = _anticlockwise(arms.angle[arm], arms.angle[onto])
    kind = _kinds(arms, arm, onto, level[arm] >= _MAIN_ROAD, turns["is_u_turn"])
    moves = _Movements(arm, onto, node, np.where(approaches["is_link"][source], control[node], _DRIVEWAY), sweep, kind)
    turns["is_left"] = (sweep > np.pi + HEAD_ON) | turns["is_u_turn"]
    turns["is_main"], turns["is_main_left"] = kind >= _MAIN_LEFT, kind == _MAIN_LEFT
    _set_ranks(layout, arms, moves, level)
    _set_gaps(layout, arms, moves)
    _set_lanes(layout, scenario, in_force)
    _set_headways(layout, arms, moves)


def _set_ranks(layout: Layout, arms: Arms, moves: _Movements, level: Ints) -> None:
    """Who stops, who gives way by which rule, and to whom."""
    turns, arm, control = layout.turns, moves.arm, moves.control
    sign, is_signal = arms.sign[arm], np.isin(control, _SIGNALS)
    obeys_signs = np.isin(control, (Control.PRIORITY, Control.STOP, Control.MERGE))
    stops = obeys_signs & ((sign == Sign.STOP) | ((control == Control.STOP) & ~turns["is_main"]))
    # At a merge, and where a ramp ends on a freeway, nobody waits at a stop line.
    is_merge = (control == Control.MERGE) | (arms.is_ramp[arm] & arms.is_freeway[arms.mates[arm]].all(axis=1))
    merges = obeys_signs & is_merge & ~stops & (arms.is_ramp[arm] | (sign == Sign.YIELD))
    is_ranked = obeys_signs & ~merges & (stops | (control != Control.MERGE))
    is_entry = (control == Control.ROUNDABOUT) & ~layout.approaches["is_ring"][turns["approach"]]
    top_level = np.zeros(len(layout.junctions), np.int64)
    np.maximum.at(top_level, arms.node, level)
    gives_way = is_ranked & ((moves.kind < _MAIN) | (level[arm] < top_level[moves.node]))
    gives_way |= is_signal & turns["is_left"]
    rules = [merges | (control == _DRIVEWAY), control == Control.ALL_WAY_STOP, is_entry, gives_way]
    turns["rule"] = np.select(rules, [MERGING, ALL_WAY, ROUNDABOUT_ENTRY, GAP], FREE)
    highest = len(_GAPS) * (level.max() + 1)
    rank = np.where(is_ranked, len(_GAPS) * level[arm] + moves.kind, highest - (is_entry | gives_way))
    turns["rank"] = np.where(control == _DRIVEWAY, -2, np.where(merges, -1, rank))
    turns["must_stop"] = stops | is_entry


def _as_signed(arms: Arms, control: Ints) -> Ints:
    """Where there are signs, they say whether a junction is an all-way stop."""
    entries, stops, signed = (
        np.bincount(arms.node, arms.is_entered & chosen, len(control))
        for chosen in (True, arms.sign == Sign.STOP, arms.sign > 0)
    )
    by_signs = (signed > 0) & np.isin(control, (Control.PRIORITY, Control.STOP, Control.ALL_WAY_STOP))
    is_all_way = (stops == entries) & ((entries > 1) | (control == Control.ALL_WAY_STOP))
    return np.where(by_signs, np.where(is_all_way, Control.ALL_WAY_STOP, Control.PRIORITY), control)


def _levels(arms: Arms, control: Ints, is_on_main: Flags) -> Ints:
    """Each arm's right of way. Where several could be the main road, the greater class goes first."""
    is_tied = arms.is_tied & (control[arms.node] != Control.STOP)
    is_main = (is_on_main | is_tied) & (arms.sign == Sign.NONE)
    return np.where(is_main, _MAIN_ROAD + arms.grade * is_tied, _MINOR_ROAD - arms.sign)


def _kinds(arms: Arms, arm: Ints, onto: Ints, is_main: Flags, is_u_turn: Flags) -> Ints:
    """By where a turn leads in relation to the main road, so that it holds where that road bends too."""
    mates, start = arms.mates[arm], arms.angle[arm]
    sweep = np.where(is_u_turn, 2 * np.pi, _anticlockwise(start, arms.angle[onto]))
    first, second = np.sort(_anticlockwise(start[:, None], arms.angle[mates]), axis=1).T
    is_unmapped, joins = np.isnan(sweep + first + second), (mates == onto[:, None]).any(axis=1)
    is_off_main = np.where(is_unmapped, ~joins | is_u_turn, sweep > first)
    is_off_main = np.where(arms.is_tied[arm], ~arms.is_tied[onto] & ~(sweep < np.pi + HEAD_ON), is_off_main)
    is_right = np.where(is_unmapped, joins, sweep <= first)
    is_left = (sweep >= second) | (mates == arm[:, None]).any(axis=1)
    return np.select([is_main & is_off_main, is_main, is_right, is_left], [_MAIN_LEFT, _MAIN, _RIGHT, _LEFT], _ACROSS)


def _set_gaps(layout: Layout, arms: Arms, moves: _Movements) -> None:
    turns, is_signal = layout.turns, np.isin(moves.control, _SIGNALS)
    kind = np.where(turns["rule"] == MERGING, _RIGHT, moves.kind)
    has_lanes = layout.approaches["open_lanes"][turns["approach"]] > 1
    is_wide = np.bincount(moves.node, has_lanes & (kind >= _MAIN_LEFT))[moves.node] > 0
    critical_gap, follow_up = _GAPS[kind, is_wide.astype(np.int64)].T
    critical_gap -= c.T_JUNCTION_RELIEF * ((kind == _LEFT) & (_live_arms(arms, moves) < 4))
    is_rolling = (turns["rule"] == ROUNDABOUT_ENTRY) | (~turns["must_stop"] & (kind != _MAIN_LEFT))
    turns["critical_gap"] = np.where(is_signal, c.LEFT_ON_GREEN[0], critical_gap)
    turns["follow_up"] = np.select([is_signal, is_rolling], [c.LEFT_ON_GREEN[1], c.ROLLING_FOLLOW_UP], follow_up)


def _set_headways(layout: Layout, arms: Arms, moves: _Movements) -> None:
    """How much a turn slows its lane when there is nobody to give way to, and how long it holds up its equals."""
    turns, control, live_arms = layout.turns, moves.control, _live_arms(arms, moves)
    usual = np.maximum(layout.approaches["lane_headway"][turns["approach"]], c.SAME_TIME)
    bends = [turns["is_left"], moves.sweep < np.pi - HEAD_ON]
    at_signal = np.select(bends, [c.LEFT_TURN_EQUIVALENT, c.RIGHT_TURN_EQUIVALENT], 1)
    leaves_main = (arms.mates[moves.arm] != moves.onto[:, None]).all(axis=1) & ~arms.is_tied[moves.onto]
    least = np.select([moves.kind < _MAIN, leaves_main & bends[1]], [turns["follow_up"], c.RIGHT_OFF_MAIN], 0)
    least *= np.isin(control, (Control.PRIORITY, Control.STOP)) & (turns["rule"] != MERGING)
    # An officer gives a turn the right of way, but cannot make its corner any wider.
    is_officer, is_off_main = control == Control.OFFICER, (moves.kind < _MAIN) | leaves_main
    least += np.select(bends, [c.LEFT_OFF_MAIN[0][1], c.RIGHT_OFF_MAIN], 0) * (is_officer & is_off_main)
    turns["slowness"] = np.where(np.isin(control, _SIGNALS), at_signal, np.maximum(least * (live_arms > 2) / usual, 1))
    is_crossroads = (live_arms > 3) & ~is_officer & (control != Control.MERGE)
    hold = np.where(is_crossroads, c.TAKING_TURNS, np.minimum(usual * turns["slowness"], c.TAKING_TURNS))
    # Between streams that cross, an officer loses as much time as a signal.
    turns["hold"] = hold / turns["lanes"] * np.where(is_officer, c.CYCLE / (c.CYCLE - 2 * c.LOST_TIME), 1)


def _live_arms(arms: Arms, moves: _Movements) -> Floats:
    """At each turn's junction. A dead end where nobody lives does not make a junction of a bend."""
    count: Floats = np.bincount(arms.node, arms.is_live)[moves.node].astype(np.float64)
    return count


def _set_lanes(layout: Layout, scenario: Scenario, in_force: Flags) -> None:
    """A turn has as many lanes as both its roads have, unless the scenario says fewer and no officer is there."""
    approaches, turns, rules = layout.approaches, layout.turns, scenario.turns
    source, target = turns["approach"], turns["target"]
    row = _rows_of(scenario, approaches, turns)
    row = np.where(np.append(in_force, False)[row], row, NONE)
    limit = np.append(np.where(rules.allowed, rules.lanes, np.nan), np.nan)[row]
    turns["is_banned"] = ~np.append(rules.allowed, True)[row]
    lanes = np.fmin(np.minimum(approaches["open_lanes"][source], approaches["open_lanes"][target]), limit)
    turns["lanes"] = np.where(turns["is_u_turn"], 1, np.maximum(lanes, 1))
    turns["may_spread"] = np.isnan(limit) & ~turns["must_stop"] & (turns["rule"] != ALL_WAY)
    # Markings fix where the lanes lie only if they are known for every turn.
    unmarked = np.isnan(limit) & ~turns["is_u_turn"] & ~turns["is_banned"]
    approaches["is_marked"] = np.bincount(source, unmarked, len(approaches)) == 0


def _rows_of(scenario: Scenario, approaches: Records, turns: Records) -> Ints:
    """Each turn's row among the scenario's, or NONE."""
    rules, count = scenario.turns, len(scenario.nodes)
    keys = (rules.tail * count + rules.node) * count + rules.head
    tail, node = (approaches[end][turns["approach"]].astype(np.int64) for end in ("tail", "head"))
    wanted, order = (tail * count + node) * count + approaches["head"][turns["target"]], np.argsort(keys)
    row = np.append(order, NONE)[np.searchsorted(keys, wanted, sorter=order)]
    return np.where(np.append(keys, NONE)[row] == wanted, row, NONE)
