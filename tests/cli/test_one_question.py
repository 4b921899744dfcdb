"""A scenario has one judge, and no option changes the question without saying so."""

import inspect
import json
import shutil

import pytest
from typer.testing import CliRunner

import contraflow_sim as cf
from contraflow_sim.cli import app
from contraflow_sim.cli.help import COMMANDS
from contraflow_sim.model.notices.options import OptionKind
from tests.street.support import streets
from tests.support import ROOT, contraflow, shown

ONE_JUDGE = 'planner = "street"\nmethod = "roads"\nobjective = "90%"\n'


@pytest.fixture
def town(tmp_path):
    def write(settings=ONE_JUDGE):
        """500 leave by a road that takes a minute and passes one every 2 s. The 450th is out after 60 + 449 * 2 s."""
        nodes = {"w": {"evacuees": 500, "zone": "West"}, "j": "exit"}
        cf.save(streets(nodes, [("w", "j", 1), ("j", "w", 1)]), tmp_path / "town", force=True)
        (tmp_path / "town" / "scenario.toml").write_text(f'step = "1s"\n{settings}')
        return tmp_path / "town"

    return write


def question(outcome):
    return tuple(outcome.summary().get(key) for key in ("method", "planner", "objective"))


def test_every_command_leads_with_the_same_figure(town, tmp_path):
    (tmp_path / "study.toml").write_text('scenario = "town"\n')
    found = cf.plan(town())
    plain = cf.simulate(town()), cf.inspect(town())
    planned = found, cf.validate(town(), found.plan)
    studies = cf.compare(town()), cf.sweep(tmp_path / "study.toml")
    rows = [*(one.summary() for one in plain), *(one.summary()["rows"][0] for one in studies)]
    assert {(row["planner"], row["objective"], row["objective_time"]) for row in rows} == {("street", "90%", 959)}
    ((before, after),) = {(one.summary()["objective_time_before"], one.summary()["objective_time"]) for one in planned}
    # The second lane takes a minute to clear, in which 30 leave.
    assert (before, after) == (959, pytest.approx(60 + 419 + 60, abs=1))
    for outcome in (*plain, *planned, *studies):
        assert "16 min" in "".join(str(outcome).splitlines()[:3])
        assert outcome.summary()["changed"] == []


def test_a_stored_town_without_a_judge_keeps_its_defaults(town):
    stored = town('method = "roads"\nobjective = "90%"\n')
    assert question(cf.simulate(stored)) == (None, "simpy", "last")
    assert question(cf.validate(stored, cf.Plan.from_edges())) == (None, "simpy", "90%")
    assert question(cf.plan(stored)) == ("roads", "street", "90%")


@pytest.mark.parametrize("options", [{"tolerance": "5%"}, {"spillback": True}, {"routing": "adaptive"}], ids=str)
def test_an_option_applies_under_the_scenarios_judge(town, options):
    found = cf.plan(town(), **options)
    assert (question(found), found.summary()["changed"], found.reversals) == (("roads", "street", "90%"), [], 1)


def test_a_tolerance_gives_up_time_for_a_smaller_plan(town):
    # Without the reversal it takes 959 s instead of 539, which is 78% more.
    assert [cf.plan(town(), tolerance=share).reversals for share in ("75%", "80%")] == [1, 0]


@pytest.mark.parametrize(
    ("settings", "options", "expected", "kind", "option"),
    [
        (ONE_JUDGE, {"doc": 0.5}, ("greedy", "street", "90%"), OptionKind.OTHER_METHOD, "doc"),
        (ONE_JUDGE, {"routing": "shortest"}, ("roads", "simpy", "90%"), OptionKind.OPTION_NEEDS_SIMPY, "routing"),
        (ONE_JUDGE, {"ignore": 0.2}, ("roads", "street", "90%"), OptionKind.ROUTES_TO_IGNORE, None),
        (
            'method = "roads"',
            {"tolerance": 0.05},
            ("certified", "optimal", "last"),
            OptionKind.OTHER_METHOD,
            "tolerance",
        ),
        (
            'method = "roads"',
            {"spillback": True},
            ("roads", "simpy", "90%"),
            OptionKind.OPTION_NEEDS_SIMPY,
            "spillback",
        ),
        ("", {"routing": "adaptive"}, ("certified", "simpy", "last"), OptionKind.OPTION_NEEDS_SIMPY, "routing"),
        ("", {"max_posts": 2}, ("roads", "optimal", "last"), OptionKind.BUDGET_NEEDS_ROADS, "max_posts"),
    ],
)
def test_the_first_line_says_what_an_option_changed(town, settings, options, expected, kind, option):
    found = cf.plan(town(settings), **options)
    assert question(found) == expected
    (notice,) = shown(found, kind)
    assert notice.values.get("option") == option
    assert notice.text in str(found).splitlines()[0]


