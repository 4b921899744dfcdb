"""The officers, signs and diverts that act for only a part of a run."""

import math
from bisect import bisect_right

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.parts import Turns
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import UNSTAFFED, Control, controls
from contraflow_sim.model.timetable import Diversion, Shift, Times
from contraflow_sim.orders.leaving import Leaving

_Period = tuple[int, int]


class Shifts:
    """`next_step` is the next in which one of them starts or ends, and `last_release` the last that may free anyone."""

    def __init__(self, scenario: Scenario, control: Ints) -> None:
        def period(times: Times) -> _Period:
            # A run without the hazard has no deadlines.
            own = times if scenario.hazards else times._replace(deadline=math.nan)
            return own.in_steps(scenario.settings.order_at, scenario.step_seconds)

        shifts = [*scenario._operation.shifts, *_of_untimed_officers(scenario, control)]
        self._usual = {shift.node: shift.usual for shift in shifts}
        self._officers = [(shift.node, period(shift.times)) for shift in shifts]
        self._bans = {turn: period(times) for turn, times in scenario._operation.bans.items()}
        self._diversions = [(own, period(own.times)) for own in scenario._operation.diversions]
        self._on_duty = set(self._usual)

        periods = [*(own for _, own in (*self._officers, *self._diversions)), *self._bans.values()]
        self._changes = sorted({step for own in periods for step in own if step > 0} | {UNBOUNDED})
        releases = [*(start for _, (start, _) in self._officers), *(end for _, end in self._bans.values())]
        self.last_release = max((step for step in releases if 0 < step < UNBOUNDED), default=-1)
        self.next_step = 0

    def advance(self, step: int, control: Ints) -> None:
        """Change the control of each junction whose officer has come or gone by this step."""
        on_duty = {node for node, (start, end) in self._officers if start <= step < end}
        for node in on_duty ^ self._on_duty:
            control[node] = Control.OFFICER if node in on_duty else self._usual[node]
        self._on_duty = on_duty
        self.next_step = self._changes[bisect_right(self._changes, step)]

    def diversions(self, step: int) -> list[Diversion]:
        """Those that hold in this step."""
        return [diversion for diversion, (start, end) in self._diversions if start <= step < end]

    def lapsed(self, turns: Turns, step: int) -> Flags:
        """The rows of the turns whose signs do not stand in this step."""
        absent = {turn for turn, (start, end) in self._bans.items() if not start <= step < end}
        if not absent:
            return np.zeros(len(turns), np.bool_)
        return np.array([turn in absent for turn in turns.triples], np.bool_)


def _of_untimed_officers(scenario: Scenario, control: Ints) -> list[Shift]:
    """Those whom the scenario itself posts are there from the first, and leave ahead of a hazard like any other."""
    timed = {shift.node for shift in scenario._operation.shifts}
    nodes = [node for node in np.flatnonzero(control == Control.OFFICER).tolist() if node not in timed]
    if not (scenario.hazards and nodes):
        return []
    usual = controls(scenario, UNSTAFFED)
    usual[usual == Control.OFFICER] = Control.PRIORITY
    deadlines = Leaving(scenario).by_node.clip(min=scenario.settings.order_at)
    leaving = [node for node in nodes if deadlines[node] < math.inf]
    return [Shift(node, int(usual[node]), Times(0, deadline=float(deadlines[node]))) for node in leaving]
