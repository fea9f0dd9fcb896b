"""The headers that tell a browser what an answer may not do. A route's own headers take precedence."""

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "font-src 'self'",
    "img-src 'self' data:",  # MapLibre's style sheet has its icons inside it.
    "connect-src 'self'",
    "worker-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
HEADERS = {
    "Content-Security-Policy": "; ".join(POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # A rider's link is a secret.
    "Cache-Control": "no-store",
}


def allowing_tiles_from(origin: str) -> dict[str, str]:
    """The headers of a page that has a base map. Tile servers ask to be told which site is calling."""
    policy = (f"{rule} {origin}" if rule.startswith(("img-src", "connect-src")) else rule for rule in POLICY)
    return {"Content-Security-Policy": "; ".join(policy), "Referrer-Policy": "strict-origin"}


class SafeHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def add_and_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await self._app(scope, receive, add_and_send)
