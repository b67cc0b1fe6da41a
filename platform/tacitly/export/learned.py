"""What an exported objective does to the user's model. It runs from a copy in that file, where Tacitly may be absent."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tacitly.decision import Params
from tacitly.errors import InputError, TacitlyError, listing
from tacitly.export.history import Recall
from tacitly.export.writers import writer_for
from tacitly.export.writers.base import KeepsExpressions, Writer, check_sense
from tacitly.families import shapes
from tacitly.families.adapters.naming import Naming
from tacitly.families.case import price_ratios
from tacitly.families.features import features_of, in_context, is_departure, of_expert
from tacitly.families.history.departures import departures_of, with_departures
from tacitly.families.history.forecasts import previous_values
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.calendar import WEEKDAY, weekdays
from tacitly.families.rules.misses import near_misses
from tacitly.families.rules.syntax import parse_cost, parse_rule
from tacitly.families.user.bindings import parse, spelled_flat
from tacitly.families.user.compiling import Compilation, model_in
from tacitly.families.user.instance import Instance
from tacitly.families.user.members import by_member
from tacitly.families.user.names import canonical, gathered, index_text, split_name, variable_of

_PASS_ALL = "Pass all that build() returns, or pass terms=."


@dataclass(frozen=True)
class Features:
    """What a model offers to be weighed."""

    own: Mapping[str, float | None]
    """Each feature's weight in the model's own objective: its price, or 1 for a term. It is None for a named one."""
    prices: Mapping[str, float] | None = None
    """Those of the variables that can move, if the features are variables."""
    bounded: frozenset[str] = frozenset()
    """The named ones that cannot grow without end."""


@dataclass(frozen=True)
class Learned:
    sense: str
    weights: dict[str, float]
    rules: Sequence[str]
    added: Sequence[str]
    context: Sequence[str]
    prices: dict[str, float]
    by_terms: bool
    is_python: bool
    """Whether the weights were learned on a Python model, and not on an LP file or a built-in family."""
    new_factor: float
    """A price or a term that the log never had gets its own weight times this."""
    default_sign: float | None
    """The sign that was stated for all weights; 0 if they were stated to be free."""
    naming: tuple[Any, ...]
    bindings: Sequence[str]
    recall: dict[str, Any] | None = None
    """What it takes to read earlier plans, if the weights were learned with `--history`."""
    per: dict[str, Any] | None = None
    """The terms that have a weight for each member of some indices, with where those stand in each variable."""

    def add_to(
        self,
        built: Any,
        terms: Any,
        context: Params | None,
        params: Params | None,
        expert: str | None,
        history: Any = None,
        time: Any = None,
    ) -> None:
        try:
            writer = writer_for(model_in(built))
            parts = dict(built) if isinstance(built, Mapping) else {"model": built}
            if terms is not None:
                parts["features"] = terms
            case = {"params": params, "expert": expert, "time": time}
            self._write(writer, parts, self._context(context or {}, params or {}), case, history)
        except TacitlyError as error:
            raise ValueError(str(error)) from None

    def _write(self, writer: Writer, parts: Params, context: Params, case: Params, history: Any) -> None:
        params, expert = case["params"], case["expert"]
        writer.prepare()
        is_plain = not (self.recall or self.per)
        if is_plain and isinstance(writer, KeepsExpressions) and (kept := self._kept_expressions(writer, parts)):
            features, expressions = kept
            weights = self._weights(features, context, expert)
            if self.rules or self.added:
                compilation = self._compiled(parts | {"features": expressions}, params)
                whole = self._amended(writer, compilation.instance(by_terms=False), context, params)
                writer.amend(compilation, whole)
                expressions = expressions | writer.added_costs(whole)
            writer.set_objective(self.sense, [(weight, (expressions[name],)) for name, weight in weights.items()])
            return
        compilation = self._compiled(parts, params)
        own = self._instance(compilation)
        recalled = Recall(**self.recall).recalled(own, Naming(*self.naming), case, history) if self.recall else None
        departures, previous = (list(departures_of(recalled)), previous_values(recalled)) if recalled else ([], {})
        weights = self._weights(_features_of(own), context, expert, [one.name for one in departures])
        if params is None and not Naming(*self.naming).stems:
            self._refuse_unclear_keys(compilation, parts.get("variables") or {})
        whole = with_departures(self._amended(writer, own, context | previous, params), departures)
        whole = self._by_member(whole, weights) if self.per else whole
        writer.write(compilation, whole, self.sense, np.array([weights[name] for name in whole.features]))

    def _by_member(self, whole: Instance, weights: Mapping[str, float]) -> Instance:
        every = by_member(whole, self.per or {}, lambda name: True).features
        if new := [one.member for one in features_of(every) if one.member and one.name not in weights]:
            _warn(f"Never seen in the log: {listing(dict.fromkeys(new))}. Each gets the common weight.")
        return by_member(whole, self.per or {}, weights.__contains__)

    def _kept_expressions(self, writer: KeepsExpressions, parts: Params) -> tuple[Features, Params] | None:
        """None if the model must be compiled: for other names of its variables, or to see if a new feature is bounded."""
        if parts.get("variables"):
            return None
        if (given := writer.features() if parts.get("features") is None else parts["features"]) is not None:
            expressions = {index_text(name): expression for name, expression in given.items()}
            is_known = expressions.keys() <= self.weights.keys()
            return (Features(dict.fromkeys(expressions)), expressions) if is_known else None
        if self.by_terms and (terms := writer.terms(self.sense) if self.is_python else self._by_variable(writer)):
            return Features(dict.fromkeys(terms, 1.0)), terms
        if self.prices and (prices := writer.prices(self.sense)):
            return Features(prices, prices), writer.named_variables(prices)
        named = self._as_features(writer.named_variables(self.weights))
        return Features(dict.fromkeys(named)), named

    def _by_variable(self, writer: KeepsExpressions) -> Params:
        """The terms that an LP file has of this objective: it shows no named expression."""
        prices, terms = writer.prices(self.sense), Params()
        for name, variable in writer.named_variables(prices).items():
            terms.setdefault(variable_of(name), []).append(prices[name] * variable)
        return {name: sum(parts) for name, parts in terms.items()}

    def _flat(self, params: Params | None) -> Params:
        return spelled_flat(params or {}, map(parse, self.bindings))

    def _compiled(self, parts: Params, params: Params | None) -> Compilation:
        tabled = [binding.name for binding in map(parse, self.bindings) if binding.keys]
        keys: Any = gathered(self._flat(params))
        if params is None:
            # Only the log's own keys can then tell New York from two indices.
            keys = [split_name(name)[1] for name in (*self.weights, *self.prices, *self._names_in_formulas())]
        return Compilation(parts, Naming(*self.naming), keys, tabled)

    def _instance(self, compilation: Compilation) -> Instance:
        adapter = compilation.adapter
        if compilation.features is not None:
            return compilation.instance(by_terms=False)
        if (adapter.sense and (self.by_terms or self.prices)) or (self.is_python and adapter.measures()):
            check_sense(adapter.sense, self.sense)
            return compilation.instance(self.by_terms)
        columns = zip(compilation.columns, compilation.order, strict=False)
        named = {str(one.name): adapter.variables[j] for one, j in columns if one.name in self.weights}
        return compilation.with_features(self._as_features(named))

    def _as_features(self, variables: Params) -> Params:
        """Where a model offers no features, they are its variables of those names."""
        if self.by_terms:
            raise InputError("The model has no objective, and the weights are multipliers of its terms. Leave it in.")
        self._refuse_strangers(variables)
        if self.is_python and not self.prices:
            found = {*map(variable_of, variables), *map(variable_of, self.added)}
            wanted = (variable_of(feature.base) for feature in features_of(list(self.weights)))
            if missing := [name for name in dict.fromkeys(wanted) if name not in found and not is_departure(name)]:
                raise InputError(f"The model lacks the features {listing(missing, 5)}. {_PASS_ALL}")
        return variables

    def _refuse_strangers(self, names: Mapping[str, object]) -> None:
        if not names.keys() & self.weights.keys():
            raise InputError(f"The model has none of {listing(self.weights, 5)}. {_PASS_ALL}")

    def _context(self, given: Params, params: Params) -> Params:
        known = {**params, **(params.get("context") or {}), **given} if self.context else {}
        for name in self.context:
            if known.get(name) is None:
                raise InputError(f"The weights depend on {name}. Pass it, as in context={{{name!r}: …}}.")
        return {name: known[name] for name in self.context}

    def _weights(
        self, features: Features, context: Params, expert: str | None, departures: Sequence[str] = ()
    ) -> dict[str, float]:
        """The weight of each feature and added cost in this case."""
        if features.prices is None:
            self._refuse_strangers(features.own)
        stated = dict(self.weights)
        if expert is not None:
            own = {name: stated[key] for name in stated if (key := of_expert(name, str(expert))) in stated}
            if not own:
                _warn(f"No personal weights for {expert}: the common ones are used.")
            stated |= own
        factors = self._context_factors(context)
        weights = {}
        for name in (*features.own, *self.added, *departures):
            weights[name] = stated[name] if name in stated else self._new_weight(name, features)
            weights[name] += sum(stated.get(in_context(name, level), 0.0) * size for level, size in factors.items())
        for one in features_of(list(stated)) if self.per else ():
            if one.member and not one.context:
                shared = {level: stated.get(in_context(one.base, level), 0.0) for level in factors}
                extra = (
                    stated.get(in_context(one.name, level), shared[level]) * size for level, size in factors.items()
                )
                weights[one.name] = stated[one.name] + sum(extra)
        prices = {name: price for name, price in (features.prices or {}).items() if price}
        for name, ratio in price_ratios(prices, self.prices).items():
            if math.isinf(ratio):
                raise InputError(
                    f"The price of {name} is {prices[name]:.10g} here, and was zero where the weights were learned. "
                    "Use `tacitly revise --terms`, then learn and export again."
                )
            weights[name] *= ratio
        if new := [name for name in (*features.own, *departures) if name not in stated]:
            _warn(
                f"Never seen in the log: {listing(new)}. Each gets its price in the model if it has one, or else zero."
            )
        # Solvers' tolerances are absolute: with small coefficients they call wrong answers optimal.
        scale = 1.0 if self.by_terms else 1e3 / (max(map(abs, weights.values())) or 1.0)
        return {name: scale * weight for name, weight in weights.items()}

    def _context_factors(self, context: Params) -> dict[str, float]:
        """What each weight of a context is multiplied by: the number, or 1 for the category."""
        factors = {}
        for name, value in context.items():
            if self._has_context(name):
                factors[name] = shapes.number(value, f"The context {name!r}")
            elif self._has_context(level := f"{name}={value}"):
                factors[level] = 1.0
            else:
                _warn(f"Never seen in the log: {level}. The weights that all contexts share are used.")
        return factors

    def _has_context(self, level: str) -> bool:
        return any(in_context(name, level) in self.weights for name in self.weights)

    def _new_weight(self, name: str, features: Features) -> float:
        """The weight that `recommend` would take. For a named feature with a sign, that depends on solving the case."""
        if is_departure(name):
            return 0.0
        if (own := features.own.get(name)) is None:
            if name in features.own and (
                self.default_sign == 0 or (not self.default_sign and name in features.bounded)
            ):
                return 0.0
            raise InputError(f"The log never had {name!r}, so it has no weight. Learn again, or add it to WEIGHTS.")
        if self.default_sign == 0 and features.prices is None:
            return 0.0
        return self.new_factor * (self.default_sign * abs(own) if self.default_sign else own)

    def _names_in_formulas(self) -> list[str]:
        statements = (*map(parse_rule, self.rules), *map(parse_cost, self.added))
        return [name for statement in statements for name in statement.names()]

    def _amended(self, writer: Writer, own: Instance, context: Params, params: Params | None) -> Instance:
        if not (self.rules or self.added):
            return own
        given = self._flat(params) | context
        values = {canonical(name): one for name, one in shapes.leaves(shapes.plain(given, "params")).items()}
        texts = weekdays(own.amounts.variables, None, None) | {k: v for k, v in values.items() if isinstance(v, str)}
        numbers = writer.numbers() | numbers_in(given)
        self._refuse_unknown_conditions({*map(variable_of, [*given, *numbers, *texts])}, params is not None)
        amendments = Amendments(tuple(self.rules), tuple(self.added), own.amounts, numbers, texts)
        try:
            whole = own.amended(amendments)
        except InputError as error:
            hint = " If it is a parameter, pass it in params=." if "There is no " in str(error) else ""
            raise InputError(f"{error}{hint}") from None
        idle = {
            name: f"In a rule or added cost, {name} stands for nothing in this model. Check its spelling."
            for name in sorted(amendments.unmatched())
        }
        for notice in (idle | near_misses(amendments)).values():
            _warn(notice)
        return whole

    def _refuse_unknown_conditions(self, known: set[str], has_params: bool) -> None:
        """A parameter without entries counts as zero. That is right for a table without rows, not for one that is missing."""
        for statement in (*map(parse_rule, self.rules), *map(parse_cost, self.added)):
            operands = (word for left, _, right in statement.conditions for word in (left, right) if "[" in word)
            for name in set(map(variable_of, operands)) - known:
                if name == WEEKDAY:
                    raise InputError('A rule needs the weekdays. Pass them in params=, as "weekday": {0: "Mon", …}.')
                if not has_params:
                    raise InputError(f"A rule depends on {name}. Pass params=, with what the model was built from.")

    def _refuse_unclear_keys(self, compilation: Compilation, listed: Collection[str]) -> None:
        """A rule would take ship_New_York_3 for three indices, and so hold for the wrong variables."""
        named = map(split_name, self._names_in_formulas())
        written = {(name, len(keys)) for name, keys in named if keys not in ((), ("*",)) and name not in listed}
        for column in compilation.columns:
            variable, keys = split_name(column.entry)
            if column.in_library and any(name == variable and count != len(keys) for name, count in written):
                raise InputError(
                    f"The indices in {column.in_library} cannot be told apart. "
                    "Pass params=, with what the model was built from."
                )


def numbers_in(params: Params) -> dict[str, float]:
    """The numbers among the parameters, by the names that rules use."""
    values = shapes.leaves(shapes.plain(params, "params")).items()
    return {canonical(name): float(v) for name, v in values if not isinstance(v, str) or shapes.is_numeral(v)}


def _features_of(instance: Instance) -> Features:
    if instance.coefficients is not None:
        return Features(dict(zip(instance.features, instance.coefficients.tolist(), strict=True)), instance.prices)
    if instance.multipliers:
        return Features(dict.fromkeys(instance.features, 1.0))
    endless = abs(instance.matrix) @ np.isinf(instance.program.upper - instance.program.lower)
    bounded = (name for k, name in enumerate(instance.features) if not endless[k] and k not in instance.squares)
    return Features(dict.fromkeys(instance.features), bounded=frozenset(bounded))


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
