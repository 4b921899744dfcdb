"""The command line's contract: JSON keys, files, exit codes and Ctrl-C."""

import json
import os
import select
import signal
import subprocess
import sys

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.reading import ReadingKind
from tests.support import contraflow, scenario, warns_of

ALWAYS = {"evacuation_time", "evacuated", "planner", "step_seconds"}
WITH_A_PLAN = {"evacuation_time_before", "reversals", "valid"}


def test_simulate_json_is_one_object_and_equals_the_api():
    done = contraflow("simulate", "paper-example", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert {key: summary[key] for key in ALWAYS} == {
        "evacuation_time": 23,
        "evacuated": 60,
        "planner": "simpy",
        "step_seconds": None,
    }
    assert summary == cf.simulate("paper-example").summary()


def test_plan_writes_what_validate_and_simulate_read(tmp_path):
    summary = json.loads(contraflow("plan", "paper-example", "--json", "--out", tmp_path).stdout)
    assert summary.keys() >= ALWAYS | WITH_A_PLAN | {"method", "lower_bound"}
    assert {"summary.json", "flow_history.csv", "arrivals.csv", "report.html", "plan.csv"} <= set(os.listdir(tmp_path))
    saved, frames = cf.load_results(tmp_path)
    assert saved == summary
    assert list(frames["flow_history"].columns[:4]) == ["from", "to", "flow", "congestion_index"]
    assert frames["arrivals"].arrivals.sum() == 60
    checked = json.loads(
        contraflow("validate", "paper-example", tmp_path / "plan.csv", "--planner", summary["planner"], "--json").stdout
    )
    assert {key: checked[key] for key in ALWAYS | WITH_A_PLAN} == {key: summary[key] for key in ALWAYS | WITH_A_PLAN}
    assert cf.simulate("paper-example", plan=tmp_path / "plan.csv", planner="optimal").evacuation_time == 11


def test_results_never_replace_anyones_work(tmp_path):
    solution = cf.plan("paper-example")
    solution.save(tmp_path)
    solution.save(tmp_path)
    with pytest.raises(cf.InputError, match=r"earlier plan\.csv"):
        cf.simulate("paper-example").save(tmp_path)
    (tmp_path / "plan.csv").write_text("from,to\nB,A\n")
    done = contraflow("plan", "paper-example", "--out", tmp_path)
    assert (done.returncode, (tmp_path / "plan.csv").read_text()) == (2, "from,to\nB,A\n")
    assert "--force" in done.stderr
    solution.save(tmp_path, force=True)
    assert len(cf.load_plan(tmp_path / "plan.csv")) == 4


def test_other_columns_are_carried_into_the_outputs():
    road = scenario(
        {"a": 9, "z": "exit"},
        [("a", "z", 1, 1, {"Owner": "=county", "flow": "x"}), ("z", "a", 1, 1, {"Owner": "state"})],
    )
    frames = cf.plan(road).to_frames()
    assert frames["flow_history"][["Owner", "input_flow"]].to_numpy().tolist() == [["=county", "x"], ["state", ""]]
    assert frames["plan"].Owner.tolist() == ["state"]


def test_exit_1_for_an_invalid_plan_and_for_the_stranded(tmp_path):
    (tmp_path / "plan.csv").write_text("from,to\nA,B\n")
    cf.save(scenario({"a": 4, "z": "exit"}, [("z", "a", 1, 1, {"reversible": 0})]), tmp_path / "trap")
    for arguments, stranded in [
        (["validate", "paper-example", tmp_path / "plan.csv"], {"A": 40}),
        (["simulate", tmp_path / "trap"], {"a": 4}),
        (["plan", tmp_path / "trap"], {"a": 4}),
    ]:
        done = contraflow(*arguments, "--json")
        summary = json.loads(done.stdout)
        assert summary.keys() >= ALWAYS
        assert (done.returncode, summary["evacuation_time"], summary["stranded"]) == (1, None, stranded)


def test_a_failed_run_replaces_the_results_that_it_outdates(tmp_path):
    cf.plan("paper-example").save(tmp_path / "out")
    cf.save(scenario({"a": 4, "z": "exit"}, [("z", "a", 1, 1, {"reversible": 0})]), tmp_path / "trap")
    assert contraflow("plan", tmp_path / "trap", "--out", tmp_path / "out").returncode == 1
    summary, frames = cf.load_results(tmp_path / "out")
    assert (summary["valid"], list(frames)) == (False, ["stranded"])
    assert frames["stranded"].to_numpy().tolist() == [["a", 4]]
    assert "4 evacuees cannot get out" in (tmp_path / "out" / "report.html").read_text()


def test_closures_are_stated_and_a_misnamed_file_is_noticed(tmp_path):
    cf.save(cf.load("paper-example"), tmp_path)
    (tmp_path / "closure.csv").write_text("from,to,start,end\nB,E,2,9\n")
    with warns_of(ReadingKind.MISNAMED_FILE) as notices:
        cf.load(tmp_path)
    assert notices[0].values["meant"] == "closures.csv"
    (tmp_path / "closure.csv").rename(tmp_path / "closures.csv")
    assert "1 closure: B -> E (this direction only) is shut from 2 to 9 steps." in str(cf.simulate(tmp_path))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "nowhere"], "no such scenario"),
        (["simulate", "paper-example", "--planner", "nope"], "no planner 'nope'"),
        (["simulate", "monticello-like", "--step", "fast"], "not a duration"),
        (["plan", "paper-example", "--doc", "30"], "like 0.3 or 30%"),
        (["plan", "paper-example", "--max-reversals", "-1"], "max_reversals"),
    ],
)
def test_exit_2_for_bad_usage(arguments, message):
    done = contraflow(*arguments, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_what_a_plug_in_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "chatty.py").write_text(
        "import contraflow_sim as cf\ndef go(s):\n    print('hi')\n    return cf.Engine(s).run()\n"
    )
    done = contraflow("simulate", "building", "--planner", "chatty:go", "--json", cwd=tmp_path)
    assert (json.loads(done.stdout)["evacuation_time"], done.stderr) == (16, "hi\n")


def test_help_loads_nothing_heavy():
    code = "import sys, contraflow_sim.cli; print(*{'numpy', 'numba', 'pandas', 'ortools', 'simpy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_stops_the_run():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "contraflow_sim", "simulate", "coastal-city", "--demand", "1500"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    # A shell's background job ignores Ctrl-C, and would pass that on.
    with subprocess.Popen(
        command, stderr=theirs, env=environment, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        try:
            shown = b""
            while b"reserving routes" not in shown:
                assert select.select([ours], [], [], 120)[0], shown
                shown += os.read(ours, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
