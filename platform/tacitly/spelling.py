"""Names that are probably meant to be one."""

import unicodedata
from functools import lru_cache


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
