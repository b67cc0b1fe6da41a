"""The embedded PostgreSQL, through real commands."""

import json
import os
import shutil
import signal
import socket
import stat
import subprocess
import tempfile
from pathlib import Path

import psutil
import psycopg
import pytest

import tacitly
from servers import installed
from support import TACITLY, command, free_port, gone
from tacitly.store import builds, schema
from tacitly.store.database import locate
from tacitly.store.embedded import Cluster


@pytest.mark.slow
def test_two_commands_start_it_at_once_under_a_private_folder_with_a_space(tmp_path, monkeypatch):
    (private := tmp_path / "my 'private' data").mkdir(0o700)
    monkeypatch.setenv("TACITLY_HOME", str(home := private / ("long " * 25) / "home"))
    modes = [folder.stat().st_mode for folder in (private, *private.parents)]
    try:
        racers = [subprocess.Popen([*TACITLY, "create", name, "--family", "knapsack"]) for name in "abc"]
        assert [racer.wait(120) for racer in racers] == [0, 0, 0]
        assert [folder.stat().st_mode for folder in (private, *private.parents)] == modes

        cluster = Cluster(home)
        assert stat.S_IMODE(cluster.runtime.stat().st_mode) == stat.S_IMODE(cluster.folder.stat().st_mode) == 0o700
        assert psutil.Process(cluster.pid()).net_connections("inet") == []
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(host=str(cluster.runtime), user="tacitly", dbname="postgres")

        command("down")
        assert cluster.pid() is None and json.loads(command("status --json").stdout)["database"]["state"] == "down"
        assert len(json.loads(command("problems --json").stdout)["problems"]) == 3
    finally:
        Cluster(home).stop()


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="only root borrows an account")
def test_root_with_the_programs_under_a_private_folder_and_other_users_kept_out(tmp_path, monkeypatch):
    package = builds.bundled().parents[1]
    tmp_path.chmod(0o700)
    subprocess.run(["cp", "-r", package, package.with_suffix(".libs"), tmp_path], check=True)
    monkeypatch.setattr(builds, "bundled", lambda: tmp_path / package.name / "pginstall18/bin")
    monkeypatch.setattr(builds, "installed", lambda identity: None)
    with (database := schema.open_database()).begin() as connection:
        assert connection.exec_driver_sql("select 1").scalar() == 1
    os.seteuid(65534)
    try:
        with pytest.raises(PermissionError), socket.socket(socket.AF_UNIX) as stranger:
            stranger.connect(f"{database.url.query['host']}/.s.PGSQL.5432")
    finally:
        os.seteuid(0)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700


@pytest.mark.slow
def test_it_upgrades_itself_after_a_backup(tmp_path):
    schema.upgrade(locate(), "0001")
    assert "A backup is in" in command("schedule").stderr
    [backup] = (tmp_path / "home/postgres").glob("before-upgrade-0001-*.dump")
    command(["restore", backup])


@pytest.mark.slow
def test_a_home_that_cannot_be_used_is_named(write, monkeypatch):
    monkeypatch.setenv("TACITLY_HOME", f"{write('file', '')}/home")
    assert "Set TACITLY_HOME" in command("problems", expect=1).stderr


def names():
    return [problem.name for problem in tacitly.connect().problems()]


@pytest.fixture
def first(tmp_path):
    """The server of the usual home, which holds one problem."""
    tacitly.connect().create("first", "knapsack")
    yield (server := psutil.Process(Cluster(tmp_path / "home").pid()))
    if not gone(server):
        server.send_signal(signal.SIGINT)


@pytest.fixture
def second(tmp_path):
    yield (cluster := Cluster(tmp_path / "second"))
    cluster.stop()


@pytest.mark.slow
@pytest.mark.parametrize("stale", ["the number", "the whole file", "a copied home"])
def test_a_pid_file_that_names_another_server_leaves_that_one_alone(first, second, stale, tmp_path, monkeypatch):
    monkeypatch.setenv("TACITLY_HOME", str(tmp_path / "second"))
    pid_file, other = second.data / "postmaster.pid", Cluster(tmp_path / "home")
    if stale == "a copied home":
        subprocess.run(["cp", "-a", tmp_path / "home", tmp_path / "second"], check=True)
    else:
        second.start()
        own = pid_file.read_text().partition("\n")[2]
        second.stop()
        pid_file.write_text(
            f"{first.pid}\n{own}" if stale == "the number" else (other.data / pid_file.name).read_text()
        )
    assert json.loads(command("down --json").stdout) == {"stopped": False}
    tacitly.connect().create("second", "knapsack")
    assert json.loads(command("down --json").stdout) == {"stopped": True}
    assert not gone(first) and [problem.name for problem in tacitly.connect(other.url()).problems()] == ["first"]


