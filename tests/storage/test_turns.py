"""Turn rules and signs: in every form of a scenario, with faults, from earlier releases, and under a plan."""

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.streets import signs
from contraflow_sim.roads.turns import stranded_by_bans
from tests.support import warns_of

# Two-way roads join j to w, s and the exit e. One-way roads lead from j to n, and from there to the exit x.
NODES = "id,evacuees,destination,control\nw,10,0,\ns,5,0,\nj,0,0,stop\nn,0,0,\ne,0,1,\nx,0,1,\n"
ENDS = ["w,j", "j,w", "s,j", "j,s", "j,e", "e,j", "j,n", "n,x"]
HEADER = "from,node,to,allowed,lanes\n"


@pytest.fixture
def town(tmp_path):
    def write(turns=None, sign=(), nodes=NODES, **files):
        (folder := tmp_path / "town").mkdir(exist_ok=True)
        edges = "".join(f"{ends},2,1,2,{dict(sign).get(ends, '')}\n" for ends in ENDS)
        files |= {"nodes": nodes, "edges": "from,to,capacity,travel_time,lanes,Sign\n" + edges, "turns": turns}
        for name, text in files.items():
            if text is not None:
                (folder / f"{name}.csv").write_text(text)
        return folder

    return write


def rules(scenario):
    return scenario.to_frames()["turns"].astype(object).fillna("").to_numpy().tolist()


def plan(tmp_path, rows):
    (tmp_path / "plan.csv").write_text("from,to,lanes,action,node\n" + rows)
    return cf.load_plan(tmp_path / "plan.csv")


def test_turns_survive_every_form_of_a_scenario(town, tmp_path):
    loaded = cf.load(town(HEADER + "w,j,n,,\nw,j,e,,1\ns,j,e,yes,\nw,j,n,no,0\n"))
    cf.save(loaded, tmp_path / "saved")
    cf.export(loaded, out=tmp_path / "book", format="workbook")
    assert (tmp_path / "saved" / "turns.csv").read_text() == HEADER + "w,j,n,0,\nw,j,e,1,1\ns,j,e,1,\n"
    for copy in (
        cf.load(tmp_path / "book"),
        cf.Scenario.from_frames(**loaded.to_frames()),
        cf.Scenario.from_networkx(loaded.to_networkx()),
        loaded.adjusted(demand=2, capacity_factor=0.5),
    ):
        assert rules(copy) == [["w", "j", "n", False, ""], ["w", "j", "e", True, 1], ["s", "j", "e", True, ""]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("w,j,q,0,", "row 2: to is the unknown node 'q'"),
        ("w,j,x,0,", "row 2: there is no turn w -> j -> x, as no edge runs j -> x"),
        ("n,j,e,0,", "row 2: .* only runs j -> n"),
        ("w,j,e,0,\nw,j,e,1,", "row 3: row 2 has another rule"),
        ("w,j,e,1,1\nw,j,e,1,2", "row 3: row 2 has another rule"),
        ("w,j,e,,0", "row 2: lanes is 0"),
        ("w,j,e,1,1.5", "row 2: lanes is '1.5'"),
        ("w,j,e,1,-1", "row 2: lanes is '-1'"),
        ("w,j,e,never,", "row 2: allowed is 'never'"),
        ("w,j,e,0,,7", "row 2: it has more cells"),
        (
            "s,j,n,0,\nw,j,e,0,\nw,j,n,0,\nj,s,j,0,",
            "row 3: the ban on w -> j -> e leaves the evacuees at node 'w' with no way",
        ),
    ],
)
def test_a_fault_names_its_row(town, rows, message):
    with pytest.raises(cf.InputError, match=f"turns.csv, {message}"):
        cf.load(town(HEADER + rows))


def test_a_u_turn_or_an_officer_is_a_way_round_a_ban(town):
    bans = HEADER + "w,j,e,0,\nw,j,n,0,\n"
    assert not stranded_by_bans(cf.load(town(bans))).any()
    assert not stranded_by_bans(cf.load(town(bans + "j,s,j,0,", nodes=NODES.replace("stop", "Officer")))).any()


def test_a_trip_needs_a_way_to_its_own_destination(town):
    bans = HEADER + "w,j,n,0,\ns,j,n,0,\ne,j,n,0,\n"
    cf.load(town(bans))
    with pytest.raises(cf.InputError, match=r"row 2: .* node 'w' with no way to their destination 'x'"):
        cf.load(town(bans, trips="from,to,evacuees\nw,x,1\n"))


