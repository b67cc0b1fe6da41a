"""Python files: a `build(params)` function in any library, or Pyomo's AbstractModel or ConcreteModel."""

import contextlib
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from tacitly.decision import Json, Params
from tacitly.errors import InputError, ModelFault, unknown
from tacitly.families.adapters import library_of
from tacitly.families.adapters.columns import MADE_UP, UNNAMED
from tacitly.families.adapters.pyomo import sense_of
from tacitly.families.shapes import TYPES
from tacitly.families.spec import Spec
from tacitly.families.user.bindings import bindings_of, latest
from tacitly.families.user.code import UserCode
from tacitly.families.user.compiling import Compilation, model_in
from tacitly.families.user.instance import Instance
from tacitly.families.user.names import Indexed, Keyed, canonical, gathered, index_of, index_text, variable_of
from tacitly.families.user.python_types import first_that_works, restored, without_note
from tacitly.families.user.written import Written

T = TypeVar("T")


class PythonSource:
    def __init__(self, spec: Spec) -> None:
        self.written = written = Written(spec)
        written.check_installed()
        self.code = code = UserCode(spec, quiet=bool(written.libraries - {"pyomo"}))
        self.statements = code.texts("KNOWN")
        self._tabled = [binding.name for binding in bindings_of(spec) if binding.keys]
        self.sense = code.sense()
        self.by_terms = spec.get("terms", False)
        self.template: Any = None
        self.data: dict[str, Any] = {}
        self._idle: dict[str, bool] = {}
        if callable(code.get("build")):
            code.check_arguments("build", "params")
            if "data" in spec:
                raise InputError(f"{code.filename} has build(params), so --data would be ignored. Leave it out.")
            self.sense = self.sense or written.sense()
            return
        models = [value for value in vars(code.module).values() if isinstance(value, pyo.Model)]
        if not models:
            raise ModelFault(
                f"{code.filename} has neither build(params) nor a Pyomo model. "
                "Add def build(params), which returns the model."
            )
        self.template = code.get("model") if isinstance(code.get("model"), pyo.Model) else models[0]
        if self.template.is_constructed():
            self.sense = self.sense or sense_of(self.template)
        self.sense = self.sense or written.sense()
        if "data" in spec:
            with tempfile.TemporaryDirectory() as folder, code.running(decision=False):
                path = Path(folder) / spec["data_filename"]
                path.write_text(spec["data"], "utf-8")
                self.data = dict(pyo.DataPortal(model=self.template, filename=str(path)).data())

    def bindings(self) -> list[str]:
        return latest(self.code.texts("BIND"))

    def _parameters(self) -> dict[str, Any]:
        # The blocks of an AbstractModel do not exist until it has its data.
        parts = self.template.component_objects((pyo.Param, pyo.Set), descend_into=self.template.is_constructed())
        return {part.name: part for part in parts}

    def _build(self, params: Params) -> Any:
        if self.template is None and isinstance(params, Keyed):
            params.default_to_empty(self._tabled)
        with self.code.running():
            model = self.code.get("build")(params) if self.template is None else self._from_template(params)
            if isinstance(model, pyo.AbstractModel) and not model.is_constructed():
                model = model.create_instance()
        with self._naming_the_file():
            model_in(model)
        return model

    def _from_template(self, params: Params) -> Any:
        declared, changes = self._parameters(), {}
        for name, value in params.items():
            if name not in declared:
                raise unknown("Param or Set", name, declared)
            is_set = declared[name].ctype is pyo.Set and not declared[name].is_indexed()
            if isinstance(value, dict):
                changes[name] = {None: list(_flat(value))} if is_set else _flat(value)
            else:
                changes[name] = {None: value}
        if not self.template.is_constructed():
            merged = {name: {**self.data.get(name, {}), **changes.get(name, {})} for name in {*self.data, *changes}}
            return self.template.create_instance({None: merged})
        model = self.template.clone()
        for name, values in changes.items():
            if not getattr(declared[name], "mutable", False):
                raise ModelFault(f"{self.code.filename}: {name} cannot change. Declare it with mutable=True.")
            model.find_component(name).store_values(values)
        return model

    def names(self, cells: Params) -> tuple[set[str], set[str] | None]:
        params = gathered({name: value for name, value in cells.items() if value is not None})
        declared = self.parameters()
        variables = self._variables(params, declared)
        variables |= {variable_of(name) for name in cells if self.written.variable_of(name) in variables}
        if UNNAMED in variables:
            variables |= set(filter(MADE_UP.fullmatch, cells)) - params.asked
        by_case = {name.casefold(): name for name in variables}
        for name in sorted(set(map(variable_of, cells)) - variables - (declared or params.asked)):
            # Its values would count as zeros, and slacks would hide that.
            if close := get_close_matches(name.casefold(), by_case, 1, 0.85):
                raise InputError(
                    f"The model uses no {name!r}, but has the variable {by_case[close[0]]!r}. Rename the column."
                )
        return variables, declared

    def _variables(self, params: Keyed, declared: set[str] | None) -> set[str]:
        """Their names without indices, in each spelling that a log may use."""
        model = self._build(params) if self.template is None else self.template
        if library_of(model) != "pyomo":
            with self._naming_the_file():
                compilation = Compilation(model, self.written.naming, params, self._tabled)
            names = [name for one in compilation.columns for name in (one.name, one.entry, one.in_library) if name]
            return set(map(variable_of, names)) | (set(compilation.adapter.made_up.values()) - params.asked)
        if not model.is_constructed() and list(model.component_objects(pyo.Block, descend_into=False)):
            model = self._build({name: value for name, value in params.items() if name in (declared or ())})
        return {
            variable_of(part.name) for part in model.component_objects(pyo.Var, descend_into=model.is_constructed())
        }

    def preview(self) -> Instance | None:
        if self.template is not None and self.template.is_constructed() and self.data:
            raise ModelFault(f"{self.code.filename} has a ConcreteModel, so --data would be ignored. Leave it out.")
        if self.template is not None and not (self.template.is_constructed() or self.data):
            return None
        params = gathered({})
        try:
            instance = self._instance(params)
        except InputError as error:
            # What went wrong for want of parameters is for the first decision to show.
            if isinstance(error, ModelFault) and not params.asked:
                raise
            return None
        return None if params.asked else instance

    def instance(self, params: Params) -> Instance:
        return self._from(params, self._instance)

    def _from(self, params: Params, make: Callable[[Keyed], T]) -> T:
        if TYPES not in params:
            return make(gathered(params))
        given, _ = restored(params)
        return first_that_works(lambda: make(gathered(given)), lambda: make(gathered(without_note(params))))

    def _instance(self, params: Keyed) -> Instance:
        built = self._build(params)
        instance, defaults = self._compile(built, params), {} if self.template is None else param_values(built)
        return replace(instance, unread=tuple(params.unread()), numbers=defaults)

    def idle(self, params: Params) -> Iterable[str]:
        """Finds them by building the model again with other values, once for each parameter."""
        stems = list(dict.fromkeys(map(variable_of, without_note(params))))
        if new := [stem for stem in stems if stem not in self._idle]:
            given = self.instance(params)
            # Of build(params) it is known what it reads, and only an objective beside the features can swallow that.
            beside = given.coefficients is None and not given.multipliers and given.sense is not None
            doubtful = self.template is not None or beside
            for stem in new:
                self._idle[stem] = doubtful and stem not in given.unread and self._changes_nothing(given, params, stem)
        return [stem for stem in stems if self._idle[stem]]

    def _changes_nothing(self, given: Instance, params: Params, stem: str) -> bool:
        others = [
            {name: _moved(value, up) if variable_of(name) == stem else value for name, value in params.items()}
            for up in (True, False)
        ]
        try:
            if not all(other != params and self.instance(other).same_as(given) for other in others):
                return False
            if self._from(others[0], self._own_objective) != self._from(params, self._own_objective):
                return True
        except InputError:
            return False
        # Its values reach nothing at all. It may stand for a set, of which only the keys are read.
        if self.template is None:
            return False
        with contextlib.suppress(InputError):
            return self.instance({name: v for name, v in params.items() if variable_of(name) != stem}).same_as(given)
        return True

    def _own_objective(self, params: Keyed) -> list[str]:
        built = self._build(params)
        if library_of(model := model_in(built)) == "pyomo":
            with self.code.running():
                objectives = model.component_data_objects(pyo.Objective, active=True)
                return [str(generate_standard_repn(one.expr).to_expression()) for one in objectives]
        with self._naming_the_file():
            adapter = Compilation(built, self.written.naming, params).adapter
            return [] if adapter.objective is None else list(map(str, adapter.expanded("", adapter.objective).items()))

    def _compile(self, built: Any, params: Keyed) -> Instance:
        with self._naming_the_file():
            return Compilation(built, self.written.naming, params, self._tabled).instance(self.by_terms)

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            with self.code.quiet():
                yield
        except InputError as error:
            raise type(error)(f"{self.code.filename}: {error}") from None

    def parameters(self) -> set[str] | None:
        return None if self.template is None else set(self._parameters())


