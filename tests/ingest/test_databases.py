"""The user's own database as the source of a log, by command and on a schedule."""

import json
import os
import shutil
import time
import uuid
from contextlib import closing

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa

from support import CASES, sql, until
from tacitly import InputError
from tacitly.ingest.sql import snapshot
from tacitly.ingest.sql.url import DatabaseUrl
from tacitly.jobs import runner
from tacitly.store import schedules
from tacitly.store.database import locate
from tacitly.store.leases import Lease

pytestmark = pytest.mark.slow

MODEL = """
import pyomo.environ as pyo
def build(p):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(sorted(p["price"]), bounds=(0, 10))
    m.enough = pyo.Constraint(expr=sum(m.x.values()) >= 1)
    m.money = pyo.Expression(expr=sum(p["price"][j] * m.x[j] for j in m.x))
    m.amount = pyo.Expression(expr=sum(m.x.values()))
    m.cost = pyo.Objective(expr=m.money + m.amount)
    return m
"""
BIND = ["price[item] = offers.price", "x[item] = buys.qty"]


class Firm:
    """A database that the test writes, as the firm's planning system would."""

    def __init__(self, url):
        self.url, self.is_postgres = url, not url.startswith("sqlite")
        self.engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sa.NullPool)

    def run(self, script):
        with closing(self.engine.raw_connection()) as connection:
            for statement in script.split(";"):
                connection.cursor().execute(statement)
            connection.commit()

    def offer(self, day, plan=True):
        self.run(f"insert into offers values ('{day}', 'b', 3), ('{day}', 'a', 2)")
        if plan:
            self.run(f"insert into buys values ('{day}', 'a', 1)")


@pytest.fixture
def postgres(new_database):
    with new_database() as url:
        yield Firm(url)


@pytest.fixture
def sqlite(tmp_path):
    (firm := Firm(f"sqlite:///{tmp_path}/firm.db")).run("pragma journal_mode = wal")
    return firm


@pytest.fixture(params=["postgres", "sqlite"])
def firm(request):
    return request.getfixturevalue(request.param)


def buying(store, write, firm=None, **options):
    if firm:
        firm.run("create table offers (day text, item text, price numeric, primary key (day, item))")
        firm.run("create table buys (day text, item text, qty real)")
        firm.offer("d1"), firm.offer("d2")
    return store.create(
        "p", "model", model=write("m.py", MODEL), **{"bind": BIND, "map": {"decision": "day"}} | options
    )


def log_of(problem):
    return {one.id: (one.time, one.expert, one.params, one.chosen) for one in problem._problem.decisions()}


def fire(store):
    sql(store, "update tacitly.schedules set next_at = now()")
    locate().transact(schedules.fire_due)
    while lease := Lease.take(locate()):
        runner.do_slice(lease, worker=False)
    return locate().transact(schedules.listed)[0]


def test_a_job_stores_the_same_decisions_from_a_database_as_from_its_files(store, firm):
    job = CASES / "jobs/machine"
    frames = {name: pd.read_csv(job / f"{name}.csv") for name in ("customers", "orders", "schedule")}
    frames |= {name: frames[name].query("plan_id < 'D004'") for name in ("orders", "schedule")}
    for name, frame in frames.items():
        times = dict.fromkeys({"material_ready", "promised", "planned_start"} & set(frame), "datetime64[ns]")
        frame.astype(times).rename(columns=str.upper)[::-1].to_sql(name.title(), firm.engine, index=False)
    firm.run(";".join(f"create table other{n} (plan_id text, order_no text, customer text)" for n in range(100)))
    firm.run('create table orders_old as select * from "Orders"')
    bind = [
        "key[order_no] = customers.key_account",
        "release[order_no] = orders.material_ready",
        "duration[order_no] = orders.run_minutes / 15",
        "due[order_no] = orders.promised",
        "start[order_no] = schedule.planned_start",
    ]
    options = {"model": job / "model.py", "map": {"decision": "plan_id", "time": "material_ready"}, "period": "15min"}
    ours, theirs = (store.create(name, "model", bind=bind, **options) for name in ("database", "files"))
    loaded = ours.ingest(url=firm.url)
    assert loaded["added"] == 4 and len(loaded["notices"]) == len(theirs.ingest(frames)["notices"])
    assert log_of(ours) == log_of(theirs) and ours.ingest(frames)["duplicates"] == 4


