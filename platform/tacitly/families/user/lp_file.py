"""The LP format of CPLEX, as Pyomo, PuLP, Gurobi, Xpress, GLPK and HiGHS write it."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from tacitly.errors import ModelFault
from tacitly.families.user.draft import Column, Draft, Row

_LETTER = r"[^\s+\-<>=:*^/\[\]]"
_INDEX = r"\[[^\[\]]*+\]|\([^\s()+<>=:]*+\)"
_HEADINGS = (
    r"subject\s+to | such\s+that | lazy\s+constraints(?:\s+[123]$)? | general\s+constraints | (?:user|model)\s+cuts"
    r"| delayed\s+rows | semi-continuous | (?:semi[-\s]|partial\s+)integers? | ^scenario\s+\w+$"
)


def _token_pattern(letter: str) -> re.Pattern[str]:
    """`letter` is what may follow a name's first. A name never gives letters back, which would take exponential time."""
    name = rf"(?![\d.,(]){_LETTER}(?:{_INDEX}|{letter})*+"
    return re.compile(
        rf"""^\s*(?P<first_label>[^\s:<>=]+)\s*: | (?P<label>{name})\s*:
        | (?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)? | inf(?:inity)?(?!{letter}|\[))
        | (?P<arrow>->) | (?P<sign>[-+]) | (?P<relation><=|=<|>=|=>|==|[<>=])
        | (?P<name>(?:{_HEADINGS})\b | {name}) | (?P<other>\S)""",
        re.VERBOSE | re.IGNORECASE,
    )


_TOKEN = _token_pattern(_LETTER)
_GUROBI_TOKEN = _token_pattern(r"[^\s<>=:]")
"""Gurobi puts spaces around each sign, and lets names hold signs."""
_GUROBI_MARK = "\\ LP format - for model browsing"
_COMMENT = re.compile(r"\\[^\n]*|/\*.*?(?:\*/|(?P<unclosed>\Z))", re.DOTALL)
_SENSES = {f"{sense}{ending}": sense for sense in ("min", "max") for ending in ("", "imize", "imise", "imum")}
_SECTIONS = {
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "lazy constraints", "delayed rows"), "rows"),
    **dict.fromkeys((f"lazy constraints {level}" for level in (1, 2, 3)), "rows"),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers"), "integers"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binaries"),
    **dict.fromkeys(("semi-continuous", "semi", "semis"), "Semi-continuous variables"),
    **dict.fromkeys(("semi-integer", "semi-integers", "semi integer", "semi integers"), "Semi-integer variables"),
    **dict.fromkeys(("partial integer", "partial integers"), "Partial integers"),
    **dict.fromkeys(("sos", "sos1", "sos2"), "SOS constraints"),
    **dict.fromkeys(("user cuts", "model cuts"), "User cuts"),
    "general constraints": "General constraints",
    "pwlobj": "A piecewise objective",
    "end": "end",
}
_MIRRORED = {"<": ">", ">": "<", "=": "="}


@dataclass(slots=True)
class _Token:
    kind: str
    text: str
    line: int
    heading: bool = False
    """It has its line to itself, and is not indented."""
    start: int = 0
    end: int = 0
    """Its place in the line."""


@dataclass
class _Sum:
    terms: dict[str, float] = field(default_factory=dict)
    constant: float = 0.0


def _blanked(comment: re.Match[str]) -> str:
    return comment[0] if comment["unclosed"] is not None else "\n" * comment[0].count("\n")


def _tokens(source: str) -> Iterator[_Token]:
    pattern = _GUROBI_TOKEN if _GUROBI_MARK in source else _TOKEN
    lines = _COMMENT.sub(_blanked, source).split("\n")
    for number, line in enumerate(lines, 1):
        line = line.rstrip().removesuffix(";")
        for found in pattern.finditer(line):
            kind = str(found.lastgroup)
            yield _Token(kind.removeprefix("first_"), found[kind], number, found[0] == line, *found.span())
    yield _Token("stop", "the end of the file", len(lines))


def _opened(token: _Token) -> str | None:
    words = token.text.lower().split() if token.kind == "name" else []
    return "Scenarios" if words[1:] and words[0] == "scenario" else _SECTIONS.get(" ".join(words))


