"""The terms of a Pyomo objective. An exported objective carries a copy of this file, so it imports only Pyomo."""

import re
from collections.abc import Iterator
from typing import Any

from pyomo.core import expr as pe
from pyomo.repn import generate_standard_repn


def _stem(name: str) -> str:
    return re.sub(r"\[[^\]]*\]", "", name)


def _summands(expression: Any, factor: Any) -> Iterator[tuple[Any, Any]]:
    """Yields each summand with its factor. A named Expression is not opened."""
    if isinstance(expression, pe.SumExpression):
        for part in expression.args:
            yield from _summands(part, factor)
    elif isinstance(expression, pe.NegationExpression):
        yield from _summands(expression.arg(0), -factor)
    elif isinstance(expression, pe.DivisionExpression) and _is_constant(expression.arg(1)):
        yield from _summands(expression.arg(0), factor / expression.arg(1))
    elif isinstance(expression, pe.ProductExpression) and any(map(_is_constant, expression.args)):
        constant, rest = sorted(expression.args, key=lambda part: not _is_constant(part))
        yield from _summands(rest, factor * constant)
    elif _is_named(expression) or not _is_constant(expression):
        # A named one stays even where it happens to be empty, so that every decision has the same terms.
        yield expression, factor


def _is_constant(expression: Any) -> bool:
    return next(iter(pe.identify_variables(expression, include_fixed=True)), None) is None


def _is_named(expression: Any) -> bool:
    return hasattr(expression, "parent_component") and bool(expression.is_named_expression_type())


def objective_terms(objective: Any) -> dict[str, Any]:
    """Its named Expressions, and for the rest one term for each variable name. Constants are left out."""
    summands, by_index = list(_summands(objective.expr, 1)), False
    # One Expression for the whole objective says nothing of its terms, unless its index names them.
    while summands and all(_is_named(part) for part, _ in summands):
        if len({_stem(part.name) for part, _ in summands}) > 1:
            break
        if by_index := len(summands) > 1 and all(isinstance(part.index(), str) for part, _ in summands):
            break
        summands = [inner for part, factor in summands for inner in _summands(part.expr, factor)]
    terms: dict[str, list[Any]] = {}
    for part, factor in summands:
        if _is_constant(part):
            continue
        if _is_named(part):
            terms.setdefault(part.name if by_index else _stem(part.name), []).append(factor * part)
        else:
            for name, piece in _by_variable(part):
                terms.setdefault(name, []).append(factor * piece)
    return {name: sum(parts) for name, parts in terms.items()}


def _by_variable(expression: Any) -> Iterator[tuple[str, Any]]:
    names = list(dict.fromkeys(_stem(one.name) for one in pe.identify_variables(expression, include_fixed=True)))
    if len(names) == 1 or (linear := generate_standard_repn(expression, quadratic=False)).nonlinear_expr is not None:
        yield "*".join(names), expression
        return
    for coefficient, variable in zip(linear.linear_coefs, linear.linear_vars, strict=True):
        yield _stem(variable.name), coefficient * variable
