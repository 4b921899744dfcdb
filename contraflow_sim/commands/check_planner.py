"""The conformance kit: one call that tells whether a planner can be trusted."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from contraflow_sim.checking import CheckedPlanner, checked_planner
from contraflow_sim.flows.routes import exact_time
from contraflow_sim.loading import load
from contraflow_sim.model.errors import ContraflowError, InputError, PlannerError
from contraflow_sim.model.hazard import Hazard, Periods
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.result import IDEAL, WITHIN_CAPACITIES
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.planner import Planner
from contraflow_sim.storage.scenario import scenario_from_columns
from contraflow_sim.tables.files import PathLike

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


def check_planner(planner: str | Planner, scenarios: Iterable[Scenario | PathLike] | None = None) -> None:
    """Check a planner for conservation, capacity, determinism and never beating the exact optimum.

    By default it runs the published examples, edge cases, seeded random networks, and cases with the
    features in the planner's `supports`. Raises PlannerError with every failure.
    """
    checked = checked_planner(planner)
    cases = _standard_cases(getattr(checked.planner, "supports", ())) if scenarios is None else map(load, scenarios)
    if scenarios is None and checked.model != IDEAL:
        cases = map(_as_streets, cases)
    failures = []
    for scenario in cases:
        try:
            _check(checked, scenario)
        except ContraflowError as error:
            if isinstance(error, InputError) and checked.model not in WITHIN_CAPACITIES and not _is_plain(scenario):
                continue  # another program may refuse what it cannot do
            failures.append(f"{scenario.title or 'Untitled'}: {error}")
    if failures:
        raise PlannerError("\n- ".join([f"The planner {checked.name!r} does not conform.", *failures]))


def _check(planner: CheckedPlanner, scenario: Scenario) -> None:
    first, second = planner.confirmed(scenario), planner.confirmed(scenario)
    caught, again = (run.caught.total if run.caught else 0 for run in (first, second))
    if (first.evacuation_time, caught) != (second.evacuation_time, again) or (
        first.flow_history != second.flow_history
    ).any():
        raise PlannerError("It is not deterministic: two runs gave different answers. Seed its randomness.")
    if caught:  # the others may well be out sooner than everyone could be
        return
    if planner.model in WITHIN_CAPACITIES and first.evacuation_time < (least := exact_time(scenario.network)):
        raise PlannerError(f"Its time of {first.evacuation_time} beats the lower bound, the exact optimum of {least}.")


def _is_plain(scenario: Scenario) -> bool:
    return bool(np.isnan(scenario.nodes.capacity).all())


def _as_streets(scenario: Scenario) -> Scenario:
    """A scenario in steps as one in steps of a minute, on single lanes at about 50 km/h, with its nodes on a circle."""
    edges, around = scenario.edges, np.exp(2j * np.pi * np.arange(len(scenario.nodes)) / len(scenario.nodes))
    streets = replace(
        edges,
        capacity=edges.capacity * 60,
        in_minutes=True,
        lanes=np.ones(len(edges)),
        length_m=np.maximum(edges.travel * 800, 10),
    )
    nodes = replace(scenario.nodes, x=1000 * around.real, y=1000 * around.imag)
    return replace(scenario, nodes=nodes, edges=streets, settings=replace(scenario.settings, step_seconds=60))


def _standard_cases(supports: Iterable[str]) -> Iterator[Scenario]:
    example = load("paper-example")
    yield example
    yield load("building")
    for title, (nodes, edges) in _EDGE_CASES.items():
        yield _synthetic(title, nodes, edges)
    for seed in range(_RANDOM_NETWORKS):
        yield _random_network(seed)
    bridge = np.array(example.edges.between[example.nodes.position["B"], example.nodes.position["E"]])
    features = {
        "departures": example.adjusted(s_curve=40),
        "closures": replace(example, closures=example.closures.plus(bridge, 3, 12)),
        "surprises": replace(example, closures=example.closures.plus(bridge, 5, math.nan, surprise=True)),
    }
    for feature in sorted(features.keys() & set(supports)):
        yield replace(features[feature], settings=Settings(f"The paper's example with {feature}"))
    hazards: dict[str, tuple[Any, Any, float, float]] = {
        "takes a road": ([], bridge, 5, math.nan),
        "passes over a road": ([], bridge, 3, 12),
        "reaches homes": ([example.nodes.position["A"]], [], 3, math.nan),
    }
    for what, (homes, roads, *period) in hazards.items() if "hazards" in supports else ():
        hazard = Hazard(
            what, _covered(len(example.nodes), homes, *period), _covered(len(example.edges), roads, *period)
        )
        yield replace(example, hazards=(hazard,), settings=Settings(f"The paper's example with a hazard that {what}"))


def _covered(count: int, places: Any, start: float, end: float) -> Periods:
    return Periods.of(count, places, [start] * len(places), [end] * len(places))


def _random_network(seed: int) -> Scenario:
    """Two-way roads along a random tree, so that everyone has a way out, and a few more one-way ones."""
    random, size = np.random.default_rng(seed), 4 + seed // 2
    nodes = [(node, random.integers(15) * (node > 0), node == 0, None) for node in range(size)]
    tree = [(node, random.integers(node)) for node in range(1, size)]
    pairs: list[Any] = [
        *tree,
        *(pair[::-1] for pair in tree),
        *(random.choice(size, 2, replace=False) for _ in range(size // 2)),
    ]
    edges = [(*pair, random.integers(1, 5), random.integers(1, 5)) for pair in pairs]
    return _synthetic(f"random network {seed}", nodes, edges)


def _synthetic(title: str, nodes: list[Any], edges: list[Any]) -> Scenario:
    def columns(keys: tuple[str, ...], rows: list[Any]) -> dict[str, Any]:
        return dict(zip(keys, zip(*rows, strict=True), strict=True))

    tables = {"nodes": columns(_NODE_KEYS, nodes), "edges": columns(_EDGE_KEYS, edges)}
    return scenario_from_columns(tables, Settings(f"Synthetic, {title}"))
