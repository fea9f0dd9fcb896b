"""A publication for logical replication may cover pgTaxi's tables. test_server_settings.py runs commands under one."""

import pytest

TABLES = """
    SELECT oid::regclass::text FROM pg_class
    WHERE relkind IN ('r', 'p') AND relnamespace::regnamespace::text IN ('taxi', 'taxi_internal', 'roads')
"""


@pytest.mark.parametrize("tables", ["ALL TABLES", "TABLES IN SCHEMA taxi, taxi_internal, roads"])
def test_every_table_can_be_written_while_it_is_published(world, tables):
    """PostgreSQL itself is the judge, so a deferrable key, or a generated column in the identity, fails here too."""
    world.rows(f"CREATE PUBLICATION ours FOR {tables}; SET session_replication_role = replica")
    assert sorted(world.column(TABLES)) == sorted(
        world.column("SELECT schemaname || '.' || tablename FROM pg_publication_tables WHERE schemaname <> 'public'")
    )
    for table in world.column(TABLES):
        world.rows(f"DELETE FROM {table}")
