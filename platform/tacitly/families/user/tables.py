"""Logs of a user's model as tables: one row per decision, or one row per name and value."""

from collections.abc import Callable

from tacitly.decision import Json, Params
from tacitly.errors import InputError, listing
from tacitly.families.layout import Header, Layout, Rows, distinct
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.headers import Spellings
from tacitly.families.user.names import variable_of

Names = Callable[[Params], tuple[set[str], set[str] | None]]


class _Matching:
    """The model's names for a table's. Letter case is ignored only where the table does not fit as it is written."""

    def __init__(self, names: Names, spec: Spec, cells: Params, memory: Memory) -> None:
        self.spellings: Spellings | None = None
        self.known: set[str] = set()
        self._spelled: dict[str, str] = {}
        try:
            self.variables, self.parameters = names(cells)
            self.known = self.variables | (self.parameters or set())
            strays = {stem.casefold() for stem in set(map(variable_of, cells)) - self.known}
            if strays.isdisjoint(map(str.casefold, self.known)) and not memory.get("headers_in_any_case"):
                return
        except InputError:
            if all(Spellings(spec).respelled(name) == name for name in cells):
                raise
        self.spellings = Spellings(spec)
        self.variables, self.parameters = names(self.renamed(cells))
        memory["headers_in_any_case"] = True

    def renamed(self, cells: Params) -> Params:
        """A name stays as it is if another column has the model's spelling."""
        if self.spellings is None:
            return cells
        for name in cells.keys() - self._spelled.keys():
            self._spelled[name] = self.spellings.respelled(name, self.known)
        renamed = Params()
        for name, value in cells.items():
            spelled = self._spelled[name]
            renamed[name if spelled in cells or spelled in renamed else spelled] = value
        return renamed


def table_layout(header: Header, outcome: bool, names: Names, spec: Spec) -> Layout:
    """The model itself says which names are variables; the rest are parameters."""
    known: dict[frozenset[str], _Matching] = {}

    def split(cells: Params, rows: Rows) -> tuple[Params, Json]:
        if (stems := frozenset(map(variable_of, cells))) not in known:
            known[stems] = _Matching(names, spec, cells, header.memory)
        variables, parameters = known[stems].variables, known[stems].parameters
        params, chosen = {}, {}
        for written, (name, value) in zip(cells, known[stems].renamed(cells).items(), strict=True):
            if parameters is not None and variable_of(name) not in variables and variable_of(name) not in parameters:
                used = set(range(len(header.names))) - set(header.unclaimed()) | header.kept
                if all(header.names[at] != written for at in used):
                    header.notice(f"{name!r} is neither a parameter nor a variable of the model, and is ignored.")
                continue
            if name != written and written in header.names:
                # It is stored under the model's spelling, and so need not be kept.
                header.kept.discard(header.names.index(written))
            if variable_of(name) in variables:
                chosen[name] = 0.0 if value is None else value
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
