"""Each edit, on roads whose figures are worked out by hand, and the work's way to the disk and back."""

import json
import shlex
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from contraflow_sim import InputError
from contraflow_sim.progress import checkpoint
from contraflow_sim.workbench.worker import Worker
from tests.support import contraflow
from tests.workbench.conftest import A_TO_B, ROAD
from tests.workbench.support import Server

# A second exit c, and 6 more at d, who pass through a after a step.
FORK = {
    "nodes_csv": ROAD["nodes.csv"] + "c,0,1,0,1\nd,6,0,-1,0\n",
    "edges_csv": ROAD["edges.csv"] + "a,c,2,3,1,North Road\nd,a,6,1,1,West Road\n",
}
FIRE = {"fire.csv": "from,to,start\na,b,6\n"}


def all_out(server):
    return server.figures()["clearance"]["100"]


def labels(server):
    town = server.settled()["town"]
    return [measure["label"] for measure in town["proposals"][town["active"]]["measures"]]


@pytest.mark.parametrize("clicks", [A_TO_B, {"start": A_TO_B["end"], "end": A_TO_B["start"]}])
def test_two_clicks_in_either_order_reverse_the_inbound_half(opened, clicks):
    server = opened()
    assert all_out(server) == 7
    server.do("reverse", **clicks)
    # 4 a step, so the last two enter at step 2.
    assert (all_out(server), server.figures()["clearance_before"]["100"]) == (5, 7)
    assert server.refusal("reverse", **clicks) == "The plan has that already."
    for step, time in (("undo", 7), ("undo", 7), ("redo", 5), ("redo", 5)):
        server.do(step)
        assert all_out(server) == time


@pytest.mark.parametrize("edits", [[("shut", A_TO_B)], [("reverse", A_TO_B), ("flip", {"index": 0})]])
def test_an_edit_that_cuts_people_off_is_marked(opened, edits):
    server = opened()
    for do, values in edits:
        server.do(do, **values)
    result = server.result()
    assert (result["headline"]["alarm"], result["headline"]["figures"]) == ("10 cannot get out", [])
    assert server.get(f"/api/documents/{result['document']}")["scene"]["nodes"]["stranded"] == {"0": 10}


def test_an_empty_street_that_an_edit_traps_is_not_folded_away(opened):
    lane = "a,c,2,3,1,Back Lane\nc,a,2,3,1,Back Lane\n"
    server = opened(nodes_csv=ROAD["nodes.csv"] + "c,0,0,0,1\n", edges_csv=ROAD["edges.csv"] + lane)
    server.do("plan-file", upload=server.upload({"in.csv": "from,to\nc,a\n"}))
    verdict, danger = server.get(f"/api/documents/{server.result()['document']}")["dangers"]
    assert "not safe" in verdict.lower()
    assert danger.startswith("The plan leaves no way out of: Back Lane")


def test_lanes_and_demand_hold_with_no_plan_too(opened):
    (server := opened()).do("lanes", **A_TO_B, lanes=5)
    assert all_out(server) == 3
    server.do("condition", name="demand", value=4)
    server.do("by-name", action="reverse", road="High Street", entry="a", exit="b")
    assert (all_out(server), server.figures()["clearance_before"]["100"]) == (4, 6)


def test_exits_are_switched_and_a_zone_is_drawn(opened):
    server = opened(**FORK)
    assert all_out(server) == 6  # 16 at 4 a step
    server.do("exit", node=2)
    assert all_out(server) == 10
    assert server.refusal("exit", node=1) == "One exit must stay open."
    server.do("exit", node=2)
    network = server.get(f"/api/documents/{server.settled()['town']['key']}")["network"]
    x, y = network["corner"]  # d is at the map's south-west corner
    server.do("area", zone=[[x - 0.01, y - 0.01], [x + 0.01, y - 0.01], [x, y + 0.01]])
    assert (server.figures()["evacuees"], all_out(server)) == (6, 1 + 1 + 3)
    assert "Nobody lives" in server.refusal("area", zone=[[9, 9], [9, 8], [8, 8]])


