"""`contraflow serve` as a process of its own, used by plain requests or through its page."""

import http.client
import json
import os
import subprocess
import sys
from subprocess import PIPE
from urllib.parse import parse_qs, quote, urlsplit


class Server:
    def __init__(self, folder, *arguments):
        self.folder = folder
        command = [sys.executable, "-m", "contraflow_sim", "serve", *map(str, arguments), "--port", "0", "--no-browser"]
        environment = {name: value for name, value in os.environ.items() if name != "CONTRAFLOW_CORES"}
        self.process = subprocess.Popen(command, cwd=folder, env=environment, stdout=PIPE, stderr=PIPE, text=True)
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.process.stderr.read()
        parts = urlsplit(self.address)
        self.port, self.token = parts.port, parse_qs(parts.query)["token"][0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        errors = self.kill()
        assert not errors, errors

    def kill(self):
        """Gives what it wrote to standard error."""
        if self.process.returncode is not None:
            return ""
        self.process.kill()
        return self.process.communicate()[1]

    def request(self, method, path, body=None, headers=None):
        """The status and the body. A header that is None is left out."""
        headers = {"Cookie": f"contraflow-{self.port}={self.token}", **(headers or {})}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        try:
            connection.request(method, path, body, {name: own for name, own in headers.items() if own is not None})
            answer = connection.getresponse()
            return answer.status, answer.read()
        finally:
            connection.close()

    def get(self, path):
        return json.loads(self.request("GET", path)[1])

    def refusal(self, do, **values):
        """The message, or None if it was done."""
        status, body = self.request("POST", "/api/do", json.dumps({"do": do, **values}))
        assert status in (200, 400, 409), body
        return json.loads(body).get("error")

    def do(self, do, **values):
        assert (error := self.refusal(do, **values)) is None, error

    def upload(self, files):
        number = json.loads(self.request("POST", "/api/uploads")[1])["upload"]
        for name, content in files.items():
            assert self.request("PUT", f"/api/uploads/{number}/{quote(name)}", content)[0] == 200
        return number

    def until(self, holds):
        state = self.get("/api/state")
        while not holds(state):
            state = self.get(f"/api/state?after={state['version']}")
        return state

    def settled(self):
        return self.until(lambda state: not (state["run"]["activity"] or state["search"]["activity"]))

    def result(self):
        """Of the active proposal, once nothing runs."""
        state = self.settled()
        assert state["run"]["error"] == ""
        return result_in(state)

    def figures(self):
        return self.result()["headline"]["exact"]


def result_in(state):
    return state["town"]["proposals"][state["town"]["active"]]["result"]


class Page:
    """The page as a user meets it: by the words on its controls, and by places on its map."""

    def __init__(self, browser, server, *, pixel_ratio=1):
        self.server, self.faults = server, []
        self.context = browser.new_context(viewport={"width": 1366, "height": 768}, device_scale_factor=pixel_ratio)
        self.context.set_default_timeout(90_000)
        self.page = page = self.context.new_page()
        own = (f"http://127.0.0.1:{server.port}/", "blob:", "data:")
        # Nothing gets past this to another host.
        self.context.route(lambda url: not url.startswith(own), self._refuse)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", self._complaint)
        page.goto(server.address)

    def _refuse(self, route):
        self.faults.append(route.request.url)
        route.abort()

    def _complaint(self, message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def pixel(self, point):
        """Where a longitude and latitude is in the window."""
        return self.page.locator(".map[data-ready=true]").first.evaluate(
            """(element, point) => {
                const {map} = element.panel, box = map.getCanvas().getBoundingClientRect(), {x, y} = map.project(point);
                return [box.left + x, box.top + y];
            }""",
            list(point),
        )

    def click(self, *points):
        for point in points:
            self.page.mouse.click(*self.pixel(point))

    def settle(self):
        """Until all that was asked for has run, and is shown."""
        self.page.wait_for_selector("main[data-waiting=false]")
        version = self.server.settled()["version"]
        is_shown = "(least) => document.querySelector('main[data-settled=true]')?.dataset.version >= least"
        self.page.wait_for_function(is_shown, arg=version)

    def figures(self, within="#results"):
        self.settle()
        return json.loads(self.page.locator(f"{within} .figures").get_attribute("data-exact"))

    def text(self, selector):
        return self.page.locator(selector).inner_text()
