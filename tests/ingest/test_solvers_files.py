"""LP and MPS files as commercial solvers write them: every section is used, or is named."""

import pytest

import tacitly
from support import CASES
from tacitly import Decision, InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.reading import Reading
from tacitly.oracles.base import Solver

FILES = CASES / "model-files"
LP = "Maximize\n obj: 3 a + 2 b\nSubject To\n cap: a + b <= 12\nBounds\n a <= 10\n b <= 10\nEnd\n"


def read(path):
    """The optimum of the file's own objective, and the notices."""
    family = load_family("model", Definition(model=path).spec("model", Reading()))
    case = family.case(Decision("d", {}), Solver())
    costs = case.instance.coefficients
    return pytest.approx(costs @ case.best(family.direction * costs).features), " ".join(case.instance.notices)


def changed(write, name, old, new):
    text = LP if name == "m.lp" else (FILES / name).read_text()
    assert old in text
    return write(name, text.replace(old, new))


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("lazy.lp", "", "", 5),
        ("lazy.lp", "Constraints 2", "Constraints 1\n few: b <= 0\nLazy Constraints 3", 4),
        ("lazy.lp", "Lazy Constraints 2", "Delayed rows", 5),
        ("lazy.lp", "Constraints 2\n cap: a + b <= 3", "Constraints\n 2 a + b <= 3", 3),
        ("lazy.mps", "", "", 5),
        ("lazy.mps", "LAZYCONS 2", "DELAYEDROWS", 5),
        ("dollar.mps", "", "", -10),
        ("dollar.mps", " L r", " L r $hours\n$ a line of its own", -10),
        ("dollar.mps", "RHS", "RHS $ limits", -10),
        ("dollar.mps", " r", " $r", -10),
        ("dollar.mps", " x obj -1 r 1", " $x obj -1 r 1 $ r 2", -10),
        ("bvfx.mps", " BV B y\n FX B y 0", " FX B y 0\n BV B y", -1),
        ("bvfx.mps", " BV B x\n BV B y\n FX B y 0", " FX B x 1\n BV B x\n BV B y", -1),
        ("bvfx.mps", " BV B y\n FX B y 0", " UP B y 0\n BV B y", -1),
        ("hyphen.lp", "", "", 6),
        ("hyphen.lp", "van-a", "van-1+x/2", 6),
        ("hyphen.lp", "End", " van-a <= 1.5\nGenerals\n van-a\nEnd", 4),
        ("m.lp", "a + b <= 12", "a-b <= -1", 47),
    ],
)
def test_what_writers_write_is_read(write, name, old, new, value):
    assert read(changed(write, name, old, new)) == (value, "")


def test_a_hyphen_stays_in_the_name_that_a_log_uses():
    result = tacitly.learn([Decision("d", {"rhs[cap]": 3}, {"van-a": 3})], "model", model=FILES / "hyphen.lp")
    assert result.recommend(Decision("n", {"rhs[cap]": 4}))[0]["chosen"] == {"van-a": 4}


@pytest.mark.parametrize(
    ("name", "old", "new", "value", "notice"),
    [
        (
            "dollar.mps",
            "ENDATA",
            "ENDATA\nName: week 7\nwritten by PLAN 4\n\x1a",
            -10,
            "'Name: week 7 written by PLAN 4'",
        ),
        ("dollar.mps", "ENDATA", "ENDATA week 7", -10, "not read: 'week 7'"),
        ("bvfx.mps", "", "", -2, "To apply it, put it first: FX y in line 13"),
        ("m.lp", "End", "End\nwritten by PLAN", 34, "not read: 'written by PLAN'"),
        ("m.lp", "a + b <= 12", "a + b-spare <= 12", 50, "not as one name: b-spare"),
    ],
)
def test_what_is_left_out_is_named(write, name, old, new, value, notice):
    optimum, notices = read(changed(write, name, old, new))
    assert optimum == value and notice in notices


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("hyphen.lp", "LP format", "", "line 3: van-a may be one name or a difference"),
        ("m.lp", " b", " b-1", "line 7: Expected"),
        ("m.lp", "2 b\n", "2 b + c-1\n", "line 2: c-1 may be one name"),
        ("m.lp", "End", "Binaries\n a\nWholes\n b\nEnd", "line 10: 'Wholes' is no variable of the model"),
        ("m.lp", "End", "Generals\n a\nSemi-Integers\n b\nEnd", "line 10: Semi-integer variables"),
        ("m.lp", "End", "Generals\n a\nScenario wet\nMaximize\n a 3\nEnd", "line 10: Scenarios"),
        ("m.lp", "End", "End\n more: a <= 2", "line 9: Expected nothing after End"),
        ("m.lp", "Bounds", "/* Bounds", "line 5: The comment that /\\* opens is never closed"),
        ("lazy.lp", "Maximize", "Maximize multi-objectives", "several objectives"),
        ("lazy.mps", "N  OBJ", "N  OBJ 0 1 1e-06 0", "line 4: There are several objectives"),
        ("lazy.mps", "ENDATA", "SCENARIOS 1\n NAME 0\nENDATA", "Scenarios"),
        ("lazy.mps", "ENDATA", "BRANCH\n UP a 1\nENDATA", "line 23: .*'BRANCH'"),
        ("dollar.mps", "ENDATA", "ENDATA\nBOUNDS\n UP B x 1", "line 10: Expected nothing after ENDATA"),
        ("dollar.mps", "ENDATA", "ENDATA\nNAME t\nQMATRIX\n x x 1\nENDATA", "A quadratic term"),
        ("bvfx.mps", " BV B y", " UP B y 5\n BV B y", "line 13: y has a second upper bound"),
    ],
)
def test_what_cannot_be_used_is_refused(write, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read(changed(write, name, old, new))


def test_long_names_and_unclosed_comments_do_not_hang(write):
    assert read(changed(write, "m.lp", " a", " x" + "(1)" * 20_000)) == (34, "")
    with pytest.raises(InputError, match="never closed"):
        read(changed(write, "m.lp", "End", "/* " * 100_000))
