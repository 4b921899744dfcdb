"""Controls, signs, turns and the side of the road: from others' SUMO and GMNS files, and back from our own."""

import subprocess
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind

PLACES = {"C": (1000, 1000), "W": (500, 1000), "E": (1500, 1000), "S": (1000, 500), "N": (1000, 1500)}
ARMS = [ends for arm in "WESN" for ends in (arm + "C", "C" + arm)]
RULES = [("S", "C", "W", False, ""), ("W", "C", "E", True, 1), ("W", "C", "N", True, 3), ("C", "N", "C", False, "")]


def crossroads(control, signs, rules, drive_on):
    nodes = pd.DataFrame([{"id": name, "x": x, "y": y} for name, (x, y) in PLACES.items()])
    nodes = nodes.assign(evacuees=[0, 100, 0, 0, 0], destination=[0, 0, 1, 0, 0], control=[control, "", "", "", ""])
    edges = pd.DataFrame([{"from": ends[0], "to": ends[1], "sign": signs.get(ends, "")} for ends in ARMS])
    edges = edges.assign(capacity_per_hour=3600, travel_minutes=0.6, lanes=2, length_m=500, road_class="secondary")
    turns = pd.DataFrame(rules, columns=["from", "node", "to", "allowed", "lanes"])
    town = cf.Scenario.from_frames(nodes, edges, turns=turns)
    return replace(town, settings=replace(town.settings, drive_on=drive_on))


def junction(town):
    """The control at C, the signs, and the turn rules."""
    frames = {name: frame.astype(object).fillna("") for name, frame in town.to_frames().items()}
    signs = {row["from"] + row["to"]: row["sign"] for row in frames["edges"].to_dict("records") if row.get("sign")}
    rules = set(frames["turns"].itertuples(index=False, name=None)) if "turns" in frames else set()
    return frames["nodes"].set_index("id").control["C"], signs, rules


@pytest.mark.parametrize("kind", ["sumo", "gmns"])
@pytest.mark.parametrize(
    ("control", "signs", "rules", "drive_on"),
    [
        ("timed-signal", {}, [], "left"),
        ("signal", {"SC": "stop"}, RULES, "right"),
        ("priority", {"WC": "stop", "EC": "yield"}, RULES, "left"),
        ("priority", {}, [("N", "C", arm, False, "") for arm in "WESN"], "right"),
        ("stop", {}, [], "right"),
        ("all-way-stop", {}, RULES, "right"),
        ("stop", {arm + "C": "stop" for arm in "WESN"}, [], "right"),
        ("roundabout", {}, [], "left"),
        ("merge", {}, [], "right"),
        ("officer", {"SC": "yield"}, RULES, "right"),
    ],
)
def test_our_exports_come_back_the_same(tmp_path, imported, kind, control, signs, rules, drive_on):
    if kind == "sumo":
        pytest.importorskip("sumo")
    cf.export(crossroads(control, signs, rules, drive_on), format=kind, out=tmp_path)
    (tmp_path / "people.csv").write_text("node_id,vehicles\nW,100\n")
    source = tmp_path / "network.net.xml" if kind == "sumo" else tmp_path
    again = imported(source, exits="E", population=tmp_path / "people.csv")
    assert (*junction(again), again.settings.drive_on) == (control, signs, set(rules), drive_on)
    assert dict(zip(again.nodes.id, zip(again.nodes.x, again.nodes.y, strict=True), strict=True)) == PLACES
    assert len(again.edges) == 8


def test_gmns_says_it_in_its_own_words_too(tmp_path):
    cf.export(crossroads("", {"SC": "stop", "NC": "yield"}, RULES, "right"), format="gmns", out=tmp_path)
    assert pd.read_csv(tmp_path / "node.csv").ctrl_type.fillna("").tolist() == ["stop", "", "", "", ""]
    moves = pd.read_csv(tmp_path / "movement.csv").set_index(["ib_link_id", "ob_link_id"])
    columns = ["type", "ctrl_type", "start_ib_lane", "end_ib_lane"]
    # The links count from 1 in the order of ARMS.
    assert moves.loc[[(1, 4), (5, 4), (7, 4)], columns].values.tolist() == [
        ["thru", "no_control", 2, 2],
        ["right", "stop", 1, 2],
        ["left", "yield", 1, 2],
    ]
    assert (5, 2) not in moves.index
    cf.export(crossroads("", {}, [], "right"), format="gmns", out=tmp_path, force=True)
    assert not (tmp_path / "movement.csv").exists()


@pytest.fixture
def netconvert(write, imported):
    """Build and import the crossroads, whose arms in `main` have the higher priority."""
    home = pytest.importorskip("sumo").SUMO_HOME

    def build(centre, main="WE", *options, lanes=1, connections=""):
        nodes = (f'<node id="{n}" x="{x}" y="{y}" {centre if n == "C" else ""}/>' for n, (x, y) in PLACES.items())
        edges = (
            f'<edge id="{e}" from="{e[0]}" to="{e[1]}" numLanes="{lanes}" priority="{1 + bool({*e} & {*main})}"/>'
            for e in ARMS
        )
        plain = {"n": f"<nodes>{''.join(nodes)}</nodes>", "e": f"<edges>{''.join(edges)}</edges>"}
        plain["x"] = f"<connections>{connections}</connections>"
        words = [word for flag, text in plain.items() for word in (f"-{flag}", write(f"{flag}.xml", text))]
        net = write("town.net.xml", "")
        subprocess.run([Path(home, "bin", "netconvert"), *words, "-X", "never", "-o", net, *options], check=True)
        return imported(net, exits="E")

    return build


