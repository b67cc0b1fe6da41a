"""Tables with a `params` and a `chosen` column, which every family reads alike."""

import re

import orjson

from tacitly.decision import Json, Params
from tacitly.families.layout import Layout, Rows
from tacitly.ingest.files.typed import without_nulls
from tacitly.ingest.table import text_of
from tacitly.ingest.tables.header import TableHeader

SCALAR = re.compile(r"(?i:true|false)|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")


def nested_layout(header: TableHeader, params: int, outcome: bool, free_form: bool) -> Layout:
    chosen = header.need("chosen") if outcome else None
    # A feature called time stands inside `params`, so the column of that name is still the decision's time.
    if header.time_role not in header.claimed and header.time_role != "time":
        header.find(header.time_role, otherwise="time")

    def read(rows: Rows) -> tuple[Params, Json]:
        faced = rows.json(params, strict=True) or {}
        choice = None if chosen is None else rows.json(chosen, strict=False)
        if not free_form:
            choice = text_of(choice) if isinstance(choice, bool | float) else choice
            return (without_nulls(faced), without_nulls(choice)) if header.table.padded else (faced, choice)
        if (
            header.table.delimiter
            and chosen is not None
            and isinstance(choice, str)
            and choice == rows.texts(chosen)[0]
        ):
            choice = _typed(choice, faced)
        return faced, choice

    return Layout(read)


def _typed(text: str, params: Params) -> Json:
    """A text file cannot tell 3 from "3", but a name that was chosen stands among the parameters."""
    if SCALAR.fullmatch(text) and orjson.dumps(text) not in orjson.dumps(params):
        return orjson.loads(text.lower())
    return text
