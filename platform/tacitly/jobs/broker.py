"""The Celery application. Its messages only wake workers; what there is to do stands in PostgreSQL."""

import logging
from functools import cache
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import sqlalchemy as sa

from tacitly import config
from tacitly.errors import InputError, TacitlyError
from tacitly.store.database import Database, raw, redacted
from tacitly.store.schema import LOCK

QUEUE = "tacitly"
WORK, TICK = "tacitly.work", "tacitly.tick"
_STALE_SECONDS = 30
"""An older wake-up is dropped unworked, so that ticks do not wait behind it. A fresh one follows if needed."""
_ANSWER_SECONDS = 3
"""Redis gets this long. A frozen server still accepts connections, and kombu would wait for it for ever."""


def _install_queue(database: Database) -> None:
    from pgmq.install import get_embedded_install_sql

    with database.begin() as connection:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(LOCK)))
        if not connection.scalar(sa.text("select count(*) from pg_namespace where nspname = 'pgmq'")):
            raw(connection).execute(get_embedded_install_sql().encode())


def _redis_url(url: str) -> str:
    """Checks the URL, and has TLS verified unless it says otherwise: kombu by itself trusts any certificate."""
    from kombu import Connection

    if not url.startswith(("redis://", "rediss://", "redis+socket://")):
        raise InputError(
            "TACITLY_BROKER_URL is not a Redis URL. Write redis://host:6379/0, or unset it to queue in PostgreSQL."
        )
    try:
        parts = urlsplit(url)
        given = dict(parse_qsl(parts.query))
        if parts.scheme == "rediss" or any(name.startswith("ssl_") for name in given):
            verified = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
            url = parts._replace(query=urlencode(verified | given)).geturl()
        Connection(url)
    except KeyError as error:
        raise InputError(f"TACITLY_BROKER_URL has ssl_cert_reqs={error}. Write required, or none.") from None
    except (TypeError, ValueError):
        # The library's own words may quote a part of the password.
        raise InputError(
            "TACITLY_BROKER_URL has a port or an option that cannot be read. Write it like "
            "rediss://:password@host:6379/0?ssl_ca_certs=FILE, with special characters percent-encoded."
        ) from None
    return url


@cache
def application(database: Database) -> Any:
    from celery import Celery

    options: dict[str, Any] = {"visibility_timeout": 60, "socket_connect_timeout": 5, "socket_timeout": _ANSWER_SECONDS}
    if not (url := config.broker_url()):
        _install_queue(database)
        # The URL only names the transport.
        url = "pgmq://"
        options = {
            "connect_arguments": database.connect_arguments(),
            "visibility_timeout": 60,
            "wait_time_seconds": 1,
            "poll_interval_ms": 50,
            "polling_interval": 0.01,
        }
    else:
        # kombu reads a semicolon as the start of a server to fall back on.
        url = ";".join(_redis_url(server) for server in url.split(";"))
        # kombu shares connections between equal addresses and options, and overlooks what they trust.
        options["address"] = url
    for noisy in ("pgmq", "psycopg.pool", "kombu.connection"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    app = Celery("tacitly", set_as_current=False)
    app.conf.update(
        broker_read_url=url,
        broker_write_url=url,
        broker_transport=None if config.broker_url() else "tacitly.jobs.transport:Transport",
        broker_transport_options=options,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        # Together these keep a busy worker from holding a wake-up that an idle one could use.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_redirect_stdouts=False,
        beat_scheduler="celery.beat:Scheduler",
        beat_schedule={"tick": {"task": TICK, "schedule": 2.0, "options": {"expires": 2 * _STALE_SECONDS}}},
    )
    return app


def wake(database: Database, workers: int = 1) -> None:
    """With no worker to wake, it only tries to connect. That takes a new connection, since a kept one would pass unasked."""
    app = application(database)
    try:
        with app.pool.acquire(block=True) if workers else app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
            for _ in range(min(workers, 16)):
                app.send_task(WORK, expires=_STALE_SECONDS, connection=connection)
    except Exception as error:
        url = config.broker_url()
        reason = redacted(f"{url or 'in PostgreSQL'}: {error}", url).rstrip(".")
        remedy = "Check that it runs, and TACITLY_BROKER_URL."
        if "CERTIFICATE_VERIFY_FAILED" in reason:
            remedy = "In TACITLY_BROKER_URL, use the certificate's host name, and add ?ssl_ca_certs=FILE to trust its signer."
        raise TacitlyError(f"Cannot reach the broker {reason}. {remedy}") from None
