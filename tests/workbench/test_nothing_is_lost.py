"""Whatever is clicked, reloaded or restarted, the work stays, and the page's list is what is run and saved."""

import json
import random
import re
import shutil
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

import contraflow_sim as cf
from tests.workbench.conftest import A_TO_B, ROAD
from tests.workbench.support import Server

# A synthetic road of five edges of 1 km each way, from a to the exit f. Edge 2n runs outwards from node n.
PLACES = "abcdef"
LONG_ROAD = {
    "nodes.csv": "id,evacuees,destination,x,y\n"
    + "".join(f"{node},{12 * (node < 'd')},{int(node == 'f')},{1000 * x},0\n" for x, node in enumerate(PLACES)),
    "edges.csv": "from,to,capacity,travel_time,lanes,length_m,name\n"
    + "".join(f"{a},{b},2,1,1,1000,Long Road\n{b},{a},2,1,1,1000,Long Road\n" for a, b in pairwise(PLACES)),
}


def stretch(start, end):
    return {"start": {"edge": 2 * start, "node": start}, "end": {"edge": 2 * end - 2, "node": end}}


def listed(server):
    town = server.settled()["town"]
    return town["proposals"][town["active"]]["measures"]


def reversed_by_the_list(server):
    stretches = [
        re.fullmatch(r"Reverse Long Road from (.) to (.) \((\d)\.0 km\)", own["label"]) for own in listed(server)
    ]
    roads = [PLACES[PLACES.index(found[1]) : PLACES.index(found[2]) + 1] for found in stretches]
    assert [len(road) - 1 for road in roads] == [int(found[3]) for found in stretches]
    return {(head, tail) for road in roads for tail, head in pairwise(road)}


def written(folder, files):
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)


def test_random_edits_double_clicks_and_restarts(tmp_path):
    written(tmp_path / "road", LONG_ROAD)
    rng = random.Random(1)
    seen = None
    for session in range(3):
        with Server(tmp_path, "road") as server:
            server.do("run")
            if seen:
                assert (listed(server), server.figures()) == seen
            for number in range(20):
                own = listed(server)
                requests = [("reverse", stretch(*sorted(rng.sample(range(6), 2))))] * 3
                requests += [("remove", {"key": rng.choice(own)["key"]})] * 2 if own else []
                requests += [("condition", {"name": "demand", "value": rng.choice([1, 2, 3])})]
                do, values = rng.choice([*requests, ("undo", {}), ("redo", {}), ("new-proposal", {"copy": True})])
                server.refusal(do, **values)
                if do in ("reverse", "remove", "condition"):
                    once = listed(server)
                    server.refusal(do, **values)
                    assert listed(server) == once
                if number % 4 == 3:
                    folder = tmp_path / f"saved-{session}-{number}"
                    server.do("save", name=folder.name)
                    plan = cf.load_plan(folder / "plan.csv") if listed(server) else cf.Plan.from_edges()
                    assert set(plan) == reversed_by_the_list(server)
                    figures = cf.validate(folder / "scenario", plan).summary()
                    assert (figures["evacuees"], figures["clearance"]) == tuple(
                        server.figures()[key] for key in ("evacuees", "clearance")
                    )
            seen = listed(server), server.figures()


def test_a_lengthened_road_stays_whole_when_its_first_part_is_removed(server):
    server.do("read-map", upload=server.upload(LONG_ROAD))
    server.do("reverse", **stretch(2, 5))
    server.do("reverse", **stretch(0, 5))
    server.do("remove", index=0)
    assert len(server.settled()["town"]["edited"]["reverse"]) == len(reversed_by_the_list(server)) == 5


def test_two_servers_in_one_folder_keep_both_their_edits(tmp_path):
    written(tmp_path / "road", LONG_ROAD)
    with Server(tmp_path, "road") as first:
        first.do("reverse", **stretch(0, 1))
        with Server(tmp_path, "road") as second:
            first.do("reverse", **stretch(1, 2))
            second.do("reverse", **stretch(4, 5))
            assert "Another workbench" in second.settled()["notices"][0]
            first.do("run")
            kept = []
            for town in first.settled()["choices"]["recent"]:
                first.do("resume", number=town["number"])
                kept.append(sorted(reversed_by_the_list(first)))
    assert sorted(kept) == [[("b", "a"), ("c", "b")], [("b", "a"), ("f", "e")]]


