"""Schedules when the clocks change, and machines without zone files."""

import tomllib
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from support import BASKETS, ROOT, command, sql
from tacitly import InputError
from tacitly.store import schedules
from tacitly.store.database import locate

# Days on which clocks go back or forward: at night, at midnight, and by half an hour.
CHANGES = {
    "Europe/Berlin": ["2026-10-25", "2026-03-29"],
    "America/New_York": ["2026-11-01", "2026-03-08"],
    "America/Havana": ["2026-11-01", "2026-03-08"],
    "America/Santiago": ["2026-04-05", "2026-09-06"],
    "Australia/Lord_Howe": ["2026-04-04", "2026-10-03"],
}


def test_a_time_that_comes_twice_fires_once():
    asked = datetime(2026, 10, 25, 1, 10, tzinfo=UTC)
    assert schedules.next_time(None, "30 2 * * *", "Europe/Berlin", asked) == datetime(2026, 10, 26, 1, 30, tzinfo=UTC)


@pytest.mark.slow
@pytest.mark.parametrize("zone", CHANGES)
def test_the_next_time_lies_ahead_and_no_day_is_missed_or_doubled(zone):
    daily = [f"45 {hour} * * *" for hour in (23, 0, 1, 2)]
    for day in CHANGES[zone]:
        start = datetime.fromisoformat(day).replace(tzinfo=UTC) - timedelta(days=1)
        moments = [start + timedelta(minutes=10 * k + 1) for k in range(3 * 144)]
        for cron in (*daily, "*/20 * * * *", "*/20 0-2 * * *", "10,50 0-2 * * *", "0 45 2 * * *"):
            times = [schedules.next_time(None, cron, zone, now) for now in moments]
            assert all(time > now for time, now in zip(times, moments, strict=True)), cron
            if cron in daily:
                # Less an hour, since a time that is skipped fires when the gap ends.
                days = [(time - timedelta(minutes=60 * cron.startswith("45 23"))) for time in sorted(set(times))]
                numbers = [time.astimezone(ZoneInfo(zone)).toordinal() for time in days]
                assert numbers == list(range(numbers[0], numbers[0] + len(numbers))), cron


def test_a_line_that_never_fires_is_refused():
    with pytest.raises(InputError, match="it never fires"):
        schedules.next_time(None, "0 0 */31 2 5#5", "UTC", datetime(2026, 1, 1, tzinfo=UTC))


def test_a_schedule_in_an_unknown_zone_holds_up_no_other(store, shop, cli):
    for problem in (shop, store.create("other", "knapsack")):
        problem.schedule(cron="0 2 * * *")
    sql(store, "update tacitly.schedules set next_at = now()")
    sql(store, "update tacitly.schedules set timezone = 'Mars/Olympus' where problem_id = 1")
    with locate().begin() as connection:
        assert schedules.fire_due(connection) == 1
    other, broken = cli("schedule")["schedules"]
    assert other["last_at"] and broken["paused"] and "Mars/Olympus" in broken["error"]


@pytest.mark.slow
def test_zones_are_known_without_the_systems_files(url, write, monkeypatch):
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(line.startswith("tzdata") and ";" not in line for line in needed)
    monkeypatch.setenv("PYTHONTZPATH", "")
    command("create shop --family knapsack --timezone Europe/Berlin")
    command(f"ingest shop {write('log.csv', BASKETS)}")
