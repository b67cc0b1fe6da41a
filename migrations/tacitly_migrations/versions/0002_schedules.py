"""Schedules, and the signs of life of workers and beat."""

from alembic import op

revision = "0002"
down_revision = "0001"

TABLES = """
CREATE TABLE tacitly.heartbeats (
    name TEXT NOT NULL,
    role TEXT NOT NULL,
    seen_at TIMESTAMP WITH TIME ZONE NOT NULL,
    PRIMARY KEY (name)
);

CREATE TABLE tacitly.schedules (
    problem_id BIGINT NOT NULL,
    every_seconds INTEGER,
    cron TEXT,
    timezone TEXT NOT NULL,
    settings JSON,
    folder TEXT,
    skip_bad BOOLEAN NOT NULL,
    seen JSON DEFAULT '{}' NOT NULL,
    paused BOOLEAN DEFAULT false NOT NULL,
    next_at TIMESTAMP WITH TIME ZONE NOT NULL,
    last_at TIMESTAMP WITH TIME ZONE,
    outcome TEXT,
    error TEXT,
    PRIMARY KEY (problem_id),
    CONSTRAINT one_rhythm CHECK ((every_seconds is null) <> (cron is null)),
    FOREIGN KEY(problem_id) REFERENCES tacitly.problems (id) ON DELETE CASCADE
);
"""


def upgrade() -> None:
    op.get_bind().exec_driver_sql(TABLES)
