"""Sorting a call's keyword arguments and sources into what the layers below take."""

from typing import Any

from tacitly.decision import Decision
from tacitly.errors import unknown
from tacitly.ingest.reading import Reading

_FORMAT = ("encoding", "decimal", "dates", "timezone", "sheet")


def taken(options: dict[str, Any], names: Any) -> dict[str, Any]:
    return {name: options.pop(name) for name in list(options) if name in names}


def reading_from(options: dict[str, Any], only: bool = True) -> Reading:
    """Takes `map` and the format options out of `options`. With `only`, nothing else may be left."""
    reading = Reading(dict(options.pop("map", None) or {}), **taken(options, _FORMAT))
    for name in options if only else ():
        raise unknown("option", name, ["map", *_FORMAT])
    return reading


def sources_from(given: Any) -> list[Any]:
    """A path, DataFrame or Decision, or a list of any of them."""
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if entries and all(isinstance(entry, Decision | dict) for entry in entries):
        return [entries]
    return [[entry] if isinstance(entry, Decision) else entry for entry in entries]
