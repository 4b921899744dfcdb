"""With many runs, a result leads with their medians and ranges. The other figures remain those of one run."""

from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report import hazard, ranges
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.leads.caught import CaughtLead
from contraflow_sim.report.leads.lead import Card
from contraflow_sim.report.leads.time import TimeLead
from contraflow_sim.report.ranges import Ranged
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import Summary

_ONE_RUN = "The other figures are those of one run, with the scenario's own values"
_SAFE_ORDER_MEANS = "The safe order is the latest at which nobody is caught in 95% of the runs."
_DOUBTS_SHOWN = 4
_TRIGGERS_SHOWN = 6


class RangedTimeLead(TimeLead):
    def answer(self) -> str:
        return f"{self.label}: {self._ranged('')}. That is {ranges.runs_text(self.summary)}.\n{_ONE_RUN}."

    def comparison(self) -> list[str]:
        if not _has_both(self.summary):
            return super().comparison()
        lines = [
            f"{self.label}, as {ranges.runs_text(self.summary)}:",
            f"Without contraflow: {self._ranged('_before')}",
        ]
        return lines if self._departures_set_the_time else [*lines, f"With the plan:      {self._ranged('')}"]

    def verdict(self) -> str:
        runs = self.summary["runs"]
        if self._departures_set_the_time or "gain" not in runs or not (runs["helps"] or runs["harms"]):
            return super().verdict()
        saved = ranges.ranged_time(runs["saved"], self.summary["step_seconds"])
        text = f"The plan saves {saved}, or {ranges.ranged_share(runs['gain'])}. {_how_often(self.summary)}"
        return f"This plan makes things worse. {text}" if self.is_worse() else text

    def is_worse(self) -> bool:
        return _is_worse(self.summary) if _has_both(self.summary) else super().is_worse()

    def proof_lines(self, best: str) -> list[str]:
        lines = super().proof_lines(best)
        return [self._one_run(), *lines] if best == "plan" else lines

    def sections(self) -> list[str]:
        return [_doubts_section(self.summary)]

    def tables(self) -> list[Table]:
        return [ranges.doubts(self.summary)]

    def notes(self, best: str | None) -> list[str]:
        return [f"{_ONE_RUN}."]

    def _one_run(self) -> str:
        times = [self.summary[f"objective_time{suffix}"] for suffix in ("_before", "")]
        before, after = (format_time(time, self.summary["step_seconds"]) for time in times)
        return f"{_ONE_RUN}: {before} without the plan, and {after} with it."

    def _ranged(self, suffix: str) -> Ranged:
        return ranges.ranged_time(self.summary["runs"][f"objective_time{suffix}"], self.summary["step_seconds"])

    def _time_card(self, key: str, label: str, suffix: str) -> Card:
        if f"objective_time{suffix}" not in self.summary["runs"]:
            return super()._time_card(key, label, suffix)
        return _card(key, label, self._ranged(suffix), f"{self.label}.", self.summary)


