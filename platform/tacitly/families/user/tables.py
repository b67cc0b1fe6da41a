"""Logs of a user's model as tables: one row per decision, or one row per name and value."""

from collections.abc import Callable

from tacitly.decision import Json, Params
from tacitly.errors import listing
from tacitly.families.layout import Header, Layout, Rows, distinct
from tacitly.families.user.names import variable_of

Names = Callable[[Params], tuple[set[str], set[str] | None]]


def table_layout(header: Header, outcome: bool, names: Names) -> Layout:
    """The model itself says which names are variables; the rest are parameters."""
    known: dict[frozenset[str], tuple[set[str], set[str] | None]] = {}

    def split(cells: Params, rows: Rows) -> tuple[Params, Json]:
        if (stems := frozenset(map(variable_of, cells))) not in known:
            known[stems] = names(cells)
        variables, parameters = known[stems]
        params, chosen = {}, {}
        for name, value in cells.items():
            if variable_of(name) in variables:
                chosen[name] = 0.0 if value is None else value
            elif parameters is not None and variable_of(name) not in parameters:
                used = set(range(len(header.names))) - set(header.unclaimed()) | header.kept
                if all(header.names[at] != name for at in used):
                    header.notice(f"{name!r} is neither a parameter nor a variable of the model, and is ignored.")
            elif value is not None:
                params[name] = value
            else:
                header.notice(f"{name!r} has an empty cell. There the model keeps its own default, if it has one.")
        if outcome and not chosen and not long:
            raise rows.fault(
                f"No column names one of the model's variables ({listing(sorted(variables))}). Rename them."
            )
        if chosen and not outcome:
            header.notice("The variables' columns are ignored: a recommendation fixes none of them.")
        return params, chosen if outcome else None

    name, value = header.find("name"), header.find("value")
    long = name is not None and value is not None
    if name is not None and value is not None:
        return Layout(
            lambda rows: split(dict(zip(distinct(rows, name, "name"), rows.mixed(value), strict=True)), rows),
            grouped=True,
            numeric=[value],
        )
    columns = sorted({*header.unclaimed(), *(at for at in (name, value) if at is not None)})
    return Layout(lambda rows: split({header.names[at]: rows.mixed(at)[0] for at in columns}, rows), numeric=columns)