def test_a_write_between_two_tables_reads_is_not_seen(store, write, firm, monkeypatch):
    problem, batches, read = buying(store, write, firm), snapshot.Snapshot.batches, []

    def then_write(self, relation):
        yield from batches(self, relation)
        read.append(relation.name)
        if len(read) == 1:
            firm.offer("d3")
            firm.run("update buys set qty = 5; update offers set price = 9")

    monkeypatch.setattr(snapshot.Snapshot, "batches", then_write)
    assert problem.ingest(url=firm.url)["added"] == 2 and read == ["offers", "buys"]
    assert [(one[2]["price[a]"], one[3]["x[a]"]) for one in log_of(problem).values()] == [(2, 1), (2, 1)]


def test_a_table_cannot_be_emptied_under_the_snapshot(store, write, postgres, monkeypatch):
    problem, batches = buying(store, write, postgres), snapshot.Snapshot.batches

    def after_truncating(self, relation):
        with pytest.raises(psycopg.errors.LockNotAvailable):
            postgres.run("set lock_timeout = 20; truncate buys")
        return batches(self, relation)

    monkeypatch.setattr(snapshot.Snapshot, "batches", after_truncating)
    assert problem.ingest(url=postgres.url)["added"] == 2


def test_the_database_itself_refuses_to_write(store, write, firm, monkeypatch):
    problem = buying(store, write, firm)

    def writing(self, relation):
        self._connection.exec_driver_sql("delete from buys")

    monkeypatch.setattr(snapshot.Snapshot, "batches", writing)
    with pytest.raises(sa.exc.DBAPIError, match="read-?only"):
        problem.ingest(url=firm.url)


def test_other_tables_are_read_only_for_what_they_tell(store, write, firm):
    bind = [*BIND, "rank[item] = makers.rank"]
    problem = buying(store, write, firm, bind=bind, map={"decision": "day", "time": "made"})
    firm.run(
        "create table days (day text, made date, expert text, name text, value text);"
        "insert into days values ('d1', '2026-03-02', 'Ana', '', ''), ('d2', '2026-03-03', null, '', '');"
        "create table items (item text, maker text); insert into items values ('a', 'm'), ('b', 'n');"
        "create table makers (maker text, rank integer); insert into makers values ('m', 7), ('n', 8);"
        "create table lots (day text, item text, made date); create table pay (person text, expert text)"
    )
    if not firm.is_postgres:
        firm.run("create view broken as select * from gone")
    loaded = problem.ingest(url=firm.url)
    assert {one["file"].split("'")[1] for one in loaded["understood"]} == {"offers", "buys", "days", "items", "makers"}
    when, expert, params, _ = log_of(problem)["d1"]
    assert (str(when.date()), expert, params["rank[b]"]) == ("2026-03-02", "Ana", 8)
    firm.run("create table days_old as select * from days")
    with pytest.raises(InputError, match="Several tables could tell the time: days, days_old.*--map days.time=made"):
        problem.ingest(url=firm.url)
    assert problem.ingest(url=firm.url, map={"days.time": "made"})["duplicates"] == 2


def test_schemas_rights_and_passwords(store, write, postgres, cli, monkeypatch):
    problem, role = buying(store, write, postgres), f"reader_{uuid.uuid4().hex}"
    postgres.run(
        f'create role {role} login password \'s3cr@t/%$x\'; create schema "Plan"; grant usage on schema "Plan" to {role};'
        'alter table offers set schema "Plan"; alter table buys set schema "Plan";'
        f'create table "Plan".secret (day text, expert text); grant select on "Plan".offers to {role}'
    )
    url = f"postgres://{role}:${{WORD}}@{postgres.url.partition('@')[2]}"
    assert "WORD, which is not set" in cli(["ingest", "p", "--from", url], expect=2)
    monkeypatch.setenv("WORD", "wr0ng-word")
    said = cli(["ingest", "p", "--from", url], expect=2)
    assert "authentication failed" in said and "wr0ng" not in said
    monkeypatch.setenv("WORD", "s3cr@t/%$x")
    assert "Add ?schema=Plan" in cli(["ingest", "p", "--from", url], expect=2)
    assert "'Plan.buys' cannot be read: permission denied" in cli(
        ["ingest", "p", "--from", url + "&schema=Plan"], expect=2
    )
    postgres.run(f'grant select on "Plan".buys to {role}')
    assert problem.ingest(url=url + "&schema=Plan")["added"] == 2


