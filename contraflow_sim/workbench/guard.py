"""Only the user's own page may talk to the server: not another site in the browser, nor another user of the machine."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    # The background map's server asks where its tiles are shown. It is never told the token.
    "Referrer-Policy": "strict-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """The token comes in the address at first. The page then sends it as a header, which no other port ever sees.

    A browser sends its cookies to every port of the machine, so the one that it gets opens only our own scripts.
    A program's cookie opens everything, and so does the token as a cookie. The `ticket` opens only what is to be read
    in a tab of its own.
    """

    def __init__(self, app: ASGIApp, token: str, ticket: str, port: int) -> None:
        self._app, self._token, self._ticket, self._cookie = app, token, ticket, f"contraflow-{port}"
        self._for_browsers, self._for_programs = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        self._hosts = {f"{host}:{port}" for host in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        request = HTTPConnection(scope)
        is_in_address = _is_one_of(request.query_params.get("token", ""), self._token)
        cookie = self._for_browsers if "sec-fetch-dest" in request.headers else self._for_programs

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if is_in_address and not refusal:
                    headers.append("Set-Cookie", f"{self._cookie}={cookie}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        refusal = self._refusal(request, is_in_address=is_in_address)
        await (PlainTextResponse(refusal, 403) if refusal else self._app)(scope, receive, send_guarded)

    def _refusal(self, request: HTTPConnection, *, is_in_address: bool) -> str:
        headers = request.headers
        if headers.get("host") not in self._hosts:
            return "The workbench answers only at 127.0.0.1."
        if headers.get("origin", own := f"http://{headers['host']}") != own:
            return "The workbench answers only its own page."
        if not (is_in_address or self._is_known(request)):
            return "Open the address that `contraflow serve` printed, with its token."
        return ""

    def _is_known(self, request: HTTPConnection) -> bool:
        # A page on another port of this machine could make the browser send our cookie.
        if request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
            return False
        path, cookie = request.url.path, request.cookies.get(self._cookie, "")
        if path.startswith("/saved/") and _is_one_of(request.query_params.get("ticket", ""), self._ticket):
            return True
        if (path == "/" or path.startswith(("/app/", "/shared/"))) and _is_one_of(cookie, self._for_browsers):
            return True
        is_the_page = _is_one_of(request.headers.get("x-token", ""), self._token)
        return is_the_page or _is_one_of(cookie, self._for_programs, self._token)


def _is_one_of(text: str, *known: str) -> bool:
    return any(secrets.compare_digest(text.encode(errors="replace"), secret.encode()) for secret in known)
