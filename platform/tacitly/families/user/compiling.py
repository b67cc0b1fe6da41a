"""From what build() returns to an `Instance`, whichever library made it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tacitly.decision import Json
from tacitly.errors import InputError, ModelFault, listing, unknown
from tacitly.families.adapters import adapter_for, library_of
from tacitly.families.adapters.base import Polynomials
from tacitly.families.adapters.columns import UNNAMED, listed, named_columns
from tacitly.families.adapters.naming import Naming, words_among
from tacitly.families.user.instance import LIST_THEM, NO_VARIABLE, Instance, from_objective
from tacitly.families.user.names import canonical, faithful, index_text, variable_of
from tacitly.oracles.quadratic import curvature
from tacitly.vectors import Vector, first_true

_KEYS = ("model", "features", "variables")
_NO_NAME = ("", "None", "null")
"""What a dump of all variables makes of a missing name."""


def model_in(built: object) -> Any:
    """The library's own model in what build() has returned."""
    model = built
    if isinstance(built, Mapping):
        if strays := [key for key in built if key not in _KEYS]:
            raise ModelFault(str(unknown("key", str(strays[0]), _KEYS)))
        model = built.get("model")
    if library_of(model) is None:
        library = "model_builder" if "model_builder" in type(model).__module__ else type(model).__module__
        what = (
            ('no "model"' if built else "None")
            if model is None
            else f"a {library.partition('.')[0]} {type(model).__name__}"
        )
        raise ModelFault(
            f"build() returned {what.replace('builtins ', '')}. Return a model of Pyomo, PuLP, MathOpt, pywraplp, "
            'CP-SAT, gurobipy, docplex.mp or linopy, by itself or as {"model": m, "features": {…}}.'
        )
    return model


