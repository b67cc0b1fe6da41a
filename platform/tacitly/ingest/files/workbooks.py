"""An xlsx file as one table for each sheet."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

from tacitly.errors import InputError, listing, unknown
from tacitly.ingest.files.source import Source, too_large, unpacked_limit
from tacitly.ingest.files.typed import cell_of
from tacitly.ingest.table import UNCALCULATED, Cell, Row, Table

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError, ValueError, LookupError)
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]+(\d+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s([^<>]*\bhidden=["'](?:1|true)["'][^<>]*)>""")
_POSITION = re.compile(rb"""\b(r|min|max)=["'](\d{1,7})["']""")
_MOST_COLUMNS = 16_384
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is|f)[\s>]")
# Libraries that cannot calculate write 0 as a formula's value, and these marks tell of them.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|>Apache POI<""")


@dataclass
class _Survey:
    """What a sheet's XML says beside its values."""

    has_cells: bool = False
    has_formulas: bool = False
    merges: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """Merged cells as column and last row, by first row."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, sheet: IO[bytes]) -> "_Survey":
        from openpyxl.utils import column_index_from_string

        survey, chunk = cls(), b""
        with sheet:
            while more := sheet.read(1 << 22):
                chunk = chunk[-500:] + more
                survey.has_cells = survey.has_cells or bool(_VALUE.search(chunk))
                survey.has_formulas |= bool(_FORMULA.search(chunk))
                for column, first, last in _MERGE.findall(chunk):
                    at = column_index_from_string(column.decode()) - 1
                    survey.merges.setdefault(int(first), []).append((at, int(last)))
                if b"hidden" in chunk:
                    survey._note_hidden(chunk)
        return survey

    def _note_hidden(self, chunk: bytes) -> None:
        for tag, attributes in _HIDDEN.findall(chunk):
            at = {name: int(number) for name, number in _POSITION.findall(attributes)}
            if tag == b"col":
                self.hidden_columns.update(range(at[b"min"] - 1, min(at[b"max"], _MOST_COLUMNS)))
            elif b"r" in at:
                self.hidden_rows.add(at[b"r"])


def sheets(source: Source) -> list[Table]:
    """A hidden sheet is read only if --sheet names it."""
    book, wanted = _Workbook(source), source.reading.sheet
    with source.path.open("rb") as file:
        every = book.load(file).worksheets
        filled = [sheet for sheet in every if book.survey(sheet).has_cells]
    if wanted and wanted not in (titles := [sheet.title for sheet in every]):
        raise unknown("sheet", wanted, titles)
    if wanted:
        offered = [sheet for sheet in every if sheet.title == wanted]
    else:
        offered = [sheet for sheet in filled if sheet.sheet_state == "visible"]
    if filled and not offered:
        hidden = listing(repr(sheet.title) for sheet in filled)
        raise InputError(f"{source.name} has cells only in hidden sheets: {hidden}. To read one, name it with --sheet.")
    if not offered:
        raise InputError(f"{source.name} is empty. Give a file with rows.")
    return [book.table(sheet, [other for other in filled if other is not sheet]) for sheet in offered]


class _Workbook:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.damaged = InputError(
            f"{source.name} is not a readable .xlsx file. Save it again, or unzip it if it is an archive."
        )
        try:
            with zipfile.ZipFile(source.path) as archive:
                limit = unpacked_limit(source.path.stat().st_size)
                if sum(member.file_size for member in archive.infolist()) > limit:
                    raise too_large(source.name, "its unpacked size", limit)
                members = archive.namelist()
                self.surveys = {
                    name: _Survey.of(archive.open(name)) for name in members if name.startswith("xl/worksheets/")
                }
                facts = [archive.read(name) for name in ("xl/workbook.xml", "docProps/app.xml") if name in members]
        except _DAMAGE:
            raise self.damaged from None
        self.calculated = not any(map(_NOT_CALCULATED.search, facts))

    def load(self, file: IO[bytes], formulas: bool = False) -> Any:
        import openpyxl

        try:
            return openpyxl.load_workbook(file, read_only=True, data_only=not formulas)
        except Exception:
            raise self.damaged from None

    def survey(self, sheet: Any) -> _Survey:
        return self.surveys.get(sheet._worksheet_path, _Survey(has_cells=True, has_formulas=True))

    def table(self, sheet: Any, others: list[Any]) -> Table:
        return Table(
            self.source.name,
            partial(self.rows, sheet.title),
            sheet=sheet.title,
            titled=True,
            epoch=sheet.parent.epoch,
            other_sheets=[f"{other.title!r}{' (hidden)' * (other.sheet_state != 'visible')}" for other in others],
            hidden_rows=self.survey(sheet).hidden_rows,
            hidden_columns=self.survey(sheet).hidden_columns,
        )

    def rows(self, title: str) -> Iterator[Row]:
        with self.source.path.open("rb") as file:
            sheet = self.load(file)[title]
            sheet.reset_dimensions()
            survey = self.survey(sheet)
            values = self._checked(sheet) if survey.has_formulas else sheet.iter_rows(values_only=True)
            # A cell merged downwards shows its value in every row, but is stored only in the first.
            carried: dict[int, tuple[int, Cell]] = {}
            try:
                for line, row in enumerate(values, 1):
                    cells = [cell_of(value, self.source.reading) for value in row]
                    carried = {at: span for at, span in carried.items() if span[0] >= line}
                    carried |= {at: (last, cells[at]) for at, last in survey.merges.get(line, ()) if at < len(cells)}
                    for at, (_, value) in carried.items():
                        cells += [""] * (at + 1 - len(cells))
                        cells[at] = value
                    yield line, cells
            except _DAMAGE:
                raise self.damaged from None

    def _checked(self, sheet: Any) -> Iterator[list[object]]:
        """The sheet's values, read beside its formulas so that those without a value can be marked."""
        from openpyxl.utils import range_boundaries

        with self.source.path.open("rb") as file:
            written = self.load(file, formulas=True)[sheet.title]
            written.reset_dimensions()
            spills: dict[int, int] = {}  # The last row that an array formula without a value fills, by column.
            for line, (cells, formulas) in enumerate(zip(sheet.iter_rows(), written.iter_rows(), strict=True), 1):
                for at, (cell, formula) in enumerate(zip(cells, formulas, strict=True)):
                    if formula.data_type == "f" and self._has_no_value(cell):
                        _, _, right, bottom = range_boundaries(getattr(formula.value, "ref", formula.coordinate))
                        spills |= dict.fromkeys(range(at, right), bottom)
                values = [cell.value for cell in cells]
                for at in (at for at, bottom in spills.items() if line <= bottom):
                    values += [None] * (at + 1 - len(values))
                    values[at] = UNCALCULATED
                yield values

    def _has_no_value(self, cell: Any) -> bool:
        from openpyxl.utils.datetime import to_excel

        if cell.value is None:
            return cell.data_type != "str"
        number = to_excel(cell.value) if cell.data_type == "d" else cell.value
        return not self.calculated and cell.data_type != "b" and number == 0
