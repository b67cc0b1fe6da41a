"""What JSON loses of a decision given in Python: tuples, and keys that are not text.

A decision is stored as plain JSON, with a note of these types among its parameters. The user's code gets them back.
"""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any, TypeVar

import orjson

from tacitly.decision import Json, Params
from tacitly.errors import InputError, shortened
from tacitly.families.shapes import TYPES, plain
from tacitly.families.user.names import index_of, index_text

T = TypeVar("T")


def noted(params: Params, chosen: Json = None) -> tuple[Params, Json]:
    """Returns both as JSON. A decision that has its note already keeps it."""
    params, chosen = restored(params, chosen)
    stored = plain(params, "params"), plain(chosen, "chosen")
    if any(notes := [_note(params), _note(chosen)]):
        # As one text, so that nothing takes its parts for parameters.
        stored[0][TYPES] = orjson.dumps(notes).decode()
    return stored


def restored(params: Params, chosen: Json = None) -> tuple[Params, Json]:
    """Returns both as they were given."""
    if TYPES not in params:
        return params, chosen
    try:
        of_params, of_chosen = orjson.loads(params[TYPES])
        return _typed(without_note(params), of_params), _typed(chosen, of_chosen)
    except (ValueError, TypeError, AttributeError, KeyError):
        raise InputError(
            f"The parameter {TYPES} is {shortened(str(params[TYPES]))!r}. Leave it as exported, or out."
        ) from None


def without_note(params: Params) -> Params:
    return {name: value for name, value in params.items() if name != TYPES}


def first_that_works(first: Callable[[], T], second: Callable[[], T]) -> T:
    """Tries two spellings of one decision, since the user's code may expect either. It raises the first one's fault."""
    try:
        return first()
    except InputError as error:
        try:
            return second()
        except InputError:
            raise error from None


def _note(entry: Any) -> Json:
    """`keys` has the keys that `index_of` would not make of their text. `each` or `parts` has the entries' notes."""
    note: Params = {}
    if isinstance(entry, dict):
        parts = {index_text(key): _note(part) for key, part in entry.items()}
        if not all(isinstance(key, str) for key in entry):
            odd = (key for key in entry if _written(key) != _written(index_of(index_text(key))))
            note["keys"] = {index_text(key): _written(key) for key in odd}
    elif isinstance(entry, list | tuple):
        parts = {str(at): _note(part) for at, part in enumerate(entry)}
        note |= {"tuple": True} if isinstance(entry, tuple) else {}
    else:
        return None
    if first := next(filter(None, parts.values()), None):
        alike = all(part == first for part in parts.values())
        note |= {"each": first} if alike else {"parts": {name: part for name, part in parts.items() if part}}
    return note or None


def _typed(entry: Json, note: Json) -> Any:
    if not note:
        return entry

    def key(name: Any) -> Any:
        if "keys" not in note or not isinstance(name, str):
            return name
        return _read(note["keys"][name]) if name in note["keys"] else index_of(name)

    def part(name: Any, value: Json) -> Any:
        return _typed(value, note.get("each") or note.get("parts", {}).get(str(name)))

    if isinstance(entry, dict):
        return {key(name): part(name, value) for name, value in entry.items()}
    if isinstance(entry, list):
        return (tuple if "tuple" in note else list)(part(at, value) for at, value in enumerate(entry))
    return entry


def _written(key: Any) -> Json:
    """Any other kind of key stays text."""
    if isinstance(key, tuple):
        return list(map(_written, key))
    if isinstance(key, date):
        return {"time" if isinstance(key, datetime) else "date": key.isoformat()}
    if getattr(getattr(key, "dtype", None), "kind", "") in ("b", "i", "u", "f"):
        key = key.item()
    return key if key is None or (isinstance(key, int | float) and abs(key) < 2**63) else str(key)


def _read(key: Json) -> Any:
    if isinstance(key, dict):
        return date.fromisoformat(key["date"]) if "date" in key else datetime.fromisoformat(key["time"])
    return tuple(map(_read, key)) if isinstance(key, list) else key
