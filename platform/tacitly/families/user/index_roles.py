"""Whether an index counts periods or names entities, judged by its name and its members.

A wrong role is worse than none, so whatever could be either stays unknown.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import Literal

from tacitly.families.user.names import typed_key

Role = Literal["period", "entity", "unknown"]


def _nouns(words: str) -> re.Pattern[str]:
    return re.compile(f"(?:{'|'.join(words.split())})(?:s|es|e|n|en)?")


_PERIOD = _nouns(
    "period date day weekday week wk month year hour minute time timeslot timestep timestamp horizon "
    "datum tag woche kw monat jahr stunde jour semaine mois heure fecha d[ií]a semana mes hora dag maand uur"
)
_MAYBE_ORDERED = _nouns(
    "slot step stage phase position rank round level sequence seq interval bucket quarter season term cycle wave epoch"
)
_ENTITY = _nouns(
    "employee person people staff worker nurse doctor driver technician agent crew team player teacher student "
    "customer client supplier vendor seller carrier order job task ticket project product item part sku article "
    "material ingredient food good commodit(y|ie) machine line unit generator boiler plant factor(y|ie) facilit(y|ie) "
    "depot warehouse store shop site location town cit(y|ie) node region zone vehicle truck flight gate room bin "
    "resource asset account origin destination"
)
_SUFFIXES = {"id", "ids", "no", "nr", "num", "number", "code", "key", "idx", "index", "set", "list", "start", "name"}
_CALENDARS = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
    "lundi mardi mercredi jeudi vendredi samedi dimanche",
    "lunes martes miércoles jueves viernes sábado domingo",
    "january february march april may june july august september october november december",
)
_CYCLES = {"week": (52, 53), "wk": (52, 53), "kw": (52, 53), "month": (12,), "hour": (23, 24), "day": (28, 29, 30, 31)}
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_SORTS_AS_TEXT = re.compile(r"(19|20)\d\d-(0[1-9]|1[0-2])|(19|20)\d\d-?(W[0-5]\d|Q[1-4])")
_LIKE_A_TIME = re.compile(
    r"(?i)^[\d\W]+$|\d:\d\d|(?<!\d)(19|20)\d\d(?!\d)|^\d+ ?(am|pm|h)$|^[tdwhpmqy]_?\d{1,3}$|"
    r"^(\d+\W*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)([\W\d].*)?$|"
    r"^(morning|noon|afternoon|evening|night|am|pm|spring|summer|autumn|fall|winter|today|tomorrow|now|later)$"
)


def words_of(name: str) -> list[str]:
    """deliveryWeek and DELIVERY_WEEK both have the words delivery and week."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _noun(name: str) -> str:
    """The word that says what a name stands for: week in delivery_week_no, but type in day_type."""
    return next((word for word in reversed(words_of(name)) if word not in _SUFFIXES), "")


def names_periods(name: str) -> bool:
    return bool(_PERIOD.fullmatch(_noun(name))) or words_of(name)[-2:-1] == ["time"] and _is_maybe_ordered(name)


def _is_maybe_ordered(name: str) -> bool:
    return bool(_MAYBE_ORDERED.fullmatch(_noun(name)))


def iso_dates(members: Sequence[str]) -> dict[str, date]:
    """It is empty unless each member is a date, or each is a time."""
    if not all(map(_ISO.fullmatch, members)):
        return {}
    try:
        if all(len(member) == 10 for member in members):
            return {member: date.fromisoformat(member) for member in members}
        times: dict[str, date] = {member: datetime.fromisoformat(member) for member in members}
        return dict(sorted(times.items(), key=lambda one: one[1]))
    except (ValueError, TypeError):
        return {}


def role_of(name: str, members: Sequence[str], is_lagged: bool) -> tuple[Role, list[str]]:
    """Returns the role, and the members: periods in their order, and others as they came.

    `is_lagged` says that the model ties each member to the one before, as a stock's balance does.
    """
    numbers = [key for key in map(typed_key, members) if isinstance(key, int)]
    is_period, is_entity = names_periods(name), bool(_ENTITY.fullmatch(_noun(name)))
    if len(numbers) < len(members):
        if not is_entity and (ordered := _in_time_order(members, is_period)):
            return "period", ordered
        is_doubtful = is_period or _is_maybe_ordered(name) or is_lagged or all(map(_LIKE_A_TIME.search, members))
        return "entity" if is_entity or not is_doubtful else "unknown", list(members)
    if is_period or (is_lagged and not is_entity and not _is_maybe_ordered(name)):
        return "period", list(map(str, _around_the_turn(sorted(numbers), _noun(name))))
    is_doubtful = _is_maybe_ordered(name) or _noun(name).startswith("shift")
    is_id = words_of(name)[-1:] in (["id"], ["ids"], ["code"]) or _look_like_ids(sorted(numbers))
    return "entity" if is_entity or (is_id and not is_doubtful) else "unknown", list(members)


