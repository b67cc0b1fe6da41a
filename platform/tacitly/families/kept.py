"""Moving a stored decision from one definition to another."""

from dataclasses import replace

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.families.layout import column_key, rest_of
from tacitly.families.readings import BLANK, RELOADS, STATED_LIMITS, Readings, of_element
from tacitly.families.spec import Memory


class Restating:
    def __init__(self, earlier: Family, later: Family, memory: Memory) -> None:
        self.earlier, self.later, self.memory = earlier, later, memory
        self.guessed: set[str] = set()
        """The columns whose numbers became categories, though it is not known how their files wrote them."""
        self.limits_unknown = False
        """--max-quantity has changed, and it is not known which limits the files gave."""

    def restated(self, decision: Decision) -> Decision:
        """Returns the decision as `later` would have read it from its file. Columns that it no longer uses are kept."""
        earlier, later = self.earlier, self.later
        anew = replace(decision, kept=None, readings=None)
        kept, notes = dict(decision.kept or {}), dict(decision.readings or {})
        params = earlier.columns.named_params(decision.params) if earlier.columns.free_form else dict(decision.params)
        used = earlier.columns.column_values(params) | earlier.columns.context_of(decision.params)
        if earlier.context:
            params.pop("context", None)
        for name in used.keys() & params.keys() if earlier.columns.free_form else ():
            # This context is one of the model's parameters too.
            del used[name]
            params[name] = notes.pop(name, {}).get("parameter", params[name])
        for name in used.keys() - {*later.columns.in_log, *later.context}:
            self._keep(name, used.pop(name), kept, notes)
        elements = earlier.columns.elements(params)
        columns = {name: self._value(name, elements, used, kept, notes) for name in later.columns.in_log}
        if later.columns.free_form:
            params, kept, notes = self._divided(params, kept, notes)
        else:
            params, _ = later.columns.with_columns(params, columns, kept)
        context = {
            name: params[name]
            if later.columns.free_form and name in params
            else self._value(name, None, used, kept, notes)
            for name in later.context
        }
        if not context.keys() <= params.keys():
            params["context"] = context
        if earlier.spec.get("max_quantity") != later.spec.get("max_quantity"):
            self._restore_limits(params, notes)
        if RELOADS in notes:
            params["reloads"] = notes[RELOADS]
        anew.params, anew.kept, anew.readings = params, kept or None, notes or None
        return anew

    def _divided(self, params: Params, kept: Params, notes: Params) -> tuple[Params, Params, Params]:
        """Divides the columns anew into the user's parameters and kept ones, and drops the notes on the former."""
        offered = {name: value for name in kept if (value := notes.get(name, {}).get("parameter")) is not None}
        own, unused = self.later.columns.with_columns(offered | params, {}, kept)
        taken = kept.keys() & own.keys()
        kept = {name: value for name, value in kept.items() if name not in taken}
        kept |= {name: value for name, value in unused.items() if name in params}
        return own, kept, {name: note for name, note in notes.items() if name not in taken}

    def _restore_limits(self, params: Params, notes: Params) -> None:
        """The stored limits lack those that equal --max-quantity, and include those that were only assumed."""
        if STATED_LIMITS not in notes:
            self.limits_unknown = True
        elif isinstance(stated := notes[STATED_LIMITS], dict):
            params["limits"] = stated
        else:
            params["limits"] = dict.fromkeys(params["prices"], stated)

    def _readings(self, name: str, stored: Json, notes: Params) -> Readings:
        if name in notes:
            return Readings.of(stored, notes[name])
        return Readings.guessed(stored, name in self.earlier.spec.get("categorical", ()))

    def _keep(self, name: str, stored: Json, kept: Params, notes: Params) -> None:
        """A wide table's feature is kept as the columns that it came from."""
        readings, known = self._readings(name, stored, notes), name in notes
        parts = {name: readings}
        if readings.columns and all(self.later.columns.keeps(name, column) for column in readings.columns.values()):
            parts = {column: readings.part(option) for option, column in readings.columns.items()}
        notes.pop(name, None)
        for column, part in parts.items():
            kept[column] = part.kept
            if known:
                notes[column] = part.note(part.kept)

    def _take(self, name: str, elements: list[str], kept: Params, notes: Params) -> tuple[Readings, bool]:
        """Takes a column out of the kept ones. Also returns whether its spelling is known."""
        alias = self.memory.get("columns", {}).get(name) or name
        alike = [column for column in kept if column_key(column) == column_key(alias)]
        if column := name if name in kept else next(iter(alike), None):
            readings = self._readings(column, kept.pop(column), notes)
            return readings, notes.pop(column, None) is not None
        options = {option.casefold(): option for option in (*self.later.spec.get("options", ()), *elements)}
        spread = {
            rest: column
            for column in kept
            if (rest := rest_of(column, alias)) and self.later.columns.keeps(alias, column)
        }
        columns = {
            options.get(rest.casefold(), rest): column
            for rest, column in spread.items()
            if rest.casefold() in options or "options" not in self.later.spec
        }
        if columns.keys().isdisjoint(elements):
            raise InputError(
                f"The log has not stored {name!r}. "
                f"Use `tacitly revise --keep {name}`, load the files again, and then revise."
            )
        parts = {option: self._readings(column, kept.pop(column), notes) for option, column in columns.items()}
        known = [notes.pop(column, None) is not None for column in columns.values()]
        return Readings.joined(parts, columns), all(known)

    def _value(self, name: str, elements: list[str] | None, used: Params, kept: Params, notes: Params) -> Json:
        """A feature's value for each of the `elements`, or without them a context's one value."""
        asked, before = (name in family.spec.get("categorical", ()) for family in (self.later, self.earlier))
        if name in used and asked == before and (name in self.earlier.context) == (elements is None):
            return used[name]
        if name in used:
            readings, known = self._readings(name, used[name], notes), name in notes
        else:
            readings, known = self._take(name, elements or [], kept, notes)
        categorical = asked or self.memory.get("categorical", {}).get(name, False)
        value = readings.category if categorical else readings.number
        if not known and categorical and readings.category != readings.kept:
            self.guessed.add(name)
        if not categorical and readings.unit:
            self._check_unit(name, readings.unit)
        value = _single(name, value) if elements is None else _by_element(value, elements, readings.columns)
        if value is None or (isinstance(value, dict) and None in value.values()):
            raise _unreadable(name, readings, categorical)
        if known:
            notes[name] = readings.note(value)
        return value

    def _check_unit(self, name: str, unit: str) -> None:
        if (other := self.memory.setdefault("units", {}).setdefault(name, unit)) != unit:
            raise InputError(
                f"{name!r} is in {unit} here, and in {other} elsewhere. Load all in one unit, with --replace."
            )


def _by_element(value: Json, elements: list[str], columns: dict[str, str]) -> Params:
    """An option for which a wide table has no column has zero."""
    values = {element: of_element(value, element) for element in elements if element in columns or not columns}
    zero = "0" if any(isinstance(one, str) for one in values.values()) else 0.0
    return {element: values.get(element, zero) for element in elements}


def _single(name: str, value: Json) -> Json:
    """The one value that a decision's rows give, blanks apart."""
    filled = [one for one in value.values() if one != BLANK] if isinstance(value, dict) else [value]
    if any(one != filled[0] for one in filled):
        raise InputError(f"The context {name!r} differs between the decision's rows. Correct it.")
    return filled[0] if filled else BLANK


def _unreadable(name: str, readings: Readings, categorical: bool) -> InputError:
    elements = readings.number if isinstance(readings.number, dict) else {"": None}
    cell = next((of_element(readings.category, one) for one, number in elements.items() if number is None), None)
    if categorical or cell is None:
        return InputError(f"A cell of {name!r} held an error and no value. Load it mended, with --replace.")
    return InputError(
        f"{name!r} has a cell that cannot be read as a number: {cell!r}. "
        f"If the values are categories, add --categorical {name}. If not, load it mended, with --replace."
    )
