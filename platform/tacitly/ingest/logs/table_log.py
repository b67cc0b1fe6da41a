"""A table that is a log by itself: what its columns mean, and the decisions in its rows."""

from collections.abc import Iterator
from dataclasses import replace

from tacitly.decision import Decision
from tacitly.errors import InputError
from tacitly.families import shapes
from tacitly.families.base import Family
from tacitly.families.layout import Layout
from tacitly.ingest.logs.checks import Checks
from tacitly.ingest.logs.column_readings import ColumnReadings
from tacitly.ingest.logs.entries import Entry
from tacitly.ingest.logs.kept_columns import keeping, read_kept
from tacitly.ingest.logs.nested import nested_layout
from tacitly.ingest.logs.purchases import PriceList
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import text_of
from tacitly.ingest.tables.cells import Cells, check_id
from tacitly.ingest.tables.header import TableHeader
from tacitly.ingest.tables.spool import Spool

_OF_PLANS = {"vehicle", "sequence", "arcs", "nodes"}
"""The roles that say what was chosen, beside `chosen`. New cases may have them, as a copy of the log does."""
_FOR_LOGS = "To use a column, name it with --map. To store it, use `tacitly revise` with --keep."
_FOR_CASES = "If the decision depends on one, name it with --map."


class TableLog:
    def __init__(self, family: Family, reading: Reading, checks: Checks) -> None:
        self.family, self.reading, self.outcome, self._checks = family, reading, checks.outcome, checks
        self.price_list: PriceList | None = None

    def layout(self, header: TableHeader) -> Layout:
        header.time_role = self.family.columns.time_role
        for role in ("decision", header.time_role, "expert", "broken_rule"):
            header.find(role)
        weighted = header.find("sampling_weight")
        if (params := header.find("params")) is not None:
            layout = nested_layout(header, params, self.outcome, self.family.columns.free_form)
            beside = {name: header.find(name) for name in self.family.context if name != "time"}
            layout = replace(layout, features={name: [at] for name, at in beside.items() if at is not None})
        else:
            layout = (self.price_list or self.family).layout(header, self.outcome)
            if layout.grouped:
                header.need("decision")
            if header.table.row_name and self.outcome and "sequence" in self.family.roles:
                header.need("sequence", "A database keeps its rows in no order, so a column must tell it.")
            context = {name: [header.need(name)] for name in self.family.context}
            layout = replace(layout, features=layout.features | context)
        if not self.outcome:
            for role in {"chosen", *_OF_PLANS.intersection(self.family.roles)}:
                header.excuse(role)
        advice = layout.advice or (_FOR_LOGS if self.outcome else _FOR_CASES)
        layout = replace(layout, numeric=[*layout.numeric, weighted], advice=advice)
        if not self.outcome or params is not None:
            # New cases need no kept column, and JSON may have it inside `params`.
            return keeping(layout, header, self.family, excused=self.family.spec.get("keep", ()))
        return keeping(layout, header, self.family, excused=self.price_list.kept if self.price_list else ())

    def entries(self, spool: Spool) -> Iterator[Entry]:
        nested_in = spool.header.table.name if "params" in spool.header.claimed else None
        for entry in self._unchecked(spool):
            if not entry.fault:
                with self._checks.rejecting(entry):
                    self._checks.accept(entry.decision, nested_in)
            yield entry

    def _unchecked(self, spool: Spool) -> Iterator[Entry]:
        readings, nested = ColumnReadings(spool.styles, self.family), "params" in spool.header.claimed
        for cells, faults in spool.groups():
            entry = Entry(spool.header.table.place(cells.lines[0]), Decision("", {}), cells=cells)
            with self._checks.rejecting(entry):
                if (key := spool.header.claimed.get("decision")) is not None:
                    entry.decision.id = text_of(cells.columns[key][0])
                cells.refuse(faults)
                if key is not None:
                    check_id(cells, key)
                self._fill(entry.decision, cells, spool)
                if self.outcome:
                    self._note(entry.decision, cells, readings, nested)
            yield entry

    def beside_models(self, header: TableHeader) -> Layout:
        """The layout of the table that tells what model and solution files do not."""
        header.need("decision", "It has each model file's stem.")
        if header.find("params") is not None:
            raise InputError(f"{header.table.name} is a log by itself. Load it apart from the model files.")
        header.time_role = self.family.columns.time_role
        for role in (header.time_role, "expert"):
            header.find(role)
        context = {name: [header.need(name)] for name in self.family.context}
        numeric, advice = [header.find("sampling_weight")], _FOR_LOGS if self.outcome else _FOR_CASES
        layout = Layout(lambda rows: ({}, None), numeric=numeric, features=context, advice=advice)
        return keeping(layout, header, self.family, excused=() if self.outcome else self.family.spec.get("keep", ()))

    def by_id(self, spool: Spool) -> dict[str, Entry]:
        """The rows of that table, as decisions that still lack their models."""
        found: dict[str, Entry] = {}
        for entry in self._unchecked(spool):
            if entry.decision.id in found:
                entry.fault = f"{entry.place}: A second row has the decision {entry.decision.id!r}. Keep one."
            found[entry.decision.id] = entry
        return found

    def _note(self, decision: Decision, cells: Cells, readings: ColumnReadings, nested: bool) -> None:
        kept, notes = self.price_list.columns_for(cells) if self.price_list and not nested else ({}, {})
        decision.readings = notes | readings.notes(cells, decision) or None
        decision.kept = kept | (decision.kept or {}) or None

    def _fill(self, decision: Decision, cells: Cells, spool: Spool) -> None:
        claimed = spool.header.claimed
        if self.family.columns.time_role in claimed:
            decision.time = cells.time(claimed[self.family.columns.time_role])
        if "sampling_weight" in claimed and (row := cells.shared(claimed["sampling_weight"])):
            decision.sampling_weight = row.numbers(claimed["sampling_weight"])[0]
        elif "sampling_weight" in claimed:
            self.reading.notice(
                "Some decisions have an empty sampling weight, which counts as 1. If that is wrong, fill it in."
            )
        if "expert" in claimed and (row := cells.shared(claimed["expert"])):
            decision.expert = self.reading.expert(row.texts(claimed["expert"])[0])
        if "broken_rule" in claimed and (row := cells.shared(claimed["broken_rule"])):
            decision.flag = row.texts(claimed["broken_rule"])[0]
        decision.params, decision.chosen = spool.layout.read(cells)
        for name in self.family.context:
            if name in claimed and isinstance(decision.params, dict) and name not in decision.params:
                context = decision.params["context"] = shapes.mapping(decision.params.get("context", {}), "context")
                if name not in context:
                    row = cells.shared(claimed[name], name) or cells
                    context[name] = row.values(claimed[name], name)[0]
        if spool.layout.kept:
            decision.kept = read_kept(cells, spool.layout, decision) or None
