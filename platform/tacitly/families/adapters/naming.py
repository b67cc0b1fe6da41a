"""Which variable and which indices a name such as ship_Oslo_3 stands for. The model's source shows how it was made."""

import ast
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from tacitly.families.adapters import PACKAGES
from tacitly.families.user.names import Key

_PULP = str.maketrans("-+[] >/", "_" * 7)
_FIELD = re.compile(r"\{[^{}]*\}|%(?:\(\w+\))?[-0-9.]*[sdirfg]")
_BETWEEN_KEYS = re.compile(r"""[\s_,()\[\]'"#]+""")
_BEGINS_A_NAME = re.compile(r"[^\W\d_]")
_SECRET = re.compile(r"passw|pwd|secret|token|api_?key|access_?id", re.IGNORECASE)
_LONGEST = 80
"""A longer text is neither a key nor a name."""
Words = dict[Key, str]
"""Keys with a separator in them, such as New York, by the parts into which a name would break them."""


def as_in_pulp(name: str) -> str:
    return name.translate(_PULP)


def _parts(text: str) -> Key:
    return tuple(filter(None, _BETWEEN_KEYS.split(text)))


def words_among(texts: Iterable[str]) -> Words:
    split = ((_parts(spelled), text) for text in texts if len(text) < _LONGEST for spelled in (text, as_in_pulp(text)))
    return {parts: text for parts, text in split if parts and parts != (text,)}


@dataclass(frozen=True)
class Naming:
    """An empty one takes every name as it stands."""

    formats: tuple[tuple[str, ...], ...] = ()
    """The fixed parts of each text into which the source puts values: ("ship_", "_", "") for f"ship_{a}_{b}"."""
    names: tuple[str, ...] = ()
    """Texts that the source passes to a function. Each names one variable, or several with their keys appended."""
    texts: tuple[str, ...] = ()
    """All other texts of the source, which may be keys."""
    stems: tuple[tuple[str, int], ...] = ()
    """If the source is an LP or MPS file, its `Stems`. All names are then split together, as that file's were."""

    @cached_property
    def _patterns(self) -> list[tuple[re.Pattern[str], str, bool]]:
        """Each with its variable, and whether the source writes brackets. The most specific comes first."""
        found = {}
        for name in self.names:
            for spelled in (name, as_in_pulp(name)):
                found[rf"{re.escape(spelled)}((?:[_(#]|(?<!\d)\d).*)"] = len(name), _variable((spelled,)), False
        for parts in self.formats:
            for pieces in (parts, tuple(map(as_in_pulp, parts))):
                # One that begins with a key, as f"{job}_start" does, is the last resort.
                rank = sum(map(len, parts)) - (0 if parts[0] else _LONGEST)
                found["(.+?)".join(map(re.escape, pieces))] = rank, _variable(parts), "[" in parts[0]
        ranked = sorted(found.items(), key=lambda entry: -entry[1][0])
        return [(re.compile(pattern), variable, brackets) for pattern, (_, variable, brackets) in ranked]

    @cached_property
    def _whole(self) -> set[str]:
        return {*self.names, *map(as_in_pulp, self.names)}

    @cached_property
    def words(self) -> Words:
        return words_among((*self.texts, *self.names))

    def writes(self, name: str) -> bool:
        """Whether the source has this text, or makes it by appending a number."""
        return name in self._whole or (name.rstrip("0123456789"), "") in self.formats

    def split(self, name: str, words: Words | None = None) -> tuple[str, Key, bool] | None:
        """The variable, the keys, and whether the source writes them in brackets. None for a name without such keys."""
        if name in self._whole:
            return None
        if name.endswith("]"):
            variable, _, index = name[:-1].partition("[")
            is_nested = "][" in index and self != Naming()
            return (variable, tuple(index.split("][")), False) if is_nested else None
        for pattern, variable, brackets in self._patterns:
            if (found := pattern.fullmatch(name)) and (parts := _parts(" ".join(found.groups()))):
                return variable, _joined(parts, words or {}), brackets
        return None


