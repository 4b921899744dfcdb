"""`serve`: the web server, on loopback only."""

import asyncio
import json
import os
import secrets
import socket
import tempfile
import threading
import time
import warnings
import webbrowser
from base64 import b64encode
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from hashlib import sha256
from pathlib import Path
from typing import Unpack

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from contraflow_sim.commands.simulate import simulate
from contraflow_sim.graph.first_run import first_run
from contraflow_sim.model.errors import ContraflowError, InputError, InputWarning
from contraflow_sim.model.options import ServeOptions, checked, with_keywords
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.tables.files import PathLike
from contraflow_sim.workbench.folder import OWN, WorkingFolder, require_small
from contraflow_sim.workbench.guard import Guard
from contraflow_sim.workbench.request import Given, Question
from contraflow_sim.workbench.saving import FILES
from contraflow_sim.workbench.session import Session
from contraflow_sim.workbench.words import fields_named
from contraflow_sim.workbench.worker import message_of

_OWN, _SHARED = Path(__file__).parent / "assets", Path(__file__).parents[1] / "report" / "assets"
# Windows may have other types for these in its registry, and a browser then refuses the scripts.
_TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css"}
_IMPORTS = {
    "contraflow/": "/shared/",
    "maplibre-gl": "/shared/vendor/maplibre-gl.mjs",
    "uplot": "/shared/vendor/uPlot.esm.js",
    "preact": "/shared/vendor/preact.mjs",
    "preact/hooks": "/shared/vendor/hooks.mjs",
    "htm": "/shared/vendor/htm.mjs",
}
_TILES = "https://tile.openstreetmap.org"
_USUAL_PORT, _MOST_REQUEST_BYTES, _LONGEST_WAIT_SECONDS = 8642, 100_000, 20
# A map that is being drawn gets the cores first.
_EDGES_DRAWN_A_SECOND = 10_000
Handler = Callable[[Request], Awaitable[Response]]


@with_keywords(ServeOptions)
def serve(scenario: PathLike | None = None, **options: Unpack[ServeOptions]) -> None:
    """Run the workbench in the current folder until Ctrl-C. The first line that it prints has its address."""
    options = checked(options, ServeOptions)
    servers = {name: value for name, value in options.items() if name.endswith("_url")}
    session = Session(WorkingFolder(Path.cwd()), servers)
    with _listening(options.get("port")) as listener, warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, kind, *_, **__: _notice(session, message, kind)
        try:
            session.start(None if scenario is None else str(scenario))
        except OSError as error:
            raise InputError(message_of(error)) from None
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        address = f"http://127.0.0.1:{port}/?token={token}"
        print(
            address,
            f"The workbench keeps its work in {session.working.root}. Press Ctrl-C to end it.",
            sep="\n",
            flush=True,
        )
        threading.Thread(target=_warm_up, args=(session,), daemon=True).start()
        config = uvicorn.Config(None, log_level="error", lifespan="off", ws="none", server_header=False)  # type: ignore[arg-type]
        server = uvicorn.Server(config)
        ticket = secrets.token_urlsafe(24)
        config.app = Guard(application(session, ticket, lambda: server.should_exit), token, ticket, port)
        browser = nullcontext() if options.get("no_browser") else _in_browser(address, session.working)
        with browser, suppress(KeyboardInterrupt):
            server.run([listener])


@contextmanager
def _in_browser(address: str, working: WorkingFolder) -> Iterator[None]:
    """By way of a private file, since anyone on the machine can read a command line.

    It lies in the working folder, as a browser in a sandbox may not see the temporary one.
    """
    try:
        (folder := working.inside(OWN)).mkdir(exist_ok=True)
        descriptor, name = tempfile.mkstemp(".html", "open-", folder)
    except (OSError, InputError):
        descriptor, name = tempfile.mkstemp(".html", "contraflow-")
    with os.fdopen(descriptor, "w") as file:
        file.write(f'<meta http-equiv="refresh" content="0;url={address}"><a href="{address}">Open the workbench</a>')
    threading.Thread(target=webbrowser.open, args=(Path(name).as_uri(),), daemon=True).start()
    try:
        yield
    finally:
        Path(name).unlink(missing_ok=True)


