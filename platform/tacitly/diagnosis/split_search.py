"""Ways to split the log in two: by expert, at a point in time, or by a column."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from tacitly.diagnosis.candidates import Split
from tacitly.diagnosis.hypothesis import Hypothesis
from tacitly.diagnosis.plans import Plans
from tacitly.diagnosis.quantities import has_few_levels, single_numbers
from tacitly.inference.pools import Mask

_FEWEST = 8
_MOST_LEVELS = 12


def possible_splits(base: Hypothesis) -> list[Split]:
    """A split doubles the weights, and must gain that much more."""
    plans, suggesting, weights = base.plans, base.suggesting, len(base.estimate.point)
    splits: dict[bytes, Split] = {}
    for by, part, inside, penalty in _parts(plans) if base.refitted else ():
        if min(np.count_nonzero(side & suggesting) for side in (inside, ~inside)) >= _FEWEST:
            split = Split(by, part, tuple(inside.tolist()), weights + penalty, by in plans.numbers and " = " in part)
            splits.setdefault((inside ^ inside[0]).tobytes(), split)
    return list(splits.values())


def _levels(values: Sequence[object]) -> Iterator[tuple[object, Mask]]:
    for level, _ in Counter(value for value in values if value is not None).most_common(_MOST_LEVELS):
        yield level, np.array([value == level for value in values])


def _parts(plans: Plans) -> Iterator[tuple[str, str, Mask, float]]:
    log, context = plans.log, plans.objective.family.context
    for expert, inside in () if plans.objective.family.spec.get("personal") else _levels([one.expert for one in log]):
        yield "expert", f"of the expert {expert}", inside, 0.0
    for first in sorted({len(log) * tenth // 10 for tenth in range(2, 9)}):
        since = f"{time:%Y-%m-%d %H:%M}" if (time := log[first].time) else repr(log[first].id)
        yield "time", f"from about {since} on", np.arange(len(log)) >= first, 1.0
    texts = dict.fromkeys(name for own in plans.values for name, value in own.items() if isinstance(value, str))
    for name in [name for name in texts if "[" not in name and name not in context]:
        for level, inside in _levels([own.get(name) for own in plans.values]):
            yield name, f"with {name} = {level}", inside, 1.0
    for name, values in single_numbers(plans).items():
        middle = float(np.median(values))
        if name not in context:
            middle = middle if middle < values.max() else float(values[values < middle].max())
            yield name, f"with {name} above {middle:.4g}", values > middle, 2.0
    for name, values in plans.numbers.items():
        if "[" not in name and name not in context and (name in plans.codes or has_few_levels(values)):
            for level, inside in _levels(values.tolist()):
                yield name, f"with {name} = {level:.15g}", inside, 2.0
