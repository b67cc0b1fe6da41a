"""Runs on the connection that `tacitly.store.schema` hands over, inside its transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="tacitly")
with context.begin_transaction():
    context.run_migrations()
