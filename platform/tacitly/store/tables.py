"""The tables as they are now. Migrations carry their own frozen copy, and a test compares the two."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, DOUBLE_PRECISION, JSON, JSONB, UUID

SCHEMA = "tacitly"
REVISION = "0004"
REVISIONS = ("0001", "0002", "0003", REVISION)

metadata = sa.MetaData(schema=SCHEMA)
# json, not jsonb: it keeps the order of keys and every digit, and is quicker to read whole.
_JSON = JSON(none_as_null=True)
_FLOATS, _INTEGERS, _FLAGS = ARRAY(DOUBLE_PRECISION), ARRAY(sa.Integer), ARRAY(sa.Boolean)
_TIME = sa.DateTime(timezone=True)


def _id() -> sa.Column[Any]:
    return sa.Column("id", sa.BigInteger, sa.Identity(), primary_key=True)


def _part_of(table: str, **options: Any) -> sa.Column[Any]:
    key = sa.ForeignKey(f"{table}s.id", ondelete="CASCADE")
    return sa.Column(f"{table}_id", sa.BigInteger, key, **{"nullable": False, **options})


def _needed(name: str, kind: Any, default: str | None = None) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, server_default=default and sa.text(default))


problems = sa.Table(
    "problems",
    metadata,
    _id(),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    _needed("family", sa.Text),
    _needed("memory", _JSON),
    sa.Column("truth", _JSON),
    # Raised under this row's lock, so unlike a sequence it commits in order.
    _needed("revision", sa.Integer, "0"),
    _needed("arrivals", sa.BigInteger, "0"),
    _needed("size", sa.BigInteger, "0"),
    sa.Column("pinned_run", sa.BigInteger),
    _needed("created_at", _TIME, "now()"),
    _needed("definition", sa.Integer, "1"),
)

definitions = sa.Table(
    "definitions",
    metadata,
    _part_of("problem", primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    _needed("spec", _JSON),
    # What the problem remembered when the next definition came. This one's runs go on reading cases by it.
    sa.Column("last_memory", _JSON),
    _needed("created_at", _TIME, "clock_timestamp()"),
)

decisions = sa.Table(
    "decisions",
    metadata,
    _id(),
    _part_of("problem"),
    _needed("key", sa.Text),
    _needed("version", sa.Integer),
    _needed("revision", sa.Integer),
    sa.Column("replaces", sa.BigInteger),
    _needed("withdrawn", sa.Boolean, "false"),
    # The log's order: the decision's time, or else when it was first loaded; then its arrival.
    _needed("placed_at", _TIME),
    _needed("arrival", sa.BigInteger),
    sa.Column("time", _TIME),
    sa.Column("expert", sa.Text),
    _needed("params", _JSON),
    _needed("chosen", _JSON),
    sa.Column("truth", _JSON),
    sa.Column("broken_rule", sa.Text),
    _needed("digest", UUID),
    # jsonb, so that a load can tell whether it only adds columns.
    sa.Column("kept", JSONB(none_as_null=True)),
    sa.Column("sampling_weight", DOUBLE_PRECISION),
    # How the file wrote its features and kept columns, for `revise`.
    sa.Column("readings", JSONB(none_as_null=True)),
    # Prevents two loads from both adding a decision, or both replacing one.
    sa.UniqueConstraint("problem_id", "key", "version"),
    sa.Index("decisions_in_order", "problem_id", "placed_at", "arrival"),
    sa.Index("decisions_by_revision", "problem_id", "revision"),
    sa.Index("decisions_replaced", "replaces", unique=True, postgresql_where=sa.text("replaces is not null")),
)

rejections = sa.Table(
    "rejections",
    metadata,
    _id(),
    _part_of("problem"),
    sa.Column("key", sa.Text),
    _needed("reason", sa.Text),
    _needed("rows", _JSON),
    _needed("digest", UUID),
    _needed("rejected_at", _TIME, "now()"),
    # Prevents a file that is loaded again from repeating its rejections.
    sa.UniqueConstraint("problem_id", "digest"),
)

runs = sa.Table(
    "runs",
    metadata,
    _id(),
    _part_of("problem", index=True),
    _needed("settings", _JSON),
    # The run sees the decisions' versions up to this revision of the problem, and no later ones.
    _needed("revision", sa.Integer),
    sa.Column("truth", _JSON),
    _needed("total", sa.Integer),
    _needed("rounds", sa.Integer, "0"),
    _needed("reused", sa.Integer, "0"),
    _needed("status", sa.Text, "'queued'"),
    _needed("background", sa.Boolean),
    _needed("origin", sa.Text),
    sa.Column("parent_id", sa.BigInteger, sa.ForeignKey("runs.id", ondelete="SET NULL")),
    sa.Column("plan", _JSON),
    sa.Column("features", ARRAY(sa.Text)),
    sa.Column("report", _JSON),
    sa.Column("objective", _JSON),
    sa.Column("curves", _JSON),
    sa.Column("evidence", _JSON),
    sa.Column("held_back", sa.Text),
    sa.Column("drift", sa.Text),
    sa.Column("error", sa.Text),
    _needed("created_at", _TIME, "now()"),
    _needed("touched_at", _TIME, "now()"),
    sa.Column("finished_at", _TIME),
    _needed("definition", sa.Integer, "1"),
    sa.Column("findings", _JSON),
    sa.Column("experience", _JSON),
    sa.Column("chances", _JSON),
    # For the estimate of the time left: the solves since `timed_since`, and those still to come.
    sa.Column("timed_since", _TIME),
    _needed("solves_done", sa.BigInteger, "0"),
    _needed("solves_left", sa.BigInteger, "0"),
    sa.CheckConstraint("status in ('queued', 'running', 'paused', 'done', 'failed', 'cancelled')", name="known_status"),
    # Prevents a run from being read as finished before its results are in.
    sa.CheckConstraint("status <> 'done' or (report is not null and rounds = total)", name="done_is_whole"),
)

# Consecutive rounds with their iterates: see replay/block.py, and the views `rounds` and `iterates`.
blocks = sa.Table(
    "blocks",
    metadata,
    _id(),
    _part_of("problem", index=True),
    _needed("format", sa.SmallInteger, "1"),
    _needed("decision_ids", ARRAY(sa.BigInteger)),
    _needed("objective_error", _FLOATS),
    sa.Column("solution_error", _FLOATS),
    _needed("match", _FLAGS),
    _needed("overlap", _FLOATS),
    _needed("early", _FLAGS),
    _needed("moved", _FLOATS),
    sa.Column("truth_distance", _FLOATS),
    _needed("factors", _FLOATS),
    _needed("sizes", _INTEGERS),
    _needed("counts", _INTEGERS),
    _needed("positions", _INTEGERS),
    _needed("numbers", _FLOATS),
)

# A relearned run shares the blocks that did not change with the run before it.
run_blocks = sa.Table(
    "run_blocks",
    metadata,
    # The key prevents a round from being stored twice.
    _part_of("run", primary_key=True),
    sa.Column("first_round", sa.Integer, primary_key=True),
    _needed("last_round", sa.Integer),
    _part_of("block", index=True),
)

checkpoints = sa.Table("checkpoints", metadata, _part_of("block", primary_key=True), _needed("state", sa.LargeBinary))

# A few iterates for each doubling of the rounds, so that charts need not unpack the blocks.
snapshots = sa.Table(
    "snapshots",
    metadata,
    _part_of("block", primary_key=True),
    sa.Column("round", sa.Integer, primary_key=True),
    _needed("weights", _FLOATS),
)

evaluations = sa.Table(
    "evaluations",
    metadata,
    _part_of("run", primary_key=True),
    sa.Column("purpose", sa.Text, primary_key=True),
    sa.Column("policy", sa.Text, primary_key=True),
    sa.Column("first_round", sa.Integer, primary_key=True),
    _needed("last_round", sa.Integer),
    _needed("match", _FLAGS),
    _needed("overlap", _FLOATS),
    _needed("objective_error", _FLOATS),
    sa.Column("solution_error", _FLOATS),
)

# How the iterate and its rivals did in each round of the progressive test.
round_scores = sa.Table(
    "round_scores",
    metadata,
    _part_of("run", primary_key=True),
    sa.Column("round", sa.Integer, primary_key=True, autoincrement=False),
    _needed("scores", _JSON),
)

# Answers to a learner's prefetched queries, solved ahead of their round. They are deleted once it is played.
sightings = sa.Table(
    "sightings",
    metadata,
    _part_of("run", primary_key=True),
    sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
    _needed("due", sa.Integer),
    _needed("expert", _FLOATS),
    sa.Column("rival", _FLOATS),
    sa.Column("overlap", sa.Double),
)

# A user's model as built for some parameters. It only saves time: see store/compiled.py.
compiled = sa.Table(
    "compiled",
    metadata,
    _part_of("problem", primary_key=True),
    _id(),
    _needed("digest", sa.LargeBinary),
    _needed("stamp", sa.Text),
    _needed("model", sa.LargeBinary),
    sa.UniqueConstraint("problem_id", "digest"),
)

# Work still to do. A job is deleted in the transaction that stores its last result.
jobs = sa.Table(
    "jobs",
    metadata,
    _id(),
    _part_of("problem"),
    _part_of("run", nullable=True, index=True),
    _needed("stage", sa.Text),
    _needed("state", _JSON),
    sa.Column("owner", UUID),
    sa.Column("lease_until", _TIME),
    _needed("attempts", sa.Integer, "0"),
    _needed("failures", sa.Integer, "0"),
    _needed("woken_at", _TIME, "now()"),
    _needed("waiting_since", _TIME, "now()"),
    # Prevents a schedule from firing again while its last firing is still at work.
    sa.Index("one_firing", "problem_id", unique=True, postgresql_where=sa.text("run_id is null")),
)

schedules = sa.Table(
    "schedules",
    metadata,
    _part_of("problem", primary_key=True),
    sa.Column("every_seconds", sa.Integer),
    sa.Column("cron", sa.Text),
    _needed("timezone", sa.Text),
    sa.Column("settings", _JSON),
    sa.Column("folder", sa.Text),
    _needed("skip_bad", sa.Boolean),
    _needed("seen", _JSON, "'{}'"),
    _needed("paused", sa.Boolean, "false"),
    _needed("next_at", _TIME),
    sa.Column("last_at", _TIME),
    sa.Column("outcome", sa.Text),
    sa.Column("error", sa.Text),
    sa.Column("keep", sa.Integer),
    sa.Column("url", sa.Text),
    sa.Column("sheet", sa.Text),
    _needed("replace", sa.Boolean, "false"),
    sa.CheckConstraint("(every_seconds is null) <> (cron is null)", name="one_rhythm"),
)

heartbeats = sa.Table(
    "heartbeats",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    _needed("role", sa.Text),
    _needed("seen_at", _TIME),
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("digest", sa.LargeBinary, nullable=False, unique=True),
    _needed("scope", sa.Text),
    # The cascade prevents a token from outliving its problem, and then opening all of them or a namesake.
    _part_of("problem", nullable=True),
    _needed("created_at", _TIME, "now()"),
    sa.CheckConstraint("scope in ('read', 'write')", name="known_scope"),
)
