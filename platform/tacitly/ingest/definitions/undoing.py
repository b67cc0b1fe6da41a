"""Taking back what one definition changed, while what later ones changed stays."""

from typing import Any, cast

from tacitly.errors import InputError
from tacitly.families.spec import Spec

_SETS = {"rules", "added", "features", "categorical", "context", "curved", "keep", "know", "statements", "per"}
"""The lists whose entries stand each for itself."""


def undone(number: int, before: Spec, after: Spec, now: Spec) -> Spec:
    """`after` is the definition `number`, and `before` the one that it replaced."""
    old, new, spec = (cast(dict[str, Any], dict(one)) for one in (before, after, now))
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) in (new.get(key), spec.get(key)):
            continue
        if spec.get(key) == new.get(key):
            spec[key] = old.get(key)
        elif key in _SETS:
            spec[key] = _without_change(*(one.get(key, []) for one in (old, new, spec)))
        else:
            raise InputError(
                f"Definition {number} changed the problem's {key!r}, and a later one changed that again. "
                "Undo the later one first."
            )
    spec = {key: value for key, value in spec.items() if value is not None}
    if _filled(spec) == _filled(dict(now)):
        raise InputError(f"What definition {number} changed is undone already.")
    return cast(Spec, spec)


def _without_change(before: list[str], after: list[str], now: list[str]) -> list[str]:
    staying = [entry for entry in now if entry in before or entry not in after]
    return staying + [entry for entry in before if entry not in after and entry not in now]


def _filled(spec: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in spec.items() if value != []}
