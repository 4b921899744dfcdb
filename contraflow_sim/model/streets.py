"""What a scenario says about its streets: junction controls, the rank of each road, where things lie, and drivers."""

from collections import Counter, defaultdict
from dataclasses import replace
from enum import IntEnum

import numpy as np

from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.parts import carried
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario, with_same_network

# The column that keeps a junction's own control, where an officer may be driven away or only replaces a signal.
UNSTAFFED = "unstaffed_control"
# Roads of other classes are local streets.
_LOCAL = 1
_MAIN_CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary")
_STANDING = {
    "living_street": 0,
    "service": 0,
    **dict.fromkeys(("tertiary", "tertiary_link"), 2),
    **dict.fromkeys(("secondary", "secondary_link"), 3),
    **dict.fromkeys(("primary", "primary_link", "trunk_link", "motorway_link"), 4),
    **dict.fromkeys(("trunk", "motorway"), 5),
}
_UNFAMILIAR = 3.0
_METRES_PER_DEGREE = 111_195
# A driver follows the vehicle ahead by this many seconds, plus the time to cover the spacing in a jam.
_REACTION = 1.5
# Parallel edges are lanes of one street if their lengths and times differ by no more than this share.
ALIKE = 0.2
# Walkers take up far less than this of a "lane".
_SHORTEST_VEHICLE_M = 1
# Above this many moves in one run, fewer runs are made.
LONG_RUN = 1_500_000
# A gain is judged on up to this many seeds, from the user's on. A search uses only those after them.
JUDGING_SEEDS = 3
# Surveys have found from 8% to 19% of the drivers informed, and navigation devices have become commoner since.
_OTHER_INFORMED_SHARES = (0.05, 0.5)


class Control(IntEnum):
    PRIORITY = 0
    STOP = 1
    ALL_WAY_STOP = 2
    SIGNAL = 3
    TIMED_SIGNAL = 4
    ROUNDABOUT = 5
    MERGE = 6
    OFFICER = 7

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


class Sign(IntEnum):
    NONE = 0
    YIELD = 1
    STOP = 2

    @property
    def word(self) -> str:
        return self.name.lower() if self else ""


SIGNALS = (Control.SIGNAL, Control.TIMED_SIGNAL)
IGNORING_SIGNS = (*SIGNALS, Control.ROUNDABOUT, Control.OFFICER)
_SIGN_OF = {"": Sign.NONE, "none": Sign.NONE, "yield": Sign.YIELD, "giveway": Sign.YIELD, "stop": Sign.STOP}
_CONTROL_OF = {"": Control.PRIORITY, **{control.word: control for control in Control}}


def controls(scenario: Scenario, column: str = "control") -> Ints:
    words = [cell.lower().replace("_", "-").replace(" ", "-") for cell in carried(scenario.nodes, column)]
    for node, word in enumerate(words):
        if word not in _CONTROL_OF:
            raise InputError(
                f"nodes.csv, node {scenario.nodes.id[node]!r}: {column} is {word!r}. "
                f"Leave it blank, or write one of {', '.join(control.word for control in Control)}."
            )
    return np.array([_CONTROL_OF[word] for word in words], np.int64)


def as_directed(scenario: Scenario, control: Ints) -> Ints:
    """An officer stops each road in turn, like an actuated signal, as evacuation time studies assume.

    OFFICER remains where nobody need be stopped: a road ahead has a lane for each lane of the two widest that feed it,
    or a freeway comes in. An officer who replaces a signal, away from any reversed road, does just as the signal did.
    """
    edges, control = scenario.edges, control.copy()
    if Control.OFFICER not in control:
        return control
    usual = controls(scenario, UNSTAFFED)
    only_replaces_signal = (control == Control.OFFICER) & np.isin(usual, SIGNALS)
    only_replaces_signal[edges.tail[edges.turned]] = False
    only_replaces_signal[edges.head[edges.turned]] = False
    control[only_replaces_signal] = usual[only_replaces_signal]

    is_open = (edges.capacity > 0) & (edges.tail != edges.head)
    at_a_post = is_open & ((control == Control.OFFICER)[[edges.tail, edges.head]].any(axis=0))
    lanes, classes = whole_lanes(scenario), carried(edges, "road_class")
    entering, leaving = (defaultdict[int, Counter[int]](Counter) for _ in range(2))
    on_freeway = set()
    for edge in np.flatnonzero(at_a_post).tolist():
        tail, head = int(edges.tail[edge]), int(edges.head[edge])
        entering[head][tail] += lanes[edge]
        leaving[tail][head] += lanes[edge]
        on_freeway |= {head} if classes[edge] == "motorway" else set()
    for node in set(np.flatnonzero(control == Control.OFFICER).tolist()) - on_freeway:
        feeders = entering[node].most_common()
        if len(feeders) > 1 and not any(
            len(others := [own for tail, own in feeders if tail != head]) > 1 and width >= sum(others[:2])
            for head, width in leaving[node].items()
        ):
            control[node] = Control.SIGNAL
    return control


