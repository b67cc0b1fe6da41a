"""The HTTP service, as a real server on loopback."""

import json
import os
import re
import shlex
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import jsonschema
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema
from prometheus_client.parser import text_string_to_metric_families

import desks
from servers import installed
from solved_days import day, write_day
from support import BASKETS, ROOT, Service, dies, loaded, sql, until
from tacitly.simulate import simulate

SHELF = {"budget": 3, "prices": {"tea": 2, "cake": 3, "jam": 2.5}}
LOG, PLAN = "/v1/problems/shop/decisions", "/v1/problems/shop/recommendations"
MOODY = """
import os, time
import pyomo.environ as pyo
SENSE = "max"

def build(params):
    os.system("echo the chatter of a solver")
    if params["mood"] == "hangs":
        open(params["mark"], "w").write(str(os.getpid()))
        time.sleep(600)
    if params["mood"] == "crashes":
        os._exit(1)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.features = pyo.Expression(["x"], rule=lambda m, name: m.x)
    return m
"""


@pytest.fixture
def service(shop, processes):
    return Service(processes)


def basket(id, item="jam", **more):
    return {"decision": id, "params": SHELF, "chosen": {item: 1}, **more}


def test_logging_is_whole_repeatable_and_as_the_command_does_it(service, shop, cli, write):
    one = basket(7, time="2026-03-01T09:30:00+01:00", expert="Zoë")
    status, answer = service.ask("POST", LOG, one)
    assert status == 200 and answer["added"] == 1
    from_file = cli(f"ingest shop {write('one.jsonl', json.dumps(one))}")
    assert (
        from_file["duplicates"] == 1 and from_file.keys() == answer.keys() and from_file["sample"] == answer["sample"]
    )
    assert [service.ask("POST", LOG, [one, basket(8)])[1]["added"] for _ in range(2)] == [1, 0]

    status, answer = service.ask("POST", LOG, [basket(9), basket(7, "tea")])
    assert status == 409 and "decision '7' is in the log already" in answer["error"]
    over = basket(10) | {"chosen": {"tea": 1, "jam": 1}}
    status, answer = service.ask("POST", LOG, [basket(9), over])
    assert status == 422 and "line 2: decision '10': The basket costs 4.5" in answer["error"]
    assert set(shop.decisions()["decision"]) == {"mon", "tue", "wed", "7", "8"}
    assert service.ask("POST", LOG + "?keep_broken=true", over)[1]["flagged"] == 1
    assert service.ask("POST", LOG + "?replace=true", basket(7, "tea"))[1]["replaced"] == 1


def test_a_decision_brings_the_texts_of_its_model_and_solution(service, cli, tmp_path):
    for seed in (1, 2):
        write_day("scip", day(seed), f"d{seed}.lp", f"d{seed}.sol")
    old, solution, new = ((tmp_path / name).read_text() for name in ("d1.lp", "d1.sol", "d2.lp"))
    cli("create bakery --family model --model d1.lp")
    logged = {"decision": "d1", "params": {"__model__": old}, "chosen": solution}
    assert service.ask("POST", "/v1/problems/bakery/decisions", logged)[1]["added"] == 1
    assert cli("ingest bakery d1.lp d1.sol")["duplicates"] == 1
    cli("learn bakery --holdout 0 --learner ogd")
    path, case = "/v1/problems/bakery/recommendations", {"decision": "d2", "params": {"__model__": new}}
    assert service.ask("POST", path, case)[1]["recommendations"] == cli("recommend bakery d2.lp")["recommendations"]
    # A path is no model's text, and no file is read on the server.
    assert service.ask("POST", path, {"params": {"__model__": str(tmp_path / "d2.lp")}})[0] == 422


def test_a_logged_plan_is_history_for_the_next_recommendation(service, store):
    def as_sent(number, desk):
        one = desks.seated(number, {"ann": desk})
        return {"decision": one.id, "time": one.time.isoformat(), "params": one.params, "chosen": one.chosen}

    problem = store.create("office", "model", model=desks.model(), history=True)
    problem.ingest([desks.seated(t, {"ann": "d1"}) for t in range(2)])
    problem.learn(learner="fixed", holdout=0, guess={"all": 1e-3, desks.PREVIOUS: 1})
    case = {key: value for key, value in as_sent(9, "d1").items() if key != "chosen"}
    for logged in (as_sent(2, "d3"), as_sent(3, "d5")):
        assert service.ask("POST", "/v1/problems/office/decisions", logged)[1]["added"] == 1
        [answer] = service.ask("POST", "/v1/problems/office/recommendations", case)[1]["recommendations"]
        assert answer["chosen"] == logged["chosen"]


