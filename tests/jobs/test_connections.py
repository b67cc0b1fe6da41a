"""Servers as they are run in production: with TLS, with awkward passwords, and behind a pooler."""

import contextlib
import os
import subprocess
import uuid
from pathlib import Path
from urllib.parse import quote, urlencode

import pytest
import redis

import servers
import tacitly
from servers import PASSWORD
from support import BASKETS, free_port, loaded, sql
from tacitly import InputError, TacitlyError
from tacitly.jobs import broker
from tacitly.simulate import simulate
from tacitly.store.database import DatabaseLost, locate


@pytest.fixture(scope="session")
def site():
    with servers.Site() as site:
        yield site


@pytest.fixture(scope="session")
def postgres(site):
    return servers.TlsPostgres(site)


@pytest.fixture(scope="session")
def pooler(site, postgres):
    return servers.pgbouncer(site, postgres)


@pytest.fixture(scope="session")
def redis_port(site):
    return servers.tls_redis(site, "redis-secret")


@pytest.fixture
def name(postgres):
    """Of an empty database on the server that demands TLS."""
    with postgres.connect() as connection:
        connection.execute(f"create database {(name := f'test_{uuid.uuid4().hex}')}")
    return name


@pytest.fixture
def use(url, postgres, name, monkeypatch):
    """Point commands at that database."""

    def connect(user="tacitly", secret=PASSWORD, port=postgres.port, **options):
        login = f"{user}:{quote(secret, safe='')}" if secret else user
        address = f"postgresql://{login}@127.0.0.1:{port}/{name}?{urlencode(options, quote_via=quote)}"
        monkeypatch.setenv("TACITLY_DATABASE_URL", address)
        return tacitly.connect()

    return connect


@pytest.fixture
def certified(site, tmp_path):
    """Options without which no connection can be made."""
    locking = ["openssl", "pkey", "-aes256", "-passout", "pass:key phrase", "-in", site.key, "-out", tmp_path / "key"]
    subprocess.run(locking, check=True)
    files = {"sslrootcert": site.certificate, "sslcert": site.certificate, "sslkey": tmp_path / "key"}
    return files | {"sslmode": "verify-full", "sslpassword": "key phrase"}


def program(folder, name, script):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


def test_a_worker_and_its_queue_use_all_of_the_options(use, certified, postgres, name, processes, write):
    store = use("certified", application_name="planning", **certified)
    (shop := store.create("shop", "knapsack")).ingest(write("log.csv", BASKETS))
    processes.worker()
    assert shop.learn(learner="ogd", background=True).wait(60).status == "done"
    with postgres.connect() as connection:
        query = "select distinct application_name, ssl from pg_stat_activity join pg_stat_ssl using (pid) where datname = %s"
        assert connection.execute(query, [name]).fetchall() == [("planning", True)]


@pytest.mark.slow
@pytest.mark.parametrize("place", ["PGPASSWORD", "PGPASSFILE", "PGSERVICEFILE", "query"])
def test_the_queue_finds_the_password_wherever_libpq_does(use, place, monkeypatch, write, cli):
    options = {"query": {"password": PASSWORD}, "PGSERVICEFILE": {"service": "mine"}}.get(place, {})
    monkeypatch.setenv("DATABASE_URL", "another=program's")
    if place == "PGPASSWORD":
        monkeypatch.setenv(place, PASSWORD)
    elif place != "query":
        text = "*:*:*:*:" + PASSWORD.replace("\\", "\\\\") if place == "PGPASSFILE" else f"[mine]\npassword={PASSWORD}"
        (path := Path(write("secret", text + "\n")).absolute()).chmod(0o600)
        monkeypatch.setenv(place, str(path))
    store = use(secret=None, sslmode="require", **options)
    broker.wake(locate())
    assert sql(store, "select count(*) from pgmq.q_tacitly") == [(1,)]
    cli("backup all.dump")


@pytest.mark.parametrize("option", ["pgbouncer=true", "sslmode=require&sslmode=disable"])
def test_an_option_that_cannot_be_used_is_named(url, option):
    with pytest.raises(InputError, match=f"{option.partition('=')[0]}.*Correct TACITLY_DATABASE_URL"):
        tacitly.connect(f"{url}&{option}")


