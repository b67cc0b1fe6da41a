"""Headers that differ from a model's names only in letter case, as in a database's export."""

import re
from collections import defaultdict
from collections.abc import Iterable

from tacitly.families.spec import Spec

_WORD = re.compile(r"\w+")
_IN_PYTHON = re.compile(r"""\.(\w+)|"([^"\n]*)"|'([^'\n]*)'""")
"""Components are attributes. Keys and indices are strings."""
_PART = re.compile(r"""[^\[\](),.'"]+""")


class Spellings:
    def __init__(self, spec: Spec) -> None:
        source = spec.get("source", "")
        if spec.get("filename", "").lower().endswith((".lp", ".mps")):
            self.names = self.indices = _by_case(_WORD.findall(source))
            return
        found = _IN_PYTHON.findall(source)
        texts = [double or single for _, double, single in found]
        self.names = _by_case([*(attribute for attribute, _, _ in found), *texts])
        # A set may be written as "a b c".split(), or stand in the data.
        self.indices = _by_case([*texts, *" ".join(texts).split(), *_WORD.findall(spec.get("data", ""))])

    def respelled(self, header: str, known: Iterable[str] = ()) -> str:
        """Returns the header as the model's file writes it. The `known` names go before other words of the file."""
        stem = re.split(r"[\[(]", header)[0]
        names = self.names | _by_case(known)
        spelled = ".".join(_as_in(names, part) for part in stem.split("."))
        if spelled == stem:
            return header
        return spelled + _PART.sub(lambda part: _as_in(self.indices, part[0]), header[len(stem) :])


def _by_case(words: Iterable[str]) -> dict[str, set[str]]:
    spellings = defaultdict(set)
    for word in words:
        spellings[word.casefold()].add(word)
    return dict(spellings)


def _as_in(spellings: dict[str, set[str]], word: str) -> str:
    """A word stays as it is unless there is exactly one other way to write it."""
    own = spellings.get(word.strip().casefold(), set())
    return word.replace(word.strip(), min(own)) if len(own) == 1 else word
