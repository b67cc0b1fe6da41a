"""Splitting indices such as SO_15_Fast_Freight, where an underscore may part two members or belong to one."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations, groupby, islice, pairwise

from tacitly.families.user.names import Key

Fitted = tuple[Key, bool]
"""An entry's members, and whether they are clear."""
Seen = set[tuple[int, str]]
"""The members of a variable's other entries, with their places."""
_LETTERS_THEN_DIGITS = re.compile(r"([^\W\d_]+)(\d+)")
_MOST_TRIED = 200


class Splitting:
    """Gives each variable one number of indices. Those with few go first, and show the others their members."""

    def __init__(self, indices: Mapping[str, Collection[str]], widths: Mapping[str, int]) -> None:
        """Both are by variable. A number of indices that is absent from `widths`, or zero, is worked out."""
        self.widths: dict[str, int] = {}
        self.keys: dict[tuple[str, str], Key] = {}
        """By variable and index."""
        self.unclear: set[tuple[str, str]] = set()
        """Those that have too few members, or two readings that are equally good."""
        self._members: set[str] = set()
        words = {stem: {index: tuple(filter(None, index.split("_"))) for index in indices[stem]} for stem in indices}
        for stem in sorted(words, key=lambda stem: (widths.get(stem) or min(map(len, words[stem].values())), stem)):
            keys = self._split(stem, words[stem], widths.get(stem, 0))
            self.keys |= {(stem, index): key for index, key in keys.items()}

    def _split(self, stem: str, words: dict[str, Key], width: int) -> dict[str, Key]:
        lengths = set(map(len, words.values()))
        if len(lengths) == 1 and width in (0, *lengths):
            self.widths[stem] = min(lengths)
            self._members.update(*words.values())
            return words
        self.widths[stem] = width = width or self._width(list(map(self._joined, words.values())))
        # The first pass finds members in the variable's own entries, such as DB_Cargo for R4_DB_Cargo.
        for is_strict in (True, False):
            fitted = _all_fitted({index: self._joined(own) for index, own in words.items()}, width, is_strict)
            self._members.update(*(key for key, is_clear in fitted.values() if is_clear))
            if all(is_clear for _, is_clear in fitted.values()):
                break
        self.unclear |= {(stem, index) for index, (_, is_clear) in fitted.items() if not is_clear}
        return {index: key for index, (key, _) in fitted.items()}

    def _joined(self, words: Key) -> Key:
        """Joins the words that another variable has as one member."""
        pieces, begin = [], 0
        while begin < len(words):
            end = len(words)
            while end > begin + 1 and not self._is_member("_".join(words[begin:end])):
                end -= 1
            pieces.append("_".join(words[begin:end]))
            begin = end
        return tuple(pieces)

    def _is_member(self, text: str) -> bool:
        """Numbers alone, as in 1_2, may meet by chance."""
        return text in self._members and not text.replace("_", "").isdigit()

    def _width(self, pieces: list[Key]) -> int:
        """That of the shortest names. Two words count as one member, unless the other names part them."""
        after, before = defaultdict(set), defaultdict(set)
        for first, second in (pair for own in pieces for pair in pairwise(own)):
            after[first].add(second)
            before[second].add(first)

        def are_apart(first: str, second: str) -> bool:
            is_member = first in self._members or second in self._members
            return is_member or _at_a_number(first, second) or min(len(after[first]), len(before[second])) > 1

        least = min(map(len, pieces))
        return 1 + max(sum(are_apart(*pair) for pair in pairwise(own)) for own in pieces if len(own) == least)


def _at_a_number(first: str, second: str) -> bool:
    return first[-1].isdigit() or second[0].isdigit()


def _all_fitted(pieces: dict[str, Key], width: int, is_strict: bool) -> dict[str, Fitted]:
    """The plainest go first. Those of one length do not see each other, so the columns' order plays no part."""
    fitted, seen = dict[str, Fitted](), Seen()
    branches = _Branches(pieces.values())
    ranked = sorted((len(own) < width, len(own), index) for index, own in pieces.items())
    for _, group in groupby(ranked, lambda one: one[:2]):
        found = {index: _fitted(pieces[index], width, seen, branches, is_strict) for *_, index in group}
        seen.update(*(enumerate(key) for key, is_clear in found.values() if is_clear))
        fitted |= found
    return fitted


class _Branches:
    """Where one member ends, the same beginning goes on in several ways, and the same ending has several beginnings."""

    def __init__(self, pieces: Iterable[Key]) -> None:
        self.after, self.before = defaultdict[Key, set[str]](set), defaultdict[Key, set[str]](set)
        for own in pieces:
            for cut in range(1, len(own)):
                self.after[own[:cut]].add(own[cut])
                self.before[own[cut:]].add(own[cut - 1])

    def at(self, pieces: Key, cut: int) -> int:
        return (len(self.after[pieces[:cut]]) > 1) + (len(self.before[pieces[cut:]]) > 1)


def _fitted(pieces: Key, width: int, seen: Seen, branches: _Branches, is_strict: bool) -> Fitted:
    """If `is_strict`, it is not enough to have the right number of pieces, which may be chance."""
    if len(pieces) == width:
        shown = (_at_a_number(*pair) or branches.at(pieces, cut) for cut, pair in enumerate(pairwise(pieces), 1))
        return pieces, not is_strict or all(shown)
    if len(pieces) < width:
        return _widened(pieces, width, seen)
    readings = []
    for cuts in islice(combinations(range(1, len(pieces)), width - 1), _MOST_TRIED):
        key = tuple("_".join(pieces[begin:end]) for begin, end in pairwise((0, *cuts, len(pieces))))
        known, branching = sum(one in seen for one in enumerate(key)), sum(branches.at(pieces, cut) for cut in cuts)
        # A number beside a cut settles it only where the other entries say nothing.
        numbers = 0 if known else sum(_at_a_number(*pair) for pair in pairwise(key))
        readings.append(((known, branching, numbers), key))
    score, best = max(readings)
    return best, [own for own, _ in readings].count(score) == 1


def _widened(pieces: Key, width: int, seen: Seen) -> Fitted:
    """Where other ids are like SO_15, and so two members, R15 is two as well."""
    key: list[str] = []
    for piece in pieces:
        parts = None if (len(key), piece) in seen else _LETTERS_THEN_DIGITS.fullmatch(piece)
        key += parts.groups() if parts else [piece]
    return (tuple(key), True) if len(key) == width else (pieces, False)
