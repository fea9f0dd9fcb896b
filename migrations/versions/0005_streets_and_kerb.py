"""U-turns, bridges and the kerb."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE taxi_internal.edges ADD is_off_ground boolean NOT NULL DEFAULT false;
        COMMENT ON COLUMN taxi_internal.edges.is_off_ground IS 'On a bridge or in a tunnel';
    """)
