"""The HTTP service beside a bare FastAPI route, and the store after many relearnings."""

import contextlib
import http.client
import itertools
import json
import socket
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import tacitly
from harness import Bench, seconds
from tacitly.simulate import simulate
from tacitly.store.database import locate
from tacitly.usecases.installation import connect

_BARE = """
import sys, uvicorn
from fastapi import FastAPI
from psycopg.types.json import Json
from psycopg_pool import ConnectionPool

app, pool = FastAPI(), ConnectionPool(sys.argv[1], min_size=8, open=True)
with pool.connection() as connection:
    connection.execute("create table if not exists bare (id text primary key, body json)")

@app.post("/decisions")
def log(decision: dict):
    with pool.connection() as connection:
        connection.execute("insert into bare values (%s, %s)", (decision["decision"], Json(decision)))
    return {"added": 1}

uvicorn.run(app, port=int(sys.argv[2]), access_log=False, log_level="warning")
"""
_REQUESTS = 600


@contextlib.contextmanager
def _served(*words: str) -> Iterator[int]:
    """The last word is followed by the port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen([sys.executable, *words, str(port)], stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield port
        finally:
            server.terminate()


def _latencies(port: int, path: str, token: str, bodies: list[bytes]) -> list[float]:
    headers, found = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}, []
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as client:
        for body in bodies:
            started = time.perf_counter()
            client.request("POST", path, body, headers)
            answer = client.getresponse()
            if (text := answer.read()) and answer.status != 200:
                raise RuntimeError(text)
            found.append(time.perf_counter() - started)
    return found


def http_service(bench: Bench) -> None:
    simulation, ids = simulate("knapsack", 200, bench.seed, size=20), itertools.count()
    problem = bench.stored(simulation)
    problem.learn()
    token, path = connect().create_token(problem.name, "write", None), f"/v1/problems/{problem.name}"

    def bodies(count: int) -> list[bytes]:
        days = itertools.islice(itertools.cycle(simulation.log), count)
        return [
            json.dumps({"decision": f"n{next(ids)}", "params": one.params, "chosen": one.chosen}).encode()
            for one in days
        ]

    def rate(port: int, path: str, clients: int) -> float:
        parts = [bodies(_REQUESTS // clients) for _ in range(clients)]
        with ThreadPoolExecutor(clients) as pool:
            return _REQUESTS / seconds(lambda: list(pool.map(lambda own: _latencies(port, path, token, own), parts)))

    def latency(port: int, path: str) -> float:
        return 1000 * float(np.median(_latencies(port, path, token, bodies(200))))

    with _served("-m", "tacitly", "api", "--port") as ours, _served("-c", _BARE, locate().cluster.url()) as bare:
        for clients in (1, 8):
            pairs = [(rate(ours, f"{path}/decisions", clients), rate(bare, "/decisions", clients)) for _ in range(3)]
            bench.ratio(
                f"logging, {clients} at a time: ours / a bare route",
                *np.max(pairs, axis=0),
                least=1 / 3,
                unit="a second",
            )
        pairs = [(latency(ours, f"{path}/recommendations"), latency(bare, "/decisions")) for _ in range(3)]
        bench.ratio("a knapsack recommendation / the bare route's latency", *np.min(pairs, axis=0), most=3, unit="ms")


def growing_log(bench: Bench) -> None:
    simulation, ids = simulate("knapsack", 200, bench.seed, size=20), itertools.count()
    case, problems = simulation.log[0], []
    for copies in (500, 1):
        log = [replace(one, id=f"{k}-{one.id}") for k in range(copies) for one in simulation.log]
        problems.append(bench.stored(replace(simulation, log=log)))
    runs = [problem.learn(learner="mwu") for problem in problems]
    calls = {
        "Problem.log": lambda k: problems[k].log(case.params, case.chosen, id=next(ids)),
        "recommend": lambda k: runs[k].recommend(case),
    }
    with warnings.catch_warnings(action="ignore"):
        for name, call in calls.items():
            # In turns, so that other load on the machine falls on both.
            times = np.median([[seconds(partial(call, k)) for k in (0, 1)] for _ in range(300)], axis=0)
            bench.ratio(f"{name}: 100,000 / 200 decisions", *1000 * times, most=1.3, unit="ms")


def _stored_megabytes() -> float:
    with locate().begin() as connection:
        tables = "select sum(pg_total_relation_size(relid)) from pg_stat_user_tables where schemaname = 'tacitly'"
        return float(connection.exec_driver_sql(tables).scalar_one()) / 1e6


def pruned_store(bench: Bench) -> None:
    """Each relearning follows five more decisions. The sizes are of the files on disk, with no VACUUM FULL."""
    simulation, sizes = simulate("knapsack", 1500, bench.seed, size=20, noise=0.1), []
    for first in (1500, 500):
        for old in tacitly.connect().problems():
            old.delete()
        with locate().begin(autocommit=True) as connection:
            connection.exec_driver_sql("vacuum full")
        problem = bench.stored(simulation, first)
        problem.learn()
        problem.schedule(every="1w", keep=5)
        for begin in range(first, 1500, 5):
            problem.ingest(simulation.log[begin : begin + 5])
            problem.relearn()
        sizes.append(_stored_megabytes())
    work = f"the store after 200 relearnings ({len(problem.runs())} runs left) / the log with one run"
    bench.ratio(work, sizes[1], sizes[0], most=2, unit="MB")


ALL = [http_service, growing_log, pruned_store]
