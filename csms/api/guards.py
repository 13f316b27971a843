"""What a request must pass before any of its body is read."""

import hmac
from http import HTTPStatus

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from csms.api.problems import problem

MAX_BODY_BYTES = 4 * 1024 * 1024

_TOO_LARGE = f"The body is larger than {MAX_BODY_BYTES // 1024**2} MiB."
_UNCHOSEN_TYPES = (None, "application/x-www-form-urlencoded")


class RequireToken:
    """Guards all of /api, so that a new route cannot be left open by mistake."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and scope["path"].startswith("/api"):
            scheme, _, token = Headers(scope=scope).get("authorization", "").partition(" ")
            given = token.strip().encode("latin-1")
            if scheme.lower() != "bearer" or not hmac.compare_digest(given, self._token):
                app = problem(
                    HTTPStatus.UNAUTHORIZED,
                    "Send a valid token as `Authorization: Bearer TOKEN`.",
                    headers={"WWW-Authenticate": "Bearer"},
                )
        await app(scope, receive, send)


class BoundedBody:
    """Refuses a large body, and takes one for JSON where the client chose no type, as `curl -d`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = MutableHeaders(scope=scope)
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            refusal = problem(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, _TOO_LARGE)
            return await refusal(scope, receive, send)
        if headers.get("content-type") in _UNCHOSEN_TYPES:
            headers["content-type"] = "application/json"
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > MAX_BODY_BYTES:
                raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, _TOO_LARGE)
            return message

        return await self._app(scope, counted, send)
