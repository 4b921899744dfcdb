"""Under a hazard, a result leads with how many are caught, and with the latest evacuation order."""

from contraflow_sim.model.result import STREET
from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report import hazard
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.leads.lead import Card, Lead, Offer
from contraflow_sim.report.sentences import measures_in
from contraflow_sim.report.tables import runs
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import Summary

_PLACES_SHOWN = 5


class CaughtLead(Lead):
    first_zones = "most threatened"
    corridor_loss = "how many more are caught"

    @property
    def label(self) -> str:
        return "Caught"

    def answer(self) -> str:
        summary = self.summary
        return f"{hazard.order_text(summary)}: {hazard.caught_text(summary)}.\n{self.run_verdict()}".strip()

    def comparison(self) -> list[str]:
        return [
            f"{hazard.order_text(self.summary)}:",
            f"Without contraflow: {self._figures('_before')}",
            f"With the plan:      {self._figures('')}",
        ]

    def _figures(self, suffix: str) -> str:
        summary = self.summary
        text = f"{hazard.caught_text(summary, suffix)}; latest order: {hazard.latest_text(summary, summary, suffix)}"
        last = summary[f"evacuation_time{suffix}"]
        if last is not None:
            text += f"  [all out after {format_time(last, summary['step_seconds'])}]"
        return text

    def verdict(self) -> str:
        return hazard.saving_sentence(self.summary)

    def is_worse(self) -> bool:
        return bool(self.summary["caught"] > self.summary["caught_before"])

    def proof_lines(self, best: str) -> list[str]:
        summary = self.summary
        bound = hazard.bound_sentence(summary, best)
        return [hazard.MEANING, bound, *hazard.understood_lines(summary), *summary["conditions"]]

    def sections(self) -> list[str]:
        places = runs.caught_places(self.summary)
        sections = [
            runs.hazards(self.summary).section(),
            places.clipped().section(f"{places.title}; --out lists all in caught.csv:", _PLACES_SHOWN),
        ]
        if curve := hazard.curve_text(self.summary):
            sections.append(f"\n{curve}")
        return sections

    def tables(self) -> list[Table]:
        return [runs.hazards(self.summary), runs.caught_places(self.summary)]

    def zones(self) -> Table:
        return runs.zone_margins(self.summary)

    def curve(self) -> str:
        """Smaller plans are drafted for speed, so none is shown against a hazard."""
        return ""

    def offer(self, row: Summary) -> Offer:
        measures = []
        if row["shut"]:
            measures.append(counted(row["shut"], "shut edge"))
        if row["stages"]:
            measures.append(counted(row["stages"], "staged zone"))
        measures += measures_in(row)
        return Offer("; ".join(measures), f"{row['caught']:,}", f"{self.summary['caught_before'] - row['caught']:,}")

    def under_stress(self, case: Summary, suffix: str) -> str:
        caught = case[f"stranded{suffix}"]
        was_run = caught or case[f"evacuation_time{suffix}"] is not None
        return f"{caught:,} caught" if was_run else ""

    def byline(self) -> list[str]:
        return [f"order at {clock_text(self.summary['order_at'], self.summary)}"]

    def run_cards(self) -> list[Card]:
        summary = self.summary
        return [
            self._caught_card("after", "Caught", ""),
            *self._latest_cards("after", hazard.order_name(summary), ""),
            Card("evacuated", "Evacuated", f"{summary['evacuated']:,}", f"Of {summary['evacuees']:,}."),
        ]

    def run_verdict(self) -> str:
        return hazard.latest_sentence(self.summary)

    def cards_before(self) -> list[Card]:
        return [
            self._caught_card("before", "Caught without the plan", "_before"),
            *self._latest_cards("before", f"{hazard.order_name(self.summary)} without the plan", "_before"),
        ]

    def plan_cards(self, size: Card) -> list[Card]:
        caught_before, *latest_before = self.cards_before()
        return [
            caught_before,
            self._caught_card("after", "Caught with the plan", ""),
            *latest_before,
            *self._latest_cards("after", f"{hazard.order_name(self.summary)} with the plan", ""),
            size,
        ]

    def notes(self, best: str | None) -> list[str]:
        summary = self.summary
        notes = [hazard.MEANING]
        if best is None:
            return notes
        if summary["model"] == STREET and "safe_order" not in summary and summary.get("latest_order") is not None:
            notes.append(
                "The latest order is that of one run. In another it can be much sooner, so leave time in hand."
            )
        if len(summary["hazards"]) > 1:
            notes.append(f"{hazard.order_text(summary)}. The latest order holds for all of them.")
        notes += [hazard.bound_sentence(summary, best), hazard.fastest_sentence(summary)]
        notes += [*hazard.stage_lines(summary), *hazard.understood_lines(summary)]
        return [note for note in notes if note]

    def _caught_card(self, key: str, label: str, suffix: str) -> Card:
        summary = self.summary
        caught = summary[f"caught{suffix}"]
        if caught:
            return Card(key, label, f"{caught:,}", f"{hazard.fates_text(summary, suffix)}.")
        if riders := hazard.riders_not_out(summary, suffix):
            return Card(key, label, "0", f"That counts vehicles. Of those who wait for a bus: {riders}.")
        last = format_time(summary[f"evacuation_time{suffix}"], summary["step_seconds"])
        return Card(key, label, "0", f"All are out {last} after the order.")

    def _latest_cards(self, key: str, label: str, suffix: str) -> list[Card]:
        """One card, or none if the latest order was not sought."""
        summary = self.summary
        latest = hazard.latest_text(summary, summary, suffix)
        if not latest:
            return []
        note = f"For {'nobody' if 'safe_order' in summary else hazard.nobody(summary)} to be caught."
        if margin := hazard.margin_text(summary, summary, suffix):
            verb = "has" if hazard.is_in_time(summary, summary, suffix) else "is"
            note += f" The order given {verb} {margin}."
        return [Card(f"latest-{key}", label, latest, note)]
