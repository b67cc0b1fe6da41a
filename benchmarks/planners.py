"""The simulated planners of jobs/. They solve their own PuLP models, with no part of Tacitly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import ModuleType

import numpy as np
import pulp

from tacitly import Decision

Part = Callable
"""A hidden rule or cost."""
Plan = dict[str, dict]
"""The values of each variable, by their keys."""

_NOISE, _WILD, _LAPSES = 0.1, 0.06, 0.04
_SLACK = 1e-5
# On models this small, these heuristics take longer than the search.
_OPTIONS = dict.fromkeys((f"mip_heuristic_run_{name}" for name in ("feasibility_jump", "rins", "rens")), False)
_OPTIONS |= {"mip_allow_restart": False, "mip_detect_symmetry": False, "mip_pool_soft_limit": 1}


@dataclass(frozen=True)
class Day:
    """A case as the planner met it, with that day's weights and the plan that came of them."""

    number: int
    params: dict
    previous: dict
    weights: dict[str, float]
    plan: Plan


def flat(nested: dict[str, dict]) -> dict:
    """By names such as cap[A,1]."""
    return {
        f"{name}[{','.join(map(str, key)) if isinstance(key, tuple) else key}]": value
        for name, entries in nested.items()
        for key, value in entries.items()
    }


def decision(day: Day, plan: Plan | None = None) -> Decision:
    time = datetime(2026, 1, 5, tzinfo=UTC) + timedelta(weeks=day.number)
    return Decision(f"plan{day.number:03}", flat(day.params), plan and flat(plan), time)


def _minimum(model: pulp.LpProblem, objective) -> float | None:
    # PuLP passes only the variables that occur, and an empty objective is none.
    model.setObjective(pulp.lpSum([objective, model.add_variable("zero", 0, 0)]))
    model.solve(pulp.HiGHS(msg=False, gapRel=0, gapAbs=0, threads=1, **_OPTIONS))
    return model.objective.value() if model.status == pulp.LpStatusOptimal else None


@dataclass(frozen=True)
class Planner:
    job: ModuleType
    hidden: Sequence[Part] = ()
    flaw: str | None = None
    """With "wild", some plans follow wild weights. With "lapses", some ignore a hidden part."""

    @property
    def truth(self) -> dict[str, float]:
        return self.job.TRUTH | {part.__name__: weight for part, weight in self.job.COSTS.items()}

    def users_model(self) -> str:
        return Path(self.job.__file__).read_text().partition("\nTRUTH = ")[0]

    def logged(self, day: Day) -> Decision:
        return decision(day, {self.job.LOGGED: day.plan[self.job.LOGGED]})

    def days(self, count: int, rng: np.random.Generator, flawed: int = 0, **size: int) -> list[Day]:
        """Only the first `flawed` plans have the flaw. A case that has no plan is drawn again."""
        days: list[Day] = []
        while (number := len(days)) < count:
            before, previous = (days[-1].params, days[-1].plan[self.job.LOGGED]) if days else ({}, {})
            params, flaw = self.job.draw(rng, number, before, **size), self.flaw if number < flawed else None
            spread = 1.5 if flaw == "wild" and rng.random() < _WILD else _NOISE
            weights = {name: weight * np.exp(spread * rng.standard_normal()) for name, weight in self.truth.items()}
            lapse = self.hidden[rng.integers(len(self.hidden))] if flaw == "lapses" and rng.random() < _LAPSES else None
            if plan := self.without(lapse).solved(params, previous, weights)[0]:
                days.append(Day(number, params, previous, weights, plan))
        return days

    def without(self, part: Part | None) -> "Planner":
        return Planner(self.job, [one for one in self.hidden if one is not part])

    def solved(
        self, params: dict, previous: dict, weights: dict[str, float], fixed: dict | None = None
    ) -> tuple[Plan | None, float | None]:
        """The best plan and its cost, if there is one. `fixed` has values for the logged variable."""
        built = self.job.build(params)
        model, terms, x = built["model"], built["features"], built["variables"][self.job.LOGGED]
        for part in self.hidden:
            if (cost := part(model, x, params | {"previous": previous})) is not None:
                terms[part.__name__] = cost
        for key, value in (fixed or {}).items():
            x[key].bounds(value - _SLACK, value + _SLACK)
        if (cost := _minimum(model, pulp.lpSum(weights[name] * term for name, term in terms.items()))) is None:
            return None, None
        variables = built["variables"].items()
        return {name: {key: round(one.value(), 6) + 0.0 for key, one in own.items()} for name, own in variables}, cost

    def amount(self, part: Part, day: Day, plan: Plan) -> float:
        """The plan's hidden cost. For a rule, 1 if the plan breaks it, and otherwise 0."""
        model, values = pulp.LpProblem(), plan[self.job.LOGGED].items()
        x = {key: model.add_variable(f"x_{k}", one - _SLACK, one + _SLACK) for k, (key, one) in enumerate(values)}
        cost = part(model, x, day.params | {"previous": day.previous})
        least = _minimum(model, 0 if cost is None else cost)
        return float(least is None) if cost is None else round(least, 2)

    def is_optimal(self, day: Day, chosen: dict[str, float], least: float) -> bool:
        """Whether a plan in Tacitly's form keeps the true rules, and reaches the least true cost."""
        name = self.job.LOGGED
        keys = day.plan[name]
        fixed = {key: chosen.get(label, 0.0) for key, label in zip(keys, flat({name: keys}), strict=True)}
        cost = self.solved(day.params, day.previous, self.truth, fixed)[1]
        return cost is not None and cost <= least + 1e-6 * abs(least)
