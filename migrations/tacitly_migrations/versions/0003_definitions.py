"""Definitions, kept columns, sampling weights, tokens, pruning, and what else a run stores: findings, chances, pace."""

from alembic import op

revision = "0003"
down_revision = "0002"

CHANGES = """
CREATE TABLE tacitly.definitions (
    problem_id BIGINT NOT NULL,
    number INTEGER NOT NULL,
    spec JSON NOT NULL,
    last_memory JSON,
    created_at TIMESTAMP WITH TIME ZONE DEFAULT clock_timestamp() NOT NULL,
    PRIMARY KEY (problem_id, number),
    FOREIGN KEY(problem_id) REFERENCES tacitly.problems (id) ON DELETE CASCADE
);
INSERT INTO tacitly.definitions (problem_id, number, spec, created_at)
SELECT id, 1, spec, created_at FROM tacitly.problems;

ALTER TABLE tacitly.problems DROP COLUMN spec, ADD COLUMN definition INTEGER DEFAULT 1 NOT NULL;
ALTER TABLE tacitly.decisions ADD COLUMN kept JSONB, ADD COLUMN sampling_weight DOUBLE PRECISION;
ALTER TABLE tacitly.runs
    ADD COLUMN definition INTEGER DEFAULT 1 NOT NULL,
    ADD COLUMN findings JSON,
    ADD COLUMN experience JSON,
    ADD COLUMN chances JSON,
    ADD COLUMN timed_since TIMESTAMP WITH TIME ZONE,
    ADD COLUMN solves_done BIGINT DEFAULT 0 NOT NULL,
    ADD COLUMN solves_left BIGINT DEFAULT 0 NOT NULL;
CREATE TABLE tacitly.sightings (
    run_id BIGINT NOT NULL,
    number BIGINT NOT NULL,
    due INTEGER NOT NULL,
    expert DOUBLE PRECISION[] NOT NULL,
    rival DOUBLE PRECISION[],
    PRIMARY KEY (run_id, number),
    FOREIGN KEY(run_id) REFERENCES tacitly.runs (id) ON DELETE CASCADE
);
CREATE TABLE tacitly.compiled (
    problem_id BIGINT NOT NULL,
    digest BYTEA NOT NULL,
    stamp TEXT NOT NULL,
    model BYTEA NOT NULL,
    PRIMARY KEY (problem_id, digest),
    FOREIGN KEY(problem_id) REFERENCES tacitly.problems (id) ON DELETE CASCADE
);
ALTER TABLE tacitly.jobs ADD COLUMN waiting_since TIMESTAMP WITH TIME ZONE DEFAULT now() NOT NULL;
ALTER TABLE tacitly.schedules ADD COLUMN keep INTEGER;
CREATE TABLE tacitly.tokens (
    name TEXT NOT NULL,
    digest BYTEA NOT NULL,
    scope TEXT NOT NULL,
    problem_id BIGINT,
    created_at TIMESTAMP WITH TIME ZONE DEFAULT now() NOT NULL,
    PRIMARY KEY (name),
    CONSTRAINT known_scope CHECK (scope in ('read', 'write')),
    UNIQUE (digest),
    FOREIGN KEY(problem_id) REFERENCES tacitly.problems (id) ON DELETE CASCADE
);
"""


def upgrade() -> None:
    op.get_bind().exec_driver_sql(CHANGES)
