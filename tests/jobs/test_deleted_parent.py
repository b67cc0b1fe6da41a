"""A relearning ends as a run from scratch would, whenever the run that it builds on is deleted."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

import tacitly
from support import sql, until
from tacitly import Decision
from tacitly.store.database import locate

pytestmark = pytest.mark.slow

SHELF = {"tea": 2, "cake": 3, "jam": 2.5}
LOG = [Decision(str(day), {"budget": 3, "prices": SHELF}, {"jam" if day % 3 else "tea": 1}) for day in range(9)]
SETTINGS = {"learner": "ogd", "holdout": 0.0}
WAITING = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'"


def test_a_worker_relearns_though_the_earlier_run_is_deleted(store, cli, processes):
    problem = store.create("p", "knapsack")
    problem.ingest(LOG[:-1])
    parent = problem.learn(**SETTINGS)
    problem.ingest(LOG[-1:])
    processes.worker()
    with locate().begin() as connection:
        # This stops the worker just after it has read which run it builds on.
        connection.execute(sa.text("lock table tacitly.definitions"))
        run = problem.relearn(background=True)
        until(lambda: sql(store, WAITING))
        cli(f"delete p --run {parent.id} --yes")
    assert run.wait(60).iterates().equals(tacitly.learn(LOG, "knapsack", **SETTINGS).iterates())


@contextmanager
def interrupted(store, moment, action):
    """Before this thread's statement on runs of that number, another does `action` until it ends or waits for a lock."""
    ours, numbers, started = threading.current_thread(), itertools.count(), []

    def before(connection, cursor, statement, *_):
        if threading.current_thread() is ours and "tacitly.runs" in statement and next(numbers) == moment:
            started.append(other := pool.submit(action))
            until(lambda: other.done() or sql(store, WAITING))

    with ThreadPoolExecutor(1) as pool:
        sa.event.listen(locate().engine, "before_cursor_execute", before)
        try:
            yield started
        finally:
            sa.event.remove(locate().engine, "before_cursor_execute", before)
    for other in started:
        other.result()


@pytest.mark.parametrize("removal", ["delete", "prune"])
def test_between_any_of_its_statements(removal, store):
    problem = store.create("p", "knapsack")
    problem.ingest(LOG)
    expected = tacitly.learn(LOG, "knapsack", **SETTINGS).iterates()
    for moment in itertools.count(step=3):
        parent = problem.learn(**SETTINGS)
        # A newer run lets `prune` take the parent.
        if removal == "prune":
            problem.learn(learner="fixed", holdout=0.0)
        problem.pin(parent.id)
        problem.withdraw(LOG[-1].id)
        problem.ingest(LOG[-1:], replace=True)
        run, _ = problem._problem.start_again(background=False)
        problem.pin(None)
        remove = parent.delete if removal == "delete" else lambda: problem.prune(1)
        with interrupted(store, moment, remove) as started:
            run.carry_out(background=False)
        assert store.run(run.id).iterates().equals(expected), moment
        if not started:
            break
    assert moment > 20
