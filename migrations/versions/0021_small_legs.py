"""Legs are written without their tracks, packed once they are past, and deleted if a setting says so.

The legs that are already stored keep their tracks, and a daemon packs them in the background.
"""

from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    _drawn_tracks()
    _packs()
    _retention()


def _drawn_tracks() -> None:
    op.execute("""
        -- A long leg is not compressed, because that would take longer than writing it.
        ALTER TABLE taxi_internal.legs ADD map_version bigint, ALTER track DROP NOT NULL,
            SET (toast_tuple_target = 8160);
        COMMENT ON TABLE taxi_internal.legs IS
            'What taxis will drive, and drove lately. The arrays are a model.paths.Path';
        COMMENT ON COLUMN taxi_internal.legs.map_version IS 'The map that its arcs belong to';
        COMMENT ON COLUMN taxi_internal.legs.track IS
            'M is the milliseconds since departure. NULL if it is drawn from the arcs, by taxi_internal.track_of';
        COMMENT ON COLUMN taxi_internal.plans.version IS 'Rises with every change';

        CREATE TABLE taxi_internal.old_arcs (
            map_version bigint,
            id bigint,
            forward boolean NOT NULL,
            the_geom geometry,
            PRIMARY KEY (map_version, id)
        );
        COMMENT ON TABLE taxi_internal.old_arcs IS 'The arcs of a map that has changed, while legs are drawn from them';
    """)


def _packs() -> None:
    op.execute("""
        CREATE TYPE taxi_internal.packed_leg AS (
            id bigint, departs_at timestamptz, arrives_at timestamptz, length_m float8, passengers integer,
            wheelchairs integer, was_seen boolean, track bytea,
            graph_version text, arcs bigint[], start_along float8, end_along float8
        );
        COMMENT ON COLUMN taxi_internal.packed_leg.length_m IS 'NULL where the taxi was only put on the road';
        COMMENT ON COLUMN taxi_internal.packed_leg.track IS 'As TWKB, to a centimetre and a millisecond';
        COMMENT ON COLUMN taxi_internal.packed_leg.arcs IS 'Kept only with a graph_version, for the audit';

        CREATE TABLE taxi_internal.packs (
            taxi_id bigint REFERENCES taxi.taxis ON DELETE CASCADE,
            starts_at timestamptz,
            first_leg_id bigint,
            ends_at timestamptz NOT NULL,
            legs taxi_internal.packed_leg[] NOT NULL,
            PRIMARY KEY (taxi_id, starts_at, first_leg_id)
        );
        CREATE INDEX packs_by_age ON taxi_internal.packs (ends_at);
        COMMENT ON TABLE taxi_internal.packs IS
            'Legs that can no longer change, with half an hour of one taxi in a row';
    """)


def _retention() -> None:
    op.execute("""
        ALTER TABLE taxi.settings ADD keep_legs_days float8,
            ADD CONSTRAINT keep_legs_days_is_above_0_and_at_most_36500
            CHECK (keep_legs_days > 0 AND keep_legs_days <= 36500);
        COMMENT ON COLUMN taxi.settings.keep_legs_days IS
            'Older legs go, and only their distances stay; NULL keeps them';

        CREATE TABLE taxi_internal.pruned_distances (
            taxi_id bigint REFERENCES taxi.taxis ON DELETE CASCADE,
            starts_at timestamptz,
            ends_at timestamptz NOT NULL,
            with_riders_km float8 NOT NULL,
            empty_km float8 NOT NULL,
            PRIMARY KEY (taxi_id, starts_at)
        );
        COMMENT ON TABLE taxi_internal.pruned_distances IS 'How far taxis drove on the legs that were deleted';
    """)
