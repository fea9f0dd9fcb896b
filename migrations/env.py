"""Alembic runs this module for `pgtaxi init`, inside the transaction of that command."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="taxi_internal")
context.run_migrations()