class RangedCaughtLead(CaughtLead):
    def answer(self) -> str:
        summary = self.summary
        lines = [
            f"{self._heading()}: {self._caught('')}. That is {ranges.runs_text(summary)}.",
            f"Someone is caught in {ranges.share_of_runs(summary['runs']['any_caught'], summary)}.",
            self.run_verdict(),
            f"{_ONE_RUN}{self._worst()}: {hazard.caught_text(summary)}.",
        ]
        return "\n".join(filter(None, lines))

    def comparison(self) -> list[str]:
        if not _has_both(self.summary):
            return super().comparison()
        return [
            f"{self._heading()}, as {ranges.runs_text(self.summary)}:",
            f"Without contraflow: {self._caught('_before')}; {self._order('_before')}",
            f"With the plan:      {self._caught('')}; {self._order('')}",
        ]

    def verdict(self) -> str:
        if not _has_both(self.summary):
            return super().verdict()
        runs = self.summary["runs"]
        text = "The plan saves nobody."
        if runs["saved"]["p50"] < 0:
            least, middle, most = (-runs["saved"][key] for key in ("p95", "p50", "p5"))
            more = ranges.ranged_count({"p5": least, "p50": middle, "p95": most})
            text = f"With it, {more._replace(median=f'{more.median} more')} are caught. {_how_often(self.summary)}"
        elif runs["helps"] or runs["harms"]:
            saved = ranges.ranged_count(runs["saved"])
            text = f"The plan saves {saved._replace(median=f'{saved.median} evacuees')}. {_how_often(self.summary)}"
        if self.is_worse():
            text = f"This plan makes things worse. {text}"
        return f"{text} {self._change_of_safe_order()}".rstrip()

    def is_worse(self) -> bool:
        return _is_worse(self.summary) if _has_both(self.summary) else super().is_worse()

    def run_verdict(self) -> str:
        summary = self.summary
        if "safe_order" not in summary:
            return super().run_verdict()
        if summary["no_safe_order"]:
            return "No order is early enough, since in some runs people have no way out even without the hazard."
        if summary["safe_order"] is None:
            return "In 95% of the runs, the hazard catches nobody at any later time of the order either."
        when = f"{hazard.latest_text(summary, summary)}: {hazard.margin_text(summary, summary)}"
        return f"The safe order, at which nobody is caught in 95% of the runs, is at {when}."

    def proof_lines(self, best: str) -> list[str]:
        summary = self.summary
        lines = super().proof_lines(best)
        if best != "plan":
            return lines
        caught = f"{summary['caught_before']:,} are caught without the plan, and {summary['caught']:,} with it"
        return [_SAFE_ORDER_MEANS, f"{_ONE_RUN}{self._worst()}: {caught}.", *lines]

    def sections(self) -> list[str]:
        summary = self.summary
        lines = ranges.triggers(summary)
        chance = ranges.chance_text(summary)
        return [
            chance and f"\n{chance}",
            lines.section(f"{lines.title}; --out draws them in triggers.geojson:", _TRIGGERS_SHOWN),
            _doubts_section(summary),
            *super().sections(),
        ]

    def tables(self) -> list[Table]:
        return [ranges.triggers(self.summary), ranges.doubts(self.summary), *super().tables()]

    def notes(self, best: str | None) -> list[str]:
        return [_SAFE_ORDER_MEANS, f"{_ONE_RUN}{self._worst()}.", *super().notes(best)]

    def _heading(self) -> str:
        summary = self.summary
        text = f"With the order at {clock_text(summary['order_at'], summary)}"
        count = len(summary["hazards"])
        return f"{text} and one of {count} hazards" if count > 1 else text

    def _worst(self) -> str:
        return " and the worst hazard" if len(self.summary["hazards"]) > 1 else ""

    def _caught(self, suffix: str) -> str:
        caught = ranges.ranged_count(self.summary["runs"][f"caught{suffix}"])
        if caught.ends:
            return f"{caught.median} caught ({caught.ends})"
        return "nobody caught" if caught.median == "0" else f"{caught.median} caught"

    def _order(self, suffix: str) -> str:
        summary = self.summary
        return f"{hazard.order_name(summary).lower()}: {hazard.latest_text(summary, summary, suffix)}"

    def _change_of_safe_order(self) -> str:
        before = self.summary.get("safe_order_before")
        after = self.summary.get("safe_order")
        if before is None or after is None:
            return ""
        if before == after:
            return "It does not change the safe order."
        change = format_time(abs(after - before), self.summary["step_seconds"])
        return f"It makes the safe order {change} {'later' if after > before else 'sooner'}."

    def _caught_card(self, key: str, label: str, suffix: str) -> Card:
        runs = self.summary["runs"]
        if f"caught{suffix}" not in runs:
            return super()._caught_card(key, label, suffix)
        anyone = f"Someone is caught in {ranges.share_of_runs(runs[f'any_caught{suffix}'], self.summary)}."
        return _card(key, label, ranges.ranged_count(runs[f"caught{suffix}"]), anyone, self.summary)


def _has_both(summary: Summary) -> bool:
    return "helps" in summary["runs"]


def _is_worse(summary: Summary) -> bool:
    return bool(summary["runs"]["harms"] > summary["runs"]["helps"])


def _how_often(summary: Summary) -> str:
    runs = summary["runs"]
    text = f"It helps in {ranges.share_of_runs(runs['helps'], summary)}"
    return f"{text}, and does harm in {round(runs['harms'] * runs['count']):,}." if runs["harms"] else f"{text}."


def _card(key: str, label: str, figure: Ranged, note: str, summary: Summary) -> Card:
    runs = counted(summary["runs"]["count"], "run")
    spread = f"The median of {runs}; 90% of them give {figure.ends}." if figure.ends else f"The median of {runs}."
    return Card(key, label, figure.median, f"{note} {spread}")


def _doubts_section(summary: Summary) -> str:
    table = ranges.doubts(summary)
    return table.clipped().section(f"{table.title}:", _DOUBTS_SHOWN, "report.html")
