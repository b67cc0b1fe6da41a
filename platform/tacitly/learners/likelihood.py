"""The weights that make the choices likeliest, for experts who are near the optimum and not on it.

The run's method says which of the learners in `pooled/` does the work.
"""

from tacitly.inference.method import Method
from tacitly.inference.sets import Prior
from tacitly.learners.base import Learner
from tacitly.learners.pooled.forgetting import Forgetting
from tacitly.learners.pooled.large_menus import ForLargeMenus
from tacitly.learners.pooled.maximum_likelihood import MaximumLikelihood
from tacitly.learners.pooled.members import ForEachMember
from tacitly.learners.pooled.personal import ForEachExpert
from tacitly.learners.pooled.sums import OnSums

_BY_METHOD: dict[Method | None, type[Learner]] = {
    Method.LARGE_MENUS: ForLargeMenus,
    Method.SUMS: OnSums,
    Method.PREFERENCES: Forgetting,
}


class ByMethod(MaximumLikelihood):
    @classmethod
    def suited_to(cls, prior: Prior, method: Method | None) -> type[Learner]:
        if prior.spreads is not None:
            return ForEachMember
        return ForEachExpert if prior.people else _BY_METHOD.get(method, MaximumLikelihood)


LEARNER = ByMethod
