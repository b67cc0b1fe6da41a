"""What was learned, whether in memory or in the store."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from tacitly.api.arguments import checked
from tacitly.export.folders import as_frames
from tacitly.records import to_json
from tacitly.usecases.in_memory import learn_in_memory
from tacitly.usecases.options import CaseOptions, File, LearnOptions, files_or_database
from tacitly.usecases.results import Results
from tacitly.vectors import extended

if TYPE_CHECKING:
    from pandas import DataFrame


def frame(rows: Iterable[object]) -> "DataFrame":
    import pandas

    return pandas.DataFrame([row if isinstance(row, dict) else to_json(row) for row in rows])


def _cases(cases: File, url: str | None) -> object:
    return files_or_database([] if cases is None else [cases], url)[0]


def _warn(notices: list[str]) -> None:
    for notice in notices:
        warnings.warn(notice, stacklevel=4)


class Result:
    """`policy` is `auto` (the one the run chose), `last`, `average`, `best` or `untrained`."""

    def __init__(self, results: Results) -> None:
        self._learned = results

    @property
    def _results(self) -> Results:
        return self._learned

    @property
    def report(self) -> dict[str, Any]:
        """The learner, the policy, the reasons for both, mean errors, bounds, both tests and the conclusion."""
        return to_json(self._results.report())

    @property
    def sense(self) -> str:
        """`max` or `min`."""
        return self._results.objective().family.sense

    @checked
    def weights(self, policy: str = "auto") -> dict[str, float]:
        """The weights by feature, in the input's units. Only their ratios matter."""
        return self._results.objective(policy).weights()

    @checked
    def recommend(
        self,
        cases: File = None,
        *,
        url: str | None = None,
        policy: str = "auto",
        solver: str | None = None,
        alternatives: int | None = None,
        output: str | Path | None = None,
        format: str | None = None,
        **reading: Unpack[CaseOptions],
    ) -> list[dict[str, Any]]:
        """Decide new cases: a file, a folder, a DataFrame, a dictionary of them or `Decision`s, without the outcome.

        Returns the `decision` and what is `chosen` for each. Raises InputError if a case cannot be read or solved.
        With `alternatives`, each also has the `probability` that the expert would choose it, and up to so many others.
        In place of the cases, `url` reads those without a plan from an SQL database.
        With `output`, the plans are also written to that folder or file, in the log's own tables. Those of model
        files are written as solution files, for the solver that `format` names or else for the log's.
        """
        decided = self._deciding().recommend(_cases(cases, url), policy, solver, alternatives, **reading)
        _warn(decided.notices)
        if output is not None:
            decided.write(str(output), format)
            _warn(decided.notices_of(str(output)))
        return to_json(decided.recommendations)

    @checked
    def recommend_tables(
        self,
        cases: File = None,
        *,
        url: str | None = None,
        policy: str = "auto",
        solver: str | None = None,
        **reading: Unpack[CaseOptions],
    ) -> "dict[str, DataFrame]":
        """Decide new cases as `recommend` does, and return the tables that hold the plans, by name."""
        decided = self._deciding().recommend(_cases(cases, url), policy, solver, **reading)
        _warn(decided.notices)
        return as_frames(decided.tables())

    def _deciding(self) -> Results:
        return self._results

    @checked
    def diagnose(self, rule: str | list[str] | None = None) -> dict[str, Any]:
        """What the model seems to lack, as `tacitly diagnose --json` prints it.

        With `rule`, only the given rules are tried, all together.
        """
        findings = self._results.findings() if rule is None else self._results.try_rule(rule)
        return to_json(findings.without_examples())

    def comparison(self) -> "DataFrame":
        """Each policy on the held-out decisions, with 99% intervals and its gain over the untrained weights."""
        return frame(self._results.comparison_rows())

    def rounds(self) -> "DataFrame":
        """One row for each round, with its errors."""
        return frame(self._results.round_rows())

    def iterates(self) -> "DataFrame":
        """The weights played in each round, indexed by round. NaN before a feature first appears."""
        import pandas

        rows = [iterate for block in self._results.blocks() for iterate in block.iterates()]
        size = len(rows[-1]) if rows else 0
        table = np.array([row if len(row) == size else extended(row, size, np.nan) for row in rows])
        return pandas.DataFrame(
            table, pandas.RangeIndex(1, len(rows) + 1, name="round"), self._results.features()[:size]
        )


@checked
def learn(log: File, family: str, *, truth: dict[str, float] | None = None, **options: Unpack[LearnOptions]) -> Result:
    """Learn from a file, a DataFrame or a list of `Decision`s.

    Takes the options of `Store.create`, `Problem.ingest` and `Problem.learn` together.

    >>> from tacitly import Decision
    >>> shelf = {"tea": 2, "cake": 3, "jam": 2.5}
    >>> log = [Decision(str(day), {"budget": 3, "prices": shelf}, {"jam": 1}) for day in range(9)]
    >>> weights = learn(log, "knapsack").weights()
    >>> max(weights, key=weights.get)
    'jam'
    """
    results = learn_in_memory(log, family, truth, **options)
    _warn(results.notices)
    return Result(results)
