"""Who may ask what. Every request passes here, so a new route is guarded without asking to be."""

import hmac
import ipaddress
import re
from dataclasses import dataclass
from typing import Literal

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.settings import LOCAL_USER, HttpSettings
from monitor.web._queues import Queues

LARGEST_BODY = 65_536
_PRIVATE = ("/api/", "/metrics")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
    " base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
]


@dataclass(frozen=True)
class Caller:
    name: str
    role: Literal["read", "operator"]


class Guard:
    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        self._app: ASGIApp = Queues(app)  # behind the checks, so that only a caller who may ask takes a turn
        self._callers = [
            (token.token.get_secret_value().encode(), Caller(token.name, token.role))
            for token in settings.tokens
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        private = scope["path"].startswith(_PRIVATE)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = (b"cache-control", b"no-store" if private else b"no-cache")
                message["headers"] = [*message["headers"], *_HEADERS, caching]
            await send(message)

        headers, changes, app = Headers(scope=scope), scope["method"] not in ("GET", "HEAD"), self._app
        try:
            self._check_site(headers)
            if private or changes:
                scope["caller"] = self._identify(headers)
            if changes:
                _check_change(scope["caller"], headers)
        except HTTPException as refusal:
            app = JSONResponse({"error": refusal.detail}, refusal.status_code, refusal.headers)
        await app(scope, receive, send_with_headers)

    def _check_site(self, headers: Headers) -> None:
        host = headers.get("host", "").lower()
        # A foreign page can point its own name at 127.0.0.1. That gains it nothing where it needs a token.
        if not self._callers and not _is_loopback(host):
            raise HTTPException(
                403, "Without [[http.tokens]], the Host must be localhost or a loopback address."
            )
        if (origin := headers.get("origin")) is not None and origin.lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            raise HTTPException(403, "The Origin is another site. A proxy must pass the Host header on.")

    def _identify(self, headers: Headers) -> Caller:
        if not self._callers:
            return Caller(LOCAL_USER, "operator")
        scheme, _, given = headers.get("authorization", "").partition(" ")
        for secret, caller in self._callers:
            if scheme.lower() == "bearer" and hmac.compare_digest(secret, given.strip().encode()):
                return caller
        problem = "The token is not known." if given else "A token is needed, as Authorization: Bearer TOKEN."
        raise HTTPException(401, problem, {"WWW-Authenticate": "Bearer"})


def _check_change(caller: Caller, headers: Headers) -> None:
    if caller.role != "operator":
        raise HTTPException(403, f'The token of "{caller.name}" is read-only.')
    if "transfer-encoding" in headers:
        raise HTTPException(411, "A request must state its Content-Length.")
    if int(headers.get("content-length", 0)) > LARGEST_BODY:
        raise HTTPException(413, f"A request holds at most {LARGEST_BODY:,} bytes.")
    # No form can send this type, so a browser that gives no Origin is safe too.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send JSON, with Content-Type: application/json.")


def _is_loopback(host: str) -> bool:
    name = re.sub(r":\d*$", "", host).strip("[]")
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"