def test_a_socket_folder_may_stand_for_the_host(url):
    login, _, rest = url.partition("@/")
    database, _, folder = rest.partition("?host=")
    assert tacitly.connect(f"{login}@{folder.partition('&')[0]}/{database}").problems() == []


@pytest.mark.slow
def test_backup_and_restore_where_tls_is_required(use, certified, postgres, cli, write, tmp_path, monkeypatch):
    store = use("certified", **certified)
    (shop := store.create("shop", "knapsack")).ingest(write("log.csv", BASKETS))
    iterates = shop.learn(learner="ogd").iterates()
    program(tmp_path / "bin", "pg_dump", f'echo "$@" >> calls; exec {postgres.programs}/pg_dump "$@"')
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    cli("backup all.dump")
    calls = Path("calls").read_text()
    assert "verify-full" in calls and "secret" not in calls and "phrase" not in calls
    shop.delete()
    cli("restore all.dump")
    assert store.problem("shop").run().iterates().equals(iterates)


@pytest.mark.slow
def test_without_a_pg_dump_that_fits_the_setting_is_named_and_works(use, postgres, cli, tmp_path, monkeypatch):
    use(sslmode="require")
    program(tmp_path / "bin", "pg_dump", "echo 'pg_dump (PostgreSQL) 9.6.24'")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    assert "TACITLY_PG_BIN" in cli("backup all.dump", expect=1) and not Path("all.dump").exists()
    monkeypatch.setenv("TACITLY_PG_BIN", str(tmp_path / "bin"))
    assert "as new as" in cli("backup all.dump", expect=1)
    monkeypatch.setenv("TACITLY_PG_BIN", str(tmp_path))
    assert "has no pg_dump" in cli("backup all.dump", expect=2)
    monkeypatch.setenv("TACITLY_PG_BIN", str(postgres.programs))
    cli("backup all.dump")
    cli("restore all.dump")


@pytest.mark.slow
def test_a_newer_servers_backup_passes_over_older_programs_and_restores_over_tls(shop, use, postgres, cli, monkeypatch):
    monkeypatch.setenv("PATH", f"{postgres.programs}:{os.environ['PATH']}")
    iterates = shop.learn(learner="ogd").iterates()
    cli("backup all.dump")
    store = use(sslmode="require")
    cli("restore all.dump")
    assert store.problem("shop").run().iterates().equals(iterates)


def test_everything_works_behind_pgbouncer(use, pooler, postgres, name, cli, processes, tmp_path):
    def transactions(stack):
        """One on each of the pool's five sessions."""
        for _ in range(5):
            connection = stack.enter_context(postgres.connect(port=pooler, dbname=name, prepare_threshold=None))
            stack.enter_context(connection.transaction())
            yield connection

    with contextlib.ExitStack() as stack:
        for connection in transactions(stack):
            # What pg_dump leaves in a session that it passes through.
            connection.execute(
                "select set_config(name, 'view, foreign-table', false), set_config('search_path', '', false) "
                "from pg_settings where name = 'restrict_nonsystem_relation_kind'"
            )
    store, simulation = use(port=pooler), simulate("knapsack", 60, 0, size=6)
    expected = tacitly.learn(simulation.log, "knapsack", learner="ogd").iterates()
    problem = loaded(store, "p", simulation, tmp_path)
    assert problem.learn(learner="ogd").iterates().equals(expected)
    worker = processes.worker()
    for _ in range(2):
        assert problem.learn(learner="ogd", background=True).wait(60).iterates().equals(expected)
        cli("backup all.dump")
    worker.terminate()
    assert worker.wait(60) == 0 and "prepared statement" not in worker.log.read_text()
    cli("delete p --yes")
    cli("restore all.dump")
    assert store.problem("p").run().iterates().equals(expected)


