"""Finding each decision's model file and solution file, in folders and archives or among single files."""

import os
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from tacitly.errors import InputError, counted, listing, readable
from tacitly.families.base import Family
from tacitly.families.model import ModelFamily
from tacitly.ingest.files.folders import ENDINGS, is_table_file, listed
from tacitly.ingest.files.source import DAMAGED, PACKING, opened, too_large, unpacked_limit
from tacitly.ingest.reading import Reading

MODELS = (".lp", ".mps")
SOLUTIONS = (".sol", ".solu", ".soln", ".json", ".xml", ".mst", ".txt")
"""Of several beside one model, the first is read."""
_ONLY_SOLUTIONS = (".sol", ".solu", ".soln", ".mst")
_ARCHIVE = re.compile(r"(?i)\.(tar(\.(gz|bz2|xz))?|tgz|tbz2?|txz|zip)$")
_MOST_MEMBERS = 200_000


@dataclass(frozen=True, eq=False)
class File:
    name: str
    source: object

    @property
    def unpacked(self) -> PurePosixPath:
        return PurePosixPath(PACKING.sub("", self.name))

    @property
    def ending(self) -> str:
        return self.unpacked.suffix.lower()

    @property
    def describes(self) -> bool:
        """Whether, beside model files, it is the table of their times, experts and context."""
        return self.unpacked.stem.lower() == "decisions" and self.ending in ENDINGS

    @property
    def is_archive(self) -> bool:
        return bool(_ARCHIVE.search(self.name)) and self.ending not in (*MODELS, *SOLUTIONS, *ENDINGS)


@dataclass
class Pair:
    """The files of one stem."""

    stem: str
    models: list[File] = field(default_factory=list)
    solutions: list[File] = field(default_factory=list)

    @property
    def place(self) -> str:
        return (self.solutions or self.models)[0].name


def file_of(source: object) -> File:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", "")
    return File(readable(name) if isinstance(name, str) else "", source)


def takes_files(family: Family) -> bool:
    return isinstance(family, ModelFamily) and family.files is not None


def is_solver_file(file: File) -> bool:
    return file.is_archive or file.ending in (*MODELS, *_ONLY_SOLUTIONS)


def paired(files: Iterable[File]) -> tuple[list[Pair], list[File]]:
    """The pairs in their natural order, in which day9 comes before day10; and the files that belong to none."""
    files, pairs, rest = list(files), dict[str, Pair](), []
    stems = {file.unpacked.stem for file in files if file.ending in (*MODELS, *_ONLY_SOLUTIONS)}
    for file in files:
        if (stem := file.unpacked.stem) in stems and file.ending in (*MODELS, *SOLUTIONS):
            pair = pairs.setdefault(stem, Pair(stem))
            (pair.models if file.ending in MODELS else pair.solutions).append(file)
        else:
            rest.append(file)
    for pair in pairs.values():
        pair.solutions.sort(key=lambda file: SOLUTIONS.index(file.ending))
    return [pairs[stem] for stem in sorted(pairs, key=_natural)], rest


def _natural(stem: str) -> tuple[list[int | str], str]:
    return [int(part) if k % 2 else part.casefold() for k, part in enumerate(re.split(r"(\d+)", stem))], stem


def files_in(folder: Path) -> list[File]:
    return [file_of(path) for path in listed(folder) if not path.name.startswith((".", "~"))]


def holds_models(files: list[File], family: Family, has_begun: bool) -> bool:
    """Whether a folder is read for its model files. One with tables may just have the problem's own model too."""
    if not takes_files(family) or not any(map(is_solver_file, files)):
        return False
    pairs, rest = paired(files)
    if has_begun or len([pair for pair in pairs if pair.models and pair.solutions]) > 1:
        return True
    # Beside mix.lp, mix.json may be a log.
    unclear = [*rest, *(file for pair in pairs for file in pair.solutions)]
    tables = [file for file in unclear if is_table_file(Path(str(file.source))) and not _is_json_solution(file)]
    return not tables or any(file.ending in _ONLY_SOLUTIONS for pair in pairs if pair.models for file in pair.solutions)


def _is_json_solution(file: File) -> bool:
    if file.ending != ".json":
        return False
    with opened(file.source, Reading()) as source:
        return bool(re.search(rb'"(SolutionInfo|CPLEXSolution)"', source.head(100)))