@pytest.mark.slow
@pytest.mark.parametrize("then", ["down", "status", "problems"])
def test_a_renamed_home_keeps_its_server_in_hand(first, second, then, tmp_path, monkeypatch):
    sockets = Cluster(tmp_path / "home").runtime
    (tmp_path / "home").rename(tmp_path / "second")
    monkeypatch.setenv("TACITLY_HOME", str(tmp_path / "second"))
    command(then)
    assert gone(first) and not sockets.exists()
    assert (second.pid() is None) == (then == "down") and names() == ["first"]


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["folder", "socket", "pid file"])
def test_a_server_that_lost_its_files_is_started_afresh(first, lost, tmp_path):
    cluster = Cluster(tmp_path / "home")
    if lost == "folder":
        shutil.rmtree(cluster.runtime)
    else:
        (cluster.runtime / ".s.PGSQL.5432" if lost == "socket" else cluster.data / "postmaster.pid").unlink()
    assert "first" in command("problems").stdout and gone(first) and names() == ["first"]


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("setpriv"), reason="it needs root and setpriv")
def test_root_in_a_container_finds_and_stops_its_server(first):
    """Docker takes from root the right to look into other accounts' processes."""
    limited = ["setpriv", "--bounding-set=-sys_ptrace", "--inh-caps=-sys_ptrace", *TACITLY, "down", "--json"]
    assert json.loads(subprocess.run(limited, capture_output=True).stdout) == {"stopped": True} and gone(first)


@pytest.mark.slow
def test_settings_for_another_postgresql_do_not_reach_the_embedded_one(monkeypatch):
    monkeypatch.setenv("PGPORT", str(free_port()))
    assert names() == []
    command("backup all.dump")


def running_build():
    with schema.open_database().begin() as connection:
        return Path(connection.exec_driver_sql("select setting from pg_config where name = 'BINDIR'").scalar())


@pytest.mark.slow
def test_debians_build_is_preferred_if_its_version_fits(monkeypatch):
    programs = installed("initdb", "postgresql").parent
    if not programs.is_relative_to("/usr/lib/postgresql"):
        pytest.skip("this is not Debian's layout")
    monkeypatch.setattr(builds, "_MAJOR", int(programs.parent.name))
    monkeypatch.setenv("PATH", os.defpath)
    assert running_build() == programs


@pytest.fixture
def public(tmp_path, monkeypatch):
    """A folder that a borrowed account can read, on a machine without Debian's build."""
    monkeypatch.setattr(builds, "_DEBIAN", tmp_path / "absent")
    with tempfile.TemporaryDirectory(prefix="builds-", dir="/tmp") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)
        Cluster(tmp_path / "home").stop()


@pytest.mark.slow
def test_a_home_moves_to_a_build_on_the_path_and_back(public, tmp_path, monkeypatch):
    package = builds.bundled().parents[1]
    subprocess.run(["cp", "-r", package, package.with_suffix(".libs"), public], check=True)
    other = public / package.name / "pginstall18/bin"
    (public / "postgres").symlink_to(other / "postgres")
    for name, path in (("a", os.defpath), ("b", f"{public}:{os.defpath}"), ("c", os.defpath)):
        monkeypatch.setenv("PATH", path)
        Cluster(tmp_path / "home").stop()
        locate().engine.dispose()
        assert (running_build() == other) == (name == "b")
        tacitly.connect().create(name, "knapsack")
    assert names() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("version", "lacks", "fits"),
    [
        ("18.2", None, True),
        ("18.2", "initdb", False),
        ("17.6", None, False),
        ("19.0", None, False),
        ("18beta1", None, False),
    ],
)
def test_only_a_whole_build_of_the_homes_version_fits(public, monkeypatch, version, lacks, fits):
    for name in {"postgres", "pg_ctl", "initdb"} - {lacks}:
        (public / name).write_text(f"#!/bin/sh\necho '{name} (PostgreSQL) {version}'\n")
        (public / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(public))
    assert builds.installed({}) == (public if fits else None)
    if os.geteuid() == 0:
        public.chmod(0o700)
        assert builds.installed({"user": 65534, "group": 65534, "extra_groups": []}) is None
