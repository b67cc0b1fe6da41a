"""The files and modules that are stored with a user's file, laid out again in a folder of this process."""

import base64
import contextlib
import sys
import tempfile
import threading
from collections.abc import Iterator
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType

_whole_process = threading.RLock()
"""The current folder and the imported modules are shared by all threads."""


class SideFiles:
    def __init__(self, included: dict[str, str]) -> None:
        self._included = included
        self._scratch = tempfile.TemporaryDirectory(prefix="tacitly-model-")
        self.folder = Path(self._scratch.name).resolve()
        self._packages = {Path(name).parts[0].removesuffix(".py") for name in included if name.endswith(".py")}
        self._modules: dict[str, ModuleType] = {}

    def _lay_out(self) -> None:
        """Writes the files that are missing, as they also are after a clean-up of old temporary files."""
        for name, content in self._included.items():
            if not (path := self.folder / name).exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(base64.b64decode(content))
                invalidate_caches()

    def _swap_modules(self, others: dict[str, ModuleType]) -> dict[str, ModuleType]:
        """Two problems may each have a module `data`, and so may the caller."""
        names = (
            [name for name in list(sys.modules) if name.partition(".")[0] in self._packages] if self._packages else []
        )
        taken = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(others)
        return taken

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Runs the block as if the user's file had been started in that folder."""
        with _whole_process:
            self._lay_out()
            outer, wrote_bytecode = self._swap_modules(self._modules), sys.dont_write_bytecode
            sys.path.insert(0, str(self.folder))
            sys.dont_write_bytecode = True
            try:
                with contextlib.chdir(self.folder):
                    yield
            finally:
                sys.dont_write_bytecode = wrote_bytecode
                sys.path.remove(str(self.folder))
                self._modules = self._swap_modules(outer)


def python_sources(included: dict[str, str]) -> Iterator[bytes]:
    return (base64.b64decode(content) for name, content in included.items() if name.endswith(".py"))
