"""How a decision's file wrote its features and kept columns."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.get_bind().exec_driver_sql("ALTER TABLE tacitly.decisions ADD COLUMN readings JSONB")
