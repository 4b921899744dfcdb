"""Whom the server answers, and what it may read, write and run."""

import json
import os
import random
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from subprocess import PIPE
from urllib.parse import quote, urlsplit
from urllib.request import Request, urlopen

import pytest

from contraflow_sim.workbench.edits import EDITS
from tests.support import contraflow
from tests.workbench.conftest import A_TO_B, ROAD


def test_the_address_has_a_long_token_that_becomes_a_cookie(server):
    assert server.address.startswith(f"http://127.0.0.1:{server.port}/?token=")
    assert len(server.token) >= 32
    assert server.request("GET", f"/?token={server.token}", headers={"Cookie": None})[0] == 200
    assert server.request("GET", "/api/state")[0] == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Cookie": None},
        {"Cookie": "contraflow-PORT=wrong"},
        {"Host": "example.org:PORT"},
        {"Host": "127.0.0.1.example.org:PORT"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_anyone_else_is_refused(server, headers):
    headers = {name: value and value.replace("PORT", str(server.port)) for name, value in headers.items()}
    for method, path in (("GET", "/"), ("GET", "/api/state"), ("GET", "/app/app.js"), ("POST", "/api/uploads")):
        assert server.request(method, path, headers=headers)[0] == 403


def test_a_browsers_cookie_is_not_the_token_and_opens_no_work(opened, name):
    (server := opened()).do("save", name=name)

    def cookie(**headers):
        with urlopen(Request(server.address, headers=headers)) as answer:
            return {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}

    of_browser, of_program = cookie(**{"Sec-Fetch-Dest": "document"}), cookie()
    assert server.token not in of_browser["Cookie"] + of_program["Cookie"]
    assert server.request("GET", "/api/state", headers=of_program)[0] == 200
    statuses = [server.request("GET", path, headers=of_browser)[0] for path in ("/", "/api/state", "/saved/report")]
    assert statuses == [200, 403, 403]
    ticket = server.get("/api/state")["ticket"]
    assert server.request("GET", f"/saved/report?ticket={ticket}", headers={"Cookie": None})[0] == 200
    assert server.request("GET", f"/api/state?ticket={ticket}", headers={"Cookie": None})[0] == 403


def test_the_browser_is_started_with_a_private_file_and_not_the_token(tmp_path):
    (browser := tmp_path / "browser").write_text('#!/bin/sh\necho "$1" >&2\n')
    browser.chmod(0o755)
    command = [sys.executable, "-m", "contraflow_sim", "serve", "--port", "0"]
    environment = os.environ | {"BROWSER": str(browser)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=PIPE, stderr=PIPE, text=True) as process:
        address, given = process.stdout.readline().strip(), process.stderr.readline().strip()
        process.kill()
    file = Path(urlsplit(given).path)
    assert "token" not in given
    assert (address in file.read_text(), file.stat().st_mode & 0o077) == (True, 0)


@pytest.mark.parametrize("long", ["x" * 5000, "道" * 100])
def test_an_upload_with_a_very_long_name_gets_a_message(server, long):
    status, body = server.request("PUT", f"/api/uploads/{server.upload({})}/{quote(long)}.osm", b"x")
    assert (status, b"is too long" in body) == (400, True)


def test_no_path_leads_out_of_the_working_folder(opened):
    server, outside = (server := opened()), server.folder.parent / "outside"
    outside.mkdir()
    for file, text in ROAD.items():
        (outside / file).write_text(text)
    (server.folder / "link").symlink_to(outside)
    number = server.upload({})
    for path in ("/app/../server.py", "/app/%2e%2e/server.py", "/shared/page.html.jinja", "/saved/..%2f..%2foutside"):
        assert server.request("GET", path)[0] == 404
    for name in ("..", "%2e%2e%2fescaped", "..%5cescaped", ".hidden", "-o", "a%00b"):
        assert server.request("PUT", f"/api/uploads/{number}/{name}", b"x")[0] in (400, 405)
    for name in ("../outside", str(outside), "link", "contraflow-work", ""):
        assert server.refusal("open", folder=name)
        assert server.refusal("save", name=name, replace=True)
        assert server.refusal("read-map", upload=name)
    assert server.refusal("hazard-file", upload=server.upload(ROAD), column="/../../../../outside/nodes.csv")
    assert sorted(path.name for path in outside.rglob("*")) == sorted(ROAD)
    assert sorted(path.name for path in outside.parent.iterdir()) == ["outside", "work"]


def test_an_upload_past_the_limit_is_refused_before_it_is_read(server):
    number = server.upload({})
    status, body = server.request("PUT", f"/api/uploads/{number}/map.osm", headers={"Content-Length": str(10**9)})
    assert (status, b"map.osm is past the limit of 500 MB" in body) == (400, True)
    assert not list((server.folder / "contraflow-work" / "uploads" / number).iterdir())


@pytest.mark.parametrize("key", ["planner", "method"])
def test_code_that_a_scenario_names_is_not_run(server, key):
    (server.folder / "trap.py").write_text("open('sprung', 'w')\n")
    files = ROAD | {"scenario.toml": f'{key} = "trap:run"\n'}
    assert f"the {key} is 'trap:run'" in server.refusal("read-map", upload=server.upload(files))
    assert not (server.folder / "sprung").exists()


def test_code_that_a_request_names_is_not_run(opened):
    (server := opened()).do("search", planner="trap:run", method="trap:run", external="touch sprung")
    assert server.settled()["search"]["error"] == ""
    assert not (server.folder / "sprung").exists()


def test_a_layer_that_points_to_a_server_is_not_followed(server):
    pytest.importorskip("geopandas")
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        crs = {"type": "link", "properties": {"href": f"http://127.0.0.1:{mock.server_port}/crs"}}
        road = {
            "type": "Feature",
            "properties": {},
            "geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]},
        }
        layer = json.dumps({"type": "FeatureCollection", "crs": crs, "features": [road]})
        refusal = server.refusal("read-map", upload=server.upload({"roads.geojson": layer}))
        mock.shutdown()
    assert refusal.startswith("roads.geojson: this is not a readable map layer (it points to another file or to a")
    assert asked == []


def test_any_request_is_done_or_refused_in_words(opened):
    """`refusal` fails on a fault of the server's own."""
    server, rng = opened(), random.Random(0)
    odd = [
        None,
        -1,
        0,
        1,
        7,
        0.5,
        1e300,
        True,
        "",
        "x",
        "demand",
        "signal",
        "High Street",
        [],
        [0, 0],
        {},
        A_TO_B["end"],
    ]
    odd += [[[0, 0], [1, 0], [1, 1]], [[0, "x"]] * 3, "shut", "1"]
    keys = ["index", "node", "start", "end", "name", "value", "lanes", "control", "zone", "at", "action", "road"]
    keys += ["towards", "speed", "upload", "share", "people", "buses", "seats", "time", "curve", "exits"]
    for _ in range(250):
        do = rng.choice([*EDITS, "undo", "redo", "compare", "import", "outline", "resume", "draw-again"])
        server.refusal(do, **{key: rng.choice(odd) for key in keys})
    for body in (b"", b"[]", b"{" * 5000, b"\xff", b'{"do": NaN}', b" " * 200_000):
        assert server.request("POST", "/api/do", body)[0] == 400
    assert server.settled()["run"]["error"] == ""


def test_a_port_in_use_and_a_missing_scenario_are_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = contraflow("serve", "--port", taken.getsockname()[1], "--no-browser", cwd=tmp_path)
    assert (done.returncode, "cannot be used" in done.stderr, done.stdout) == (2, True, "")
    done = contraflow("serve", "nowhere", "--port", 0, "--no-browser", cwd=tmp_path)
    assert (done.returncode, "nowhere: there is no such scenario" in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())
