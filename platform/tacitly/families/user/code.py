"""A user's Python file, run from its stored source, with faults reported by line."""

import logging
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import Any

from tacitly.errors import InputError

_ADVICE = {
    KeyError: "Check that the decision's parameters have this key.",
    ModuleNotFoundError: "Only this one file is stored: install the package, or copy the code into the file.",
    FileNotFoundError: "Only this one file is stored: pass the data as parameters, or write it into the file.",
}


class UserCode:
    def __init__(self, filename: str, source: str) -> None:
        self.filename = filename
        self.module = types.ModuleType(f"tacitly_user_{sha256(source.encode()).hexdigest()[:12]}")
        self.module.__file__ = filename
        # Dataclasses look their module up by name.
        sys.modules[self.module.__name__] = self.module
        with self.running():
            exec(compile(source, filename, "exec", dont_inherit=True), self.module.__dict__)

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self.module, name, default)

    def sense(self) -> str | None:
        given = self.get("SENSE")
        if given is not None and str(given).lower() not in ("min", "max", "minimize", "maximize"):
            raise InputError(f'{self.filename}: SENSE is {given!r}. Set it to "min" or "max".')
        return given and str(given).lower()[:3]

    def texts(self, name: str) -> tuple[str, ...]:
        given = self.get(name, ())
        if not isinstance(given, list | tuple) or not all(isinstance(entry, str) for entry in given):
            raise InputError(f"{self.filename}: {name} is {given!r}. Make it a list of strings.")
        return tuple(given)

    @contextmanager
    def running(self) -> Iterator[None]:
        # Pyomo logs each failure before it raises it, and ours says the same.
        logger = logging.getLogger("pyomo")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == self.filename]
            line = error.lineno if isinstance(error, SyntaxError) else lines[-1] if lines else None
            place = f"{self.filename}, line {line}" if line else self.filename
            advice = _ADVICE.get(type(error), "Correct the file or the decision's parameters.")
            raise InputError(f"{place} raised {type(error).__name__}: {str(error).rstrip('.')}. {advice}") from None
        finally:
            logger.setLevel(level)
