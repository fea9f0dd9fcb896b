"""Serves the pages, their files and their wording. A page holds no data, and gets all that it shows from the API."""

import json
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse
from starlette.middleware.gzip import GZipMiddleware
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

router = APIRouter(tags=["Pages"])

STATIC = Path(__file__).with_name("static")
WORDING = Path(__file__).with_name("wording")


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        # A vendor's folder has the version in its name, so its files never change.
        response.headers["Cache-Control"] = "max-age=31536000, immutable" if path.startswith("vendor") else "no-cache"
        response.headers["Service-Worker-Allowed"] = "/driver"
        return response


static_files = GZipMiddleware(_Files(directory=STATIC), compresslevel=4)


def page(name: str, status: int = 200) -> HTMLResponse:
    return HTMLResponse((STATIC / name / "index.html").read_bytes(), status)


@router.get("/driver", response_class=HTMLResponse)
async def show_driver_page() -> HTMLResponse:
    """Gives the driver's page, which asks for a key if nobody is signed in."""
    return page("driver")


@router.get("/wording.json")
async def read_wording(request: Request) -> dict[str, str]:
    """Gives the pages' wording, in the first language of `Accept-Language` that has a file, or else in English."""
    return wording_for(request.headers.get("Accept-Language", ""), WORDING)


def wording_for(accepted: str, folder: Path) -> dict[str, str]:
    """Browsers list languages in their order of preference. English stands in for whatever a translation lacks."""
    files = {path.stem.lower(): path for path in folder.glob("*.json")}
    tags = [each.partition(";")[0].strip().lower() for each in accepted.split(",")]
    language = next((name for tag in tags for name in (tag, tag.partition("-")[0]) if name in files), "en")
    english, translated = (json.loads(files[name].read_bytes()) for name in ("en", language))
    return {**english, **translated, "language": language}
