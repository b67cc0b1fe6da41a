"""Kept columns, and moving a stored decision from one definition to another."""

from collections.abc import Iterable
from dataclasses import replace

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError
from tacitly.families import shapes
from tacitly.families.base import Family

_BLANK = "(blank)"


def _lacking(name: str) -> InputError:
    return InputError(
        f"The log has not stored {name!r}. Use `tacitly revise --keep {name}`, load the files again, and then revise."
    )


def _by_element(value: Json, elements: Iterable[str]) -> Params:
    values = {element: value.get(element) if isinstance(value, dict) else value for element in elements}
    return {element: _BLANK if one is None else one for element, one in values.items()}


def _recast(value: Json, as_category: bool) -> Json:
    """A file's 2 is the category "2", not "2.0"."""
    if isinstance(value, dict):
        return {element: _recast(one, as_category) for element, one in value.items()}
    if as_category and isinstance(value, int | float):
        return str(int(value)) if value == int(value) else str(value)
    return float(value) if not as_category and shapes.is_numeral(value) else value


def _single(value: Json) -> Json:
    """The one value that a decision's rows give, blanks apart; None if they give several, or none."""
    filled = {one for one in value.values() if one is not None} if isinstance(value, dict) else {value}
    return filled.pop() if len(filled) == 1 else None


def restated(decision: Decision, earlier: Family, later: Family) -> Decision:
    """As `later` would have read it from its file. Columns that it no longer uses are kept."""
    params = {name: value for name, value in decision.params.items() if name != "context" or not earlier.context}
    used = earlier.column_values(params) | earlier.context_of(decision.params)
    at_hand = earlier.kept_values(decision) | used
    for name in (
        {*later.columns_in_log, *later.context} - at_hand.keys() - (params.keys() if later.free_form else set())
    ):
        raise _lacking(name)
    for name in set(earlier.spec.get("categorical", ())) ^ set(later.spec.get("categorical", ())):
        if name in at_hand:
            at_hand[name] = _recast(at_hand[name], name in later.spec.get("categorical", ()))
    elements = earlier.elements(params)
    columns = {name: _by_element(at_hand[name], elements) for name in later.columns_in_log}
    params, unused = later.with_columns(params, columns, decision.kept or {})
    context = {name: _single(params.get(name, at_hand.get(name))) for name in later.context}
    for name, value in context.items():
        if value is None:
            raise InputError(f"The context {name!r} is empty, or differs between the decision's rows. Correct it.")
    if not context.keys() <= params.keys():
        params["context"] = context
    dropped = {name: value for name, value in used.items() if name not in {*columns, *context, *params}}
    return replace(decision, params=params, kept={**(decision.kept or {}), **dropped, **unused} or None)
