"""How sure a plan's gain is: with other drivers, and if the roads beyond its exits are no wider."""

from dataclasses import dataclass

from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.ranges.spread import Percentiles, Spread
from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.draws import Draw
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.parts import is_outside
from contraflow_sim.model.result import STREET
from contraflow_sim.model.streets import informed_shares, judging_seeds
from contraflow_sim.progress import stage
from contraflow_sim.roads.exits import without_room


@dataclass(frozen=True)
class GainRange:
    """The least and the greatest gain over so many `seeds`, and these `informed` shares of the drivers.

    `time_saved` is a share of the objective's time without the plan. Under a hazard, `evacuees_saved` is set instead.
    `strands` says that with some drivers the plan leaves people behind.
    """

    seeds: int
    informed: tuple[float, ...]
    time_saved: tuple[float, float] | None = None
    evacuees_saved: tuple[int, int] | None = None
    strands: bool = False


def other_drivers(run: Run, evaluator: Evaluator) -> list[Draw]:
    """A few seeds with each share of informed drivers, but for those of this run. Empty if it has none to vary."""
    first_seed = evaluator.seed or 0
    if evaluator.model != STREET or evaluator.with_seed(first_seed) is None:
        return []
    shares = informed_shares(run.scenario)
    return [Draw(first_seed + offset, {"informed": share}) for offset in judging_seeds(run.result) for share in shares][
        1:
    ]


def gain_range(spread: Spread, before: Run, after: Run, evaluator: Evaluator) -> GainRange | None:
    """It takes in the gain of the two runs that are shown, and 90% of the drawn ones or all of a few."""
    own_share = before.scenario.settings.informed
    shares = [draw.values.get("informed", own_share) for draw in spread.draws]
    is_sample = spread.draws[0].draws_departures
    seeds = len({draw.seed for draw in spread.draws})
    informed = tuple(dict.fromkeys([min(shares), max(shares)] if is_sample else [own_share, *shares]))

    def ends(own: float, drawn: Floats) -> tuple[float, float]:
        values = [own, *(Percentiles.of(drawn) if is_sample and len(drawn) else drawn.tolist())]
        return min(values), max(values)

    if spread.counts_caught:
        least, most = ends(before.caught - after.caught, spread.savings)
        return GainRange(seeds, informed, evacuees_saved=(round(least), round(most)))
    without_plan, with_plan = (evaluator.objective.score(run.scenario.network, run.result) for run in (before, after))
    if without_plan == 0:
        return None
    return GainRange(seeds, informed, ends(1 - with_plan / without_plan, spread.gains), strands=spread.plan_strands)


def gain_without_room(before: RunSet, after: RunSet, evaluator: Evaluator) -> float | None:
    """The share of the time that is saved if no road is wider beyond the exits. None where that is not measured."""
    scenario = before.scenario
    # Without junctions or roads beyond the zone, nothing in the model could show the lack of room.
    if scenario.hazards or (evaluator.model != STREET and not is_outside(scenario.edges).any()):
        return None
    objective = evaluator.objective
    usual = objective.score(scenario.network, before.worst.result)
    if usual == 0:
        return None
    narrowed = without_room(scenario, after.scenario)
    try:
        with stage("With no room beyond the exits"):
            return 1 - objective.score(narrowed.network, evaluator(narrowed)) / usual
    except StrandedError:
        return 0.0
