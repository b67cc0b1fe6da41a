"""A variable as a grid, laid out by the roles of its indices. Every name from a model or a log is escaped."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from html import escape

from tacitly.decision import Json, Params
from tacitly.families.user.indices import Index, Variable
from tacitly.families.user.names import Key

STYLE = """<style>
.grid {overflow: auto; max-height: 30rem}
.grid table {border-collapse: collapse; font-size: 0.875rem}
.grid td, .grid th {border: 1px solid #8A8F9855; padding: 0.25rem 0.4rem; text-align: right; white-space: pre}
.grid th[scope=row], .grid .index {text-align: left}
.grid .index {font-weight: 400; opacity: 0.75}
.grid.marks td, .grid.marks th[scope=col] {text-align: center}
.grid .differs {background: #E69F0055; font-weight: 600}
</style>"""
_MOST_CELLS = 10_000
_NARROW = 44
"""So many characters of headings fit in half of a page."""


def number(value: float) -> str:
    """Rounds to three decimals, but shows no small amount as 0."""
    return f"{round(value, 3):.12g}" if abs(value) >= 1 else f"{value:.3g}"


def differ(first: Json, second: Json) -> bool:
    """Whether they differ beyond the two decimals that a log may have."""
    if isinstance(first, int | float) and isinstance(second, int | float):
        return abs(first - second) > 0.0051 * min(1.0, max(abs(first), abs(second)))
    return bool(first != second)


def in_order(keys: Iterable[Key], indices: Sequence[Index]) -> list[Key]:
    places = [{member: at for at, member in enumerate(index.members)} for index in indices]
    return sorted(set(keys), key=lambda key: [own[member] for own, member in zip(places, key, strict=True)])


def label(index: Index, member: str, gap: str = " ") -> str:
    if (moment := index.dates.get(member)) is None:
        return member
    return f"{moment:%Y-%m-%d}{gap}{moment:%H:%M}" if isinstance(moment, datetime) else _day(moment, gap)


def _day(day: date, gap: str) -> str:
    return f"{day:%a}{gap}{day.day} {day:%b}"


@dataclass(frozen=True)
class Grid:
    variable: Variable
    down: list[int]
    across: int
    inside: int | None
    """The position of the index whose chosen members stand in the cells, as a roster's shifts do."""
    is_marked: bool
    """Whether each entry is only chosen or not."""

    @classmethod
    def of(cls, variable: Variable, plans: Sequence[Params]) -> "Grid | None":
        """Periods go across, or else the fewest members. Returns None for a plain list, and for a grid too large to read."""
        positions = list(range(len(variable.indices)))
        periods = [at for at in positions if variable.indices[at].role == "period"]
        if len(positions) == 1 and not periods:
            return None
        across = periods[-1] if periods else min(reversed(positions), key=lambda at: len(variable.indices[at].members))
        down = [at for at in positions if at != across]
        is_binary = all(round(plan.get(name, 0), 6) in (0, 1) for plan in plans for name in variable.entries)
        inside = None
        if is_binary and len(down) > 1:
            inside = min(reversed(down), key=lambda at: _crowding(variable, at, plans))
            down.remove(inside)
        is_listed = variable.binding is not None and variable.binding.column is None
        grid = cls(variable, down, across, inside, is_binary and (is_listed or inside is not None))
        return grid if len(grid.rows()) * len(grid.columns()) <= _MOST_CELLS else None

    @property
    def is_wide(self) -> bool:
        heads = (label(self.variable.indices[self.across], member, "\n").split("\n") for member in self.columns())
        return sum(max(4, *map(len, lines)) for lines in heads) > _NARROW

    def rows(self) -> list[Key]:
        keys = (tuple(key[at] for at in self.down) for key in self.variable.entries.values())
        return in_order(keys, [self.variable.indices[at] for at in self.down])

    def columns(self) -> list[str]:
        used = {key[self.across] for key in self.variable.entries.values()}
        return [member for member in self.variable.indices[self.across].members if member in used]

    def _text(self, names: list[str], plan: Params) -> str:
        if not self.is_marked:
            factor = self.variable.binding.factor if self.variable.binding else 1
            return number(plan.get(names[0], 0) / float(factor))
        chosen = [self.variable.entries[name] for name in names if plan.get(name, 0) > 0.5]
        if self.inside is None:
            return "✓" * len(chosen)
        return ", ".join(label(self.variable.indices[self.inside], key[self.inside]) for key in chosen)

    def html(self, plan: Params, other: Params) -> str:
        """Marks the cells in which the `other` plan differs."""
        cells, indices, columns = defaultdict(list), self.variable.indices, self.columns()
        for name, key in self.variable.entries.items():
            cells[tuple(key[at] for at in self.down), key[self.across]].append(name)

        def cell(names: list[str]) -> str:
            text = escape(self._text(names, plan)) if names else ""
            if any(differ(plan.get(name, 0), other.get(name, 0)) for name in names):
                return f"<td class='differs'>{f'{text} •'.strip()}</td>"
            return f"<td>{text}</td>"

        across = indices[self.across]
        years = "–".join(map(str, sorted({day.year for day in across.dates.values()})))
        corner = "".join(f"<th class='index' rowspan='2'>{escape(indices[at].name)}</th>" for at in self.down)
        title = escape(f"{across.name} ({years})" if years else across.name)
        heads = (escape(label(across, member, "\n")) for member in columns)
        lines = [
            f"{corner}<th class='index' colspan='{len(columns)}'>{title}</th>",
            "".join(f"<th scope='col'>{head}</th>" for head in heads),
        ]
        for row in self.rows():
            members = (escape(label(indices[at], member)) for at, member in zip(self.down, row, strict=True))
            head = "".join(f"<th scope='row'>{member}</th>" for member in members)
            lines.append(head + "".join(cell(cells[row, column]) for column in columns))
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        return f"<div class='grid{' marks' * self.is_marked}'><table>{body}</table></div>"


def _crowding(variable: Variable, inside: int, plans: Sequence[Params]) -> tuple[int, int]:
    """The most members that one cell would hold. Of equals, the index with fewer members goes into the cells."""
    cells = Counter(
        (which, *key[:inside], *key[inside + 1 :])
        for which, plan in enumerate(plans)
        for name, key in variable.entries.items()
        if plan.get(name, 0) > 0.5
    )
    return max(cells.values(), default=0), len(variable.indices[inside].members)
