"""The `tacitly` command. Modules here import the library inside their functions, so that help is quick."""

import gc
import io
import os
import signal
import sys
from importlib import import_module

from tacitly.cli.base import narrowed_to

for _name in ("services", "logs", "learning", "results", "findings", "operations", "tokens", "paper"):
    import_module(f"{__name__}.{_name}")


def main() -> None:
    # Before NumPy loads: processes, not threads, share the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Libraries, logs and models make many objects and little garbage. By default it is sought after every 700.
    gc.set_threshold(30_000)
    # Exports are UTF-8 whatever the locale says.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if sys.argv[1:2] == ["--json"] and len(sys.argv) > 2:
        words = 2 if sys.argv[2] == "token" else 1
        sys.argv.insert(1 + words, sys.argv.pop(1))
    narrowed_to(sys.argv[1:2])(prog_name="tacitly")