def test_a_limit_on_roads_alone_picks_a_method_that_keeps_to_it():
    summary = json.loads(contraflow("plan", "monticello-like", "--max-roads", 1, "--json").stdout)
    assert (summary["method"], len(summary["roads"])) == ("roads", 1)
    assert summary["evacuation_time"] < summary["evacuation_time_before"]


def test_a_scenario_cannot_name_a_module_as_its_judge(town):
    with pytest.raises(cf.InputError, match=r"scenario\.toml: there is no planner 'os:getcwd'"):
        cf.simulate(town('planner = "os:getcwd"'))


def test_an_import_names_the_judge_and_saving_keeps_it(tmp_path):
    cf.export("hillside", out=tmp_path / "gmns", format="gmns")
    cf.import_network(tmp_path / "gmns", evacuees=100, exits="valley-0", out=tmp_path / "town")
    lines = (tmp_path / "town" / "scenario.toml").read_text().splitlines()
    assert set(ONE_JUDGE.splitlines()) <= set(lines)


def test_a_column_of_ones_own_survives_a_reversal_and_reaches_the_results(tmp_path):
    shutil.copytree(ROOT / "scenarios" / "paper-example", tmp_path / "town")
    edges = cf.load("paper-example").to_frames()["edges"]
    edges.assign(surface=edges["from"] + edges["to"]).to_csv(tmp_path / "town" / "edges.csv", index=False)
    flows = cf.validate(tmp_path / "town", cf.Plan.from_edges([("E", "B")])).to_frames()["flow_history"]
    assert sorted(flows.surface[(flows["from"] == "B") & (flows["to"] == "E")]) == ["BE", "EB"]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_help_fits_a_screen_and_the_whole_help_has_every_keyword(command):
    short, whole = (CliRunner().invoke(app, [command.name, flag]).stdout for flag in ("--help", "--help-all"))
    assert len(short.splitlines()) <= 36
    assert f"  contraflow {command.name} " in short
    function = getattr(cf, command.name.replace("import", "import_network"))
    keywords = [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]
    assert [name for name in keywords if f"--{name.replace('_', '-')} " not in whole] in ([], ["resume"])


def test_the_recorded_command_asks_the_same_question():
    first = cf.plan("paper-example", max_roads=1).summary()
    again = json.loads(contraflow(*first["command"].split()[1:], "--json").stdout)
    keys = ("method", "planner", "objective", "objective_time")
    assert [again[key] for key in keys] == [first[key] for key in keys]


def test_rows_of_different_objectives_lead_with_the_last_arrival(town):
    study = cf.compare(town('objective = "90%"'), planner="simpy", plan=cf.Plan.from_edges([("j", "w")]))
    header, without, with_plan = str(study).splitlines()[1:4]
    # The last of 500 enters after 999 s, or after half of that, and drives for a minute.
    assert "Time" in header
    assert (without.split()[3:5], with_plan.split()[3:7]) == (["18", "min"], ["9", "min", "19", "s"])


def test_compare_and_inspect_say_when_routes_are_announced(town):
    for outcome in (cf.compare(town(), ignore=0.2, method="greedy"), cf.inspect(town(), ignore=0.2)):
        (notice,) = shown(outcome, OptionKind.ROUTES_TO_IGNORE)
        assert notice.text in str(outcome).splitlines()[0]
    assert [row["name"] for row in cf.compare(town(), routing="zoned").summary()["rows"]] == ["street", "street, zoned"]
