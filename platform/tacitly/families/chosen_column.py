"""The `chosen` column of a log with a row for each option. It either marks a row, or names the option."""

from collections.abc import Iterable

from tacitly.errors import InputError, listing
from tacitly.families.layout import Header, Rows

_MARK_LIKE = ("0", "1", "yes", "no", "true", "false", "y", "n", "x")


class ChosenColumn:
    def __init__(self, header: Header, option: int, chosen: int) -> None:
        self.header, self.option, self.chosen = header, option, chosen
        self.names_option = False

    def survey(self, decisions: Iterable[Rows]) -> None:
        """Options numbered 0 and 1 make some decisions readable both ways, so those that are not decide for all."""
        naming = marking = either = 0
        for rows in decisions:
            try:
                options, cells = rows.texts(self.option), rows.texts(self.chosen, blank=True)
                if (name := _one_name(cells)) not in options:
                    marking += sum(map(bool, rows.amounts(self.chosen))) == 1
                elif name.casefold() not in _MARK_LIKE:
                    naming += 1
                else:
                    either += all(cells)
            except InputError:
                continue
        if naming or marking:
            self.names_option = self.header.memory["chosen_names_option"] = naming > marking
        elif "chosen_names_option" in self.header.memory:
            self.names_option = self.header.memory["chosen_names_option"]
        elif either:
            self.names_option = True
            self.header.notice(
                f"The column {self.header.names[self.chosen]!r} is read as naming the chosen option. "
                "If it marks that option's row instead, no decision has exactly one mark."
            )

    def picked(self, rows: Rows, options: list[str]) -> str:
        cells = rows.texts(self.chosen, blank=True)
        if self.names_option:
            if name := _one_name(cells):
                return name
            named = listing(sorted(set(cells) - {""})) or "no option"
            raise rows.fault(f"In this file `chosen` names the option, and this decision names {named}. Name one.")
        marks = rows.amounts(self.chosen)
        marked = [k for k, mark in enumerate(marks) if mark]
        if len(marked) != 1:
            raise rows.fault(f"{len(marked)} options are marked as chosen. Mark exactly one.")
        [k] = marked
        if marks[k] != 1 and cells[k] in options and cells[k] != options[k]:
            raise rows.fault(f"In this file `chosen` marks a row, but {cells[k]!r} names another option. Write 1.", k)
        return options[k]


def _one_name(cells: list[str]) -> str:
    """What all filled cells say; empty if they differ."""
    filled = set(cells) - {""}
    return filled.pop() if len(filled) == 1 else ""
