"""Baskets of whole items under a budget."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import repeat
from typing import TYPE_CHECKING

import numpy as np

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, RuleBroken
from tacitly.families import shapes
from tacitly.families.base import Checking
from tacitly.families.case import Facts, LinearCase, Solution, Traits, half_units, rounding
from tacitly.families.features import feature_matrix, typical
from tacitly.families.habits import Habit, PopularItems
from tacitly.families.layout import Header, Layout, Rows, distinct
from tacitly.families.log_columns import Columns, FeaturePlace
from tacitly.families.readings import collapsed
from tacitly.families.rules.family import AmendsCases
from tacitly.families.spec import Spec
from tacitly.oracles.base import Solver
from tacitly.oracles.knapsack import Knapsack
from tacitly.vectors import Matrix, Vector

if TYPE_CHECKING:
    from tacitly.oracles.program import Program

_NO_BUDGET = (
    "Some decisions have no budget: it is taken as the amount spent. That tells the learner something "
    "of the answer, so held-out figures will flatter a little."
)
_NO_LIMIT = (
    "Some quantities are above one and no limit is known: as many are taken to have been on offer as were "
    "bought, which flatters held-out figures. Add a `limit` column, or use `tacitly revise` with --max-quantity."
)


class AssumedLimits(dict[str, float]):
    """Limits that no file gave."""


def stated_limits(params: Params) -> Json:
    """The limits in parameters as they were given: one for each item that has one, or the one limit of all."""
    if isinstance(given := params.get("limits", {}), AssumedLimits) or not given:
        return {}
    limits = shapes.numbers(given, "The limit")
    return collapsed(limits) if len(limits) == len(params["prices"]) else limits


class Basket(LinearCase):
    def __init__(self, family: "KnapsackFamily", decision: Decision, solver: Solver) -> None:
        params = decision.params
        self.items = self.features = self.elements = tuple(params["prices"])
        count = len(self.items)
        prices = np.fromiter(params["prices"].values(), float, count)
        limits = np.full(count, family.most)
        if own := params.get("limits"):
            limits = np.array([own.get(item, family.most) for item in self.items])
        self.chosen = np.fromiter(map((decision.chosen or {}).get, self.items, repeat(0.0)), float, count)
        budget = params["budget"]
        if not family.whole:
            self.leeway = half_units(self.chosen, family.rounding)
            self.slack = rounding(self.chosen) + self.leeway + 1e-7
            self.facts = Facts(latent=bool(self.leeway.any()), unlogged=False)
        elif decision.flag is None:
            # Within the rounding that the check allowed, the expert's basket must stay feasible.
            budget = max(budget, float(prices @ self.chosen))
        limits = np.floor(limits) if family.whole else limits
        self.knapsack = Knapsack(prices, limits, budget, family.whole, solver.seconds)
        self.oracle = self.knapsack
        if solver.name != "auto":
            from tacitly.oracles.milp import MilpOracle

            self.oracle = MilpOracle(self.knapsack.program(), solver)
        if family.columns.features:
            columns = {name: list(params["features"][name].values()) for name in family.columns.features}
            self.features, self.matrix = feature_matrix(dict(columns))

    def completion(self, values: Vector) -> Vector:
        whole = self.knapsack
        least = np.maximum(self.chosen - self.leeway, 0.0)
        room = np.maximum(np.minimum(self.chosen + self.leeway, whole.limits) - least, 0.0)
        rest = Knapsack(whole.prices, room, max(whole.budget - float(whole.prices @ least), 0.0), whole=False)
        return least + rest.maximise(values).x

    def feasible_set(self) -> "Program":
        return self.knapsack.program()

    def describe(self, answer: Solution) -> dict[str, float]:
        amounts = zip(self.items, answer.variables.tolist(), strict=True)
        return {item: int(amount) if amount.is_integer() else amount for item, amount in amounts if amount > 1e-9}

    def traits(self) -> Traits:
        if self.matrix is None:
            return Traits.of(len(self.features))
        return Traits.of(len(self.features), sign=0, size=typical(self.matrix))

    def polyhedron(self) -> "tuple[Program, Matrix] | None":
        if self.knapsack.whole:
            return None
        return self.knapsack.program(), np.eye(len(self.items)) if self.matrix is None else self.matrix


class BasketColumns(Columns):
    def named_params(self, params: Params) -> Params:
        return {"budget": params["budget"], "price": params["prices"]}

    def elements(self, params: Params) -> list[str]:
        return list(params["prices"])

    def column_values(self, params: Params) -> dict[str, Params]:
        return dict(params.get("features", {}))

    def with_columns(self, params: Params, columns: dict[str, Params], kept: Params) -> tuple[Params, Params]:
        rest = {name: value for name, value in params.items() if name != "features"}
        return rest | ({"features": columns} if columns else {}), {}

    def feature_places(self, params: Params) -> Iterable[FeaturePlace]:
        yield from super().feature_places(params)
        for name, column in params.get("features", {}).items():
            yield from ((name, column, item) for item in column)


class KnapsackFamily(AmendsCases):
    whole, added_costs = True, "sums"
    roles = ("item", "price", "budget", "chosen", "limit")

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.columns, self.rounding = BasketColumns(spec), spec.get("rounding")
        self.most = float(spec.get("max_quantity", 1.0))

    def offer_layout(self, header: Header) -> Layout:
        """Items with their prices, limits and features: part of a log, or a price list of its own."""
        item = header.need("item")
        price = header.need("price", "If prices stand in a second table, name it with --prices.")
        limit = header.find("limit")
        columns = {name: header.need(name) for name in self.columns.features}

        def read(rows: Rows) -> tuple[Params, list[str]]:
            items = distinct(rows, item, "item")
            offer: Params = {"prices": dict(zip(items, rows.numbers(price), strict=True))}
            if limit is not None:
                limits = zip(items, rows.numbers(limit, math.nan), strict=True)
                offer["limits"] = {item: most for item, most in limits if not math.isnan(most)}
            if columns:
                offer["features"] = {
                    name: dict(zip(items, rows.values(column, name), strict=True)) for name, column in columns.items()
                }
            return offer, items

        return Layout(read, True, [price, limit], {name: [column] for name, column in columns.items()})

    def layout(self, header: Header, outcome: bool) -> Layout:
        offer = self.offer_layout(header)
        budget = header.find("budget") if outcome else header.need("budget")
        chosen = header.need("chosen", "If it lists only what was bought, add --prices.") if outcome else None

        def read(rows: Rows) -> tuple[Params, Json]:
            params, items = offer.read(rows)
            basket = None
            if chosen is not None:
                basket = {item: amount for item, amount in zip(items, rows.amounts(chosen), strict=True) if amount}
            return self.completed(params, basket, rows, budget, header), basket

        return Layout(read, True, [*offer.numeric, budget, chosen], offer.features)

    def completed(
        self, offer: Params, basket: dict[str, float] | None, rows: Rows, budget: int | None, header: Header
    ) -> Params:
        """An offer with the budget and limits that a purchase log leaves unsaid."""
        params = dict(offer)
        if budget is not None and (row := rows.shared(budget)):
            params["budget"] = row.numbers(budget)[0]
        elif basket is not None:
            header.notice(_NO_BUDGET)
            params["budget"] = math.fsum(offer["prices"].get(item, 0.0) * amount for item, amount in basket.items())
        if basket and "limits" not in offer and "max_quantity" not in self.spec and max(basket.values()) > 1:
            header.notice(_NO_LIMIT)
            params["limits"] = AssumedLimits({item: amount for item, amount in basket.items() if amount > 1})
        return params

    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        shapes.keys(params, {"budget", "prices"} | ({"features"} if self.columns.features else set()), {"limits"})
        prices = shapes.numbers(params["prices"], "The price", least=0)
        if not prices:
            raise InputError("No item is on offer. List the items with their prices.")
        shaped: Params = {"budget": shapes.number(params["budget"], "The budget", least=0), "prices": prices}
        limits = shapes.numbers(params.get("limits", {}), "The limit", least=0)
        if own := {item: limit for item, limit in limits.items() if limit != self.most}:
            shaped["limits"] = own
        for name in self.columns.features:
            given = shapes.mapping(shapes.mapping(params["features"], "features").get(name), f"The feature {name!r}")
            column = {item: shapes.value(given.get(item), f"The {name!r} of {item!r}") for item in prices}
            shaped.setdefault("features", {})[name] = column
        if isinstance(chosen, list | tuple | set) and not shapes.is_pairs(chosen):
            chosen = {str(item): float(list(chosen).count(item)) for item in chosen}
        if chosen is not None:
            chosen = {item: n for item, n in shapes.numbers(chosen, "The quantity", least=0).items() if n}
        if strays := ({*(chosen or ()), *limits} - prices.keys()):
            raise InputError(f"The item {min(strays)!r} has no price in this decision. Add its price.")
        return shaped, chosen

    def check_unruled(self, decision: Decision, checking: Checking) -> None:
        params, basket = decision.params, decision.chosen
        limits = params.get("limits", {})
        if self.rounding:
            # The least that may have been bought.
            leeway = half_units(np.array(list(basket.values())), self.rounding).tolist()
            basket = {item: amount - half for (item, amount), half in zip(basket.items(), leeway, strict=True)}
        if basket and (limits or max(basket.values()) > self.most):
            for item, amount in basket.items():
                if amount > (limit := limits.get(item, self.most)) * (1 + checking.tolerance) + 1e-6:
                    raise RuleBroken(
                        f"The quantity {amount:g} of {item!r} is over its limit {limit:g} by {amount - limit:g}. "
                        "Correct the quantity or the limit.",
                        tolerance=amount / limit - 1 if limit else None,
                    )
        if self.whole and not all(map(float.is_integer, basket.values())):
            for item, amount in basket.items():
                if abs(amount - round(amount)) > 1e-6:
                    raise RuleBroken(
                        f"The quantity {amount:g} of {item!r} is not whole. For divisible goods use linear-knapsack."
                    )
            basket = decision.chosen = {item: float(round(n)) for item, n in basket.items() if round(n)}
        prices = np.array([params["prices"][item] for item in basket])
        amounts, budget = np.array(list(basket.values())), params["budget"]
        spent = float(prices @ amounts)
        if spent <= budget * (1 + 1e-9 + checking.tolerance):
            return
        rounded = float(amounts[prices % 1 != 0].sum()) * rounding(prices) + rounding(np.array([budget]))
        slack = min(rounded, 5e-4 * budget) + rounding(amounts) * float(prices[amounts % 1 != 0].sum())
        if spent > budget + slack:
            raise RuleBroken(
                f"The basket costs {spent:.10g}, which is over the budget {budget:.10g} by {spent - budget:.6g}. "
                "Correct the budget, a price or a quantity.",
                tolerance=spent / budget - 1 if budget else None,
            )

    def passed_limits(self, decision: Decision) -> dict[str, float]:
        params, basket, limits = decision.params, decision.chosen, decision.params.get("limits", {})
        over = {f"limit of {item}": amount - limits.get(item, self.most) for item, amount in basket.items()}
        over["budget"] = math.fsum(params["prices"][item] * n for item, n in basket.items()) - params["budget"]
        try:
            self.check_unruled(replace(decision), Checking())
        except RuleBroken:
            return {name: amount for name, amount in over.items() if amount > 1e-6} | super().passed_limits(decision)
        return super().passed_limits(decision)

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        return [PopularItems(earlier), *super().habits(earlier)]

    def unruled(self, decision: Decision, solver: Solver) -> Basket:
        return Basket(self, decision, solver)

    def rows(self, decision: Decision) -> Iterable[Params]:
        params = decision.params
        for item, price in params["prices"].items():
            yield {
                "item": item,
                "price": price,
                "budget": params["budget"],
                "chosen": decision.chosen.get(item, 0.0),
                "limit": params.get("limits", {}).get(item, self.most),
                **{name: params["features"][name][item] for name in self.columns.features},
            }


FAMILY = KnapsackFamily
