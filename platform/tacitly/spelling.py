"""Names that are probably meant to be one."""

import unicodedata


def loosely(name: str) -> str:
    """The name without what typing and spreadsheets change: case, width, spacing, a final dot or .0"""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0").rstrip(".")


def plainly_spaced(name: str) -> str:
    """The name with a plain space for each of another kind, such as a non-breaking one."""
    return name if name.isascii() else "".join(" " if unicodedata.category(char) == "Zs" else char for char in name)
