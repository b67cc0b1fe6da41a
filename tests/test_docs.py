"""The manual's commands print what it shows, its snippets run, and its reference is the public surface.

`REFRESH_DOCS=1 pytest tests/test_docs.py` rewrites the outputs that are stale. Read the diff and the prose near it,
and put … in place of what varies, such as times and paths.
"""

import dataclasses
import difflib
import doctest
import inspect
import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import tacitly
from support import ROOT, commands, sql
from tacitly.api import result as library
from tacitly.cli.base import narrowed_to

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [page for page in PAGES if page.name not in ("benchmarks.md", "methods.md")]
REFERENCE = (ROOT / "docs/reference.md").read_text()
BLOCK = re.compile(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```")
# A command follows "$ " and goes on after a backslash. Its output runs up to the next command.
COMMAND = re.compile(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)")
GAP = "…"


def fits(shown, printed):
    """Whether these lines are the printed ones. GAP alone stands for any lines, and within a line for any text."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == GAP else ".*".join(map(re.escape, line.split(GAP))) + r"\n" for line in shown
    )
    return bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in printed)))


def refreshed(shown, printed):
    """The lines to show now. An excerpt stays an excerpt, and a line that still fits keeps its gaps."""
    if fits(shown, printed):
        return shown
    wanted = [line for line in shown if line != GAP]
    lines = [next((old for old in wanted if fits([old], [new])), new) for new in printed]
    if GAP not in shown:
        return lines
    kept = {new for old in wanted for new in difflib.get_close_matches(old, lines, n=1, cutoff=0.4)}
    excerpt = []
    for line in lines:
        if line and line in kept:
            excerpt.append(line)
        elif excerpt[-1:] != [GAP]:
            excerpt.append(GAP)
    return excerpt


def run_command(command, shown):
    """What a terminal would show. The command may fail only where the page shows its error."""
    program, *arguments = shlex.split(command.replace("\\\n", " "))
    assert program == "tacitly"
    result = CliRunner().invoke(narrowed_to(arguments[:1]), arguments)
    assert bool(result.exit_code) == any(line.startswith("Error: ") for line in shown), f"{command}\n{result.output}"
    return [line.rstrip() for line in result.output.splitlines()]


def run_transcript(transcript):
    """Run a `console` block, and return it with the output that its commands print now."""
    assert transcript.startswith("$ ")
    lines = []
    for command, output in COMMAND.findall(transcript):
        shown = output.splitlines()
        lines += [f"$ {command}", *refreshed(shown, run_command(command, shown))]
    return "\n".join(lines) + "\n"


@pytest.mark.slow
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom_and_shows_what_is_printed(page, store, monkeypatch):
    """A block with a file name is saved. `sh` blocks are not run: they serve, or need Docker or the public data."""
    Path("examples").symlink_to(ROOT / "examples")
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), *sys.path])
    # Lines on the progress come only on a slow machine.
    monkeypatch.setattr("tacitly.cli.output.QUIET_SECONDS", 3600)
    written = page.read_text()
    blocks = list(BLOCK.finditer(written))
    assert any(not block[2] and block[1] in ("console", "python", "sql") for block in blocks)
    pieces, end = [], 0
    for block in blocks:
        language, name, text = block.groups()
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)
        elif language == "console":
            pieces += [written[end : block.start(3)], run_transcript(text)]
            end = block.end(3)
        elif language == "python":
            exec(compile(text, page.name, "exec"), {})
            # A later test must not meet the page's own modules.
            for path in Path().glob("*.py"):
                sys.modules.pop(path.stem, None)
        elif language == "sql":
            assert sql(store, text)
    current = "".join(pieces) + written[end:]
    if os.environ.get("REFRESH_DOCS") == "1":
        page.write_text(current)
    else:
        changes = difflib.unified_diff(written.splitlines(), current.splitlines(), "shown", "printed", lineterm="")
        assert current == written, "\n".join([*changes, "If the printed output is right, run with REFRESH_DOCS=1."])


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (["Run 1 took … s.", "…"], ["Run 1 took … s.", "…"]),
        (["…", "tea 0.25", "…"], ["…", "tea 0.25", "…"]),
        (["…", "tea 0.35", "…"], ["…", "tea 0.25", "…"]),
        (["…", "tea 0.25"], ["…", "tea 0.25", "…"]),
        (["Run 1 took … s.", "tea 0.35"], ["Run 1 took … s.", "", "tea 0.25", "jam 0.75"]),
        (["Run … 0.75"], ["Run 1 took 3 s.", "", "tea 0.25", "jam 0.75"]),
        ([], ["Run 1 took 3 s.", "", "tea 0.25", "jam 0.75"]),
    ],
)
def test_stale_output_is_noticed_and_rewritten(shown, expected):
    printed = ["Run 1 took 3 s.", "", "tea 0.25", "jam 0.75"]
    assert fits(shown, printed) == (shown == expected)
    assert refreshed(shown, printed) == expected


def test_the_docstring_example_runs():
    failed, tried = doctest.testmod(library)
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
        re.match("[a-z ]+", row[0])[0].strip(): {
            "--json",
            *row[1].split(),
            *(flag for group in re.findall(r"\w+", row[2]) for flag in groups[group]),
        }
        for row in rows
        if len(row) == 4 and row[0] not in ("command", "---")
    }
    assert listed == {
        name: {o for part in own.params for o in part.opts if o.startswith("--")} for name, own in commands()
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
