"""Dates and times as periods, across changes of the clock."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tacitly import InputError
from tacitly.families.user.periods import DATE, TIME, Period

BERLIN = ZoneInfo("Europe/Berlin")
MODEL = """\
import pyomo.environ as pyo
BIND = ["load[at] = log.load", "lasts[at] = log.lasts", "run[at] = log.run"]
def build(p):
    m = pyo.ConcreteModel()
    m.run = pyo.Var(list(p["load"]), bounds=lambda m, t: (p["load"][t], 9))
    m.cost = pyo.Objective(expr=sum(p["lasts"][t] * m.run[t] for t in m.run))
    return m
"""


@pytest.mark.parametrize(
    ("period", "times", "keys"),
    [
        ("1d", ["2026-03-28", "2026-03-29", "2026-03-30"], [0, 1, 2]),
        ("1w", ["2026-10-19", "2026-10-26"], [0, 1]),
        ("1mo", ["2026-01-01", "2026-02-01", "2026-04-01"], [0, 1, 3]),
        ("8h", ["2026-03-28 22:00:00", "2026-03-29 06:00:00"], [0, 1]),
        ("1h", ["2026-03-29 01:00:00", "2026-03-29 03:00:00"], [0, 1]),
        (
            "1h",
            ["2026-10-25 01:00:00", "2026-10-25T02:00:00+02:00", "2026-10-25T02:00:00+01:00", "2026-10-25 03:00:00"],
            [0, 1, 2, 3],
        ),
    ],
)
def test_keys_count_from_the_decisions_time_and_come_back(store, cli, write, period, times, keys):
    options = {"period": period, "timezone": "Europe/Berlin", "map": {"time": "at"}}
    problem = store.create("plant", "model", model=write("m.py", MODEL), **options)
    text = "decision,at,load,lasts,run\n" + "".join(f"d,{time},{k + 1},2,{k + 1}\n" for k, time in enumerate(times))
    problem.ingest(write("log.csv", text))
    assert problem.decisions().chosen[0] == {f"run[{key}]": k + 1 for k, key in enumerate(keys)}
    cli("export plant decisions --output back.csv")
    assert Path("back.csv").read_text() == text


def test_times_with_offsets_and_no_zone_come_back_with_an_offset(store, cli, write):
    problem = store.create("plant", "model", model=write("m.py", MODEL), period="1h", map={"time": "at"})
    loaded = problem.ingest(write("log.csv", "decision,at,load,lasts,run\nd,2026-04-02T22:00:00+02:00,1,2,1\n"))
    assert any("written in UTC" in notice for notice in loaded["notices"])
    cli("export plant decisions --output back.csv")
    assert "d,2026-04-02T20:00:00+00:00," in Path("back.csv").read_text()


def test_an_hour_that_comes_twice_is_named_as_the_cause(store, write):
    options = {"period": "1h", "timezone": "Europe/Berlin", "map": {"time": "at"}}
    problem = store.create("plant", "model", model=write("m.py", MODEL), **options)
    with pytest.raises(InputError, match="The clocks go back in that hour"):
        problem.ingest(write("log.csv", "decision,at,load,lasts,run\n" + 2 * "d,2026-10-25 02:00,1,2,1\n"))


def test_times_of_day_and_durations_are_periods_too(store, write):
    problem = store.create("plant", "model", model=write("m.py", MODEL), period="15min")
    rows = "d,2026-03-02 06:00,06:00,1,45 min,1\nd,2026-03-02 06:00,7:30,2,1h 30m,2\n"
    problem.ingest(write("log.csv", "decision,time,at,load,lasts,run\n" + rows))
    assert problem.decisions().params[0] == {"load[0]": 1, "load[6]": 2, "lasts[0]": 3, "lasts[6]": 6}
    assert list(problem.tables()["log"]["at"]) == ["06:00", "07:30"]
    assert problem.ingest(problem.tables())["duplicates"] == 1


def test_days_count_from_the_decisions_day_at_whatever_hour_it_was_made():
    made, day = datetime(2026, 3, 27, 16, 41, tzinfo=BERLIN), datetime(2026, 3, 30, tzinfo=BERLIN)
    assert Period.of("1d").count(day, made, DATE) == 3
    assert Period.of("1d").moment(3, made, DATE) == date(2026, 3, 30)


@given(
    st.sampled_from(["1min", "15min", "1h", "8h", "1d", "2w", "1mo", "3mo"]),
    st.integers(0, 10**7),
    st.integers(-(10**6), 10**6),
)
def test_a_count_leads_back_to_its_time(length, since, minutes):
    period, start = Period.of(length), datetime(2010, 1, 31, tzinfo=UTC) + timedelta(minutes=since)
    origin, moment = start.astimezone(BERLIN), (start + timedelta(minutes=minutes)).astimezone(BERLIN)
    count = period.count(moment, origin, TIME)
    back = period.moment(count, origin, TIME)
    if period.length <= timedelta(hours=1):
        assert (
            count == pytest.approx(timedelta(minutes=minutes) / period.length)
            and back.timestamp() == moment.timestamp()
        )
    else:
        assert abs(back - moment) <= timedelta(seconds=1)
