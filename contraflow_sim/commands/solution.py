"""What `plan` returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from contraflow_sim.commands.caught import hazard_summary
from contraflow_sim.commands.evacuation import Evacuation, gap_summary
from contraflow_sim.commands.outcome import as_columns
from contraflow_sim.commands.validation import Validation
from contraflow_sim.model.plan import Plan
from contraflow_sim.roads.field_order import field_order
from contraflow_sim.roads.leaving import can_be_set_up
from contraflow_sim.roads.wording import road_name, total_km
from contraflow_sim.storage.scenario import Columns

_CURVE_COLUMNS = ("reversals", "corridors", "evacuation_time", "objective_time")


class Point(NamedTuple):
    """A plan that was run. `score` is its objective, and `time` its last arrival.

    With a hazard, `score` is how many are caught.
    """

    plan: Plan
    corridors: tuple[tuple[int, ...], ...]
    score: int
    time: int


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Validation):
    """What `plan` returns: a `Validation` with its `method`.

    `cut_short` names what ended the search early, if anything did.
    """

    after: Evacuation
    method: str
    lower_bound: int
    cut_short: str | None
    # With a budget: the least last arrival and the least score of any plan within it.
    _least_in_budget: tuple[int, int] | None
    _curve: tuple[Point, ...]
    _menu: tuple[Point, ...]
    # Against a hazard: the plan that would be given without it, as it fares with it.
    _fastest: tuple[Point, Evacuation] | None = None

    @property
    def evacuation_time(self) -> int | None:
        return self.after.evacuation_time

    def summary(self) -> dict[str, Any]:
        least, score = self._least_in_budget or (self.lower_bound, None)
        in_budget = gap_summary(self._curve[-1].score, score, self.model)
        return {
            **super().summary(),
            "method": self.method,
            "lower_bound_in_budget": least,
            "objective_lower_bound_in_budget": None if score is None else self._in_steps(score),
            "gap_in_budget": in_budget["gap"],
            "cut_short": self.cut_short,
            "curve": [
                {"reversals": len(one.plan), "corridors": len(one.corridors), **self._figures(one)}
                for one in self._curve
            ],
            **({"fastest_plan": self._fastest_row()} if self.scenario.hazards else {}),
            "menu": sorted(map(self._menu_row, self._menu), key=lambda row: (row["roads"], row["posts"])),
        }

    def _figures(self, point: Point) -> dict[str, Any]:
        if not self.scenario.hazards:
            return {"objective_time": self._in_steps(point.score), "evacuation_time": point.time}
        return {"objective_time": None, "evacuation_time": None if point.score else point.time, "caught": point.score}

    def _fastest_row(self) -> dict[str, Any] | None:
        if self._fastest is None:
            return None
        figures = hazard_summary(self._fastest[1]._encounters)
        row = self._menu_row(self._fastest[0]) | {"can_be_set_up": can_be_set_up(self.scenario, self._fastest[0].plan)}
        return row | {key: figures.get(key) for key in ("latest_order", "always_caught")}

    def _menu_row(self, point: Point) -> dict[str, Any]:
        position, answer = self.scenario.nodes.position, self._curve[-1]
        order = field_order(self.scenario, point.corridors, [position[row.node] for row in point.plan.officers])
        return {
            "roads": len(order.roads),
            "names": "; ".join(road_name(self.scenario, road.corridor) for road in order.roads),
            **({"shut": len(point.plan.shut), "stages": len(point.plan.stages)} if self.scenario.hazards else {}),
            "km": total_km(self.scenario, [edge for corridor in point.corridors for edge in corridor]),
            "posts": len(order.posts),
            **self._figures(point),
            "recommended": point.corridors == answer.corridors and controls_of(point.plan) == controls_of(answer.plan),
        }

    def _tables(self) -> dict[str, Columns]:
        summary = self.summary()
        menu = {"menu": as_columns(summary["menu"], tuple(summary["menu"][0]))} if self._menu else {}
        return super()._tables() | {
            "curve": as_columns(summary["curve"], (*_CURVE_COLUMNS, *["caught"] * bool(self.scenario.hazards))),
            **menu,
        }


def controls_of(plan: Plan) -> set[object]:
    return {
        *(officer.node for officer in plan.officers),
        *(ban[:3] for ban in plan.bans),
        *(row[:2] for row in (*plan.shut, *plan.stages)),
    }
