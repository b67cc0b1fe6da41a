"""The keywords of the use cases, which are those of the public methods too."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TypedDict

from tacitly.decision import Decision, Json
from tacitly.errors import InputError, refuse_unknown
from tacitly.ingest.reading import Reading
from tacitly.ingest.sql.url import DatabaseUrl
from tacitly.options import every_option

File = Any
"""A path or an open file; for a table, also a DataFrame."""
_NO_SOURCE = "There is nothing to load. Give a file or a DataFrame, or a database with --from URL."


class ReadingOptions(TypedDict, total=False):
    """How a file is written, where the file itself leaves that open."""

    map: dict[str, str] | None
    encoding: str | None
    decimal: str | None
    dates: str | None
    timezone: str | None
    sheet: str | None


class CaseOptions(ReadingOptions, total=False):
    prices: File


class LoadOptions(CaseOptions, total=False):
    """The flags of `tacitly ingest`."""

    skip_bad: bool
    keep_broken: bool
    replace: bool
    dry_run: bool
    tolerance: float
    truth: File


class CreateOptions(ReadingOptions, total=False):
    """The flags of `tacitly create`."""

    network: File
    nodes: File
    turns: bool | None
    ends: str | None
    drop_zones: bool | None
    instance: File
    distances: File
    depot: str | None
    model: File
    data: File
    include: File
    terms: bool | None
    bind: str | list[str] | None
    period: str | None
    per: str | list[str] | None
    history: bool | None
    options: dict[Json, Json] | list[Json] | None
    max_quantity: float | None
    rounding: float | None
    features: str | list[str] | None
    categorical: str | list[str] | None
    context: str | list[str] | None
    curved: str | list[str] | None
    personal: bool | None
    keep: str | list[str] | None
    know: str | list[str] | None
    rule: str | list[str] | None


class ReviseOptions(CreateOptions, total=False):
    """The flags of `tacitly revise`."""

    drop_rule: str | list[str] | None
    drop_per: str | list[str] | None
    undo: int | None
    skip_bad: bool
    keep_broken: bool
    dry_run: bool
    tolerance: float


class _ReplayOptions(TypedDict, total=False):
    learner: str
    solver: str
    time_limit: float
    holdout: float
    guess: dict[str, float]
    expert: str | None
    since: datetime | str | None
    until: datetime | str | None


class RunOptions(_ReplayOptions, total=False):
    """The flags of `tacitly learn`. `options` is --set."""

    options: dict[str, Json]
    know: str | list[str]


class LearnOptions(CreateOptions, _ReplayOptions, total=False):
    """The flags of `create`, `ingest` and `learn` together."""

    prices: File
    tolerance: float
    keep_broken: bool


DEFINITION = [*every_option(), "drop_rule", "drop_per"]
"""The options that make a `Definition`."""


def reading_from(given: Mapping[str, Any], allowed: type) -> Reading:
    """Refuses a keyword that `allowed`, one of the classes here, does not list."""
    # A family's options need not be in these classes, which serve the user's type checker.
    known = [*allowed.__annotations__, *(every_option() if "features" in allowed.__annotations__ else ())]
    refuse_unknown("option", given, dict.fromkeys(known))
    return Reading(dict(given.get("map") or {}), **among(given, ("encoding", "decimal", "dates", "timezone", "sheet")))


def among(given: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def files_or_database(files: Sequence[object], url: str | None) -> list[object]:
    """Only the command and the library call this. Neither the pages nor the service may name a database."""
    if bool(files) == (url is not None):
        raise InputError("Give files or a database, and not both." if files else _NO_SOURCE)
    return list(files) if url is None else [DatabaseUrl(url)]


def sources_from(given: object) -> list[object]:
    """A path, DataFrame, dictionary of tables or Decision, or a list of any of them."""
    if isinstance(given, dict) and not isinstance(given.get("params"), dict):
        return [given]
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if entries and all(isinstance(entry, Decision | dict) for entry in entries):
        return [entries]
    return [[entry] if isinstance(entry, Decision) else entry for entry in entries]
