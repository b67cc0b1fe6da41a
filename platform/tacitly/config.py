"""Settings that come from the environment."""

import os
from pathlib import Path

from tacitly.errors import InputError


def home() -> Path:
    chosen = os.environ.get("TACITLY_HOME")
    return Path(chosen).expanduser().resolve() if chosen else Path.home() / ".tacitly"


def database_url() -> str | None:
    return os.environ.get("TACITLY_DATABASE_URL") or None


def broker_url() -> str | None:
    return os.environ.get("TACITLY_BROKER_URL") or None


def postgres_programs() -> Path | None:
    """The folder with the pg_dump and pg_restore to use."""
    chosen = os.environ.get("TACITLY_PG_BIN")
    return Path(chosen).expanduser().absolute() if chosen else None


def lease_seconds() -> float:
    """How long a silent worker keeps its work before another may take it."""
    text = os.environ.get("TACITLY_LEASE_SECONDS") or "30"
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"TACITLY_LEASE_SECONDS is {text!r}. Set it to a whole number, 1 or more.")
    return float(text)
