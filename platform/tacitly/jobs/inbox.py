"""A schedule's folder, sorted into what loads together: single files, sets of tables, and models with their solutions."""

import zlib
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tacitly.errors import InputError, readable
from tacitly.families.base import Family
from tacitly.families.layout import column_key
from tacitly.families.spec import Memory
from tacitly.families.user.bindings import bindings_of
from tacitly.ingest.files.folders import is_table_file, named_sources
from tacitly.ingest.files.formats import tables_in
from tacitly.ingest.reading import Reading
from tacitly.ingest.solved.pairs import File, files_in, holds_models, paired, takes_files


@dataclass(frozen=True)
class Delivery:
    name: str
    """Its path in the schedule's folder. A folder's name ends in a slash."""
    paths: list[Path]
    sources: Sequence[object]
    is_set: bool = False

    def stamp(self) -> list[int]:
        stamp = []
        for path in self.paths:
            found = path.stat()
            stamp += [zlib.crc32(bytes(path))] * self.name.endswith("/") + [found.st_size, found.st_mtime_ns]
        return stamp


def deliveries(folder: Path, family: Family, memory: Memory) -> Iterator[Delivery]:
    if takes_files(family) and holds_models(files := files_in(folder), family, memory.get("model_files", False)):
        yield from _solved(files)
        return
    bound = {column_key(binding.table) for binding in bindings_of(family.spec)}
    yield from _in_folder(folder, "", bound)
    for path in sorted(folder.iterdir()) if bound else ():
        if path.is_dir() and not path.name.startswith((".", "~")) and not path.name.endswith((".part", ".tmp")):
            yield from (one for one in _in_folder(path, f"{readable(path.name)}/", bound) if one.is_set)


def _solved(files: list[File]) -> Iterator[Delivery]:
    """Each archive, and each model with its solution. A file waits until the other of its pair has come."""
    pairs, rest = paired(files)
    table = [file for file in rest if file.describes]
    groups = [[file, *table] for file in rest if file.is_archive]
    groups += [[*pair.models, *pair.solutions, *table] for pair in pairs if pair.models and pair.solutions]
    for group in groups:
        paths = [Path(str(file.source)) for file in group]
        yield Delivery(readable(paths[0].name), paths, paths, is_set=group[0].is_archive)


def _in_folder(folder: Path, prefix: str, bound: set[str]) -> Iterator[Delivery]:
    """Beside the workbooks that hold all bound tables, the files make one set, if any has a bound table."""
    rest, has_bound = {}, False
    for one in named_sources(folder, Reading()) if any(map(is_table_file, folder.iterdir())) else ():
        path = one.source
        assert isinstance(path, Path)
        sheets = _sheets(path, bound) if bound else set()
        if sheets and sheets == bound:
            yield Delivery(prefix + readable(path.name), [path], [path], is_set=True)
        else:
            rest[path], has_bound = one, has_bound or bool(sheets) or column_key(one.name) in bound
    if has_bound:
        yield Delivery(prefix or "./", list(rest), list(rest.values()), is_set=True)
    else:
        yield from (Delivery(prefix + readable(path.name), [path], [path]) for path in rest)


def _sheets(path: Path, bound: Container[str]) -> set[str]:
    """The bound tables among a workbook's sheets. The load tells of a workbook that cannot be opened."""
    if path.suffix.lower() != ".xlsx":
        return set()
    try:
        with tables_in(path, Reading()) as tables:
            return {key for table in tables if (key := column_key(table.sheet or "")) in bound}
    except InputError:
        return set()
