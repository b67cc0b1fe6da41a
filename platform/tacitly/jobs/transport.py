"""kombu's pgmq transport, mended in two places."""

import time
from typing import Any

import psycopg
from kombu.transport import pgmq, virtual


class Channel(pgmq.Channel):
    def basic_ack(self, delivery_tag: str, multiple: bool = False) -> None:
        try:
            super().basic_ack(delivery_tag, multiple)
        except psycopg.Error:
            # Otherwise the message holds its prefetch slot for ever, and the worker hears no other.
            virtual.Channel.basic_ack(self, delivery_tag)


class Transport(pgmq.Transport):
    Channel = Channel

    def drain_events(self, connection: Any, timeout: float | None = None) -> None:
        # Celery sends acknowledgements only between these calls, so a full worker must not linger in one.
        if not any(channel._consumers and channel.qos.can_consume() for channel in self.channels):
            time.sleep(0.05)
            raise TimeoutError
        super().drain_events(connection, timeout)
