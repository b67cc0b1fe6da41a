"""Helpers that several test files share."""

import contextlib
import http.client
import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import sqlalchemy as sa
import typer

from tacitly.cli.base import app
from tacitly.replay.loop import Replay
from tacitly.replay.settings import Settings
from tacitly.replay.setup import make_setup
from tacitly.store.database import locate
from tacitly.usecases import installation

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
TACITLY = [sys.executable, "-P", "-m", "tacitly"]

# Small enough to solve by eye: this shopper likes jam best, then cake, then tea.
BASKETS = """\
decision,item,price,budget,chosen
mon,tea,2,3,0
mon,cake,3,3,0
mon,jam,2.5,3,1
tue,tea,2,3.5,0
tue,cake,3,3.5,1
tue,jam,4,3.5,0
wed,tea,1,4,1
wed,cake,3,4,0
wed,jam,3,4,1
"""


def data(*parts):
    """A public data file, which may not be redistributed."""
    path = Path(os.environ.get("TACITLY_TEST_DATA", ROOT.parent / "shared" / "data")).joinpath(*parts)
    if not path.exists():
        pytest.skip(f"{'/'.join(parts)} is absent; set TACITLY_TEST_DATA (see docs/benchmarks.md)")
    return path


def words(line):
    return shlex.split(line) if isinstance(line, str) else list(map(str, line))


def command(line, expect=0, **options):
    """The real command, in a process of its own."""
    ended = subprocess.run([*TACITLY, *words(line)], capture_output=True, text=True, timeout=300, **options)
    assert ended.returncode == expect, ended.stdout + ended.stderr
    assert "Traceback" not in ended.stderr
    return ended


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.1)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def dies(pid):
    """A killed process lasts until it next gets a turn on a core."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        return until(lambda: gone(process), 10)
    return True


class Processes:
    """Started by a test, and ended by their ids with it."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, line, program=TACITLY, **environment):
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [*program, *words(line)], stdout=file, stderr=file, env=os.environ | environment, start_new_session=True
            )
        process.log = log
        self.started.append(process)
        return process

    def worker(self, processes=1, **environment):
        process = self.start(f"worker --processes {processes}", **environment)
        until(lambda: "is ready" in process.log.read_text() or process.poll() is not None)
        assert process.poll() is None, process.log.read_text()
        return process

    def end(self):
        for process in self.started:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            print(process.log.read_text()[-3000:])


def sql(store, statement, **values):
    with locate().begin() as connection:
        result = connection.execute(sa.text(statement), values)
        return [tuple(row) for row in result] if result.returns_rows else result.rowcount


def loaded(store, name, simulation, folder, rounds=None, truth=True):
    definition, _, _ = simulation.save(folder / name)
    problem = store.create(name, simulation.family_name, **definition)
    problem.ingest(simulation.log[:rounds], truth=simulation.truth if truth else None)
    return problem


_PICKER = """
import os, time
SENSE, FEATURES = "max", ["a", "b", "c"]
def features(params, chosen):
    return dict(zip(FEATURES, params["options"][chosen]))
def oracle(weights, params):
    if os.path.exists({switch!r}):
        {trouble}
    return max(range(len(params["options"])), key=lambda k: sum(weights[f] * v for f, v in features(params, k).items()))
"""


def troubled_problem(store, name, switch, trouble):
    """Its oracle picks one of some `options`, and first runs the line `trouble` while the path `switch` exists."""
    Path("picker.py").write_text(_PICKER.format(switch=str(switch), trouble=trouble))
    return store.create(name, "oracle", model="picker.py")


def played(simulation, **settings):
    """The replay, its iterates and its per-round measures."""
    setup = make_setup(simulation.family, simulation.log, Settings.checked(**settings), len(simulation.log))
    replay = Replay(simulation.family, setup, simulation.truth)
    blocks = list(replay.play_all(simulation.log))
    measures = {name: np.concatenate([block.measures[name] for block in blocks]) for name in blocks[0].measures}
    return replay, [iterate for block in blocks for iterate in block.iterates()], measures


def commands(group=None, before=""):
    """By their words, such as `token create`."""
    for name, own in (group or typer.main.get_command(app)).commands.items():
        yield from commands(own, f"{name} ") if hasattr(own, "commands") else [(before + name, own)]


class Service:
    """A real `tacitly api`, and a client of it that holds a token for everything."""

    def __init__(self, processes, flags=""):
        self.processes, self.flags, self.port = processes, flags, free_port()
        self.token = installation.connect().create_token(f"all of {self.port}", "write", None)
        self.start()

    def start(self):
        self.process = self.processes.start(f"api --port {self.port} {self.flags}")
        until(lambda: listening(self.port) or self.process.poll() is not None)

    def ask(self, method, path, body=None, token=..., headers=None):
        """The status, and the answer's JSON or text."""
        token = self.token if token is ... else token
        headers = ({"Authorization": f"Bearer {token}"} if token else {}) | (headers or {})
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as client:
            client.request(method, path, json.dumps(body) if isinstance(body, dict | list) else body, headers)
            text = (answer := client.getresponse()).read().decode()
        return answer.status, json.loads(text) if answer.getheader("content-type") == "application/json" else text
