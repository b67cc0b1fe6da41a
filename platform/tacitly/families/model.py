"""The user's own model: a Pyomo, LP or MPS file."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import orjson

from tacitly.decision import Decision
from tacitly.errors import InputError
from tacitly.families import shapes
from tacitly.families.base import Checking, Family
from tacitly.families.layout import Header, Layout
from tacitly.families.user.names import canonical, flattened, variable_of
from tacitly.families.user.tables import table_layout
from tacitly.oracles.base import Solver

if TYPE_CHECKING:
    from tacitly.families.user.case import ModelCase
    from tacitly.families.user.instance import Instance, Source


class ModelFamily(Family):
    takes = ("model", "data")
    needs = "model"
    roles = ("params", "chosen", "name", "value")
    free_form = surveys = True

    def __init__(self, spec: dict[str, Any]) -> None:
        super().__init__(spec)
        self.sense = spec.get("sense", "min")
        self._instance = lru_cache(maxsize=8)(self._build)
        self._coefficients: dict[str, float] = {}

    @cached_property
    def source(self) -> "Source":
        """Loaded on first use: reading results never runs the user's code."""
        if self.spec["filename"].lower().endswith((".lp", ".mps")):
            from tacitly.families.user.file_source import FileSource

            return FileSource(self.spec)
        from tacitly.families.user.pyomo_source import PyomoSource

        return PyomoSource(self.spec)

    def _build(self, params: bytes) -> "Instance":
        given = {name: value for name, value in orjson.loads(params).items() if name != "context" or not self.context}
        instance = self.source.instance(given)
        if instance.sense not in (None, self.sense):
            raise InputError(
                f"The model's objective is a {instance.sense}imisation, but the problem is a {self.sense}imisation. "
                f'Set SENSE = "{instance.sense}" in {self.spec["filename"]}, and create the problem again.'
            )
        if instance.coefficients is not None:
            priced = dict(zip(instance.features, instance.coefficients.tolist(), strict=True))
            for name, value in (dict.fromkeys(instance.program.columns, 0.0) | priced).items():
                if abs((first := self._coefficients.setdefault(name, value)) - value) > 1e-9 * abs(value):
                    raise InputError(
                        f"The objective's coefficient of {name} is {value:g} here and {first:g} in another decision, "
                        "so no one number can be learned for it. Name the objective's terms in m.features."
                    )
        return instance

    def layout(self, header: Header, outcome: bool) -> Layout:
        return table_layout(header, outcome, self.source.names)

    def shape(self, params: dict[str, Any], chosen: Any) -> tuple[dict[str, Any], Any]:
        if chosen is not None:
            flat = {
                canonical(f"{name}[{index}]" if index else name): value
                for name, entry in shapes.mapping(shapes.plain(chosen, "chosen"), "chosen").items()
                for index, value in flattened(entry).items()
            }
            chosen = shapes.numbers(flat, "The value")
        return shapes.plain(params, "params"), chosen

    def named(self, chosen: Any) -> Iterable[str]:
        return map(variable_of, chosen)

    def essence(self, chosen: Any) -> Any:
        return {name: value for name, value in chosen.items() if value}

    def check(self, decision: Decision, checking: Checking) -> None:
        # One explicit zero for each variable named elsewhere lets the decision be read without the rest.
        instance = self._instance(orjson.dumps(decision.params))
        absent = checking.named - set(self.named(decision.chosen))
        firsts = {v: name for name, v in reversed(list(zip(instance.position, instance.variables, strict=True)))}
        decision.chosen |= {firsts[variable]: 0.0 for variable in sorted(absent & firsts.keys())}
        if not decision.chosen:
            raise InputError("No variable is named in `chosen`. Log the values that the planner set.")
        self.prepare(decision, Solver()).check(checking.tolerance)

    def prepare(self, decision: Decision, solver: Solver) -> "ModelCase":
        from tacitly.families.user.case import ModelCase

        return ModelCase(self._instance(orjson.dumps(decision.params)), decision.chosen, self.sense, solver)

    def declared(self) -> dict[str, Any]:
        if self.source.sense is None:
            raise InputError(f'{self.spec["filename"]} does not state its sense. Add SENSE = "min" or "max".')
        return {"sense": self.source.sense, "statements": list(self.source.statements)}


FAMILY = ModelFamily