def _texts(value: Json) -> Iterator[str]:
    """All keys and values that are text. It does not count as the model's reading them."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for entry in dict.items(value) if isinstance(value, dict) else value:
            yield from _texts(entry)


class Compilation:
    def __init__(self, built: Any, naming: Naming, params: Json, tabled: Collection[str] = ()) -> None:
        """`tabled` are the names that bindings give keys."""
        self.adapter = adapter = adapter_for(model_in(built))
        parts = built if isinstance(built, Mapping) else {}
        adapter.read()
        adapter.keep_names(naming.writes)
        adapter.restore_names(chain(naming.names, naming.texts, _texts(params)))
        self.features = adapter.features() if parts.get("features") is None else _features(parts["features"])
        variables = parts.get("variables") or {}
        mentioned = [(f'{name} in "variables"', one) for name, _, one in listed(variables)]
        adapter.include([*_placed(self.features or {}), *mentioned])
        words = naming.words | words_among(_texts(params)) if naming != Naming() else {}
        columns, self.shared = named_columns(adapter, variables, naming, words, tabled)
        program = adapter.program()
        named = [j for j, one in enumerate(columns) if one.name]
        self.order = np.concatenate([named, np.setdiff1d(np.arange(len(program.lower)), named)]).astype(np.int64)
        """The adapter's column for each of the program's, in which those with names come first."""
        self.columns = [columns[j] for j in named]
        self._unnamed = [j for j, own in enumerate(adapter.names()) if not own and not columns[j].name]
        self._lists_variables = bool(variables)
        self.variables = [variable_of(columns[j].entry) if j < len(columns) else UNNAMED for j in self.order]
        self._is_in_order = bool((np.diff(self.order) == 1).all())
        names = (*(str(one.name) for one in self.columns), *(f"unnamed {j}" for j in self.order[len(named) :]))
        self.program = replace(program if self._is_in_order else program.reordered(self.order), columns=names)

    def instance(self, by_terms: bool) -> Instance:
        instance = self._named(self._with_objective(by_terms))
        if self.adapter.variables and not self.columns:
            raise ModelFault(f"No variable has a name of its own, so no log can name any. {LIST_THEM}")
        return instance

    def with_features(self, features: dict[str, Any]) -> Instance:
        return self._named(self._of(tuple(features), self._polynomials(_placed(features))))

    def _named(self, instance: Instance) -> Instance:
        names, entries = self.program.columns[: len(self.columns)], tuple(one.entry for one in self.columns)
        place = np.argsort(self.order).tolist()
        aliases = {name: place[j] for j in self._unnamed for name in (self.adapter.made_up.get(j, ""), *_NO_NAME)}
        aliases |= {canonical(one.in_library): j for j, one in enumerate(self.columns) if one.in_library}
        return replace(
            instance,
            labels=tuple(name if name != entry else faithful(name) for name, entry in zip(names, entries, strict=True)),
            entries=None if entries == self.program.columns else entries,
            aliases=aliases,
            notices=tuple(self._notices()),
        )

    def _notices(self) -> Iterator[str]:
        if self.shared:
            yield f"Several variables are called {listing(self.shared, 3)}, so no log can name them. {LIST_THEM}"
        builder = self.adapter.builder
        free = {j for j in self._unnamed if builder.lower[j] != builder.upper[j]} - self.adapter.generated
        if free and not self._lists_variables:
            yield f"Some variables have no name, so they count as unlogged, and recommendations leave them out. {LIST_THEM}"
        if kept := self.program.global_constraints:
            kinds = dict.fromkeys(name.partition(" ")[0] for name in kept.names)
            yield f"CP-SAT solves this model whatever --solver says, since it has constraints of the kind {listing(kinds)}."

    def _polynomials(self, expressions: list[tuple[str, Any]]) -> Polynomials:
        matrix, constants, squares = self.adapter.polynomials(expressions, len(self.order))
        if self._is_in_order:
            return matrix, constants, squares
        return matrix[:, self.order], constants, {k: one[self.order][:, self.order] for k, one in squares.items()}

    def _with_objective(self, by_terms: bool) -> Instance:
        adapter = self.adapter
        if self.features is not None:
            if by_terms:
                own = "m.features" if adapter.features() else "its features"
                raise ModelFault(f"It names {own}, so --terms does not apply. Use `tacitly revise --no-terms`.")
            features = self._polynomials(_placed(self.features))
            instance = self._of(tuple(self.features), features)
            return instance if adapter.features() else replace(instance, start=self._own_weights(features))
        adapter.check_objective()
        objective = self._polynomials(
            [(adapter.objective_place, 0 if adapter.objective is None else adapter.objective)]
        )
        if not by_terms and (measures := adapter.measures() or self._summands(adapter.expressions(), objective)):
            return self._with_measures(measures, objective)
        if adapter.objective is None or adapter.sense is None:
            raise ModelFault('The model has no objective. Give it one, or return {"model": m, "features": {…}}.')
        costs = objective[0].toarray()[0]
        if not (by_terms or objective[2] or costs[len(self.columns) :].any()):
            return from_objective(self.program, costs, adapter.sense)
        if (own_terms := adapter.terms()) == {}:
            raise InputError(NO_VARIABLE)
        names, terms = (
            (tuple(own_terms), self._polynomials(_placed(own_terms))) if own_terms else self._terms(objective)
        )
        if not names:
            raise InputError(NO_VARIABLE)
        instance = self._of(names, terms)
        if (k := first_true(np.equal(instance.bends, 1 if adapter.sense == "max" else -1))) is not None:
            raise ModelFault(
                f"The term {names[k]!r} bends the wrong way for a {adapter.sense}imisation, so the model is not convex. "
                "Linearise it, or supply your own oracle."
            )
        return replace(instance, multipliers=len(names))

    def _own_weights(self, features: Polynomials) -> Vector | None:
        """The weights under which the features add up to the model's own objective, if just one set does."""
        if self.adapter.objective is None or features[2]:
            return None
        try:
            self.adapter.check_objective()
            costs, _, squares = self._polynomials([(self.adapter.objective_place, self.adapter.objective)])
        except InputError:
            return None
        products, target = (features[0] @ features[0].T).toarray(), costs.toarray()[0]
        weights, _, rank, _ = np.linalg.lstsq(products, features[0] @ target)
        fits = np.allclose(weights @ features[0], target, 1e-6, 1e-9 * np.abs(target).max())
        has_all = np.abs(weights).min() > 1e-9 * np.abs(weights).max()
        return weights if fits and has_all and rank == len(weights) and not squares else None

    def _terms(self, objective: Polynomials) -> tuple[tuple[str, ...], Polynomials]:
        """One term for each variable's name. Those that the objective multiplies with each other share one."""
        width, names = len(self.order), list(dict.fromkeys(self.variables))
        costs, square = objective[0].toarray()[0], objective[2].get(0, sparse.csr_array((width, width)))
        name_of = np.array([*map({name: k for k, name in enumerate(names)}.__getitem__, self.variables)], int)
        first, second = square.nonzero()
        links = sparse.csr_array((np.ones(len(first)), (name_of[first], name_of[second])), shape=(len(names),) * 2)
        group = connected_components(links, directed=False)[1][name_of]
        priced = list(dict.fromkeys(group[np.union1d(np.flatnonzero(costs), first)].tolist()))
        members = [group == one for one in priced]
        labels = tuple("*".join(names[k] for k in np.unique(name_of[own])) for own in members)
        squares = {k: sparse.csr_array(square * own) for k, own in enumerate(members) if own[first].any()}
        return labels, (sparse.csr_array(np.reshape(members, (-1, width)) * costs), np.zeros(len(labels)), squares)

    def _summands(self, expressions: dict[str, Any], objective: Polynomials) -> dict[str, Any]:
        """Those of the expressions that the objective adds up."""
        if not expressions or self.adapter.objective is None:
            return {}
        with_all = self._with_measures(expressions, objective)
        factors = {} if with_all.start is None else dict(zip(with_all.features, with_all.start, strict=True))
        return {name: one for name, one in expressions.items() if factors.get(name)}

    def _with_measures(self, measures: dict[str, Any], objective: Polynomials) -> Instance:
        """The named expressions are features. So is each term of the objective that they do not account for."""
        own, (labels, terms) = self._polynomials(_placed(measures)), self._terms(objective)
        matrix = sparse.vstack([own[0], terms[0]], format="csr")
        squares = own[2] | {len(measures) + k: square for k, square in terms[2].items()}
        rows = _as_rows(
            (sparse.vstack([matrix, objective[0]], format="csr"), np.zeros(0), squares), objective[2].get(0)
        )
        kept = list(range(len(rows) - 1))
        for k in kept[len(measures) :]:
            if _combination(rows[[one for one in kept if one != k]], rows[-1]) is not None:
                kept.remove(k)
        start = _combination(rows[kept], rows[-1]) if labels else None
        if start is not None and not np.allclose(start[len(measures) :], 1):
            # The expressions are no parts of the objective, though algebra can swap them for terms, as nutrients for foods.
            kept, start = list(range(len(rows) - 1)), np.repeat([0.0, 1.0], [len(measures), len(labels)])
        names = [*measures, *(f"{label} in the objective" if label in measures else label for label in labels)]
        constants = np.append(own[1], terms[1])
        chosen = matrix[kept], constants[kept], {at: squares[k] for at, k in enumerate(kept) if k in squares}
        return replace(self._of(tuple(names[k] for k in kept), chosen), start=start)

    def _of(self, names: tuple[str, ...], features: Polynomials) -> Instance:
        (matrix, offsets, squares), program, bends = features, self.program, np.zeros(len(names))
        for k, square in squares.items():
            place = f"The feature {names[k]!r}"
            if (bend := curvature(square)) is None:
                raise ModelFault(f"{place} is neither convex nor concave. Linearise it, or supply your own oracle.")
            if (whole := program.integer & (program.lower != program.upper)).any():
                raise ModelFault(
                    f"{place} is quadratic, and {program.columns[whole.argmax()]} is an integer. Quadratic features "
                    "need a continuous model: linearise it, or supply your own oracle."
                )
            bends[k] = bend
        return Instance(program, names, matrix, None, self.adapter.sense, offsets=offsets, squares=squares, bends=bends)