def test_typed_values_and_odd_names(store, write, postgres):
    postgres.run(
        """create table "o""; 100% :x" ("Day" uuid, item char(4), "select" numeric(8, 2), lead interval, made timestamptz,
            due date, until timestamp, note json, spot point)""".replace(";", ",")
    )
    day = uuid.UUID(int=5)
    postgres.run(
        f"""insert into "o"", 100% :x" values
            ('{day}', 'a', 2.50, '36 hours', '2026-03-02 01:00+01', '2026-03-04', 'infinity', '{{}}', '(1,2)'),
            ('{day}', 'b', 3.00, null, '2026-03-02 01:00+01', '2026-03-05', null, null, null);
        create materialized view buys as select "Day", item, 1 as qty from "o"", 100% :x" where item = 'a'"""
    )
    columns = {"price": "select", "lead": "lead", "due": "due"}
    bind = [BIND[1], *(f'{name}[item] = "o"", 100% :x".{column}' for name, column in columns.items())]
    problem = buying(store, write, bind=bind, map={"decision": "day", "time": "made"}, period="1d")
    problem.ingest(url=postgres.url + "&options=-cdatestyle%3Dgerman%20-ctimezone%3DAsia/Tokyo")
    when, _, params, _ = log_of(problem)[str(day)]
    assert when == pd.Timestamp("2026-03-02", tz="UTC")
    assert params == {"price[a]": 2.5, "price[b]": 3, "lead[a]": 1.5, "due[a]": 2, "due[b]": 3}


def test_a_fault_names_its_row_by_its_keys(store, write, firm):
    problem = buying(store, write, firm)
    firm.run("insert into buys values ('d2', 'a', 4)")
    with pytest.raises(InputError) as caught:
        problem.ingest(url=firm.url)
    assert "the table 'buys', row 3 (day 'd2', item 'a')" in str(caught.value)
    assert "stands in row 2 (day 'd2', item 'a') too" in str(caught.value) and not log_of(problem)
    firm.run("alter table buys rename to buy")
    with pytest.raises(InputError, match="no table or view 'buys'. Did you mean 'buy'"):
        problem.ingest(url=firm.url)


def test_bindings_are_proposed_and_open_cases_decided(store, write, sqlite, cli):
    problem = buying(store, write, sqlite, bind=None)
    sqlite.offer("d3"), sqlite.offer("d4", plan=False)
    proposed = cli("ingest p --dry-run --from sqlite:///firm.db")["bindings"]
    assert BIND[0] in proposed and "need bindings" in cli("ingest p --from sqlite:///firm.db", expect=2)
    problem.revise(bind=BIND)
    assert problem.ingest(url=sqlite.url)["added"] == 3
    with pytest.warns(UserWarning, match="3 cases have a plan"):
        [answer] = problem.learn(learner="ogd").recommend(url=sqlite.url)
    assert answer["decision"] == "d4" and cli("recommend p --from sqlite:///firm.db")["recommendations"] == [answer]