def places_in_time(members: Sequence[str]) -> dict[str, int]:
    """The members in their order as periods, each with its place. A day that is left out leaves a place empty."""
    numbers = [key for key in map(typed_key, members) if isinstance(key, int)]
    if members and len(numbers) == len(members):
        ordered = _around_the_turn(sorted(numbers), "week")
        counts = dict(
            zip(map(str, ordered), ordered if ordered == sorted(numbers) else range(len(ordered)), strict=True)
        )
    elif (dates := iso_dates(members)) and len(members[0]) == 10:
        counts = {member: dates[member].toordinal() for member in sorted(dates)}
        counts = counts if len({day.day for day in dates.values()}) > 1 else {one: k for k, one in enumerate(counts)}
    elif members and all(re.fullmatch(r"-?\d+(\.\d+)?", member) for member in members):
        counts = {member: round(float(member) * 10_000) for member in sorted(members, key=float)}
    else:
        return {member: k for k, member in enumerate(members and _in_time_order(members, True) or members)}
    first, step = min(counts.values()), min((b - a for a, b in pairwise(counts.values())), default=1) or 1
    places = {member: round((count - first) / step) for member, count in counts.items()}
    return places if len(set(places.values())) == len(places) else {one: k for k, one in enumerate(counts)}


def _look_like_ids(numbers: list[int]) -> bool:
    """They are large and unevenly spaced, and neither times of day, dates without dashes nor seconds since 1970."""
    are_large = all(2400 < number < 10**9 and not re.fullmatch(r"2\d(\d\d){1,3}", str(number)) for number in numbers)
    are_round = all(number % 5 == 0 for number in numbers)
    return are_large and not are_round and len({b - a for a, b in pairwise(numbers)}) > 1


def _around_the_turn(numbers: list[int], noun: str) -> list[int]:
    """Weeks 1, 2, 51 and 52 begin with week 51."""
    gaps = [at for at, (a, b) in enumerate(pairwise(numbers), 1) if b - a > 1]
    ends = _CYCLES.get(noun.removesuffix("s"), ())
    if len(gaps) == 1 and numbers[0] in (0, 1) and numbers[-1] in ends and 2 * len(numbers) <= numbers[-1]:
        return numbers[gaps[0] :] + numbers[: gaps[0]]
    return numbers


def _in_time_order(members: Sequence[str], is_period: bool) -> list[str] | None:
    if dates := iso_dates(members):
        return sorted(dates, key=dates.__getitem__)
    if all(map(_SORTS_AS_TEXT.fullmatch, members)):
        return sorted(members)
    if all(re.fullmatch(r"[0-2]?\d:[0-5]\d(:00)?", member) for member in members):
        return _in_a_cycle(members, [60 * int(one.split(":")[0]) + int(one.split(":")[1]) for one in members])
    for calendar in map(str.split, _CALENDARS):
        places = [[at for at, word in enumerate(calendar) if word.startswith(one.lower())] for one in members]
        # Fewer could well be people's names or initials.
        is_enough = is_period or (len(members) > 3 and min(map(len, members)) > 1)
        if is_enough and all(len(own) == 1 for own in places):
            return _in_a_cycle(members, [own[0] for own in places])
    counted = [found for one in members if (found := re.fullmatch(r"(\D*)(\d{1,9})", one))]
    prefixes = {found[1] for found in counted}
    if len(counted) == len(members) and len(prefixes) == 1 and (is_period or names_periods(counted[0][1])):
        order = _around_the_turn(sorted(int(found[2]) for found in counted), _noun(counted[0][1]))
        return [found[0] for found in sorted(counted, key=lambda found: order.index(int(found[2])))]
    return None


def _in_a_cycle(members: Sequence[str], places: list[int]) -> list[str]:
    """Members that go round once keep their order, as a week from Saturday to Friday does, unless sorted as text."""
    if sum(a > b for a, b in pairwise([*places, places[0]])) == 1 and list(members) != sorted(members):
        return list(members)
    return [member for _, member in sorted(zip(places, members, strict=True))]
