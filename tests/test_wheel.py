"""The wheel, installed outside the checkout. It borrows this environment's dependencies, to save minutes."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from support import ROOT
from tacitly.store.embedded import Cluster

pytestmark = pytest.mark.slow

PAGES = """
import tacitly, tacitly_ui
from streamlit.testing.v1 import AppTest
app = AppTest.from_string("from tacitly_ui.views.policies import show; show()", default_timeout=120)
tacitly.connect()
assert "Better than the untrained" in app.run().text[0].value
print(tacitly.__file__, tacitly_ui.__file__, [len(problem.runs()) for problem in tacitly.connect().problems()])
"""


def output(*command):
    ended = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def lend_compiled_kernels(packages):
    """numba takes its cache to be current if the source has the same size and time of change."""
    source = ROOT / "platform"
    for kernel in source.rglob("*_kernel.py"):
        installed = packages / kernel.relative_to(source)
        os.utime(installed, ns=(kernel.stat().st_atime_ns, kernel.stat().st_mtime_ns))
        for cached in kernel.parent.glob(f"__pycache__/{kernel.stem}.*.nb[ic]"):
            shutil.copy(cached, installed.parent / "__pycache__")


def test_the_demo_works_from_the_wheel_twice_and_stops_what_it_started(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    output(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT)
    venv.create(environment := tmp_path / "new env")
    python = environment / "bin/python"
    output(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("dist/*.whl"),
    )
    [packages] = environment.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    lend_compiled_kernels(packages)
    for _ in range(2):
        results = json.loads(output(environment / "bin/tacitly", "demo", "--no-ui", "--json"))["problems"]
        assert [result["heldout"]["verdict"] for result in results.values()] == ["better"] * 3
        assert Cluster(tmp_path / "home").pid() is None
    shown = output(python, "-c", PAGES)
    assert shown.count(str(packages)) == 2 and "[1, 1, 1]" in shown
