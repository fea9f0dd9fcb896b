"""U-turns and bridges, the kerb, parties that need no seat, and stalled taxis."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE taxi_internal.edges ADD is_off_ground boolean NOT NULL DEFAULT false;
        COMMENT ON COLUMN taxi_internal.edges.is_off_ground IS 'On a bridge or in a tunnel';
        ALTER TABLE taxi_internal.edges ADD is_uncrossable boolean NOT NULL DEFAULT false;
        COMMENT ON COLUMN taxi_internal.edges.is_uncrossable IS 'A motorway or the like, on the ground';
        ALTER TABLE taxi_internal.arcs ADD u_turns integer NOT NULL DEFAULT 0;
        COMMENT ON COLUMN taxi_internal.arcs.u_turns IS '1 if a taxi turns round to enter it';

        ALTER TABLE taxi.settings ADD kerb_m double precision NOT NULL DEFAULT 15
            CONSTRAINT kerb_m_is_from_0_to_100 CHECK (kerb_m BETWEEN 0 AND 100);
        COMMENT ON COLUMN taxi.settings.kerb_m
            IS 'Stops this close along one road share a stop, and a standing taxi this close is there already';
        ALTER TABLE taxi_internal.promises ADD kerb_m double precision NOT NULL DEFAULT 0;
        COMMENT ON COLUMN taxi_internal.promises.kerb_m IS 'How far its places may have been moved along the road';

        ALTER TABLE taxi.requests DROP CONSTRAINT passengers_is_from_1_to_1000,
            ADD CONSTRAINT passengers_is_from_1_to_1000
                CHECK (passengers BETWEEN 1 AND 1000 OR (passengers = 0 AND wheelchairs > 0));
        COMMENT ON COLUMN taxi.requests.passengers IS 'The seats that the party needs; may be 0 if it has wheelchairs';
        ALTER TABLE taxi_internal.legs ADD wheelchairs integer NOT NULL DEFAULT 0;

        ALTER TABLE taxi_internal.tracks ADD is_stalled boolean NOT NULL DEFAULT false;
    """)
