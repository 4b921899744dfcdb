"""report.html in a browser."""

import json

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.units import format_time
from contraflow_sim.report.charts import COLOURS
from contraflow_sim.report.geography import geography
from contraflow_sim.report.map_data import scene_data

REVERSE_B_A = cf.Plan.from_edges([("B", "A")])
_PROJECT = "place => { const {x, y} = panel.map.project(place); return [x, y]; }"
MARKUP = "</script><!--<b>x</b> &amp; <img src=x onerror=alert(1)> %{x} $a_$"


def cards(page):
    return {card.get_attribute("id")[5:]: card.locator(".value").inner_text() for card in page.locator(".card").all()}


def rows(page, table):
    script = "rows => rows.map(row => [...row.cells].map(c => c.textContent))"
    headers, *cells = page.locator(f"#{table} tr").evaluate_all(script)
    return [dict(zip(headers, row, strict=True)) for row in cells]


def report_data(page):
    return json.loads(page.text_content("#report-data"))


def traces(page, kind):
    """A chart's lines and then its marks, once the page is seen to have drawn it."""
    [chart] = [chart for chart in report_data(page)["charts"] if chart["kind"] == kind]
    assert page.locator(f"#chart-{kind} :is(canvas, .chart-bars)").is_visible()
    shown = page.locator(f"#chart-{kind} .chart-text:not(.moment)").all_text_contents()
    assert shown == [mark["text"] for mark in chart["marks"]]
    return [*chart["series"], *({"x": [mark["x"]]} for mark in chart["marks"])]


def drawn(page, layer):
    """The properties of what MapLibre shows in a layer, once it has caught up."""
    page.wait_for_function("() => panel.map.loaded()")
    page.evaluate("new Promise(done => { panel.map.once('idle', () => done()); panel.map.triggerRepaint(); })")
    script = "id => panel.map.queryRenderedFeatures({layers: [id]}).map(one => ({...one.properties, ...one.state}))"
    return page.evaluate(script, f"roads-{layer}")


def totals(page):
    return page.locator(".map-totals span:last-child").all_text_contents()


def node_place(page, node):
    return page.evaluate("node => panel.network.point(node)", node)


def edge_place(page, edge):
    return page.evaluate("edge => panel.network.along(panel.network.line(edge), 0.5).point", edge)


def point_at(page, place):
    """Move the pointer to a place on the map, and read the tooltip."""
    page.locator(".map-stage").scroll_into_view_if_needed()
    box, (x, y) = page.locator(".map-stage").bounding_box(), page.evaluate(_PROJECT, place)
    spot = box["x"] + x, box["y"] + y
    page.mouse.move(*spot)
    return spot, page.locator("#map .map-tooltip:visible div").all_text_contents()


@pytest.fixture(scope="module")
def solution():
    return cf.plan("monticello-like", method="greedy")


def test_figures_equal_the_summary(open_report, solution):
    page, summary = open_report(solution)

    def time(steps):
        return format_time(steps, summary["step_seconds"])

    def signed_time(steps):
        return f"-{time(-steps)}" if steps < 0 else time(steps)

    behind = summary["evacuation_time"] - summary["lower_bound"]
    assert cards(page) == {
        "before": time(summary["evacuation_time_before"]),
        "after": time(summary["evacuation_time"]),
        "corridors": str(len(summary["corridors"])),
        "gap": f"At most {time(behind)}" if behind else "No gap",
    }
    assert page.locator("#verdict").bounding_box()["y"] < 300
    shown = [(row["Roads"], row["Edges"], row["Evacuees"], row["Lost without it"]) for row in rows(page, "corridors")]
    assert shown == [
        (row["roads"], str(row["reversals"]), f"{row['flow']:,}", signed_time(row["time_lost"]))
        for row in summary["corridors"]
    ]
    hours = summary["step_seconds"] / 3600
    before, after, *marks = traces(page, "evacuated")
    for line, suffix in ((before, "_before"), (after, "")):
        assert (line["x"][-1], line["y"][-1]) == (pytest.approx(summary[f"evacuation_time{suffix}"] * hours), 100)
        reached = next(x for x, y in zip(line["x"], line["y"], strict=True) if y >= 90)
        assert reached == pytest.approx(summary[f"clearance{suffix}"]["90"] * hours)
        assert [reached] in [mark["x"] for mark in marks]
    curve = traces(page, "curve")[0]
    assert curve["x"] == [point["reversals"] for point in summary["curve"]]
    assert curve["y"] == pytest.approx([point["evacuation_time"] * hours for point in summary["curve"]])
    assert page.inner_text("#command") == summary["command"]
    assert summary["version"] in page.inner_text("#version")
    assert set(summary["assumptions"]) < set(page.locator("#basis li").all_inner_texts())