def _variable(parts: tuple[str, ...]) -> str:
    """In shift_n{n}_d{d} or shift_n{n}d{d}, each letter marks a key and is no part of the variable's name."""
    if not parts[0]:
        # Without a separator, f"{seconds}s" would claim every name that ends in s.
        words = ("_".join(_parts(part)) for part in parts if _BETWEEN_KEYS.match(part))
        return next(filter(_BEGINS_A_NAME.match, words), "")
    marked = [parts[0], *(f"_{part}" for part in parts[1:-1])]
    has_marks = len(marked) > 1 and all(re.search(r"_[a-z]$", part) for part in marked)
    return re.split(r"[\[(]", parts[0][:-1] if has_marks else parts[0])[0].rstrip("_ #:=.-")


def _joined(parts: Key, words: Words) -> Key:
    for end in range(len(parts), 0, -1):
        if parts[:end] in words:
            return (words[parts[:end]], *_joined(parts[end:], words))
    return (parts[0], *_joined(parts[1:], words)) if parts else ()


def libraries_in(nodes: Iterable[ast.AST]) -> set[str]:
    """The libraries, Pyomo too, that these nodes import."""
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    return {module.partition(".")[0] for module in modules} & {*PACKAGES, "pyomo"}


def naming_in(nodes: list[ast.AST]) -> Naming:
    """Pyomo and linopy keep a variable's indices themselves."""
    if libraries_in(nodes) <= {"linopy"} or "pyomo" in libraries_in(nodes):
        return Naming()
    secrets = {part for node in nodes for value in _credentials(node) for part in ast.walk(value)}
    nodes = [node for node in nodes if node not in secrets]
    texts = sorted(set(_texts(nodes)))
    formats = {tuple(_FIELD.split(text)) for text in texts if _FIELD.search(text)}
    names = set[str]()
    for node in nodes:
        match node:
            case ast.JoinedStr(values=values):
                written = (str(one.value) if isinstance(one, ast.Constant) else "{}" for one in values)
                formats.add(tuple("".join(written).split("{}")))
            case ast.BinOp(left=ast.Constant(value=str(start)), op=ast.Add()):
                formats.add((start, ""))
            case ast.Call(args=arguments, keywords=keywords):
                names.update(_texts([*arguments, *(keyword.value for keyword in keywords)]))
            case ast.Dict(keys=keys, values=values):
                for key, value in zip(keys, values, strict=True):
                    if isinstance(value, ast.Dict) and list(_texts([key])) == ["variables"]:
                        names.update(_texts(value.keys))
    return Naming(
        tuple(sorted(parts for parts in formats if len(parts) > 1 and _BEGINS_A_NAME.match(_variable(parts)))),
        tuple(sorted(name for name in names & set(texts) if _BEGINS_A_NAME.match(name) and not _FIELD.search(name))),
        tuple(text for text in texts if text not in names and _may_be_garbled(text)),
    )


def _may_be_garbled(text: str) -> bool:
    """Whether a name that has it as a key may not show it as it is."""
    return bool(words_among([text])) or (not text.isascii() and len(text) < _LONGEST)


def _credentials(node: ast.AST) -> list[ast.AST]:
    """The parts of this node that look like a password or an address. An exported objective must not carry them."""
    labelled: Iterable[tuple[ast.AST | str | None, ast.AST]] = ()
    match node:
        case ast.Assign(targets=[label, *_], value=value) | ast.Call(args=[label, value]):
            labelled = [(label, value)]
        case ast.keyword(arg=name, value=value):
            labelled = [(name, value)]
        case ast.Dict(keys=keys, values=values):
            labelled = zip(keys, values, strict=True)
        case ast.Constant(value=str()) | ast.JoinedStr():
            return [node] if "://" in (text := ast.unparse(node)) or ("=" in text and _SECRET.search(text)) else []
    texts = ((ast.unparse(label) if isinstance(label, ast.AST) else label or "", value) for label, value in labelled)
    return [value for text, value in texts if _SECRET.search(text) and isinstance(value, ast.Constant)]


def _texts(nodes: Iterable[ast.AST | None]) -> Iterator[str]:
    return (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
