"""Puts the routes together, and describes them."""

from importlib import metadata
from typing import Any

from fastapi import FastAPI

from dispatcher.web import (
    console,
    driver,
    events,
    gofs,
    health,
    office,
    optimisations,
    pages,
    places,
    quotes,
    rides,
    sessions,
    tiles,
    track,
    trackers,
)
from dispatcher.web.headers import SafeHeaders
from dispatcher.web.limits import BodyLimit
from dispatcher.web.problems import MEDIA_TYPE, ProblemDetails, handle_errors

ROUTERS = [
    places.router,
    quotes.router,
    rides.router,
    optimisations.router,
    driver.router,
    office.router,
    track.router,
    events.router,
    trackers.router,
    gofs.router,
    sessions.router,
    pages.router,
    console.router,
    tiles.router,
    health.router,
]

PROBLEM = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request is refused, and `detail` says why.", "content": PROBLEM},
    503: {"description": "The database is down or busy. Try again.", "content": PROBLEM},
}


def create_app() -> FastAPI:
    """The routes expect `pool`, `live_feed`, `limits` and `is_stopping` in the application's state."""
    app = FastAPI(
        title="pgTaxi",
        summary="Quotes, rides and drivers of a shared-taxi service.",
        version=metadata.version("pgtaxi"),
        responses=ERRORS,
        generate_unique_id_function=lambda route: route.name,
        # FastAPI's own pages load their scripts from other hosts.
        docs_url=None,
        redoc_url=None,
    )
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", pages.static_files)
    app.add_middleware(BodyLimit)
    app.add_middleware(SafeHeaders)
    handle_errors(app)
    # FastAPI keeps the description that it has made, so this addition lasts.
    app.openapi()["components"]["schemas"]["ProblemDetails"] = ProblemDetails.model_json_schema()
    return app
