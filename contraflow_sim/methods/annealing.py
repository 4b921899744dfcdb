"""Simulated annealing over configurations, judged by the planner (Kim and Shekhar, 2005)."""

import math

import numpy as np

from contraflow_sim.flows.choices import Choices
from contraflow_sim.method import Report
from contraflow_sim.methods.greedy import USUAL_DOC, greedy_reversals
from contraflow_sim.methods.masks import flipped
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.planner import Planner
from contraflow_sim.progress import checkpoint, stage
from contraflow_sim.tables.amounts import parse_objective, parse_share

_MOST_TRIALS = 1500
_FEWEST_TRIALS = 20
# Each trial runs the planner, so larger scenarios get fewer. Counted in edges times steps.
_WORK = 500_000_000
# As a share of the score. At first, a plan 2% slower is accepted about one time in three.
_FIRST_TEMPERATURE = 0.02
# The last temperature, as a share of the first.
_COOLING = 0.001
# Few edges are reversed, so an even draw would hardly ever undo one. This share of the trials does.
_UNDO_SHARE = 0.4


def annealing(
    scenario: Scenario,
    planner: Planner,
    *,
    report: Report,
    doc: str | float = USUAL_DOC,
    seed: int = 0,
    max_reversals: int | None = None,
    max_corridors: int | None = None,
    max_km: float | None = None,
    objective: str = "last",
) -> Plan:
    """Start from Greedy's plan and flip one edge at a time, accepting worse plans ever more rarely."""
    task = Task.of(scenario, planner, Budget(max_reversals, max_corridors, max_km), parse_objective(objective))
    choices = task.choices
    random = np.random.default_rng(seed)
    before = task.complete_before()
    current = choices.nothing
    best = task.plan(current)
    if not len(choices):
        return best

    current_energy = _energy(task, current)
    best_energy = current_energy
    energies = {current.tobytes(): current_energy}
    first_temperature = max(_FIRST_TEMPERATURE * current_energy, 1)
    work_per_trial = choices.first_arc * max(before.evacuation_time, 1)
    trials = int(np.clip(_WORK / work_per_trial, _FEWEST_TRIALS, _MOST_TRIALS))
    for trial in range(trials):
        checkpoint("annealing", trial / trials)
        if trial == 0:
            candidate = greedy_reversals(task, before, parse_share(doc, "doc"))
        else:
            candidate = _random_neighbour(choices, current, random)
        if not task.within_budget(candidate):
            continue

        key = candidate.tobytes()
        if key not in energies:
            with stage(f"Annealing, trial {trial + 1} of {trials}"):
                energies[key] = _energy(task, candidate)
        energy = energies[key]

        # Metropolis's rule: a rise of d is accepted with the probability exp(-d / temperature).
        temperature = first_temperature * _COOLING ** (trial / trials)
        if energy - current_energy < temperature * random.exponential():
            current = candidate
            current_energy = energy
        if energy < best_energy:
            best = task.plan(candidate)
            best_energy = energy
            report(best)
    return best


def _energy(task: Task, chosen: Flags) -> float:
    """The score, plus less than 1 for the reversals, so that they only break ties. Infinite if anyone is stranded."""
    score = task.score(chosen)
    if score is None:
        return math.inf
    return score + int(chosen.sum()) / (len(task.choices) + 1)


def _random_neighbour(choices: Choices, current: Flags, random: np.random.Generator) -> Flags:
    if current.any() and random.random() < _UNDO_SHARE:
        choice = int(random.choice(np.flatnonzero(current)))
    else:
        choice = int(random.integers(len(choices)))
    return flipped(choices, current, choice)
