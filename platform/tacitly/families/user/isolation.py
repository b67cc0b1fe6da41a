"""A user's file may use only the files stored with it: what it read from elsewhere could change under a stored run.

This catches mistakes. It is no sandbox: a model file is code, and is trusted.
"""

import builtins
import os
import site
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import packages_distributions
from itertools import chain
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

_SYSTEM = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share", "~/.cache", "~/.config")
_EVENTS = frozenset(("open", "exec", "sqlite3.connect", "subprocess.Popen", "os.system"))


@dataclass
class Watch:
    folder: Path | None = None
    """The folder in which the stored files lie."""
    started: float = field(default_factory=time.time)
    writes: bool = False
    """The code wrote a file or started a program, as it does to call a solver."""
    outside: str | None = None
    """The first file or module that it should not have used. Kept, since the code may catch our error."""

    def is_stored(self, file: str) -> bool:
        return self.folder is not None and Path(file).resolve().is_relative_to(self.folder) and os.path.exists(file)

    def refuse(self, what: str) -> None:
        self.outside = self.outside or what
        raise PermissionError(what)


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(watch: Watch | None) -> Iterator[None]:
    """None pauses the watch, for checks that open files of their own."""
    _listen()
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def checked_import(name: str, *arguments: Any, **options: Any) -> ModuleType:
    """`__import__` for the user's file. It also sees a module that this process had loaded before."""
    module = builtins.__import__(name, *arguments, **options)
    file = getattr(sys.modules.get(name), "__file__", None) or getattr(module, "__file__", None)
    if file and (watch := _watch.get()):
        with watching(None):
            if not (watch.is_stored(file) or _installed(file)):
                watch.refuse(f"imports {name}, which is not an installed package")
    return module


@cache
def _listen() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or (watch := _watch.get()) is None:
        return
    with watching(None):
        if event == "exec":
            file = getattr(arguments[0], "co_filename", "")
            if os.path.isabs(file) and os.path.isfile(file) and not (watch.is_stored(file) or _installed(file)):
                watch.refuse(f"imports {Path(file).stem}, which is not an installed package")
        elif event in ("subprocess.Popen", "os.system") or (event == "open" and _overwrites(arguments[2])):
            watch.writes = True
        elif isinstance(arguments[0], str | bytes | os.PathLike):
            path = os.fsdecode(arguments[0])
            if path not in ("", ":memory:") and not _may_read(path, watch):
                watch.refuse(f"reads the file {path!r}")


def _overwrites(flags: int) -> bool:
    return bool(flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL))


def _may_read(path: str, watch: Watch) -> bool:
    if os.path.isdir(path) or watch.is_stored(path) or (os.path.isabs(path) and _installed(path)):
        return True
    if watch.writes and os.path.exists(path) and os.path.getmtime(path) > watch.started - 1:
        return True
    # A package reads its settings as it is imported, and a warning reads the line that it quotes.
    frame: FrameType | None = sys._getframe()
    while frame and not str(frame.f_globals.get("__name__")).startswith("tacitly_user_"):
        if frame.f_code.co_name == "_find_and_load" or frame.f_globals.get("__name__") == "linecache":
            return True
        frame = frame.f_back
    return False


def _installed(file: str) -> bool:
    path = Path(os.path.abspath(file))
    # A package installed in editable mode lies anywhere.
    return any(map(path.is_relative_to, chain(_library_folders(), _package_places())))


@cache
def _library_folders() -> list[str]:
    own = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    own += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[2])]
    folders = [*own, *map(os.path.expanduser, _SYSTEM)]
    return [*folders, *map(os.path.realpath, folders)]


def _package_places() -> Iterator[str]:
    for name, module in list(sys.modules.items()):
        if "." not in name and (file := getattr(module, "__file__", None)):
            place = Path(file).parent if Path(file).stem == "__init__" else Path(file)
            if name in _distributed() or str(place.parent) in _linked_folders():
                yield str(place)


@cache
def _distributed() -> set[str]:
    return set(packages_distributions())


@cache
def _linked_folders() -> set[str]:
    links = [link for folder in site.getsitepackages() for link in Path(folder).glob("*.pth")]
    return {line.rstrip("/ ") for link in links for line in link.read_text("utf-8", "replace").splitlines()}
