"""The guide to simulating a week does what it says."""

import shlex
import subprocess

import pytest

from dispatcher.simulation.town import write_town
from tests.docs.manual import DOCS, code_blocks

GUIDE = DOCS / "how-to" / "simulate-a-week.md"


@pytest.mark.slow
def test_the_week_of_the_guide_keeps_to_its_roster_and_ends_with_a_clean_check(world, tmp_path):
    def follow(block):
        if block.startswith("pgtaxi"):
            for line in block.splitlines():
                world.pgtaxi(*shlex.split(line)[1:], cwd=tmp_path)
        else:
            subprocess.run(["sh", "-ec", block], cwd=tmp_path, check=True)

    (tmp_path / "pgtaxi-demo").mkdir()
    write_town(tmp_path / "pgtaxi-demo" / "town.osm")
    first, *rest = code_blocks(GUIDE, "sh")
    follow(first)
    world.rows(*code_blocks(GUIDE, "sql"))
    for block in rest:
        follow(block)

    outcomes = dict(world.rows("SELECT coalesce(reason, status), count(*) FROM taxi.requests GROUP BY 1"))
    assert outcomes == {"completed": 34, "outside_area": 7, "outside_hours": 3}
    assert world.value("SELECT count(standing_order_id) FROM taxi.requests") == 16
    rides_clear_of_breaks = """
        SELECT count(*) FROM taxi.requests JOIN taxi.shifts USING (taxi_id) JOIN taxi.breaks ON shift_id = shifts.id
        WHERE starts_at <= picked_up_at AND dropped_off_at <= ends_at
            AND NOT (picked_up_at, dropped_off_at) OVERLAPS (earliest_start, duration_s * interval '1 s')
    """
    assert world.value(rides_clear_of_breaks) == 34