def _features(given: Any) -> dict[str, Any]:
    if not hasattr(given, "items"):
        raise ModelFault(f'"features" is a {type(given).__name__}. Make it a dictionary of names and expressions.')
    if not len(given):
        raise InputError('"features" has no names. Check the parameters that it is made from.')
    return {index_text(name): expression for name, expression in given.items()}


def _placed(features: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(f"The feature {name!r}", expression) for name, expression in features.items()]


def _as_rows(polynomials: Polynomials, last_square: sparse.csr_array | None) -> Vector:
    """Each polynomial as one row of its linear and its quadratic coefficients."""
    matrix, _, squares = polynomials
    count, width = matrix.shape
    squares = squares | ({} if last_square is None else {count - 1: last_square})
    if not squares:
        return matrix.toarray()
    at = sum(map(abs, squares.values()), sparse.csr_array((width, width))).nonzero()
    return np.hstack(
        [matrix.toarray(), [squares[k][at] if k in squares else np.zeros(len(at[0])) for k in range(count)]]
    )


def _combination(rows: Vector, target: Vector) -> Vector | None:
    """The factors under which the rows add up to the target, or None if there are none. It uses as few as it can."""

    def fitted(used: list[int]) -> Vector | None:
        factors = np.zeros(len(rows))
        factors[used] = np.linalg.lstsq(rows[used].T, target)[0]
        return factors if np.allclose(factors @ rows, target, 1e-9, 1e-9 * np.abs(target).max()) else None

    used = list(range(len(rows)))
    if fitted(used) is None:
        return None
    for k in range(len(rows)):
        if fitted(fewer := [one for one in used if one != k]) is not None:
            used = fewer
    return fitted(used)
