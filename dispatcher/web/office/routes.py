"""Makes the routes that list, add, read, edit and remove the rows of a table, under the caller's own rights."""

from datetime import datetime
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from psycopg import sql
from psycopg.errors import ForeignKeyViolation
from psycopg.rows import DictRow
from pydantic import Discriminator, Field, Tag

from dispatcher.postgres.keys import Role
from dispatcher.web.callers import Caller, KeyHolder
from dispatcher.web.limits import MAX_PAGE_SIZE
from dispatcher.web.office.bodies import Row, changes_in, edit_of, new_row
from dispatcher.web.office.tables import Table
from dispatcher.web.problems import Problem
from dispatcher.web.values import Id, Page, PageSize, Time


class Period(NamedTuple):
    since: datetime | None = None
    until: datetime | None = None


async def _period(
    since: Annotated[Time | None, Query(alias="from", description="Only rows that have not ended before then.")] = None,
    until: Annotated[Time | None, Query(description="Only rows that start before then.")] = None,
) -> Period:
    return Period(since, until)


async def _always() -> Period:
    return Period()


def routes_of(table: Table) -> APIRouter:
    """The types of the bodies are known only when this runs, so mypy cannot check them."""
    words = table.path.replace("-", " ")
    router = APIRouter(prefix=f"/v1/{table.path}", tags=[words.capitalize()])
    new: Any = new_row(table.row, table.required, table.generated)
    edit: Any = edit_of(table.row, table.generated)
    row: Any = table.row
    # With the kind chosen first, an error speaks only of the kind of body that the caller meant.
    one_or_many: Any = Annotated[
        Annotated[new, Tag("row")] | Annotated[list[new], Field(max_length=MAX_PAGE_SIZE), Tag("rows")],
        Discriminator(lambda body: "rows" if isinstance(body, list) else "row"),
    ]

    def about(action: str, description: str) -> dict[str, Any]:
        return {"name": f"{action}_{table.name}", "description": description}

    @router.get("", **about("list", f"Lists `taxi.{table.name}` by id. {table.readers}"))
    async def list_rows(
        caller: KeyHolder,
        request: Request,
        period: Annotated[Period, Depends(_period if table.period else _always)],
        after: Annotated[Id | None, Query(description="Only rows with a higher id.")] = None,
        limit: PageSize = 100,
    ) -> Page[row]:
        starts, ends = map(sql.Identifier, table.period) if table.period else (sql.NULL, sql.NULL)
        conditions = {"starts": starts, "ends": ends, "after": after, "limit": limit + 1, **period._asdict()}
        found = [_row(table, each) for each in await _run(caller, table, "list", **conditions)]
        return Page[row].of(found, limit, lambda last: request.url.include_query_params(after=last.id))

    @router.post("", status_code=201, **about("add", f"Adds a row, or all or none of an array. {table.writers}"))
    async def add_rows(caller: KeyHolder, body: Annotated[one_or_many, Body()], response: Response) -> row | Page[row]:
        added = []
        async with caller.transaction() as db:
            for columns in (each.given() for each in (body if isinstance(body, list) else [body])):
                (found,) = await db.rows_with("office.insert", columns, **columns, **_pieces(caller, table))
                added.append(_row(table, found))
        if isinstance(body, list):
            return Page[row](items=added, next=None)
        response.headers["Location"] = f"{router.prefix}/{added[0].id}"
        return added[0]

    @router.get("/{id}", **about("read", f"Reads a row. {table.readers}"))
    async def read_row(caller: KeyHolder, id: Id) -> row:
        return _row(table, await _run_on_row(caller, table, "read", id))

    @router.patch("/{id}", **about("edit", f"Changes the fields that are sent, and no others. {table.writers}"))
    async def edit_row(caller: KeyHolder, id: Id, body: edit) -> row:
        changes = changes_in(body)
        return _row(table, await _run_on_row(caller, table, "update" if changes else "read", id, changes))

    @router.delete("/{id}", status_code=204, **about("remove", f"Deletes a row. {table.writers}"))
    async def remove_row(caller: KeyHolder, id: Id) -> None:
        try:
            await _run_on_row(caller, table, "delete", id)
        except ForeignKeyViolation as error:
            raise Problem(409, f"Rows of taxi.{error.diag.table_name} need this one, so it has to stay.") from error

    if table.has_dependants:

        @router.get("/{id}/dependants", **about("count_dependants_of", "Counts what hangs on a row, by its kind."))
        async def count_dependants(caller: KeyHolder, id: Id) -> dict[str, int]:
            return await _run_on_row(caller, table, f"dependants_of_{table.name}", id)

    return router


async def _run(
    caller: Caller, table: Table, query: str, columns: dict[str, object] | None = None, /, **parameters: object
) -> list[DictRow]:
    columns = columns or {}
    async with caller.transaction() as db:
        return await db.rows_with(f"office.{query}", columns, **columns, **parameters, **_pieces(caller, table))


async def _run_on_row(
    caller: Caller, table: Table, query: str, id: int, columns: dict[str, object] | None = None
) -> DictRow:
    if not (found := await _run(caller, table, query, columns, id=id)):
        raise Problem(404, f"This key has no row {id} in taxi.{table.name}. It may have been removed.")
    return found[0]


def _pieces(caller: Caller, table: Table) -> dict[str, sql.Composable]:
    """The table's name, and its columns as they are read. A viewer that named a withheld one would be refused all."""
    withheld = table.withheld_from_viewers if caller.role is Role.VIEWER else ()
    read_as = {**table.read_as, **dict.fromkeys(withheld, "NULL")}
    row = (
        sql.SQL(read_as.get(name, "{0}") + " AS {0}").format(sql.Identifier(name)) for name in table.row.model_fields
    )
    return {"table": sql.Identifier("taxi", table.name), "row": sql.SQL(", ").join(row)}


def _row(table: Table, found: DictRow) -> Row:
    return table.row.model_construct(**found)
