"""The manual's commands and snippets run, and its reference is the public surface."""

import dataclasses
import doctest
import inspect
import re
import shlex
import sys
from pathlib import Path

import pytest
import typer

import tacitly
from support import ROOT, sql
from tacitly.api import memory
from tacitly.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = (ROOT / "docs/reference.md").read_text()
BLOCK = re.compile(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```")


@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "benchmarks.md"], ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, cli, store, monkeypatch):
    """A block with a file name is saved. `console` blocks serve, or need Docker or the public data."""
    Path("examples").symlink_to(ROOT / "examples")
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), *sys.path])
    ran = 0
    for language, name, text in BLOCK.findall(page.read_text()):
        ran += not name and language != "console"
        if name:
            Path(name).write_text(text)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                assert line.startswith("tacitly ")
                cli(shlex.split(line)[1:], text=True)
        elif language == "python":
            exec(compile(text, page.name, "exec"), {})
        elif language == "sql":
            assert sql(store, text)
    assert ran
    if page.name == "tutorial.md":
        assert cli("recommend canteen next.csv")["recommendations"] == [{"decision": "5", "chosen": {"Tee": 1}}]


def test_the_docstring_example_runs():
    failed, tried = doctest.testmod(memory)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (target := page.parent / (path or page.name)).exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_lists_every_command_and_flag_and_no_other():
    rows = [
        [cell.strip(" `") for cell in line.split("|")[1:-1]] for line in REFERENCE.splitlines() if line.startswith("|")
    ]
    groups = {row[0]: row[1].split() for row in rows if len(row) == 2 and row[1].startswith("--")}
    listed = {
        row[0].split()[0]: {
            "--json",
            *row[1].split(),
            *(flag for group in re.findall(r"\w+", row[2]) for flag in groups[group]),
        }
        for row in rows
        if len(row) == 4 and row[0] not in ("command", "---")
    }
    commands = typer.main.get_command(app).commands
    assert listed == {
        name: {o for part in own.params for o in part.opts if o.startswith("--")} for name, own in commands.items()
    }


def test_the_reference_lists_every_member_of_the_library(shop):
    own = {
        "Problem": set(vars(shop)),
        "Run": set(vars(shop.learn())),
        "Decision": {f.name for f in dataclasses.fields(tacitly.Decision)},
    }
    for name in tacitly.__all__:
        row = re.search(rf"(?m)^\| `{name}\b.*?` \| (.*) \|$", REFERENCE)[1]
        if inspect.isclass(kind := getattr(tacitly, name)) and not issubclass(kind, Exception):
            members = {member for member in {*vars(kind), *own.get(name, ())} if not member.startswith("_")}
            assert members - ({"report"} if name == "Run" else set()) == set(re.findall("`(.*?)`", row)[-1].split())
