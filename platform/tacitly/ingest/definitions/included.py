"""The side files of `--include`."""

import base64
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tacitly.errors import InputError, readable, shortened

_MOST_BYTES = 50 << 20


def read_included(given: Sequence[object], model: object, stored: Iterable[str]) -> dict[str, str]:
    """Each is stored under its path from the model's folder, or under its bare name if it lies elsewhere.

    Without a model, a file whose path ends in a name that is `stored` takes that one's place.
    """
    home = Path(os.path.abspath(model)).parent if isinstance(model, str | os.PathLike) else Path.cwd()
    included: dict[str, str] = {}
    size = 0
    for name, path in (found for one in given for found in _files(one, home)):
        if model is None:
            name = max((old for old in stored if path.absolute().match(f"*/{old}")), key=len, default=name)
        try:
            if (size := size + path.stat().st_size) > _MOST_BYTES:
                raise InputError(
                    f"With {path}, the included files pass {_MOST_BYTES >> 20} MiB. Pass large data as parameters."
                )
            content = base64.b64encode(path.read_bytes()).decode()
        except OSError as error:
            raise InputError(f"{readable(str(path))} cannot be read: {error.strerror}. Check the path.") from None
        if included.setdefault(name, content) != content:
            raise InputError(f"Two included files would both be stored as {name}. Move one into the model's folder.")
    return included


def _files(given: object, home: Path) -> Iterator[tuple[str, Path]]:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"--include is {shortened(repr(given))}. Give the path of a file or folder.")
    top = Path(os.path.abspath(given))
    root = home if top.is_relative_to(home) else top.parent
    if not top.is_dir():
        yield top.relative_to(root).as_posix(), Path(given)
        return
    for path in sorted(filter(Path.is_file, top.rglob("*"))):
        if not any(part.startswith((".", "__pycache__")) for part in path.relative_to(top).parts):
            yield path.relative_to(root).as_posix(), path
