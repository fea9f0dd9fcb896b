"""U-turns, bridges and the kerb."""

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
    """)
