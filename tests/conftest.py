import gc
import json
import os
import shutil
import tempfile
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import hypothesis
import psycopg
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

import tacitly
from support import BASKETS, ROOT, Processes, words
from tacitly.cli.base import narrowed_to
from tacitly.simulate import simulate
from tacitly.store.database import locate
from tacitly.store.embedded import Cluster
from tacitly.store.schema import open_database

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
hypothesis.settings.load_profile("seeded")
for name in [name for name in os.environ if name.startswith("TACITLY_") and name != "TACITLY_TEST_DATA"]:
    del os.environ[name]
# The tests already share the cores.
os.environ["TACITLY_CORES"] = "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "processes" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    # The long ones first, or one would end alone: tests of the whole project, then those that start processes.
    items.sort(key=lambda item: (item.path.parent != ROOT / "tests", "processes" not in item.fixturenames))


def pytest_collection_finish():
    # Or every full garbage collection would walk all the libraries that the tests have imported.
    gc.freeze()
    # As in the command.
    gc.set_threshold(30_000)


@pytest.hookimpl(optionalhook=True)
def pytest_testnodeready():
    """Fill numba's cache while xdist's workers collect, so that they do not each compile the same kernels."""
    for kind in ("knapsack", "route"):
        # A fault here is for the tests to report.
        with suppress(Exception):
            simulate(kind, 1, 0, size=3)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """No test touches the user's own data, and none leaves a server behind."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TACITLY_HOME", str(tmp_path / "home"))
    yield
    Cluster(tmp_path / "home").stop()


@pytest.fixture(scope="session")
def server_folder():
    """In memory if there is room, since each test's database is several hundred new files."""
    has_room = os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 4 << 30
    with tempfile.TemporaryDirectory(prefix="tacitly-tests-", dir="/dev/shm" if has_room else None) as folder:
        yield Path(folder)


@pytest.fixture(scope="session")
def new_database(server_folder):
    cluster = Cluster(server_folder)
    cluster.start()
    with psycopg.connect(cluster.url(), autocommit=True) as connection:
        # Dropping a database waits for the disk, and nothing here needs to outlive a power cut.
        connection.execute("alter system set fsync = off")
        connection.execute("select pg_reload_conf()")
        connection.execute("create database migrated")

    def url_of(name):
        return cluster.url().replace("@/postgres?", f"@/{name}?")

    # A copy costs a third of what the migrations do.
    open_database(url_of("migrated")).engine.dispose()

    @contextmanager
    def make(migrated=False):
        name, template = f"test_{uuid.uuid4().hex}", "migrated" if migrated else "template1"
        with psycopg.connect(cluster.url(), autocommit=True) as connection:
            connection.execute(f"create database {name} template {template} strategy file_copy")
            yield (url := url_of(name))
            locate(url).engine.dispose()
            connection.execute(f"drop database {name} with (force)")

    yield make
    cluster.stop()


@pytest.fixture
def url(new_database, monkeypatch, request):
    """An empty database, which commands use too. It has its tables already if `store` would make them anyway."""
    with new_database(migrated="store" in request.fixturenames) as url:
        monkeypatch.setenv("TACITLY_DATABASE_URL", url)
        yield url


class CompiledStatements(dict):
    """SQLAlchemy's cache, without the first part of its keys: the dialect, of which each engine has an equal one."""

    def get(self, key):
        return super().get(key[1:])

    def __setitem__(self, key, statement):
        assert isinstance(key[0], sa.Dialect)
        super().__setitem__(key[1:], statement)


COMPILED = CompiledStatements()


@pytest.fixture
def store(url):
    # Each database has its own engine, which would compile all of the store's statements anew.
    locate(url).engine.update_execution_options(compiled_cache=COMPILED)
    return tacitly.connect()


@pytest.fixture
def cli(url):
    """The command in this process. Returns its JSON, or with a failure expected its standard error."""

    def run(line, expect=0, text=False, input=None):
        arguments = [*words(line), *([] if text else ["--json"])]
        result = CliRunner().invoke(narrowed_to(arguments[:1]), arguments, input=input)
        assert result.exit_code == expect, result.output
        assert "Traceback" not in result.output and "Unexpected" not in result.output
        return result.stderr if expect else result.stdout if text else json.loads(result.stdout)

    return run


@pytest.fixture
def write(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return save


@pytest.fixture
def shop(store, write):
    problem = store.create("shop", "knapsack")
    problem.ingest(write("baskets.csv", BASKETS))
    return problem


@pytest.fixture
def processes(tmp_path):
    yield (started := Processes(tmp_path))
    started.end()
