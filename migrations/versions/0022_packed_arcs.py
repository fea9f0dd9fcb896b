"""The arcs are also kept in one value, so that a daemon with `--router memory` starts sooner."""

from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE taxi_internal.landmarks ADD arcs bytea, ALTER arcs SET STORAGE EXTERNAL;
        COMMENT ON COLUMN taxi_internal.landmarks.arcs IS 'The arcs in one value, or NULL for an older import';
    """)