def test_the_ideal_model_ignores_turns(town):
    # Ten leave w at 2 a step, the last at step 4, and the exit e is 2 steps away. The way round takes 2 more.
    loaded = cf.load(town(HEADER + "w,j,e,0,\nw,j,n,0,\n", nodes=NODES.replace("s,5", "s,0")))
    assert [cf.simulate(loaded, planner=name).evacuation_time for name in ("optimal", "ccrp", "simpy")] == [6] * 3


def test_signs_are_read_as_people_type_them(town):
    typed = {"w,j": "STOP", "s,j": "Give way", "e,j": "give_way"}
    assert signs(cf.load(town(sign=typed))).tolist() == [2, 0, 1, 0, 0, 1, 0, 0]


@pytest.mark.parametrize("sign", [{"s,j": "stpo"}, {"s,j": "yeild"}, {"s,j": "signal"}, {"w,j": "stop", "s,j": "x"}])
def test_a_mistyped_sign_names_its_row(town, sign):
    with pytest.raises(cf.InputError, match=r"edges\.csv, row 4: sign is '\w+'\. Write stop or yield"):
        cf.load(town(sign=sign))


def test_a_sign_column_that_means_something_else_is_carried(town, tmp_path):
    with warns_of(ReadingKind.SIGN_COLUMN_IGNORED) as notices:
        loaded = cf.load(town(sign={"w,j": "Route 9", "j,s": "Dead end", "s,j": "stop"}))
    assert (notices[0].values["row"], notices[0].values["cell"]) == (2, "Route 9")
    assert not signs(loaded).any()
    turned = loaded.reconfigured(plan(tmp_path, "j,s"))
    assert turned.to_frames()["edges"]["Sign"].tolist()[:4] == ["Route 9", "", "stop", "Dead end"]


@pytest.mark.parametrize("foreign", ["crew,shift\nA,night\n", "from,node,to,count\nw,j,e,120\n", "", 'a,"b\n1,2,3\n'])
def test_a_turns_file_that_means_something_else_is_left_alone(town, foreign):
    folder = town(foreign)
    with warns_of(ReadingKind.TABLE_NOT_READ) as notices:
        loaded = cf.load(folder)
    assert notices[0].values["file"] == str(folder / "turns.csv")
    assert not len(loaded.turns)
    cf.save(loaded, folder, force=True)
    ban = pd.DataFrame([{"from": "w", "node": "j", "to": "n"}])
    with pytest.raises(cf.InputError, match="is a file of your own"):
        cf.save(cf.Scenario.from_frames(**loaded.to_frames(), turns=ban), folder, force=True)
    assert (folder / "turns.csv").read_text() == foreign


def test_the_turns_of_a_replaced_scenario_go_with_it(town):
    plain = cf.load(town())
    cf.save(plain, folder := town(HEADER + "w,j,n,0,\n"), force=True)
    assert not (folder / "turns.csv").exists()


def test_a_reversed_edge_obeys_the_sign_beside_it(town, tmp_path):
    loaded = cf.load(town(sign={"s,j": "stop", "j,s": "yield", "j,n": "yield"}))
    # One lane of j -> s stays, as a last edge, and keeps its sign. Nothing runs beside j -> n.
    assert signs(loaded.reconfigured(plan(tmp_path, "j,s,1\nj,n"))).tolist() == [0, 0, 2, 2, 0, 0, 0, 0, 1]


def test_nobody_starts_stopping_when_the_last_sign_is_reversed_away(town, tmp_path):
    loaded = cf.load(town(sign={"e,j": "stop"}))
    controls = [loaded.reconfigured(plan(tmp_path, rows)).to_frames()["nodes"].control[2] for rows in ("e,j", "e,j,1")]
    assert controls == ["priority", "stop"]


def test_a_reconfigured_scenario_loads_again(town, tmp_path):
    loaded = cf.load(town(HEADER + "e,j,n,0,\ns,j,w,0,\nw,j,e,1,1\n"))
    cf.export(loaded, plan=plan(tmp_path, "e,j\nj,w"), out=tmp_path / "after")
    assert rules(cf.load(tmp_path / "after")) == [["w", "j", "e", True, 1]]


def test_a_plan_that_takes_away_the_way_round_a_ban_is_not_written(town, tmp_path):
    loaded = cf.load(town(HEADER + "w,j,e,0,\nw,j,n,0,\n"))
    assert stranded_by_bans(loaded.reconfigured(plan(tmp_path, "j,s"))).tolist() == [10, 0, 0, 0, 0, 0]
    with pytest.raises(cf.InputError, match="Post an officer at node 'j'"):
        cf.export(loaded, plan=plan(tmp_path, "j,s"), out=tmp_path / "after")
    cf.export(loaded, plan=plan(tmp_path, "j,s\n,,,officer,j"), out=tmp_path / "after")
    assert len(cf.load(tmp_path / "after").turns) == 2
