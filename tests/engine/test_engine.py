"""The engine as a SimPy simulation: replay, users' processes and users' routing."""

import numpy as np
import pytest

import contraflow_sim as cf
from tests.support import scenario

LINE = scenario({"a": 4, "b": {"capacity": 3}, "z": "exit"}, [("a", "b", 4, 1), ("b", "z", 4, 2), ("a", "z", 2, 9)])


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ([(2, 3, 3)], "Step 3: 3 are sent into edge a -> z, but it admits 2"),
        ([(0, 0, 2), (1, 0, 2)], "Step 0: 2 are sent into edge b -> z, but only 0 are there"),
        ([(0, 0, 4), (1, 1, 4)], "Step 1: 4 are sent into edge b -> z, but only 3 more may leave"),
        ([(0, 0, 3), (0, 0, 3)], "Step 0: 6 are sent into edge a -> b"),
        ([(2, 0, 2), (2, 1, 2), (2, 50, 1)], "Step 50: 1 are sent into edge a -> z, but only 0"),
        ([(7, 0, 1)], "edge 7"),
    ],
)
def test_a_schedule_that_breaks_a_rule_is_caught_with_edge_and_step(moves, message):
    with pytest.raises(cf.ScheduleError, match=message):
        cf.Engine(LINE, cf.Schedule.from_moves(moves)).run()


def test_a_schedule_that_forgets_someone_is_caught():
    with pytest.raises(cf.StrandedError, match="2 at node a"):
        cf.Engine(LINE, cf.Schedule.from_moves([(2, 0, 2)])).run()


def test_nobody_can_be_conjured_round_a_zero_time_cycle():
    ring = scenario({"a": 1, "z": "exit"}, [("a", "z", 1, 1), ("p", "q", 5, 0), ("q", "p", 5, 0)])
    with pytest.raises(cf.ScheduleError, match="p -> q"):
        cf.Engine(ring, cf.Schedule.from_moves([(0, 0, 1), (1, 0, 5), (2, 0, 5)])).run()


def test_who_waits_at_a_destination_and_goes_on_arrives_only_once():
    line = scenario({"a": 2, "y": "exit", "z": "exit"}, [("a", "y", 2, 1), ("y", "z", 1, 1)])
    trace = cf.Engine(line, cf.Schedule.from_moves([(0, 0, 2), (1, 5, 1)])).run().trace
    assert (trace.arrival_step.tolist(), trace.arrival_count.tolist()) == ([1, 6], [1, 1])


def test_a_process_watches_and_everyone_is_accounted_for():
    engine, log = cf.Engine(scenario({"a": 5, "z": "exit"}, [("a", "z", 2, 2)])), []

    def watch():
        while True:
            log.append((engine.env.now, engine.traffic.waiting.sum(), engine.travelling, engine.evacuated))
            yield engine.env.timeout(1)

    engine.env.process(watch())
    assert engine.run().evacuation_time == 4
    assert log == [(0, 5, 0, 0), (1, 3, 2, 0), (2, 1, 2, 2), (3, 0, 1, 4), (4, 0, 0, 5)]


@pytest.mark.parametrize("routing", ["guided", "adaptive", "shortest"])
def test_a_process_changes_the_run(routing):
    engine = cf.Engine(scenario({"a": 4, "z": "exit"}, [("a", "z", 1, 1)]), routing)

    def accident():
        yield engine.env.timeout(2)
        engine.close("a", "z", until=10)
        engine.add_evacuees("a", 3)

    engine.env.process(accident())
    # Two leave in steps 0 and 1, and the other five in steps 10 to 14.
    assert engine.run().evacuation_time == 15
    assert engine.evacuated == 7


class OneAtATime:
    def __init__(self, count=1):
        self.count = count

    def prepare(self, traffic):
        self.first_edge = np.arange(traffic.network.edge_count) == 0

    def moves(self, traffic):
        return self.first_edge * min(self.count, traffic.waiting[0])


def test_a_routing_of_ones_own_runs_and_is_held_to_the_rules():
    road = scenario({"a": 6, "z": "exit"}, [("a", "z", 3, 2)])
    assert cf.simulate(road, routing=OneAtATime()).evacuation_time == 7
    with pytest.raises(cf.ScheduleError, match="admits 3"):
        cf.simulate(road, routing=OneAtATime(4))
