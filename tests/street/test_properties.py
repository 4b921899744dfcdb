"""What holds for the street model on any network."""

import pytest

import contraflow_sim as cf
from tests.street.support import random_streets

pytestmark = pytest.mark.filterwarnings("ignore:.*lanes and capacity_per_hour do not agree")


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
            assert town.network.closes_for_good or town.network.destination.sum() > 1, seed
            continue
        finished += 1
        assert run.to_frames()["arrivals"].arrivals.sum() == town.evacuees, seed
        assert run.evacuation_time >= cf.get_planner("optimal")(town.adjusted(surprise=False)).evacuation_time, seed
    assert finished > 20


def test_the_seed_alone_decides():
    times = [cf.simulate("monticello-like", planner="street", demand=0.1, seed=seed).result for seed in (1, 1, 2)]
    assert (times[0].flow_history == times[1].flow_history).all()
    assert (times[0].flow_history != times[2].flow_history).any()


def test_the_planner_conforms():
    assert cf.check_planner("street") is None
