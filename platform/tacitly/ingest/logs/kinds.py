"""Whether a feature inside `params` is a number or a category: one answer for the whole log."""

from collections.abc import Iterable

from tacitly.decision import Decision
from tacitly.errors import InputError
from tacitly.families.base import Family
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import text_of
from tacitly.ingest.values.numbers import NumberColumn, is_number


class FeatureKinds:
    """Unlike a table's cells, these values have a type: text is a category unless the feature has numbers too."""

    def __init__(self, family: Family, reading: Reading) -> None:
        self.family, self.reading = family, reading
        self.categorical: dict[str, bool] = reading.memory.setdefault("categorical", {})
        self._numbers = NumberColumn()
        self._numbers.settle(".", set(), None, False)

    @property
    def unsettled(self) -> list[str]:
        return [name for name in (*self.family.context, *self.family.columns.in_log) if name not in self.categorical]

    def settle(self, decisions: Iterable[Decision]) -> None:
        seen, numeric, worded = set(), set(), set()
        for decision in decisions:
            for name, holder, key in self.family.columns.feature_places(decision.params):
                seen.add(name)
                if not isinstance(holder[key], str):
                    numeric.add(name)
                elif name not in worded and not is_number(holder[key]):
                    worded.add(name)
        asked = self.family.spec.get("categorical", ())
        for name in seen.intersection(self.unsettled):
            self.categorical[name] = name in asked or name not in numeric
            if name not in (*asked, *numeric, *worded):
                self.reading.notice(
                    f"The values of {name!r} are text, so each is a category. If they are amounts, write bare numbers."
                )

    def apply(self, decision: Decision) -> None:
        for name, holder, key in self.family.columns.feature_places(decision.params):
            value = holder[key]
            if holder is decision.params:
                # Under a definition without this context, the model gets the parameter as it was given.
                decision.readings = {name: {"parameter": value}} | (decision.readings or {})
            if name not in self.categorical or self.categorical[name] == isinstance(value, str):
                continue
            if holder is decision.params and name in self.family.spec.get("categorical", ()):
                # The user's code reads this parameter too, and the family makes the category of it.
                continue
            try:
                holder[key] = text_of(value) if self.categorical[name] else self._numbers.feature(value, name)
            except InputError as error:
                raise InputError(f"The feature {name!r} holds numbers, but {error}") from None
