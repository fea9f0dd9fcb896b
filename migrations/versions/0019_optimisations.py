"""The table through which operators have a period's bookings planned again."""

from alembic import op

revision = "0019"
down_revision = "0018"

COMMENTS = {
    "id": "Generated",
    "from_time": "The start of the period; NULL for the start of tomorrow",
    "until_time": "The end of the period; NULL for a day after its start",
    "seconds": "How long to search; NULL for a time that suits the number of bookings",
    "exact": "Whether to seek a proof that no plans have less driving",
    "dry_run": "Whether to give the figures and change no plan",
    "status": "pending, running, done or failed",
    "progress": "The share of the search that is done, from 0 to 1",
    "error": "Why it failed",
    "daemon": "The daemon that took it on",
    "requested_at": "When the row was inserted",
    "started_at": "When a daemon took it on",
    "finished_at": "When it was done, or failed",
    "bookings": "The rides of the period that were waiting for their taxi",
    "reassigned": "The rides that got another taxi",
    "reordered": "The rides that got another position in the same taxi",
    "hours_before": "The driving time of the period, as it was planned",
    "hours_after": "The driving time of the period, as it is planned now",
    "km_before": "The distance of the period, as it was planned",
    "km_after": "The distance of the period, as it is planned now",
    "vehicles_before": "The taxis that had a booking in the period",
    "vehicles_after": "The taxis that have a booking in the period now",
    "proven": "Whether it is proven that no plans have less driving",
    "bound_hours": "No plans have less driving than this; NULL if no bound is known",
    "why_unproven": "With exact, why there is no proof: too_large, out_of_time, speeds_vary or plans_changed",
}


def upgrade() -> None:
    op.execute("""
        CREATE TABLE taxi.optimisations (
            id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            from_time timestamptz,
            until_time timestamptz,
            seconds float8,
            exact boolean NOT NULL DEFAULT false,
            dry_run boolean NOT NULL DEFAULT false,
            status text NOT NULL DEFAULT 'pending',
            progress float8 NOT NULL DEFAULT 0,
            error text,
            daemon text,
            requested_at timestamptz NOT NULL DEFAULT statement_timestamp(),
            started_at timestamptz,
            finished_at timestamptz,
            bookings integer,
            reassigned integer,
            reordered integer,
            hours_before float8,
            hours_after float8,
            km_before float8,
            km_after float8,
            vehicles_before integer,
            vehicles_after integer,
            proven boolean,
            bound_hours float8,
            why_unproven text,
            CONSTRAINT from_time_is_before_until_time CHECK (from_time < until_time),
            CONSTRAINT period_is_between_1970_and_3000 CHECK (
                least(from_time, until_time) >= '1970-01-01Z' AND greatest(from_time, until_time) <= '3000-01-01Z'
            ),
            CONSTRAINT seconds_is_above_0_and_at_most_86400 CHECK (seconds > 0 AND seconds <= 86400),
            CONSTRAINT status_is_a_known_word CHECK (status IN ('pending', 'running', 'done', 'failed'))
        );
        CREATE INDEX optimisations_unfinished ON taxi.optimisations (id) WHERE status IN ('pending', 'running');
        COMMENT ON TABLE taxi.optimisations IS
            'Insert a row to have a daemon plan the bookings of a period again. Delete it to stop that';
    """)
    for column, comment in COMMENTS.items():
        op.execute(f"COMMENT ON COLUMN taxi.optimisations.{column} IS '{comment}'")
