"""Reading a rule such as "count(buy[*]) <= 2", or an added cost such as "changes(running[?,*])"."""

import math
from dataclasses import replace
from functools import lru_cache

from tacitly.errors import InputError
from tacitly.families.rules.statement import MULTIPLE, OVER, RUNS, Condition, Names, Statement, Term, Terms
from tacitly.statements import Token, tokens, wildcards

FUNCTIONS = ("sum", "count", "max", "changes", "spread", "squares", "abs", "breaches", *RUNS)
_END, _OPEN = Token("end", ""), Token("(", "(")
_RELATIONS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "=": "=", "==": "="}


class _Unreadable(Exception):
    pass


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.left = text, [_END, _END, *reversed(tokens(text) or [])]

    def take(self, kind: str) -> str | None:
        return self.left.pop().word if self.left[-1].kind == kind else None

    def need(self, kind: str) -> str:
        if (word := self.take(kind)) is None:
            raise _Unreadable
        return word

    def keyword(self, word: str) -> bool:
        """A variable may have a keyword's name. Only the keyword has a name or a number after it."""
        is_next = self.left[-1] == Token("name", word) and self.left[-2].kind in ("name", "number", "sign")
        return bool(is_next and self.left.pop())

    def rule(self) -> Statement:
        premise, is_negated = None, False
        if self.left[-2].kind == "name" and self.keyword("if"):
            is_negated, premise = self.keyword("not"), self.need("name")
            if not self.keyword("then"):
                raise _Unreadable
        sides, relations = [self.terms()], []
        if self.keyword("multiple") and self.keyword("of"):
            sides, relations = [*sides, self.terms()], [MULTIPLE]
        while MULTIPLE not in relations and (relation := self.take("relation")):
            if relation not in _RELATIONS:
                raise InputError(f"The rule {self.text!r} has {relation}, which no solver can keep. Write {relation}=.")
            sides, relations = [*sides, self.terms()], [*relations, _RELATIONS[relation]]
        if not relations:
            raise _Unreadable
        return self.scoped(Statement(tuple(sides), tuple(relations), premise, is_negated))

    def cost(self) -> Statement:
        if self.left[-2:] != [_OPEN, Token("name", "breaches")]:
            return self.scoped(Statement((self.terms(),)))
        del self.left[-2:]
        rule = self.rule()
        self.need(")")
        return replace(rule, is_soft=True)

    def scoped(self, statement: Statement) -> Statement:
        indices, conditions = list[str](), list[Condition]()
        if self.keyword("for"):
            while not indices or self.take(","):
                indices.append(self.need("name"))
        while self.keyword("and" if conditions else "where"):
            conditions.append(Condition(self._operand(), self.take("!=") or self.need("relation"), self._operand()))
        return replace(statement, indices=tuple(indices), conditions=tuple(conditions))

    def _operand(self) -> str:
        return self.take("name") or ("-" if self.take("sign") in ("-", "−") else "") + self.need("number")

    def terms(self) -> Terms:
        found = [self._term(self.take("sign") or "+")]
        while sign := self.take("sign"):
            found.append(self._term(sign))
        return tuple(found)

    def _term(self, sign: str) -> Term:
        term = self._times(Term(1.0 if sign == "+" else -1.0))
        while self.left[-1].kind in ("times", "/"):
            term = self._times(term) if self.left.pop().kind == "times" else self._over(term)
        if not math.isfinite(term.factor):
            raise _Unreadable
        return term

    def _over(self, term: Term) -> Term:
        if number := self.take("number"):
            return replace(term, factor=term.factor / float(number) if float(number) else math.inf)
        return replace(term, names=(*term.names, OVER + self.need("name")))

    def _times(self, term: Term) -> Term:
        if number := self.take("number"):
            return replace(term, factor=term.factor * float(number))
        name = self.need("name")
        if not self.take("("):
            return replace(term, names=(*term.names, name))
        if name not in FUNCTIONS or name == "breaches" or term.function:
            raise _Unreadable
        term = self._call(replace(term, function=name))
        self.need(")")
        return term

    def _call(self, term: Term) -> Term:
        if term.function == "abs":
            return replace(term, inner=(self.terms(),))
        if term.function != "sum" and self.left[-2:] == [_OPEN, Token("name", "sum")]:
            return replace(term, arguments=self._times(Term(1.0)).arguments, of_sums=True)
        arguments = [self._argument(term.function == "sum")]
        while self.take(","):
            arguments.append(self._argument(term.function == "sum"))
        return replace(term, arguments=tuple(arguments))

    def _argument(self, is_weighted: bool) -> Names:
        first = self.need("name")
        if is_weighted and self.take("/"):
            return first, OVER + self.need("name")
        return (first, self.need("name")) if is_weighted and self.take("times") else (first,)

    def whole(self, statement: Statement) -> Statement:
        self.need("end")
        try:
            if not statement.names():
                raise _Unreadable
            statement.check()
        except InputError as error:
            raise InputError(f"{self.text!r} cannot be used. {error}") from None
        return statement


@lru_cache(maxsize=4096)
def parse_rule(text: str) -> Statement:
    reader = _Reader(text)
    try:
        return reader.whole(reader.rule())
    except _Unreadable:
        raise InputError(
            f"The rule {text!r} cannot be read. Write it like 'buy[spot] <= 6', 'count(open[*]) <= 2' or "
            "'sum(make[p,t..t+2]) <= 90 for p, t', with double quotes around names that are not plain words."
        ) from None


@lru_cache(maxsize=4096)
def parse_cost(text: str) -> Statement:
    reader = _Reader(text)
    try:
        return reader.whole(reader.cost())
    except _Unreadable:
        raise InputError(
            f"The feature {text!r} cannot be read. Write it like 'count(buy[*])', 'sum(risk[*] * buy[*])' or "
            "'breaches(buy[*] <= 6)'."
        ) from None


def is_cost(text: str) -> bool:
    """Whether an entry of --features is a formula, and not the name of a column."""
    return bool(wildcards(text)) or text.startswith((*(f"{name}(" for name in FUNCTIONS), "chosen["))
