"""Walking to and from meeting points."""

from alembic import op

revision = "0018"
down_revision = "0017"

MAX_WALK = "CONSTRAINT max_walk_m_is_from_0_to_2000 CHECK (max_walk_m BETWEEN 0 AND 2000)"
COMMENTS = {
    "settings.max_walk_m": "How far a rider may be asked to walk at each end of a ride; 0 for door to door",
    "settings.walk_kmh": "How fast riders walk",
    "tiers.max_walk_m": "The longest walk at each end; NULL for the setting",
    "requests.max_walk_m": "The longest walk at each end; by default 0 with wheelchairs, else the tier''s or setting",
    "standing_orders.max_walk_m": "As in taxi.requests; each ride gets this value",
    "quotes.max_walk_m": "The longest walk at each end; NULL for that of each tier, or for 0 with wheelchairs",
    "offers.max_walk_m": "The longest walk at each end",
}
MEETING_POINTS = {
    "boarding_point": "Where the taxi stops to pick the party up",
    "alighting_point": "Where the taxi stops to drop it off",
    "walk_s": "The walk to boarding_point and that from alighting_point together; 0 for door to door",
    "last_walk_s": "The walk from alighting_point, which latest_dropoff includes",
}


def upgrade() -> None:
    op.execute(f"""
        ALTER TABLE taxi.settings ADD max_walk_m float8 NOT NULL DEFAULT 0 {MAX_WALK},
            ADD walk_kmh float8 NOT NULL DEFAULT 4.7
                CONSTRAINT walk_kmh_is_from_1_to_20 CHECK (walk_kmh BETWEEN 1 AND 20);

        ALTER TABLE taxi_internal.edges ADD bars_walkers boolean NOT NULL DEFAULT false;
        COMMENT ON COLUMN taxi_internal.edges.bars_walkers IS 'Nobody walks along it, even if a taxi may stop there';

        ALTER TABLE taxi_internal.promises ADD own_pickup taxi_internal.place, ADD own_dropoff taxi_internal.place,
            ADD ready_ms integer NOT NULL DEFAULT 0, ADD last_walk_ms integer NOT NULL DEFAULT 0, ADD walk_kmh float8;
        COMMENT ON COLUMN taxi_internal.promises.own_pickup IS 'If the party walks, where its direct time starts';
        COMMENT ON COLUMN taxi_internal.promises.own_dropoff IS 'If the party walks, where its direct time ends';
        COMMENT ON COLUMN taxi_internal.promises.ready_ms IS 'How long after t0 the party gets to its meeting point';

        DROP FUNCTION IF EXISTS taxi.track;  -- It gets more columns.
    """)
    for table in "tiers", "requests", "standing_orders", "quotes", "offers":
        op.execute(f"ALTER TABLE taxi.{table} ADD max_walk_m float8 {MAX_WALK}")
    for table in "requests", "offers":
        op.execute(f"""
            ALTER TABLE taxi.{table} ADD boarding_point geometry(Point, 4326),
                ADD alighting_point geometry(Point, 4326), ADD walk_s float8, ADD last_walk_s float8,
                ADD CONSTRAINT the_walks_take_from_0_to_86400_s
                    CHECK (walk_s BETWEEN 0 AND 86400 AND last_walk_s BETWEEN 0 AND 86400),
                ADD {_on_earth("boarding_point")}, ADD {_on_earth("alighting_point")}
        """)
        for column, comment in MEETING_POINTS.items():
            op.execute(f"COMMENT ON COLUMN taxi.{table}.{column} IS '{comment}'")
    for column, comment in COMMENTS.items():
        op.execute(f"COMMENT ON COLUMN taxi.{column} IS '{comment}'")


def _on_earth(name: str) -> str:
    return f"""
        CONSTRAINT {name}_is_a_longitude_and_latitude CHECK (
            NOT ST_IsEmpty({name}) AND ST_XMin({name}) >= -180 AND ST_XMax({name}) <= 180
            AND ST_YMin({name}) >= -90 AND ST_YMax({name}) <= 90
        )
    """
