"""The times of each road of a field order, as a plan's rows give them."""

import math
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.plan import Plan, reversal_keys, times_of
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import FieldOrder


class RoadTimes(NamedTuple):
    """In the scenario's unit, counted from the evacuation order. NaN is never.

    Crews `stop` inbound traffic, and the lanes `open` once they are clear. They `close` at the road's entry, and must
    be `empty` when the first of their posts is left. If that is for a hazard, those two keep to its clock.
    """

    stop: float
    open: float
    close: float
    empty: float
    is_for_hazard: bool

    @property
    def ever_opens(self) -> bool:
        return not self.close <= self.open


def road_times(scenario: Scenario, plan: Plan, order: FieldOrder) -> list[RoadTimes]:
    """For each road. Without times of its own, a plan's lanes open after the set-up delay and stay open."""
    order_at = scenario.settings.order_at
    set_up = scenario.settings.setup_delay
    reversed_edges, _ = check_plan(scenario, plan)
    key_of_edge = dict(zip(reversed_edges.tolist(), reversal_keys(plan), strict=True))
    guarded = {key: lanes.guarded for lanes in plan._timetable.lanes for key in lanes.rows} if plan._timetable else {}

    found = []
    for road in order.roads:
        entry = key_of_edge[road.corridor[0]]
        times = times_of(plan, entry)
        opens = float(np.nan_to_num(times.start, nan=set_up))
        closes = times.until(order_at)
        if entry in guarded:
            posts = guarded[entry]
            empty = posts.until(order_at)
            found.append(RoadTimes(posts.start, opens, closes, empty, not math.isnan(empty) and empty != posts.end))
        else:
            found.append(RoadTimes(min(set_up, opens), opens, closes, math.nan, is_for_hazard=False))
    return found