def test_map_and_table_follow_each_other_and_print(open_report, solution):
    page, summary = open_report(solution, live=True)
    middle, zoom = page.evaluate("[panel.map.getCenter().toArray(), panel.map.getZoom()]")
    page.get_by_label("Zoom in").click()
    page.wait_for_function("zoom => !panel.map.isMoving() && panel.map.getZoom() > zoom + 0.99", arg=zoom)
    before = page.evaluate(_PROJECT, middle)
    page.locator("#map canvas").press("ArrowLeft")
    page.wait_for_function("([at, x]) => !panel.map.isMoving() && panel.map.project(at).x > x", arg=[middle, before[0]])
    assert page.evaluate(_PROJECT, middle) == pytest.approx([before[0] + 100, before[1]], abs=1)

    page.click("[data-view=congestion-before]")
    page.click("#corridors tbody tr:nth-child(2)")
    assert page.inner_text("[aria-pressed=true]") == "The plan"
    assert page.locator("tr.selected td:first-child").all_inner_texts() == ["2"]
    assert [badge["badge"] for badge in drawn(page, "badges") if badge["icon"] == "pin"] == ["2"]
    page.get_by_label("Whole map").click()
    spot, lines = point_at(page, edge_place(page, report_data(page)["map"]["corridors"][0][0]))
    assert any("reversed (road 1)" in line for line in lines)
    page.mouse.click(*spot)
    assert page.locator("tr.selected td:first-child").all_inner_texts() == ["1"]

    page.click("[data-view=congestion-before]")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert "1" in page.locator(".map-paper:visible text").all_text_contents()
    assert page.locator(".chart-paper:visible").count() == 2
    assert page.locator("#corridors tbody tr:visible").count() == len(summary["corridors"])
    assert page.locator("button:visible, input:visible, canvas:visible").count() == 0


def test_a_long_table_is_folded_on_screen_but_not_on_paper(open_report, scenario):
    towns = [f"T{number}" for number in range(15)]
    star = scenario(
        {"id": [*towns, "B"], "evacuees": [40] * 15 + [0], "destination": [0] * 15 + [1]},
        {"from": towns + ["B"] * 15, "to": ["B"] * 15 + towns},
    )
    page, _ = open_report(cf.validate(star, cf.Plan.from_edges([("B", town) for town in towns]), rank=0))
    visible = page.locator("#corridors tbody tr:visible")
    assert visible.count() == 12
    page.emulate_media(media="print")
    assert visible.count() == 15
    page.emulate_media(media="screen")
    page.click("#corridors .unfold")
    assert visible.count() == 15


def test_slider_plays_the_queues(open_report, scenario):
    page, _ = open_report(cf.validate(scenario({"x": [0, 1], "y": [0, 0]}), REVERSE_B_A), live=True)
    assert drawn(page, "queues") == []  # at the start, the sources show them
    page.get_by_label("Homes").uncheck()
    [start] = drawn(page, "queues")
    # The arrow points east, from A to B.
    assert {round(arrow["turn"]) for arrow in drawn(page, "arrows")} == {0}
    page.fill(".map-player input", "5")
    # Six steps' worth have left, and three steps' worth have arrived.
    assert page.inner_text(".map-clock") == "5 steps"
    assert totals(page) == ["28 waiting, 6 out (15%)", "16 waiting, 12 out (30%)"]
    assert (drawn(page, "queues")[0]["radius"] / start["radius"]) ** 2 == pytest.approx(16 / 36)
    assert point_at(page, node_place(page, 0))[1] == [
        "A",
        "40 start here",
        "Post: Lead outbound traffic into the reversed lanes.",
        "16 waiting after 5 steps",
    ]
    page.click("[data-view=congestion-before]")
    assert point_at(page, edge_place(page, 0))[1] == [
        "Road",
        "A → B: 40 entered, 91% of capacity",
        "B → A: 0 entered, 0% of capacity",
    ]
    page.fill(".map-player input", "19")
    page.click(".map-player button")
    page.wait_for_function("() => document.querySelector('.map-clock').textContent == '22 steps'")
    assert page.inner_text(".map-player button") == "Play"
    assert totals(page) == ["0 waiting, 40 out (100%)"] * 2


