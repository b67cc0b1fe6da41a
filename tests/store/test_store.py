"""What is stored: iterates without loss, the schema, backups and deletion."""

import numpy as np
import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import tacitly
from support import free_port, loaded, sql
from tacitly.replay import loop
from tacitly.simulate import simulate
from tacitly.store import schema
from tacitly.store.database import locate
from tacitly.store.tables import REVISION, metadata


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "learner"), [("route", "mwu"), ("knapsack", "auto"), ("duals", "ogd"), ("knapsack", "ftl")]
)
def test_the_store_gives_what_memory_gives_in_python_in_sql_and_in_exports(
    store, cli, tmp_path, monkeypatch, kind, learner
):
    monkeypatch.setattr(loop, "BLOCK_ROUNDS", 16)
    simulation = simulate(kind, 50, 0, **({} if kind == "duals" else {"size": 5}))
    if kind == "knapsack":
        simulation.log[45].params["prices"]["late arrival"] = 1e6
    run = loaded(store, "p", simulation, tmp_path).learn(learner=learner)
    definition = simulation.save(tmp_path / "files")[0]
    memory = tacitly.learn(
        simulation.log, simulation.family_name, learner=learner, truth=simulation.truth, **definition
    )
    iterates = memory.iterates()
    assert run.iterates().equals(iterates) and run.rounds().equals(memory.rounds())
    assert run.comparison().equals(memory.comparison()) and run.weights() == memory.weights()

    rows = sql(store, "select round, feature, weight from tacitly.iterates where run = :run", run=run.id)
    assert {(t, name): weight for t, name, weight in rows} == iterates.stack().dropna().to_dict()
    errors = sql(store, "select decision, total_error from tacitly.rounds where run = :run order by round", run=run.id)
    assert errors == list(memory.rounds()[["decision", "total_error"]].itertuples(index=False, name=None))
    cli("export p iterates --output iterates.csv")
    np.testing.assert_array_equal(pd.read_csv("iterates.csv", index_col="round"), iterates)


@pytest.mark.slow
def test_thinned_curves_keep_spikes_and_means(store, tmp_path):
    run = loaded(store, "p", simulate("knapsack", 3000, 0, size=5, outliers=0.002), tmp_path).learn(learner="mwu")
    errors, curves = run.rounds()["objective_error"], pd.DataFrame(run._run.curves().rounds)
    assert len(curves) < 400 and curves[curves["round"] > 1500]["objective_error_max"].max() == errors[1495:].max()
    assert (curves["objective_error"] * curves["count"]).sum() == pytest.approx(errors.sum())


def test_the_migrations_build_the_declared_tables_and_leave_other_tools_alone(url):
    with locate().begin() as connection:
        connection.exec_driver_sql(
            "create table alembic_version (version_num text); insert into alembic_version values ('x')"
        )
    with schema.open_database().begin() as connection:
        options = {"include_schemas": True, "version_table_schema": "tacitly"}
        options["include_name"] = lambda name, kind, _: kind != "schema" or name == "tacitly"
        # PostgreSQL cannot compare JSON, so that one column's default is left out.
        defaults = {"compare_server_default": True, "include_object": lambda thing, name, *_: name != "seen"}
        connection.exec_driver_sql("set local search_path = public")
        connection.dialect.default_schema_name = "public"
        for opts in (options, options | defaults):
            assert compare_metadata(MigrationContext.configure(connection, opts=opts), metadata) == []
        assert connection.exec_driver_sql("select * from public.alembic_version").all() == [("x",)]


@pytest.mark.slow
def test_an_older_external_database_names_the_upgrade_and_a_newer_one_is_left_alone(url, cli):
    schema.upgrade(locate(), "0001")
    assert "`tacitly upgrade`" in cli("problems", expect=1)
    cli("backup before.dump")
    assert cli("upgrade") == {"format": REVISION} and cli("problems") == {"problems": []}
    sql(store := tacitly.connect(), "update tacitly.alembic_version set version_num = '9999'")
    assert all("A newer Tacitly" in cli(line, expect=1) for line in ("problems", "upgrade"))
    assert sql(store, "select * from tacitly.alembic_version") == [("9999",)]


@pytest.mark.slow
def test_backup_and_restore(shop, cli, store, write, tmp_path):
    iterates = shop.learn().iterates()
    shop.schedule(every="1h")
    cli("backup all.dump")
    assert "--replace" in cli("restore all.dump", expect=2)
    write("cut.dump", (tmp_path / "all.dump").read_bytes()[:-900])
    assert "not a whole backup" in cli("restore cut.dump --replace", expect=2) and len(store.problems()) == 1
    shop.delete()
    cli("restore all.dump")
    assert (again := store.problem("shop")).run().iterates().equals(iterates)
    assert cli("schedule")["schedules"][0]["every_seconds"] == 3600 and again.learn().id == 2


@pytest.mark.slow
def test_deleting_asks_first_and_frees_the_name_and_the_space(store, cli, tmp_path):
    problem = loaded(store, "p", simulation := simulate("knapsack", 400, 0), tmp_path)
    first, second = problem.learn(learner="ogd"), problem.learn(learner="ogd")
    problem.pin(second.id)
    assert "--yes" in cli("delete p", expect=2)
    cli(f"delete p --run {second.id} --yes")
    assert problem.run().id == first.id and sql(store, "select count(*) from tacitly.blocks") == [(1,)]
    [(before,)] = sql(store, size := "select pg_table_size('tacitly.blocks')")
    cli("delete p --yes")
    assert all(sql(store, f"select count(*) from {table}") == [(0,)] for table in metadata.tables)
    assert sql(store, size)[0][0] < before / 3
    assert loaded(store, "p", simulation, tmp_path).runs().empty


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://me:s3cr3t-word@127.0.0.1:{}/db",
        "postgresql://127.0.0.1:{}/db?password=s3cr3t-word",
        "mysql://me:s3cr3t-word@{}",
    ],
)
def test_an_unreachable_database_gives_one_message_without_the_password(cli, monkeypatch, form):
    monkeypatch.setenv("TACITLY_DATABASE_URL", form.format(free_port()))
    message = cli("problems", expect=2 if "mysql" in form else 1)
    assert "TACITLY_DATABASE_URL" in message and "s3cr3t" not in message and message.count("\n") == 1


@pytest.mark.slow
def test_an_unreachable_broker_leaves_the_run_stored(shop, cli, monkeypatch):
    monkeypatch.setenv("TACITLY_BROKER_URL", f"redis://:s3cr3t-word@127.0.0.1:{free_port()}/0")
    message = cli("learn shop --background", expect=1)
    assert "Run 1 is stored" in message and "TACITLY_BROKER_URL" in message and "s3cr3t" not in message
    assert cli("retry 1")["status"] == "done"
