"""A user's Python file, run from its stored source, with faults reported by line."""

import builtins
import inspect
import logging
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import Any

from tacitly.errors import InputError, ModelFault
from tacitly.families.user.isolation import Watch, checked_import, watching

_ALONE = "Only this one file is stored: pass data as parameters, or copy the data or code into the file."


class UserCode:
    def __init__(self, filename: str, source: str) -> None:
        self.filename = filename
        self.module = types.ModuleType(f"tacitly_user_{sha256(source.encode()).hexdigest()[:12]}")
        self.module.__file__ = filename
        # Dataclasses look their module up by name.
        sys.modules[self.module.__name__] = self.module
        self.module.__dict__["__builtins__"] = {**vars(builtins), "__import__": checked_import}
        with self.running(decision=False):
            # A syntax error looks for its line in the file of this name.
            with watching(None):
                compiled = compile(source, filename, "exec", dont_inherit=True)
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
        # Pyomo logs each failure before it raises it, and ours says the same.
        logger, watch = logging.getLogger("pyomo"), Watch()
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            with watching(watch):
                yield
        except (Exception, SystemExit) as error:
            if watch.outside:
                raise ModelFault(f"{self._place(error)} {watch.outside}. {_ALONE}") from None
            if isinstance(error, InputError):
                raise
            said = f"{self._place(error)} raised {type(error).__name__}: {str(error).rstrip('.')}."
            if decision and not _in_the_code(error):
                if isinstance(error, KeyError):
                    raise InputError(f"{said} Check that the decision's parameters have this key.") from None
                raise InputError(f"{said} Correct the file or the decision's parameters.") from None
            raise ModelFault(f"{said} {_remedy(error)}") from None
        finally:
            logger.setLevel(level)
        if watch.outside:
            raise ModelFault(f"{self.filename} {watch.outside}. {_ALONE}")

    def _place(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self.filename]
        line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else None
        return f"{self.filename}, line {line}" if line else self.filename


def _remedy(error: BaseException) -> str:
    if isinstance(error, ImportError):
        return "Only this one file is stored: install the package, or copy the code into the file."
    return _ALONE if isinstance(error, FileNotFoundError) else "Correct the file."


def _in_the_code(error: BaseException) -> bool:
    """Whether no other data could mend this."""
    if isinstance(error, AttributeError):
        return isinstance(error.obj, types.ModuleType) or str(error).startswith("'ConcreteModel' object")
    return type(error) is NameError or isinstance(error, ImportError | FileNotFoundError)