def test_runs_weights_recommendations_and_metrics_are_the_commands(service, store, cli, write, processes):
    def metrics():
        families = text_string_to_metric_families(service.ask("GET", "/metrics")[1])
        return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}

    assert service.ask("POST", PLAN, {"params": SHELF})[0] == service.ask("GET", "/v1/problems/shop/weights")[0] == 409
    status, started = service.ask("POST", "/v1/problems/shop/runs", {"holdout": 0})
    assert status == 200 and started == cli("learn shop --background --holdout 0") | {"run": 1}
    sql(store, "update tacitly.jobs set waiting_since = now() - interval '1 hour' where run_id = 2")
    assert 3600 <= metrics()["tacitly_oldest_waiting_job_seconds",] < 3700
    cli("retry 1")
    sql(store, "update tacitly.runs set status = 'failed', error = 'no luck' where id = 2")
    sql(store, "update tacitly.runs set drift = 'it moved' where id = 1")
    found = metrics()
    assert [found["tacitly_runs", "shop", status] for status in ("done", "failed", "stalled")] == [1, 1, 0]
    assert [found[f"tacitly_{name}", "shop"] for name in ("drift", "held_back", "decisions")] == [1, 0, 3]
    assert (
        found["tacitly_oldest_waiting_job_seconds",] == 0 < found["tacitly_last_relearning_timestamp_seconds", "shop"]
    )
    assert service.ask("GET", "/v1/runs/2")[1]["cause"] == "no luck"

    write("case.json", json.dumps(case := {"decision": "new", "params": SHELF}))
    described = service.ask("GET", "/openapi.json")[1]
    for method, path, template, body, line in [
        ("get", "/v1/problems", "/v1/problems", None, "problems"),
        ("get", "/v1/runs/1", "/v1/runs/{id}", None, "watch 1"),
        (
            "get",
            "/v1/problems/shop/weights?policy=average",
            "/v1/problems/{name}/weights",
            None,
            "weights shop --policy average",
        ),
        ("post", PLAN, "/v1/problems/{name}/recommendations", case, "recommend shop case.json"),
        (
            "post",
            PLAN + "?alternatives=1",
            "/v1/problems/{name}/recommendations",
            [case],
            "recommend shop case.json --alternatives 1",
        ),
    ]:
        assert (answer := service.ask(method.upper(), path, body)) == (200, cli(line))
        schema = described["paths"][template][method]["responses"]["200"]["content"]["application/json"]["schema"]
        assert schema and jsonschema.validate(answer[1], schema | {"components": described["components"]}) is None
    cli("learn shop --learner fixed --guess tea=9 --guess all=1")
    assert service.ask("POST", PLAN, case)[1]["recommendations"][0]["chosen"] == {"tea": 1}
    cli("rollback shop")
    assert service.ask("POST", PLAN, case)[1]["recommendations"][0]["chosen"] == {"jam": 1}


