"""The features and context inside the `params` of JSON and of `Decision`s. Each is used, kept or named, as a column is."""

from contextlib import suppress

from tacitly.decision import Decision, Json, Params
from tacitly.errors import InputError
from tacitly.families import shapes
from tacitly.families.base import Family
from tacitly.families.readings import BLANK, Readings, as_category, each
from tacitly.ingest.logs.kept_columns import is_kept


def _number(value: Json) -> Json:
    with suppress(InputError):
        return BLANK if value is None else shapes.value(value, "")
    return None


def _category(value: Json) -> Json:
    return None if (number := _number(value)) is None else as_category(number)


def typed_readings(value: Json, context: bool = False) -> Readings:
    """Unlike a table's cells, these values have a type, so text is never taken for a number."""
    number = each(_number, value)
    category = str(value) if context and number not in (None, BLANK) else each(_category, value)
    return Readings(category, number, each(lambda one: None if one == BLANK else one, number))


def _object(value: Json) -> Params:
    """Returns an empty object for any other value, which the family refuses."""
    with suppress(InputError):
        return shapes.mapping(value, "")
    return {}


class InnerColumns:
    """Make it before the decision is tidied, which drops what the family does not use."""

    def __init__(self, decision: Decision, family: Family) -> None:
        self.decision, self.family = decision, family
        params = decision.params if isinstance(decision.params, dict) else {}
        self.context = _object(params.get("context")) if family.context or not family.columns.free_form else {}
        self.features: dict[str, Params] = {}
        if family.columns.free_form:
            return
        self.features = {name: _object(column) for name, column in _object(params.get("features")).items()}
        rows = {option: _object(row) for option, row in _object(params.get("options")).items()}
        for name in dict.fromkeys(name for row in rows.values() for name in row):
            self.features[name] = {option: row.get(name) for option, row in rows.items()}
        if "features" in params and not family.columns.in_log and "keep" in family.spec:
            decision.params = {name: value for name, value in params.items() if name != "features"}

    def unread(self) -> list[str]:
        used = {*self.family.columns.in_log, *self.family.context}
        return [name for name in (*self.features, *self.context) if name not in used and not is_kept(name, self.family)]

    def store(self) -> None:
        """Adds the kept ones to the tidied decision, and notes on all that are stored."""
        decision, family = self.decision, self.family
        kept, notes = dict(decision.kept or {}), dict(decision.readings or {})
        for name, value in (self.context | self.features).items():
            context = name not in self.features
            if name in family.context and context:
                notes[name] = typed_readings(value, True).note(family.columns.context_of(decision.params)[name])
            elif name in family.columns.in_log and not context:
                plain = {*map(type, value.values())} <= {int, float}
                notes[name] = (
                    {} if plain else typed_readings(value).note(family.columns.column_values(decision.params)[name])
                )
            elif is_kept(name, family) and name not in kept:
                readings = typed_readings(value, context)
                kept[name], notes[name] = readings.kept, readings.note(readings.kept)
        for name in kept.keys() - notes.keys():
            notes[name] = typed_readings(kept[name]).note(kept[name])
        decision.kept, decision.readings = kept or None, notes or None
