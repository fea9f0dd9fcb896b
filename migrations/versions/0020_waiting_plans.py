"""Plans wait their turn to be re-timed after a change of traffic."""

from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE taxi_internal.plans ADD retime_by timestamptz, ADD blocked_at timestamptz;
        COMMENT ON COLUMN taxi_internal.plans.retime_by IS 'While it waits to be re-timed, its place in the queue';
        COMMENT ON COLUMN taxi_internal.plans.blocked_at IS 'While it waits, when its legs come to a closed road';
    """)
