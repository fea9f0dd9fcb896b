"""`scripts/bench`: one subcommand for each benchmark."""

import typer

from benchmarks import (
    bookings,
    burst,
    calibration,
    console,
    cordeau,
    dispatch,
    faults,
    live,
    optimise,
    places,
    prediction,
    quotes,
    replicas,
    road_import,
    route,
    scale,
    slack,
    storage,
    traffic,
    week,
)
from dispatcher.cli.main import run_command

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(dispatch.dispatch)
app.command()(live.live)
app.command()(live.idle)
app.command()(quotes.quotes)
app.command()(console.console)
app.command()(replicas.replicas)
app.command()(faults.faults)
app.command()(burst.burst)
app.command()(storage.storage)
app.command()(week.week)
app.add_typer(scale.app, name="scale")
app.command()(route.route)
app.command()(places.places)
app.command("import")(road_import.road_import)
app.command()(bookings.bookings)
app.command()(optimise.optimise)
app.command()(traffic.traffic)
app.command()(slack.slack)
app.command()(prediction.prediction)
app.command()(calibration.calibration)
app.command()(cordeau.cordeau)


@app.callback()
def bench() -> None:
    """Measure pgTaxi, on a private PostgreSQL that is removed afterwards."""


if __name__ == "__main__":
    run_command("bench", lambda: app(prog_name="scripts/bench", standalone_mode=False))