def _listening(port: int | None) -> socket.socket:
    if port is not None and not (isinstance(port, int) and 0 <= port <= 65535):
        raise InputError(f"--port: {port!r} is not allowed. Give a number up to 65535, or 0 for any free port.")
    try:
        return socket.create_server(("127.0.0.1", _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        raise InputError(
            f"--port: {port} cannot be used ({error.strerror}). Give another, or 0 for any free one."
        ) from None


def _notice(session: Session, message: Warning | str, kind: type[Warning]) -> None:
    if not issubclass(kind, InputWarning):
        return
    notice = getattr(message, "_notice", None)
    text = page_sentence(notice) if notice else str(message)
    if text not in list(session.notices):
        session.notices.append(text)


def _warm_up(session: Session) -> None:
    """Compile, or load what was compiled, while the user draws."""

    def announce() -> None:
        session.is_compiling = True
        session.changed()

    time.sleep(session.edge_count / _EDGES_DRAWN_A_SECOND)
    with suppress(ContraflowError, OSError):  # the first edit will say why
        session.keep()
    jobs = ['cf.Engine(cf.load("hillside", demand=0.01), rules="street").run()', 'cf.simulate("paper-example")']
    with first_run(is_tiny=False, announce=announce, jobs=lambda: jobs), suppress(ContraflowError):
        simulate("hillside", demand=0.01, one_judge=True, runs=0)
    session.is_compiling = False
    session.changed()


def application(session: Session, ticket: str, is_ending: Callable[[], bool]) -> Starlette:
    assets = {
        f"/{prefix}/{path.relative_to(folder).as_posix()}": path
        for prefix, folder in (("app", _OWN), ("shared", _SHARED))
        for path in folder.rglob("*")
        if path.suffix in _TYPES
    }

    async def asset(request: Request) -> Response:
        """Read at once: a helper thread would wait its turn behind a run."""
        path = assets.get(request.url.path)
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix]) if path else Response(status_code=404)

    async def state(request: Request) -> Response:
        """It answers once there is anything new."""
        seen, until = request.query_params.get("after"), time.monotonic() + _LONGEST_WAIT_SECONDS
        while str(session.version) == seen and time.monotonic() < until and not is_ending():
            await asyncio.sleep(0.01)
        return JSONResponse(await run_in_threadpool(session.state) | {"ticket": ticket})

    async def document(request: Request) -> Response:
        found = session.document(request.path_params["key"])
        return Response(found, 200 if found else 204, media_type="application/json")

    async def do(request: Request) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _MOST_REQUEST_BYTES:
                raise InputError("The request is too large.")
        try:
            given = Given(json.loads(body))
        except (ValueError, RecursionError):
            raise InputError("The request is no JSON.") from None
        await run_in_threadpool(session.do, given)
        return JSONResponse({})

    async def new_upload(_: Request) -> Response:
        return JSONResponse({"upload": session.working.new_folder("uploads").name})

    async def upload(request: Request) -> Response:
        name, size = request.path_params["name"], request.headers.get("content-length", "")
        require_small(name, int(size) if size.isdecimal() else 0)
        await session.working.receive(request.path_params["number"], name, request.stream())
        return JSONResponse({})

    async def saved(request: Request) -> Response:
        """Only the files that were saved last. The report's scripts get no access to the workbench."""
        if not session.saved or (key := request.path_params["key"]) not in session.saved["files"]:
            return Response(status_code=404)
        path = session.working.inside(session.saved["name"], *FILES[key].split("/"))
        if not path.is_file():
            return PlainTextResponse("This file is no longer there. Save again.", 404)
        headers = {"Content-Security-Policy": "sandbox allow-scripts allow-modals"}
        return FileResponse(path, headers=headers, filename=None if path.suffix == ".html" else path.name)

    async def field_order(_: Request) -> Response:
        """That of the proposal in front, which need not have been saved."""
        page = await run_in_threadpool(session.field_order)
        if page is None:
            return PlainTextResponse("This proposal has no field order yet. Wait for its figures, and try again.", 404)
        return HTMLResponse(page, headers={"Content-Security-Policy": "sandbox allow-modals"})

    def answering(handler: Handler) -> Handler:
        async def answer(request: Request) -> Response:
            try:
                return await handler(request)
            except ClientDisconnect:
                return Response(status_code=400)
            except Exception as error:
                status = 400 if isinstance(error, ContraflowError | OSError) else 500
                message = message_of(error)
                said = {"error": session.plainly(message), "fields": fields_named(message)}
                return JSONResponse(said, 409 if isinstance(error, Question) else status)

        return answer

    routes = [
        ("/", "GET", _page),
        ("/api/state", "GET", state),
        ("/api/documents/{key}", "GET", document),
        ("/api/do", "POST", do),
        ("/api/uploads", "POST", new_upload),
        ("/api/uploads/{number}/{name}", "PUT", upload),
        ("/saved/order-in-front", "GET", field_order),
        ("/saved/{key}", "GET", saved),
        ("/{path:path}", "GET", asset),
    ]
    return Starlette(routes=[Route(path, answering(handler), methods=[method]) for path, method, handler in routes])


async def _page(_: Request) -> Response:
    imports = json.dumps({"imports": _IMPORTS})
    digest = b64encode(sha256(imports.encode()).digest()).decode()
    policy = (
        f"default-src 'self'; script-src 'self' 'sha256-{digest}'; worker-src 'self' blob:; "
        f"connect-src 'self' {_TILES}; img-src 'self' data: blob: {_TILES}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    page = (_OWN / "index.html").read_text(encoding="utf-8").replace("IMPORTS", imports)
    return HTMLResponse(page, headers={"Content-Security-Policy": policy})