def test_every_route_refuses_a_token_that_does_not_cover_it(service, store, shop, cli):
    shop.learn()
    store.create("other/one", "knapsack").ingest(shop.decisions())
    made = {
        name: cli(f"token create {name} {flags}")["token"]
        for name, flags in {
            "gone": "--scope write",
            "reader": "--scope read",
            "stranger": "--scope write --problem other/one",
        }.items()
    }
    assert service.ask("GET", "/v1/problems", token=made["gone"])[0] == 200
    cli("token revoke gone")
    paths = service.ask("GET", "/openapi.json")[1]["paths"]
    routes = [
        (method.upper(), path.format(name="shop", id=1))
        for path in paths.keys() - {"/healthz"}
        for method in paths[path]
    ]
    assert len(routes) == 7 and service.ask("GET", "/healthz", token=None) == (200, {"status": "up"})
    for method, path in [*routes, ("GET", "/openapi.json"), ("GET", "/docs"), ("GET", "/v1/runs/x")]:
        body = basket("intruder") if method == "POST" else None
        for token in (None, "tacitly_wrong", made["gone"], service.token[:-1], "ü"):
            assert service.ask(method, f"{path}?token={service.token}", body, token)[0] == 401, path
        status, answer = service.ask(method, path, body, made["stranger"])
        assert status == 403 if "shop" in path or path == "/v1/runs/1" else "shop" not in str(answer)
        if (method, path) in routes:
            assert service.ask(method, path, body, made["reader"])[0] == (
                403 if path.endswith(("decisions", "runs")) else 200
            )
    assert service.ask("POST", "/v1/problems/other/one/decisions", basket(1), made["stranger"])[0] == 200
    assert len(shop.decisions()["decision"].unique()) == 3 and len(shop.runs()) == 1

    kept = service.process.log.read_text() + str(sql(store, "select * from tacitly.tokens")) + str(cli("token list"))
    assert not [token for token in (service.token, *made.values()) if token[8:] in kept]
    store.problem("other/one").delete()
    assert service.ask("GET", "/v1/problems", token=made["stranger"])[0] == 401


def test_limits_and_what_no_request_may_name(service, shop, write):
    for body, status, words in [
        ([basket(k) for k in range(1001)], 422, "at most 1,000"),
        ("[" * 40 + "]" * 40, 422, "32 levels"),
        ("[" * 100_000, 422, "JSON"),
        (json.dumps(write("secret.csv", BASKETS.replace("mon", "sun"))), 422, "one JSON object"),
        (BASKETS, 422, "JSON is not valid"),
        (b"\xff\xfe", 422, "UTF-8"),
        (basket("a\0"), 422, "NUL"),
        ('{"params": {"budget": NaN}}', 422, "finite"),
    ]:
        answer = service.ask("POST", LOG, body)
        assert answer[0] == status and words in answer[1]["error"], answer
    assert service.ask("POST", LOG, headers={"Content-Length": str(9 << 20)})[0] == 413
    with socket.create_connection(("127.0.0.1", service.port)) as client:
        head = f"POST {LOG} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {service.token}\r\nTransfer-Encoding: chunked\r\n\r\n"
        client.sendall(head.encode() + b"%x\r\n" % ((8 << 20) + 1) + b" " * ((8 << 20) + 1) + b"\r\n")
        assert client.recv(12) == b"HTTP/1.1 413"
    for settings_ in ({"solver": "glpk"}, {"solver": ["cbc"]}, {"model": "evil.py"}, {"cls": 1}, [1]):
        assert service.ask("POST", "/v1/problems/shop/runs", settings_)[0] == 422
    assert (
        service.ask("POST", "/v1/problems/shoq/decisions", basket(1))[0] == service.ask("GET", "/v1/runs/9")[0] == 404
    )
    assert len(shop.decisions()) == 9 and shop.runs().empty


def test_a_model_that_hangs_or_crashes_stalls_no_logging(store, shop, processes, write, tmp_path):
    def plan(id, mood, mark="unused"):
        return {"decision": id, "params": {"mood": mood, "mark": str(tmp_path / mark)}, "chosen": {"x": 4}}

    def hanging_process(mark):
        return int(until(lambda: (tmp_path / mark).exists() and (tmp_path / mark).read_text()))

    moody = store.create("moody", "model", model=write("moody.py", MOODY))
    moody.log(plan(0, "fine")["params"], {"x": 4})
    moody.learn(learner="fixed")
    service, path = Service(processes, "--solves 1 --time-limit 600"), "/v1/problems/moody/"
    with ThreadPoolExecutor(2) as pool:
        stuck = [
            pool.submit(service.ask, "POST", path + route, plan(1, "hangs", route))
            for route in ("recommendations", "decisions")
        ]
        hanging = [hanging_process(route) for route in ("recommendations", "decisions")]
        assert service.ask("POST", PLAN, {"params": SHELF})[0] == 429
        assert (
            service.ask("POST", LOG, basket(1))[0] == service.ask("POST", path + "decisions", plan(2, "fine"))[0] == 200
        )
        assert not any(future.done() for future in stuck)
        for pid in hanging:
            os.kill(pid, signal.SIGKILL)
        assert [future.result()[0] for future in stuck] == [502, 502]
    assert service.ask("POST", path + "recommendations", plan(3, "crashes"))[0] == 502
    assert service.ask("POST", path + "recommendations", plan(4, "fine"))[1]["recommendations"][0]["chosen"] == {"x": 4}

    # On a busy machine a process is slow to start, so the limit is tried on one that has answered before.
    hasty = Service(processes, "--solves 1 --time-limit 25")
    until(lambda: hasty.ask("POST", path + "recommendations", plan(5, "fine"))[0] == 200, 200)
    assert hasty.ask("POST", path + "recommendations", plan(6, "hangs", "late"))[0] == 504
    assert dies(hanging_process("late"))


