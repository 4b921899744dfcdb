"""Scenarios and plans: conversions, immutability, reversal and bad input."""

import dataclasses
import pickle

import networkx as nx
import pandas as pd
import pytest

import contraflow_sim as cf
from tests.support import random_scenario, scenario


def assert_same(one, other):
    frames, other_frames = one.to_frames(), other.to_frames()
    assert frames.keys() == other_frames.keys()
    for name, frame in frames.items():
        keys = ["id"] if name == "edges" else list(frame.columns)
        rows, other_rows = (table.sort_values(keys, ignore_index=True) for table in (frame, other_frames[name]))
        pd.testing.assert_frame_equal(rows, other_rows, check_like=True)


@pytest.mark.parametrize("seed", range(8))
def test_round_trips(seed, tmp_path):
    original = random_scenario(seed, timed=True, lanes=True).adjusted(efficiency=0.8, keep_lanes=1, access=["n1"])
    cf.save(original, tmp_path / "saved")
    copies = [
        cf.load(tmp_path / "saved"),
        cf.Scenario.from_networkx(original.to_networkx()),
        pickle.loads(pickle.dumps(original)),
    ]
    for copy in copies:
        assert_same(original, copy)
        assert dataclasses.replace(copy.settings, title="") == original.settings
    assert_same(original, cf.Scenario.from_frames(**original.to_frames()))


def test_an_undirected_graph_has_two_way_roads():
    graph = nx.Graph()
    graph.add_node(1, evacuees=4)
    graph.add_node(2, destination=True)
    graph.add_edge(2, 1, capacity=1, travel_time=1)
    solution = cf.plan(cf.Scenario.from_networkx(graph))
    assert (solution.evacuation_time_before, solution.evacuation_time, list(solution.plan)) == (4, 2, [("2", "1")])


def test_plans_convert(tmp_path):
    plan = cf.Plan.from_frame(
        pd.DataFrame({"from": ["007", "NA"], "to": ["=x", "b"], "id": ["", "4"], "lanes": [2, None]})
    )
    cf.save(plan, tmp_path / "plan.csv")
    for copy in (cf.load_plan(tmp_path / "plan.csv"), cf.Plan.from_networkx(plan.to_networkx())):
        pd.testing.assert_frame_equal(copy.to_frame(), plan.to_frame())
    assert list(plan) == [("007", "=x"), ("NA", "b")]


def test_nothing_can_be_changed():
    run = cf.simulate("paper-example")
    loaded = run.scenario
    for array in (
        loaded.nodes.evacuees,
        loaded.edges.capacity,
        loaded.network.tail,
        run.result.flow_history,
        run.result.schedule.count,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        loaded.nodes = None


def test_reversing_keeps_capacity_time_and_columns_and_turns_the_geometry():
    columns = {"geometry": "LINESTRING (0 0, 1 5, 2 0)", "Owner": "county"}
    road = scenario({"a": 1, "z": "exit"}, [("a", "z", 1, 1), ("z", "a", 3, 7, columns)])
    edge = road.reconfigured(cf.Plan.from_edges([("z", "a")])).to_frames()["edges"].iloc[1]
    assert edge.drop("id").to_dict() == {
        "from": "a",
        "to": "z",
        "capacity": 3,
        "travel_time": 7,
        "geometry": "LINESTRING (2 0, 1 5, 0 0)",
        "Owner": "county",
    }


def test_short_streets_are_not_rounded_away_or_up():
    street = [(str(block), str(block + 1), 100, 5 / 60) for block in range(120)]
    road = scenario({"0": 1, "120": "exit"}, street, in_minutes=True).adjusted(step="60s")
    assert cf.simulate(road).evacuation_time == 10


def test_real_units_keep_fractional_capacity():
    road = scenario({"a": 500, "z": "exit"}, [("a", "z", 600, 1)], in_minutes=True)
    # 1.67 enter in each step, so the last of 500 enters in step 299.
    summary = cf.simulate(road, step="10s").summary()
    assert (summary["evacuation_time"], summary["step_seconds"]) == (305, 10)


NODES = "id,evacuees,destination\na,5,0\nz,0,1\n"
EDGES = "from,to,capacity,travel_time\na,z,1,1\n"


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("nodes.csv", "id,evacuees\na,5\n", "nodes.csv: .*no column 'destination'"),
        ("nodes.csv", NODES + "a,1,0\n", "nodes.csv, row 4: duplicate id 'a', as in row 2"),
        ("nodes.csv", NODES + "b,-1,0\n", "nodes.csv, row 4: evacuees is '-1', which is negative"),
        ("nodes.csv", NODES + "b,1.5,0\n", "row 4: evacuees is '1.5', which is not a whole"),
        ("nodes.csv", NODES + "b,1,maybe\n", "row 4: destination is 'maybe'"),
        ("nodes.csv", "id,evacuees,destination\na,5,0\nz,0,0\n", "nodes.csv: no row is a destination"),
        ("edges.csv", EDGES + "a,q,1,1\n", "edges.csv, row 3: to is the unknown node 'q'"),
        ("edges.csv", EDGES + "a,z,wide,1\n", "edges.csv, row 3: capacity is 'wide', which is not a number"),
        ("edges.csv", EDGES + "a,z,nan,1\n", "row 3: capacity is 'nan'"),
        ("edges.csv", EDGES + "a,z,,1\n", "row 3: capacity is blank"),
        ("edges.csv", EDGES + "a,z,1,1000000000000\n", "row 3: travel_time .* past the limit"),
        ("edges.csv", "from,to,capacity,travel_minutes\na,z,1,1\n", "mixes units"),
        ("departures.csv", "time,share\n0,0.5\n5,0.4\n", "departures.csv, row 2: the shares .* add up to 0.9"),
        ("closures.csv", "from,to,start\nz,a,0\n", "closures.csv, row 2: there is no edge from 'z' to 'a'"),
        ("closures.csv", "from,to,start,end\na,z,5,5\n", "row 2: end is not after start"),
        ("scenario.toml", "format_version = 2\n", "Upgrade"),
        ("scenario.toml", "titel = 'x'\n", "unknown key 'titel'"),
    ],
)
def test_bad_input_names_file_row_and_cause(tmp_path, file, text, message):
    for name, content in {"nodes.csv": NODES, "edges.csv": EDGES, file: text}.items():
        (tmp_path / name).write_text(content)
    with pytest.raises(cf.InputError, match=message):
        cf.load(tmp_path)
