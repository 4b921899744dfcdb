"""Without a hazard, a result leads with the time of its objective."""

import math

from contraflow_sim.model.notices.searching import SearchKind
from contraflow_sim.model.result import IDEAL, WITHIN_CAPACITIES
from contraflow_sim.model.units import counted, format_difference, format_time
from contraflow_sim.report.leads.lead import Card, Lead, Offer
from contraflow_sim.report.sentences import (
    aim_and_bound,
    aim_label,
    gap_text,
    has_budget,
    measures_in,
    most_behind,
    time_text,
)
from contraflow_sim.report.tables import runs
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import AFTER_LABEL, BEFORE_LABEL, Summary

_LITTLE_GAIN = 0.05
_CURVE_POINTS_SHOWN = 7


class TimeLead(Lead):
    first_zones = "slowest"
    corridor_loss = "the time added"

    @property
    def label(self) -> str:
        return aim_label(self.summary)

    def answer(self) -> str:
        last = f"Evacuation time: {time_text(self.summary, 'evacuation_time')}"
        if self._objective == "last":
            return last
        return f"{self.label}: {self._time(self.summary['objective_time'])}. {last}"

    def comparison(self) -> list[str]:
        if self._departures_set_the_time:
            return [f"Without contraflow: {self._times('_before')}"]
        return [f"Without contraflow: {self._times('_before')}", f"With the plan:      {self._times('')}"]

    def _times(self, suffix: str) -> str:
        """The objective first, and the other of the two usual figures after it."""
        summary = self.summary
        aimed = summary[f"objective_time{suffix}"]
        if self._objective == "last" or aimed is None:
            last = time_text(summary, f"evacuation_time{suffix}")
            clearance = summary[f"clearance{suffix}"]
            return f"{last}  [90% out after {self._time(clearance['90'])}]" if clearance else last
        verb = "is" if self._objective == "mean" else "after"
        last = self._time(summary[f"evacuation_time{suffix}"])
        return f"{self.label.lower()} {verb} {self._time(aimed)}  [all out after {last}]"

    def verdict(self) -> str:
        before = self.summary["objective_time_before"]
        after = self.summary["objective_time"]
        if before is None:
            return "Without this plan, not everyone can get out."
        if self._departures_set_the_time:
            return self._departures_set_the_time
        if after > before:
            return f"This plan makes things worse: it adds {self._change(before, after)}."
        saved = self._change(before, after) if after < before else "no time"
        return f"The plan saves {saved}. {self._little_to_gain(before)}".rstrip()

    def _change(self, before: float, after: float) -> str:
        difference = format_difference(before, after, self.summary["step_seconds"])
        measure = {"last": "", "mean": " on the mean time"}.get(self._objective, f" until {self._objective} are out")
        return f"{difference} ({abs(before - after) / max(before, 1):.1%}){measure}{self._range()}"

    def _range(self) -> str:
        if not self.summary.get("gain_range"):
            return ""
        least, most = self.summary["gain_range"]
        verb, ends = ("adds", (-most, -least)) if most < 0 else ("saves", (least, most))
        spread = " to ".join(dict.fromkeys(f"{share:z.0%}" for share in ends))
        over = self.summary["gain_range_over"]
        informed = f"{min(over['informed']):.0%} to {max(over['informed']):.0%}"
        return f"; it {verb} {spread} over {counted(over['seeds'], 'seed')}, with {informed} of the drivers informed"

    def _little_to_gain(self, before: float) -> str:
        summary = self.summary
        if summary["model"] not in WITHIN_CAPACITIES or summary["objective_lower_bound"] < (1 - _LITTLE_GAIN) * before:
            return ""
        if self._objective != "last":
            return "Contraflow gains little here, whatever the plan."
        text = "Contraflow gains little here for the last to arrive, whatever the plan."
        if summary["clearance_before"] and summary["clearance"]:
            without_plan = summary["clearance_before"]["90"]
            with_plan = summary["clearance"]["90"]
            if 0 < with_plan < (1 - _LITTLE_GAIN) * without_plan:
                sooner = format_difference(without_plan, with_plan, summary["step_seconds"])
                text += f" But 90% are out {sooner} sooner."
        return text

    def is_worse(self) -> bool:
        before = self.summary["objective_time_before"]
        return before is not None and self.summary["objective_time"] > before

    def proof_lines(self, best: str) -> list[str]:
        return [*self.summary["conditions"], gap_text(self.summary, best), self.run_verdict()]

    def sections(self) -> list[str]:
        return []

    def tables(self) -> list[Table]:
        return []

    def zones(self) -> Table:
        return runs.zone_times(self.summary)

    def curve(self) -> str:
        curve = self.summary.get("curve", ())
        if len(curve) < 3 or self.summary["menu"]:
            return ""
        evenly = range(0, len(curve), math.ceil(len(curve) / _CURVE_POINTS_SHOWN))
        shown = [curve[index] for index in sorted({*evenly, len(curve) - 1})]
        points = "; ".join(f"{point['reversals']:,}: {self._time(point['objective_time'])}" for point in shown)
        label = "Time" if self._objective == "last" else self.label
        return f"\n{label} by number of reversals: {points}"

    def offer(self, row: Summary) -> Offer:
        before = self.summary["objective_time_before"]
        saved = f"{1 - row['objective_time'] / before:.0%}" if before else ""
        return Offer("; ".join(measures_in(row)), self._time(row["objective_time"]), saved)

    def under_stress(self, case: Summary, suffix: str) -> str:
        if stranded := case[f"stranded{suffix}"]:
            return f"{stranded:,} stranded"
        time = case[f"objective_time{suffix}"]
        return "" if time is None else self._time(time)

    def byline(self) -> list[str]:
        return []

    def run_cards(self) -> list[Card]:
        exits = len(self.summary["destinations"])
        where = f"At {counted(exits, 'exit')}." if exits else ""
        return [
            self._time_card("after", self.label, ""),
            Card("evacuated", "Evacuated", f"{self.summary['evacuated']:,}", where),
            self._gap_card("routing"),
        ]

    def run_verdict(self) -> str:
        """What limits the ideal model says little about another."""
        return str(self.summary["limited_by"]["text"]) if self.summary["model"] == IDEAL else ""

    def cards_before(self) -> list[Card]:
        return [self._time_card("before", BEFORE_LABEL, "_before")]

    def plan_cards(self, size: Card) -> list[Card]:
        return [*self.cards_before(), self._time_card("after", AFTER_LABEL, ""), size, self._gap_card("plan")]

    def notes(self, best: str | None) -> list[str]:
        return []

    def _time_card(self, key: str, label: str, suffix: str) -> Card:
        last = self.summary[f"evacuation_time{suffix}"]
        if last is None:
            return Card(key, label, "Some stranded", "Not everyone gets out.")
        if self._objective != "last":
            aimed = self._time(self.summary[f"objective_time{suffix}"])
            return Card(key, label, aimed, f"{self.label}. All are out after {self._time(last)}.")
        clearance = self.summary[f"clearance{suffix}"]
        note = f"90% out after {self._time(clearance['90'])}." if clearance else ""
        return Card(key, label, self._time(last), note)

    def _gap_card(self, best: str) -> Card:
        summary = self.summary
        note = gap_text(summary, best)
        in_budget = has_budget(summary) and summary["model"] == IDEAL
        time, least = aim_and_bound(summary, in_budget=in_budget)
        if summary["model"] != IDEAL or (time == least and not summary["replayed"]):
            return Card("gap", "Floor in the ideal model", self._time(least), note)
        behind = "No gap" if time == least else most_behind(summary, in_budget=in_budget)
        return Card("gap", f"From the best possible {best}", behind, note)

    @property
    def _departures_set_the_time(self) -> str:
        """The sentence that says so, or a blank."""
        notices = self.summary["notices"]
        return next((row["text"] for row in notices if row["kind"] == SearchKind.DEPARTURES_SET_THE_TIME.key), "")

    @property
    def _objective(self) -> str:
        return str(self.summary["objective"])

    def _time(self, steps: float | None) -> str:
        return format_time(steps, self.summary["step_seconds"])
