"""kombu's pgmq transport, on Tacitly's own connections and mended where it stalls."""

import time
from typing import Any

import psycopg
from kombu.transport import pgmq, virtual
from pgmq import PGMQueue
from psycopg_pool import ConnectionPool


class Channel(pgmq.Channel):
    def basic_ack(self, delivery_tag: str, multiple: bool = False) -> None:
        try:
            super().basic_ack(delivery_tag, multiple)
        except psycopg.Error:
            # Otherwise the message holds its prefetch slot for ever, and the worker hears no other.
            virtual.Channel.basic_ack(self, delivery_tag)


class Transport(pgmq.Transport):
    Channel = Channel

    def _create_pgmq_client(self) -> PGMQueue:
        # Left to make its own pool, pgmq keeps five of the options, and fills gaps with defaults of its own.
        arguments = self.client.transport_options["connect_arguments"]
        pool = ConnectionPool(kwargs=arguments, min_size=1, max_size=2, timeout=5, open=True)
        return PGMQueue(pool=pool, conn_string=None, init_extension=False)

    def close_connection(self, connection: Any) -> None:
        pool = self._pgmq_client.pool if self._pgmq_client else None
        try:
            super().close_connection(connection)
        finally:
            if pool:
                pool.close()

    def drain_events(self, connection: Any, timeout: float | None = None) -> None:
        # Celery sends acknowledgements only between these calls, so a full worker must not linger in one.
        if not any(channel._consumers and channel.qos.can_consume() for channel in self.channels):
            time.sleep(0.05)
            raise TimeoutError
        super().drain_events(connection, timeout)
