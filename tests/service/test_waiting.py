"""What the service answers to health checks, and while its database is slow."""

from urllib.request import ProxyHandler, Request, build_opener

import sqlalchemy as sa

from support import Service, sql, until
from tacitly.store.database import locate


def test_the_health_check_answers_head_without_a_token(store, processes):
    request = Request(f"http://127.0.0.1:{Service(processes).port}/healthz", method="HEAD")
    with build_opener(ProxyHandler({})).open(request) as answer:
        assert (answer.status, answer.read()) == (200, b"")


def test_a_run_that_is_to_be_sent_again_is_not_kept(store, shop, processes):
    service = Service(processes)
    with locate().begin() as connection:
        connection.execute(sa.text("lock table tacitly.runs"))
        status, answer = service.ask("POST", "/v1/problems/shop/runs")
    assert status == 503 and "Send the request again" in answer["error"]
    until(lambda: sql(store, "select is_called from tacitly.runs_id_seq") == [(True,)])
    again = service.ask("POST", "/v1/problems/shop/runs")[1]["run"]
    until(lambda: shop.runs()["run"].tolist() == [again], 10)
