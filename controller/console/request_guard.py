"""What every request must pass, whatever its route: host name, origin, token and size."""

import base64
import hashlib
import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from analysis.report.replay import player_script
from daq.store.clips import MOST_CLIP_BYTES

MAX_BYTES = 16_384
STORE_CLIP = "/api/store_clip"
"""The only address that takes more than `MAX_BYTES`."""
ASSETS = "/assets/"
"""The token follows it, since a module's imports keep its path and lose its query. A cookie
would also be sent to every other port of this computer."""

_NOTHING_ELSE = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_PLAYER_HASH = base64.b64encode(hashlib.sha256(player_script().encode()).digest()).decode()
REPORT_POLICY = (
    f"{_NOTHING_ELSE}; style-src 'unsafe-inline'; img-src data:; "
    f"script-src 'sha256-{_PLAYER_HASH}'; sandbox allow-modals allow-scripts"
)
"""The only script that a report may run is the one that plays its stick figures."""
_HEADERS = {
    "Referrer-Policy": "no-referrer",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = [f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")]
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        policy = (
            f"{_NOTHING_ELSE}; script-src 'self'; style-src 'self'; img-src 'self'; "
            f"media-src 'self' blob:; connect-src 'self' {sockets}"
        )
        self._headers = {**_HEADERS, "Content-Security-Policy": policy}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self._headers.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(*refusal)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return "The console answers only to 127.0.0.1 and localhost.", 403
        # A browser always names the origin of a WebSocket or a POST. A script need not.
        if any(origin != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return "The console answers only to its own page.", 403
        if scope["path"].startswith(ASSETS):
            token = scope["path"].removeprefix(ASSETS).partition("/")[0]
        else:
            token = QueryParams(scope["query_string"]).get("token", "")
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return "Open the link that `perturblab console` printed. It is new each time.", 403
        if "transfer-encoding" in headers:
            return "A request must state its length.", 411
        most_bytes = MOST_CLIP_BYTES if scope["path"] == STORE_CLIP else MAX_BYTES
        if int(headers.get("content-length", 0)) > most_bytes:
            return f"A request may have at most {most_bytes} bytes.", 413
        return None
