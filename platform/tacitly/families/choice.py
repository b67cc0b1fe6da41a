"""One option out of a list."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError, listing
from tacitly.families import shapes
from tacitly.families.abilities import Listing
from tacitly.families.base import Effort, HasInvariances, ListsSolutions
from tacitly.families.case import LinearCase, Solution, Traits
from tacitly.families.chosen_column import ChosenColumn
from tacitly.families.features import feature_matrix, features_of
from tacitly.families.habits import CommonestChoice, Habit, SimilarDecision
from tacitly.families.layout import Header, Layout, Rows, distinct, rest_of
from tacitly.families.log_columns import Columns, FeaturePlace
from tacitly.families.menu_table import MenuTable, menu_table
from tacitly.families.rules.family import AmendsCases
from tacitly.families.spec import Spec
from tacitly.oracles.base import Answer, Solver
from tacitly.oracles.knapsack import Knapsack
from tacitly.vectors import Matrix, Vector

_MOST_DENSE = 50


def _below_identity(values: Vector) -> Matrix:
    if values.shape[1] <= _MOST_DENSE:
        return np.vstack([np.eye(values.shape[1]), values])
    from scipy import sparse

    return sparse.vstack([sparse.eye_array(values.shape[1]), values], format="csr")


@dataclass(frozen=True)
class _BestOption:
    solver: Solver

    def maximise(self, profits: Vector) -> Answer:
        x = np.zeros(len(profits))
        if self.solver.name == "auto":
            x[profits.argmax()] = 1.0
            return Answer(x)
        from tacitly.oracles.milp import MilpOracle

        # With every profit made positive, a knapsack that holds one item takes the best.
        one = Knapsack(x + 1, x + 1, 1.0, whole=True).program()
        return MilpOracle(one, self.solver).maximise(profits - profits.min() + (np.ptp(profits) or 1.0))


class Menu(LinearCase):
    def __init__(self, columns: list[str], decision: Decision, solver: Solver) -> None:
        offered = decision.params["options"]
        self.options = self.features = self.elements = tuple(offered)
        self.oracle = _BestOption(solver)
        self.chosen = np.array([option == decision.chosen for option in self.options], float)
        self.values = np.zeros((0, len(offered)))
        if columns:
            names, values = feature_matrix({name: [row[name] for row in offered.values()] for name in columns})
            self.features = self.options + names
            self.values, self.matrix = values, _below_identity(values)

    def every_solution(self) -> Vector:
        return np.eye(len(self.options))

    def listing(self) -> Listing:
        positions = np.split(np.arange(len(self.features)), [len(self.options)])
        return Listing(positions[0], positions[1], self.values.T, int(self.chosen.argmax()))

    def describe(self, answer: Solution) -> str:
        return self.options[int(answer.variables.argmax())]

    def traits(self) -> Traits:
        size = np.ones(len(self.features))
        size[len(self.options) :] = 2 * self.values.std(axis=1) * (np.ptp(self.values, axis=1) > 0)
        return Traits.of(len(size), level=0, sign=0, size=size)


class CommonestOption(CommonestChoice):
    name = "the commonest option"

    def guesses(self, decision: Decision) -> Iterator[Json]:
        return (option for option in self.ranked if option in decision.params["options"])


class MenuColumns(Columns):
    def feature_places(self, params: Params) -> Iterable[FeaturePlace]:
        yield from super().feature_places(params)
        for row in params["options"].values():
            yield from ((name, row, name) for name in self.features)

    def named_params(self, params: Params) -> Params:
        return {}

    def elements(self, params: Params) -> list[str]:
        return list(params["options"])

    def column_values(self, params: Params) -> dict[str, Params]:
        return {name: {option: row[name] for option, row in params["options"].items()} for name in self.features}

    def with_columns(self, params: Params, columns: dict[str, Params], kept: Params) -> tuple[Params, Params]:
        return {"options": {one: {name: own[one] for name, own in columns.items()} for one in params["options"]}}, {}

    def keeps(self, name: str, column: str) -> bool:
        return rest_of(column, name) is not None

    def kept_values(self, decision: Decision) -> Params:
        """A wide table's car_comfort and bus_comfort are the `comfort` of each option, and zero for the others."""
        kept, options = decision.kept or {}, decision.params["options"]
        gathered: Params = {}
        for column, value in kept.items():
            for option in options:
                if name := rest_of(column, option):
                    gathered.setdefault(name, dict.fromkeys(options, 0.0))[option] = value
        return gathered | kept


