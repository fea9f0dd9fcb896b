"""The route that says which street lies at a point, so that it can be closed."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from dispatcher.web.callers import KeyHolder
from dispatcher.web.office.columns import Shape
from dispatcher.web.values import Latitude, Longitude, Point, Text

router = APIRouter(tags=["Traffic"])


class Street(BaseModel):
    """A street of `roads.ways`. Either of its lines can be sent as the `geom` of a row of traffic."""

    name: str | None
    stretch: Shape = Field(description="The nearest edge, as a GeoJSON MultiLineString.")
    geom: Shape = Field(description="That edge, and those of the same name that join it, within about 3 km.")


@router.get("/v1/street")
async def find_street(
    caller: KeyHolder,
    lon: Annotated[Longitude, Query(description="The longitude of a point.")],
    lat: Annotated[Latitude, Query(description="Its latitude.")],
    name: Annotated[Text | None, Query(description="A street of this name is preferred to a nearer one.")] = None,
) -> Street | None:
    """Gives the street that is nearest to a point, or null if none is within 100 m. For operators and viewers."""
    found = await caller.rows("office.street", point=Point(lon=lon, lat=lat), name=name)
    return Street.model_construct(**found[0]) if found else None
