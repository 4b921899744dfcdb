"""report.html, and the short display for notebooks."""

from dataclasses import asdict

from contraflow_sim.report.answers import answers, page_tables
from contraflow_sim.report.charts import COLOURS, Chart, run_charts
from contraflow_sim.report.embedding import asset, embedded, script_json, template
from contraflow_sim.report.hazard_charts import hazard_charts
from contraflow_sim.report.map_data import all_streets, network_data, scene_data, zone_cards
from contraflow_sim.report.studies import study_chart
from contraflow_sim.report.view import NetworkView, View


def charts(subject: View) -> list[Chart]:
    if isinstance(subject, NetworkView):
        return hazard_charts(subject) if subject.scenario.hazards else run_charts(subject)
    chart = study_chart(subject.summary)
    return [chart] if chart else []


def report_html(subject: View) -> str:
    """One file with its scripts, styles and data inside. The same subject gives the same bytes."""
    shown = charts(subject)
    scripts = ["report.js", "report-charts.js"] if shown else ["report.js"]
    network = None
    scene = None
    cards = []
    streets = ""
    if isinstance(subject, NetworkView):
        scripts.append("report-map.js")
        where = subject.where
        network = network_data(where)
        scene = scene_data(subject, where)
        cards = zone_cards(subject, where)
        if cards:
            streets = all_streets(where)
    return _render(
        "page.html.jinja",
        subject,
        charts=shown,
        map=scene,
        zone_cards=cards,
        all_streets=streets,
        has_order=isinstance(subject, NetworkView) and subject.order is not None,
        data=script_json({"charts": [asdict(chart) for chart in shown], "network": network, "map": scene}),
        style=asset("report.css"),
        embedded=embedded(scripts),
    )


def notebook_html(subject: View) -> str:
    """The answers and the first rows of the main table, without any script."""
    return _render("notebook.html.jinja", subject, with_exits=subject.kind == "run")


def _render(name: str, subject: View, **values: object) -> str:
    shared = {"subject": subject, "answers": answers(subject), "tables": page_tables(subject), "colours": COLOURS}
    return template(name).render(shared | values)
