"""The bodies that add and edit a row, which follow from the model of that row."""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel, Field, create_model

from dispatcher.web.values import Input


class Row(BaseModel):
    """A row as the database gives it. It is not validated, since the validators of its fields expect JSON."""

    id: int


def new_row(row: type[BaseModel], required: Collection[str], generated: Collection[str]) -> type[Input]:
    """The body that adds a row."""
    fields: dict[str, Any] = {
        name: (kind, ...) if name in required else (kind | None, None) for name, kind in _kinds(row, generated).items()
    }
    about = "A field that is left out, or null, gets the default of its column."
    return create_model(f"New{row.__name__}", __base__=Input, __doc__=about, **fields)


def edit_of(row: type[BaseModel], generated: Collection[str] = ()) -> type[Input]:
    """The body that edits a row."""
    unset = Field(default_factory=lambda: None)
    fields: dict[str, Any] = {name: (kind, unset) for name, kind in _kinds(row, generated).items()}
    about = "The fields to change. One that is left out stays as it is, and null empties it."
    return create_model(f"{row.__name__}Edit", __base__=Input, __doc__=about, **fields)


def changes_in(edit: Input) -> dict[str, object]:
    return {name: value for name, value in edit if name in edit.model_fields_set}


def _kinds(row: type[BaseModel], generated: Collection[str]) -> dict[str, Any]:
    return {name: field.rebuild_annotation() for name, field in row.model_fields.items() if name not in generated}
