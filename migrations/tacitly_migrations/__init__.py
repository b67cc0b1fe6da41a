"""Alembic migrations. `tacitly upgrade` applies them."""
