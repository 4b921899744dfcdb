"""A warning about an input stays with the scenario or the plan, by whichever way that came in."""

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.notice import Notice, collecting
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.roads.drawn import edge_lines
from contraflow_sim.storage.stored_warnings import input_notices
from tests.support import scenario

pytestmark = pytest.mark.filterwarnings("ignore::contraflow_sim.model.errors.InputWarning")

NODES = {"a": {"evacuees": 4, "zone": "A"}, "b": {"evacuees": 2, "zone": "B"}, "z": "exit"}


def town(**columns):
    roads = [("a", "z", "North Street"), ("z", "a", "North Street"), ("b", "z", "Mill Lane")]
    return scenario(
        NODES, [(tail, head, 600, 1, {"name": name, **columns}) for tail, head, name in roads], in_minutes=True
    )


def kinds(notices):
    return [notice.kind for notice in notices]


def test_frames_graphs_and_files_give_the_same_kind(tmp_path):
    from_frames = town(lane=2)
    (notice,) = input_notices(from_frames)
    assert notice == Notice.of(ReadingKind.MISSPELT_COLUMN, file="edges", column="lane", meant="lanes")

    cf.save(from_frames, tmp_path)
    for again in (cf.Scenario.from_networkx(from_frames.to_networkx()), cf.load(tmp_path), cf.load(from_frames)):
        assert kinds(input_notices(again.adjusted(demand=2))) == [ReadingKind.MISSPELT_COLUMN]


def test_a_graph_says_which_of_its_attributes_are_not_read():
    graph = town().to_networkx()
    graph.graph |= {"turns": 3, "hazard": [{"risk": "high"}]}
    expected = [ReadingKind.GRAPH_TURNS_NOT_READ, ReadingKind.GRAPH_HAZARD_NOT_READ]
    assert kinds(input_notices(cf.Scenario.from_networkx(graph))) == expected


def test_what_ifs_add_their_own():
    (notice,) = input_notices(town().adjusted(evacuate="A", add_homes="B:5"))
    assert (notice.kind, notice.values) == (ReadingKind.NEW_HOMES_NOT_ORDERED_OUT, {"zone": "B"})
    assert kinds(input_notices(town().adjusted(evacuate=["A", "B"], shadow=0.2))) == [ReadingKind.NO_SHADOW_EVACUEES]


def test_the_encoding_of_a_file_that_is_not_read_does_not_matter(tmp_path):
    cf.save(town(), tmp_path)
    (tmp_path / "trips.csv").write_bytes("équipe,nuit\n1,2\n".encode("cp1252"))
    assert kinds(input_notices(cf.load(tmp_path))) == [ReadingKind.TABLE_NOT_READ]


def test_a_plan_keeps_its_own_and_gains_those_about_its_names(tmp_path):
    frame = pd.DataFrame([{"action": "phase 1", "road": "N Street", "entry": "a", "exit": "z"}])
    frame.to_csv(tmp_path / "plan.csv", index=False)
    for plan in (cf.Plan.from_frame(frame), cf.load_plan(tmp_path / "plan.csv")):
        assert kinds(plan._notices) == [ReadingKind.ACTION_READ_AS_REVERSE]
        with collecting() as notices:
            resolved = plan.resolved(town())
        assert [notice.values for notice in notices] == [{"name": "N Street", "taken_as": "North Street"}]
        assert resolved._notices == (*plan._notices, *notices)


def test_of_many_broken_geometries_eight_are_named_and_the_rest_counted():
    edges = [(f"n{number}", "z", 1, 1, {"geometry": "LINESTRING (0 0, 1"}) for number in range(11)]
    with collecting() as notices:
        edge_lines(scenario({"n0": 1, "z": "exit"}, edges))
    assert kinds(notices) == [ReadingKind.BROKEN_GEOMETRY] * 8 + [ReadingKind.MORE_BROKEN_GEOMETRY]
    assert notices[-1].values == {"count": 3}
