"""What users state about weights, by feature name: "lateness >= 2 * stock"."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tacitly.errors import InputError, unknown
from tacitly.statements import LARGEST, matches, tokens, unquoted, wildcards
from tacitly.vectors import Vector

EVERY = "all"
_LARGEST_FOR_SOLVER = 1e9
"""Beyond this, what looks like a contradiction may be the solver's rounding."""
_KINDS = {"number": "n", "sign": "s", "times": "*", "name": "f"}
_SHAPE = re.compile(r"s?(n\*?f|f\*n|f|n)(s(n\*?f|f\*n|f|n))*")


@dataclass(frozen=True)
class Statement:
    """Σ terms · weights ≤ limit."""

    text: str
    terms: dict[str, float]
    limit: float
    equality: bool = False


def _named_before(word: str, text: str) -> str | None:
    """The NAME of "NAME free", which releases a feature from its family's sign, or of "NAME shared"."""
    if not (found := re.fullmatch(rf"\s*(.+?)\s+{word}\s*", text)):
        return None
    return unquoted(found[1]) or (None if re.search("[<>≤≥]", text) else found[1].strip("\"'"))


def parse(text: str) -> list[Statement]:
    wrong = InputError(
        f"The statement {text!r} cannot be read. Write it like 'lateness >= 2 * stock', '0 <= overtime <= 5' or "
        "'stock[*] shared', with double quotes around names that are not plain words."
    )
    sides: list[list[tuple[str, str]]] = [[]]
    relations = []
    for kind, word in tokens(text) or ():
        if kind == "relation":
            relations.append(word[0])
            sides.append([])
        else:
            sides[-1].append((_KINDS.get(kind, kind), word))
    if not relations or not all(_SHAPE.fullmatch("".join(kind for kind, _ in side)) for side in sides):
        raise wrong
    statements = []
    for relation, (left, right) in zip(relations, pairwise(map(_sum, sides)), strict=True):
        net = {name: left.get(name, 0.0) - right.get(name, 0.0) for name in {**left, **right}}
        constant = net.pop("", 0.0)
        if not any(net.values()):
            raise wrong
        for side in (1, -1) if relation == "=" else (1,) if relation in "<≤" else (-1,):
            terms = {name: side * value for name, value in net.items() if value}
            statements.append(Statement(text, terms, -side * constant, relation == "="))
    for statement in statements:
        # An upper bound may be as large as one likes, since it then says nothing.
        limit = 1.0 if 1 < statement.limit < np.inf else statement.limit
        _check_sizes(text, [*statement.terms.values(), limit], LARGEST)
    return statements


def _check_sizes(text: str, numbers: Iterable[float], largest: float) -> None:
    if extreme := [abs(number) for number in numbers if number and not 1 / largest <= abs(number) <= largest]:
        raise InputError(
            f"The statement {text!r} comes to the number {extreme[0]:g}, which is too extreme to compute with. "
            "Only the weights' ratios matter, so use numbers nearer to 1, or other units for the features."
        )


def check_syntax(texts: Sequence[str]) -> None:
    for text in texts:
        if not (_named_before("free", text) or _named_before("shared", text)):
            parse(text)


def _sum(tokens: list[tuple[str, str]]) -> dict[str, float]:
    """Coefficients by name, with the constant under the empty name."""
    total: dict[str, float] = {}
    name, factor, started = "", 1.0, False
    for kind, word in [*tokens, ("s", "+")]:
        if kind == "s":
            if started:
                total[name] = total.get(name, 0.0) + factor
            name, factor, started = "", 1.0 if word == "+" else -1.0, False
        elif kind != "*":
            name, factor, started = (name, factor * float(word), True) if kind == "n" else (word, factor, True)
    return total


