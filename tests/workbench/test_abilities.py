"""Diverts, announced routes, buses, ranges and the page's words, on the bundled town with few vehicles."""

import re

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.workbench import display
from contraflow_sim.workbench.words import fields_named, in_page_words
from tests.workbench.support import result_in

TOWN = cf.load("hillside")
NOT_ON_THE_PAGE = re.compile(r"--[a-z]|\.csv|\.toml|\b(nodes?|edges?|seeds?|judges?|evacuees?)\b", re.IGNORECASE)


def click(tail, head):
    position = TOWN.nodes.position
    return {"edge": TOWN.edges.between[position[tail], position[head]][0], "node": position[tail]}


def texts(value):
    if isinstance(value, dict):
        return [text for key, own in value.items() if key not in ("key", "kind", "scene") for text in texts(own)]
    return [text for own in value for text in texts(own)] if isinstance(value, list) else [str(value)]


@pytest.fixture
def hillside(server, name):
    cf.save(TOWN.adjusted(demand=0.03), server.folder / name)
    server.do("open", folder=name)
    server.do("run")
    return server


def test_what_is_added_by_mouse_is_saved_and_gives_the_commands_figures(hillside, name):
    hillside.do("departures", curve="at-once")
    hillside.do("condition", name="informed", value=0.1)
    hillside.do("divert", start=click("ridge-8", "ridge-7"), end=click("chapel-1", "chapel-2"), share=30)
    hillside.do("pickup", node=TOWN.nodes.position["ridge-12"], people=25)
    hillside.do("buses", node=TOWN.nodes.position["valley-0"], buses=2, seats=20)
    hillside.do("responders", start=click("valley-4", "valley-3"), end=click("mill-9", "mill-8"), time=5)
    hillside.do("save", name=f"{name} again")
    folder = hillside.folder / f"{name} again"
    saved = cf.validate(folder / "scenario", folder / "plan.csv").summary()
    assert saved["clearance"] == hillside.figures()["clearance"]
    assert saved["diverts"] == [{"from": "ridge-8", "node": "ridge-7", "to": "chapel-1", "share": 0.3}]
    assert (saved["riders"]["evacuated"], saved["riders"]["buses"]) == (55, 3)
    assert [(row["from"], row["to"]) for row in saved["responders"]][1:] == [("valley-4", "mill-9")]


def head_counts(server, name):
    server.do("save", name=f"{name} saved")
    return pd.read_csv(server.folder / f"{name} saved/scenario/pickups.csv").people.tolist()


def test_a_head_count_changes_its_own_row_only(hillside, name):
    node = TOWN.nodes.position["orchard-3"]
    hillside.do("pickup", node=node, people=200)
    hillside.do("pickup", node=node, row=0, people=31)
    hillside.do("pickup", node=node, row=0, people=32)
    assert head_counts(hillside, name) == [32, 200]


def test_a_drawn_part_leaves_out_the_riders_elsewhere(hillside, name):
    node = TOWN.nodes.position["ridge-12"]
    x, y = TOWN.nodes.x[node], TOWN.nodes.y[node]
    hillside.do("area", zone=[[x - 0.004, y - 0.002], [x + 0.004, y - 0.002], [x, y + 0.006]])
    assert head_counts(hillside, name) == [0]


def test_a_lost_road_and_a_plan_that_needs_it_exclude_each_other(hillside):
    road = {"start": click("ridge-8", "ridge-7"), "end": click("ridge-7", "ridge-8")}
    hillside.do("reverse", **road)
    assert "needs that road. First remove this from it: Reverse" in hillside.refusal("lost", **road)
    hillside.do("undo")
    hillside.do("lost", **road)
    assert "is lost" in hillside.refusal("reverse", **road)


def test_the_users_files_and_columns_keep_their_names():
    text = "edges.csv: the header row has no column 'start'; it has 'node', 'evacuees'."
    assert in_page_words(text) == text


def test_routes_are_announced_once(hillside):
    hillside.do("departures", curve="at-once")
    hillside.do("condition", name="demand", value=5)
    for _ in range(2):
        hillside.do("announce")
    [measure] = hillside.settled()["town"]["proposals"][0]["measures"]
    assert measure["label"].startswith("Announce routes")
    assert hillside.figures()["valid"]


def test_an_unsafe_plan_has_its_places_and_the_page_its_own_words(hillside):
    for road in ("Ridge Road", "Mill Road"):
        hillside.do("by-name", action="reverse", road=road, entry="Tower Street", exit="Valley Highway")
    document = hillside.get(f"/api/documents/{hillside.result()['document']}")
    assert [TOWN.nodes.position["orchard-3"]] in [danger["nodes"] for danger in document["dangerPlaces"]]
    assert [text for text in texts(document) if NOT_ON_THE_PAGE.search(text)] == []
    assert b"NOT SAFE" in hillside.request("GET", "/saved/order-in-front")[1]


def test_ranges_firm_up_after_the_first_answer_and_are_the_commands(hillside, name):
    assert hillside.result()["ranges"] is None
    first = result_in(hillside.until(lambda state: result_in(state)["ranges"]))["ranges"]
    last = result_in(hillside.until(lambda state: result_in(state)["ranges"]["isDone"]))["ranges"]
    assert first["count"] < last["count"] == 40
    assert last["rows"][0][1] in str(cf.simulate(hillside.folder / name, runs=40))


def test_the_caught_are_those_of_many_runs_once_there_are_any():
    one_run = {"caught": 0, "caught_before": 148}
    runs = {"count": 60, "caught": {"p5": 0, "p50": 80, "p95": 220}}
    assert display._caught_figure(one_run)["value"] == "0"
    figure = display._caught_figure(one_run | {"runs": runs})
    assert (figure["value"], figure["change"]) == ("80", "0 to 220 in 60 runs")


@pytest.mark.parametrize(
    ("text", "on_the_page"),
    [
        ("No unit. Give --hazard-unit s, min or h.", "No unit. Set “Unit of its times” to s, min or h."),
        ("It is slow. Try --departures drill.", "It is slow."),
        ("5 evacuees at node orchard-3 are cut off.", "5 vehicles at Care home are cut off."),
        ("River's Edge lies at the edge of the zone.", "River's Edge lies at the edge of the zone."),
    ],
)
def test_messages_are_put_in_the_pages_words(text, on_the_page):
    assert in_page_words(text, TOWN) == on_the_page


def test_a_message_names_the_fields_that_mend_it():
    assert fields_named("To keep it, give --gated open, or --force.") == ["gated"]