def sign_of(cell: str) -> Sign | None:
    """None for a word that is no sign."""
    return _SIGN_OF.get("".join(cell.lower().replace("_", " ").replace("-", " ").split()) or cell)


def signs(scenario: Scenario) -> Ints:
    """What faces each edge's traffic at its end. A column that holds other words too means something else."""
    cells = carried(scenario.edges, "sign")
    known = {cell: int(sign) for cell in set(cells) if (sign := sign_of(cell)) is not None}
    if len(known) < len(set(cells)) or not any(known.values()):
        return np.zeros(len(cells), np.int64)
    return np.array([known[cell] for cell in cells], np.int64)


def turns_in_force(scenario: Scenario, control: Ints | None = None) -> Flags:
    """The rows of the turns that no officer lifts. `control` stands in for the nodes' own."""
    if control is None:
        # Not `controls`: outside the street model, the column may hold any words.
        words = carried(scenario.nodes, "control")
        is_unstaffed = [words[node].lower() != Control.OFFICER.word for node in scenario.turns.node.tolist()]
    else:
        is_unstaffed = control[scenario.turns.node] != Control.OFFICER
    return np.array(is_unstaffed, np.bool_) | scenario.turns.by_plan


def standing(scenario: Scenario) -> Floats:
    """Higher for the road with the right of way: by class, or where there are none, by each lane's capacity."""
    edges, classes = scenario.edges, carried(scenario.edges, "road_class")
    if any(classes):
        return np.array([_STANDING.get(name, _LOCAL) for name in classes], np.float64)
    per_lane = edges.capacity / lane_share(scenario) / whole_lanes(scenario)
    return np.round(per_lane / 100)


def whole_lanes(scenario: Scenario) -> Ints:
    lanes: Ints = np.maximum(np.rint(np.nan_to_num(scenario.edges.lanes)), 1).astype(np.int64)
    return lanes


def lane_share(scenario: Scenario) -> Floats:
    """What the weather and a reversal leave of each edge's usual flow."""
    return np.where(scenario.edges.turned, scenario.settings.efficiency, 1) * scenario.settings.capacity_factor


def flat_positions(scenario: Scenario) -> Floats:
    """x and y at one scale, in metres if they were degrees. NaN where a node has none."""
    xy = np.column_stack([scenario.nodes.x, scenario.nodes.y])
    known = xy[~np.isnan(xy.sum(axis=1))]
    if not len(known) or (abs(known) > (180, 90)).any() or np.ptp(known[:, 1]) > 10:
        return xy
    east = (xy[:, 0] - known[0, 0] + 180) % 360 - 180
    flat: Floats = np.column_stack([east * np.cos(np.radians(known[:, 1].mean())), xy[:, 1] - known[0, 1]])
    return flat * _METRES_PER_DEGREE


def missing_for_streets(scenario: Scenario) -> str | None:
    """What keeps a scenario from being driven as streets, with the fix."""
    edges = scenario.edges
    if scenario.settings.spacing_m < _SHORTEST_VEHICLE_M:
        return "it models vehicles, and this scenario is one of walkers. Use --spillback instead."
    wanted = [] if edges.in_minutes else ["real units (capacity_per_hour and travel_minutes)"]
    for column in ("lanes", "length_m"):
        blank = np.isnan(getattr(edges, column)) & (edges.capacity > 0) & (edges.tail != edges.head)
        if blank.any():
            first = scenario.edge_label(int(blank.argmax()))
            wanted.append(column if blank.all() else f"{column} (blank for {blank.sum():,} edges, such as {first})")
    return f"it needs {' and '.join(wanted)}. Add that to the edges table." if wanted else None


def has_junctions(scenario: Scenario) -> bool:
    """Whether it is a street map, with junctions that officers and signs can control."""
    try:
        controls(scenario)
    except InputError:  # the column means something else
        return False
    return not missing_for_streets(scenario)


