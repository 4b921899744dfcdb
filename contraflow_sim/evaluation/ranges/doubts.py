"""Which uncertain input moves a figure most, by a straight-line fit over the runs."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.draws import EXIT_BIAS, Draw
from contraflow_sim.model.scenario import Scenario

HAZARD = "hazard"
CHANCE = "chance"
# The fit needs this many runs for each number that it estimates.
_RUNS_PER_TERM = 2
_FALSE_ALARMS = 0.05


class Doubt(NamedTuple):
    """`effect` is the change in the figure from the input's least to its most, and `is_clear` if chance cannot give it.

    For the hazard it is from the mildest to the worst, and for chance the range of 90% of what the fit leaves over.
    `exit` is the destination whose bias matters most.
    """

    input: str
    effect: float
    is_clear: bool
    exit: int | None = None


def doubts(scenario: Scenario, draws: Sequence[Draw], figure: Floats) -> list[Doubt]:
    """The largest effect comes first. Runs that have no finite figure are left out."""
    kept = [draw for draw, value in zip(draws, figure, strict=True) if np.isfinite(value)]
    figure = figure[np.isfinite(figure)]
    ranges = {name: (least, most) for name, least, most in scenario.settings.uncertain if most > least}
    columns = {
        name: np.array([draw.values[name] - least for draw in kept]) / (most - least)
        for name, (least, most) in ranges.items()
        if name != EXIT_BIAS
    }
    met = np.array([draw.hazard or 0 for draw in kept])
    levels = [(met == hazard).astype(np.float64) for hazard in np.unique(met)]
    terms = [*columns.values(), *levels]
    if len(kept) < _RUNS_PER_TERM * (len(terms) + 1) or not np.ptp(figure) or not (ranges or len(levels) > 1):
        return []

    worst_exit = None
    if EXIT_BIAS in ranges:
        least, most = ranges[EXIT_BIAS]
        biases = (np.array([draw.exit_bias for draw in kept]).T - least) / (most - least)
        left_over = _fit(terms, figure)[2]
        worst_exit = int(abs((biases - biases.mean(axis=1, keepdims=True)) @ left_over).argmax())
        columns[EXIT_BIAS] = biases[worst_exit]
    effects, errors, left_over = _fit([*columns.values(), *levels], figure)

    exits = np.flatnonzero(scenario.nodes.destination).tolist()
    found = []
    for name, effect, error in zip(columns, effects.tolist(), errors.tolist(), strict=False):
        if name == EXIT_BIAS and worst_exit is not None:
            found.append(Doubt(name, effect, _is_clear(effect, error, len(exits)), exits[worst_exit]))
        else:
            found.append(Doubt(name, effect, _is_clear(effect, error, 1)))
    if len(levels) > 1:
        spread = float(np.ptp(effects[len(columns) :]))
        error = float(left_over.std() * np.sqrt(2 * len(levels) / len(kept)))
        found.append(Doubt(HAZARD, spread, _is_clear(spread, error, len(levels))))
    low, high = np.quantile(left_over, [0.05, 0.95]).tolist()
    found.append(Doubt(CHANCE, high - low, True))
    return sorted(found, key=lambda doubt: (not doubt.is_clear, -abs(doubt.effect)))


def _fit(terms: Sequence[Floats], figure: Floats) -> tuple[Floats, Floats, Floats]:
    """Least squares: each term's factor, its standard error, and what is left over of each run."""
    matrix = np.column_stack(terms)
    inverse = np.linalg.pinv(matrix.T @ matrix)
    factors = inverse @ matrix.T @ figure
    left_over = figure - matrix @ factors
    variance = (left_over @ left_over) / (len(figure) - len(terms))
    return factors, np.sqrt(variance * abs(inverse.diagonal())), left_over


def _is_clear(effect: float, error: float, candidates: int) -> bool:
    """An effect that is the largest of several `candidates` must stand out further."""
    least = error * NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / candidates)
    return bool(abs(effect) > max(least, 1e-6))
