"""What the driver of diagnosis works with: generators propose candidates, and a judge tests them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tacitly.diagnosis.findings import Example, Finding, Gain
from tacitly.evaluation.scores import agreement
from tacitly.inference.pools import Mask
from tacitly.vectors import Vector


@dataclass(frozen=True)
class DiagnosisTuning:
    fewest: int = 20
    """With fewer decisions, a finding cannot be told from chance."""
    suggesting: float = 0.6
    """The share of the decisions that suggest candidates. The others test them."""
    least_gain: float = 5.0
    """The log likelihood to be gained on the suggesting decisions. The best of a few hundred idle candidates gains this."""
    level: float = 0.03
    """A test is passed with this p-value or less."""
    sure_gain: float = 20.0
    level_if_sure: float = 0.15
    """No idle candidate has the sure gain, so its test need only bear it out."""
    level_for_flags: float = 0.01
    most_tested: int = 3
    """If so many leading candidates fail, the search ends."""
    most_passes: int = 20
    """After so many passes of solves, no further candidate gets its first."""
    most_refitted: int = 100
    """With more weights than this, their ratios stay as learned, and only their common size is fitted."""
    rare: float = 0.03
    """The share of decisions that may pass a limit at which many others stop."""


DIAGNOSIS = DiagnosisTuning()


@dataclass(frozen=True)
class Test(ABC):
    """How the model does without a candidate and with it, on decisions that did not suggest it."""

    before: Vector
    after: Vector
    """Each has a row for the same choice, and one for overlap."""
    sampling_weights: Vector

    @property
    def gains(self) -> Vector:
        return self.sampling_weights * (agreement(self.after) - agreement(self.before))

    @property
    def gain(self) -> Gain:
        before, after = (np.average(rows, 1, self.sampling_weights).tolist() for rows in (self.before, self.after))
        return Gain(self.after.shape[1], before[0], after[0], before[1], after[1])

    @property
    @abstractmethod
    def passed(self) -> bool: ...

    @abstractmethod
    def finding(self, rank: int) -> Finding: ...

    def example(self) -> Example | None:
        """A model's plan that shows the finding. `examples.py` makes one."""
        return None


class Judge(ABC):
    base: Any
    """The model with all that has been adopted."""
    generators: Sequence[Callable[[Any], Iterable[Any]]]
    """Each takes the base, and yields candidates."""
    most_findings = 3
    solves_in_round = 0.0
    """About how many solves it takes to find one more finding, or that there is none. It tells the time left."""

    @abstractmethod
    def tests(self, candidates: list[Any]) -> Iterator[Test]:
        """Tests the most promising candidates, the best first."""

    def adopt(self, test: Any) -> None:  # noqa: B027
        """From now on, candidates are tested with this one in the model."""


def suggesting_decisions(count: int) -> Mask:
    """They are drawn at random, since experts or periods may take turns."""
    return np.random.default_rng(0).permutation(count) < DIAGNOSIS.suggesting * count