def damaged(work):
    state = work["states"][work["place"]]
    yield "[]"
    for part, key, value in (
        (work, "states", [{"setting": 1, "proposals": 2, "active": 3}]),
        (work, "place", "x"),
        (work, "about", 7),
        (work, "menu", {"offers": 1}),
        (state, "active", 9),
        (state["setting"], "corrections", [{"label": "", "edges": [99], "lanes": 2}]),
        (state["setting"], "hazard", {"hazard": 5}),
        (state["proposals"][0]["measures"][0], "rows", [{"action": "reverse", "from": "x"}]),
    ):
        whole, part[key] = part[key], value
        yield json.dumps(work)
        part[key] = whole


def test_damaged_work_is_named_and_left_as_it_is(tmp_path):
    from contraflow_sim.workbench.folder import WorkingFolder
    from contraflow_sim.workbench.session import Session

    shutil.copytree(Path(__file__).parent / "version-1", tmp_path / "contraflow-work")
    [path] = tmp_path.glob("*/towns/*/work.json")
    for text in damaged(json.loads(path.read_text())):
        path.write_text(text)
        session = Session(WorkingFolder(tmp_path), {})
        session.start(None)
        session.keep()
        assert "is damaged" in session.state()["notices"][0]
        assert path.read_text() == text


def test_every_earlier_town_is_listed_under_a_title_of_its_own(opened):
    for _ in range(10):
        server = opened()
    titles = [town["title"] for town in server.settled()["choices"]["recent"]]
    assert len(set(titles)) == len(titles) >= 10


def test_an_offer_that_is_taken_twice_is_one_proposal(opened):
    (server := opened()).do("search")
    server.settled()
    for _ in range(2):
        server.do("take-offer", index=0)
    assert len(server.settled()["town"]["proposals"]) == 1


def street_town():
    """3,000 at a, with two synthetic roads out, each of one lane each way."""
    nodes = pd.DataFrame({"id": list("abc"), "x": [0, 2000, -2000], "y": 0, "evacuees": [3000, 0, 0]})
    edges = pd.DataFrame({"from": list("abac"), "to": list("baca"), "name": ["East Road"] * 2 + ["West Road"] * 2})
    edges = edges.assign(lanes=1, capacity_per_hour=900, travel_minutes=2, length_m=2000)
    nodes = nodes.assign(destination=[0, 1, 1])
    settings = 'planner = "street"\nmethod = "roads"\n'
    return {"nodes_csv": nodes.to_csv(index=False), "edges_csv": edges.to_csv(index=False), "scenario_toml": settings}


@pytest.mark.parametrize(
    ("do", "values", "labels"),
    [
        ("shut", {}, ["Shut East Road", "Reverse West Road"]),
        ("lost", {}, ["Reverse West Road"]),
        ("reverse", {"keep": True}, ["Reverse East Road", "Reverse West Road"]),
    ],
)
def test_a_search_keeps_to_what_the_user_has_done(opened, do, values, labels):
    (server := opened(**street_town())).do(do, **A_TO_B)
    server.do("search", max_roads=1, **values)
    assert server.settled()["search"]["error"] == ""
    assert [own["label"].partition(" from")[0] for own in listed(server)] == labels


def test_undo_survives_new_files(server, name):
    written(folder := server.folder / name, ROAD)
    server.do("open", folder=name)
    server.do("reverse", **A_TO_B)
    (folder / "nodes.csv").write_text(ROAD["nodes.csv"].replace("a,10", "a,20"))
    server.do("reopen")
    assert listed(server)[0]["canFlip"]
    server.do("undo")
    assert (listed(server), server.figures()["evacuees"]) == ([], 20)
