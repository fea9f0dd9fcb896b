"""The kinds of column that only the office's tables have."""

import json
import re
from datetime import date, time, timedelta
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    Strict,
    WithJsonSchema,
    create_model,
)
from pydantic_core import PydanticCustomError

from dispatcher.web.values import Input, Latitude, Longitude, Money


def _require(pattern: str, example: str, value: object) -> re.Match[str]:
    if not (isinstance(value, str) and (found := re.fullmatch(pattern, value, re.ASCII))):
        raise PydanticCustomError("form", "Input should be text such as {example}", {"example": example})
    return found


def _read_hours(value: object) -> timedelta:
    hours, minutes, seconds = _require(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?", "25:30", value).groups("0")
    return timedelta(hours=int(hours), minutes=int(minutes), seconds=int(seconds))


def _write_hours(value: timedelta) -> str:
    minutes, seconds = divmod(int(value.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


# Pydantic alone would also take a number for a date or a time, and a time with an offset.
Day = Annotated[
    date, Strict(False), BeforeValidator(lambda value: _require(r"\d{4}-\d\d-\d\d", "2030-05-06", value)[0])
]
TimeOfDay = Annotated[
    time,
    Strict(False),
    BeforeValidator(lambda value: _require(r"\d\d:\d\d(:\d\d)?", "08:30", value)[0]),
    WithJsonSchema({"type": "string", "examples": ["08:30"]}),
]
HoursFromMidnight = Annotated[
    timedelta,
    PlainValidator(_read_hours),
    PlainSerializer(_write_hours, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["25:30"]}),
]
Price = Annotated[Money, Strict(False), WithJsonSchema({"type": "number"})]

Position = Annotated[tuple[Longitude, Latitude], Strict(False)]
Line = Annotated[list[Position], Field(min_length=2)]


def _require_closed(line: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if len(line) < 4 or line[0] != line[-1]:
        raise PydanticCustomError("ring", "A ring should have at least four points, and end where it starts")
    return line


Rings = Annotated[list[Annotated[Line, AfterValidator(_require_closed)]], Field(min_length=1)]


def _geometry(kind: str, coordinates: Any) -> Any:
    fields: dict[str, Any] = {"type": Literal[kind], "coordinates": coordinates}
    return create_model(kind, __base__=Input, **fields)


# PostGIS reads GeoJSON too, but it reports bad GeoJSON as an internal error. So it is checked here first.
_GEOMETRIES = (
    _geometry("Point", Position)
    | _geometry("LineString", Line)
    | _geometry("MultiLineString", Annotated[list[Line], Field(min_length=1)])
    | _geometry("Polygon", Rings)
    | _geometry("MultiPolygon", Annotated[list[Rings], Field(min_length=1)])
)
_CHECKED = create_model("Checked", geom=(_GEOMETRIES, Field(discriminator="type")))
# It becomes text on its way to the database, and comes back as JSON.
Shape = Annotated[
    Any,
    PlainValidator(lambda value: json.dumps(_CHECKED(geom=value).model_dump()["geom"])),
    WithJsonSchema({"type": "object", "examples": [{"type": "LineString", "coordinates": [[20, 0], [20.01, 0]]}]}),
    Field(description="A geometry in GeoJSON."),
]
