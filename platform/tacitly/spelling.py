"""Names that are probably meant to be one."""

import unicodedata


def loosely(name: str) -> str:
    """Without what typing and spreadsheets change: case, width, spacing, a final dot or .0"""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0").rstrip(".")
