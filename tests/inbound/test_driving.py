import random

import networkx as nx
import numpy as np
import pytest

import contraflow_sim as cf
from tests.inbound.support import BACK_ROAD, MAIN_ROAD, minutes_to_drive, town
from tests.street.towns import built, random_town

BOTH_ROADS = [*MAIN_ROAD, *BACK_ROAD]


def about(minutes, seconds=5):
    return pytest.approx(minutes, abs=seconds / 60)


def plan(tmp_path, *rows):
    (tmp_path / "plan.csv").write_text("\n".join(["action,from,to", *rows]))
    return cf.load_plan(tmp_path / "plan.csv")


def test_a_vehicle_drives_in_and_can_be_sent_on():
    engine = cf.Engine(town(), rules="street")
    times = []

    def ambulance():
        vehicle = engine.drive("out", "home")
        assert (yield vehicle.arrived) == "home"
        times.append(engine.env.now / 60)
        yield engine.env.timeout(300)
        yield engine.send(vehicle, "out")
        times.append(engine.env.now / 60)
        assert vehicle.path == ["out", "mid", "home", "mid", "out"]

    engine.env.process(ambulance())
    result = engine.run()
    assert times == [about(10), about(25)]
    assert result.flow_history.sum() == 10


def test_it_queues_behind_the_evacuees():
    # 300 cars leave one every 2 s. It sets off after a minute, behind 30 of them, and none of them is in its way.
    assert minutes_to_drive(town(evacuees={"home": 300}), "home", "out", start=1)[0] == about(11, 10)
    # Here the last road takes a car every 10 s. The 120 cars that are ahead of it pass from minute 4 to minute 24.
    narrow = town(evacuees={"home": 120}, closures=[{"from": "mid", "to": "out", "start": 0, "capacity_factor": 0.2}])
    assert minutes_to_drive(narrow, "home", "out", start=5)[0] == about(24 + 6, 30)


def test_it_takes_the_room_of_so_many_cars():
    def last_evacuee(cars):
        engine = cf.Engine(town(evacuees={"mid": 100}), rules="street")
        engine.drive("mid", "out", cars=cars)
        return engine.run().evacuation_time

    assert last_evacuee(31) - last_evacuee(1) == pytest.approx(30 * 2, abs=2)


def test_it_never_drives_against_the_flow(tmp_path):
    reversed_road = plan(tmp_path, "reverse,out,mid")
    assert minutes_to_drive(town().reconfigured(reversed_road), "out", "home")[0] is None
    arrival, vehicle = minutes_to_drive(town(BOTH_ROADS).reconfigured(reversed_road), "out", "home")
    assert (arrival, vehicle.path) == (about(18), ["out", "side", "far", "home"])


@pytest.mark.parametrize(("start", "arrival"), [(10, 20), (27, 45)])
def test_it_may_use_the_inbound_lanes_until_crews_stop_that_traffic(tmp_path, start, arrival):
    planned = town(BOTH_ROADS).adjusted(setup_delay=30).reconfigured(plan(tmp_path, "reverse,out,mid"))
    assert minutes_to_drive(planned, "out", "home", start=start)[0] == about(arrival)


@pytest.mark.parametrize(("fire", "arrival"), [(60, 10), (15, 18)])
def test_an_officer_opens_a_barricade_only_well_ahead_of_the_hazard(tmp_path, fire, arrival):
    burning = town(BOTH_ROADS, hazard=[{"from": "mid", "to": "home", "start": fire}])
    assert minutes_to_drive(burning.reconfigured(plan(tmp_path, "shut,mid,home")), "out", "home")[0] == about(arrival)


def test_a_lost_road_is_no_barricade_and_one_that_reopens_is_waited_for():
    lost = {"from": "mid", "to": "home", "start": 0}
    assert minutes_to_drive(town(closures=[lost]), "out", "home")[0] is None
    assert minutes_to_drive(town(closures=[lost | {"end": 20}]), "out", "home")[0] == about(24)


def test_it_turns_back_at_a_closure_that_nobody_knew_of():
    surprise = {"from": "mid", "to": "home", "start": 2, "surprise": 1}
    arrival, vehicle = minutes_to_drive(town(BOTH_ROADS, closures=[surprise]), "out", "home")
    assert (arrival, vehicle.path) == (about(6 + 6 + 18), ["out", "mid", "out", "side", "far", "home"])


@pytest.mark.parametrize(("origin", "to"), [("out", "home"), ("home", "out")])
def test_a_hazard_catches_it_and_no_evacuee_more(origin, to):
    fire = [{"from": origin, "to": "mid", "start": 3}]
    engine = cf.Engine(town(evacuees={"mid": 0, "out": 1}, hazard=fire), rules="street")
    vehicle = engine.drive(origin, to)
    assert engine.run().caught.total == 0
    assert (vehicle.is_caught, vehicle.arrived.value) == (True, None)


def test_lanes_are_not_reversed_while_it_is_in_them():
    engine = cf.Engine(town(), rules="street")
    vehicle = engine.drive("out", "home")
    opened = []

    def police():
        yield engine.env.timeout(60)
        yield engine.reverse("out", "mid")
        opened.append(engine.env.now / 60)

    engine.env.process(police())
    engine.run()
    assert vehicle.arrived.value == "home"
    assert opened == [about(6)]


def test_wrong_calls_are_refused():
    with pytest.raises(cf.InputError, match="street"):
        cf.Engine("paper-example").drive("A", "B")
    engine = cf.Engine(town(), rules="street")
    with pytest.raises(cf.InputError, match="no node 'moon'"):
        engine.drive("out", "moon")
    with pytest.raises(cf.InputError, match="cars"):
        engine.drive("out", "home", cars=0)
    with pytest.raises(cf.InputError, match="under way"):
        engine.send(engine.drive("out", "home"), "mid")


@pytest.mark.parametrize("seed", range(12))
def test_in_random_towns_it_keeps_to_the_roads_and_beats_no_empty_road(seed):
    frames = random_town(seed)
    scenario = built(frames)
    roads = nx.from_pandas_edgelist(frames["edges"], "from", "to", "travel_minutes", nx.MultiDiGraph)
    rng = random.Random(seed)
    engine = cf.Engine(scenario, rules="street", seed=seed)
    drives = []

    def driver():
        yield engine.env.timeout(rng.uniform(0, 100))
        vehicle = engine.drive(*[rng.choice(sorted(roads))] * 2, cars=rng.randint(1, 4))
        for _ in range(3):
            origin, goal, start = vehicle.node, rng.choice(sorted(roads)), engine.env.now
            node = yield engine.send(vehicle, goal)
            drives.append((origin, node, engine.env.now - start, list(vehicle.path)))

    def neighbours():
        yield engine.env.timeout(50)
        engine.add_evacuees(scenario.nodes.id[int(scenario.nodes.evacuees.argmax())], 40)
        edge = frames["edges"].iloc[seed]
        yield engine.reverse(edge["from"], edge["to"])
        yield engine.reverse(edge["to"], edge["from"])

    for _ in range(10):
        engine.env.process(driver())
    engine.env.process(neighbours())
    result = engine.run()
    assert len(drives) == 30
    assert sum(node is not None for _, node, _, _ in drives) > 20
    for origin, node, steps, path in drives:
        assert nx.is_path(roads.to_undirected(), path)
        if node is not None:
            least = nx.shortest_path_length(roads.to_undirected(), origin, node, "travel_minutes")
            assert steps * scenario.step_seconds >= 60 * least - 1e-3
    assert np.sum(result.trace.arrival_count) == scenario.evacuees + 40