def test_no_request_that_the_description_allows_or_resembles_is_a_500(service, store, shop, tmp_path):
    examples = {"shop": basket(1)}
    for kind in ("route", "fleet"):
        simulation = simulate(kind, 2, 0, size=4)
        loaded(store, kind, simulation, tmp_path).learn(learner="fixed")
        examples[kind] = {"decision": "x", "params": simulation.log[0].params, "chosen": simulation.log[0].chosen}
    examples["modes"] = {"params": {"options": {"bus": {"cost": 1}, "car": {"cost": 2}}}, "chosen": "bus"}
    store.create("modes", "choice", features="cost").log(**examples["modes"])
    store.problem("modes").learn(), shop.learn()
    paths = service.ask("GET", "/openapi.json")[1]["paths"]
    anything = st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
        max_leaves=4,
    )

    def spoiled(draw, value):
        """With one part replaced."""
        if isinstance(value, dict) and value and draw(st.integers(0, 5)):
            key = draw(st.sampled_from(sorted(value)))
            return value | {key: spoiled(draw, value[key])}
        if isinstance(value, list) and value and draw(st.booleans()):
            return [spoiled(draw, value[0]), *value[1:]]
        return draw(anything)

    def try_route(path, method, route):
        parameters = {one["name"]: from_schema(one["schema"]) for one in route.get("parameters", ())}
        schema = route.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema")
        bodies = from_schema(schema) if schema else st.none()

        @settings(max_examples=120 if schema else 15, suppress_health_check=list(HealthCheck))
        @given(st.data())
        def check(data):
            values = {
                name: data.draw(own)
                for name, own in parameters.items()
                if f"{{{name}}}" in path or data.draw(st.integers(0, 5)) == 5
            }
            if "name" in values and data.draw(st.integers(0, 9)) < 9:
                values["name"] = data.draw(st.sampled_from(sorted(examples)))
            body = data.draw(bodies) if data.draw(st.integers(0, 3)) == 3 or path.endswith("runs") else None
            if schema and body is None:
                body = spoiled(data.draw, examples.get(values["name"]))
            quoted = {name: quote(str(value), safe="") for name, value in values.items() if value is not None}
            query = "&".join(f"{name}={value}" for name, value in quoted.items() if f"{{{name}}}" not in path)
            status, answer = service.ask(
                method.upper(), f"{path.format(**quoted)}?{query}", json.dumps(body) if schema else None
            )
            assert status < 500 and str(status) in route["responses"], answer

        check()

    for path, routes in paths.items():
        for method, route in routes.items():
            try_route(path, method, route)
    assert "Traceback" not in service.process.log.read_text()


def test_the_manuals_curl_commands_work(service, shop):
    shop.learn()
    text = (ROOT / "docs/service.md").read_text().replace("127.0.0.1:8600", f"127.0.0.1:{service.port}")
    lines = re.findall(r"(?m)^curl (?:.*\\\n)*.*", text)
    assert len(lines) >= 3
    for line in lines:
        arguments = shlex.split(line.replace("\\\n", " ").replace("$TOKEN", service.token))[1:]
        subprocess.run([installed("curl", "curl"), "--fail-with-body", "--noproxy", "*", *arguments], check=True)
    assert len(shop.runs()) == 2 and len(shop.decisions()["decision"].unique()) == 4