@pytest.mark.parametrize(
    ("centre", "main", "control", "signs"),
    [
        ('type="priority"', "WE", "priority", {"SC": "yield", "NC": "yield"}),
        ('type="priority"', "WN", "priority", {"SC": "yield", "EC": "yield"}),
        ('type="priority_stop"', "SN", "stop", {"WC": "stop", "EC": "stop"}),
        ('type="allway_stop"', "WE", "all-way-stop", {}),
        ('type="traffic_light"', "WE", "timed-signal", {}),
        ('type="traffic_light" tlType="actuated" tl="joined"', "WE", "signal", {}),
    ],
)
@pytest.mark.parametrize("side", ["right", "left"])
def test_sumo_gives_the_right_of_way(netconvert, centre, main, control, signs, side):
    options = ["--lefthand"] if side == "left" else []
    town = netconvert(centre, main, *options)
    assert (*junction(town), town.settings.drive_on) == (control, signs, set(), side)


def test_sumo_gives_bans_and_lanes_and_counts_what_it_cannot(netconvert, notes):
    connections = "".join(
        f'<connection from="WC" to="C{to}" fromLane="{n}" toLane="{n}"/>' for to, n in ("E0", "E1", "N1")
    )
    town = netconvert('type="right_before_left"', lanes=2, connections=connections)
    from_west = {rule for rule in junction(town)[2] if rule[0] == "W"}
    assert from_west == {("W", "C", "N", True, 1), ("W", "C", "S", False, ""), ("W", "C", "W", False, "")}
    assert "right before left, where the greater road now goes first (1)" in notes(town)


@pytest.fixture
def gmns(write, imported):
    """The crossroads as four links that are not directed, each named for its arm."""

    def read(ctrl_type, movements):
        nodes = "".join(f"{name},{x},{y},{ctrl_type if name == 'C' else ''}\n" for name, (x, y) in PLACES.items())
        write("net/node.csv", "node_id,x_coord,y_coord,ctrl_type\n" + nodes)
        write("net/config.csv", "long_length,speed\nmeter,kph\n")
        links = "".join(f"{arm.lower()},{arm},C,false,500,3,50\n" for arm in "WESN")
        write("net/link.csv", "link_id,from_node_id,to_node_id,directed,length,lanes,free_speed\n" + links)
        header = "node_id,ib_link_id,ob_link_id,type,ctrl_type,start_ib_lane,end_ib_lane,allowed_uses,penalty\n"
        return imported(
            write("net/movement.csv", header + "".join(f"C,{row}\n" for row in movements)).parent, exits="E"
        )

    return read


@pytest.mark.parametrize(
    ("ctrl_type", "control"),
    [("4_stop", "all-way-stop"), ("Signal", "signal"), ("stop", "stop"), ("yield", "priority"), ("lights", "priority")],
)
def test_gmns_gives_the_control(gmns, notes, ctrl_type, control):
    town = gmns(ctrl_type, [])
    assert junction(town) == (control, {}, set())
    assert ("the unknown ctrl_type 'lights' (1)" in notes(town)) == (ctrl_type == "lights")


def test_gmns_movements_give_bans_lanes_and_signs(gmns, notes):
    west = ["w,e,THRU,no_control,1", "w,e,THRU,no_control,2", "w,n,left,yield,-1,1,,5", "w,s,right,,,,bike"]
    south = [f"s,{to},{kind},stop" for to, kind in zip("wnes", ("left", "thru", "right", "uturn"), strict=True)]
    town = gmns("", west + south)
    bans = {("W", "C", "S", False, ""), ("W", "C", "W", False, "")}
    assert junction(town) == ("stop", {"SC": "stop"}, {("W", "C", "E", True, 2), ("W", "C", "N", True, 2), *bans})
    for dropped in ("not for cars (1)", "penalty (1)", "differ between the turns of one link (1)", "for them (2)"):
        assert dropped in notes(town)


def test_a_two_way_stop_is_not_taken_for_an_all_way_stop(gmns):
    through = ["w,e", "e,w", "s,n", "n,s"]
    assert junction(gmns("", [f"{ends},thru,stop_2_way" for ends in through]))[:2] == ("stop", {})
    assert junction(gmns("", [f"{ends},thru,stop" for ends in through]))[0] == "all-way-stop"


def test_a_movement_that_names_no_turn_bans_nothing_and_is_warned_of(gmns, warned):
    town = gmns("", ["w,n,left", "w,east,thru"])
    assert junction(town)[2] == set()
    (faulty,) = warned(town, ImportKind.FAULTY_MOVEMENTS)
    assert faulty.values["row"].endswith("movement.csv, row 3")
    assert (faulty.values["inbound"], faulty.values["outbound"]) == ("w", "east")
