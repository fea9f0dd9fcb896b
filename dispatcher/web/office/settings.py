"""The routes that read and edit the settings which a service needs in order to start."""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from dispatcher.web.callers import KeyHolder
from dispatcher.web.office.bodies import changes_in, edit_of
from dispatcher.web.values import Page, Text

router = APIRouter(tags=["Settings"])


class SettingsRow(BaseModel):
    """The columns of `taxi.settings` that an office decides."""

    service_name: Text
    time_zone: Text
    currency: Text
    booking_phone: Text | None
    booking_url: Text | None
    max_wait_s: float
    detour_factor: float
    stop_duration_s: float
    slack_s: float
    max_walk_m: float
    walk_kmh: float
    sharing: bool
    confirm_stops: bool
    objective: Text
    reoptimise: bool
    reassign: bool
    rebalance: bool
    booking_days: int
    base_map_url: Text | None
    base_map_credit: Text | None
    keep_rider_details_days: float | None
    keep_positions_days: float | None


SettingsEdit: Any = edit_of(SettingsRow)


@router.get("/v1/settings")
async def read_settings(caller: KeyHolder) -> SettingsRow:
    """Reads the settings. For operators and viewers."""
    (row,) = await caller.rows("office.settings")
    return SettingsRow.model_validate(row)


@router.patch("/v1/settings")
async def edit_settings(caller: KeyHolder, edit: SettingsEdit) -> SettingsRow:
    """Changes the fields that are sent, and no others. For operators."""
    if changes := changes_in(edit):
        async with caller.transaction() as db:
            await db.rows_with("office.update_settings", changes, **changes)
    return await read_settings(caller)


@router.get("/v1/settings/time-zones")
async def list_time_zones(caller: KeyHolder) -> Page[str]:
    """Lists the places that this PostgreSQL knows as time zones. There is no next page. For every role."""
    return Page[str](items=[row["name"] for row in await caller.rows("office.time_zones")], next=None)
