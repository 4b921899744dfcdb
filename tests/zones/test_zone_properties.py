"""On seeded random networks, zones add up to the whole and paths to the flow history."""

import random
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest

import contraflow_sim as cf
from tests.oracle import Model
from tests.street.support import random_streets
from tests.support import random_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*lanes and capacity_per_hour do not agree")


def zoned(town):
    zones = tuple("ABC"[node % 3] for node in range(len(town.nodes)))
    return replace(town, nodes=replace(town.nodes, extra={**town.nodes.extra, "zone": zones}))


def check_sums(town, run):
    summary, paths = run.summary(), run.paths()
    assert sum(row["evacuees"] for row in summary["zones"]) == town.evacuees
    assert max((row["clearance"]["100"] for row in summary["zones"]), default=0) == run.evacuation_time
    by_exit = sum(
        (Counter({end["id"]: end["evacuees"] for end in row["exits"]}) for row in summary["zones"]), Counter()
    )
    assert by_exit == {row["id"]: row["evacuated"] for row in summary["destinations"]}
    flow = Counter()
    for path in paths.itertuples():
        for edge in path.edges:
            flow[edge] += path.evacuees
    assert [flow[edge] for edge in town.edges.id] == run.result.flow_history.tolist()
    return paths


@pytest.mark.parametrize(
    "options", [{"planner": "optimal"}, {"routing": "guided"}, {"routing": "adaptive"}, {"routing": "zoned"}]
)
def test_under_the_papers_rules(options):
    finished = 0
    for seed in range(60):
        town = zoned(random_scenario(seed, timed=seed % 2))
        try:
            run = cf.simulate(town, **options)
        except cf.StrandedError:
            continue
        Model(town).check(run.result)
        check_sums(town, run)
        finished += 1
    assert finished > 25


@pytest.mark.parametrize(
    "options", [{"routing": "shortest"}, {"routing": "zoned"}, {"planner": "street", "routing": "zoned"}]
)
def test_trips_end_where_they_are_bound_and_never_beat_the_bound(options):
    finished = 0
    for seed in range(50):
        town, chance = zoned(random_streets(seed)), random.Random(seed)
        nodes = town.nodes
        ends = [node for node, flag in zip(nodes.id, nodes.destination, strict=True) if flag]
        rows = [
            (node, chance.choice(ends), min(count, 2)) for node, count in zip(nodes.id, nodes.evacuees, strict=True)
        ]
        try:
            trips = pd.DataFrame(rows, columns=["from", "to", "evacuees"])
            town = cf.Scenario.from_frames(**town.to_frames(), trips=trips).adjusted(step=town.step_seconds)
        except cf.InputError:
            continue
        try:
            run = cf.simulate(town, one_judge=True, **options)
        except cf.StrandedError:
            continue
        arrived = check_sums(town, run).groupby(["origin", "exit"]).evacuees.sum()
        assert all(arrived[origin, end] >= count for origin, end, count in rows if count and origin != end)
        assert run.evacuation_time >= run.lower_bound
        finished += 1
    assert finished > 10
