"""`pgtaxi import-flex` and `pgtaxi export-flex` exchange zones and services with GTFS-Flex."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from dispatcher.cli.common import Database, note, open_engine
from dispatcher.cli.files import zone_of
from dispatcher.errors import UserError
from dispatcher.importers.flex.feed import open_feed
from dispatcher.importers.flex.install import install
from dispatcher.importers.flex.services import FeedServices, read_services
from dispatcher.reporting.flex_feed import Agency, write_feed

MAX_SHOWN_IDS = 5
PLACEHOLDER = Agency("pgTaxi", "https://example.com", "en")


def import_flex(
    feed: Annotated[Path, typer.Argument(help="A GTFS-Flex feed, as a zip archive or a folder.")],
    name: Annotated[str, typer.Option(help="Replace only the import of this name, to keep several feeds.")] = "",
    database: Database = None,
) -> None:
    """Read zones and services from a GTFS-Flex feed, in place of those that the last import made."""
    with open_feed(feed) as files:
        found = read_services(files)
    skipped = [f"{_listed(ids, 'trip')} with {fault}" for fault, ids in found.skipped_trips.items()]
    if not found.services:
        raise UserError(
            f"{feed} has no service on demand, so nothing was changed: it has {'; '.join(skipped) or 'no trip'}"
        )
    with open_engine(database, install=True).begin() as db:
        zone = zone_of(db)
        zones = install(db, name, found.services)
    for trips in skipped:
        note(f"Skipped {trips}")
    if found.deviating_trips:
        note(f"Skipped the stops at fixed times of {_listed(found.deviating_trips, 'trip')}")
    for warning in _warnings(found, zone):
        note(f"Warning: {warning}")
    print(f"Imported {_counted(zones, 'zone')} and {_counted(len(found.services), 'service')}.")


def export_flex(
    feed: Annotated[Path, typer.Argument(metavar="FEED.zip")],
    agency: Annotated[str, typer.Option(metavar="NAME", help="Who runs the service.")] = PLACEHOLDER.name,
    url: Annotated[str, typer.Option(help="Its web site.")] = PLACEHOLDER.url,
    language: Annotated[str, typer.Option(metavar="CODE", help="That of the zones' names.")] = PLACEHOLDER.language,
    database: Database = None,
) -> None:
    """Write the zones and services as a GTFS-Flex feed."""
    if not (agency.strip() and agency.isprintable()):
        raise UserError("--agency must be a name on one line")
    if not re.fullmatch(r"https?://[^\s/]+\S*", url):
        raise UserError(f"--url cannot be {url!r}: write it like {PLACEHOLDER.url}")
    if not re.fullmatch(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8})*", language):
        raise UserError(f"--language cannot be {language!r}: write it like en or de-CH")
    zones, services = write_feed(open_engine(database), feed, Agency(agency.strip(), url, language))
    if agency == PLACEHOLDER.name or url == PLACEHOLDER.url:
        note("Warning: a feed must name its agency and web site: give --agency and --url before you publish it")
    print(f"Wrote {_counted(zones, 'zone')} and {_counted(services, 'service')} to {feed}.")


def _warnings(found: FeedServices, zone: ZoneInfo) -> Iterator[str]:
    if not found.time_zones:
        yield f"the feed names no time zone, so its hours are read in {zone}"
    for theirs in found.time_zones:
        if theirs != zone.key:
            yield (
                f"the feed's hours are in {theirs}, but settings.time_zone is {zone}, in which they will be read: "
                f"run UPDATE taxi.settings SET time_zone = {theirs!r}"
            )
    if (last_day := max(service.calendar.last_day for service in found.services)) < datetime.now(zone).date():
        yield f"the feed's calendars ended on {last_day}, so it serves no ride today: import a newer one"
    if found.approximated_rules:
        rules = _listed(found.approximated_rules, "booking rule")
        yield f"the days of notice in {rules} became a fixed time: check min_notice_s and max_notice_s"


def _listed(ids: Sequence[str], noun: str) -> str:
    shown = ", ".join(repr(each[:80]) for each in ids[:MAX_SHOWN_IDS]) + ", ..." * (len(ids) > MAX_SHOWN_IDS)
    return f"{_counted(len(ids), noun)} ({shown})"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