def _words(tokens: list[_Token]) -> Iterator[list[_Token]]:
    """Each name, with the names and numbers that hyphens join to it without a space."""
    word: list[_Token] = []
    for token in tokens:
        touches = word and (token.line, token.start) == (word[-1].line, word[-1].end)
        if touches and (token.text == "-" or token.kind in ("name", "number")):
            word.append(token)
            continue
        if word:
            yield word
        word = [token] if token.kind == "name" else []


def read_lp(filename: str, source: str) -> Draft:
    return _Reader(filename, source).read()


class _Reader:
    def __init__(self, filename: str, source: str) -> None:
        self.draft, self.tokens, self.at = Draft(filename), list(_tokens(source)), 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self, kind: str, wanted: str = "") -> str:
        if self.next.kind != kind:
            raise self.unexpected(wanted)
        self.draft.line = self.next.line
        self.at += 1
        return self.tokens[self.at - 1].text

    def unexpected(self, wanted: str) -> ModelFault:
        token, self.draft.line = self.next, self.next.line
        if token.kind == "arrow":
            return self.draft.unsupported("An indicator constraint")
        if token.text == "/" and self.tokens[self.at + 1].text == "*":
            return self.draft.fault("The comment that /* opens is never closed. End it with */.")
        if token.text in ("[", "^"):
            return self.draft.unsupported("A quadratic term")
        found = token.text if token.kind == "stop" else repr(token.text)
        return self.draft.fault(f"Expected {wanted}, but found {found}. Correct it: the format is CPLEX's LP.")

    def section(self) -> str | None:
        """The section that the next word opens. A variable may be called `end` or `bin` too."""
        token = self.next
        if token.kind == "stop":
            return "end"
        if (section := _opened(token)) is None:
            return None
        if token.text in self.draft.columns:
            return section if token.heading else None
        after = self.tokens[self.at + 1]
        return None if after.line == token.line and after.kind in ("sign", "relation") else section

    def read(self) -> Draft:
        draft = self.draft
        self.objective()
        used: set[str] = set(draft.columns)
        binaries = []
        while (section := self.section()) != "end":
            if section is None:
                raise self.unexpected("+, - or a section such as Subject To")
            self.take("name")
            while self.section() is None:
                if section == "rows":
                    used.update(self.row().terms)
                elif section == "bounds":
                    self.bound()
                elif section in ("integers", "binaries"):
                    column = self.whole_variable()
                    binaries += [column] if section == "binaries" else []
                else:
                    raise draft.unsupported(section)
            if section in ("integers", "binaries") and self.next.text in draft.columns and self.section() != "end":
                draft.line = self.next.line
                raise draft.fault(f"{self.next.text!r} may be a variable or a section. Rename the variable.")
        self.check_hyphens()
        self.end()
        for column in binaries:
            column.lower = max(column.lower or 0.0, 0.0)
            column.upper = 1.0 if column.upper is None else min(column.upper, 1.0)
        unused = [name for name in draft.columns if name not in used]
        draft.notice("These variables are in no row and not in the objective, so they may be misspelt", unused)
        return draft

    def whole_variable(self) -> Column:
        token = self.next
        name = self.take("name", "a variable")
        if token.heading and name not in self.draft.columns and self.next.start and not self.section():
            self.draft.ambiguous(f"{name!r} is no variable of the model, and no known section. Correct or remove it.")
        column = self.draft.column(name)
        column.integer = True
        return column

    def check_hyphens(self) -> None:
        """The format reads van-a as van - a. A writer may have meant one name, if `van` never stands alone."""
        draft, read = self.draft, [*self.tokens[: self.at], self.tokens[-1]]
        words = list(_words(read))
        alone = {word[0].text for word in words if len(word) == 1}
        joined = [("".join(token.text for token in word), word) for word in words if len(word) > 1]
        times = Counter(text for text, _ in joined)
        spaced = any(one.kind == "sign" and after.start > one.end for one, after in pairwise(read))
        ambiguous = []
        for text, word in joined:
            lone = [token.text in alone for token in word if token.kind == "name"]
            if spaced and not all(lone) and (times[text] > 1 or not any(lone)):
                draft.line = word[0].line
                remedy = "Put spaces around the minus, or rename the variable, or write the model as MPS."
                draft.ambiguous(f"{text} may be one name or a difference. {remedy}")
            elif not all(lone):
                ambiguous.append(text)
        draft.notice("Each of these is read as a difference, and not as one name", list(dict.fromkeys(ambiguous)))

    def end(self) -> None:
        if self.next.kind == "stop":
            self.draft.cut_short()
            return
        self.take("name")
        rest = self.tokens[self.at : -1]
        for at, token in enumerate(rest, self.at):
            # A section here, or a row, was meant to be part of the model.
            if (token.heading and _opened(token) not in (None, "end")) or token.text in ("<=", ">="):
                self.at = at
                raise self.unexpected("nothing after End")
        self.draft.after_the_end(" ".join(token.text for token in rest))

    def objective(self) -> None:
        if self.next.kind != "name" or self.next.text.lower() not in _SENSES:
            raise self.unexpected("Minimize or Maximize")
        self.draft.sense = _SENSES[self.take("name").lower()]
        if self.next.text.lower() in ("multi", "multi-objectives"):
            raise self.draft.fault("There are several objectives. Write one, as their weighted sum.")
        if self.next.kind == "label":
            self.take("label")
        if not (self.next.heading and self.section()):
            for name, cost in self.sum().terms.items():
                self.draft.column(name).cost = cost

    def sign(self) -> float:
        sign = 1.0
        while self.next.kind == "sign":
            sign *= -1.0 if self.take("sign") == "-" else 1.0
        return sign

    def number(self) -> float:
        return self.sign() * float(self.take("number", "a number"))

    def relation(self) -> str:
        text = self.take("relation", "+, -, <=, >= or =")
        return "<" if "<" in text else ">" if ">" in text else "="

    def sum(self, one_line: bool = False) -> _Sum:
        """A right-hand side ends with its line, since the next row may have no name."""
        total = _Sum()
        while True:
            value, named = self.sign(), True
            if self.next.kind == "number":
                value *= float(self.take("number"))
                same_line = self.next.line == self.draft.line
                if same_line and not one_line:
                    named = self.next.kind == "name"
                else:
                    named = self.next.kind == "name" and (same_line or not one_line) and not self.section()
            if named:
                name = self.take("name", "a number or a variable")
                if not math.isfinite(value):
                    raise self.draft.fault(f"The coefficient of {name} is infinite. Give a number.")
                self.draft.column(name)
                total.terms[name] = total.terms.get(name, 0.0) + value
            else:
                total.constant += value
            if self.next.kind != "sign" or (one_line and self.next.line != self.draft.line):
                return total

    def row(self) -> Row:
        # Logs know a row without a name by the one that HiGHS gives it.
        name = self.take("label") if self.next.kind == "label" else f"HiGHS_R{len(self.draft.rows)}"
        left = _Sum() if self.next.kind == "relation" else self.sum()
        relation, right = self.relation(), self.sum(one_line=True)
        if mirrored := right.terms and not left.terms:
            left, relation, right = right, _MIRRORED[relation], left
        sides = [(relation, right.constant)]
        if mirrored and self.next.kind == "relation":
            sides.append((self.relation(), self.number()))
            if {side for side, _ in sides} != {"<", ">"}:
                raise self.draft.fault(f"The row {name!r} is no range. Write it like 1 <= x + y <= 5.")
        if self.next.kind == "arrow":
            raise self.unexpected("")
        row = Row(left.terms, constant=left.constant)
        for variable, value in right.terms.items():
            row.terms[variable] = row.terms.get(variable, 0.0) - value
        for side, limit in sides:
            if math.isnan(limit) or not math.isfinite(row.constant):
                raise self.draft.fault(f"The row {name!r} has an infinite term. Give a number.")
            row.lower = row.lower if side == "<" else limit
            row.upper = row.upper if side == ">" else limit
        self.draft.add_row(name, row)
        return row

    def bound(self) -> None:
        sides = []
        if self.next.kind != "name":
            limit = self.number()
            sides.append((_MIRRORED[self.relation()], limit))
        name = self.take("name", "a variable")
        self.draft.column(name)
        if not sides and self.next.text.lower() == "free":
            self.take("name")
            self.draft.bound(name, -math.inf, math.inf)
        elif not sides or self.next.kind == "relation":
            sides.append((self.relation(), self.number()))
        for side, limit in sides:
            self.draft.bound(name, None if side == "<" else limit, None if side == ">" else limit)
