"""The routes with which an operator hands a driver a key, and takes it back."""

from datetime import datetime
from typing import Annotated

import segno
from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from dispatcher.web.callers import KeyHolder
from dispatcher.web.values import Id, Input, Page, Text

router = APIRouter(prefix="/v1/driver-keys", tags=["Drivers' keys"])


class DriverKey(BaseModel):
    """A row of `taxi.driver_keys`."""

    name: str
    taxi_id: int | None
    created_at: datetime


class NewDriverKey(Input):
    """The arguments of `taxi.create_driver_key`."""

    name: Text = Field(description="Whose key it is.")
    taxi_id: Id = Field(description="The taxi that it drives.")


class DriverLink(BaseModel):
    """A new key. It cannot be shown again."""

    key: str = Field(description="The key itself.")
    url: str = Field(description="A link that signs in to the driver's page with it.")
    qr_code: str = Field(description="That link as a QR code, in a `data:` URL of an SVG image.")


@router.get("")
async def list_driver_keys(caller: KeyHolder) -> Page[DriverKey]:
    """Lists the drivers' keys, without the keys themselves. There is no next page. For operators."""
    rows = await caller.rows("keys.driver_keys")
    return Page[DriverKey](items=[DriverKey.model_validate(row) for row in rows], next=None)


@router.post("", status_code=201)
async def create_driver_key(caller: KeyHolder, new: NewDriverKey, request: Request) -> DriverLink:
    """Makes a driver's key. For operators."""
    (row,) = await caller.rows("keys.create_driver_key", **new.given())
    url = f"{request.url_for('show_driver_page')}#key={row['key']}"
    qr_code = segno.make_qr(url, error="m").svg_data_uri(scale=5, light="white")
    return DriverLink(key=row["key"], url=url, qr_code=qr_code)


@router.delete("", status_code=204)
async def revoke_driver_key(caller: KeyHolder, name: Annotated[Text, Query(description="Whose key it is.")]) -> None:
    """Stops a driver's key from working, at once. For operators."""
    await caller.rows("keys.revoke_driver_key", name=name)
