"""What a problem keeps beside its log: its fixed data, and what it remembers of its loads."""

from typing import TypedDict


class Spec(TypedDict, total=False):
    """Each family has the keys of its own group, and any of the first."""

    features: list[str]
    categorical: list[str]
    context: list[str]
    statements: list[str]
    """The user's file's, then those of `know`."""
    know: list[str]
    rules: list[str]
    added: list[str]
    """Features that are formulas."""
    keep: list[str]
    personal: bool

    # model and linear-knapsack
    rounding: float

    # choice and knapsack
    options: dict[str, str]
    max_quantity: float
    curved: list[str]

    # route: a list has one entry for each arc
    arcs: list[str]
    tails: list[str]
    heads: list[str]
    costs: list[float | None]
    columns: dict[str, list[float | str]]
    zones: list[str]
    turns: bool
    ends: str
    coordinates: dict[str, list[float]]

    # tour: distances are the upper triangle, by rows
    nodes: list[str]
    depot: str
    scores: list[float]
    distances: list[float]

    # fleet: `distances`, `durations` and `columns` are whole matrices over `nodes`, by rows, with None where one is lacking
    durations: list[float]
    geographic: bool
    """The coordinates are longitude and latitude."""
    stops: dict[str, dict[str, float | str]]
    fleet: dict[str, float]
    """These two hold where a day does not say otherwise."""

    # model and oracle
    filename: str
    source: str
    data_filename: str
    data: str
    included: dict[str, str]
    """Side files by their paths from the model's folder, in Base64."""
    sense: str
    terms: bool
    """The weights multiply the terms of the model's own objective."""
    names: list[str]
    bindings: list[str]
    """The statements of the model's BIND."""
    bind: list[str]
    """Those of `--bind`."""
    period: str
    per: list[str]
    """Each is TERM=INDEX."""
    history: bool
    """Departures from earlier plans are features."""


class TableMemory(TypedDict):
    """How the firm writes one of its tables, so that it can be written back."""

    name: str
    columns: list[str]
    """Those that were read, in their order."""
    roles: dict[str, str]
    """The column of each role and context. A table without a `decision` holds for all decisions."""
    kinds: dict[str, str]
    """The columns that reach the model in periods: each is a `date`, a `time`, a `clock` or a `duration`."""
    zeros: list[str]
    """The plan's columns that list their zeros."""
    kept: dict[str, list[str]]
    """For each kept name, its column and then its keys."""


class Memory(TypedDict, total=False):
    """It settles what a later file leaves open, and holds that file to the earlier ones."""

    columns: dict[str, str]
    encoding: str | None
    decimal: str | None
    dates: str | None
    timezone: str | None
    short_dates: bool
    categorical: dict[str, bool]
    units: dict[str, str]
    chosen_names_option: bool
    demands_add_up: bool
    headers_in_any_case: bool
    """A table has written the model's names in another letter case."""
    plain_experts: bool
    named: list[str]
    """The model's variables that the log names anywhere. Every load sets it."""
    prices: dict[str, float]
    """The coefficients of the model's own objective."""
    terms: str
    """Why no one weight can stand for each of those, once a decision has shown that."""
    model_files: bool
    """The log began with a model file for each decision, so it writes every variable as stem[i,j]."""
    solution_format: str
    """The solver in whose format the last solution file was written."""
    turnover: int
    """How many more of the latest decisions brought new priced variables than did not."""
    tolerance: float
    """The largest that a load was given."""
    weighted: bool
    """Some decision has a sampling weight."""
    kept: list[str]
    """The columns that were kept so far."""
    offsets: bool
    """The tables' times had offsets, and no time zone was given."""
    tables: dict[str, TableMemory]
    """By the `column_key` of their names."""
