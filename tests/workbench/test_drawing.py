"""From a map to a town: its people, its exits, and what is asked before it is built."""

import json

import pytest

from tests.workbench.support import Server

pytest.importorskip("geopandas")

NODES = [{"type": "node", "id": node, "lon": 3 + 0.004 * node, "lat": 1} for node in range(1, 7)]
WAYS = [
    {"type": "way", "id": n, "nodes": [n, n + 1], "tags": {"highway": "primary", "name": f"{n} St"}}
    for n in range(1, 6)
]
MAP = {"town.json": json.dumps({"elements": NODES + WAYS})}
ZONE = [[3, 0.99], [3.014, 0.99], [3.014, 1.01], [3, 1.01]]
WHOLE_MAP = [[2.9, 0.9], [3.1, 0.9], [3.1, 1.1], [2.9, 1.1]]


def census(**counts):
    area = {"type": "Polygon", "coordinates": [[*ZONE, ZONE[0]]]}
    features = [{"type": "Feature", "properties": {"NAME": "Tract 1", **counts}, "geometry": area}]
    return {"tracts.geojson": json.dumps({"type": "FeatureCollection", "features": features})}


def people(server):
    return server.get(f"/api/documents/{server.settled()['draft']['people']}")


@pytest.fixture
def drawing(server):
    server.do("read-map", upload=server.upload(MAP))
    yield server
    server.do("drop-map")


def test_a_file_of_people_is_checked_at_once_and_its_columns_are_listed(drawing):
    bad = drawing.upload({"tracts.geojson": "{"})
    assert drawing.refusal("outline", form={"population": bad}).startswith("tracts.geojson")
    form = {"population": drawing.upload(census(HH=120, POP20=300))}
    drawing.do("outline", form=form)
    assert (people(drawing)["columns"], people(drawing)["needsColumn"]) == ([["HH", 120], ["POP20", 300]], True)
    assert drawing.refusal("import", zone=ZONE, **form) == "Choose the column that counts the people."
    drawing.do("outline", form=form | {"column": "HH"})
    assert people(drawing)["points"] == [[pytest.approx(3.007), pytest.approx(1), 120]]
    drawing.do("import", zone=ZONE, **form, column="HH")
    assert drawing.settled()["town"]["evacuees"] == 120


def test_a_zone_round_the_whole_map_takes_an_exit_that_is_clicked(drawing):
    status, body = drawing.request("POST", "/api/do", json.dumps({"do": "import", "zone": WHOLE_MAP, "evacuees": 50}))
    assert (status, "exits" in json.loads(body)["fields"], b"--" in body) == (400, True, False)
    drawing.do("import", zone=WHOLE_MAP, evacuees=50, exits=[[3.0241, 1.0001]])
    facts = drawing.get(f"/api/documents/{drawing.settled()['town']['key']}")
    assert [facts["network"]["nodes"]["id"][own["node"]] for own in facts["exits"]] == ["6"]


@pytest.mark.parametrize(
    "values", [{"zone": [ZONE[n] for n in (0, 2, 1, 3)], "evacuees": 50}, {"zone": ZONE, "evacuees": 10**9}]
)
def test_what_looks_like_a_slip_is_built_only_if_the_user_says_so(drawing, values):
    assert drawing.request("POST", "/api/do", json.dumps({"do": "import", **values}))[0] == 409
    assert drawing.settled()["draft"]


def test_a_rebuild_that_is_asked_for_twice_keeps_the_plan_and_says_so(drawing):
    drawing.do("import", zone=ZONE, evacuees=50)
    drawing.do("officer", node=0)
    drawing.do("draw-again")
    for _ in range(2):
        drawing.refusal("import", zone=ZONE, evacuees=60)
    state = drawing.settled()
    assert "carried over" in state["notices"][0]
    assert (len(state["town"]["proposals"][0]["measures"]), state["town"]["canUndo"]) == (1, True)


def test_a_zone_that_is_being_drawn_outlives_another_town(tmp_path):
    with Server(tmp_path) as server:
        server.do("read-map", upload=server.upload(MAP))
        server.do("outline", zone=ZONE[:2])
    with Server(tmp_path, "paper-example") as server:
        assert server.settled()["choices"]["hasDraft"]
        server.do("go-on-drawing")
        assert server.settled()["draft"]["asked"]["zone"] == ZONE[:2]
