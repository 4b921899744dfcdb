"""The paper's model of capacity, by hand: on its own, and as the engine uses it."""

import numpy as np
import pytest

import contraflow_sim as cf
from contraflow_sim.engine.ideal.continuous_entering import ContinuousEntering
from contraflow_sim.engine.rules import Situation
from tests.support import scenario


def one_road(capacity, *, people=10, node_capacity=None):
    return scenario({"a": {"evacuees": people, "capacity": node_capacity}, "z": "exit"}, [("a", "z", capacity, 5)])


def rule_for(road):
    situation = Situation(road)
    present = road.network.evacuees.copy()
    return ContinuousEntering(situation, present), situation, present


def entries(road, steps):
    """How many enter in each of these steps, if all who may do so."""
    rule, situation, present = rule_for(road)
    entered = []
    for step in steps:
        rule.open_step(situation, step)
        _, counts = rule.enter([min(present[0], rule.edge_room[0], rule.node_room[0])])
        entered.append(int(counts.sum()))
    return entered


def test_an_edge_admits_its_capacity_in_every_step_although_nobody_has_left_it():
    assert entries(one_road(3), range(5)) == [3, 3, 3, 1, 0]


def test_a_fraction_admits_one_whenever_its_running_total_passes_a_whole_number():
    # 0.4, 0.8, 1.2, 1.6, 2.0, 2.4, 2.8, 3.2, 3.6, 4.0
    assert entries(one_road(0.4), range(10)) == [0, 0, 1, 0, 1, 0, 0, 1, 0, 1]


def test_unused_capacity_is_lost():
    rule, situation, _ = rule_for(one_road(3))
    rule.open_step(situation, 0)
    rule.enter([1])
    assert rule.edge_room.tolist() == [2]
    rule.open_step(situation, 1)
    assert rule.edge_room.tolist() == [3]


def test_a_nodes_capacity_limits_those_who_leave_it():
    assert entries(one_road(3, people=5, node_capacity=2), range(4)) == [2, 2, 1, 0]


@pytest.mark.parametrize(
    ("road", "sent", "reason"),
    [
        (one_road(3), 4, "it admits 3"),
        (one_road(3, node_capacity=2), 3, "only 2 more may leave"),
        (one_road(3, people=1), 2, "only 1 are there"),
    ],
)
def test_a_move_that_breaks_the_rule_is_refused(road, sent, reason):
    rule, situation, _ = rule_for(road)
    rule.open_step(situation, 0)
    with pytest.raises(cf.ScheduleError, match=reason):
        rule.enter([sent])


def test_in_the_engine_each_group_arrives_one_travel_time_after_it_entered():
    result = cf.Engine(one_road(3)).run()
    arrivals = np.bincount(result.trace.arrival_step, result.trace.arrival_count)
    assert arrivals.tolist() == [0, 0, 0, 0, 0, 3, 3, 3, 1]
    assert result.evacuation_time == 8


def test_the_engine_holds_a_schedule_to_the_rule():
    with pytest.raises(cf.ScheduleError, match="it admits 3") as refused:
        cf.Engine(one_road(3), cf.Schedule.from_moves([(0, 0, 3), (0, 1, 4), (0, 2, 3)])).run()
    assert refused.traceback[-1].path.name == "continuous_entering.py"
