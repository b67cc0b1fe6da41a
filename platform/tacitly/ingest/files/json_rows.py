"""JSON and JSON Lines as a table whose columns are the objects' keys."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import orjson

from tacitly.decision import Json, Params
from tacitly.errors import InputError, listing, shortened
from tacitly.ingest.files.source import Source
from tacitly.ingest.table import MOST_NAMED, Table

MOST_NESTING = 32
_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*"')


@dataclass
class Unreadable:
    """It stands in for a row's cells, so that one bad line rejects one decision."""

    reason: str
    text: str


def parse(text: str) -> Json:
    try:
        value = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if word := re.search(r"NaN|-?Infinity", _STRINGS.sub("", text)):
            raise InputError(f"The JSON holds {word[0]}. Give a finite number.") from None
        where = f"line {error.lineno}, column {error.colno}" if error.lineno > 1 else f"column {error.colno}"
        raise InputError(f"The JSON is not valid at {where}: {error.msg}. Correct it.") from None
    if text.count("[") + text.count("{") > MOST_NESTING:
        level = [value]
        for _ in range(MOST_NESTING):
            level = [inner for outer in level for inner in _children(outer) if isinstance(inner, dict | list)]
        if level:
            raise InputError(f"The JSON nests deeper than the limit of {MOST_NESTING} levels. Flatten it.")
    return value


def _children(value: Json) -> Json:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()


def _object(value: Json) -> Params | Unreadable:
    if isinstance(value, dict):
        return value
    return Unreadable(f"This is {shortened(str(value), 40)!r}. Give one JSON object for each row.", str(value))


def _rows_in(document: Params, source: Source) -> list[Json]:
    """An object is one row, unless it only wraps a list of them."""
    lists = [key for key, part in document.items() if isinstance(part, list) and part and isinstance(part[0], dict)]
    if len(lists) != 1 or "chosen" in document or "params" in document:
        return [document]
    if beside := [repr(key) for key in document if key not in lists]:
        source.reading.not_read(source.name, f"{listing(beside, MOST_NAMED)}. The rows are those of {lists[0]!r}.")
    return document[lists[0]]


def _objects(source: Source) -> Iterator[tuple[int, Params | Unreadable]]:
    with source.open() as file:
        lines = (line.strip() for line in file if line.strip())
        first, more = next(lines), next(lines, None)
    spans_lines = first.startswith("{") and not first.endswith("}") and (first.endswith("[") or (more or "")[:1] != "{")
    if first.startswith("[") or more is None or spans_lines:
        try:
            document = parse(source.text())
        except InputError as error:
            raise InputError(f"{source.name}{', line 1' if more is None else ''}: {error}") from None
        if isinstance(document, dict):
            document = _rows_in(document, source)
        yield from enumerate(map(_object, document), 1)
        return
    with source.open() as file:
        for number, line in enumerate(file, 1):
            if line.strip():
                try:
                    yield number, _object(parse(line))
                except InputError as error:
                    yield number, Unreadable(str(error), shortened(line.strip(), 2000))


def rows(name: str, objects: Callable[[], Iterable[tuple[int, Params | Unreadable]]]) -> Iterator[tuple[int, Json]]:
    keys: dict[str, None] = {}
    fault = "there is no object in it. Give one JSON object for each row."
    for number, entry in objects():
        if isinstance(entry, dict):
            keys |= dict.fromkeys(entry)
        else:
            fault = f"line {number}: {entry.reason}"
    if not keys:
        raise InputError(f"{name}, {fault}")
    yield 0, list(keys)
    for number, entry in objects():
        if isinstance(entry, dict):
            yield number, ["" if value is None else value for value in map(entry.get, keys)]
        else:
            yield number, entry


def from_json(source: Source) -> Table:
    return Table(source.name, partial(rows, source.name, partial(_objects, source)))


def from_document(name: str, document: Json) -> Table:
    """One object or a list of them, already parsed. Unlike a file, it is never taken for another format."""
    objects = list(enumerate(map(_object, document if isinstance(document, list) else [document]), 1))
    return Table(name, partial(rows, name, lambda: objects), length=len(objects))
