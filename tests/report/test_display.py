"""What outcomes give in Python: files, Matplotlib figures and the notebook display."""

import subprocess
import sys

import pytest

import contraflow_sim as cf
from contraflow_sim.report.answers import page_tables
from contraflow_sim.report.charts import run_charts, share_text
from contraflow_sim.report.geography import geography
from contraflow_sim.report.map_data import scene_data

REVERSE_B_A = cf.Plan.from_edges([("B", "A")])
BAD_MATHS = r"$\nonsense_$ <b>"


def test_the_same_input_gives_the_same_page_in_another_process(tmp_path):
    cf.plan("building", method="greedy").save(tmp_path / "here")
    script = (
        "import sys, contraflow_sim as cf; found = cf.plan('building', method='greedy');"
        "assert not {'jinja2', 'matplotlib'} & set(sys.modules); found.save(sys.argv[1]);"
        "found.figure(); assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "there"], check=True)
    assert (tmp_path / "here/report.html").read_bytes() == (tmp_path / "there/report.html").read_bytes()


@pytest.mark.parametrize(
    ("kind", "suffix", "start"),
    [
        ("map", "png", b"\x89PNG"),
        ("congestion-before", "pdf", b"%PDF"),
        ("congestion-after", "svg", b"<?xml"),
        ("evacuated", "pdf", b"%PDF"),
        ("curve", "svg", b"<?xml"),
    ],
)
def test_figures_save_whatever_the_names(scenario, tmp_path, kind, suffix, start):
    found = cf.plan(scenario({"name": [BAD_MATHS, ""]}, title=BAD_MATHS), method="bottleneck-relief")
    found.figure(kind).savefig(tmp_path / f"figure.{suffix}")
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)


def test_figures_hold_the_results(scenario):
    found = cf.plan(scenario({"x": [0, 1], "y": [0, 0]}), method="bottleneck-relief")
    before, after = found.figure("evacuated").axes[0].lines[:2]
    assert before.get_xydata().tolist() == [[0, 0], *([step, 5 * (step - 2)] for step in range(3, 23))]
    assert after.get_xydata().tolist() == [[0, 0], *([step, 10 * (step - 2)] for step in range(3, 13))]
    assert found.figure("curve").axes[0].lines[0].get_xydata().tolist() == [[0, 22], [1, 12]]
    [arrows] = [drawn for drawn in found.figure("map").axes[0].collections if hasattr(drawn, "U")]
    # B -> A is reversed, so it now runs east.
    assert (set(arrows.U), set(arrows.V)) == ({1}, {0})


def test_a_comparison_is_drawn_as_bars(scenario):
    axes = cf.compare(scenario(), planner=["ccrp"], method=["bottleneck-relief"]).figure().axes[0]
    assert [bar.get_width() for bar in axes.patches] == [22, 12]


def test_a_missing_figure_names_those_that_exist(scenario):
    with pytest.raises(cf.InputError, match=r"no figure 'curve'\. Choose one of map, evacuated"):
        cf.simulate(scenario()).figure("curve")


def test_notebook_display_is_light_and_escaped(scenario):
    shown = cf.validate(scenario(title=BAD_MATHS), REVERSE_B_A)._repr_html_()
    assert all(text in shown for text in ("22 steps", "12 steps", "&lt;b&gt;"))
    assert "<b>" not in shown
    assert "<script" not in shown
    assert len(shown) < 5000


def test_long_runs_show_only_true_samples(scenario):
    subject = cf.validate(scenario({"evacuees": [8000, 0]}), REVERSE_B_A)._view
    data = scene_data(subject, geography(subject.scenario))
    assert (data["steps"][0], data["steps"][-1]) == (0, 4002)
    assert len(data["steps"]) > 50
    for run, line, rate in zip(data["runs"], run_charts(subject)[0].series, (2, 4), strict=True):
        assert run["queues"]["frames"] == [[max(8000 - rate * (step + 1), 0)] for step in data["steps"]]
        assert line.y == pytest.approx([rate * max(step - 2, 0) / 80 for step in line.x])
        assert {7200 // rate + 2, 8000 // rate + 2} < set(line.x)


def test_a_share_is_never_rounded_up_to_everyone():
    assert [share_text(part, 100_000) for part in (0, 99_999, 100_000)] == ["0%", "99.9%", "100%"]


def test_field_order_gives_the_route_where_names_do_not(scenario, plan_file):
    nodes = {"id": list("ABC"), "evacuees": [40, 0, 0], "destination": [0, 0, 1]}
    edges = {"from": list("ABBCC"), "to": list("BCABB"), "id": ["1", "2", "3", "old", "new"], "lanes": 2}
    checked = cf.validate(scenario(nodes, edges), plan_file("from,to,id,lanes\nB,A,,\nC,B,new,1\n"))
    table = page_tables(checked._view)["corridors"]
    [row] = [dict(zip(table.headers, cells, strict=True)) for cells in table.rows]
    assert [row[key] for key in ("Entry", "Exit", "Roads")] == ["A", "C", "via B, edge id new"]
    assert row["Lanes"] == "all; from B, 1 of 2"


def test_a_failed_case_of_a_sweep_is_shown_as_failed(study_file, tmp_path):
    (tmp_path / "cut.csv").write_text("from,to,start\nA,B,0\n")
    study = cf.sweep(study_file('closures = ["none", "cut.csv"]'), workers=1)
    axes = study.figure().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["closures none", "closures cut.csv (failed)"]
    assert len(axes.patches) == 1
    assert all(text in study._repr_html_() for text in ("Slowest that finished", "Row 2 failed: 40 evacuees"))
