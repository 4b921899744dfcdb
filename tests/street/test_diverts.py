"""An officer's divert and a plan's announced routes, by hand, in the street model and in SUMO."""

import random

import numpy as np
import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from tests.orders.maps import drawn
from tests.street.towns import built, random_town
from tests.support import kinds_in, shown

QUICK = {"planner": "street", "one_judge": True}
HALF_SOUTH = "divert,h,f,xs,50%"


def fork(vehicles=600, informed=0):
    """Two lanes take 3 minutes from the homes to a fork. Each branch has one lane, and the northern is the shorter."""
    places = {"h": (0, 0), "f": (3000, 0), "xn": (3600, 800), "xs": (3900, -1200), "d": (3000, 500)}
    roads = [("Valley Road", "primary", "h f"), ("North Road", "primary", "f xn"), ("South Road", "primary", "f xs")]
    frames = drawn(places, [*roads, ("Dead End", "residential", "f d")], {"h": vehicles}).to_frames()
    frames["edges"].loc[frames["edges"].name == "Valley Road", ["lanes", "capacity_per_hour"]] = 2, 3600
    frames["nodes"]["zone"] = ["Valley" if node == "h" else "" for node in frames["nodes"].id]
    return cf.Scenario.from_frames(**frames).adjusted(step=2, informed=informed)


@pytest.fixture
def plan(tmp_path):
    def written(*rows, header="action,from,node,to,share,start,end"):
        (tmp_path / "plan.csv").write_text("\n".join([header, *rows]) + "\n")
        return tmp_path / "plan.csv"

    return written


def exits(town, plan, **options):
    summary = cf.simulate(town, plan=plan, **(QUICK | options)).summary()
    return {row["id"]: row["evacuated"] for row in summary["destinations"] if row["evacuated"]}


def test_half_of_the_stream_goes_south_and_the_time_halves(plan):
    checked = cf.validate(fork(), plan(HALF_SOUTH), **QUICK)
    # 600 at 30 a minute and a drive of 4 minutes, against 300 on each branch and a drive of 4.5.
    assert checked.evacuation_time_before / 30 == pytest.approx(20 + 4, abs=0.3)
    assert checked.evacuation_time / 30 == pytest.approx(10 + 4.5, abs=1)
    assert exits(fork(), plan(HALF_SOUTH)) == {"xn": pytest.approx(300, abs=2), "xs": pytest.approx(300, abs=2)}
    [post] = checked.summary()["posts"]
    assert post["instruction"].endswith("Send the right lane of Valley Road (west) down South Road (southeast).")


@pytest.mark.parametrize("planner", ["street", "sumo"])
@pytest.mark.parametrize("informed", [0, 1])
def test_every_driver_obeys(plan, planner, informed):
    if planner == "sumo":
        pytest.importorskip("sumo")
    assert exits(fork(60, informed), plan("divert,h,f,xs,"), planner=planner) == {"xs": 60}


def test_sumo_diverts_the_share(plan):
    pytest.importorskip("sumo")
    assert exits(fork(90), plan("divert,h,f,xs,33%"), planner="sumo")["xs"] == pytest.approx(30, abs=1)


def test_a_divert_holds_only_between_its_times(plan):
    # From minute 3, 30 a minute pass the fork. So 150 do between minutes 5 and 10.
    assert exits(fork(), plan("divert,h,f,xs,100%,5,10"))["xs"] == pytest.approx(150, abs=12)
    assert exits(fork(), plan(HALF_SOUTH), setup_delay=30) == {"xn": 600}


@pytest.mark.parametrize("informed", [0, 1])
def test_the_diverted_do_not_come_round_the_block_to_the_same_junction(plan, informed):
    places = {"h": (0, 0), "f": (500, 0), "xn": (600, 0), "a": (500, -100), "b": (550, -50), "xs": (500, -5000)}
    roads = [("Main Road", "primary", "h f xn"), ("Block", "primary", "f>a>b>f"), ("Long Road", "primary", "a xs")]
    town = drawn(places, roads, {"h": 20}).adjusted(informed=informed)
    assert exits(town, plan("divert,h,f,a,100%")) == {"xs": 20}


