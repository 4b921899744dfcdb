"""Every planner and the bound against the plain oracle, on seeded random networks."""

import pytest

import contraflow_sim as cf
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.dead_ends import without_dead_ends
from contraflow_sim.flows.routes import exact_time, fast_routes
from tests.oracle import Model
from tests.support import random_scenario, scenario

LONG_ENOUGH = 260


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("seed", range(120))
def test_optimal_is_exact_and_every_schedule_is_legal(seed, timed):
    scenario = random_scenario(seed, timed=timed)
    model = Model(scenario)
    try:
        best = cf.get_planner("optimal")(scenario)
    except cf.StrandedError as error:
        most_out = model.most_out(LONG_ENOUGH)
        assert most_out < model.people
        if error.last_arrival is not None:
            assert sum(error.stranded.values()) == model.people - most_out  # noqa: PT017
        for routing in ("guided", "adaptive", "shortest"):
            with pytest.raises(cf.StrandedError):
                cf.Engine(scenario, routing).run()
        return
    assert model.is_least_time(best.evacuation_time)
    assert lower_bound(scenario.network).time <= best.evacuation_time
    assert cf.Engine(scenario, best.schedule).run().evacuation_time == best.evacuation_time
    results = [best, cf.get_planner("ccrp")(scenario), cf.Engine(scenario).run()]
    can_go_wrong = timed or any(room < float("inf") for room in model.room.values())
    for routing in ("adaptive", "shortest"):
        try:
            results.append(cf.Engine(scenario, routing).run())
        except cf.StrandedError:
            assert can_go_wrong
    for result in results:
        model.check(result)
        assert result.evacuation_time >= best.evacuation_time


@pytest.mark.parametrize("seed", range(60))
def test_spillback_and_surprises_keep_the_rules_and_never_gain_time(seed):
    scenario = random_scenario(seed, timed=seed % 2 == 1, lanes=True)
    model = Model(scenario)
    for routing in ("guided", "adaptive", "shortest"):
        try:
            result = cf.Engine(scenario.adjusted(surprise=seed % 4 == 1), routing, spillback=True).run()
        except cf.StrandedError as error:
            assert error.evacuated + sum(error.stranded.values()) == scenario.evacuees  # noqa: PT017
            assert routing != "guided" or len(scenario.closures) or not model.done_by(LONG_ENOUGH)
            continue
        model.check(result)


@pytest.mark.slow
def test_folding_dead_ends_changes_no_least_time():
    folded = 0
    for seed in range(250):
        town = random_scenario(seed, most_nodes=9, most_roads=9, timed=seed % 2 == 1)
        if without_dead_ends(town.network, None)[0] is town.network or (routes := fast_routes(town.network)).left.any():
            continue
        folded += 1
        assert Model(town).is_least_time(time := exact_time(town.network))
        assert exact_time(town.network, routes.schedule) == time
    assert folded > 30


def test_people_of_a_dead_end_become_ready_at_its_junction():
    # A capacity of 0.4 admits one in each of the steps 2, 4 and 7, and the road takes 3 steps.
    town = scenario({"end": 3, "z": "exit"}, [("end", "fork", 0.4, 3), ("fork", "end", 1, 3), ("fork", "z", 1, 1)])
    core, _ = without_dead_ends(town.network, None)
    assert (core.node_count, core.edge_count) == (2, 1)
    assert (core.ready_step.tolist(), core.ready_count.tolist()) == ([5, 7, 10], [1, 1, 1])


def test_the_checker_itself_notices_a_bad_schedule():
    scenario = cf.load("paper-example")
    crowded = cf.Schedule.from_moves([(0, 0, 4)])
    with pytest.raises(AssertionError, match="over capacity"):
        Model(scenario).check(cf.Result(1, crowded.flow_history(10), crowded))
