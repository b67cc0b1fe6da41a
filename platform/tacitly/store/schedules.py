"""Schedules, and the signs of life of the processes that serve them."""

import re
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa
from cronsim import CronSim, CronSimError
from sqlalchemy.dialects.postgresql import insert

from tacitly.errors import InputError
from tacitly.ingest.reading import zone
from tacitly.store.rows import UNITS, ScheduleRow, columns_for, record
from tacitly.store.tables import heartbeats, jobs, problems, schedules

_SILENCE = {"worker": timedelta(seconds=10), "beat": timedelta(seconds=60)}


def seconds(text: str) -> int:
    parts = re.findall(
        r"(\d+)\s*(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:ours?)?|d(?:ays?)?|w(?:eeks?)?)\s*|(.)", text.strip()
    )
    total = 0 if any(stray for _, _, stray in parts) else sum(int(n) * UNITS[unit[0]] for n, unit, _ in parts)
    if not 0 < total < 2**31:
        raise InputError(f"The interval {text!r} cannot be read. Write it like 30s, 15m, 1h or 7d.")
    return total


def next_time(every: int | None, cron: str | None, timezone: str, now: datetime) -> datetime:
    """The next time is counted from now, so that downtime of any length ends in one firing."""
    if every:
        return now + timedelta(seconds=every)
    try:
        times = (time.astimezone(UTC) for time in CronSim(cron or "", now.astimezone(zone(timezone))))
        # In the hour that repeats when clocks go back, CronSim offers times from its first pass.
        return next(time for time in times if time > now)
    except (CronSimError, StopIteration) as error:
        raise InputError(
            f'The cron line {cron!r} cannot be used: {str(error) or "it never fires"}. Write it like "0 2 * * *".'
        ) from None


def put(
    connection: sa.Connection, problem: int, every: str | None, cron: str | None, timezone: str, **others: object
) -> None:
    """Sets the rhythm and the `others` among its columns. An earlier schedule keeps the rest."""
    if (every is None) == (cron is None):
        raise InputError('Give one of --every 1h and --cron "0 2 * * *".')
    zone(timezone)
    interval = None if every is None else seconds(every)
    due = next_time(interval, cron, timezone, connection.execute(sa.select(sa.func.now())).scalar_one())
    values = {
        "every_seconds": interval,
        "cron": cron,
        "timezone": timezone,
        "next_at": due,
        "paused": False,
        "seen": {},
        **others,
    }
    row = insert(schedules).values({"problem_id": problem, "skip_bad": False, **values})
    connection.execute(row.on_conflict_do_update(index_elements=["problem_id"], set_=values))


def listed(connection: sa.Connection, problem: int | None = None) -> list[ScheduleRow]:
    columns = (problems.c.name.label("problem"), *columns_for(ScheduleRow, schedules))
    query = sa.select(*columns).select_from(schedules.join(problems)).order_by(problems.c.name)
    rows = connection.execute(query.where(schedules.c.problem_id == problem) if problem else query)
    return [record(ScheduleRow, row) for row in rows]


def get(connection: sa.Connection, problem: int) -> ScheduleRow | None:
    return next(iter(listed(connection, problem)), None)


def change(connection: sa.Connection, problem: int, **values: object) -> bool:
    return bool(connection.execute(schedules.update().where(schedules.c.problem_id == problem).values(values)).rowcount)


def remove(connection: sa.Connection, problem: int) -> bool:
    return bool(connection.execute(schedules.delete().where(schedules.c.problem_id == problem)).rowcount)


def fire_due(connection: sa.Connection) -> int:
    """The row lock and the new time commit together, so two beats fire a schedule once."""
    now = connection.execute(sa.select(sa.func.now())).scalar_one()
    due = sa.select(schedules).where(~schedules.c.paused, schedules.c.next_at <= now).with_for_update(skip_locked=True)
    fired = 0
    for row in connection.execute(due).all():
        try:
            following = next_time(row.every_seconds, row.cron, row.timezone, now)
        except InputError as error:
            # A zone that this machine lacks must not hold up the other schedules.
            change(connection, row.problem_id, paused=True, error=str(error))
            continue
        change(connection, row.problem_id, last_at=now, next_at=following)
        connection.execute(
            insert(jobs).values(problem_id=row.problem_id, stage="schedule", state={}).on_conflict_do_nothing()
        )
        fired += 1
    return fired


def report_alive(connection: sa.Connection, role: str, name: str) -> None:
    row = insert(heartbeats).values(name=name, role=role, seen_at=sa.func.now())
    connection.execute(row.on_conflict_do_update(index_elements=["name"], set_={"seen_at": sa.func.now()}))


def report_gone(connection: sa.Connection, name: str) -> None:
    forgotten = heartbeats.c.seen_at < sa.func.now() - timedelta(days=1)
    connection.execute(heartbeats.delete().where((heartbeats.c.name == name) | forgotten))


def alive(connection: sa.Connection, role: str) -> list[str]:
    recent = heartbeats.c.seen_at > sa.func.now() - _SILENCE[role]
    return list(connection.scalars(sa.select(heartbeats.c.name).where(heartbeats.c.role == role, recent)))
