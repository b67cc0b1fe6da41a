"""The URL of the user's database: its variables, and keeping its password out of the store and of messages."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote_plus

from tacitly.errors import InputError, readable

# Learning from files in memory does without SQLAlchemy, which is slow to import.
if TYPE_CHECKING:
    from sqlalchemy import URL

_VARIABLE = re.compile(r"\$\{([A-Za-z_]\w*)\}|\$([A-Za-z_]\w*)", re.ASCII)
# A password may have a dollar sign of its own, and no part of it may show as a variable's name.
_SECRET_VARIABLE = re.compile(r"\$\{[A-Za-z_]\w*\}|\$[A-Z_][A-Z0-9_]*", re.ASCII)
_PASSWORD = re.compile(r"[^:/]*://[^:/]*:([^@]*)@")
_QUERY_PAIR = re.compile(r"(?<=[?&;])([^=?&;]*)=(?=([^&]*))")
_SECRET_KEY = re.compile(r"(?i)pass(?!file)|pwd|secret|token|credential|(api|access|private|client|server)_?key$")
_INNER_SECRET = re.compile(r"(?i)(?:pwd|password)\s*=\s*([^;]+)|://[^:/]*:([^@]+)@")
_FORMS = (
    "Write it like postgresql://user:password@host:5432/database or sqlite:///plans.db, "
    "with special characters percent-encoded."
)


@dataclass(frozen=True)
class DatabaseUrl:
    """A source of tables, like a folder. Its text may name environment variables, as $NAME or ${NAME}."""

    text: str = field(repr=False)

    def resolved(self) -> "URL":
        return _parsed(self._filled(_from_environment))

    def _filled(self, value_of: Callable[[str], str]) -> str:
        text = self.text.strip()
        if whole := _VARIABLE.fullmatch(text):
            return value_of(whole[1] or whole[2]).strip()
        secrets = _secret_spans(text)

        def value(found: re.Match[str]) -> str:
            around = [span for span in secrets if span[0] <= found.start() < span[1]]
            if around and not (found.span() in around and _SECRET_VARIABLE.fullmatch(found[0])):
                return found[0]
            given = value_of(found[1] or found[2])
            is_encoded = around or "?" in text[: found.start()] or "@" in text[found.end() :]
            return quote(given, safe="", errors="surrogateescape") if is_encoded else given

        return _VARIABLE.sub(value, text)

    def storable(self) -> str:
        """The text for a schedule. Its variables need to be set only for the workers."""
        text = self.text.strip()
        if _VARIABLE.fullmatch(text):
            return text
        if readable(text) != text:
            raise InputError(f"The URL is not UTF-8. {_FORMS}")
        if any(not _SECRET_VARIABLE.fullmatch(text[begin:end]) for begin, end in _secret_spans(text)):
            raise InputError(
                "A schedule's URL is stored, so it may hold no password. Name an environment variable of the workers, "
                "in single quotes: 'postgresql://user:${PASSWORD}@host/database', or '$PLANS_URL' for the whole URL."
            )
        # A digit fits wherever a variable may stand, the port included.
        url = _parsed(self._filled(lambda _: "1"))
        check_driver(url)
        if url.get_backend_name() != "sqlite":
            return text
        if not _VARIABLE.search(text):
            return _sqlite_url(sqlite_file(url))
        path = text.partition(":///")[2].partition("?")[0].removeprefix("file:")
        return text if path.startswith(("$", "/", "~")) else f"{_sqlite_url(Path.cwd())}/{path}"

    def redacted(self, message: str) -> str:
        text = self._filled(_from_environment)
        written = [text[begin:end] for begin, end in _secret_spans(text)]
        decoded = [*map(unquote_plus, written), _parsed(text).password or ""]
        inner = [part for one in decoded for parts in _INNER_SECRET.findall(one) for part in parts]
        for secret in sorted(filter(None, {*written, *decoded, *inner}), key=len, reverse=True):
            message = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", message)
        return message


def _from_environment(name: str) -> str:
    if not (value := os.environ.get(name)):
        raise InputError(
            f"The URL names the environment variable {name}, which is not set. Set it; for a schedule, where the "
            "workers start."
        )
    return value


def _secret_spans(text: str) -> list[tuple[int, int]]:
    """Where passwords stand: before the host, in the query, or inside a connection string in the query."""
    spans = [found.span(1)] if (found := _PASSWORD.match(text)) else []
    for pair in _QUERY_PAIR.finditer(text):
        if _SECRET_KEY.search(unquote_plus(pair[1])) or _INNER_SECRET.search(unquote_plus(pair[2])):
            spans.append(pair.span(2))
    return [(begin, end) for begin, end in spans if begin < end]


def _parsed(text: str) -> "URL":
    """The message never repeats the text, since a password cannot be found in a URL that cannot be read."""
    import sqlalchemy as sa

    try:
        url = sa.make_url(re.sub(r"(?i)^postgres(ql)?(\+psycopg)?://", "postgresql+psycopg://", text))
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"The URL cannot be read. {_FORMS}") from None
    if (found := _PASSWORD.match(text)) and "@" in text[found.end() :]:
        raise InputError(f"The URL has a second @. Write one that belongs to a password as %40. {_FORMS}")
    return url


def check_driver(url: "URL") -> None:
    import sqlalchemy as sa

    try:
        dialect = url.get_dialect()
        if not dialect.is_async:
            dialect.import_dbapi()
    except (sa.exc.NoSuchModuleError, ValueError):
        raise InputError(
            f"SQLAlchemy knows no database {url.drivername!r}. Correct the URL, or install its dialect beside Tacitly."
        ) from None
    except ImportError as error:
        ours = ", or begin the URL with postgresql://" * (url.get_backend_name() == "postgresql")
        raise InputError(
            f"The driver for {url.drivername} is missing ({error}). Install it beside Tacitly{ours}."
        ) from None
    if dialect.is_async:
        raise InputError(f"The driver of {url.drivername} is asynchronous. Name another in the URL, or none.")


def sqlite_file(url: "URL") -> Path:
    path = Path(os.path.abspath(os.path.expanduser((url.database or "").removeprefix("file:"))))
    if not os.path.isfile(path):
        raise InputError(
            f"There is no SQLite file {readable(str(path))}. Write sqlite:///relative/path or sqlite:////absolute/path."
        )
    return path


def _sqlite_url(path: Path) -> str:
    import sqlalchemy as sa

    if readable(str(path)) != str(path):
        raise InputError(f"The path {readable(str(path))} is not UTF-8. Rename it.")
    return sa.URL.create("sqlite", database=str(path)).render_as_string()