def test_partial_lanes_and_names_that_look_like_markup(open_report, scenario, plan_file):
    named = scenario(
        {"x": [0, 1], "y": [0, 0], "name": [MARKUP, ""]},
        {"name": MARKUP, "lanes": 2},
        title=MARKUP,
        assumptions=[MARKUP],
    )
    page, _ = open_report(cf.validate(named, plan_file("from,to,lanes\nB,A,1\n"), stress=True), live=True)
    # Three a step: the last of 14 groups leaves at step 13.
    assert cards(page)["after"] == "16 steps"
    [corridor] = rows(page, "corridors")
    assert [corridor[key] for key in ("Roads", "Entry", "Exit", "Lanes")] == [
        MARKUP,
        MARKUP,
        f"{MARKUP} at node B",
        "1 of 2",
    ]
    name, *halves = point_at(page, edge_place(page, 0))[1]
    assert [name, *(half.rpartition(": ")[0] for half in halves)] == [
        MARKUP,
        f"{MARKUP} (A) → B",
        f"{MARKUP} (A) → B, reversed (road 1)",
        f"B → {MARKUP} (A)",
    ]
    assert page.text_content("h1") == page.text_content("#basis li") == MARKUP
    assert page.locator("main b, main img").count() == 0
    more_demand = next(row for row in rows(page, "stress") if row["Case"] == "50% more demand")
    assert list(more_demand.values())[1:] == ["32 steps", "22 steps", "yes"]


def test_invalid_plan_gets_no_field_order(open_report, scenario):
    page, summary = open_report(cf.validate(scenario(), cf.Plan.from_edges([("A", "B")])), live=True)
    assert cards(page) == {"before": "22 steps", "invalid": "Invalid"}
    assert page.locator("#cautions li").all_inner_texts() == summary["problems"]
    assert page.locator("#corridors, #no-corridors").count() == 0
    assert "40 are stranded here" in point_at(page, node_place(page, 0))[1]


def test_plan_that_rescues_people(open_report, scenario):
    page, _ = open_report(cf.validate(scenario(edges={"from": ["B"], "to": ["A"]}), REVERSE_B_A))
    assert cards(page) == {"before": "Some stranded", "after": "22 steps", "corridors": "1", "gap": "No gap"}
    assert rows(page, "corridors")[0]["Lost without it"] == "people stranded"
    assert page.locator("[data-view]").all_inner_texts() == ["The plan", "Congestion with the plan"]
    assert "not a map" in page.inner_text(".map-caption")


def test_planner_without_a_schedule(open_report, scenario):
    def times_only(scenario):
        result = cf.get_planner("ccrp")(scenario)
        return cf.Result(result.evacuation_time, result.flow_history)

    page, _ = open_report(cf.validate(scenario(), REVERSE_B_A, planner=times_only, rank=0))
    assert cards(page)["after"] == "12 steps"
    assert str(Notice.of(ResultKind.NOT_REPLAYED)) in page.inner_text("#cautions")
    assert page.locator(".map-player:visible, .chart").count() == 0
    assert rows(page, "corridors")[0]["Lost without it"] == "not measured"


def test_nobody_to_evacuate_and_an_empty_plan(open_report, scenario):
    page, _ = open_report(cf.plan(scenario({"evacuees": [0, 0]}), method="greedy"))
    assert cards(page) == {"before": "0 steps", "after": "0 steps", "corridors": "0", "gap": "No gap"}
    assert "No edge is reversed." in page.inner_text("#no-corridors")