def require_streets(scenario: Scenario, who: str) -> None:
    if missing := missing_for_streets(scenario):
        raise InputError(f"{who} cannot run this scenario: {missing} Or name another --planner.")


def bundles(scenario: Scenario, used: Flags, kind: Ints | None = None) -> tuple[Ints, Ints]:
    """The `used` edges with those that lie side by side together, and where each street starts among them.

    Edges of a different `kind` stay apart.
    """
    edges, kind = scenario.edges, np.zeros(len(used), np.int64) if kind is None else kind
    order = np.lexsort((edges.length_m, kind, edges.head, edges.tail))
    order = order[used[order]]
    one, other = order[:-1], order[1:]
    beside = (
        (edges.tail[one] == edges.tail[other]) & (edges.head[one] == edges.head[other]) & (kind[one] == kind[other])
    )
    beside &= np.isclose(edges.length_m[one], edges.length_m[other], rtol=ALIKE)
    beside &= edges.turned[one] | edges.turned[other] | np.isclose(edges.travel[one], edges.travel[other], rtol=ALIKE)
    return order, np.flatnonzero(np.append(True, ~beside)[: len(order)])


def lane_flows(scenario: Scenario) -> Floats:
    """Vehicles a second: the edge's capacity as drivers use it in an evacuation, and less where they drive slowly."""
    edges, settings = scenario.edges, scenario.settings
    seconds_per_metre = edges.travel * 60 / np.maximum(np.nan_to_num(edges.length_m), settings.spacing_m)
    following = whole_lanes(scenario) * lane_share(scenario) / (_REACTION + settings.spacing_m * seconds_per_metre)
    flow: Floats = np.minimum(edges.capacity / 3600 * settings.evacuation_flow, following)
    return flow


def is_main_road(scenario: Scenario) -> Flags:
    """Tertiary roads and above. Without classes, those with more capacity than most, or all if they are alike."""
    classes, capacity = carried(scenario.edges, "road_class"), scenario.edges.capacity
    by_class = np.array([name.removesuffix("_link") in _MAIN_CLASSES for name in classes], np.bool_)
    above_usual: Flags = capacity > np.median(capacity) if len(capacity) else by_class
    return by_class if by_class.any() else above_usual if above_usual.any() else capacity > 0


def unfamiliarity(scenario: Scenario) -> Floats:
    """How many minutes each minute on an edge counts for, to drivers who keep to the main roads."""
    return np.where(is_main_road(scenario), 1.0, _UNFAMILIAR)


def stated_controls(scenario: Scenario) -> list[str]:
    """Each node's control, spelt out at every junction so that an import need not guess. Blank at mere bends."""
    edges, count = scenario.edges, len(scenario.nodes)
    pairs = np.unique(np.sort([edges.tail, edges.head], axis=0)[:, edges.tail != edges.head], axis=1)
    is_junction = np.bincount(pairs.ravel(), minlength=count) > 2
    is_junction[edges.head[signs(scenario) > Sign.NONE]] = True
    columns = controls(scenario).tolist(), carried(scenario.nodes, "control"), is_junction.tolist()
    return [Control(control).word if cell or needed else "" for control, cell, needed in zip(*columns, strict=True)]


def controls_by_signs(scenario: Scenario, is_open: Flags) -> Ints:
    """Each node's control, or what the signs on its open approaches make of it."""
    control, sign, head = controls(scenario), signs(scenario), scenario.edges.head
    is_signed, stops, all_stop = (np.zeros(len(control), np.bool_) for _ in range(3))
    is_signed[head[sign > Sign.NONE]] = True
    stops[head[is_open & (sign == Sign.STOP)]] = True
    all_stop[np.setdiff1d(np.flatnonzero(stops), head[is_open & (sign != Sign.STOP)])] = True
    by_signs = np.select([all_stop, stops], [Control.ALL_WAY_STOP, Control.STOP], Control.PRIORITY)
    return np.where(is_signed & ~np.isin(control, IGNORING_SIGNS), by_signs, control)


def judging_seeds(run: Result) -> range:
    """What is added to the user's seed, given a run of the scenario."""
    return range(1 if run.flow_history.sum() > LONG_RUN else JUDGING_SEEDS)


def informed_shares(scenario: Scenario) -> list[float]:
    """The scenario's own first."""
    return list(dict.fromkeys([scenario.settings.informed, *_OTHER_INFORMED_SHARES]))


def with_informed(scenario: Scenario, share: float) -> Scenario:
    if share == scenario.settings.informed:
        return scenario
    return with_same_network(scenario, settings=replace(scenario.settings, informed=share))
