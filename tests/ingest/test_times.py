"""Times as programs write them. Each is understood in full, or refused."""

from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import CASES
from tacitly import InputError
from tacitly.families import load_family
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading
from tacitly.ingest.values.times import TimeColumn

HALF_PAST_TWELVE = """\
Wed Mar 04 2026 14:30:00 GMT+0200 (Eastern European Standard Time)
Wed Mar 04 2026 07:30:00 GMT-0500 (EST)
Wed, 04 Mar 2026 12:30:00 GMT
3/4/2026, 2:30:00\u202fPM GMT+2
3/4/2026, 6:00:00 PM GMT+5:30
3/4/2026, 10:30 a.m. UTC−2
2026-03-04T14:30:00+02:00[Europe/Athens][u-ca=iso8601]
2026-03-04T12:30Z[UTC]
2026-03-04T14:30[Europe/Athens]
2026-03-04 13:30 Europe/Berlin
2026-03-04 10:30 Etc/GMT+2
Wed Mar 04 14:30:00 EET 2026
Wed Mar 04 14:30:00 GMT+02:00 2026
Wed Mar  4 14:30:00 +0200 2026
March 4, 2026 at 1:30:00 PM CET
Wednesday, March 4th, 2026 12:30 PM
2026-03-04T14:30:00.0000000+02:00
2026-03-04T12:30:00.000000000Z
3/4/2026 2:30:00 PM +02:00
2026-03-04 12:30:00Z
2026-03-04 14:30 (UTC+02:00)
2026-03-04 14:30 UTC +2
/Date(1772627400000+0200)/
2026-03-04 14:30:00 +0200 EET
2026-03-04 14:30:00+02
04/Mar/2026:14:30:00 +0200
04-MAR-26 02.30.00.000000 PM +02:00
2026-03-04-12.30.00
2026-03-04 12.30
2026-03-04 12h30
2026-03-04 12:30 Uhr
2026-03-04 6 PM +05:30
2026/3/4 12:30
20260304T143000+0200
20260304123000
2026-W10-3T12:30
2026-03-03T24:00:00-12:30
1772627400
1772627400000
1772627400000000000
46085.5208333333""".splitlines()


@pytest.mark.parametrize("text", HALF_PAST_TWELVE)
def test_each_spelling_of_one_moment(text):
    assert TimeColumn(Reading(dates="mdy")).time(text) == datetime(2026, 3, 4, 12, 30, tzinfo=UTC)


def test_a_log_with_offsets_and_a_dotted_clock():
    decisions = Log(load_family("choice", {}), Reading()).read([CASES / "times/log.csv"])
    times = {decision.id: f"{decision.time:%d %H:%M:%S.%f}" for decision in decisions}
    assert times.pop("dot") == "04 14:30:00.000000" and set(times.values()) == {"04 12:30:00.000000"}


def test_an_offset_right_after_a_date_is_no_clock_time():
    found = [TimeColumn(Reading()).time(f"2026-03-04{offset}") for offset in ("+02:00", "-02:00")]
    assert found == [datetime(2026, 3, 3, 22, tzinfo=UTC), datetime(2026, 3, 4, 2, tzinfo=UTC)]


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    st.integers(-48, 56),
    st.sampled_from(
        ["%a %b %d %Y %H:%M:%S {}", "%Y-%m-%d %H:%M:%S {}", "%d.%m.%Y %I:%M:%S %p {}", "%a %b %d %H:%M:%S {} %Y"]
    ),
    st.sampled_from(["GMT{s}{h:02}{m:02}", "UTC{s}{h}:{m:02}", "{s}{h:02}:{m:02}", "(GMT{s}{h:02}:{m:02})"]),
)
def test_any_moment_with_any_offset(local, quarters, form, offset):
    hours, minutes = divmod(abs(quarters) * 15, 60)
    text = local.strftime(form.format(offset.format(s="-" if quarters < 0 else "+", h=hours, m=minutes)))
    moment = local.replace(microsecond=0, tzinfo=timezone(timedelta(minutes=15 * quarters)))
    assert TimeColumn(Reading()).time(text) == moment


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "is not a date") for text in ("14:30", "March 2026", "2026-03", "4 March", "2026-03-04 25:00")),
        *(
            (f"2026-03-04 {rest}", "is not a date")
            for rest in ("14:30 +2x5", "14.5", "14:30 PM", "14:30 +25", "14:30 or so")
        ),
        ("2026-03-04 14:30 IST", "several meanings"),
        ("Thu Mar 04 2026", "wrong weekday"),
        ("2026-03-29 02:30", "the clocks skipped it"),
        ("26-03-04", "year first or last"),
    ],
)
def test_what_is_not_fully_understood_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        TimeColumn(Reading(timezone="Europe/Berlin")).time(text)


def test_the_stated_zone_settles_its_own_names_and_warns_of_its_doubled_hour():
    assert TimeColumn(Reading(timezone="Asia/Kolkata")).time("2026-03-04 18:00 IST").hour == 12
    assert TimeColumn(reading := Reading(timezone="Europe/Berlin")).time("2026-10-25 02:30").hour == 0
    assert "came twice" in "".join(reading.notices)
