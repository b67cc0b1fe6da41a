"""Checks on parameters that arrive as JSON or from Python, with the path of what is wrong."""

import math
import re
from collections import Counter
from numbers import Real

from tacitly.decision import Json, Params
from tacitly.errors import InputError, listing, shortened
from tacitly.families.user.names import canonical, flattened, index_text

TYPES = "__types__"
"""The parameter in which `user/python_types.py` notes the types that JSON lacks."""
MODEL = "__model__"
"""The parameter in which a decision keeps an LP or MPS model of its own."""


def is_numeral(value: Json) -> bool:
    """A number that is written as text."""
    return isinstance(value, str) and bool(re.fullmatch(r"-?\d+(\.\d+)?", value))


def number(value: Json, place: str, least: float = -math.inf) -> float:
    if type(value) is float and value >= least and abs(value) < 1e100:
        return value
    kind = type(value).__name__
    # NumPy counts a timedelta among its numbers, in whatever unit it happens to have.
    if not (is_numeral(value) or isinstance(value, Real) or kind in ("bool", "Decimal")) or kind == "timedelta64":
        raise InputError(f"{place} is {value!r}. Give a number.")
    result = float(value)
    if not abs(result) < 1e100:
        raise InputError(f"{place} is {'NaN' if math.isnan(result) else result}. Give a finite number.")
    if result < least:
        raise InputError(f"{place} is {result:g}. Give a number of {least:g} or more.")
    return result


def is_pairs(value: Json) -> bool:
    """pandas reads a Parquet map as a list of pairs."""
    if not isinstance(value, list) or not value:
        return False
    pairs = all(isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str | int) for pair in value)
    return pairs and len(dict(value)) == len(value)


def mapping(value: Json, place: str) -> Params:
    if is_pairs(value):
        value = dict(value)
    if not isinstance(value, dict):
        raise InputError(f"{place} is {shortened(str(value))!r}. Give an object of names and values.")
    return {str(key): value[key] for key in sorted(value, key=str)}


def numbers(value: Json, place: str, least: float = -math.inf) -> dict[str, float]:
    """Names and numbers, sorted by name so that the order of a file's rows changes nothing."""
    if isinstance(value, dict) and {*map(type, value)} <= {str} and {*map(type, value.values())} <= {float}:
        plain = value.values()
        if math.hypot(*plain) < 1e99 and min(plain, default=least) >= least:
            return {name: value[name] for name in sorted(value)}
    return {name: number(entry, f"{place} of {name!r}", least) for name, entry in mapping(value, place).items()}


def value(entry: Json, place: str) -> float | str:
    return entry if isinstance(entry, str) else number(entry, place)


def ids(entries: Json, place: str) -> list[str]:
    if not isinstance(entries, list | tuple):
        raise InputError(f"{place} is {shortened(str(entries))!r}. Give a list of ids.")
    return list(map(str, entries))


def keys(params: Params, needed: set[str], optional: set[str]) -> None:
    if missing := needed - params.keys():
        raise InputError(f"The parameters lack {listing(sorted(missing))}. Add them.")
    if extra := params.keys() - needed - optional - {"context"}:
        raise InputError(
            f"The parameters have the unknown key {listing(sorted(extra))}. "
            f"Use only: {listing(sorted(needed | optional)) or 'none'}."
        )


def plain(entry: Json, place: str) -> Json:
    """Any JSON value. NumPy values become Python's, and a tuple as a key becomes "A,1"."""
    if getattr(getattr(entry, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(f"{place} is {shortened(str(entry))}. Give a number or text.")
    if hasattr(entry, "tolist"):
        entry = entry.tolist()
    if isinstance(entry, dict):
        names = list(map(index_text, entry))
        if len(set(names)) < len(names):
            raise InputError(
                f"Two keys of {place} are both written {Counter(names).most_common(1)[0][0]!r}. Rename one."
            )
        return {name: plain(v, f"{place}.{name}") for name, v in zip(names, entry.values(), strict=True)}
    if isinstance(entry, list | tuple):
        return [plain(part, f"{place}[{i}]") for i, part in enumerate(entry)]
    if entry is None or isinstance(entry, str) or (isinstance(entry, int) and abs(entry) < 2**63):
        return entry
    return number(entry, place)


def leaves(params: Params) -> dict[str, float | str]:
    """Each number and text inside, under a name such as demand[bolts,0]."""
    found: dict[str, float | str] = {}

    def visit(name: str, indices: tuple[str, ...], entry: Json) -> None:
        if isinstance(entry, dict | list):
            for key, part in entry.items() if isinstance(entry, dict) else enumerate(entry):
                visit(name, (*indices, str(key)), part)
        elif entry is not None:
            leaf = f"{name}[{','.join(indices)}]" if indices else name
            found[leaf] = entry if isinstance(entry, str) else float(entry)

    for name, entry in params.items():
        if name not in (TYPES, MODEL):
            visit(name, (), entry)
    return found


def flat_plan(chosen: Json) -> dict[str, float]:
    """A plan's values by their `canonical` names, however they were nested."""
    flat = {
        canonical(f"{name}[{index}]" if index else name): value
        for name, entry in mapping(plain(chosen, "chosen"), "chosen").items()
        for index, value in flattened(entry).items()
    }
    return numbers(flat, "The value")
