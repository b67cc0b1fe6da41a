"""Pools as a part of a learner's saved state."""

import numpy as np

from tacitly.learners.base import Learner
from tacitly.learners.pooled.pools import Pools

_PARTS = ("features", "rounds", "own")


class KeepsPools(Learner):
    pools: Pools

    def state(self) -> dict[str, np.ndarray]:
        return super().state() | {name: getattr(self.pools, name) for name in _PARTS}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore({name: value for name, value in state.items() if name not in _PARTS})
        self.pools = Pools(*(state[name] for name in _PARTS))
