"""Plainer names for two internal tables."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.rename_table("news", "pending_changes", schema="taxi_internal")
    op.rename_table("turn", "dispatch_lock", schema="taxi_internal")