def test_a_hazard_and_the_time_of_the_order(opened):
    (server := opened()).do("hazard-file", upload=server.upload(FIRE))
    assert (server.figures()["caught"], server.figures()["latest_order"]) == (2, -1)
    server.do("condition", name="order_at", value=-1)
    assert server.figures()["caught"] == 0
    server.do("condition", name="order_at", value=0)
    server.do("search")
    figures = server.figures()
    assert [figures[key] for key in ("caught_before", "caught", "latest_order")] == [2, 0, 1]
    assert labels(server) == ["Reverse High Street from a to b"]


def test_a_bad_file_gets_the_command_lines_message_and_the_work_is_kept(opened, tmp_path):
    (server := opened()).do("reverse", **A_TO_B)
    for file, text in (files := ROAD | {"fire.csv": "from,to,start\na,b,soon\n"}).items():
        (tmp_path / file).write_text(text)
    refusal = server.refusal("hazard-file", upload=server.upload({"fire.csv": files["fire.csv"]}))
    assert contraflow("simulate", ".", "--hazard", "fire.csv", cwd=tmp_path).stderr.split() == [
        "Error:",
        *refusal.split(),
    ]
    assert "fire.csv, row 2" in refusal
    assert server.refusal("read-map", upload=server.upload({"town.osm": "<osm"})).startswith("town.osm")
    assert all_out(server) == 5


def test_two_proposals_are_run_for_a_comparison(opened):
    (server := opened()).do("new-proposal")
    server.do("plan-file", upload=server.upload({"wide.csv": "from,to\nb,a\n"}))
    server.do("compare", index=0)
    proposals = server.settled()["town"]["proposals"]
    times = [own["result"] and own["result"]["headline"]["exact"]["clearance"]["100"] for own in proposals]
    assert ([own["name"] for own in proposals], times[0], times[2]) == (["My plan", "My plan 2", "wide"], 7, 5)


def test_a_comparison_ends_before_another_proposal_can_take_its_place(opened):
    server = opened()
    for _ in range(3):
        server.do("new-proposal")
    server.do("switch", index=0)
    server.do("compare", index=2)
    server.do("reverse", **A_TO_B)
    assert server.settled()["town"]["compared"] == 2
    server.do("delete-proposal")
    assert server.settled()["town"]["compared"] is None


def test_the_saved_order_numbers_the_roads_as_the_page_does(opened, name):
    """High Street carries the most, but only North Road's reversal saves time, which would rank it first."""
    nodes = "id,evacuees,destination,x,y\na,40,0,0,0\nb,0,1,1,0\nc,20,0,0,1\nd,0,1,1,1\n"
    edges = "from,to,capacity,travel_time,name\na,b,20,3,High Street\nb,a,20,3,High Street\n"
    server = opened(nodes_csv=nodes, edges_csv=edges + "c,d,1,3,North Road\nd,c,1,3,North Road\n")
    server.do("reverse", **A_TO_B)
    server.do("reverse", start={"edge": 2, "node": 2}, end={"edge": 2, "node": 3})
    server.do("save", name=name)
    shown = server.get(f"/api/documents/{server.result()['document']}")["tables"]["posts"]["rows"]
    saved = json.loads((server.folder / name / "results" / "summary.json").read_text())["posts"]
    assert [(row[0], row[3]) for row in shown] == [
        (str(post["post"]), post["name"].replace("node ", "")) for post in saved
    ]
    assert saved[0]["road_name"] == "High Street"


