"""Taxis that stand still when they should be driving."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("ALTER TABLE taxi_internal.tracks ADD is_stalled boolean NOT NULL DEFAULT false")
