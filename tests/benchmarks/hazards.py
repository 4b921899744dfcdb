"""Hazards from their published files, and what a hazard adds to the time of a run, of a search and of a plan."""

import time
import warnings

import contraflow_sim as cf
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.model.scenario import with_hazards
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.hazard import caught_text, latest_text
from tests.benchmarks.harness import header, row, seconds
from tests.benchmarks.towns import RAW, town

WAVE = {"hazard": RAW / "seaside/depths_30s.tar.xz", "hazard_depth": 0.5, "hazard_unit": "s", "hazard_crs": 32610}
_SIGHTINGS = {"hazard": RAW / "paradise/camp-fire/fire_reports.shp", "hazard_unit": "hhmm"}


def castlemaines_fires():
    return sorted((RAW / "castlemaine/fires").glob("*.shp"))


def published():
    """Everyone sets off at the order."""
    fires = castlemaines_fires()
    cases = {
        "Seaside's tsunami, on foot": (town("seaside", mode="walk"), WAVE | {"order_at": 15}),
        "the same by car": (town("seaside"), WAVE | {"order_at": 15}),
        "Castlemaine, the worst of four fires": (town("castlemaine"), {"hazard": fires, "order_at": 180}),
    }
    header("case", "evacuees", "judge", "order", "caught", "fewest possible", "latest order")
    for name, (scenario, options) in cases.items():
        with warnings.catch_warnings(action="ignore"):
            run = cf.simulate(scenario, runs=0, **options).summary()
        order, latest = clock_text(run["order_at"], run), latest_text(run, run)
        row(name, run["evacuees"], run["planner"], order, caught_text(run), run["caught_lower_bound"], latest)


def _best_in_turn(work, count, *scenarios):
    """Turn about, since the machine's speed drifts."""
    times = [[] for _ in scenarios]
    for _ in range(count):
        for own, scenario in zip(times, scenarios, strict=True):
            start = time.perf_counter()
            work(scenario)
            own.append(time.perf_counter() - start)
    return map(min, times)


def _paradise():
    with warnings.catch_warnings(action="ignore"):
        yield "the Camp Fire's sightings", town("paradise").adjusted(**_SIGHTINGS, order_at=60)
        yield "a sketch", town("paradise").adjusted(hazard="-121.52,39.81,SW,6km/h", order_at=60)


def speed():
    street = Evaluator.of("street")
    header("hazard on Paradise", "a run without it", "with it", "runs for the latest order")
    for name, scenario in _paradise():
        calm, timeline = with_hazards(scenario), street.timeline(scenario)
        timeline.latest()
        without, with_it = _best_in_turn(street, 15, calm, scenario)
        row(name, seconds(without), f"{with_it / without:.2f} times", timeline.runs)


def plan_speed():
    name, scenario = next(_paradise())
    cf.simulate(scenario.adjusted(demand=0.01), runs=0)
    without, with_it = _best_in_turn(lambda one: print(cf.plan(one, runs=0)), 1, with_hazards(scenario), scenario)
    header("hazard on Paradise", "a plan without it", "with it")
    row(name, seconds(without), f"{with_it / without:.2f} times")
