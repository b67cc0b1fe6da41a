"""From a statement's sums to forms: one for each turn of its indices."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

from tacitly.errors import InputError
from tacitly.families.rules.forms import Form, Piece
from tacitly.families.rules.statement import OVER, Names, Term, Terms, names_in
from tacitly.families.rules.vocabulary import Vocabulary
from tacitly.statements import LARGEST

Entry = tuple[str, str | None]
"""An amount, and the parameter that it is multiplied by."""
Groups = dict[str | None, dict[str, str]]
"""What a name stands for: by the indices at its ? (None if it has none), then by those that are summed."""


class Spelling(ABC):
    """Spells one turn. Subclasses say what a name stands for in it."""

    vocabulary: Vocabulary
    amounts: set[str]

    @abstractmethod
    def groups(self, name: str, is_taken: bool) -> Groups:
        """`is_taken` says that a function takes the name."""

    def _at(self, name: str, is_taken: bool, turn: str | None) -> dict[str, str]:
        groups = self.groups(name, is_taken)
        return groups.get(None) or groups.get(turn, {})

    def _number(self, written: str, is_taken: bool, turn: str | None, summed: str = "") -> str:
        own = self._at(name := written.removeprefix(OVER), is_taken, turn)
        # A weight may have just one of the indices that are summed.
        by_part = [own[part] for part in summed.split(",") if part in own]
        if (found := own.get("", own.get(summed, by_part[0] if len(by_part) == 1 else None))) is None:
            raise InputError(f"{name} has no entry for {self.place(summed or turn)}. Give both names the same indices.")
        return written.removesuffix(name) + found

    def place(self, index: str | None) -> str:
        return index or "it"

    def _apart(self, names: Names, most: int) -> tuple[list[str], list[str]]:
        if divisors := [name for name in names if name.startswith(OVER) and name.removeprefix(OVER) in self.amounts]:
            raise InputError(f"It divides by {divisors[0].removeprefix(OVER)}. Divide only by parameters and numbers.")
        amounts = [name for name in names if name in self.amounts]
        if len(amounts) > most:
            raise InputError(f"It multiplies {amounts[-1]} by another amount. Multiply only by parameters and numbers.")
        return amounts, [name for name in names if name not in self.amounts]

    def form(self, terms: Terms, turn: str | None = None) -> Form:
        return tuple(self._piece(term, turn) for term in terms)

    def _piece(self, term: Term, turn: str | None) -> Piece:
        bare, numbers = self._apart(term.names, 0 if term.function else 1)
        scales = tuple(self._number(name, False, turn) for name in numbers)
        if not (bare or term.function):
            return Piece(term.factor, scales)
        if abs(term.factor) > LARGEST:
            raise InputError(f"The factor {abs(term.factor):g} is too large to compute with. Divide both sides.")
        entries: list[Entry] = [(found, None) for name in bare for found in self._at(name, False, turn).values()]
        starts = []
        for inner_turn in self._inner_turns(term) if term.of_sums else [turn]:
            starts.append(len(entries))
            for argument in term.arguments:
                entries += self._entries(argument, not term.inner, inner_turn)
        at = tuple(self.vocabulary.position[name] for name, _ in entries)
        weights, inner = tuple(weight for _, weight in entries), tuple(self.form(one, turn) for one in term.inner)
        if term.function == "remainder" and any(piece.function for piece in inner[1]):
            raise InputError("A pack's size is no variable. Make it a number or a parameter.")
        return Piece(term.factor, scales, term.function or "sum", at, weights, tuple(starts) * term.of_sums, inner)

    def _inner_turns(self, term: Term) -> list[str | None]:
        names = (name for argument in term.arguments for name in argument if name in self.amounts)
        return list(dict.fromkeys(key for name in names for key in self.groups(name, True)))

    def _entries(self, argument: Names, is_taken: bool, turn: str | None) -> list[Entry]:
        amounts, weights = self._apart(argument, 1)
        if not amounts:
            raise InputError(f"{' * '.join(argument)} is no variable. A function takes variables.")
        found = self._at(amounts[0], is_taken, turn).items()
        return [(name, self._number(weights[0], True, turn, summed) if weights else None) for summed, name in found]


def refuse_without(amounts: Sequence[str] | set[str]) -> None:
    if not amounts:
        raise InputError("It names no variable or feature, so no solution could change it. Name one.")


class _ByWildcards(Spelling):
    """Outside a function both wildcards go through their indices in turn. Inside, ? does, and * is what it covers."""

    def __init__(self, terms: Terms, vocabulary: Vocabulary) -> None:
        self.vocabulary, named = vocabulary, sorted(names_in(terms), key=lambda pair: pair[1] is not None)
        self._groups = {(name, bool(term)): vocabulary.grouped(name, "?" if term else "*?") for name, term in named}
        self.amounts = {name for name, _ in named if vocabulary.is_amount(name)}
        refuse_without(self.amounts)
        within = {(name, True) for name, term in named if term and term.of_sums}
        going = [pair for pair in self._groups if pair[0] in self.amounts and pair not in within]
        keys = dict.fromkeys(key for pair in going for key in self._groups[pair])
        self.turns: list[str | None] = [key for key in keys if key is not None] or [None]

    def groups(self, name: str, is_taken: bool) -> Groups:
        return self._groups[name, is_taken]


@lru_cache(maxsize=256)
def by_wildcards(terms: Terms, vocabulary: Vocabulary) -> dict[str | None, Form]:
    """One form for each index that the terms go through."""
    spelling = _ByWildcards(terms, vocabulary)
    return {turn: spelling.form(terms, turn) for turn in spelling.turns}
