"""The decisions examined, each with the planner's solution and all others that were found for it, in full."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tacitly.decision import Decision, counts
from tacitly.families.case import Amounts, LinearCase, Solution
from tacitly.families.model import ModelFamily
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.family import TakesRules
from tacitly.families.rules.forms import Form, value
from tacitly.families.rules.spelling import by_wildcards
from tacitly.families.rules.statement import Statement
from tacitly.families.rules.vocabulary import Vocabulary
from tacitly.inference.pools import Indices, damped
from tacitly.inference.weighting import effective_weights
from tacitly.objectives.objective import Objective
from tacitly.oracles.base import SolveFailed, Unbounded
from tacitly.replay.rivals import Question
from tacitly.vectors import Vector

_SPREADS = (0.3, 1.0)
_CODE = re.compile(
    r"(?i:(^|[\W_])(id|no|nr|zip|key|sku|type|kind|class|category|group|zone|region)|code)$|[a-z](ID|Id|No|Nr)$"
)


def is_whole(values: Vector) -> bool:
    known = values[np.isfinite(values)]
    return bool((known == np.round(known)).all())


def _amounts(question: Question) -> Amounts:
    case = question.case.own
    return case.amounts() if isinstance(case, LinearCase) else Amounts()


class Plans:
    """One row for each solution. The first rows are the planner's own, one for each decision and in their order."""

    def __init__(self, objective: Objective, log: Sequence[Decision]) -> None:
        self.objective, self.log, family = objective, log, objective.family
        cases = [Question(family, decision, objective.solver, objective.space) for decision in log]
        self.variables = tuple(dict.fromkeys(name for one in cases for name in _amounts(one).variables))
        self.sums = tuple(dict.fromkeys(name for one in cases for name in _amounts(one).features))
        """The features that a rule can limit."""
        self._spellings = {own: entry for one in cases for own, entry in _amounts(one).spellings.items()}
        self.position = {name: j for j, name in enumerate(self.variables + self.sums)}
        self.values = [family.columns.values(decision) for decision in log]
        self.sampling_weights = effective_weights(map(counts, log))
        self.owners: Indices = np.zeros(0, np.int64)
        self.features = np.zeros((0, len(objective.vector)))
        """Each solution's features, scaled as learners see them."""
        self.amounts = np.zeros((0, len(self.position)))
        self._waiting: list[tuple[int, Vector, Vector]] = []
        self._seen: dict[tuple[int, bytes], int] = {}
        self._evaluated: dict[Statement, Vector] = {}
        self._forms: dict[tuple[Statement, int], list[Form]] = {}
        self._own_amounts = list(map(_amounts, cases))
        for k, question in enumerate(cases):
            self._add_planners(k, question)
        self.learned = np.array([self._fill(k, question) for k, question in enumerate(cases)])
        """The row of the learned objective's answer to each decision."""
        self.settle()

    def _add_planners(self, k: int, question: Question) -> None:
        answer = question.pooled(question.completed(self.objective.vector))
        amounts = _amounts(question).of(answer.variables)
        if unit := self.objective.family.spec.get("rounding"):
            # A completion leans towards the learned objective, and would pass a limit that the planner only reaches.
            logged = _amounts(question).of(question.case.as_logged().variables)
            amounts = np.where(np.abs(amounts - logged) <= 0.51 * unit, logged, amounts)
        self._keep(k, question, answer, amounts)

    def _fill(self, k: int, question: Question) -> int:
        weights = self.objective.vector
        row, spreads = self.solve(k, question, weights)[0], [damped(spread, len(weights)) for spread in _SPREADS]
        for rival in question.rivals(weights, spreads, np.random.default_rng(k)):
            if not question.case.agreement(rival)[0]:
                self._keep(k, question, rival)
        return row

    def solve(self, k: int, question: Question, weights: Vector) -> tuple[int, bool, float]:
        """The row of the oracle's answer, whether that counts as the planner's choice, and their overlap."""
        try:
            taken, answer = question.answer(weights)
        except (SolveFailed, Unbounded):
            return k, False, 0.0
        if question.case.agreement(answer)[0]:
            return k, True, 1.0
        return self._keep(k, question, question.pooled(answer)), *question.agreement(answer, taken)

    def _keep(self, k: int, question: Question, answer: Solution, amounts: Vector | None = None) -> int:
        own, features = _amounts(question), answer.features[: self.features.shape[1]]
        amounts = own.of(answer.variables) if amounts is None else amounts
        key = (k, (np.round(amounts if len(amounts) else features, 5) + 0.0).tobytes())
        if key not in self._seen:
            self._seen[key] = len(self._seen)
            spread = np.zeros(len(self.position))
            spread[[self.position[name] for name in own.names]] = amounts
            self._waiting.append((k, features, spread))
        return self._seen[key]

    def settle(self) -> None:
        """Takes the answers of the latest solves into the table."""
        if self._waiting:
            owners, features, amounts = zip(*self._waiting, strict=True)
            self.owners = np.append(self.owners, owners)
            self.features, self.amounts = np.vstack([self.features, features]), np.vstack([self.amounts, amounts])
            self._waiting = []

    @cached_property
    def numbers(self) -> dict[str, Vector]:
        """Each numeric parameter and kept column by decision, with NaN where one lacks it."""
        names = dict.fromkeys(name for own in self.values for name in own)
        texts = {name for own in self.values for name, one in own.items() if isinstance(one, str)}
        return {
            name: np.array([own.get(name, np.nan) for own in self.values], float)
            for name in names
            if name not in texts and name not in self.position
        }

    @cached_property
    def is_whole(self) -> bool:
        """Whether the planner's variables are all whole numbers."""
        return is_whole(self.amounts[: len(self.log), : len(self.variables)])

    @cached_property
    def codes(self) -> set[str]:
        """The parameters that hold whole numbers and are named like a code, such as `customer_id`."""
        named = (name for name in self.numbers if _CODE.search(name.partition("[")[0]))
        return {name for name in named if is_whole(self.numbers[name])}

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(tuple(self.position), tuple(self.numbers), self._spellings)

    def evaluate(self, statement: Statement) -> Vector:
        """For each solution, by how much it breaks a rule at worst, or the value of a cost."""
        known = self._evaluated.get(statement, np.zeros(0))
        if len(known) < len(self.owners):
            rows = np.arange(len(known), len(self.owners))
            # The table has a zero for each member that a decision lacks, which only sums and limits can bear.
            is_plain = not statement.named_indices and all(
                one.function != "spread" for side in statement.sides for one in side
            )
            new = self._all_at_once(statement, rows) if is_plain else self._by_decision(statement, rows)
            known = self._evaluated[statement] = np.append(known, new)
        return known

    def _all_at_once(self, statement: Statement, rows: Indices) -> Vector:
        owners, amounts = self.owners[rows], self.amounts[rows[0] :]
        forms = (form for terms in statement.sums for form in by_wildcards(terms, self.vocabulary).values())
        return _joined(
            statement, [value(form, amounts, lambda name: np.nan_to_num(self.numbers[name][owners])) for form in forms]
        )

    def _by_decision(self, statement: Statement, rows: Indices) -> Vector:
        found = np.zeros(len(rows))
        for k in np.unique(self.owners[rows]).tolist():
            own, amendments = self.owners[rows] == k, self.amendments[k]
            if (statement, k) not in self._forms:
                self._forms[statement, k] = [form for _, form in amendments.forms(statement)]
            amounts = self.amounts[np.ix_(rows[own], [self.position[name] for name in amendments.amounts.names])]
            if forms := self._forms[statement, k]:
                found[own] = _joined(
                    statement, [value(form, amounts, amendments.numbers.__getitem__) for form in forms]
                )
        return found

    @cached_property
    def amendments(self) -> list[Amendments]:
        """For each decision, all that a statement may name there."""
        family = self.objective.family
        assert isinstance(family, TakesRules)
        if isinstance(family, ModelFamily):
            return [family.all_names(decision) for decision in self.log]
        return list(map(family.amendments, self.log, self._own_amounts))


def _joined(statement: Statement, values: list[Vector]) -> Vector:
    return np.max(values, axis=0) if statement.relations and not statement.is_soft else np.sum(values, axis=0)
