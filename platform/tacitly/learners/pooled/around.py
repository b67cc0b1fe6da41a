"""A learner of very many weights, around one that learns the few that all decisions share."""

from abc import abstractmethod

import numpy as np

from tacitly.learners.base import Learner
from tacitly.learners.pooled.likeliest import Likeliest
from tacitly.learners.sets import Prior

_INNER = "inner "


class Around(Learner):
    Settings = Likeliest.Settings
    inner: Likeliest

    @abstractmethod
    def inner_prior(self) -> Prior: ...

    def remarks(self) -> list[str]:
        return self.inner.remarks()

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {_INNER + name: value for name, value in self.inner.state().items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore({name: value for name, value in state.items() if not name.startswith(_INNER)})
        self.inner = Likeliest(self.inner_prior(), self.options)
        self.inner.restore({name[len(_INNER) :]: value for name, value in state.items() if name.startswith(_INNER)})
