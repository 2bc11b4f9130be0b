"""Who may use the server: only the person who was shown its address.

Other programs and users on this machine can reach the port, and any site that the browser has open can send
it requests. So each request needs the token, and must name this server as its Host and, if it has one, as its
Origin. The Host stops a site whose name has been pointed at this machine. The Origin stops a page from
another port, to which the browser would lend the cookie.
"""

from __future__ import annotations

import secrets
from http import HTTPStatus

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
_HTTP_PORT = 80  # which a browser leaves out of the Host and the Origin
_OWN_REQUESTS = ("same-origin", "none")  # the values of Sec-Fetch-Site for our page, and for an address typed

# Only our own scripts run, so that no text from a file could, even if it got into the page as markup.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; object-src 'none'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache, private",
}


class Guard:
    """Lets a request through to `app`, or refuses it."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self.app, self.token = app, token
        self.hosts = {name + f":{port}" * (port != _HTTP_PORT) for name in (LOOPBACK, "localhost")}
        self.cookie = f"imcblocks-{port}"  # browsers keep cookies by host, so two editors need two names

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            await (self._own_response(HTTPConnection(scope)) or self.app)(scope, receive, send_with_headers)

    def _own_response(self, request: HTTPConnection) -> Response | None:
        """A refusal, or the exchange of the token for a cookie. None lets the request pass."""
        host = request.headers.get("host", "").lower()
        if host not in self.hosts:
            return _forbidden("This server answers only to the address that it printed.")
        if any(origin != f"http://{host}" for origin in request.headers.getlist("origin")):
            return _forbidden("This server answers only to its own page.")
        if self._is_token(request.query_params.get("token")):
            return self._welcome() if request.scope["path"] == "/" else None
        is_the_page = (request.scope["method"], request.scope["path"]) == ("GET", "/")
        if request.headers.get("sec-fetch-site", "none") not in _OWN_REQUESTS and not is_the_page:
            return _forbidden("This server answers only to its own page.")
        if not self._is_token(request.cookies.get(self.cookie)):
            return _forbidden("Open the whole address that 'imcblocks edit' printed, with its token.")
        return None

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self.token.encode())

    def _welcome(self) -> Response:
        """On to an address without the token, so that it stays out of screenshots and bookmarks."""
        response = RedirectResponse("/", HTTPStatus.SEE_OTHER)
        response.set_cookie(self.cookie, self.token, httponly=True, samesite="lax")
        return response


def _forbidden(message: str) -> Response:
    return PlainTextResponse(message, HTTPStatus.FORBIDDEN)
