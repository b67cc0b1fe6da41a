"""For experts who are near the optimum and not on it: the weights that make their choices likeliest.

The learner itself is `pooled/likeliest.py`. For personal weights and for large menus, it learns the few weights that all
decisions share, inside a learner that adds the many others. A fleet's habits are learned in `pooled/forgetting.py`.
"""

from tacitly.learners.base import Learner
from tacitly.learners.pooled.forgetting import Forgetting
from tacitly.learners.pooled.large_menus import ForLargeMenus
from tacitly.learners.pooled.likeliest import Likeliest
from tacitly.learners.pooled.personal import ForEachExpert
from tacitly.learners.sets import Prior


class Likelihood(Likeliest):
    @classmethod
    def suited_to(cls, prior: Prior) -> type[Learner]:
        if prior.habits:
            return Forgetting
        return ForEachExpert if prior.people else ForLargeMenus if prior.large_menus else cls


LEARNER = Likelihood
