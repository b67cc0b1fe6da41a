"""How a decision's file wrote its features and kept columns, schedules that read a database, and answers' overlaps."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.get_bind().exec_driver_sql("ALTER TABLE tacitly.sightings ADD COLUMN overlap DOUBLE PRECISION")
    op.get_bind().exec_driver_sql("ALTER TABLE tacitly.decisions ADD COLUMN readings JSONB")
    op.get_bind().exec_driver_sql(
        "ALTER TABLE tacitly.schedules ADD COLUMN url TEXT, ADD COLUMN sheet TEXT, "
        "ADD COLUMN replace BOOLEAN DEFAULT false NOT NULL"
    )
