"""A test's database, with short words for roads, taxis, requests and the passing of time."""

import math
import os
import sys
from datetime import UTC, datetime, timedelta

from psycopg.conninfo import make_conninfo
from psycopg.rows import namedtuple_row

from dispatcher.cycle.dispatcher import Dispatcher
from dispatcher.cycle.kernels import wait_for_kernels
from dispatcher.importers.graph.staging import RoadTables
from dispatcher.importers.import_ways import import_ways
from dispatcher.importers.osm.profile import read_profile
from dispatcher.postgres.connections import connect, open_database
from dispatcher.reporting.audit import audit
from dispatcher.routing.router import RouterName
from tests.support.commands import run_pgtaxi

START = datetime(2030, 5, 6, 8, tzinfo=UTC)
PGTAXI = [sys.executable, "-m", "dispatcher"]


def lon_lat(point, origin=(20.0, 0.0)):
    """Tests think in metres east and north of an origin, which lies on the equator unless they move it."""
    x, y = point
    return origin[0] + x / 111_319.5 / math.cos(math.radians(origin[1])), origin[1] + y / 110_574.3


def at(x):
    return x, 0


def after(seconds):
    return START + timedelta(seconds=seconds)


def seconds(moment):
    return None if moment is None else (moment - START).total_seconds()


