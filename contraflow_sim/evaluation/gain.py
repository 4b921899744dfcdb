"""How sure a plan's gain is: with other drivers, and if the roads beyond its exits are no wider."""

from dataclasses import dataclass

from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.run import Drivers, Run, RunSet
from contraflow_sim.evaluation.running import with_other_drivers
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


def gain_range(before: RunSet, after: RunSet, evaluator: Evaluator) -> GainRange | None:
    """Run both again with the same other drivers. None if the planner has no drivers to vary."""
    first_seed = evaluator.seed or 0
    if evaluator.model != STREET or evaluator.with_seed(first_seed) is None:
        return None
    has_hazard = bool(before.scenario.hazards)

    def time_score(run: Run) -> int:
        return evaluator.objective.score(run.scenario.network, run.result)

    if not has_hazard and time_score(before.worst) == 0:
        return None

    seeds = judging_seeds(before.worst.result)
    shares = tuple(informed_shares(before.scenario))
    drivers = [Drivers(first_seed + offset, share) for offset in seeds for share in shares]
    with stage("With other drivers"):
        all_before, all_after = with_other_drivers([before, after], evaluator, drivers)
    without_plan = all_before.by_drivers()
    with_plan = all_after.by_drivers()
    pairs = [(runs, with_plan[same]) for same, runs in without_plan.items() if same in with_plan]

    if has_hazard:
        saved = [without.worst_of(_caught) - planned.worst_of(_caught) for without, planned in pairs]
        return GainRange(len(seeds), shares, evacuees_saved=(min(saved), max(saved)))
    times = [(without.worst_of(time_score), planned.worst_of(time_score)) for without, planned in pairs]
    gains = [1 - planned / without for without, planned in times if without]
    return GainRange(len(seeds), shares, time_saved=(min(gains), max(gains)), strands=len(pairs) < len(without_plan))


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


def _caught(run: Run) -> int:
    return run.caught