def test_the_saved_command_gives_the_figures_and_nothing_is_replaced_unasked(opened, name):
    server = opened(**FORK)
    server.do("exit", node=2)
    server.do("condition", name="demand", value=2)
    server.do("hazard-file", upload=server.upload(FIRE))
    server.do("condition", name="order_at", value=-2)
    server.do("reverse", **A_TO_B)
    server.do("save", name=name)
    figures, saved = server.figures(), server.settled()["town"]["saved"]
    # 4 a step enter at -2 to 3, and are off the road by 6.
    assert (figures["evacuees"], figures["caught"]) == (32, 32 - 24)
    printed = json.loads(contraflow(*shlex.split(saved["command"])[1:], "--json", cwd=server.folder).stdout)
    assert {key: printed[key] for key in figures} == figures
    assert "of 1 exit and the homes of 0 of 32 vehicles" in server.settled()["town"]["hazard"]["understood"][-1]
    assert "of 1 exit and the homes of 0 of 32 evacuees" in printed["hazards"][0]["understood"][-1]
    assert "In all it reaches" not in (server.folder / name / "scenario" / "scenario.toml").read_text()
    assert "Switched off as exits" in (server.folder / name / "scenario" / "scenario.toml").read_text()
    assert server.request("GET", "/saved/report")[1].startswith(b"<!")

    (notes := server.folder / name / "notes.txt").write_text("mine")
    plan = (server.folder / name / "plan.csv").read_text()
    server.do("undo")
    assert server.settled()["town"]["saved"] is None
    assert "is there already" in server.refusal("save", name=name)
    assert (server.folder / name / "plan.csv").read_text() == plan
    server.do("save", name=name, replace=True)
    assert (server.folder / name / "plan.csv").read_text() != plan
    assert (server.settled()["town"]["saved"]["files"], notes.read_text()) == (["report"], "mine")


def test_work_survives_a_kill_and_the_scenario_stays_as_it_was(tmp_path):
    (tmp_path / "road").mkdir()
    for file, text in ROAD.items():
        (tmp_path / "road" / file).write_text(text)
    with Server(tmp_path, "road") as server:
        server.do("reverse", **A_TO_B)
        server.do("lanes", **A_TO_B, lanes=5)
    with Server(tmp_path, "road") as again:
        assert again.token != server.token
        assert all_out(again) == 3
        again.do("undo")
        assert all_out(again) == 5
    assert {path.name: path.read_text() for path in (tmp_path / "road").iterdir()} == ROAD
    (tmp_path / "road" / "nodes.csv").write_text(ROAD["nodes.csv"].replace("a,10", "a,20"))
    with Server(tmp_path) as edited:
        assert edited.settled()["notices"] == ["The files of road have changed. Your work is carried over."]
        assert all_out(edited) == 4 + 3


def test_dropped_tables_are_not_called_after_their_upload(opened):
    assert opened().settled()["town"]["title"] == "Untitled town"


def test_work_kept_in_format_version_1_opens_whole(tmp_path):
    """It has the road reversed, then 5 lanes each way, twice the demand, and a fire at step 6. Never edit it."""
    shutil.copytree(Path(__file__).parent / "version-1", tmp_path / "contraflow-work")
    with Server(tmp_path) as server:
        figures = server.figures()
        # 20 enter in two steps, or with the plan in one.
        assert (figures["clearance_before"]["100"], all_out(server), figures["caught"]) == (1 + 3, 3, 0)
        for _ in range(3):
            server.do("undo")
        assert all_out(server) == 5


def test_work_is_carried_over_by_ids_and_what_no_longer_fits_is_named(server, name):
    (folder := server.folder / name).mkdir()
    for file, text in FORK.items():
        (folder / file.replace("_", ".")).write_text(text)
    server.do("open", folder=name)
    server.do("lanes", **A_TO_B, lanes=2)
    server.do("reverse", **A_TO_B)
    server.do("shut", start={"edge": 2, "node": 0}, end={"edge": 2, "node": 2})
    rows = FORK["edges_csv"].splitlines()
    (folder / "edges.csv").write_text("\n".join(rows[line] for line in (0, 4, 2, 1)))
    server.do("open", folder=name)
    assert "no longer fit: Shut North Road" in server.settled()["notices"][0]
    assert all_out(server) == 1 + 3  # 16 at 8 a step


