"""Eight clients that retry, while the service and the database die under them."""

import http.client
import os
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import tacitly
from support import Service, dies, sql, until
from tacitly.store.embedded import Cluster

COUNT = 5000


def test_each_decision_is_stored_exactly_once(processes, tmp_path):
    problem, cluster = tacitly.connect().create("shop", "knapsack"), Cluster(tmp_path / "home")
    service, answered, outcomes = Service(processes), [], Counter()

    def send(k):
        body = {"decision": k, "params": {"budget": k + 1, "prices": {"tea": 1}}, "chosen": {"tea": 1}}
        for _ in range(2000):
            try:
                status, _ = service.ask("POST", "/v1/problems/shop/decisions", body)
            except (OSError, http.client.HTTPException):
                status = "no answer"
            outcomes[status] += 1
            if status == 200:
                answered.append(k)
                break
            time.sleep(0.1)

    with ThreadPoolExecutor(8) as pool:
        sending = pool.map(send, range(COUNT))
        for after, victim in ((500, "service"), (1500, "database"), (2500, "service")):
            until(lambda after=after: len(answered) > after, 300)
            if victim == "service":
                service.process.kill(), service.process.wait()
                service.start()
            else:
                # An immediate shutdown, after which PostgreSQL recovers as from a crash.
                os.kill(pid := cluster.pid(), signal.SIGQUIT)
                assert dies(pid) and service.ask("GET", "/healthz", token=None)[0] == 503
                until(lambda: outcomes[503])
                cluster.start()
        list(sending)
    stored = sql(None, "select key::int, version, (params->>'budget')::float from tacitly.decisions order by 1")
    assert stored == [(k, 1, k + 1) for k in range(COUNT)] and problem._problem.row().size == COUNT
    assert outcomes["no answer"] and set(outcomes) <= {200, 429, 503, "no answer"}
