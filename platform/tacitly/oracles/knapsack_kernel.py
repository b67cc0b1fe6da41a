"""The compiled 0/1 knapsack: undominated states, grown outward from the break item."""

import numpy as np

from tacitly.kernels import kernel
from tacitly.vectors import Vector


@kernel
def pack(values: Vector, prices: Vector, budget: float, work: float, most: int) -> tuple[Vector, bool]:
    """Items come sorted by value per price, best first. Returns what is taken, and if that is proven."""
    count = len(values)
    taken = np.zeros(count)
    split, spent, gained = 0, 0.0, 0.0
    while split < count and spent + prices[split] <= budget:
        spent += prices[split]
        gained += values[split]
        taken[split] = 1.0
        split += 1
    if split == count:
        return taken, True

    ratios = values / prices
    ceiling = gained + (budget - spent) * ratios[split]
    noise = 1e-13 * ceiling
    # A state is the greedy basket with some items flipped. Its trail lists them: (item, earlier entry).
    costs, gains, tails = np.full(1, spent), np.full(1, gained), np.full(1, -1, np.int32)
    trail = np.empty((1024, 2), np.int32)
    size, used, best, best_tail = 1, 0, gained, -1
    left, right = split - 1, split
    adding = False

    while size > 0 and (left >= 0 or right < count):
        if work < 0 or 2 * size > most or used > 4 * most:
            break
        adding = right < count and (left < 0 or not adding)
        item, sign = (right, 1.0) if adding else (left, -1.0)
        right, left = (right + 1, left) if adding else (right, left - 1)
        if ceiling - abs(values[item] - ratios[split] * prices[item]) <= best + noise:
            continue
        if used + size > len(trail):
            longer = np.empty((2 * (used + size), 2), np.int32)
            longer[:used] = trail[:used]
            trail = longer
        price, value = sign * prices[item], sign * values[item]
        gain_rate = ratios[right] if right < count else 0.0
        loss_rate = ratios[left] if left >= 0 else np.inf
        new_costs, new_gains, new_tails = np.empty(2 * size), np.empty(2 * size), np.empty(2 * size, np.int32)
        i, j, kept, top = 0, 0, 0, -np.inf
        while i < size or j < size:
            flipped = i == size or (j < size and costs[j] + price < costs[i])
            if flipped:
                cost, gain, tail = costs[j] + price, gains[j] + value, tails[j]
                j += 1
            else:
                cost, gain, tail = costs[i], gains[i], tails[i]
                i += 1
            if gain <= top + noise:
                continue
            top = gain
            fits = cost <= budget
            better = fits and gain > best + noise
            if not better and gain + (budget - cost) * (gain_rate if fits else loss_rate) <= best + noise:
                continue
            if flipped:
                trail[used, 0], trail[used, 1] = item, tail
                tail = np.int32(used)
                used += 1
            if better:
                best, best_tail = gain, tail
            if kept > 0 and new_costs[kept - 1] >= cost:
                kept -= 1
            new_costs[kept], new_gains[kept], new_tails[kept] = cost, gain, tail
            kept += 1
        work -= 2 * size
        costs, gains, tails, size = new_costs, new_gains, new_tails, kept

    while best_tail >= 0:
        taken[trail[best_tail, 0]] = 1.0 - taken[trail[best_tail, 0]]
        best_tail = trail[best_tail, 1]
    return taken, size == 0 or (left < 0 and right == count)
