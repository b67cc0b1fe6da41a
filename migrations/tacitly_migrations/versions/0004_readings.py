"""How a decision's file wrote its columns, schedules that read a database, answers' overlaps, and rounds' scores."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.get_bind().exec_driver_sql("ALTER TABLE tacitly.sightings ADD COLUMN overlap DOUBLE PRECISION")
    op.get_bind().exec_driver_sql(
        "CREATE TABLE tacitly.round_scores (run_id BIGINT NOT NULL REFERENCES tacitly.runs (id) ON DELETE CASCADE, "
        "round INTEGER NOT NULL, scores JSON NOT NULL, PRIMARY KEY (run_id, round))"
    )
    op.get_bind().exec_driver_sql("ALTER TABLE tacitly.decisions ADD COLUMN readings JSONB")
    op.get_bind().exec_driver_sql(
        "ALTER TABLE tacitly.schedules ADD COLUMN url TEXT, ADD COLUMN sheet TEXT, "
        "ADD COLUMN replace BOOLEAN DEFAULT false NOT NULL"
    )
