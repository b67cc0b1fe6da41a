"""Folders and dictionaries of tables, as the single sources that they hold."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from tacitly.errors import InputError, readable, shortened
from tacitly.ingest.files import json_rows
from tacitly.ingest.files.frames import from_frame, is_frame
from tacitly.ingest.reading import Reading
from tacitly.ingest.table import Table

ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".json", ".jsonl", ".ndjson")
_URL = re.compile(r"[\w+]{2,}://")


class Named(NamedTuple):
    name: str
    """A file's name without its ending, or a dictionary's key."""
    home: object
    """The folder or dictionary that it stands in."""
    source: object
    found: bool = False
    """True if the user gave only its folder."""


def is_table_file(path: Path) -> bool:
    """Hidden files and a spreadsheet's lock files are none."""
    fits = not path.name.startswith((".", "~")) and path.name.lower().removesuffix(".gz").endswith(ENDINGS)
    return fits and path.is_file()


def named_sources(given: object, reading: Reading) -> Iterator[Named]:
    if isinstance(given, str) and _URL.match(given):
        # It may hold a password, so the message does not repeat it.
        raise InputError("A URL is no file. Give a database's URL with --from, or in the library as url=.")
    if isinstance(given, Named):
        yield given
    elif isinstance(given, Mapping):
        yield from (Named(str(name), id(given), _table(str(name), one, reading)) for name, one in given.items())
    elif isinstance(given, str | os.PathLike) and os.path.isdir(given):
        yield from (Named(_stem(path), path.parent, path, True) for path in _files_in(Path(given)))
    elif isinstance(given, str | os.PathLike):
        yield Named(_stem(Path(given)), Path(given).parent, given)
    else:
        yield Named("" if is_frame(given) else _stem(Path(str(getattr(given, "name", "")))), None, given)


def listed(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{readable(str(folder))} cannot be read: {error.strerror}. Check the path.") from None


def _files_in(folder: Path) -> list[Path]:
    if not (files := list(filter(is_table_file, listed(folder)))):
        raise InputError(f"The folder {readable(str(folder))} has no table. Give files that end in {' '.join(ENDINGS)}")
    return files


def _stem(path: Path) -> str:
    name = path.stem if path.suffix.lower() == ".gz" else path.name
    return readable(Path(name).stem if name.lower().endswith(ENDINGS) else name)


def _table(name: str, given: object, reading: Reading) -> object:
    if is_frame(given):
        return replace(from_frame(given, reading), name=f"the table {name!r}")
    if isinstance(given, list):
        return json_rows.from_document(f"the table {name!r}", given)
    if isinstance(given, Table | str | os.PathLike) or hasattr(given, "read"):
        return given
    raise InputError(f"The table {name!r} is {shortened(repr(given))}. Give a DataFrame, a list of rows or a file.")
