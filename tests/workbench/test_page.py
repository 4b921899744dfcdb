"""The whole way in Chromium, with the page's figures held equal to the command line's."""

import json
import re
import shlex

import pytest
from playwright.sync_api import expect

import contraflow_sim as cf
from tests.support import contraflow
from tests.workbench.support import Page, Server

NAME = "<img src=x onerror=alert(1)> Road"
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    const drop = new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true});
    document.querySelector("main").dispatchEvent(drop);
}"""
ANYONE = {"Access-Control-Allow-Origin": "*"}


@pytest.fixture
def desk(browsers, tmp_path):
    with Server(tmp_path) as server:
        # The layout is the same, but emulated WebGL has a quarter of the pixels to fill.
        page = Page(browsers(True), server, pixel_ratio=0.5)
        yield page
        page.context.close()
    assert page.faults == []


def like(figures, summary):
    return {key: summary[key] for key in figures}


def test_the_whole_way_on_the_bundled_town(desk, tmp_path):
    town, page = cf.load("hillside"), desk.page
    at = {node: (float(x), float(y)) for node, x, y in zip(town.nodes.id, town.nodes.x, town.nodes.y, strict=True)}

    def printed(*arguments):
        return json.loads(contraflow(*arguments, "--runs", 0, "--json", cwd=tmp_path).stdout)

    desk.press("Open the example town")
    desk.press("Run the evacuation")
    before = desk.figures()
    assert before == like(before, summary := printed("simulate", "hillside", "--one-judge"))
    assert summary["zones"][0]["zone"] in desk.text("#table-zones")
    assert summary["hold_ups"][0]["name"] in desk.text("#table-hold-ups")
    expect(page.locator("#chart-evacuated canvas")).to_be_visible()
    page.get_by_label("Time", exact=True).press("End")
    assert "7,000 out" in desk.text(".map-totals")

    desk.press("Edit")
    desk.click(at["ridge-4"], (-25.00125, -0.0082))
    edited = desk.figures()
    assert "Reverse Ridge Road from Market Street" in desk.text("#measures")
    (tmp_path / "typed.csv").write_text("road,entry,exit\nRidge Road,Market Street,Valley Highway\n")
    assert edited == like(edited, printed("validate", "hillside", "typed.csv", "--one-judge", "--rank", 0))
    assert "sooner" in desk.text(".figures")
    assert "lanes open" in desk.text(".map-timeline")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the field order").click()
    expect(opened.value.locator("body")).to_contain_text("The way in for responders")
    opened.value.close()

    desk.press("Shut a road")
    desk.click(at["elder-lane-1"], at["elder-lane-2"])
    # Of the 82 at the lane's end, a fifth or so are still there when the barricade goes up.
    expect(page.locator(".figures")).to_contain_text(re.compile(r"\b[12]\d cannot get out"))
    page.keyboard.press("Control+z")
    assert desk.figures() == edited

    desk.press("Find")
    page.get_by_label("Roads, at most").fill("1")
    desk.press("Find a plan")
    found = desk.figures()
    assert found["clearance"] == printed("plan", "hillside", "--max-roads", 1, "--one-judge", "--rank", 0)["clearance"]
    page.get_by_label("Compare with").select_option(label="My plan")
    assert (desk.figures(".maps > section:first-child"), desk.figures("#other")) == (found, edited)
    left, right = page.locator(".maps > section").all()
    expect(right).to_contain_text("The plan saves 17 min")
    expect(right.locator(".map-clock")).to_have_text(left.locator(".map-clock").inner_text())
    right.get_by_label("Time", exact=True).press("Home")
    expect(left.locator(".map-clock")).to_have_text("0 s")
    left.get_by_role("button", name="Zones").click()
    expect(right.get_by_role("button", name="Zones")).to_have_attribute("aria-pressed", "true")
    left.get_by_role("button", name="The plan").click()
    page.get_by_label("Compare with").select_option(index=0)

    expect(right).to_have_count(0)
    desk.press("Whole map")
    desk.press("Hazard")
    desk.press("Place an ignition")
    desk.click((-24.99, 0.033))
    expect(page.locator("#understood")).to_contain_text("towards 18")
    page.get_by_label("The wind").hover()
    page.mouse.down()
    page.mouse.move(*desk.pixel((-24.978, 0.033)), steps=2)
    page.mouse.up()
    expect(page.get_by_label("Towards (degrees)")).to_have_value(re.compile(r"^(8[6-9]|9[0-4])$"))
    desk.press("Use the example fire")
    expect(page.locator("#understood")).to_contain_text("fire.csv")
    page.get_by_label("The order is given at").fill("20")
    late = desk.figures()
    assert 0 < late["caught"] < late["caught_before"]
    assert "Margin" in desk.text("#table-zones")

    page.reload()
    assert desk.figures() == late
    desk.press("Save")
    page.get_by_label("Into the folder").press("Enter")
    command = shlex.split(page.locator("#command").text_content())
    assert late == like(late, printed(*command[1:]))
    assert b"Ridge Road" in desk.server.request("GET", "/saved/order")[1]
    assert b"Steps by the clock" in desk.server.request("GET", "/saved/field-order")[1]


def test_from_a_dropped_map_to_an_edit_by_keyboard(desk):
    page, longitudes = desk.page, (3, 3.004, 3.008, 3.04)
    nodes = [{"type": "node", "id": node, "lon": lon, "lat": 1} for node, lon in enumerate(longitudes, 1)]
    nodes += [{"type": "node", "id": node, "lon": 3.004, "lat": lat} for node, lat in ((5, 1.004), (6, 1.00402))]
    nodes += [{"type": "node", "id": 7, "lon": 3, "lat": 1.004}]
    ways = [([1, 2, 3, 4], "primary", NAME), ([2, 5], "residential", "Side"), ([1, 7, 6], "residential", "Back")]
    ways = [
        {"type": "way", "id": way, "nodes": own, "tags": {"highway": kind, "name": name}}
        for way, (own, kind, name) in enumerate(ways, 1)
    ]

    def drop(name, text):
        file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
        page.get_by_label("Drop a map here, or choose one").set_input_files(file)

    drop("town.osm", "<osm")
    expect(page.locator("#error")).to_contain_text("town.osm")
    page.evaluate(DROP, ["town.json", json.dumps({"elements": nodes + ways})])
    desk.press("Draw the zone")
    desk.click((2.9995, 0.997), (3.012, 0.997), (3.012, 1.007), (2.9995, 1.007))
    page.get_by_label("Vehicles in the zone").fill("300")
    page.get_by_label("Vehicles in the zone").blur()
    desk.settle()
    page.reload()
    expect(page.get_by_label("Vehicles in the zone")).to_have_value("300")
    page.get_by_role("button", name="Build the town").dblclick()
    expect(page.locator("#exits")).to_contain_text(NAME)
    expect(page.locator(".mark.pin").first).to_have_attribute("title", re.compile("without joining it"))
    assert "without joining it. If" in desk.text(".warnings")

    desk.press("Edit")
    for point in ((3.004, 1), (3.039, 1)):
        page.locator(".map").evaluate("(element, center) => void element.panel.map.jumpTo({center})", list(point))
        page.locator(".map canvas").press("Enter")
    figures = desk.figures()
    assert f"Reverse {NAME} from Side" in desk.text("#measures")
    assert (figures["evacuees"], figures["valid"]) == (300, True)
    assert page.locator("img").count() == 0

    assert desk.faults == []
    page.route(tiles := "https://tile.openstreetmap.org/**", lambda route: route.fulfill(status=204, headers=ANYONE))
    with page.expect_request(tiles):
        page.get_by_label("Online map").check()
    expect(page.locator(".map")).to_contain_text("© OpenStreetMap contributors")
    page.get_by_label("Online map").uncheck()
    expect(page.locator(".map")).not_to_contain_text("OpenStreetMap")