@pytest.mark.parametrize(
    ("rows", "row", "cause"),
    [
        (["divert,h,f,q,50%"], 2, "no node 'q'"),
        (["divert,h,xn,f,50%"], 2, "no road runs h -> xn"),
        (["divert,h,f,xs,70%", "divert,h,f,xn,40%"], 3, "add up to 110%"),
        (["divert,h,f,d,50%"], 2, "no way out"),
        (["ban,h,f,xs", HALF_SOUTH], 3, "bans the turn"),
        (["reverse,f,,xs", HALF_SOUTH], 3, "no road runs f -> xs"),
        (["officer,,f,,,10,", "divert,h,f,xs,50%,5,"], 3, "no officer"),
    ],
)
def test_a_divert_that_cannot_be_names_its_row(plan, rows, row, cause):
    [problem] = cf.validate(fork(10), plan(*rows), **QUICK).problems
    assert f"row {row}:" in problem
    assert cause in problem


@pytest.mark.parametrize(
    ("row", "cause"),
    [("divert,h,f,xs,150%", "share"), ("divert,h,,xs,50%", "from, node and to"), ("divert,h,f,xs,0", "sends nobody")],
)
def test_a_divert_that_cannot_be_read_names_its_row(plan, row, cause):
    with pytest.raises(cf.InputError, match=f"row 2.*{cause}"):
        cf.load_plan(plan(row))


def test_two_diverts_that_send_traffic_to_each_other_are_refused(plan):
    places = {"h": (0, 0), "a": (500, 0), "b": (1000, 0), "xa": (500, 500), "xb": (1000, 500)}
    town = drawn(places, [("", "primary", way) for way in ("h a b xb", "a xa")], {"h": 5})
    problems = cf.validate(town, plan("divert,h,a,b,100%", "divert,a,b,a,100%"), **QUICK).problems
    assert [problem.split(": ")[0][-5:] for problem in problems] == ["row 2", "row 3"]


def test_an_announced_route_is_a_row_of_the_plan(plan, tmp_path):
    path = plan("route,Valley,h > f > xs,", header="action,zone,nodes,share")
    checked = cf.validate(fork(100), path, ignore="36%", setup_delay=30, **QUICK)
    arrived = {row["id"]: row["evacuated"] for row in checked.after.summary()["destinations"]}
    assert arrived == {"xs": pytest.approx(64, abs=1), "xn": pytest.approx(36, abs=1)}
    before = {row["id"]: row["evacuated"] for row in checked.before.summary()["destinations"]}
    assert before["xn"] == 100
    [message] = checked.summary()["messages"]
    assert message["text"].startswith("Take Valley Road east, then South Road south-east")

    checked.save(tmp_path / "out")
    assert message["text"][:40] in (tmp_path / "out" / "field-order.html").read_text(encoding="utf-8")
    again = cf.validate(fork(100), tmp_path / "out" / "plan.csv", ignore="36%", **QUICK)
    assert again.evacuation_time == checked.evacuation_time


def test_the_two_routes_of_one_place_are_driven_at_the_same_time(plan):
    path = plan("route,Valley,h > f > xs,50%", "route,Valley,h > f > xn,50%", header="action,zone,nodes,share")
    assert cf.validate(fork(), path, **QUICK).evacuation_time / 30 == pytest.approx(10 + 4.5, abs=1)


def test_sumo_follows_a_plans_routes(plan):
    pytest.importorskip("sumo")
    assert exits(fork(20), plan("route,Valley,h > f > xs", header="action,zone,nodes"), planner="sumo") == {"xs": 20}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["route,Hill,h > f > xs,"], "no zone 'Hill'"),
        (["route,Valley,h > xs,"], "has a gap"),
        (["route,Valley,h > f,"], "no exit"),
        (["route,Valley,h > f > xs,70%", "route,Valley,h > f > xn,70%"], "add up to 1.4"),
    ],
)
def test_a_route_that_cannot_be_names_its_row(plan, rows, cause):
    [problem] = cf.validate(fork(10), plan(*rows, header="action,zone,nodes,share"), **QUICK).problems
    assert "row 2:" in problem
    assert cause in problem