class World:
    def __init__(self, url):
        self.url = url
        self.engine = open_database(url)
        self.db = connect(url, autocommit=True)
        self.db.row_factory = namedtuple_row
        self.origin = (20.0, 0.0)
        self.now = 0
        self.logins = []
        self.dispatcher = Dispatcher(self.engine, simulated=True)

    def close(self):
        for login in self.logins:
            login.close()
        self.db.close()
        self.engine.dispose()

    def new_dispatcher(self, *, in_memory, **options):
        router = RouterName.MEMORY if in_memory else RouterName.PGROUTING
        wait_for_kernels(router)
        self.dispatcher = Dispatcher(self.engine, simulated=True, router=router, **options)
        return self.dispatcher

    def login(self, privilege="CONNECT"):
        """The same database, as a new role that is no superuser."""
        name = f"{self.db.info.dbname}_user_{len(self.logins)}"
        self.rows(f"CREATE ROLE {name} LOGIN; GRANT {privilege} ON DATABASE {self.db.info.dbname} TO {name}")
        self.logins.append(World(make_conninfo(self.url, user=name)))
        return self.logins[-1]

    def rows(self, query, *parameters):
        cursor = self.db.execute(query, parameters or None)
        return cursor.fetchall() if cursor.description else None

    def row(self, query, *parameters):
        (row,) = self.rows(query, *parameters)
        return row

    def value(self, query, *parameters):
        return self.row(query, *parameters)[0]

    def column(self, query, *parameters):
        return [row[0] for row in self.rows(query, *parameters)]

    def insert(self, table, **values):
        places = ", ".join(["%s"] * len(values))
        return self.value(f"INSERT INTO {table} ({', '.join(values)}) VALUES ({places}) RETURNING id", *values.values())

    def point(self, point):
        return "SRID=4326;POINT({!r} {!r})".format(*lon_lat(point, self.origin))

    def line(self, *points):
        return f"SRID=4326;LINESTRING({', '.join('{!r} {!r}'.format(*lon_lat(p, self.origin)) for p in points)})"

    def metres(self, geometry, *parameters):
        """The points of what a query selects, in whole metres from the origin."""
        (x0, y0), (x1, y1) = lon_lat((0, 0), self.origin), lon_lat((1, 1), self.origin)
        rows = self.rows(f"SELECT ST_X(geom), ST_Y(geom) FROM ST_DumpPoints(({geometry}))", *parameters)
        return [(round((lon - x0) / (x1 - x0)), round((lat - y0) / (y1 - y0))) for lon, lat in rows]

    def roads(self, nodes, edges):
        """Adopt edges of (source, target, seconds, seconds back or None, bends…). Their ids count from 1."""
        self.rows(
            "DROP SCHEMA IF EXISTS given CASCADE; CREATE SCHEMA given; CREATE TABLE given.ways (gid bigint, osm_id"
            " bigint, source bigint, target bigint, cost_s float8, reverse_cost_s float8, the_geom geometry)"
        )
        self.db.cursor().executemany(
            "INSERT INTO given.ways VALUES (%s, %s, %s, %s, %s, %s, %s)",
            [
                (gid, gid, a, b, there, back or -there, self.line(nodes[a], *bends, nodes[b]))
                for gid, (a, b, there, back, *bends) in enumerate(edges, 1)
            ],
        )
        import_ways(self.engine, RoadTables("given"), read_profile())

    def street(self, blocks=10):
        """A two-way street eastwards from 0, with a junction every 1,000 m, driven at 10 m/s."""
        nodes = {n: (1000 * n, 0) for n in range(blocks + 1)}
        self.roads(nodes, [(n, n + 1, 100, 100) for n in range(blocks)])

    def set(self, **settings):
        self.rows(f"UPDATE taxi.settings SET {', '.join(f'{name} = %s' for name in settings)}", *settings.values())

    def taxi(self, at, **columns):
        name = f"taxi {self.value('SELECT count(*) + 1 FROM taxi.taxis')}"
        return self.insert("taxi.taxis", **{"name": name, "geom": self.point(at)} | columns)

    def shift(self, taxi_id, starts, ends, **columns):
        return self.insert("taxi.shifts", taxi_id=taxi_id, starts_at=after(starts), ends_at=after(ends), **columns)

    def request(self, pickup, dropoff, **columns):
        """Made at the test's own time, unless `requested_at` says otherwise."""
        ends = {"pickup": self.point(pickup), "dropoff": self.point(dropoff), "requested_at": after(self.now)}
        return self.insert("taxi.requests", **ends | columns)

    def set_clock(self, at):
        """Move the time that SQL sees, with no cycle."""
        self.now = at
        self.rows(
            "INSERT INTO taxi_internal.simulation (clock, settings_before, last_taxi_id, last_request_id)"
            " VALUES (%s, '{}', 0, 0) ON CONFLICT ((true)) DO UPDATE SET clock = excluded.clock",
            after(at),
        )

    def run(self, at=None):
        """Dispatch at so many seconds after START."""
        self.set_clock(self.now if at is None else at)
        return self.dispatcher.drain(round(after(self.now).timestamp() * 1000))

    def book(self, pickup, dropoff, at=None, **columns):
        """Make a request, dispatch, and return its row."""
        self.now = self.now if at is None else at
        request_id = self.request(pickup, dropoff, **columns)
        self.run()
        return self.ride(request_id)

    def ride(self, request_id):
        return self.row("SELECT * FROM taxi.requests WHERE id = %s", request_id)

    def stops(self, taxi_id):
        """A taxi's plan, as (kind, request, seconds after START)."""
        rows = self.rows("SELECT kind, request_id, eta FROM taxi.stops WHERE taxi_id = %s ORDER BY seq", taxi_id)
        return [(kind, request_id, seconds(eta)) for kind, request_id, eta in rows]

    def events(self, request_id):
        return self.column("SELECT kind FROM taxi.events WHERE request_id = %s ORDER BY id", request_id)

    def position(self, taxi_id, at):
        return self.metres("SELECT taxi.position_at(%s, %s)", taxi_id, after(at))[0]

    def travel_time(self, origin, destination):
        return self.value("SELECT taxi.travel_time(%s, %s)", self.point(origin), self.point(destination))

    def violations(self):
        return [str(finding) for finding in audit(self.engine) if finding.is_violation]

    def environment(self):
        return os.environ | {"PGTAXI_DATABASE_URL": self.url}

    def pgtaxi(self, *arguments, check=True, cwd=None):
        """Run the real command on this database."""
        result = run_pgtaxi([str(argument) for argument in arguments], self.environment(), cwd)
        assert "Traceback" not in result.stderr, result.stderr
        assert result.returncode == 0 or not check, result.stderr
        return result

    def refusal(self, *arguments):
        """The one line with which the command fails."""
        result = self.pgtaxi(*arguments, check=False)
        assert result.returncode != 0
        (line,) = result.stderr.splitlines()
        return line
