"""What is uncertain about a scenario, and the draws from it that many runs are made with."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.parts import Chance
from contraflow_sim.model.scenario import Scenario, with_hazards, with_same_network, with_step_pinned
from contraflow_sim.model.what_if import with_evacuees, with_settings

DEMAND = "demand"
CAPACITY_FACTOR = "capacity_factor"
SETUP_DELAY = "setup_delay"
DEPARTURE_STRETCH = "departure_stretch"
EXIT_BIAS = "exit_bias"
# These are settings of the scenario, which a drawn value replaces.
SHARES_OF_DRIVERS = ("informed", "ignore")
INPUTS = (DEMAND, *SHARES_OF_DRIVERS, CAPACITY_FACTOR, SETUP_DELAY, DEPARTURE_STRETCH, EXIT_BIAS)

# A plan's times are worked out again for each set-up delay, so only this many delays are drawn.
_SETUP_DELAYS = 7
_MOST_SEED = 2**31


@dataclass(frozen=True)
class Draw:
    """The chances of one run. What it does not draw stays as the scenario has it.

    `exit_bias` has the minutes of each destination, and `hazard` is a position among the scenario's.
    """

    seed: int
    values: Mapping[str, float] = field(default_factory=dict)
    exit_bias: tuple[float, ...] = ()
    hazard: int | None = None
    draws_departures: bool = False


def latin_hypercube(scenario: Scenario, count: int, seed: int) -> list[Draw]:
    """Each input takes one value from each of `count` equal parts of its range, and each hazard has an equal share.

    They come in a random order, so that the first few are a fair sample too.
    """
    chance = np.random.default_rng([seed, count])
    seeds = chance.integers(_MOST_SEED, size=count).tolist()

    def shares() -> Floats:
        spread: Floats = (chance.permutation(count) + chance.random(count)) / count
        return spread

    # Each input has its numbers whether or not it is uncertain, so that a change to one range moves no other input.
    share_of = {name: shares() for name in INPUTS}
    share_of[SETUP_DELAY] = np.floor(share_of[SETUP_DELAY] * _SETUP_DELAYS) / (_SETUP_DELAYS - 1)
    hazard_shares = shares()
    exits = int(scenario.nodes.destination.sum())

    columns = {}
    biases = np.zeros((count, 0))
    for name, least, most in scenario.settings.uncertain:
        if name == EXIT_BIAS:
            biases = least + (most - least) * np.array([shares() for _ in range(exits)]).reshape(exits, count).T
        else:
            columns[name] = least + (most - least) * share_of[name]
    return [
        Draw(
            seeds[run],
            {name: round(float(column[run]), 3) for name, column in columns.items()},
            tuple(biases[run].round(2).tolist()),
            int(hazard_shares[run] * len(scenario.hazards)) if scenario.hazards else None,
            draws_departures=True,
        )
        for run in range(count)
    ]


def drawn(scenario: Scenario, draw: Draw) -> Scenario:
    """The scenario of one run. Its set-up delay is left alone, since that must be in before a plan is applied."""
    values = draw.values
    if draw.hazard is not None:
        scenario = with_hazards(scenario, scenario.hazards[draw.hazard])
    settings = with_settings(scenario, **{name: values[name] for name in SHARES_OF_DRIVERS if name in values}).settings
    if not draw.draws_departures:
        return with_same_network(scenario, settings=settings)

    scenario = with_step_pinned(replace(scenario, settings=settings))
    if DEMAND in values:
        scenario = _with_demand(scenario, values[DEMAND], draw.seed)
    if CAPACITY_FACTOR in values:
        capacity = scenario.edges.capacity * values[CAPACITY_FACTOR]
        scenario = replace(scenario, edges=replace(scenario.edges, capacity=capacity))
    if DEPARTURE_STRETCH in values:
        times = (scenario.departures.time * values[DEPARTURE_STRETCH]).round(3)
        scenario = replace(scenario, departures=replace(scenario.departures, time=times))
    return replace(scenario, _chance=Chance(draw.seed, draw.exit_bias))


def with_drawn_set_up(scenario: Scenario, draw: Draw) -> Scenario:
    """For a scenario without a plan."""
    delay = draw.values.get(SETUP_DELAY, scenario.settings.setup_delay)
    if delay == scenario.settings.setup_delay:
        return scenario
    if scenario.step_seconds is None:
        delay = round(delay)
    return with_same_network(scenario, settings=replace(scenario.settings, setup_delay=delay))


def _with_demand(scenario: Scenario, factor: float, seed: int) -> Scenario:
    """Fractions are rounded by lot, so that it is not always the same homes that are empty."""
    nodes = scenario.nodes
    order = np.random.default_rng(seed).permutation(len(nodes))
    running = np.floor(np.cumsum(nodes.evacuees[order]) * factor + 0.5).astype(np.int64)
    evacuees = np.zeros(len(nodes), np.int64)
    evacuees[order] = np.diff(running, prepend=0)
    # Without its hazards, whose notes would be counted again.
    return replace(with_evacuees(replace(scenario, hazards=()), evacuees), hazards=scenario.hazards)
