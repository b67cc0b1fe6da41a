"""What a rule leaves out of a decision, though it was probably meant to hold there."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from tacitly.errors import listing
from tacitly.families.rules.amendments import Amendments
from tacitly.families.rules.statement import Names, window_in
from tacitly.families.rules.syntax import parse_cost, parse_rule
from tacitly.families.rules.vocabulary import Vocabulary, by_keys
from tacitly.families.user.names import Key, canonical, indexed, split_name
from tacitly.spelling import is_misspelling
from tacitly.statements import wildcards

_ANY = ("*", "?")


def near_misses(amendments: Amendments) -> dict[str, str]:
    """A notice for each name in the rules and added costs that misses something narrowly. Mere absence is no miss."""
    found, vocabulary = {}, amendments.vocabulary
    for statement in (*map(parse_rule, amendments.rules), *map(parse_cost, amendments.added)):
        for name in statement.names():
            if notice := next(_misses(name, statement.named_indices, vocabulary), None):
                found[name] = notice
    for word in sorted(name for name in amendments.unmatched() if "[" not in name):
        members = {member for entries in vocabulary.entries.values() for key in entries for member in key}
        known = {*members, *vocabulary.entries, *amendments.texts.values()}
        if twins := sorted(one for one in known if is_misspelling(word, one)):
            found[word] = _spelled_otherwise(word, word, twins)
    return found


def _misses(name: str, indices: Names, vocabulary: Vocabulary) -> Iterator[str]:
    base, written = split_name(canonical(name))
    pattern = tuple("*" if key in _ANY or window_in(key, indices) else key for key in written)
    if not pattern or not (entries := vocabulary.entries.get(base)):
        return
    covered = vocabulary.among(indexed(base, pattern) if indices else name, tuple(entries.values()))
    left = {key: entry for key, entry in entries.items() if entry not in covered}
    for at, member in enumerate(pattern):
        if member == "*":
            continue
        others = {one for key in left for one in (key[at : at + 1] if len(key) == len(pattern) else key)}
        # Beside a member that is there, only the same letters are suspect; and a and A may well be two.
        is_there = bool(covered) or member in others
        twins = sorted(one for one in others if is_misspelling(member, one, with_typos=not is_there))
        if twins and not (is_there and len(member) <= 3):
            yield _spelled_otherwise(name, member, twins)
    usual = Counter(map(len, entries)).most_common(1)[0][0]
    is_cut = not covered and any(len(_words([member])) > 1 for member in pattern if member != "*")
    odd = [key for key in left if is_cut or len(key) < len(pattern) or len(key) not in (usual, len(pattern))]
    if missed := [left[key] for key in _fitting_if_recut(pattern, odd)]:
        yield (
            f"{name} leaves out {listing(missed, 3)}, whose indices are parted otherwise, so its rule or cost does "
            "not hold there. Give the ids one form, or write one * for all that stands beside the members you name."
        )


def _spelled_otherwise(name: str, member: str, twins: list[str]) -> str:
    place = "A rule or added cost" if name == member else name
    return (
        f"{place} has {member!r}, and so does not cover {listing(map(repr, twins), 3)}. "
        "If they are the same, spell them alike."
    )


def _words(members: Iterable[str]) -> list[str]:
    return [word for member in members for word in re.split(r"[\s_]+", member) if word]


def _fitting_if_recut(pattern: Key, keys: Collection[Key]) -> list[Key]:
    """The keys that would fit if it did not matter where one index ends and the next begins."""
    parts = (
        "(?:[^,]+,)*" if one == "*" else "".join(f"{re.escape(word)}," for word in _words([one])) for one in pattern
    )
    fits = re.compile("".join(parts)).fullmatch
    return [key for key in keys if fits("".join(f"{word}," for word in _words(key)))]


def written_like(name: str, known: Names) -> Names:
    """What to offer in place of a name that stands for nothing. One with wildcards keeps them."""
    base, pattern = split_name(name)
    if not wildcards(name):
        return known
    offered = []
    for variable, entries in sorted(by_keys(known).items(), key=lambda one: one[0] != base):
        for key in entries:
            if len(key) == len(pattern):
                offered.append(
                    indexed(variable, [mark if mark in _ANY else own for mark, own in zip(pattern, key, strict=True)])
                )
            else:
                offered += [
                    indexed(variable, [own if k == at else "*" for k, own in enumerate(key)]) for at in range(len(key))
                ]
    return tuple(dict.fromkeys(offered)) or known