class ChoiceFamily(AmendsCases, ListsSolutions, HasInvariances):
    roles = ("option", "chosen", "available")
    effort, added_costs = Effort(diagnosed=2000), "sums"

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.columns, self.features = MenuColumns(spec), spec.get("features", [])

    def layout(self, header: Header, outcome: bool) -> Layout:
        chosen = header.need("chosen") if outcome else None
        if header.find("option") is None and (options := self.spec.get("options") or self._prefixes(header)):
            return self._wide(header, options, chosen)
        option = header.need("option", "For one row per decision, use `tacitly create` with --options.")
        available = header.find("available")
        columns = {name: header.need(name) for name in self.features}
        outcomes = None if chosen is None else ChosenColumn(header, option, chosen)

        def read(rows: Rows) -> tuple[Params, Json]:
            names = distinct(rows, option, "option")
            picked = outcomes and outcomes.picked(rows, names)
            if available is not None:
                rows = rows.only([bool(flag) for flag in rows.amounts(available)])
                names = rows.texts(option)
            values = {name: rows.values(column, name) for name, column in columns.items()}
            return {"options": {o: {name: v[i] for name, v in values.items()} for i, o in enumerate(names)}}, picked

        features = {name: [column] for name, column in columns.items()}
        return Layout(read, grouped=True, features=features, survey=outcomes.survey if outcomes else None)

    def _prefixes(self, header: Header) -> dict[str, str]:
        """Option names that the columns show, as in car_cost or cost.car."""
        # A feature may be called x1 beside one that is called x.
        spare = [name for name in header.names if name not in self.features]
        rests = (rest_of(column, header.alias(feature)) for column in spare for feature in self.features)
        found = dict.fromkeys(rest for rest in rests if rest is not None)
        return {name: name for name in found} if len(found) > 1 else {}

    def _wide(self, header: Header, options: dict[str, str], chosen: int | None) -> Layout:
        def column(option: str, role: str) -> int | None:
            alias = header.alias(role)
            spellings = [f"{option}.{role}", f"{option}_{alias}", f"{alias}_{option}"]
            spellings += [f"{alias}{option}"] * option.isdecimal()
            return next((at for name in spellings if (at := header.find(name)) is not None), None)

        flags = {option: column(option, "available") for option in options}
        cells = {option: {name: column(option, name) for name in self.features} for option in options}
        features = {name: [at for row in cells.values() if (at := row[name]) is not None] for name in self.features}
        for name, found in features.items():
            if not found:
                header.need(f"{next(iter(options))}.{name}")
            elif absent := [option for option in options if cells[option][name] is None]:
                header.notice(f"No column gives {name!r} for {listing(absent)}: it is taken as zero there.")
        if header.alias("available") != "available" and all(at is None for at in flags.values()):
            header.need(f"{next(iter(options))}.available")
        by_code = {text.casefold(): option for option, code in options.items() for text in (option, code)}

        def read(rows: Rows) -> tuple[Params, Json]:
            offered = {
                option: {name: 0.0 if at is None else rows.values(at, name)[0] for name, at in cells[option].items()}
                for option, flag in flags.items()
                if flag is None or rows.amounts(flag)[0]
            }
            code = None if chosen is None else rows.texts(chosen)[0]
            if code is not None and code.casefold() not in by_code:
                raise rows.fault(
                    f"The choice {code!r} is none of {listing(options.values())}. "
                    "Correct it, or give each option's code to `tacitly create`, as in --options car=1,bus=2."
                )
            return {"options": offered}, code and by_code[code.casefold()]

        wide = {name: {one: at for one, row in cells.items() if (at := row[name]) is not None} for name in features}
        return Layout(read, features=features, wide=wide)

    def shape(self, params: Params, chosen: Json) -> tuple[Params, Json]:
        shapes.keys(params, {"options"}, set())
        offered = {}
        for option, given in shapes.mapping(params["options"], "options").items():
            row = shapes.mapping(given, f"The option {option!r}")
            offered[option] = {
                name: shapes.value(row.get(name), f"The {name!r} of {option!r}") for name in self.features
            }
            if option.partition("=")[0] in self.features:
                raise InputError(f"The option {option!r} is named like a feature. Rename one of them.")
        if not offered:
            raise InputError("No option is available. List at least one.")
        if chosen is not None and str(chosen) not in offered:
            raise InputError(
                f"The choice {chosen!r} is not among the available options ({listing(offered)}). "
                "Correct the choice or the availability."
            )
        return {"options": offered}, None if chosen is None else str(chosen)

    def fits(self, decision: Decision) -> bool:
        return decision.chosen in decision.params["options"] and (not self.rules or super().fits(decision))

    def habits(self, earlier: Sequence[Decision]) -> list[Habit]:
        return [CommonestOption(earlier), SimilarDecision(earlier)]

    def unruled(self, decision: Decision, solver: Solver) -> Menu:
        return Menu(self.features, decision, solver)

    def table(self, decisions: Sequence[Decision], position: Mapping[str, int]) -> MenuTable:
        contexts = [self.columns.context_of(decision.params) for decision in decisions]
        return menu_table(decisions, self.features, contexts, position)

    def invariances(self, features: list[str]) -> Vector:
        """Only differences between the options' constants matter."""
        own = features_of(features)
        return np.array([[one.context is None and not one.is_bend and self._is_option(one.base) for one in own]], float)

    def _is_option(self, name: str) -> bool:
        return name.partition("=")[0] not in self.features and name not in self.added

    def rows(self, decision: Decision) -> Iterable[Params]:
        for option, values in decision.params["options"].items():
            yield {"option": option, "chosen": int(option == decision.chosen), **values}


FAMILY = ChoiceFamily
