"""A learner of very many weights, around one that learns the few that all decisions share."""

from abc import abstractmethod

import numpy as np

from tacitly.inference.sets import Prior
from tacitly.learners.base import Learner
from tacitly.learners.pooled.maximum_likelihood import MaximumLikelihood

_INNER = "inner "


class Around(Learner):
    Settings = MaximumLikelihood.Settings
    inner: MaximumLikelihood

    @abstractmethod
    def inner_prior(self) -> Prior: ...

    def remarks(self) -> list[str]:
        return self.inner.remarks()

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {_INNER + name: value for name, value in self.inner.state().items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        self.inner = MaximumLikelihood(self.inner_prior(), self.options)
        self.inner.restore({name[len(_INNER) :]: value for name, value in state.items() if name.startswith(_INNER)})
