"""What the dispatcher's desk keeps about a ride."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE taxi.requests ADD pinned boolean NOT NULL DEFAULT false;
        COMMENT ON COLUMN taxi.requests.pinned IS 'If true, the dispatcher leaves the ride with its taxi';
    """)
