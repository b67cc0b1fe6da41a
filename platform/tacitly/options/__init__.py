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
    """Each option once, with a help text that says which families take it.

    Required options come first, then those of most families, and last those of a few.
    """
    takers: dict[str, dict[Option, list[str]]] = {}
    for family, options in by_family().items():
        for option in options:
            takers.setdefault(option.name, {}).setdefault(option, []).append(family)
    required, usual, special = {}, {}, {}
    for name, variants in takers.items():
        option = next(iter(variants))._replace(help=" ".join(_help(*variant) for variant in variants.items()))
        if any(variant.required for variant in variants):
            required[name] = option
        elif any(map(_are_most, variants.values())):
            usual[name] = option
        else:
            special[name] = option
    return required | usual | {option.name: option for option in COMMON} | special


def _are_most(families: list[str]) -> bool:
    return 2 * len(families) > len(by_family())


def _help(option: Option, families: list[str]) -> str:
    if option.required or not _are_most(families):
        return f"{', '.join(families)}{' (required)' if option.required else ''}: {option.help}"
    others = [family for family in by_family() if family not in families]
    return f"{option.help} Not for {' or '.join(others)}." if others else option.help
