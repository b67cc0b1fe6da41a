"""Settings that come from the environment."""

import os
from pathlib import Path

from tacitly.errors import InputError

_MOST_CORES = 4
"""Each process takes memory and connections, and a machine may be shared."""


def home() -> Path:
    chosen = os.environ.get("TACITLY_HOME")
    try:
        return Path(chosen).expanduser().resolve() if chosen else Path.home() / ".tacitly"
    except RuntimeError:
        raise InputError(
            f"There is no home folder for {chosen or '~/.tacitly'}. Set TACITLY_HOME to the full path of a folder."
        ) from None


def database_url() -> str | None:
    return os.environ.get("TACITLY_DATABASE_URL") or None


def broker_url() -> str | None:
    return os.environ.get("TACITLY_BROKER_URL") or None


def postgres_programs() -> Path | None:
    """The folder with the pg_dump and pg_restore to use."""
    chosen = os.environ.get("TACITLY_PG_BIN")
    return Path(chosen).expanduser().absolute() if chosen else None


def cores() -> int:
    """How many processes a command in the foreground may keep busy."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _whole_number("TACITLY_CORES", min(usable, _MOST_CORES))


def lease_seconds() -> float:
    """How long a silent worker keeps its work before another may take it."""
    return float(_whole_number("TACITLY_LEASE_SECONDS", 30))


def _whole_number(name: str, usual: int) -> int:
    text = os.environ.get(name) or str(usual)
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{name} is {text!r}. Set it to a whole number, 1 or more.")
    return int(text)
