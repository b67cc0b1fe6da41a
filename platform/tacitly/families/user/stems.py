"""Telling a variable's name from its indices, in the spellings that libraries write to LP and MPS files."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from tacitly.errors import listing
from tacitly.families.user.names import canonical, variable_of
from tacitly.families.user.underscores import Splitting

Stems = dict[str, int]
"""The variables' names without indices. Each has the number of indices that its underscores part, or 0 if that is open."""
_MARK = re.compile(r"[\[({#$]")
_SERIAL = re.compile(r"(.+)#(\d+)")
_MADE_UP = re.compile(r"[CcXx]\d+|[A-Z]\d+\(\d+\)")
_OTHERWISE_PARTED = re.compile(r"((?:[^\W_]|_(?!\d))+)([.:-])([^\[({#$]+)")
_IN_A_BLOCK = re.compile(r"[)\]]\.\w|^[^(]*[^_(]\([^)]*\)_[^\W\d]")
"""Pyomo's plant[1].make[A], which its LP files have as plant(1)_make(A)."""
_NUMBERED = re.compile(r"(.*\D)(\d+)")
_PLAINLY_PARTED = re.compile(r"[,#$\[\]]|\)\(")
_MOST_NAMESAKES = 5
"""More words than this after one prefix, as in buy_oats_1 and buy_rye_1, are the members of an index."""


def bracketed(name: str, widths: Mapping[str, int]) -> str:
    """An LP file's x(A,1) as bindings write it, x[A,1]. So is Pyomo's x(A_1), if `widths` gives x two indices."""
    if not (found := re.fullmatch(r"([^\[(]+)\((.*)\)", name)):
        return name
    stem, index = found.groups()
    if "," not in index and index.count("_") + 1 == widths.get(stem):
        index = index.replace("_", ",")
    return f"{stem}[{index}]"


def is_made_up(name: str) -> bool:
    """Whether it is what solvers and libraries write in place of a name, such as c7 or Gurobi's B7(2)."""
    return bool(_MADE_UP.fullmatch(name))


def serials_of(columns: Sequence[str]) -> dict[str, int]:
    """If CPLEX changes one name for an LP file, it adds each column's number, as in x(1,2)#7. Else this is empty."""
    found = [_SERIAL.fullmatch(name) for name in columns if "#" in name or not name.startswith("Rg")]
    parts = [(one[0], one[1], int(one[2])) for one in found if one]
    if len(found) == len({bare for _, bare, _ in parts}) == len({serial for *_, serial in parts}):
        return {name: serial for name, _, serial in parts}
    return {}


def stems_of(columns: Sequence[str], rows: Iterable[str], known: Stems) -> Stems:
    """The stems of these columns. Those that are `known` go first, so that all decisions have the same."""
    names, found, plain = _cleaned(columns), set(), []
    for name in names:
        if stem := _stem(name, known) or _head(name):
            found.add(stem)
        else:
            plain.append(name)
    stems = dict.fromkeys(sorted(found | _Words(plain, rows).stems() if plain else found), 0)
    widths = _splitting([_parted(name, stems) for name in names], known).widths
    return {stem: known.get(stem) or widths.get(stem, 1) for stem in stems}


def respelled(columns: Sequence[str], stems: Stems) -> tuple[str, ...]:
    """Each as stem[i,j]. Of names that would then be alike, the later ones get a further index."""
    parted = [_parted(column, stems) for column in _cleaned(columns)]
    keys, names = _splitting(parted, stems).keys, dict[str, None]()
    for stem, index in parted:
        index = ",".join(keys.get((stem, _underscored(index)), [index]))
        parts = [part for text in re.split(r"[\[\](){},#$]", index) if (part := text.strip("_'\" "))]
        name = f"{stem}[{','.join(parts)}]" if parts else canonical(stem)
        while name in names:
            parts.append("again")
            name = f"{stem}[{','.join(parts)}]"
        names[name] = None
    return tuple(names)


def unclear_names(columns: Sequence[str], stems: Stems) -> str | None:
    """The notice of columns whose indices the other names do not settle."""
    parted = [_parted(column, stems) for column in _cleaned(columns)]
    if not (unclear := _splitting(parted, stems).unclear):
        return None
    every = zip(columns, respelled(columns, stems), parted, strict=True)
    read = (f"{column} as {name}" for column, name, (stem, index) in every if (stem, _underscored(index)) in unclear)
    return (
        f"Some names do not show where their indices part, so rules may miss them. Tacitly reads {listing(read, 3)}. "
        "Give the ids one form, or write the names with brackets and commas."
    )


def _splitting(parted: list[tuple[str, str]], widths: Stems) -> Splitting:
    indices = defaultdict(set)
    for stem, index in parted:
        if bare := _underscored(index):
            indices[stem].add(bare)
    return _kept_splitting(frozenset((stem, frozenset(own), widths.get(stem, 0)) for stem, own in indices.items()))