def param_values(model: Any) -> dict[str, float]:
    """The values of the Params that are numbers, by the names that rules use."""
    values = {}
    for part in model.component_objects(pyo.Param):
        # A Param may lack values, or hold other things than numbers.
        with contextlib.suppress(ValueError, TypeError):
            for index, value in part.extract_values().items():
                values[part.name if index is None else canonical(f"{part.name}[{index_text(index)}]")] = float(value)
    return values


def _moved(value: Json, up: bool) -> Json:
    """The value with each number raised, or else switched between zero and not."""
    if isinstance(value, dict):
        return {key: _moved(entry, up) for key, entry in value.items()}
    if isinstance(value, list):
        return [_moved(entry, up) for entry in value]
    if isinstance(value, int | float):
        return value + 1 if up else type(value)(not value)
    return value


def _flat(value: Json, index: tuple[Any, ...] = ()) -> dict[Any, Any]:
    """Nested entries under their whole indices, as Pyomo has them."""
    if not isinstance(value, dict):
        return {index[0] if len(index) == 1 else index: value}
    flat: dict[Any, Any] = {}
    for key, entry in value.items():
        own = index_of(key) if isinstance(key, str) and not isinstance(value, Indexed) else key
        flat |= _flat(entry, index + (own if isinstance(own, tuple) else (own,)))
    return flat