def test_a_saved_folder_opens_with_its_plan_and_changes_to_its_files_are_noticed(opened, name):
    (server := opened()).do("condition", name="demand", value=2)
    server.do("reverse", **A_TO_B)
    server.do("save", name=name)
    assert [own for own in server.settled()["choices"]["scenarios"] if own.startswith(f"{name}/")] == [
        f"{name}/scenario"
    ]
    server.do("open", folder=f"{name}/scenario")
    server.do("run")
    assert (server.figures()["evacuees"], all_out(server)) == (20, 4 + 3)

    assert server.settled()["town"]["setting"]["conditions"] == {"demand": 2}
    server.do("undo")
    assert all_out(server) == 9 + 3
    server.do("redo")

    (nodes := server.folder / name / "scenario" / "nodes.csv").with_name("~$nodes.csv").touch()
    assert not server.settled()["town"]["isOutdated"]
    nodes.write_text(ROAD["nodes.csv"].replace("a,10", "a,6"))
    assert server.settled()["town"]["isOutdated"]
    assert "those changes would be lost" in server.refusal("save", name=name)
    server.do("reopen")
    assert "opens as it is saved" in server.settled()["notices"][0]
    server.do("condition", name="demand", value=2)
    assert (server.figures()["evacuees"], all_out(server)) == (12, 2 + 3)

    # Once saved, the files hold the demand, which must not be doubled again.
    server.do("save", name=name, replace=True)
    assert not server.settled()["town"]["isOutdated"]
    nodes.write_text(ROAD["nodes.csv"].replace("a,10", "a,16"))
    server.do("reopen")
    server.do("run")
    assert (server.figures()["evacuees"], all_out(server)) == (16, 3 + 3)


def test_a_saved_folder_that_is_gone_is_not_offered(opened, name):
    (server := opened()).do("save", name=name)
    shutil.rmtree(server.folder / name)
    assert (server.request("GET", "/saved/report")[0], server.settled()["town"]["saved"]) == (404, None)


def test_a_shut_stretch_from_a_file_is_one_measure_and_is_not_reversed_too(opened):
    server = opened(
        nodes_csv=FORK["nodes_csv"],
        edges_csv=FORK["edges_csv"].replace("West Road", "High Street") + "a,d,6,1,1,High Street",
    )
    rows = ["action,from,to", "shut,d,a", "shut,b,a", "shut,a,d", "shut,a,b", "shut,a,c"]
    server.do("plan-file", upload=server.upload({"shut.csv": "\n".join(rows)}))
    assert sorted(labels(server)) == [
        "Shut High Street from d to b (both ways)",
        "Shut North Road from High Street to c (one way only)",
    ]
    assert "both shut and reversed" in server.refusal("reverse", **A_TO_B)


def test_a_proposal_with_only_an_officer_is_a_plan(opened, name):
    (server := opened()).do("officer", node=0)
    server.do("save", name=name)
    assert server.figures()["valid"]
    assert "officer" in (server.folder / name / "plan.csv").read_text()


def test_a_place_is_downloaded_and_a_half_drawn_zone_survives_a_kill(tmp_path, monkeypatch):
    pytest.importorskip("osmnx")
    from tests.importing.test_place import PLACE, ROADS

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            query = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response_only(200)
            self.end_headers()
            body = [PLACE] if self.command == "GET" else {"elements": []} if b"relation" in query else ROADS
            self.wfile.write(json.dumps(body).encode())

        do_GET = do_POST = answer

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{mock.server_port}"
        with Server(tmp_path, "--nominatim-url", url, "--overpass-url", url) as server:
            server.do("read-map", place="Synthetic Town")
            server.do("import", evacuees=100)
            server.do("run")
            assert (server.settled()["town"]["title"], server.figures()["evacuees"]) == ("Synthetic Town", 100)
            server.do("read-map", upload=server.upload({"town.json": json.dumps(ROADS)}))
            server.do("outline", zone=[[3, 1], [3.01, 1.01]])
        mock.shutdown()
    with Server(tmp_path) as again:
        state = again.settled()
        assert (state["draft"]["asked"]["zone"], state["town"]["title"]) == ([[3, 1], [3.01, 1.01]], "Synthetic Town")


def test_a_newer_job_ends_an_older_one():
    started = threading.Event()
    finished = threading.Event()
    worker = Worker(lambda: None)

    def endless():
        started.set()
        while not finished.wait(0.001):
            checkpoint("running")

    worker.start(endless)
    assert started.wait(60)
    worker.start(finished.set)
    assert finished.wait(60)


def test_the_error_of_a_job_is_shown_unless_the_job_was_ended():
    changed = threading.Event()
    worker = Worker(changed.set)

    def fail():
        raise InputError("no such road")

    def fail_after_being_ended():
        worker.start(None)
        fail()

    for job, error in ((fail, "no such road"), (fail_after_being_ended, "")):
        changed.clear()
        worker.start(job)
        assert changed.wait(60)
        assert (worker.activity, worker.error) == (None, error)
