"""A user's Python file, run from its stored source, with faults reported by line."""

import builtins
import inspect
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from hashlib import sha256
from typing import Any

from tacitly.errors import InputError, ModelFault
from tacitly.families.spec import Spec
from tacitly.families.user.isolation import Watch, checked_import, watching
from tacitly.families.user.names import MissingKey
from tacitly.families.user.printing import printing_aside, solvers_aside
from tacitly.families.user.side_files import SideFiles
from tacitly.oracles.base import quiet_pyomo

_ALONE = "Only stored files can be used: name each with --include, and open it by its path from the model's folder."


class UserCode:
    def __init__(self, spec: Spec, quiet: bool = False) -> None:
        """If `quiet`, what the code prints goes to the standard error, where a licence's banner cannot spoil JSON."""
        self.quiet = printing_aside if quiet else nullcontext
        self.filename, source = spec["filename"], spec["source"]
        self._included = spec.get("included", {})
        self._side_files = SideFiles(self._included) if self._included else None
        self._folder = self._side_files.folder if self._side_files else None
        self.module = types.ModuleType(f"tacitly_user_{sha256(source.encode()).hexdigest()[:12]}")
        self.module.__file__ = str(self._folder / self.filename) if self._folder else self.filename
        # Dataclasses look their module up by name.
        sys.modules[self.module.__name__] = self.module
        self.module.__dict__["__builtins__"] = {**vars(builtins), "__import__": checked_import}
        with self.running(decision=False):
            # A syntax error looks for its line in the file of this name.
            with watching(None):
                compiled = compile(source, self.filename, "exec", dont_inherit=True)
            exec(compiled, self.module.__dict__)

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self.module, name, default)

    def sense(self) -> str | None:
        given = self.get("SENSE")
        if given is not None and str(given).lower() not in ("min", "max", "minimize", "maximize"):
            raise ModelFault(f'{self.filename}: SENSE is {given!r}. Set it to "min" or "max".')
        return given and str(given).lower()[:3]

    def texts(self, name: str) -> tuple[str, ...]:
        given = self.get(name, ())
        if not isinstance(given, list | tuple) or not all(isinstance(entry, str) for entry in given):
            raise ModelFault(f"{self.filename}: {name} is {given!r}. Make it a list of strings.")
        return tuple(given)

    def check_arguments(self, function: str, *arguments: str) -> None:
        try:
            inspect.signature(self.get(function)).bind(*arguments)
        except TypeError:
            wanted = f"{function}({', '.join(arguments)})"
            raise ModelFault(f"{self.filename}: {function} is called as {wanted}. Give it these arguments.") from None

    @contextmanager
    def running(self, decision: bool = True) -> Iterator[None]:
        """`decision` says whether a decision's data may be to blame for a failure."""
        watch = Watch(self._folder)
        try:
            entered = self._side_files.entered() if self._side_files else nullcontext()
            with quiet_pyomo(), self.quiet(), solvers_aside(), entered, watching(watch):
                yield
        except (Exception, SystemExit) as error:
            if watch.outside:
                raise ModelFault(f"{self._place(error)} {watch.outside}. {_ALONE}") from None
            if isinstance(error, InputError):
                raise
            kind, hint = ("KeyError", error.hint()) if isinstance(error, MissingKey) else (type(error).__name__, "")
            said = f"{self._place(error)} raised {kind}: {str(error).rstrip('.')}.{hint}"
            if decision and not _in_the_code(error):
                if isinstance(error, KeyError):
                    raise InputError(f"{said} Check that the decision's parameters have this key.") from None
                raise InputError(f"{said} Correct the file or the decision's parameters.") from None
            raise ModelFault(f"{said} {_remedy(error)}") from None
        if watch.outside:
            raise ModelFault(f"{self.filename} {watch.outside}. {_ALONE}")

    def _place(self, error: BaseException) -> str:
        own = {self.filename: self.filename} | {f"{self._folder}/{name}": name for name in self._included}
        places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError):
            places.append((error.filename or self.filename, error.lineno))
        return next((f"{own[file]}, line {line}" for file, line in reversed(places) if file in own), self.filename)


def _remedy(error: BaseException) -> str:
    if isinstance(error, ImportError):
        return "Install the package, or store your own module with --include."
    return _ALONE if isinstance(error, FileNotFoundError) else "Correct the file."


def _in_the_code(error: BaseException) -> bool:
    """Whether no other data could mend this."""
    if isinstance(error, AttributeError):
        return isinstance(error.obj, types.ModuleType) or str(error).startswith("'ConcreteModel' object")
    return type(error) is NameError or isinstance(error, ImportError | FileNotFoundError)
