"""Settings for one run per expert, or per window of time."""

from dataclasses import replace
from datetime import timedelta

import sqlalchemy as sa

from tacitly.errors import InputError, counted
from tacitly.replay.settings import Settings
from tacitly.store.log import LogView
from tacitly.store.schedules import seconds

MOST_PARTS = 50


def split(connection: sa.Connection, log: LogView, by: str) -> dict[str, Settings]:
    """`by` is `expert`, or a window's length such as 30d."""
    settings = log.settings
    parts: dict[str, Settings] = {}
    if by == "expert":
        parts = {name: settings.model_copy(update={"expert": name}) for name in log.experts(connection)}
    else:
        width, begin = timedelta(seconds=seconds(by)), log.earliest(connection)
        while begin and len(parts) <= MOST_PARTS:
            end = begin + width
            window = settings.model_copy(update={"since": begin, "until": min(end, settings.until or end)})
            parts[f"{begin:%Y-%m-%d %H:%M}".removesuffix(" 00:00")] = window
            begin = replace(log, settings=settings.model_copy(update={"since": end})).earliest(connection)
    if not 2 <= len(parts) <= MOST_PARTS:
        column = "expert" if by == "expert" else "time"
        raise InputError(
            f"--by {by} splits the log into {counted(len(parts), 'part') if len(parts) < 2 else 'too many parts'}, "
            f"and 2 to {MOST_PARTS} can be compared. Check that the log has a `{column}` column, or split it another way."
        )
    return parts
