"""The console's page, and the routes that only its desk calls. They may change with it, so they are not under /v1."""

import gzip
from contextlib import suppress
from datetime import date
from typing import Annotated
from urllib.parse import urlsplit

import psycopg
from fastapi import APIRouter, Path, Query, Request
from fastapi.responses import HTMLResponse, JSONResponse

from dispatcher.web.callers import Caller, KeyHolder, Visitor
from dispatcher.web.headers import allowing_tiles_from
from dispatcher.web.pages import page
from dispatcher.web.problems import Problem
from dispatcher.web.rides import Status
from dispatcher.web.values import Id, PageSize, Text

router = APIRouter(tags=["The console"], prefix="/console")

MAX_ROUTES = 50

Day = Annotated[date, Path(ge=date(1970, 1, 1), le=date(9998, 12, 31), description="A local date.")]
Offset = Annotated[Id, Query(description="How many to leave out at the start.")]


class Json(JSONResponse):
    """An answer whose JSON has been written already."""

    def render(self, content: str | bytes) -> bytes:
        return content.encode() if isinstance(content, str) else content


@router.get("", response_class=HTMLResponse)
async def show_console(caller: Visitor) -> HTMLResponse:
    """Gives the console, which asks for a key if nobody is signed in."""
    response = page("console")
    with suppress(psycopg.Error):  # The page itself says that the database is down.
        (settings,) = await caller.rows("console.base_map")
        if url := settings["base_map_url"]:
            response.headers.update(allowing_tiles_from("{0.scheme}://{0.netloc}".format(urlsplit(url))))
    return response


@router.get("/live", response_class=Json)
async def await_live_state(caller: KeyHolder, request: Request) -> Json:
    """Waits up to half a second, and gives the taxis, the waiting riders and `taxi.attention`."""
    packed = await request.app.state.live_feed.next_state(caller.role)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        return Json(packed, headers={"Content-Encoding": "gzip"})
    return Json(gzip.decompress(packed))


@router.get("/map", response_class=Json)
async def read_map(caller: KeyHolder) -> Json:
    """Gives the area that the map starts on, and the base map."""
    return await _answer(caller, "map")


@router.get("/shapes", response_class=Json)
async def read_shapes(caller: KeyHolder) -> Json:
    """Gives the zones, and the roads that are closed now."""
    return await _answer(caller, "shapes")


@router.get("/routes", response_class=Json)
async def read_routes(
    caller: KeyHolder, taxi_id: Annotated[list[Id], Query(max_length=MAX_ROUTES, description="Repeatable.")]
) -> Json:
    """Gives the `taxi.routes` of up to 50 taxis."""
    return await _answer(caller, "routes", taxi_ids=taxi_id)


@router.get("/rides", response_class=Json)
async def find_rides(
    caller: KeyHolder,
    q: Annotated[Text, Query(max_length=200, description="A name, a phone number or an id.")],
    limit: PageSize = 50,
) -> Json:
    """Gives `taxi.find_rides`, the latest ride first."""
    return await _answer(caller, "find_rides", text=q, limit=limit)


@router.get("/rides/{id}", response_class=Json)
async def read_history(caller: KeyHolder, id: Id) -> Json:
    """Gives a row of `taxi.ride_list`, with its events."""
    return await _answer(caller, "ride", f"There is no ride {id}.", id=id)


@router.get("/taxis/{id}/rides", response_class=Json)
async def list_rides_of_taxi(caller: KeyHolder, id: Id, limit: PageSize = 20) -> Json:
    """Gives the rows of `taxi.ride_list` that a taxi serves next."""
    return await _answer(caller, "rides_of_taxi", id=id, limit=limit)


@router.get("/days/{day}", response_class=Json)
async def read_day(
    caller: KeyHolder,
    day: Day,
    status: Annotated[list[Status] | None, Query(description="Only rides with this status. Repeatable.")] = None,
    offset: Offset = 0,
    limit: PageSize = 100,
) -> Json:
    """Gives a day's rows of `taxi.ride_list` in the order of their pick-ups, and how many have each status."""
    return await _answer(caller, "day", day=day, statuses=status, offset=offset, limit=limit)


@router.get("/days/{day}/timeline", response_class=Json)
async def read_timeline(caller: KeyHolder, day: Day, offset: Offset = 0, limit: PageSize = 25) -> Json:
    """Gives the taxis, each with its shifts, breaks and rides of a day."""
    return await _answer(caller, "timeline", day=day, offset=offset, limit=limit)


@router.get("/quotes/{id}/refusal", response_class=Json)
async def explain_refusal(caller: KeyHolder, id: Id) -> Json:
    """Gives `taxi.explain_refusal`. For operators."""
    return await _answer(caller, "explain_refusal", f"There is no quote {id}. Old quotes are deleted.", id=id)


@router.post("/quotes/{id}/refusal", response_class=Json)
async def record_refusal(caller: KeyHolder, id: Id) -> Json:
    """Calls `taxi.record_refusal`, and gives the `id` of the rejected ride. For operators."""
    return await _answer(caller, "record_refusal", id=id)


async def _answer(caller: Caller, query: str, if_missing: str = "", **parameters: object) -> Json:
    if not (found := await caller.rows(f"console.{query}", **parameters)):
        raise Problem(404, if_missing)
    return Json(found[0]["json"])
