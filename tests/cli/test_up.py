"""`up` and `down`, as real commands."""

import json
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from support import TACITLY, command, free_port, gone, listening, sql, until
from tacitly.store.embedded import Cluster


def test_down_in_a_copied_home_leaves_the_originals_up_alone(processes, tmp_path):
    script = "from tacitly.cli.processes import *\nwith supervised() as children: children.wait_for_interrupt()"
    up = processes.start(["-c", script], program=TACITLY[:1])
    until(lambda: any(mark.read_text() for mark in tmp_path.glob("home/up-*")))
    subprocess.run(["cp", "-a", tmp_path / "home", tmp_path / "copy"], check=True)
    command("down", env=os.environ | {"TACITLY_HOME": str(tmp_path / "copy")})
    assert up.poll() is None and Cluster(tmp_path / "home").pid()


@pytest.mark.parametrize("ending", ["interrupt", "down"])
def test_up_runs_every_part_on_loopback_and_stops_them_all(processes, ending):
    ports = [free_port() for _ in range(1 + (ending == "down"))]
    up = processes.start(f"up --port {ports[0]} --processes 1" + f" --api --api-port {ports[-1]}" * (ending == "down"))
    until(lambda: all(map(listening, ports)))
    # Asking the database costs far less than starting the command again and again.
    until(lambda: len(sql(None, "select distinct role from tacitly.heartbeats")) == 2)
    until(lambda: all(part["state"] == "up" for part in json.loads(command("status --json").stdout).values()))
    parts = psutil.Process(up.pid).children(recursive=True)
    addresses = [c.laddr for part in parts for c in part.net_connections("inet") if c.status == "LISTEN"]
    assert sorted(addresses) == [("127.0.0.1", port) for port in sorted(ports)]
    up.send_signal(signal.SIGINT) if ending == "interrupt" else command("down")
    assert up.wait(60) == 0 and all(map(gone, parts))
    assert Cluster(Path(os.environ["TACITLY_HOME"])).pid() is None
