"""Each rule and added cost in plain words."""

from tacitly.families.rules.statement import MULTIPLE, OVER, PREVIOUS, RUNS, Statement, Term, Terms, window_in
from tacitly.families.rules.syntax import parse_cost, parse_rule
from tacitly.families.user.names import split_name
from tacitly.statements import wildcards

_RELATIONS = {"<=": "at most ", ">=": "at least ", "=": "", MULTIPLE: "a multiple of "}
_TESTS = {"=": "is", "==": "is", "!=": "is not", "<": "is below", ">": "is above"}
_TESTS |= {"<=": "is at most", "≤": "is at most", ">=": "is at least", "≥": "is at least"}
_FUNCTIONS = {
    "sum": "the total of {}",
    "count": "the number in use among {}",
    "max": "the largest of {}",
    "spread": "the gap between the largest and the least of {}",
    "squares": "the sum of the squares of {}",
    "changes": "the sum of the steps from each to the next of {}",
    "run": "each run of periods with {}",
    "rest": "each run of periods without {}",
}


def rule_sentence(text: str) -> str:
    return _sentence(_Wording(parse_rule(text)).rule())


def cost_sentence(text: str) -> str:
    wording = _Wording(statement := parse_cost(text))
    if statement.is_soft:
        return _sentence(f"a cost on the amount by which this is broken: {wording.rule()}")
    added = f", added up {scope}" if (scope := wording.scope()) else ""
    return _sentence(f"a cost on {wording.side(statement.sides[0])}{added}")


def _sentence(words: str) -> str:
    """A name keeps its case."""
    return (
        f"{words[0].upper() if words.startswith(('for ', 'the ', 'a cost ', 'each ', 'if ')) else words[0]}{words[1:]}."
    )


def _and(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


class _Wording:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.indices = statement, statement.named_indices

    def scope(self) -> str:
        statement = self.statement
        if not self.indices:
            terms = [term for side in statement.sides for term in side]
            bare = "".join(wildcards(name) for term in terms for name in term.names)
            taken = "".join(
                wildcards(name) for one in terms if not one.of_sums for names in one.arguments for name in names
            )
            return f"for each index at the {'?' if '?' in bare + taken else '*'}" if bare or "?" in taken else ""
        scope = f"for each {_and(list(statement.indices))}" if statement.indices else ""
        tests = [
            f"{left} {self._test(left, relation, right)} {right}" for left, relation, right in statement.conditions
        ]
        return " where ".join(filter(None, [scope, _and(tests)]))

    def _test(self, left: str, relation: str, right: str) -> str:
        if left in self.indices and right in self.indices and relation in "<>":
            return "comes before" if relation == "<" else "comes after"
        return _TESTS[relation] + " the" * (right in ("first", "last"))

    def rule(self) -> str:
        statement, claim = self.statement, self._succession() or self._comparison()
        if statement.premise:
            claim = f"if {self._name(statement.premise)} is {'not ' * statement.is_negated}used, then {claim}"
        return ", ".join(filter(None, [self.scope(), claim]))

    def _succession(self) -> str | None:
        match self.statement.sides, self.statement.relations:
            case ((Term(1, (first,), None), Term(1, (second,), None)), (Term(1, (), None),)), ("<=",) if "+" in second:
                return f"{self._name(first)} and {self._name(second)} never come together"
        return None

    def _comparison(self) -> str:
        sides, relations = self.statement.sides, self.statement.relations
        words = list(map(self.side, sides))
        verbs = ["lasts" if side[0].function in RUNS else "is" for side in sides]
        if relations == ("<=", "<="):
            return f"{words[1]} {verbs[1]} between {words[0]} and {words[2]}"
        return _and([f"{words[k]} {verbs[k]} {_RELATIONS[one]}{words[k + 1]}" for k, one in enumerate(relations)])

    def side(self, terms: Terms) -> str:
        words = " ".join(f"{'minus' if term.factor < 0 else 'plus'} {self._term(term)}" for term in terms)
        return words.removeprefix("plus ")

    def _term(self, term: Term) -> str:
        factors = [*term.names, *([self._call(term)] if term.function else [])]
        number = [f"{abs(term.factor):.12g}"] * (abs(term.factor) != 1 or all(one.startswith(OVER) for one in factors))
        return self._product([*number, *factors])

    def _product(self, names: list[str] | tuple[str, ...]) -> str:
        above = " times ".join(self._name(name) for name in names if not name.startswith(OVER))
        return " divided by ".join([above, *(name.removeprefix(OVER) for name in names if name.startswith(OVER))])

    def _call(self, term: Term) -> str:
        if term.inner:
            return f"the size of ({self.side(term.inner[0])})"
        taken = _and(list(map(self._product, term.arguments[:1] if term.function in RUNS else term.arguments)))
        if term.of_sums and term.function == "count" and "?" not in taken:
            return f"the use of {taken}"
        return _FUNCTIONS[term.function or ""].format(f"the totals of {taken}" if term.of_sums else taken)

    def _name(self, name: str) -> str:
        if " " in name.partition("[")[0]:
            return name
        base, keys = split_name(name)
        windows = [window_in(key, self.indices) for key in keys]
        when = ""
        for index, first, last in filter(None, windows):
            if first != last:
                when += f" over {last - first + 1} periods in a row"
            elif first:
                when += f" {abs(first)} period{'s' * (abs(first) > 1)} {'later' if first > 0 else 'earlier'}"
            keys = tuple(
                index if own and own.index_name == index else key for key, own in zip(keys, windows, strict=True)
            )
        plain = f"{base.removeprefix(PREVIOUS)}[{','.join(keys)}]" if keys and any(windows) else name
        return plain + when + " in the previous plan" * name.startswith(PREVIOUS)