@pytest.mark.slow
@pytest.mark.parametrize("place", ["127.0.0.1:{}/0", "127.0.0.1:{}/0?ssl_cert_reqs=", "localhost:{}/0?ssl_ca_certs={}"])
def test_redis_gets_no_password_until_its_certificate_is_verified(site, redis_port, place, shop, cli, monkeypatch):
    def logins():
        return observer.info("commandstats").get("cmdstat_auth"), observer.info("commandstats").get("cmdstat_hello")

    with redis.Redis(
        "127.0.0.1", redis_port, password="redis-secret", ssl=True, ssl_ca_certs=site.certificate
    ) as observer:
        before = logins()
        monkeypatch.setenv("TACITLY_BROKER_URL", "rediss://:redis-secret@" + place.format(redis_port, site.certificate))
        message = cli("learn shop --background", expect=1)
        assert "certificate" in message and "ssl_ca_certs=FILE" in message and "redis-secret" not in message
        assert any(before) and logins() == before


@pytest.mark.parametrize("trust", ["ssl_ca_certs={}", "ssl_cert_reqs=none"])
def test_a_redis_that_the_user_trusts_wakes_workers(site, redis_port, trust, shop, processes, monkeypatch):
    address = f"rediss://:redis-secret@127.0.0.1:{redis_port}/0?{trust.format(site.certificate)}"
    monkeypatch.setenv("TACITLY_BROKER_URL", address)
    processes.worker()
    assert shop.learn(learner="ogd", background=True).wait(60).status == "done"


@pytest.mark.parametrize("rest", ["127.0.0.1:{}?ssl_cert_reqs=maybe", "127.0.0.1:{}?verify=1", "127.0.0.1:x{}"])
def test_a_broker_url_that_cannot_be_read_is_refused(rest, store, cli, monkeypatch):
    monkeypatch.setenv("TACITLY_BROKER_URL", "rediss://:redis-secret@" + rest.format(free_port()))
    with pytest.raises(InputError, match="TACITLY_BROKER_URL has"):
        broker.wake(locate())


@pytest.mark.parametrize(
    ("statement", "values", "kind"),
    [
        ("select %s", ["a\0b"], InputError),
        ("select %s::jsonb", ['"\\u0000"'], InputError),
        ("select %s", [object()], TacitlyError),
        ("select 1 where 0 in (" + ",".join(["%s"] * 66_000) + ")", [0] * 66_000, TacitlyError),
        ("set local statement_timeout = 1; select pg_sleep(5)", [], TacitlyError),
        ("set transaction read only; create table t ()", [], TacitlyError),
        ("select pg_terminate_backend(pg_backend_pid())", [], DatabaseLost),
    ],
    ids=["NUL", "NUL in JSON", "no such type", "too many values", "timeout", "read only", "ended"],
)
@pytest.mark.parametrize("direct", [False, True])
def test_only_a_lost_connection_is_reported_as_one(url, statement, values, kind, direct):
    with pytest.raises(TacitlyError) as raised, locate().begin() as connection:
        execute = connection.connection.driver_connection.execute if direct else connection.exec_driver_sql
        execute(statement, tuple(values))
    assert type(raised.value) is kind and ("Cannot reach" in str(raised.value)) == (kind is DatabaseLost)


@pytest.mark.parametrize("background", [False, True])
def test_a_run_on_a_stored_name_with_a_nul_fails_and_says_why(store, shop, processes, background):
    sql(store, "alter table tacitly.decisions disable trigger user")
    for column in ("params", "chosen"):
        change = f"update tacitly.decisions set {column} = replace({column}::text, 'jam', :name)::json"
        assert sql(store, change, name="j\\u0000m") == 3
    if background:
        processes.worker()
    with pytest.raises(TacitlyError, match="Run 1 failed.*cannot be stored.*NUL"):
        shop.learn(learner="ogd", background=background).wait(30)
    assert store.run(1).status == "failed"


def test_a_failure_whose_message_cannot_be_stored_still_ends_the_run(store, write):
    model = (
        "import os\nSENSE, FEATURES = 'max', ['a']\ndef features(params, chosen): return {'a': chosen}\n"
        "def oracle(weights, params):\n    if os.path.exists('switch'): raise ValueError('caf\\udce9')\n    return 1\n"
    )
    problem = store.create("p", "oracle", model=write("model.py", model))
    problem.ingest([tacitly.Decision(str(k), {"k": k}, 0) for k in range(3)])
    write("switch", "")
    with pytest.raises(InputError, match="Run 1 failed.*ValueError: caf"):
        problem.learn(learner="ogd")
    assert store.run(1).status == "failed"
