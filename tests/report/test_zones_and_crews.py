"""Zones, cards, posts and the import's map in a browser."""

from dataclasses import replace

import contraflow_sim as cf
from contraflow_sim.report import map_views
from tests.methods.test_roads import town
from tests.report.test_page import MARKUP, picture, point_at, rows


def zoned_town():
    plain = town(50)
    zones = tuple("" if node in "we" else MARKUP if node[1] in "01" else "East" for node in plain.nodes.id)
    return replace(plain, nodes=replace(plain.nodes, extra={**plain.nodes.extra, "zone": zones}))


def test_clicking_a_zone_shows_its_route_and_names_stay_text(open_report):
    scenario = zoned_town()
    page, summary = open_report(cf.simulate(scenario, routing="zoned"))
    assert {row["Zone"] for row in rows(page, "zones")} == {MARKUP, "East"}
    assert page.locator("#zone-cards h3").all_text_contents() == [row["zone"] for row in summary["zones"]]
    assert "High Street east to" in page.locator("#zone-cards article").last.inner_text()
    page.click("[data-view=zones]")
    coloured = picture(page)
    spot, lines = point_at(page, *page.evaluate(f"roadMap.network.spots[{scenario.nodes.position['h0']}]"))
    assert lines[0] == MARKUP
    page.mouse.click(*spot)
    assert "High Street west to" in page.locator("#caption").inner_text()
    assert picture(page) != coloured


def test_posts_are_on_the_map(open_report):
    scenario = town()
    page, _ = open_report(cf.validate(scenario, cf.Plan.from_edges([("e", "m4")])))
    _, lines = point_at(page, *page.evaluate(f"roadMap.network.spots[{scenario.nodes.position['m4']}]"))
    assert "Post: Lead outbound traffic into the reversed lanes." in lines
    with_posts = picture(page)
    page.uncheck("[data-layer=crews]")
    assert picture(page) != with_posts


def test_the_imports_map_shows_roads_exits_and_names_as_text(browser, tmp_path):
    links = tmp_path / "links.csv"
    links.write_text(f'from,to,name,geometry\n1,2,{MARKUP},"LINESTRING (10 0, 10.01 0)"\n')
    cf.import_network(links, exits="2", evacuees=5, out=tmp_path / "town")
    page = browser.new_context(offline=True).new_page()
    page.goto((tmp_path / "town" / "check.html").as_uri())
    assert page.locator("#roads title").text_content().startswith(MARKUP)
    assert page.locator("#exits rect").count() == 1


def test_a_map_without_names_labels_the_exits_and_posts_that_the_tables_speak_of(monkeypatch):
    monkeypatch.setattr(map_views, "_MOST_NODES_WITH_IDS", 0)
    plan = cf.Plan.from_edges([("w", "m0"), ("m0", "m1")])
    texts = {text.get_text() for text in cf.validate(town(20, named=False), plan).figure("map").axes[0].texts}
    assert texts & set(town().nodes.id) == {"w", "e", "m1"}