class Knowledge:
    """Statements over known features: signs apart, the rest as matrix · weights ≤ limits."""

    def __init__(self, texts: Sequence[str], names: Sequence[str], signs: Vector) -> None:
        self.names = {name: j for j, name in enumerate(names)}
        self.signs = signs.copy()
        self.default: float | None = None
        """The sign stated for all features, those still to come included."""
        self.statements: list[Statement] = []
        for text in texts:
            if name := _named_before("free", text):
                for one in self._matching(name):
                    self._sign(one, 0.0)
            elif name := _named_before("shared", text):
                self.statements += self._shared(text, name)
            else:
                self.statements += [part for statement in parse(text) for part in self._spread(statement)]
        for statement in self.statements:
            if len(statement.terms) == 1 and statement.limit <= 0:
                [(name, factor)] = statement.terms.items()
                self._sign(name, -np.sign(factor))
        self._refuse_contradictions()
        rows = [s for s in self.statements if len(s.terms) > 1 or s.limit or s.equality]
        self.matrix, self.limits = self._arrays(rows)

    def _sign(self, name: str, sign: float) -> None:
        if name == EVERY and name not in self.names:
            self.signs[:], self.default = sign, sign
        else:
            self.signs[self._position(name)] = sign

    def _position(self, name: str) -> int:
        if name not in self.names:
            raise unknown("feature", name, self.names)
        return self.names[name]

    def _is_pattern(self, name: str) -> bool:
        return bool(wildcards(name)) and name not in self.names

    def _matching(self, name: str) -> dict[str, tuple[str, ...]]:
        if not self._is_pattern(name):
            return {name: ()}
        if not (found := matches(name, self.names)):
            raise unknown("feature", name, self.names)
        return found

    def _shared(self, text: str, pattern: str) -> list[Statement]:
        if not self._is_pattern(pattern):
            raise InputError(f"The statement {text!r} names one feature. Name several, as in 'stock[*] shared'.")
        first, *others = self._matching(pattern)
        return [Statement(text, {first: side, other: -side}, 0.0, True) for other in others for side in (1.0, -1.0)]

    def _for_each_index(self, statement: Statement, patterns: list[str]) -> list[Statement]:
        """Several patterns in one statement go through their indices together."""
        by_index = {one: {index: name for name, index in self._matching(one).items()} for one in patterns}
        if not (shared := [index for index in by_index[patterns[0]] if all(index in own for own in by_index.values())]):
            raise InputError(f"In {statement.text!r}, {' and '.join(patterns)} have no index in common. Correct one.")
        spread = []
        for index in shared:
            terms: dict[str, float] = {}
            for name, factor in statement.terms.items():
                name = by_index[name][index] if name in by_index else name
                terms[name] = terms.get(name, 0.0) + factor
            # In y[*] <= y[1], the statement about y[1] itself says nothing.
            spread += [replace(statement, terms=terms)] if any(terms.values()) else []
        return spread

    def _spread(self, statement: Statement) -> list[Statement]:
        if patterns := list(filter(self._is_pattern, statement.terms)):
            return self._for_each_index(statement, patterns)
        if list(statement.terms) != [EVERY] or EVERY in self.names:
            return [statement]
        factor = statement.terms[EVERY]
        if statement.limit <= 0:
            self._sign(EVERY, -np.sign(factor))
        return [Statement(statement.text, {name: factor}, statement.limit) for name in self.names if statement.limit]

    def _arrays(self, statements: list[Statement]) -> tuple[Vector, Vector]:
        matrix = np.zeros((len(statements), len(self.names)))
        for row, statement in zip(matrix, statements, strict=True):
            row[[self._position(name) for name in statement.terms]] = list(statement.terms.values())
        return matrix, np.array([statement.limit for statement in statements])

    def _conflict(self, texts: list[str]) -> bool:
        """No weights meet these statements, or inequalities leave a weight no value but zero."""
        chosen = [statement for statement in self.statements if statement.text in texts]
        if not chosen:
            return False

        # Only now, since most runs state nothing and the import is slow.
        from scipy.optimize import linprog

        matrix, limits = self._arrays(chosen)
        bounds = [(0 if sign > 0 else None, 0 if sign < 0 else None) for sign in self.signs]
        if linprog(np.zeros(len(bounds)), matrix, limits, bounds=bounds).status == 2:
            return True
        if any(statement.equality and len(statement.terms) == 1 and not statement.limit for statement in chosen):
            return False
        for j in np.flatnonzero(matrix.any(axis=0))[:50]:
            ends = [linprog(side * np.eye(1, len(bounds), j)[0], matrix, limits, bounds=bounds) for side in (1, -1)]
            if all(end.status == 0 and abs(end.fun) < 1e-12 for end in ends):
                return True
        return False

    def _refuse_contradictions(self) -> None:
        texts = list(dict.fromkeys(statement.text for statement in self.statements))
        if not self._conflict(texts):
            return
        for text in list(texts):
            if self._conflict(rest := [other for other in texts if other != text]):
                texts = rest
        for statement in self.statements:
            if statement.text in texts:
                _check_sizes(statement.text, [*statement.terms.values(), statement.limit], _LARGEST_FOR_SOLVER)
        raise InputError(
            f"The statements {' and '.join(map(repr, texts))} contradict each other or the weights' signs. "
            "Drop or loosen one."
        )

    def check_guess(self, guess: dict[str, float]) -> None:
        for name, value in guess.items():
            if abs(value) > 1e100:
                raise InputError(f"The guess {name}={value:g} is too large to compute with. Only ratios matter.")
        for statement in self.statements:
            if statement.terms.keys() <= guess.keys():
                total = sum(factor * guess[name] for name, factor in statement.terms.items())
                if total > statement.limit + 1e-6 * sum(abs(guess[name]) for name in statement.terms):
                    raise InputError(f"The starting guess contradicts {statement.text!r}. Change one of them.")


def directions(matrix: Vector, limits: Vector) -> Vector:
    """Rows ≤ 0 for the directions in which some positive multiple meets matrix · weights ≤ limits.

    Decisions depend on the direction alone, so learners work there and bounds only set the scale.
    """
    upper, lower = (matrix[limits > 0] / limits[limits > 0, None], matrix[limits < 0] / -limits[limits < 0, None])
    if len(upper) * len(lower) > 5000:
        raise InputError(f"{len(upper)} upper and {len(lower)} lower bounds are too many. State fewer, or signs only.")
    pairs = (upper[:, None] + lower[None]).reshape(-1, matrix.shape[1])
    rows = np.vstack([matrix[limits <= 0], pairs])
    return rows[np.abs(rows).max(axis=1, initial=0.0) > 0]