def test_a_planner_that_routes_everyone_itself_says_what_it_leaves_out(plan):
    path = plan("route,,,,,Valley,h > f > xs", HALF_SOUTH, header="action,from,node,to,share,zone,nodes")
    [notice] = shown(cf.validate(fork(10), path, planner="optimal", one_judge=True), ResultKind.DIRECTION_IGNORED)
    assert notice.values == {"diverts": True, "routes": True}


@pytest.mark.parametrize("control", ["signal", "timed-signal"])
def test_an_officer_who_only_replaces_a_signal_gains_nothing(plan, control):
    places = {"w": (0, 0), "j": (500, 0), "s": (500, -500), "x": (1000, 0)}
    frames = drawn(places, [("", "primary", "w>j>x"), ("", "primary", "s>j")], {"w": 200, "s": 50}).to_frames()
    frames["edges"].loc[frames["edges"].to == "x", ["lanes", "capacity_per_hour"]] = 2, 3600
    frames["nodes"]["control"] = [control if node == "j" else "" for node in frames["nodes"].id]
    checked = cf.validate(cf.Scenario.from_frames(**frames), plan("officer,,j,"), **QUICK)
    assert checked.evacuation_time == checked.evacuation_time_before


def test_on_random_towns_the_diverted_get_out_and_pass_no_officer_twice():
    diverted = 0
    for seed in range(20):
        rng = random.Random(seed)
        frames = random_town(seed)
        town = built(frames).adjusted(informed=rng.choice([0, 0.3, 1]), demand=0.3)
        roads = list(zip(frames["edges"]["from"], frames["edges"].to, strict=True))
        turns = [(a, b, d) for a, b in roads for c, d in roads if b == c and a != d]
        rows = pd.DataFrame(rng.sample(turns, 3), columns=["from", "node", "to"]).assign(action="divert", share=1)
        checked = cf.validate(town, cf.Plan.from_frame(rows), rank=0, **QUICK)
        if not checked.valid:
            assert all("plan, row" in problem for problem in checked.problems), seed
            continue
        moves = checked.after.result.journeys
        ids = np.array(town.nodes.id)
        for vehicle in range(len(moves.origin)):
            path = [ids[moves.origin[vehicle]], *ids[town.edges.head[moves.edge[moves.vehicle == vehicle]]]]
            for before, node, onward in rows[["from", "node", "to"]].itertuples(index=False):
                at = next((n for n in range(1, len(path) - 1) if path[n - 1 : n + 1] == [before, node]), None)
                if at:
                    assert path[at + 1] == onward, seed
                    assert node not in path[at + 1 :], seed
                    diverted += 1
    assert diverted > 200


def instruction(checked):
    [post] = checked.summary()["posts"]
    return post["instruction"].replace("\N{NO-BREAK SPACE}", " ")


def test_diverts_at_different_times_may_each_take_all(plan):
    checked = cf.validate(fork(), plan("divert,h,f,xs,100%,5,10", "divert,h,f,xn,100%,10,"), **QUICK)
    assert checked.valid
    assert "down South Road (southeast). Begin that at Order + 5 min. Stop that at Order + 10 min." in instruction(
        checked
    )


def fire(tmp_path, node, minute):
    (tmp_path / "fire.csv").write_text(f"from,to,start\nf,{node},{minute}\n")
    return tmp_path / "fire.csv"


def test_a_divert_ends_before_the_hazard_takes_its_road(plan, tmp_path):
    # South Road takes 1.5 minutes and burns at 23. With 10 minutes in hand, and rounded down, the divert ends at 10.
    options = {"hazard": fire(tmp_path, "xs", 23), **QUICK}
    checked = cf.validate(fork(), plan("divert,h,f,xs,"), **options)
    assert checked.safe
    assert "Stop that at Hazard + 10 min." in instruction(checked)
    assert exits(fork(), plan("divert,h,f,xs,"), **options)["xs"] == pytest.approx(30 * (10 - 3), abs=12)


