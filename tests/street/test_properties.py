"""What holds for the street model on any network."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.engine.street import driving
from tests.street import towns
from tests.street.support import drive, random_streets

pytestmark = pytest.mark.filterwarnings("ignore:.*lanes and capacity_per_hour do not agree")


def with_a_way_out(town):
    """The nodes from which a road that is not shut for good leads to the first exit."""
    frames = town.to_frames()
    edges, closures = frames["edges"], frames.get("closures")
    if closures is not None:
        edges = edges[~edges.id.isin(closures.id[closures.end.isna() & (closures.capacity_factor == 0)])]
    graph = nx.DiGraph(zip(edges["from"], edges.to, strict=True))
    return nx.ancestors(graph, "n0") if "n0" in graph else set()


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 240, 40))
def test_everyone_is_conserved_and_the_optimum_is_never_beaten(first):
    finished = 0
    for seed in range(first, first + 40):
        town = random_streets(seed)
        try:
            # This replays every move under the paper's rules too.
            run = cf.simulate(town, planner="street", seed=seed, one_judge=True)
        except cf.StrandedError as error:
            accounted = sum(error.stranded.values()) + error.evacuated
            assert accounted == town.evacuees, seed
            cut_off = set(error.stranded) - with_a_way_out(town)
            assert cut_off or town.network.destination.sum() > 1, seed
            continue
        finished += 1
        assert run.to_frames()["arrivals"].arrivals.sum() == town.evacuees, seed
        assert run.evacuation_time >= cf.get_planner("optimal")(town.adjusted(surprise=False)).evacuation_time, seed
    assert finished > 20


@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_rows_and_the_side_of_the_road_change_nothing(seed):
    def by_origin(town):
        journeys = drive(town).journeys
        return sorted(zip(np.array(town.nodes.id)[journeys.origin], journeys.arrival, strict=True))

    frames = towns.random_town(seed)
    if seed % 2:
        homes, exits = (frames["nodes"].id[frames["nodes"].destination == flag] for flag in (False, True))
        frames["trips"] = pd.DataFrame([{"from": home, "to": end, "evacuees": 2} for home in homes for end in exits])
    assert by_origin(towns.built(frames)) == by_origin(towns.shuffled(frames, seed))
    assert by_origin(towns.built(frames)) == by_origin(towns.mirrored(frames, seed))


@pytest.mark.parametrize("seed", range(6))
def test_what_should_not_matter_changes_no_more_than_seeds_do(seed):
    frames = towns.random_town(seed)
    before = towns.ninety_by_seed(towns.built(frames), 6)
    for change in (
        towns.with_a_road_split,
        towns.with_a_dead_end,
        towns.with_an_unused_road_reversed,
        towns.with_half_the_step,
    ):
        after = towns.ninety_by_seed(change(frames, seed), 3)
        assert abs(after.mean() - before.mean()) <= np.ptp(before) + 2, change.__name__


@pytest.mark.parametrize("seed", range(12))
def test_nobody_takes_a_banned_turn_and_few_turn_round(seed):
    town = towns.built(towns.random_town(seed)).adjusted(informed=(1, 0.5)[seed % 2])
    run = cf.simulate(town, planner="street", one_judge=True)
    turns = town.to_frames()["turns"]
    nodes = town.to_frames()["nodes"]
    is_banned = ~turns.allowed & ~turns.node.isin(nodes.id[nodes.control == "officer"])
    bans = [" > ".join(ban) for ban in turns[is_banned][["from", "node", "to"]].to_numpy()]
    assert not [path for path in run.paths().nodes.map(" > ".join) if any(ban in path for ban in bans)]
    assert max(count for edges in run.paths().edges for count in Counter(edges).values()) <= 3  # nobody circles
    assert run.summary()["u_turns"] < 0.03 * town.evacuees


def test_the_seed_alone_decides():
    times = [cf.simulate("monticello-like", planner="street", demand=0.1, seed=seed).result for seed in (1, 1, 2)]
    assert (times[0].flow_history == times[1].flow_history).all()
    assert (times[0].flow_history != times[2].flow_history).any()


def test_the_planner_conforms_without_being_compiled_again():
    cf.simulate("hillside", demand=0.01, one_judge=True)
    assert cf.check_planner("street") is None
    assert len(driving.drive.signatures) == 1
