"""Zones, cards, posts and the import's map in a browser."""

from dataclasses import replace
from xml.sax.saxutils import quoteattr

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.report import map_views
from contraflow_sim.report.charts import COLOURS
from tests.methods.test_roads import town
from tests.report.test_page import MARKUP, drawn, edge_place, node_place, point_at, rows
from tests.support import warns_of


def zoned_town():
    plain = town(50)
    zones = tuple("" if node in "we" else MARKUP if node[1] in "01" else "East" for node in plain.nodes.id)
    return replace(plain, nodes=replace(plain.nodes, extra={**plain.nodes.extra, "zone": zones}))


def test_clicking_a_zone_shows_its_route_and_names_stay_text(open_report):
    scenario = zoned_town()
    page, summary = open_report(cf.simulate(scenario, routing="zoned"), live=True)
    assert {row["Zone"] for row in rows(page, "zones")} == {MARKUP, "East"}
    assert page.locator("#zone-cards h3").all_text_contents() == [row["zone"] for row in summary["zones"]]
    assert "then High Street east." in page.locator("#zone-cards article").last.inner_text()
    page.click("[data-view=zones]")
    assert {zone["opacity"] for zone in drawn(page, "under")} == {1}
    spot, lines = point_at(page, node_place(page, scenario.nodes.position["h0"]))
    assert lines[0] == MARKUP
    page.mouse.click(*spot)
    assert "then High Street west." in page.locator(".map-caption").inner_text()
    assert COLOURS["before"] in {line["colour"] for line in drawn(page, "under")}


def test_posts_are_on_the_map(open_report):
    scenario = town()
    page, _ = open_report(cf.validate(scenario, cf.Plan.from_edges([("e", "m4")])), live=True)
    _, lines = point_at(page, node_place(page, scenario.nodes.position["m4"]))
    assert "Post: Lead outbound traffic into the reversed lanes." in lines
    assert "post" in {mark["icon"] for mark in drawn(page, "marks")}
    assert {badge["badge"] for badge in drawn(page, "badges") if badge["icon"] == "numbered"} == {"1", "2"}
    page.uncheck("[data-layer=crews]")
    assert "post" not in {mark["icon"] for mark in drawn(page, "marks")}


def test_the_imports_map_shows_roads_exits_warnings_and_names_as_text(open_page, tmp_path):
    # In a map's tags, a semicolon parts two values.
    markup = MARKUP.replace(";", "")
    nodes = "".join(f'<node id="{n}" lon="{10 + n / 100}" lat="{n // 4 / 100}"/>' for n in range(1, 5))
    ways = "".join(
        f'<way id="{n}"><nd ref="{a}"/><nd ref="{b}"/><tag k="highway" v="primary"/>'
        f'<tag k="{key}" v={quoteattr(value)}/></way>'
        for n, (a, b, key, value) in enumerate(
            [(1, 2, "name", markup), (2, 3, "ice_road", "yes"), (2, 4, "access", "no")], 1
        )
    )
    (tmp_path / "map.osm").write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    with warns_of(ImportKind.OPEN_ONLY_AT_TIMES) as notices:
        imported = cf.import_network(tmp_path / "map.osm", exits="3", evacuees=5, out=tmp_path / "town")
    assert notices[0].values["tags"] == ["ice_road=yes"]
    page = open_page(tmp_path / "town" / "check.html", live=True)
    name, way, *_ = point_at(page, edge_place(page, imported.edges.name.index(markup)))[1]
    assert name == markup
    assert "primary, lanes 1" in way
    assert "assumed: " in way
    assert [mark["icon"] for mark in drawn(page, "marks")] == ["exit"]
    assert "ice_road=yes" in point_at(page, [10.02, 0])[1][1]
    assert point_at(page, [10.026, 0.003])[1][0].startswith("Dropped: ")
    assert not drawn(page, "over-dashed")
    page.check("#show-assumed")
    assert drawn(page, "over-dashed")


def test_a_map_without_names_labels_the_exits_and_posts_that_the_tables_speak_of(monkeypatch):
    monkeypatch.setattr(map_views, "_MOST_NODES_WITH_IDS", 0)
    plan = cf.Plan.from_edges([("w", "m0"), ("m0", "m1")])
    texts = {text.get_text() for text in cf.validate(town(20, named=False), plan).figure("map").axes[0].texts}
    assert texts & set(town().nodes.id) == {"w", "e", "m1"}
