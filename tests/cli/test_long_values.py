"""What is too long to print is cut between values, and says so."""

import re

import pytest

from tacitly import Decision
from tacitly.errors import shortened


@pytest.mark.parametrize("number", ["0.5", "-12", "1.25e-05", "1,234.5", "0,75", "08:30"])
def test_a_number_is_never_cut(number):
    text = f"the value is {number} or so"
    cuts = {shortened(text, most) for most in range(13, 14 + len(number))}
    assert cuts == {"the value is …", f"the value is {number}…"} and shortened(text, len(text)) == text


@pytest.mark.slow
def test_long_plans_keep_whole_entries_and_show_where_they_differ(store, cli, write):
    prices = {f"item{k:02}": 2.0 for k in range(60)}
    # Each buys all but the last two goods, and half of one of those. No weights explain both.
    baskets = [dict.fromkeys(list(prices)[:58], 1) | {name: 0.5} for name in ("item58", "item59") * 2]
    problem = store.create("shop", "linear-knapsack")
    problem.ingest([Decision(str(k), {"budget": 117, "prices": prices}, own) for k, own in enumerate(baskets)])
    problem.learn(learner="fixed", guess={name: 99 - k for k, name in enumerate(prices)}, holdout=0)
    cli("export shop decisions --output log.csv")
    expert, model = re.findall(r"(?m)^(?:Expert|Model): +(.*)", cli("explain shop --worst 1", text=True))
    assert expert.startswith("item59: 0.5, ") and model.startswith("item58: 0.5, ")
    sample = re.search(r"(?m)^chosen: (.*)", cli("ingest shop log.csv --dry-run", text=True))[1]
    for line in (expert, model, sample):
        entries, more = re.fullmatch(r"(.*) … and (\d+) more", line).groups()
        assert all(re.fullmatch(r"item\d\d: (1|0\.5)", entry) for entry in entries.split(", "))
        assert len(entries.split(", ")) + int(more) == 59
