"""Backups of Tacitly's schema alone, in pg_dump's format."""

import tempfile
from pathlib import Path

from tacitly.errors import InputError
from tacitly.store import programs
from tacitly.store.database import Database


def dump(database: Database, target: Path) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".tacitly-") as folder:
            scratch = Path(folder) / "dump"
            programs.pg_dump(database, scratch)
            scratch.chmod(0o600)
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another path.") from None