def test_a_divert_into_a_burning_road_is_not_safe(plan, tmp_path):
    checked = cf.validate(fork(), plan(HALF_SOUTH), hazard=fire(tmp_path, "xs", 5), **QUICK)
    assert not checked.safe
    assert "divert_into_hazard" in kinds_in(checked.summary())
    assert "Send nobody down South Road" in instruction(checked)


@pytest.mark.parametrize(("minute", "is_safe"), [(30, False), (120, True)])
def test_a_route_must_last_while_people_set_off(plan, tmp_path, minute, is_safe):
    # In the drill, the last set off after 105 minutes.
    north = plan("route,Valley,h > f > xn,", header="action,zone,nodes,share")
    checked = cf.validate(fork(100), north, hazard=fire(tmp_path, "xn", minute), departures="drill", **QUICK)
    assert checked.safe == is_safe


def test_the_search_keeps_everyone_off_a_road_that_will_burn(tmp_path):
    town = fork(2400).adjusted(step=5, setup_delay=5, departures="drill", ignore=0.36)
    found = cf.plan(town, method="roads", hazard=fire(tmp_path, "xn", 25), max_roads=0, one_judge=True)
    assert (found.safe, found.summary()["caught"]) == (True, 0)


def test_a_route_may_not_take_a_turn_that_its_plan_bans(plan):
    rows = plan("ban,h,f,xs,,", "route,,,,Valley,h > f > xs", header="action,from,node,to,zone,nodes")
    [problem] = cf.validate(fork(10), rows, **QUICK).problems
    assert "row 3: the plan bans the turn h -> f -> xs" in problem


def test_a_plan_with_the_columns_of_routes_is_still_a_plan(plan):
    rows = plan("divert,h,f,xs,,", header="action,from,node,to,zone,nodes")
    assert len(cf.validate(fork(10), rows, **QUICK).summary()["diverts"]) == 1


def test_routes_that_start_together_are_shared_out_by_house_number(plan):
    rows = plan("route,Valley,h > f > xn,30%", "route,Valley,h > f > xs,70%", header="action,zone,nodes,share")
    [message] = cf.validate(fork(10), rows, **QUICK).summary()["messages"]
    assert message["streets"] == ["Valley Road"]
    south, north = message["text"].split("If the last digit of your house number is ")[1:]
    assert south.startswith("0 to 6: Take Valley Road east, then South Road")
    assert north.startswith("7 to 9: Take Valley Road east, then North Road")


def test_a_message_names_a_road_however_short(plan):
    places = {"h": (0, 0), "a": (5000, 0), "b": (5000, 80), "c": (5020, 80), "x": (9000, 80)}
    roads = [("High Street", "primary", "h a"), ("Short Cut", "residential", "a b"), ("", "primary", "b c")]
    frames = drawn(places, [*roads, ("Far Road", "primary", "c x")], {"h": 5}).to_frames()
    frames["nodes"]["zone"] = "Town"
    rows = plan("route,Town,h > a > b > c > x", header="action,zone,nodes")
    [message] = cf.validate(cf.Scenario.from_frames(**frames), rows, **QUICK).summary()["messages"]
    assert message["text"].startswith("Take High Street east, then Short Cut north, then Far Road east.")


@pytest.mark.parametrize("planner", ["street", "sumo"])
def test_who_ignores_a_route_has_nothing_to_do_with_who_is_diverted(plan, planner):
    if planner == "sumo":
        pytest.importorskip("sumo")
    rows = plan("divert,h,f,xs,50%,,", "route,,,,,Valley,h > f > xs", header="action,from,node,to,share,zone,nodes")
    # Half ignore the route south, and the officer lets half of those go north.
    assert exits(fork(400), rows, planner=planner, ignore=0.5)["xn"] == pytest.approx(100, abs=12)