def test_one_view_is_a_log_of_any_family(store, shop, firm, cli):
    pd.read_csv("baskets.csv").to_sql("sales", firm.engine, index=False)
    firm.run('create view "Baskets" as select * from sales')
    assert "--sheet. The database has: Baskets, sales" in cli(["ingest", "shop", "--from", firm.url], expect=2)
    assert shop.ingest(url=firm.url, sheet="baskets")["duplicates"] == 3
    firm.run("insert into sales values ('thu', 'tea', 1, 2, 1)")
    cli(["schedule", "shop", "--every", "1h", "--learner", "ogd", "--sheet", "Baskets", "--from", "$FIRM"])
    assert "FIRM, which is not set" in fire(store).error
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FIRM", firm.url)
        assert (after := fire(store)).error is None and after.outcome.startswith("Loaded 1 decision.")


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("sqlite:///absent.db", "There is no SQLite file"),
        ("sqlite://", "There is no SQLite file"),
        ("sqlite:///baskets.csv", "not a database"),
        ("mssql+pymssql://ana:hunter2@/plans", "driver for mssql+pymssql is missing"),
        ("nodb://ana:hunter2@/plans", "knows no database 'nodb'"),
        ("host=x password=hunter2", "cannot be read"),
        ("postgresql://ana:x@hunter2@/plans", "second @"),
        ("postgresql://ana:a$hunter2@/plans?host=HERE", "cannot be read"),
        ("postgresql:///plans?host=HERE&password=hunter2&colour=red", "colour"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(shop, cli, tmp_path, given, said):
    message = cli(["ingest", "shop", "--from", given.replace("HERE", str(tmp_path))], expect=2)
    assert said in message and "hunter2" not in message and not os.path.exists("absent.db")


def test_a_schedule_stores_no_password(shop, cli, sqlite, tmp_path):
    for url in (
        "postgresql://ana:hunter2@db/plans",
        "postgresql://ana:$hunter2@db/plans",
        "postgresql://ana:hunter2${MORE}@db/plans",
        "postgresql://ana:$WORD@db/plans?password=hunter2",
        "postgresql://db/plans?sslmode=require&pass%77ord=hunter2",
        "postgresql://db/plans?sslpassword=hunter2",
        "mssql+pyodbc:///?odbc_connect=DSN%3Dx%3BPWD%3Dhunter2",
        "mssql+pyodbc:///?odbc_connect=DSN=x;PWD=hunter2",
    ):
        message = cli(["schedule", "shop", "--every", "1h", "--from", url], expect=2)
        assert "no password" in message and "hunter2" not in message and not cli("schedule")["schedules"]
    assert "hunter2" not in cli("ingest shop postgresql://ana:hunter2@db/plans", expect=2)
    for url in ("$URL", "postgresql://ana:${word}@db:$PORT/plans?passfile=/a&sslpassword=$KEY", "sqlite:///$DIR/a.db"):
        assert DatabaseUrl(url).storable() == url
    assert cli("schedule shop --every 1h --from sqlite:///firm.db")["schedules"][0]["url"] == sqlite.url


def test_a_changed_plan_is_reported_or_replaced_and_a_withdrawn_one_stays_out(store, write, sqlite):
    problem = buying(store, write, sqlite)
    problem.schedule(every="1h", url=sqlite.url, learner="ogd")
    sqlite.offer("d3", plan=False)
    assert fire(store).error is None and set(log_of(problem)) == {"d1", "d2"}
    sqlite.run("insert into buys values ('d3', 'b', 1); update buys set qty = 2 where day = 'd1'")
    assert "'d1' is in the log already" in fire(store).error
    assert "d3" in log_of(problem) and log_of(problem)["d1"][3]["x[a]"] == 1
    problem.withdraw("d2")
    problem.schedule(every="1h", url=sqlite.url, replace=True)
    assert fire(store).error is None
    assert set(log_of(problem)) == {"d1", "d3"} and log_of(problem)["d1"][3]["x[a]"] == 2


def test_a_real_worker_resolves_the_password_and_relearns(store, write, postgres, processes, cli):
    problem, word = buying(store, write, postgres), sa.make_url(postgres.url).password
    problem.schedule(every="1s", url=postgres.url.replace(word, "${FIRM_PASSWORD}"), learner="ogd")
    started = [processes.worker(FIRM_PASSWORD=word), processes.start("beat")]
    until(lambda: not problem.runs().empty and problem.runs()["current"].any())
    postgres.offer("d3")
    until(lambda: len(problem.run().rounds()) == 3)
    stored = sql(store, "select s::text from tacitly.schedules s")
    assert word not in json.dumps([stored, cli("schedule"), *(one.log.read_text() for one in started)])


def test_a_folders_tables_load_together_once_all_are_quiet(store, write, tmp_path):
    def tables(*days):
        offers = pd.DataFrame([{"day": day, "item": item, "price": 2} for day in days for item in "ab"])
        return {"offers": offers, "buys": pd.DataFrame({"day": days, "item": "a", "qty": 1})}

    def save(folder, *days):
        folder.mkdir(exist_ok=True)
        for name, frame in tables(*days).items():
            frame.to_csv(folder / f"{name}.csv", index=False)

    def age(*paths):
        for path in paths:
            os.utime(path, (time.time() - 60,) * 2)

    problem = buying(store, write)
    save(inbox := tmp_path / "inbox", "d1"), save(inbox / "week2", "d2"), save(inbox / "half", "d9")
    (inbox / "half/offers.csv").unlink(), (inbox / "notes.txt").write_text(""), (inbox / "empty").mkdir()
    with pd.ExcelWriter(inbox / "week3.xlsx") as book:
        for name, frame in tables("d3").items():
            frame.to_excel(book, sheet_name=name, index=False)
    age(*inbox.rglob("*"))
    problem.schedule(every="1h", folder=inbox, learner="ogd")
    assert "There is no table 'offers'" in fire(store).error and set(log_of(problem)) == {"d1", "d2", "d3"}
    shutil.rmtree(inbox / "half")
    save(inbox, "d1", "d4")
    age(inbox / "buys.csv")
    os.utime(inbox / "offers.csv", (time.time() + 60,) * 2)
    assert fire(store).error is None and "d4" not in log_of(problem)
    age(inbox / "offers.csv")
    assert fire(store).outcome.startswith("Loaded 1 decision.") and "d4" in log_of(problem)
