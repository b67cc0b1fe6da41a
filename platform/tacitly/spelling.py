"""Names that are probably meant to be one."""

import re
import unicodedata
from difflib import SequenceMatcher
from functools import lru_cache

_SHORT_WORD = re.compile(r"(?<![^\W_])[^\W_]{1,3}(?![^\W_])")


def loosely(name: str) -> str:
    """The name without what typing and spreadsheets change: case, width, spacing, a final dot or .0"""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0").rstrip(".")


@lru_cache(maxsize=1 << 16)
def likeness(key: str) -> str:
    """Works like `loosely`, and also drops the leading zeros of a number, which one table may have lost."""
    return (loose.lstrip("0") or "0") if (loose := loosely(key)).isdigit() else loose


def plainly_spaced(name: str) -> str:
    """The name with a plain space for each of another kind, such as a non-breaking one."""
    return name if name.isascii() else "".join(" " if unicodedata.category(char) == "Zs" else char for char in name)


def is_misspelling(name: str, other: str, with_typos: bool = True) -> bool:
    """Whether two names differ only in case, accents, separators or a slip within a word. Numbers must agree."""
    if name == other or likeness(name) == likeness(other):
        return name != other
    ours, theirs = _pieces(name), _pieces(other)
    if not any(map(str.isalpha, ours)):
        return False
    if ours == theirs or not with_typos or len(ours) != len(theirs):
        return ours == theirs
    # CarrierA and CarrierB are two, as are Team A North and Team B North.
    return _SHORT_WORD.findall(name.casefold()) == _SHORT_WORD.findall(other.casefold()) and all(
        one == twin or (one.isalpha() and one[:-1] != twin[:-1] and _is_slip(one, twin))
        for one, twin in zip(ours, theirs, strict=True)
    )


@lru_cache(maxsize=1 << 16)
def _pieces(name: str) -> tuple[str, ...]:
    """Its numbers, and the letters between them."""
    pieces = re.split(r"([0-9]+)", unicodedata.normalize("NFKD", name).casefold())
    return tuple(filter(None, ("".join(filter(str.isalnum, piece)) for piece in pieces)))


def _is_slip(word: str, other: str) -> bool:
    """One letter is added, dropped, changed or moved, in a word that is long enough for that to be no other word."""
    same = sum(block.size for block in SequenceMatcher(None, word, other).get_matching_blocks())
    return same >= 6 and max(len(word), len(other)) - same == 1
