"""Notices on what a file holds and is not read, and on what it hides and is read."""

from collections.abc import Sequence

from tacitly.errors import counted, listing
from tacitly.ingest.table import MOST_NAMED, Cell, text_of
from tacitly.ingest.tables.styles import Styles


class Coverage:
    def __init__(self, styles: Styles) -> None:
        self.styles, self.header, self.table = styles, styles.header, styles.header.table
        self.nameless: set[int] = set()
        """The columns that have cells but no name."""
        self.hidden: list[int] = []
        """The hidden rows that have cells."""

    def look(self, lines: list[int], columns: Sequence[Sequence[Cell]]) -> None:
        for at, name in enumerate(self.header.names):
            if not name and any(map(text_of, columns[at])):
                self.nameless.add(at)
        self.hidden += sorted(self.table.hidden_rows.intersection(lines))

    def look_beyond(self, row: list[Cell]) -> None:
        """A sheet's row may be longer than its header."""
        self.nameless.update(at for at in range(len(self.header.cells), len(row)) if text_of(row[at]))

    def read(self) -> set[int]:
        header = self.header
        return {*header.claimed.values(), *header.joined, *header.used, *self.styles.numeric}

    def tell(self) -> None:
        """Call it once the rows have been read."""
        header, table, read = self.header, self.table, self.read()
        beyond = {at for at in self.nameless if at >= len(header.cells)}
        unread = [repr(name) for at, name in enumerate(header.names) if name and at not in read]
        unread += [f"column {at + 1} (no name)" for at in sorted((self.nameless - read) | beyond)]
        sentences = [f"{listing(unread, MOST_NAMED)}.", self.styles.layout.advice] if unread else []
        if others := table.other_sheets:
            sheets = f"sheet{'s' * (len(others) > 1)} {listing(others, MOST_NAMED)}"
            sentences.append(f"Nor the {sheets}." if unread else f"the {sheets}.")
        if sentences:
            header.reading.not_read(table.name, " ".join(filter(None, sentences)))
        if self.hidden:
            header.notice(
                f"In {table.name}, {counted(len(self.hidden), 'hidden row', 'is', 'are')} read like the others: "
                f"{listing(self.hidden)}. To leave a row out, delete it."
            )
        if hidden := [repr(name) for at, name in enumerate(header.names) if at in table.hidden_columns & read]:
            header.notice(
                f"In {table.name}, {counted(len(hidden), 'hidden column', 'is', 'are')} read: {listing(hidden)}."
            )
