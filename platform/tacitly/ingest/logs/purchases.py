"""Logs that list only what was bought, with what was on offer in a second table."""

import math
from bisect import bisect_right
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import Any

from tacitly.decision import Json, Params
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.families.knapsack import KnapsackFamily
from tacitly.families.layout import Layout, column_key
from tacitly.families.readings import Readings
from tacitly.families.spec import Memory
from tacitly.ingest.logs.column_readings import ColumnReadings
from tacitly.ingest.logs.kept_columns import keeping
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.cells import Cells
from tacitly.ingest.tables.header import TableHeader
from tacitly.ingest.tables.spool import Spool, spooled

_ADVICE = "To use a column, name it in --features. To store it, use `tacitly revise` with --keep."


def _merged(offer: Params, more: Params) -> Params:
    for key, value in more.items():
        offer[key] = _merged(offer.get(key, {}), value) if isinstance(value, dict) else value
    return offer


def _price_paid(lines: list[tuple[float, float]]) -> float:
    """The mean price of one item's lines, weighted by amount, so that the basket costs what was paid."""
    prices, units = {price for _, price in lines}, math.fsum(amount for amount, _ in lines)
    if len(prices) == 1 or not units:
        return max(prices)
    return math.fsum(amount * price for amount, price in lines) / units


def read_prices(given: object, family: Family, reading: Reading) -> "PriceList":
    if not isinstance(family, KnapsackFamily):
        raise InputError("--prices applies to knapsack problems only. Leave it out.")

    def attempt(header: TableHeader) -> Layout:
        header.time_role = family.columns.time_role
        if header.find("decision") is None:
            header.find(header.time_role)
        layout = replace(family.offer_layout(header), grouped=False, advice=_ADVICE)
        return keeping(layout, header, family, family.spec.get("keep", ()))

    # The log's mapping applies to the price list only where that has the column.
    memory = reading.memory
    shared = Memory(categorical=memory.setdefault("categorical", {}), units=memory.setdefault("units", {}))
    own = replace(reading, columns={}, sheet=None, memory=reading.remembered() | shared)
    with spooled(given, own, attempt, family.columns.categorical) as spool:
        return PriceList(family, spool)


class PriceList:
    """One price for each item: for all decisions, for each `decision`, or from each `time` on."""

    def __init__(self, family: KnapsackFamily, spool: Spool) -> None:
        self.family = family
        self.name, claimed = spool.header.table.name, spool.header.claimed
        self.by = next((role for role in ("decision", family.columns.time_role) if role in claimed), None)
        self.price_column = column_key(spool.header.names[claimed["price"]])
        self.timed = self.by == family.columns.time_role
        self.offers: dict[Any, dict[str, Any]] = {}
        self.kept = list(spool.layout.kept)
        columns = {name: at for name, [at] in spool.layout.features.items()} | spool.layout.kept
        readings = ColumnReadings(spool.styles, family)
        self._noted: dict[int, tuple[Params, Params]] = {}
        for cells in spool.whole():
            key: Any = self.by and cells.texts(claimed[self.by])[0]
            offer = self.offers.setdefault(cells.time(claimed[family.columns.time_role]) if self.timed else key, {})
            row, [item] = spool.layout.read(cells)
            if item in offer.get("prices", ()):
                raise cells.fault(
                    f"The item {item!r} has a price already. Keep one, or add a `time` or `decision` column."
                )
            row["readings"] = {name: {item: readings.of_column(cells, at)} for name, at in columns.items()}
            _merged(offer, row)
        self.times: list[datetime] = sorted(self.offers) if self.timed else []
        for earlier, later in pairwise(self.times):
            self.offers[later] = _merged(_merged({}, self.offers[earlier]), self.offers[later])
        for offer in self.offers.values():
            joined = {name: Readings.joined(parts) for name, parts in offer.pop("readings").items()}
            kept = {name: joined[name].kept for name in self.kept}
            stored = offer.get("features", {}) | kept
            self._noted[id(offer)] = kept, {name: own.note(stored[name]) for name, own in joined.items()}

    def columns_for(self, rows: Cells) -> tuple[Params, Params]:
        """The kept columns of the offer that a decision met, and the notes on its columns."""
        return self._noted[id(self._offer(rows, rows.styles.header.claimed[self.by] if self.by else None))]

    def _offer(self, rows: Any, column: int | None) -> Params:
        key = None if column is None else rows.texts(column)[0]
        if self.timed and (since := bisect_right(self.times, rows.time(column))):
            return self.offers[self.times[since - 1]]
        if self.timed or key not in self.offers:
            raise rows.fault(f"{self.name} has no prices{f' for the {self.by} {key!r}' if key else ''}. Add them.")
        return self.offers[key]

    def layout(self, header: TableHeader, outcome: bool) -> Layout:
        by = header.need(self.by) if self.by else None
        budget = header.find("budget") if outcome else header.need("budget")
        item = header.need("item") if outcome else None
        quantity, paid = (header.find("chosen"), header.find("price")) if outcome else (None, None)
        if self.price_column == column_key(header.alias("price")):
            # --map spoke of the price list, so the log need not have that column.
            header.missing.pop("price", None)
        if outcome and quantity is None:
            header.notice(
                "No `chosen` column: each row counts as one unit. If there are quantities, add --map chosen=COLUMN."
            )

        def read(rows: Any) -> tuple[Params, Json]:
            offer = _merged({}, self._offer(rows, by))
            if item is None:
                return self.family.completed(offer, None, rows, budget, header), None
            # A row without an item records a visit on which nothing was bought.
            bought = rows.only([bool(name) for name in rows.texts(item, blank=True)])
            amounts = [1.0] * len(bought.lines) if quantity is None else bought.amounts(quantity)
            prices = [math.nan] * len(amounts) if paid is None else bought.numbers(paid, math.nan)
            lines: dict[str, list[tuple[float, float]]] = {}
            for k, name in enumerate(bought.texts(item)):
                if name not in offer["prices"]:
                    raise bought.fault(f"The item {name!r} has no price in {self.name}. Add it there.", k)
                price = offer["prices"][name] if math.isnan(prices[k]) else prices[k]
                lines.setdefault(name, []).append((amounts[k], price))
            basket = {name: math.fsum(amount for amount, _ in own) for name, own in lines.items()}
            offer["prices"] |= {name: _price_paid(own) for name, own in lines.items()}
            return self.family.completed(offer, basket, rows, budget, header), basket

        return Layout(read, True, [budget, quantity, paid])