def test_single_run(open_report, scenario):
    page, _ = open_report(cf.simulate(scenario()))
    assert cards(page) == {"after": "22 steps", "evacuated": "40", "gap": "No gap"}
    assert list(rows(page, "exits")[0].values()) == ["B", "40", "12 steps", "20 steps", "22 steps"]
    assert traces(page, "evacuated")[0]["y"] == list(range(0, 101, 5))


def test_comparison_keeps_a_planner_name_as_text(open_report, scenario):
    def named(scenario):
        return cf.get_planner("ccrp")(scenario)

    named.__name__ = MARKUP
    page, _ = open_report(cf.compare(scenario(), planner=["ccrp", named], method=["bottleneck-relief"]))
    assert [(row["Name"], row["Time"]) for row in rows(page, "study")] == [
        ("ccrp", "22 steps"),
        (MARKUP, "22 steps"),
        ("bottleneck-relief", "12 steps"),
    ]
    assert [(bars["y"], bars["x"]) for bars in traces(page, "study")] == [([0, 1], [22, 22]), ([2], [12])]
    assert page.locator("#chart-study [role=listitem] > :first-child").all_text_contents()[1] == MARKUP


def test_sweep_draws_a_line_for_each_method(open_report, study_file):
    page, summary = open_report(cf.sweep(study_file('demand = [2, 1]\nmethod = ["none", "greedy"]'), workers=1))
    time = {(row["method"], row["demand"]): row["evacuation_time"] for row in summary["rows"]}
    assert [(line["label"], line["x"], line["y"]) for line in traces(page, "study")] == [
        (f"method {method}", [1, 2], [time[method, 1], time[method, 2]]) for method in ("none", "greedy")
    ]
    assert cards(page) == {
        "runs": "4",
        "fastest": f"{min(time.values())} steps",
        "slowest": f"{max(time.values())} steps",
    }


def test_without_webgl_a_still_map_shows_the_plan(open_report, scenario):
    page, _ = open_report(cf.validate(scenario({"x": [0, 1], "y": [0, 0]}), REVERSE_B_A))
    reversed_road = page.locator(f".map-still > path[stroke='{COLOURS['plan']}'][fill=none]")
    assert page.locator("#map canvas").count() == 0
    assert reversed_road.get_attribute("d") == "M30,320 970,320"
    page.click("[data-view=congestion-before]")
    assert reversed_road.count() == 0


def test_a_new_scene_keeps_the_view_the_time_and_the_camera(open_report, scenario, plan_file):
    town = scenario({"x": [0, 1], "y": [0, 0]})
    page, _ = open_report(cf.validate(town, REVERSE_B_A), live=True)
    page.click("[data-view=congestion-after]")
    page.fill(".map-player input", "5")
    camera = page.evaluate("panel.map.panBy([50, 0], {animate: false}) && panel.camera()")
    shut = cf.validate(scenario({"evacuees": [80, 0]}), plan_file("action,from,to\nclose,B,A\n"))._view
    page.evaluate("scene => panel.show(JSON.parse(scene))", json.dumps(scene_data(shut, geography(town))))
    assert page.inner_text("[aria-pressed=true]") == "Congestion with the plan"
    assert (totals(page)[1], page.evaluate("panel.camera()")) == ("68 waiting, 6 out (7.5%)", camera)
    assert drawn(page, "over-dashed")
    assert point_at(page, edge_place(page, 0))[1][-1] == "B → A: shut"
    picks = page.evaluate("[[40000, 0], [60000, 0], [50000, 9000]].map(at => panel.pick(panel.network.place(...at)))")
    assert [pick and pick["node"] for pick in picks] == [0, 1, None]
    page.evaluate("panel.show(null)")
    assert (drawn(page, "marks"), page.locator("[data-view], .map-player:visible").count()) == ([], 0)
    assert drawn(page, "streets")


def test_a_page_holds_only_the_libraries_that_it_needs(scenario, tmp_path):
    cf.compare(scenario(), planner=["ccrp"]).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Leon Sorokin" in page
    assert "MapLibre contributors" not in page
    assert len(page) < 200_000
