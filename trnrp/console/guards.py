"""What every request must pass before any route sees it, and the headers that every answer carries."""

import ipaddress
import json
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

PUBLIC_PATHS = frozenset({"/", "/console.js", "/console.css", "/openapi.json"})  # none holds any data
UPLOAD_PATHS = frozenset({"/api/start", "/api/meters"})
MAX_BODY_BYTES = 2 * 2**20
MAX_UPLOAD_BYTES = 32 * 2**20  # of a request, in which base64 makes files a third larger

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # with none at all, some browsers send no true Origin either
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class JsonResponse(Response):
    """In ASCII, so that no text from a request can fail to be encoded."""

    media_type = "application/json"

    def render(self, content: object) -> bytes:
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


def refusal(status: int, reason: str, headers: Mapping[str, str] | None = None) -> Response:
    return JsonResponse({"detail": reason}, status, headers)


@dataclass(frozen=True)
class Access:
    """Who may use the console. `names` are the host names that it answers to, in lower case."""

    token: str
    names: frozenset[str] = frozenset({"127.0.0.1", "localhost", "::1"})
    any_address: bool = False  # another site can point its name at this machine, but not a bare address

    def answers_to(self, host: str) -> bool:
        parts = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::[0-9]{1,5})?", host.lower())
        name = (parts[1] or parts[2]) if parts else ""
        return name in self.names or (self.any_address and _is_address(name))

    def admits(self, request: HTTPConnection) -> bool:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        given = bearer.strip() if scheme.lower() == "bearer" else request.query_params.get("token", "")
        return secrets.compare_digest(given.encode(errors="replace"), self.token.encode())


class Guards:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = HTTPConnection(scope)
        limit = MAX_UPLOAD_BYTES if scope["path"] in UPLOAD_PATHS else MAX_BODY_BYTES
        if refused := self._refuse(request, limit):
            await refused(scope, receive, send_with_headers)
            return
        body, more = bytearray(), True
        while more and len(body) <= limit:  # a body sent in chunks declares no length
            message = await receive()
            if message["type"] != "http.request":
                return
            body += message.get("body", b"")
            more = message.get("more_body", False)
        unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        await (self._app if len(body) <= limit else _too_large(limit))(
            scope, receive_again, send_with_headers
        )

    def _refuse(self, request: HTTPConnection, limit: int) -> Response | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self._access.answers_to(host):
            return refusal(403, "The console does not answer to this host name. --allow-host NAME adds one.")
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            return refusal(403, "The console takes no request from another site's page.")
        if request.scope["path"] not in PUBLIC_PATHS and not self._access.admits(request):
            reason = "This needs the token that `trnrp serve` printed, as `Authorization: Bearer TOKEN`."
            return refusal(401, reason, {"WWW-Authenticate": "Bearer"})
        length = request.headers.get("content-length", "")
        return _too_large(limit) if length.isdecimal() and int(length) > limit else None


def _too_large(limit: int) -> Response:
    return refusal(413, f"The request is larger than the limit of {limit // 2**20} MB.")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
