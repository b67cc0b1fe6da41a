"""Bringing each decision into its stored form and checking it, whatever source it came from."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from tacitly.decision import Decision
from tacitly.errors import InputError, ModelFault, RuleBroken, listing
from tacitly.families import shapes
from tacitly.families.base import Checking, Family, NamesVariables
from tacitly.families.fleet import FleetFamily
from tacitly.families.fleets.shape import reloads_in
from tacitly.families.knapsack import KnapsackFamily, stated_limits
from tacitly.families.model import ModelFamily
from tacitly.families.notices import log_notices, missed_by_rules
from tacitly.families.readings import RELOADS, STATED_LIMITS
from tacitly.families.rules.family import TakesRules
from tacitly.ingest.logs.entries import Breaches, Entry, check_storable
from tacitly.ingest.logs.inner_columns import InnerColumns
from tacitly.ingest.logs.kinds import FeatureKinds
from tacitly.ingest.reading import Ambiguous, Reading
from tacitly.ingest.solved.own_models import OwnModels
from tacitly.ingest.table import MOST_NAMED
from tacitly.ingest.tables.cells import Placed

_FOR_KEYS = "To use or store one, use `tacitly revise` with --features, --context or --keep."
_MOST_ID = 500
_LOOKED_AT = 100


class Checks:
    def __init__(self, family: Family, reading: Reading, outcome: bool, tolerance: float, keep_broken: bool) -> None:
        if not 0 <= tolerance < 1:
            raise InputError(f"--tolerance is {tolerance}. Give a share from 0 up to 1, such as 0.01.")
        if isinstance(family, ModelFamily):
            family = copy.copy(family)
            family.zone = reading.zone
        self.family, self.reading, self.outcome, self.keep_broken = family, reading, outcome, keep_broken
        self.checking = Checking(tolerance, set(reading.memory.get("named", ())))
        self.breaches = Breaches()
        self._missed: set[str] = set()
        self.kinds = FeatureKinds(family, reading)
        self.own_models = OwnModels(family, reading) if isinstance(family, ModelFamily) and family.files else None
        self._unread: dict[str, dict[str, None]] = {}
        """The keys inside `params` that are not read, by file."""

    def accept(self, decision: Decision, nested_in: str | None) -> None:
        """Tidies a decision that comes from outside. `nested_in` names its source, if that gave `params` whole."""
        if self.own_models:
            self.own_models.settle(decision, self.outcome)
        given, chosen = decision.params, decision.chosen
        inner = InnerColumns(decision, self.family) if nested_in else None
        self.tidy(decision)
        if inner and (unread := inner.unread()):
            self._unread.setdefault(nested_in or "", {}).update(dict.fromkeys(map(repr, unread)))
        # A new case needs kept columns only for the rules and costs that name them.
        if inner and (self.outcome or self.family.rules or self.family.added):
            inner.store()
        if not self.outcome:
            return
        if isinstance(self.family, KnapsackFamily):
            decision.readings = (decision.readings or {}) | {STATED_LIMITS: stated_limits(given)}
        elif isinstance(self.family, FleetFamily) and (calls := reloads_in(self.family.spec["depot"], given, chosen)):
            decision.readings = (decision.readings or {}) | {RELOADS: calls}
        check_storable((decision.kept, decision.readings))

    def tidy(self, decision: Decision) -> None:
        if not self.outcome:
            decision.chosen = None
        elif decision.chosen is None:
            raise InputError("Nothing is logged as chosen. Fill in `chosen`.")
        if len(decision.id) > _MOST_ID:
            shown, decision.id = decision.id[:40], ""
            raise InputError(f"The id {shown!r}… is over {_MOST_ID} characters. Shorten it.")
        if decision.sampling_weight is not None:
            decision.sampling_weight = shapes.number(decision.sampling_weight, "The sampling weight", least=0)
        self.family.tidy(decision)
        check_storable((decision.id, decision.expert, decision.params, decision.chosen, decision.kept))

    @contextmanager
    def rejecting(self, entry: Entry) -> Iterator[None]:
        """A fault of one decision rejects that one. A fault of the file or the model ends the load."""
        try:
            yield
        except (Ambiguous, ModelFault):
            raise
        except InputError as error:
            named = f"decision {entry.decision.id!r}: " if entry.decision.id else ""
            entry.fault = str(error) if isinstance(error, Placed) else f"{entry.place}: {named}{error}"
            if isinstance(error, RuleBroken):
                entry.broken = True
                self.breaches.add(error)

    def checked(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        first: list[Decision] = []
        for entry in entries:
            if not entry.fault:
                with self.rejecting(entry):
                    self._check(entry.decision)
            if self.outcome and len(first) < _LOOKED_AT and (entry.broken or not entry.fault):
                first.append(entry.decision)
            yield entry
        while self._unread:
            file, keys = self._unread.popitem()
            self.reading.not_read(file, f"{listing(keys, MOST_NAMED)} in `params`. {_FOR_KEYS}")
        for notice in log_notices(self.family, first) if len(first) > 1 else ():
            self.reading.notice(notice)
            self.breaches.hints.append(notice)

    def _check(self, decision: Decision) -> None:
        self.kinds.apply(decision)
        if self.outcome:
            # An export marks the decisions that were kept, so that it loads back whole.
            keep, decision.flag = self.keep_broken or decision.flag, None
            try:
                self.family.check(decision, self.checking)
            except RuleBroken as error:
                if not keep:
                    raise
                decision.flag = str(error)
        elif isinstance(self.family, TakesRules):
            self.family.check_conditions(decision, self.reading.memory.get("kept", ()))
        if isinstance(self.family, NamesVariables):
            self.family.admit(decision, self.reading.memory)
        if decision.sampling_weight is not None:
            self.reading.memory["weighted"] = True
        if decision.kept:
            known = self.reading.memory.setdefault("kept", [])
            known += [name for name in decision.kept if name not in known]
        for notice in self.family.notices(decision):
            self.reading.notice(notice)
        # Logs of the built-in families may have millions of decisions, and this would slow their loading.
        if not self.outcome or isinstance(self.family, ModelFamily):
            for name, notice in missed_by_rules(self.family, decision).items():
                if name not in self._missed:
                    self._missed.add(name)
                    self.reading.notice(f"In {decision.id or 'a decision'}: {notice}")
