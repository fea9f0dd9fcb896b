"""Simulates the taxis' GPS fixes, which are periodic, noisy and sometimes lost."""

import json
import math
from collections.abc import Iterator, Mapping

from sqlalchemy import Connection

from dispatcher.postgres.sqlfiles import run
from dispatcher.simulation.disturbances import Disturbances
from dispatcher.simulation.drivers import Driver

# When the clock skips a lull, only this much of its end gets fixes, so that no taxi counts as silent.
MAX_BACKFILL_MS = 300_000


class Gps:
    def __init__(self, db: Connection, drivers: Mapping[int, Driver], disturbances: Disturbances) -> None:
        self._db, self._drivers, self._roughness = db, drivers, disturbances
        self._random = disturbances.random("gps")
        self._period = round(1000 * disturbances.gps_period)
        self._due: dict[int, int] = {}

    def switch_on(self, taxi_id: int, now: int) -> None:
        self._due[taxi_id] = now + self._random.randrange(self._period)

    def send(self, now: int) -> None:
        """Send every fix that is due. Call this before any driver changes course."""
        due = [taxi_id for taxi_id in self._drivers if self._due[taxi_id] <= now]
        if fixes := [fix for taxi_id in due for fix in self._fixes(taxi_id, now)]:
            run(self._db, "rough_day.send_fixes", fixes=json.dumps(fixes))

    def _fixes(self, taxi_id: int, now: int) -> Iterator[dict[str, float | None]]:
        moments = range(self._due[taxi_id], now + 1, self._period)
        self._due[taxi_id] = moments[-1] + self._period
        for at in moments[-math.ceil(MAX_BACKFILL_MS / self._period) :]:
            east, north = (self._random.gauss(0, self._roughness.gps_noise) for _ in range(2))
            if self._random.random() >= self._roughness.gps_loss:
                (lon, lat), heading_deg, speed_kmh = self._drivers[taxi_id].trajectory.at(at)
                truth = {"lon": lon, "lat": lat, "heading_deg": heading_deg, "speed_kmh": speed_kmh}
                error = {"error_m": math.hypot(east, north), "error_azimuth": math.atan2(east, north)}
                yield {"taxi_id": taxi_id, "at": at, **truth, **error}