@lru_cache(maxsize=2)
def _kept_splitting(variables: frozenset[tuple[str, frozenset[str], int]]) -> Splitting:
    """Reading one file asks several times, and the next file often has the same names."""
    return Splitting({stem: own for stem, own, _ in variables}, {stem: width for stem, _, width in variables})


def _underscored(index: str) -> str:
    """The index without its brackets, if nothing but underscores can part it, as in x_A_1 and Pyomo's x(A_1)."""
    bare = index.strip("(){}_'\" ")
    return "" if _PLAINLY_PARTED.search(bare) else bare


def _cleaned(columns: Sequence[str]) -> list[str]:
    """The names without what CPLEX adds, and x.1.2 or x-1-2 as x_1_2."""
    serials = serials_of(columns)
    names = [name.rpartition("#")[0] if name in serials else name for name in columns]
    # An LP file's name may not begin as an exponent does.
    names = [name[1:] if name.startswith(("_e", "_E")) else name for name in names]
    parted = list(map(_OTHERWISE_PARTED.fullmatch, names))
    # In plant.make_1 the dot is part of the name.
    heads = {found[1] for found in parted if found and "_" not in found[3]}
    return [
        name.replace(found[2], "_") if found and found[1] in heads else name
        for name, found in zip(names, parted, strict=True)
    ]


def _head(name: str) -> str:
    """What stands outside the indices, if brackets or # show where these are."""
    if not (mark := _MARK.search(name)):
        return ""
    if _IN_A_BLOCK.search(name):
        return variable_of(name)
    head = name[: mark.start()].rstrip("_ ")
    return "" if mark[0] == "#" and re.search(r"_\d", head) else head


def _stem(name: str, stems: Stems) -> str | None:
    if head := _head(name):
        return head if head in stems else None
    prefix = name
    while prefix and prefix not in stems:
        prefix = prefix.rpartition("_")[0]
    if not prefix and (numbered := _NUMBERED.fullmatch(name.partition("_")[0])) and numbered[1] in stems:
        return numbered[1]
    return prefix or None


def _parted(name: str, stems: Stems) -> tuple[str, str]:
    stem = _stem(name, stems) or name
    if not name.startswith(stem):
        return stem, ",".join(re.findall(r"[\[(](.*?)[)\]]", name))
    return stem, name[len(stem) :].strip("_")


class _Words:
    """Names such as n_start_3 and ship_Ulm_3, in which only the other names show where the indices begin."""

    def __init__(self, columns: list[str], rows: Iterable[str]) -> None:
        self.columns = [name.split("_") for name in columns]
        self.follows: dict[str, set[str]] = defaultdict(set)
        """For each word, the first words of the columns and rows that have it later."""
        for first, *later in (*self.columns, *(re.split(r"[_\W]+", row) for row in rows)):
            for word in later:
                self.follows[word].add(first)

    def stems(self) -> set[str]:
        found, groups = set(), _by_word(self.columns, 0)
        numbered = {first: word[1] for first in groups if (word := _NUMBERED.fullmatch(first))}
        siblings = Counter(numbered.values())
        for first, names in groups.items():
            # x3 is an entry of x. So is x3_1, unless there are only x1 and x2, which may be two variables.
            if first in numbered and (names == [[first]] or siblings[numbered[first]] > 2):
                found.add(numbered[first])
            else:
                found |= self._from(names, 1)
        return found

    def _from(self, names: list[list[str]], at: int) -> set[str]:
        """The stems of names whose first `at` words are alike, and are no index."""
        prefix = "_".join(names[0][:at])
        branches = _by_word([name for name in names if len(name) > at], at)
        words = {word: own for word, own in branches.items() if not word[:1].isdigit()}
        if not words or (prefix.strip("_") and self._is_index(prefix, words, at)):
            return {prefix}
        longer = {stem for own in words.values() for stem in self._from(own, at + 1)}
        return longer | ({prefix} if sum(map(len, words.values())) < len(names) else set())

    def _is_index(self, prefix: str, words: dict[str, list[list[str]]], at: int) -> bool:
        if len(words) > _MOST_NAMESAKES or all(word[-1:].isdigit() for word in words):
            return True
        if prefix.islower() and not any(map(str.islower, words)):
            return True
        recurs = 2 * sum(len(self.follows[word]) > 1 for word in words) > len(words)
        lengths = {len(name) for own in words.values() for name in own}
        if len(words) == 1:
            return recurs and not next(iter(words)).islower()
        return recurs or lengths == {at + 1} or (len(lengths) == 1 and not all(map(str.islower, words)))


def _by_word(names: list[list[str]], at: int) -> dict[str, list[list[str]]]:
    groups = defaultdict(list)
    for name in names:
        groups[name[at]].append(name)
    return groups
