"""Fleet files: `name, seats, lon, lat`."""

from pathlib import Path
from typing import NamedTuple

from dispatcher.errors import UserError
from dispatcher.simulation.tabular import BadRowError, Layout, Table, count, position
from dispatcher.simulation.trip_files import FileOptions, Point

DEFAULT_SEATS = 4
NAMES = {
    "name": ["taxi_name", "taxi", "taxi_id", "vehicle", "vehicle_id", "cab", "plate", "id"],
    "seats": ["capacity", "seat_count", "places"],
    "lon": ["longitude", "lng", "long", "start_lon", "x"],
    "lat": ["latitude", "start_lat", "y"],
}
LAYOUT = Layout(NAMES, lambda columns: [name for name in ("name", "lon", "lat") if name not in columns])


class Taxi(NamedTuple):
    name: str
    seats: int
    start: Point


def read_fleet(path: Path, options: FileOptions) -> tuple[list[Taxi], list[str]]:
    """The taxis, and any warnings. A bad row is an error, since a taxi less would change every figure."""
    renamed = {ours: theirs for ours, theirs in options.columns.items() if ours in NAMES}
    table = Table(path, LAYOUT, renamed, options.encoding)
    taxis: dict[str, Taxi] = {}
    for line, cells in table.rows():
        try:
            table.check_width(cells)
            cell = {ours: cells[index] for ours, index in table.columns.items()}
            name = table.text(cell["name"])
            if not 1 <= len(name) <= 200 or "\0" in name:
                raise BadRowError("a name that is not 1 to 200 characters of text")
            if name in taxis:
                raise BadRowError(f"a second taxi called {name!r}")
            seats = count(cell.get("seats", ""), "a number of seats", DEFAULT_SEATS)
            lon, lat = (cell["lat"], cell["lon"]) if options.swap_lon_lat else (cell["lon"], cell["lat"])
            taxis[name] = Taxi(name, seats, position(lon, lat))
        except BadRowError as error:
            raise UserError(f"{path}, line {line} has {error}: correct or remove that row") from None
    if table.is_cut_short:
        raise UserError(f"{path} is cut short: fetch it again")
    if not taxis:
        raise UserError(f"{path} has no taxi under its header")
    if "seats" not in table.columns:
        table.warnings.append(f"{path} has no column for seats, so each taxi has 4; or give --column seats=THEIRS")
    return list(taxis.values()), table.warnings
