"""How a decision's parameters divide into the columns of its log: features, context and kept ones."""

from collections.abc import Iterable

from tacitly.decision import Decision, Params
from tacitly.errors import InputError
from tacitly.families import shapes
from tacitly.families.spec import Spec
from tacitly.families.user.names import variable_of

FeaturePlace = tuple[str, Params, str]
"""A feature's or context's name, an object in a decision's parameters, and the key there that holds a value of it."""


class Columns:
    """A family whose rows list items or options, or whose parameters are the user's own, has a subclass."""

    free_form = False
    """True if the parameters are any JSON, kept as given."""
    of_arcs = False
    """True if `--features` names columns of a table of arcs, and not of the log."""

    def __init__(self, spec: Spec) -> None:
        self.features, self.context = spec.get("features", []), spec.get("context", [])
        self.categorical = spec.get("categorical", [])
        self.in_log = [] if self.of_arcs else self.features
        self.time_role = "timestamp" if "time" in (*self.in_log, *self.context) else "time"
        """The role of a decision's time, which makes way for a feature of that name."""

    @property
    def decision_roles(self) -> list[str]:
        """The roles that have one value for a whole decision, beside its id."""
        return [self.time_role, "expert", "sampling_weight", "broken_rule", *self.context]

    def context_of(self, params: Params) -> dict[str, float | str]:
        given, context = _holder_of_context(params), dict[str, float | str]()
        for name in self.context:
            if (value := given.get(name)) is None:
                raise InputError(f'The context {name!r} is missing. Give it as "context": {{"{name}": …}}.')
            context[name] = str(value) if name in self.categorical else shapes.value(value, f"The context {name!r}")
        return context

    def values(self, decision: Decision) -> dict[str, float | str]:
        """A decision's parameters and kept columns, by the names that rules use."""
        params, elements = decision.params, self.elements(decision.params)
        given = self.kept_values(decision) | self.named_params(params) | self.column_values(params)
        found = shapes.leaves(given | self.context_of(params))
        # A kept column is stored as one value where all rows agree.
        alike = {name: dict.fromkeys(elements, found[name]) for name in decision.kept or () if name in found}
        return shapes.leaves(alike) | found

    def named_params(self, params: Params) -> Params:
        return {name: value for name, value in params.items() if name != "context" or not self.context}

    def elements(self, params: Params) -> list[str]:
        """The items or options that a decision's rows list."""
        return []

    def column_values(self, params: Params) -> dict[str, Params]:
        """The values of each feature in the log, by element."""
        return {}

    def kept_values(self, decision: Decision) -> Params:
        return decision.kept or {}

    def keeps(self, name: str, column: str) -> bool:
        """Whether `--keep NAME` means this column, in a table that has none of that very name."""
        return variable_of(column) == name

    def with_columns(self, params: Params, columns: dict[str, Params], kept: Params) -> tuple[Params, Params]:
        """Another definition's parameters, with these `column_values`; and the parameters that have no place here."""
        return dict(params), {}

    def feature_places(self, params: Params) -> Iterable[FeaturePlace]:
        """The places in tidied parameters whose value is either a number or a category."""
        return [(name, _holder_of_context(params), name) for name in self.context]


class FreeFormColumns(Columns):
    free_form = True


def _holder_of_context(params: Params) -> Params:
    return params["context"] if isinstance(params.get("context"), dict) else params
