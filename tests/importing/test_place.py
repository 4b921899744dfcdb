"""`--place`, against a server on loopback that plays both Nominatim and Overpass."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.importing import ImportKind

osmnx = pytest.importorskip("osmnx")

OUTLINE = [[[2.995, 0.995], [3.015, 0.995], [3.015, 1.005], [2.995, 1.005], [2.995, 0.995]]]
PLACE = {
    "place_id": 1,
    "osm_type": "relation",
    "osm_id": 1,
    "importance": 1,
    "display_name": "Synthetic Town",
    "lat": "1",
    "lon": "3",
    "boundingbox": ["0.995", "1.005", "2.995", "3.015"],
    "geojson": {"type": "Polygon", "coordinates": OUTLINE},
}
LONGITUDES = {1: 3, 2: 3.005, 3: 3.01, 4: 3.02, 5: 3.021, 6: 3.002}
WAYS = (
    ([1, 2, 3], {"highway": "primary", "name": "Main", "lanes": "3", "lanes:forward": "2"}),
    ([4, 3], {"highway": "residential", "oneway": "-1"}),
    ([5, 3], {"highway": "motorway"}),
    ([2, 6], {"highway": "footway"}),
)
ROADS = {
    "elements": [{"type": "node", "id": node, "lon": lon, "lat": 1} for node, lon in LONGITUDES.items()]
    + [{"type": "way", "id": way, "nodes": nodes, "tags": tags} for way, (nodes, tags) in enumerate(WAYS, 1)]
}


@pytest.fixture
def download(imported, monkeypatch, tmp_path):
    """An answer is (status, body, headers...), or a list of them to be given in turn."""
    answers, asked, waits = {}, [], []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            query = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            kind = "relations" if b"relation" in query else self.command
            asked.append((kind, self.headers["User-Agent"]))
            status, body, *headers = answers[kind].pop(0) if isinstance(answers[kind], list) else answers[kind]
            self.send_response_only(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        do_GET = do_POST = answer

        def log_message(self, *_):
            """Keep the test's output clean."""

    def sleep(seconds):
        if seconds > 0:
            waits.append(seconds)

    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "sleep", sleep)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"

        def call(places=(200, [PLACE]), roads=(200, ROADS), relations=(200, {"elements": []}), **options):
            answers.update(GET=places, POST=roads, relations=relations)
            return imported(place="Synthetic Town", nominatim_url=url, overpass_url=url, **options)

        call.asked, call.waits = asked, waits
        yield call
        server.shutdown()


def test_a_download_is_read_by_the_rules_for_files(download, edges, destinations, tmp_path):
    scenario = download()
    assert edges(scenario, "lanes") == {("1", "3"): 2, ("3", "1"): 1, ("3", "4"): 1, ("5", "3"): 2}
    assert destinations(scenario) == {"4", "5"}
    assert not list(tmp_path.iterdir())
    assert not osmnx.settings.all_oneway


def test_turn_restrictions_are_downloaded_too(download, warned):
    members = [("way", 1, "from"), ("node", 3, "via"), ("way", 1, "to")]
    relation = {
        "type": "relation",
        "id": 1,
        "members": [{"type": kind, "ref": ref, "role": role} for kind, ref, role in members],
        "tags": {"type": "restriction", "restriction": "no_u_turn"},
    }
    turns = download(relations=(200, {"elements": [relation]})).to_frames()["turns"]
    assert turns[["from", "node", "to", "allowed"]].values.tolist() == [["1", "3", "1", False]]
    assert warned(download(relations=(400, {})), ImportKind.RESTRICTIONS_NOT_DOWNLOADED)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"places": (200, [])}, "found no outline"),
        ({"circle": "3,1,5"}, "Name a larger --place"),
        ({"roads": (429, {})}, "the download failed"),
        ({"roads": (200, ROADS | {"remark": "runtime error: Query timed out"})}, "only part of the map"),
    ],
)
def test_a_failed_download_is_explained(download, answer, message):
    with pytest.raises(cf.InputError, match=message):
        download(**answer)


def test_every_request_names_this_program_and_nothing_waits_unasked(download):
    download()
    assert [kind for kind, _ in download.asked] == ["GET", "POST", "relations"]
    assert all(agent.startswith(f"contraflow-sim/{cf.__version__} ") for _, agent in download.asked)
    assert download.waits == []
    assert "OSMnx" in osmnx.settings.http_user_agent


@pytest.mark.parametrize(
    ("server", "headers", "seconds"),
    [
        ("places", {"Retry-After": "45"}, 45),
        ("roads", {"Retry-After": "60"}, 60),
        ("relations", {"Retry-After": "0"}, 1),
        ("roads", {"Date": "Wed, 21 Oct 2015 07:28:00 GMT", "Retry-After": "Wed, 21 Oct 2015 07:28:40 GMT"}, 40),
        ("places", {"Retry-After": "Wed, 21 Oct 2015 07:28:40 GMT"}, 1),
        ("places", {"Retry-After": "soon"}, 30),
        ("roads", {}, 30),
    ],
)
def test_a_busy_server_gets_the_wait_that_it_asks_for(download, destinations, server, headers, seconds):
    good = {"places": [PLACE], "roads": ROADS, "relations": {"elements": []}}[server]
    assert destinations(download(**{server: [(429, {}, *headers.items()), (200, good)]})) == {"4", "5"}
    assert download.waits == [seconds]
    assert [agent[:14] for _, agent in download.asked] == ["contraflow-sim"] * 4


@pytest.mark.parametrize("wait", ["61", "Fri, 01 Jan 2100 00:00:00 GMT"])
@pytest.mark.parametrize(("server", "requests"), [("places", 1), ("roads", 2)])
def test_too_long_a_wait_ends_the_import_at_once(download, server, requests, wait):
    with pytest.raises(cf.InputError, match=r"127.0.0.1 is busy.*asks for a wait of [\d,]+ s.*at most 60 s"):
        download(**{server: (503, {}, ("Retry-After", wait))})
    assert (len(download.asked), download.waits) == (requests, [])


def test_a_server_that_stays_busy_is_asked_three_times(download):
    with pytest.raises(cf.InputError, match="after 3 tries"):
        download(roads=(504, {}))
    assert (len(download.asked), download.waits) == (1 + 3, [2, 6])
