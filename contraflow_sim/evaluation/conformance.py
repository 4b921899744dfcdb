"""The conformance kit: the cases that every planner must get right, and the checks on its answers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.planner_checks import caught_in
from contraflow_sim.flows.routes import exact_time
from contraflow_sim.loading import load
from contraflow_sim.model.errors import ContraflowError, InputError, PlannerError
from contraflow_sim.model.hazard import Hazard, Periods
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.result import IDEAL, WITHIN_CAPACITIES, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.storage.scenario import scenario_from_columns

_RANDOM_NETWORKS = 12
_NODE_KEYS = ("id", "evacuees", "destination", "capacity")
_EDGE_KEYS = ("from", "to", "capacity", "travel_time")
_EXIT = ("z", 0, 1, None)
_EDGE_CASES: dict[str, tuple[list[Any], list[Any]]] = {
    "parallel edges": ([("a", 12, 0, None), _EXIT], [("a", "z", 2, 1), ("a", "z", 1, 3)]),
    "fractional capacity": ([("a", 7, 0, None), ("b", 2, 0, None), _EXIT], [("a", "b", 1.5, 1), ("b", "z", 0.4, 2)]),
    "a zero-time cycle": (
        [("a", 5, 0, None), ("b", 3, 0, None), _EXIT],
        [("a", "b", 2, 0), ("b", "a", 2, 0), ("b", "z", 3, 0)],
    ),
    "a node capacity": ([("a", 9, 0, None), ("b", 0, 0, 2), _EXIT], [("a", "b", 5, 1), ("b", "z", 5, 1)]),
    "a small shelter": (
        [("a", 9, 0, None), ("s", 1, 1, 4), _EXIT],
        [("a", "s", 2, 1), ("a", "z", 2, 6), ("s", "z", 1, 9)],
    ),
    "nobody to move": ([("a", 0, 0, None), ("z", 3, 1, None)], [("a", "z", 1, 1)]),
}


def failures(evaluator: Evaluator, cases: Iterable[Scenario]) -> list[str]:
    """What the planner gets wrong, case by case."""
    found = []
    for scenario in cases:
        try:
            _check(evaluator, scenario)
        except ContraflowError as error:
            if not (isinstance(error, InputError) and _may_refuse(evaluator, scenario)):
                found.append(f"{scenario.title or 'Untitled'}: {error}")
    return found


def _check(evaluator: Evaluator, scenario: Scenario) -> None:
    result = evaluator.confirmed(scenario)
    if not _are_alike(result, evaluator.confirmed(scenario)):
        raise PlannerError("It is not deterministic: two runs gave different answers. Seed its randomness.")
    # If some are caught, the others may well be out sooner than everyone could be.
    if caught_in(result) or evaluator.model not in WITHIN_CAPACITIES:
        return
    least = exact_time(scenario.network)
    if result.evacuation_time < least:
        raise PlannerError(f"Its time of {result.evacuation_time} beats the lower bound, the exact optimum of {least}.")


def _are_alike(first: Result, second: Result) -> bool:
    if first.evacuation_time != second.evacuation_time or caught_in(first) != caught_in(second):
        return False
    return np.array_equal(first.flow_history, second.flow_history)


def _may_refuse(evaluator: Evaluator, scenario: Scenario) -> bool:
    """A program with a model of its own need not know nodes of limited capacity."""
    return evaluator.model not in WITHIN_CAPACITIES and not np.isnan(scenario.nodes.capacity).all()


def standard_cases(evaluator: Evaluator) -> Iterator[Scenario]:
    """The cases for a planner's model, and for the features that it supports."""
    cases = _ideal_cases(set(getattr(evaluator.planner, "supports", ())))
    return cases if evaluator.model == IDEAL else map(_as_streets, cases)


def _ideal_cases(supports: set[str]) -> Iterator[Scenario]:
    example = load("paper-example")
    yield example
    yield load("building")
    for title, (nodes, edges) in _EDGE_CASES.items():
        yield _synthetic(title, nodes, edges)
    for seed in range(_RANDOM_NETWORKS):
        yield _random_network(seed)

    position = example.nodes.position
    bridge = np.array(example.edges.between[position["B"], position["E"]])
    features = {
        "closures": replace(example, closures=example.closures.plus(bridge, 3, 12)),
        "departures": example.adjusted(s_curve=40),
        "surprises": replace(example, closures=example.closures.plus(bridge, 5, math.nan, surprise=True)),
    }
    for feature, scenario in features.items():
        if feature in supports:
            yield replace(scenario, settings=Settings(f"The paper's example with {feature}"))
    if "hazards" in supports:
        yield _with_hazard(example, "takes a road", [], bridge.tolist(), 5, math.nan)
        yield _with_hazard(example, "passes over a road", [], bridge.tolist(), 3, 12)
        yield _with_hazard(example, "reaches homes", [position["A"]], [], 3, math.nan)


def _with_hazard(
    example: Scenario, what: str, homes: list[int], roads: list[int], start: float, end: float
) -> Scenario:
    def covered(count: int, places: Any) -> Periods:
        return Periods.of(count, places, [start] * len(places), [end] * len(places))

    hazard = Hazard(what, covered(len(example.nodes), homes), covered(len(example.edges), roads))
    return replace(example, hazards=(hazard,), settings=Settings(f"The paper's example with a hazard that {what}"))


def _as_streets(scenario: Scenario) -> Scenario:
    """A scenario in steps as one in steps of a minute, on single lanes at about 50 km/h, with its nodes on a circle."""
    edges = scenario.edges
    streets = replace(
        edges,
        capacity=edges.capacity * 60,
        in_minutes=True,
        lanes=np.ones(len(edges)),
        length_m=np.maximum(edges.travel * 800, 10),
    )
    around = np.exp(2j * np.pi * np.arange(len(scenario.nodes)) / len(scenario.nodes))
    nodes = replace(scenario.nodes, x=1000 * around.real, y=1000 * around.imag)
    return replace(scenario, nodes=nodes, edges=streets, settings=replace(scenario.settings, step_seconds=60))


def _random_network(seed: int) -> Scenario:
    """Two-way roads along a random tree, so that everyone has a way out, and a few more one-way ones."""
    random = np.random.default_rng(seed)
    size = 4 + seed // 2
    evacuees = [random.integers(15) for _ in range(size)]
    nodes = [(0, 0, True, None), *((node, evacuees[node], False, None) for node in range(1, size))]
    tree = [(node, random.integers(node)) for node in range(1, size)]
    way_back = [(head, tail) for tail, head in tree]
    one_way = [tuple(random.choice(size, 2, replace=False)) for _ in range(size // 2)]
    edges = [(*ends, random.integers(1, 5), random.integers(1, 5)) for ends in (*tree, *way_back, *one_way)]
    return _synthetic(f"random network {seed}", nodes, edges)


def _synthetic(title: str, nodes: Sequence[Any], edges: Sequence[Any]) -> Scenario:
    def columns(keys: Sequence[str], rows: Sequence[Any]) -> dict[str, Any]:
        return {key: [row[index] for row in rows] for index, key in enumerate(keys)}

    tables = {"nodes": columns(_NODE_KEYS, nodes), "edges": columns(_EDGE_KEYS, edges)}
    return scenario_from_columns(tables, Settings(f"Synthetic, {title}"))