def pairs_among(
    sources: Sequence[object], family: Family, reading: Reading, outcome: bool, stack: ExitStack
) -> tuple[list[Pair], File | None, list[object]]:
    """Returns the pairs to read, the table that describes them, and the sources that are something else."""
    given = list(map(file_of, sources))
    if not takes_files(family):
        if stray := next((file for file in given if file.ending in (*MODELS, *_ONLY_SOLUTIONS)), None):
            raise InputError(
                f"{stray.name} is a solver's file. Only a problem created from an LP or MPS file takes it."
            )
        return [], None, list(sources)
    found: list[File] = []
    single: list[File] = []
    for file in given:
        inside = files_in(Path(str(file.source))) if _is_folder(file.source) else []
        if holds_models(inside, family, reading.memory.get("model_files", False)):
            found += inside
        else:
            (found if file.is_archive else single).append(file)
    pairs, rest = paired([*_unpacked(found, reading, stack), *single])
    if len(tables := [file for file in rest if pairs and file.describes]) > 1:
        raise InputError(f"{tables[0].name} and {tables[1].name} both describe the decisions. Load them one at a time.")
    rest, named = [file for file in rest if file not in tables], set(single)
    if strays := [file.name for file in rest if file not in named]:
        if not pairs:
            raise InputError(f"There is no LP or MPS file among {listing(strays, 5)}. Give one for each decision.")
        reading.notice(f"Not read, since they are no model and no model's solution: {listing(strays, 5)}.")
    wanted = _to_load(pairs, reading) if outcome else _to_decide(pairs, reading)
    return wanted, next(iter(tables), None), [file.source for file in rest if file in named]


def _to_load(pairs: list[Pair], reading: Reading) -> list[Pair]:
    if waiting := [pair.stem for pair in pairs if not pair.solutions]:
        reading.notice(
            f"{counted(len(waiting), 'model', 'has', 'have')} no solution file of the same stem, and so no decision "
            f"to load: {listing(waiting, 5)}. `tacitly recommend` decides such cases."
        )
    return [pair for pair in pairs if pair.solutions]


def _to_decide(pairs: list[Pair], reading: Reading) -> list[Pair]:
    cases = [Pair(pair.stem, pair.models) for pair in pairs if pair.models]
    if pairs and not cases:
        raise InputError(f"{pairs[0].place} is a solution. Give the LP or MPS file of each case.")
    if 0 < len(waiting := [pair for pair in pairs if not pair.solutions]) < len(cases):
        solved = counted(
            len(cases) - len(waiting), "model", "has a solution file, and is", "have a solution file, and are"
        )
        reading.notice(f"{solved} left out. To decide such a one again, name its file.")
        return waiting
    return cases


def first_model(given: object, reading: Reading, stack: ExitStack) -> object:
    """What `--model` means: the file itself, or the first model of a folder or an archive."""
    file = file_of(given)
    if not (file.is_archive or _is_folder(given)):
        return given
    pairs, _ = paired(_unpacked([file] if file.is_archive else files_in(Path(str(given))), reading, stack))
    if not (models := [model for pair in pairs for model in pair.models]):
        raise InputError(f"{file.name} holds no LP or MPS file. Give the model's own file.")
    reading.notice(f"The model is {models[0].name}.")
    return models[0].source


def _is_folder(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def _unpacked(files: list[File], reading: Reading, stack: ExitStack) -> Iterator[File]:
    for file in files:
        if file.is_archive:
            yield from _members(
                file, reading, Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tacitly-")))
            )
        else:
            yield file


def _members(archive: File, reading: Reading, scratch: Path) -> list[File]:
    """Only a member's last name is used on the disk, so none can land outside the scratch folder."""
    files: list[File] = []
    try:
        with opened(archive.source, reading, unzip=False) as source:
            room = limit = unpacked_limit(source.path.stat().st_size)
            for number, (name, stream) in enumerate(_streams(source.path)):
                path = PurePosixPath(readable(name).replace("\\", "/"))
                if path.name.startswith((".", "~")) or "__MACOSX" in path.parts:
                    continue
                if number > _MOST_MEMBERS:
                    raise InputError(f"{archive.name} has over {_MOST_MEMBERS:,} files. Split it.")
                (target := scratch / str(number) / path.name).parent.mkdir()
                with target.open("wb") as copy:
                    while chunk := stream.read(1 << 20):
                        if (room := room - copy.write(chunk)) < 0:
                            raise too_large(archive.name, "its unpacked size", limit)
                files.append(File(f"{archive.name}/{path}", target))
    except (*DAMAGED, tarfile.TarError, OSError, RuntimeError, KeyError):
        raise InputError(f"{archive.name} is a damaged, locked or unfinished archive. Pack it again.") from None
    if not files:
        raise InputError(f"{archive.name} is empty. Give an LP or MPS file for each decision.")
    return files


def _streams(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    if not tarfile.is_tarfile(path):
        with zipfile.ZipFile(path) as zipped:
            yield from ((one.filename, zipped.open(one)) for one in zipped.infolist() if not one.is_dir())
        return
    with tarfile.open(path) as tar:
        for member in tar:
            # Tar stores a second name of one file as a link.
            if (member.isfile() or member.islnk()) and (stream := tar.extractfile(member)):
                yield member.name, stream
