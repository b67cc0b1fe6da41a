"""A file or standard input, unpacked and decoded within stated limits."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from tacitly.errors import InputError, readable, shortened
from tacitly.ingest.reading import Ambiguous, Reading

MOST_BYTES = 8 << 30
MOST_LINE = 16 << 20
MOST_WHOLE = 512 << 20
"""The limit for files that must be held in memory at once."""
MOST_RATIO = 500
"""Logs pack to a tenth or a fiftieth; only a damaged or hostile file packs this well."""
PACKING = re.compile(r"(?i)\.(gz|bz2|xz|zip)$")
DAMAGED = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)
_PACKERS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_CHUNK = 1 << 20
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|\w[\x81\x84\x94\x8d\x8f\x90\x9d]\w")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def too_large(name: str, what: str, limit: int) -> InputError:
    return InputError(
        f"{name}: {what} is over the limit of {limit >> 20:,} MiB. Split the file, or check that it is a log."
    )


def unpacked_limit(packed: int) -> int:
    return min(MOST_BYTES, max(64 << 20, MOST_RATIO * packed))


@dataclass
class Source:
    name: str
    path: Path
    reading: Reading
    _encoding: str | None = None

    def head(self, size: int = 8) -> bytes:
        with self.path.open("rb") as file:
            return file.read(size)

    def open(self) -> TextIO:
        self._encoding = self._encoding or self._detect()
        return self.path.open(encoding=self._encoding, newline="")

    def text(self) -> str:
        if self.path.stat().st_size > MOST_WHOLE:
            raise too_large(self.name, "its size", MOST_WHOLE)
        with self.open() as file:
            return io.StringIO(file.read(), newline=None).read()

    def _detect(self) -> str:
        head = self.head(4096)
        marked = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
        if not marked and head.count(0) > len(head) // 4:
            marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        stated = marked or self.reading.encoding
        if (line := self._first_fault(stated or "utf-8")) is None:
            return stated or "utf-8"
        guess = self.reading.memory.get("encoding")
        if not stated and guess and self._first_fault(guess) is None:
            return guess
        if stated or not self._looks_western() or self._first_fault("cp1252"):
            raise Ambiguous(
                f"{self.name}, line {line}: the text is not {stated or 'UTF-8'}. "
                "Name its code page with --encoding, such as cp1252, cp1251 or gbk."
            )
        self.reading.notice(f"{self.name} is not UTF-8 and was read as cp1252. If names look wrong, use --encoding.")
        return "cp1252"

    def _looks_western(self) -> bool:
        """Western text has single accented letters; other code pages, and damaged UTF-8, have runs."""
        chunk = b""
        with self.path.open("rb") as file:
            while more := file.read(_CHUNK):
                chunk = chunk[-2:] + more
                if _NOT_WESTERN.search(chunk):
                    return False
        return True

    def _first_fault(self, encoding: str) -> int | None:
        """The first line that is not in this encoding. Refuses binary files and endless lines on the way."""
        decoder, line, since_break = codecs.getincrementaldecoder(encoding)(), 1, 0
        with self.path.open("rb") as file:
            while True:
                chunk = file.read(_CHUNK)
                try:
                    text = decoder.decode(chunk, final=not chunk)
                except UnicodeError as error:
                    return line + chunk[: getattr(error, "start", 0)].count(b"\n")
                if "\0" in text:
                    line += text[: text.index("\0")].count("\n")
                    raise InputError(
                        f"{self.name}, line {line}: there is a NUL byte, so this is not text. Export it again."
                    )
                last = max(text.rfind("\n"), text.rfind("\r"))
                since_break = since_break + len(text) if last < 0 else len(text) - last
                line += text.count("\n")
                if since_break > MOST_LINE and not self.head(64).lstrip(codecs.BOM_UTF8).lstrip().startswith(b"["):
                    raise too_large(f"{self.name}, line {line}", "its length", MOST_LINE)
                if not chunk:
                    return None


@contextmanager
def opened(given: Any, reading: Reading, unzip: bool = True) -> Iterator[Source]:
    """`given` is a path, "-" for standard input, or an open binary file."""
    with ExitStack() as stack:

        def copy(stream: Any, limit: int, what: str) -> Path:
            target = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="tacitly-"))) / "data"
            with target.open("wb") as file:
                while chunk := stream.read(_CHUNK):
                    file.write(chunk.encode() if isinstance(chunk, str) else chunk)
                    if file.tell() > limit:
                        raise too_large(name, what, limit)
            return target

        is_path = isinstance(given, str | os.PathLike) and str(given) != "-"
        if not isinstance(given, str | os.PathLike) and not callable(getattr(given, "read", None)):
            raise InputError(f"A file is needed, and {shortened(repr(given))} is none. Give a path or an open file.")
        name = readable(os.fspath(given) if is_path else str(getattr(given, "name", "standard input")))
        packer = None
        try:
            if not is_path:
                path = copy(given if hasattr(given, "read") else sys.stdin.buffer, MOST_BYTES, "its size")
            elif not (path := Path(given)).is_file():
                path = copy(stack.enter_context(path.open("rb")), MOST_BYTES, "its size")
            if (size := path.stat().st_size) > MOST_BYTES:
                raise too_large(name, "its size", MOST_BYTES)
            head = Source(name, path, reading).head(10)
            packer, unpack = next(
                ((kind, unpack) for kind, (magic, unpack) in _PACKERS.items() if re.match(magic, head)),
                # A workbook is a zip file too, so here the name must say it.
                ("zip", _only_member) if unzip and name.lower().endswith(".zip") else (None, None),
            )
            if unpack:
                path = copy(stack.enter_context(unpack(path)), unpacked_limit(size), "its unpacked size")
        except DAMAGED:
            raise InputError(f"{name} is a damaged or unfinished {packer} file. Copy it again.") from None
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"{name} cannot be read: {reason}. Check the path.") from None
        yield Source(name, path, reading)


@contextmanager
def _only_member(path: Path) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        members = [one for one in archive.infolist() if not one.is_dir() and not one.filename.startswith("__MACOSX")]
        if len(members) != 1:
            raise ValueError(f"it holds {len(members)} files, and one is needed")
        with archive.open(members[0]) as member:
            yield member


def read_text(given: object, reading: Reading) -> tuple[str, str]:
    """A small file's name and text."""
    with opened(given, reading) as source:
        return source.name, source.text()
