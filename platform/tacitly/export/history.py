"""The costs of `--history` in an exported objective. It runs from a copy in that file, where Tacitly may be absent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from tacitly.decision import Decision, Params
from tacitly.errors import InputError, shortened
from tacitly.families import shapes
from tacitly.families.adapters.naming import Naming
from tacitly.families.history.log import Logged
from tacitly.families.history.matching import Recalled, Vocabulary
from tacitly.families.spec import Memory, Spec
from tacitly.families.user.bindings import bindings_of, spelled_flat
from tacitly.families.user.declared import Declared
from tacitly.families.user.instance import Instance

_PASS = (
    "The weights include costs for departing from earlier plans. Pass params=, and as history= the earlier decisions, "
    "oldest first: each a dictionary with params, chosen and time, as `tacitly export NAME decisions` writes them."
)


@dataclass(frozen=True)
class Recall:
    """What the problem knew of its names and dates."""

    spec: Spec
    declared: tuple[Any, ...]
    memory: Memory

    def recalled(self, instance: Instance, naming: Naming, case: Params, history: Iterable[Params] | None) -> Recalled:
        """`case` is written as the decisions of `history` are. Those at or after its time are left out."""
        if history is None or case["params"] is None:
            raise InputError(_PASS)
        own, earlier = self._decision(case), list(map(self._earlier, history))
        if own.time and all(one.time for one in earlier):
            earlier.sort(key=lambda one: one.time or datetime.min)
        newest = [Logged(one) for one in reversed(earlier) if not (own.time and one.time and one.time >= own.time)]
        vocabulary = Vocabulary(self.spec, Declared(*self.declared), naming, self.memory)
        found = Recalled(vocabulary, instance, Logged(own), lambda most: newest[:most])
        if newest and not found.variables:
            raise InputError("No plan in `history` names a variable of this model. Spell them as the log does.")
        return found

    def _earlier(self, given: Params) -> Decision:
        if not isinstance(given, Mapping) or not all(isinstance(given.get(k), Mapping) for k in ("params", "chosen")):
            raise InputError(f"`history` has the entry {shortened(repr(given))}. {_PASS}")
        return self._decision(given)

    def _decision(self, given: Mapping[str, Any]) -> Decision:
        params = shapes.plain(spelled_flat(given["params"], bindings_of(self.spec)), "params")
        chosen = shapes.flat_plan(given["chosen"]) if "chosen" in given else None
        expert = None if given.get("expert") is None else str(given["expert"])
        return Decision("", params, chosen, self._time(given.get("time")), expert)

    def _time(self, given: object) -> datetime | None:
        if given is None:
            return None
        try:
            time = datetime.fromisoformat(given.isoformat() if isinstance(given, date) else str(given))
        except ValueError:
            raise InputError(f"The time {given!r} cannot be read. Write it like 2026-03-02T08:00.") from None
        return time if time.tzinfo else time.replace(tzinfo=ZoneInfo(self.memory.get("timezone") or "UTC"))
