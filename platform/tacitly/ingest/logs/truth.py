"""The true weights of a simulated log."""

from dataclasses import replace

from tacitly.families.layout import Layout
from tacitly.ingest.reading import Reading
from tacitly.ingest.tables.header import TableHeader
from tacitly.ingest.tables.spool import spooled


def read_weights(given: object, reading: Reading) -> dict[str | None, dict[str, float]]:
    """A table of `feature,weight`: under None, or by decision if it has a `decision` column."""

    def attempt(header: TableHeader) -> Layout:
        header.need("feature"), header.find("decision")
        return Layout(lambda rows: ({}, None), grouped=True, numeric=[header.need("weight")])

    weights: dict[str | None, dict[str, float]] = {}
    with spooled(given, replace(reading, columns={}, sheet=None, memory={}, mappable=False), attempt) as spool:
        at = spool.header.claimed
        for cells in spool.whole():
            own = weights.setdefault(cells.texts(at["decision"])[0] if "decision" in at else None, {})
            own |= zip(cells.texts(at["feature"]), cells.numbers(at["weight"]), strict=True)
    return weights
