"""What statements about weights and rules about plans share: their words, and names with wildcards such as y[*]."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(
    r"""\s*(?: "(?P<quoted>(?:[^"]|"{2})+)" | '(?P<single>[^']+)' | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    | (?P<name>[^\W\d][\w.]*(?:\[[^\]]*\](?:\.[\w.]+)?)*) | (?P<relation>[<>=]=?|≤|≥) | (?P<sign>[-+−])
    | (?P<times>[*×]) | (?P<mark>[(),/]|!=) )""",
    re.VERBOSE,
)
_WILDCARD = re.compile(r"(?<=[\[,])\s*([*?])\s*(?=[\],])")
LARGEST = 1e50
"""The limit for a statement's factors, so that their products and squares stay finite."""
Indices = tuple[str, ...]


class Token(NamedTuple):
    kind: str
    """`name`, `number`, `relation`, `sign`, `times`, or the bracket, comma, slash or != itself."""
    word: str


def tokens(text: str) -> list[Token] | None:
    """None if some part of the text is no word of a statement."""
    found, at = [], 0
    while at < len(text.rstrip()):
        if not (token := _TOKEN.match(text, at)) or not (kind := token.lastgroup):
            return None
        at, word = token.end(), token[kind].replace('""', '"') if kind == "quoted" else token[kind]
        found.append(Token({"quoted": "name", "single": "name", "mark": word}.get(kind, kind), word))
    return found


def spelled(name: str) -> str:
    """The name as a statement must write it."""
    if unquoted(name) == name:
        return name
    if '"' in name and "'" not in name:
        return f"'{name}'"
    return '"' + name.replace('"', '""') + '"'


def unquoted(text: str) -> str | None:
    """The name that this text spells; None if it is not one name."""
    found = tokens(text) or []
    return found[0].word if [token.kind for token in found] == ["name"] else None


def literal(name: str) -> str:
    """The name of one entry. An index that would be read as a wildcard goes in quotes, as in chosen['?']."""
    return _WILDCARD.sub(r"'\1'", name)


def wildcards(pattern: str) -> str:
    """A name's wildcards in their order, such as ?* for make[?,*]."""
    return "".join(_WILDCARD.findall(pattern))


def filled(pattern: str, indices: Iterable[str]) -> str:
    left = iter(indices)
    return _WILDCARD.sub(lambda found: next(left, found[1]), pattern)


@lru_cache(maxsize=4096)
def _expression(pattern: str) -> re.Pattern[str]:
    # An LP file writes y(1) for y[1].
    parts = (
        re.escape(part).replace(r"\[", r"[\[(]").replace(r"\]", r"[\])]") for part in _WILDCARD.split(pattern)[::2]
    )
    return re.compile("(.+?)".join(parts), re.DOTALL)


def matches(pattern: str, names: Iterable[str]) -> dict[str, Indices]:
    """The names that fit, each with what stands in the wildcards' places. One wildcard may cover several indices."""
    fits = _expression(pattern).fullmatch
    return {name: found.groups() for name in names if (found := fits(name))}
