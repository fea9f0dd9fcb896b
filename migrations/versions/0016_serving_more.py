"""The objective `capacity`, and the setting `reoptimise`."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE taxi.settings
            DROP CONSTRAINT objective_is_a_known_word,
            ADD CONSTRAINT objective_is_a_known_word
                CHECK (objective IN ('detour', 'wait', 'margin', 'margin_squared', 'makespan', 'capacity')),
            ADD reoptimise boolean NOT NULL DEFAULT false;
        COMMENT ON COLUMN taxi.settings.reoptimise IS
            'Keep improving the plans of riders who are not yet picked up, and make room before refusing one';
    """)
