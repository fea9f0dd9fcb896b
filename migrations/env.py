"""Run by `pgtaxi init`, inside its transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="taxi_internal")
context.run_migrations()
