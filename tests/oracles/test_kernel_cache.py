"""Running without a home, where numba can keep no cache."""

import os
import shutil
import subprocess
import sys

import pytest

from support import BASKETS, command

SCRIPT = """
import tacitly, tacitly.replay.trip_kernel
weights = tacitly.learn("baskets.csv", "knapsack", learner="ogd").weights()
print(tacitly.__file__, max(weights, key=weights.get))
"""


@pytest.mark.slow
def test_a_read_only_installation_without_a_home_learns(write, tmp_path):
    # Permissions would not stop root, so a file stands wherever numba would make a folder.
    package = tmp_path / "site/tacitly"
    shutil.copytree(sys.modules["tacitly"].__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(package.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    home = tmp_path / write("no-home", "")
    write("baskets.csv", BASKETS)
    settings = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    settings |= {"HOME": str(home), "PYTHONPATH": str(package.parent)}
    ended = subprocess.run([sys.executable, "-c", SCRIPT], env=settings, capture_output=True, text=True)
    assert ended.stdout.split() == [str(package / "__init__.py"), "jam"], ended.stderr


@pytest.mark.slow
def test_an_account_without_a_home_is_told_what_to_set(monkeypatch):
    monkeypatch.setenv("TACITLY_HOME", "~no-such-account/data")
    assert "Set TACITLY_HOME to the full path" in command("problems", expect=2).stderr
