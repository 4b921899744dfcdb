"""The two clocks of a field order. Setting up counts from the evacuation order, and ending from the hazard."""

import math
import re
from dataclasses import dataclass

from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted, format_time, seconds_of_day, time_of_day

_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?")
_SAME_TIME = 1e-6
_ORDER = "Order"
_HAZARD = "Hazard"


def is_counted(time: str) -> bool:
    """Whether a time in words counts from the evacuation order or the hazard, so that crews must work it out."""
    return time.startswith((_ORDER, _HAZARD))


def rounded_up(time: float) -> int:
    return math.ceil(time - _SAME_TIME)


def rounded_down(time: float) -> int:
    return math.floor(time + _SAME_TIME)


@dataclass(frozen=True)
class Clock:
    """Times are whole minutes, or steps in a scenario that has no minutes.

    A `setting_up` time counts from the evacuation order. An `ending` time is on the hazard's clock if there is a
    hazard, even where someone has typed it: if the order slips, no part of the ending may slip without the rest.
    """

    scenario: Scenario

    @property
    def date(self) -> str:
        """Blank unless the scenario's start has one."""
        found = _DATE.search(self.scenario.settings.start)
        return found[0] if found else ""

    @property
    def start(self) -> int | None:
        """Time 0 in seconds since midnight."""
        if self.scenario.step_seconds is None:
            return None
        return seconds_of_day(self.scenario.settings.start)

    @property
    def order_on_ending_clock(self) -> float:
        return self.scenario.settings.order_at if self.scenario.hazards else 0

    def from_steps(self, steps: float) -> float:
        seconds = self.scenario.step_seconds
        return steps if seconds is None else steps * seconds / 60

    def ending_time(self, after_order: float) -> int | None:
        """A time that is counted from the evacuation order, on the clock for ending. NaN is none."""
        if math.isnan(after_order):
            return None
        return rounded_down(self.order_on_ending_clock + after_order)

    def setting_up(self, time: int) -> str:
        """Like `Order + 10 min (08:13)`."""
        text = self._counted_from(_ORDER, time)
        if self.start is None:
            return text
        minutes = rounded_up(self.start / 60 + self.scenario.settings.order_at + time)
        return f"{text} ({time_of_day(60 * minutes)})"

    def ending(self, time: int) -> str:
        """Like `08:40`, or `Hazard + 40 min` without a time of day."""
        if not self.scenario.hazards:
            return self.setting_up(time)
        if self.start is None:
            return self._counted_from(_HAZARD, time)
        return time_of_day(self.start + 60 * time)

    def explained(self) -> list[tuple[str, str]]:
        """Each kind of time, and what it means."""
        order = "Counts from the moment at which residents are told to leave. If that slips, these times slip with it."
        expected = self.ending(rounded_down(self.order_on_ending_clock))
        if self.start is not None:
            planned = time_of_day(self.start + 60 * self.scenario.settings.order_at)
            order += f" The times of day in brackets hold only for an evacuation order at {planned}."
        elif self.scenario.hazards:
            order += f" The plan expects the evacuation order at {expected}."
        kinds = [("Order + …", order)]
        if self.scenario.hazards:
            kinds.append(self._hazard_clock())
        if self.scenario.step_seconds is None:
            kinds.append(("Time units", "This plan is not in minutes. Ask whoever made it how long one unit is."))
        return kinds

    def _hazard_clock(self) -> tuple[str, str]:
        holds = (
            "They do not move if the evacuation order is late, because the hazard does not wait. "
            "If it comes sooner than forecast, close and leave sooner."
        )
        if self.start is not None:
            return "Times of day", f"The times to close and to leave are set by the forecast of the hazard. {holds}"
        notes = [note for hazard in self.scenario.hazards for note in hazard.notes]
        firsts = {note.values["first"] for note in notes if note.kind is HazardKind.ZERO_IS_FIRST_TIME}
        zero = f" ({firsts.pop()})" if len(firsts) == 1 else ""
        return (
            "Hazard + …",
            f"Counts from the moment at which the forecast of the fire or flood begins{zero}, not from when it gets "
            "here. Get that time of day from whoever made the forecast, and write it on the first page. "
            f"The times to close and to leave count from it. {holds}",
        )

    def _counted_from(self, zero: str, time: int) -> str:
        sign = "\N{MINUS SIGN}" if time < 0 else "+"
        if self.scenario.step_seconds is None:
            return f"{zero} {sign} {counted(abs(time), 'time unit')}"
        span = format_time(abs(time), 60) if time else "0 min"
        # A line may break before the time, but not within it.
        return f"{zero} {sign} " + span.replace(" ", "\N{NO-BREAK SPACE}")
