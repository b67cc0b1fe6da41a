"""The options of `create` and `revise`. A module here lists those of the family that it is named after, as `OPTIONS`.

They stand apart from the families so that the command can show its help without loading any.
"""

from typing import Literal, NamedTuple

from tacitly import plugins


class Option(NamedTuple):
    name: str
    kind: Literal["text", "texts", "names", "number", "flag", "switch"]
    """`names` are split at commas. A `flag` can be turned off again with --no-NAME, and a `switch` cannot."""
    metavar: str | None
    help: str
    required: bool = False
    stored: bool = False
    """True if its value goes into the family's `spec` as it is. Otherwise a reader in `ingest/definitions` takes it."""


FEATURES = Option("features", "names", "A,B", "Columns whose weights are learned, or formulas such as count(buy[*]).")
RULE = Option("rule", "texts", "STATEMENT", 'A limit that the planner keeps, as in "buy[spot] <= 6".')
ROUNDING = Option("rounding", "number", "UNIT", "Logged amounts are rounded to this.")
COMMON = (
    Option("categorical", "names", "A,B", "Columns whose numbers are categories."),
    Option("context", "names", "A,B", "Log columns on which the weights depend."),
    Option("personal", "flag", None, "Give each expert weights of their own.", stored=True),
    Option("keep", "names", "A,B|all", "Further log columns to store, for `diagnose` and later revisions."),
    Option("know", "texts", "STATEMENT", "What is known of the weights."),
)


def by_family() -> dict[str, tuple[Option, ...]]:
    return plugins.registry(__name__, "OPTIONS")


def options_of(family: str) -> dict[str, Option]:
    return {option.name: option for option in (*by_family().get(family, ()), *COMMON)}


def every_option() -> dict[str, Option]:
    """Each option once, with a help text that says which families take it."""
    takers: dict[str, dict[Option, list[str]]] = {}
    for family, options in by_family().items():
        for option in options:
            takers.setdefault(option.name, {}).setdefault(option, []).append(family)
    merged = {}
    for name, variants in takers.items():
        help = " ".join(f"{', '.join(families)}: {option.help}" for option, families in variants.items())
        merged[name] = next(iter(variants))._replace(help=help)
    return merged | {option.name: option for option in COMMON}
