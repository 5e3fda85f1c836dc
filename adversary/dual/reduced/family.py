"""The DP's ratio on a reduced instance, and its gradient.

The last agent is a long shot of mean 1. Every other agent is worth one of the DP's marginal values
just after it, 1 = d_0 ≥ … ≥ d_{k−1}. The index l of that value is its *level*, and the agent is
worth at least d_l with chance P_l. Going back from d = (1, 0, …, 0), each agent adds
P_l (d_l − d_{l+1}) to d_{l+1}. The DP earns the final Σ d_l.

The first agents, the *head*, may have any P. They are parametrised by z in [0, 1], with
1 − P_l = Π_{j≤l} (1 − z_j). The others come in blocks of identical agents, each worth one d_l or 0.
That d_l does not change within the block, so a block of any size is one binomial step.
"""

import math
from typing import NamedTuple

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel

# A block's rarity is −log of its chance. It stays positive, so that `_filling_power` has a root.
LEAST_RARITY = 1e-12

# Kernels take plain tuples, and unpack them by these names.
Blocks = tuple[Ints, Ints, Floats, Floats]  # levels, counts, chances, and `_all_but_one` of them
Slopes = tuple[Floats, Floats, Floats]  # a gradient: by_reach (in P), by_chance and by_value
Scratch = tuple[Floats, Floats, Floats]  # see `_unused_slots`


class ReducedInstance(NamedTuple):
    """A reduced instance. Block b has ``counts[b]`` agents, and may be empty."""

    head: Floats  # z, as agents by k − 1
    levels: Ints  # the l of each block
    counts: Ints
    chances: Floats  # that an agent of each block is worth d_l, and not 0

    @property
    def slots(self) -> int:
        """k."""
        return int(self.head.shape[1]) + 1


def marginal_values(shape: ReducedInstance) -> Floats:
    """d just after each agent of the head, and then after each block."""
    mass = _all_but_one(shape.counts, shape.chances, shape.slots)
    return _marginals(reach(shape.head), (*shape[1:], mass))[1:]


def as_point(shape: ReducedInstance) -> Floats:
    """The variables of a descent: the head's z, and then each block's rarity."""
    return np.append(shape.head, -np.log(shape.chances.clip(1e-17, 1 - LEAST_RARITY)))


def at_point(point: Floats, like: ReducedInstance, prophet: bool) -> ReducedInstance:
    """The inverse of `as_point`. The levels and counts are those of `like`."""
    head, rarity = np.split(point, [like.head.size])
    power = 1.0 if prophet else _filling_power(like.counts, rarity, like.slots)
    return like._replace(head=head.reshape(like.head.shape), chances=np.exp(-power * rarity))


@kernel
def ratio_at(
    point: Floats, k: int, levels: Ints, counts: Ints, prophet: bool
) -> tuple[float, Floats]:
    """The DP's ratio at `point`, and its gradient there, against the prophet or else ex-ante.

    Against ex-ante there is no head. The chances are raised to the power at which k agents are
    active on average, so that the relaxation accepts every active agent.
    """
    size = len(point) - len(levels)
    head = point[:size].reshape(size // (k - 1), k - 1)
    rarity = point[size:]
    power = 1.0 if prophet else _filling_power(counts, rarity, k)
    at_least = reach(head)
    chances = np.exp(-power * rarity)
    blocks = (levels, counts, chances, _all_but_one(counts, chances, k))
    d = _marginals(at_least, blocks)
    by_reach, by_chance = np.zeros((len(head), k)), np.zeros(len(levels))
    slopes = (by_reach, by_chance, np.zeros((len(d) - 1, k)))
    if prophet:
        total = 1 + _prophet(at_least, blocks, d[1:], slopes)
    else:
        total = 1 + _ex_ante(blocks, d[1:], slopes)
    ratio = d[0].sum() / total
    _pull_back(at_least, blocks, d[1:], slopes, -1 / ratio)
    gradient = np.empty(len(point))
    scale = -ratio / total
    for i in range(len(head)):
        later = 0.0
        for l in range(k - 2, -1, -1):
            later += by_reach[i, l]
            gradient[i * (k - 1) + l] = scale * later * (1 - at_least[i, l - 1] if l else 1.0)
            later *= 1 - head[i, l]
    # Against ex-ante the power moves too, to keep k agents active. `price` charges for that.
    gain, active = 0.0, 0.0
    for b in range(len(levels)):
        gain += by_chance[b] * chances[b] * rarity[b]
        active += counts[b] * chances[b] * rarity[b]
    price = 0.0 if prophet else gain / active
    for b in range(len(levels)):
        gradient[size + b] = -scale * power * chances[b] * (by_chance[b] - price * counts[b])
    return ratio, gradient


@kernel
def reach(head: Floats) -> Floats:
    """The head's chances P_l of being worth at least d_l, from z. The last column is 1."""
    at_least = np.ones((len(head), head.shape[1] + 1))
    for i in range(len(head)):
        so_far = 0.0
        for l in range(head.shape[1]):
            so_far += head[i, l] * (1 - so_far)
            at_least[i, l] = so_far
    return at_least


@kernel
def _filling_power(counts: Ints, rarity: Floats, slots: int) -> float:
    """The γ at which Σ counts · exp(−γ rarity) = k, by Newton's method on its convex logarithm."""
    power = 0.0
    for _ in range(200):
        total, slope = 0.0, 0.0
        for b in range(len(counts)):
            mean = counts[b] * math.exp(-power * rarity[b])
            total += mean
            slope += mean * rarity[b]
        if total <= slots * (1 + 2e-15):
            break
        power += math.log(total / slots) * total / slope
    return power


@kernel
def _all_but_one(counts: Ints, chances: Floats, k: int) -> Floats:
    """For each block, P(Bin(count − 1, chance) = t) for t < k.

    One agent is left out, and stepped separately, since the gradient needs just that distribution.
    """
    mass = np.zeros((len(counts), k))
    for b in range(len(counts)):
        others = max(counts[b] - 1, 0)
        p = min(chances[b], 1 - 1e-16)
        logarithm = others * math.log1p(-p)
        for t in range(min(others + 1, k)):
            if logarithm > -45:
                mass[b, t] = math.exp(logarithm)
            elif t > others * p:
                break
            logarithm += np.log((others - t) * p / ((t + 1) * (1 - p)))
    return mass


@kernel
def _convolve(state: Floats, mass: Floats, backward: bool) -> Floats:
    """Convolve `state` with `mass`, keeping its length. `backward` applies the transpose."""
    out = np.zeros(len(state))
    size = len(state)
    for t in range(size):
        weight = mass[t]
        shift = t if backward else 0
        if weight:
            source, target = state[shift:], out[t - shift :]
            for u in range(size - t):
                target[u] += weight * source[u]
    return out


@kernel
def _marginals(at_least: Floats, blocks: Blocks) -> Floats:
    """The DP's d before the first agent, then after each agent of the head and after each block."""
    (h, k) = at_least.shape
    (levels, counts, chances, mass) = blocks
    d = np.zeros((h + len(levels) + 1, k))
    d[-1, 0] = 1.0
    for row in range(len(d) - 2, -1, -1):
        after = d[row + 1]
        b = row - h
        for l in range(k):
            d[row, l] = after[l]
        if row < h:
            for l in range(1, k):
                d[row, l] += at_least[row, l - 1] * (after[l - 1] - after[l])
        elif counts[b]:
            short = _convolve(_shortfalls(after, levels[b]), mass[b], False)
            for u in range(1, len(short)):
                left = short[u] + chances[b] * (short[u - 1] - short[u])
                d[row, levels[b] + u] = after[levels[b]] - left
    return d


@kernel
def _shortfalls(d: Floats, level: int) -> Floats:
    """How far each later marginal value lies below ``d[level]``."""
    short = np.empty(len(d) - level)
    for u in range(len(short)):
        short[u] = d[level] - d[level + u]
    return short


@kernel
def _pull_back(at_least: Floats, blocks: Blocks, d: Floats, slopes: Slopes, weight: float) -> None:
    """Back-propagate through the recursion for d.

    On entry, `slopes` is the benchmark's gradient with the values d held fixed. On return,
    `by_reach` and `by_chance` are the whole gradient of the benchmark plus `weight` times the DP's
    value.
    """
    (h, k) = at_least.shape
    (levels, counts, chances, mass) = blocks
    by_reach, by_chance, by_value = slopes
    by_d = np.full(k, weight)
    for row in range(len(d)):
        b = row - h
        if row < h:
            for l in range(1, k):
                by_reach[row, l - 1] += by_d[l] * (d[row, l - 1] - d[row, l])
                by_d[l - 1] += by_d[l] * at_least[row, l - 1]
                by_d[l] *= 1 - at_least[row, l - 1]
        elif counts[b]:
            own = by_d[levels[b] :]
            after = d[row, levels[b] :]
            moved = _convolve(own, mass[b], True)
            for u in range(1, len(own)):
                by_chance[b] += counts[b] * moved[u] * (after[u - 1] - after[u])
                onward = moved[u + 1] if u + 1 < len(own) else 0.0
                kept = moved[u] + chances[b] * (onward - moved[u])
                own[0] = own[0] + own[u] - kept
                own[u] = kept
        for l in range(k):
            by_d[l] += by_value[row, l]


@kernel
def _ex_ante(blocks: Blocks, d: Floats, slopes: Slopes) -> float:
    """The ex-ante value of the blocks. Its gradient goes in `slopes`."""
    levels, counts, chances, _ = blocks
    _, by_chance, by_value = slopes
    total = 0.0
    for b, level in enumerate(levels):
        by_chance[b] = counts[b] * d[b, level]
        by_value[b, level] = counts[b] * chances[b]
        total += by_chance[b] * chances[b]
    return total


@kernel
def _prophet(at_least: Floats, blocks: Blocks, d: Floats, slopes: Slopes) -> float:
    """The prophet's value without the long shot. Its gradient goes in `slopes`.

    That value is ∫ E min(N(t), k) dt, where N(t) counts the agents worth t or more. The values are
    visited from the highest down, and each enters N in turn.
    """
    (h, k) = at_least.shape
    (levels, counts, chances, mass) = blocks
    by_reach, by_chance, by_value = slopes
    negated = np.empty(h * k + len(levels))
    for e in range(len(negated)):  # listed so that a stable sort ranks ties as the recursion does
        negated[e] = -(d[e % h, e // h] if e < h * k else d[e - h * k + h, levels[e - h * k]])
    ranked = np.argsort(negated, kind="mergesort")
    clears = np.zeros(h)
    level_now = np.full(h, -1)
    # After each block has entered: the pmf of the blocks' part of N, and the gradient in that pmf.
    pmfs, by_pmf = np.zeros((len(levels) + 1, k)), np.zeros((len(levels) + 1, k))
    pmfs[0, 0] = 1.0
    entered = [0]
    sure = 0
    total = 0.0
    covered = 0.0
    unused_by_count = np.empty(k)
    room = np.empty(h)
    scratch = (np.empty((h + 1, k)), unused_by_count, room)
    for place, e in enumerate(ranked):
        if e < h * k:
            level, row = divmod(e, h)
            added = at_least[row, level] - clears[row]
            sure += added > 0 and at_least[row, level] == 1
            clears[row] = at_least[row, level]
            level_now[row] = level
        else:
            b = e - h * k
            level = levels[b]
            row = h + b
            added = chances[b] * counts[b]
            pmf = _convolve(pmfs[len(entered) - 1], mass[b], False)
            p = chances[b] if counts[b] else 0.0
            for u in range(k):
                pmfs[len(entered), u] = pmf[u] + p * ((pmf[u - 1] if u else 0.0) - pmf[u])
            entered.append(b)
        # Once over k agents are sure to be worth this much, lower values affect no gradient.
        last = place + 1 == len(ranked) or sure > k
        gap = (0.0 if last else negated[ranked[place + 1]]) - negated[e]
        if gap or added:
            unused = _unused_slots(pmfs[len(entered) - 1], clears, scratch)
            by_value[row, level] = k - unused - covered
            covered = k - unused
            total += gap * covered
            for u in range(k):
                by_pmf[len(entered) - 1, u] -= gap * unused_by_count[u]
            for i in range(h):
                if level_now[i] >= 0:
                    by_reach[i, level_now[i]] += gap * room[i]
        if last:
            break
    for at in range(len(entered) - 1, 0, -1):
        b = entered[at]
        moved = _convolve(by_pmf[at], mass[b], True)
        p = chances[b] if counts[b] else 0.0
        for u in range(k):
            rise = (moved[u + 1] if u + 1 < k else 0.0) - moved[u]
            by_chance[b] += counts[b] * pmfs[at - 1, u] * rise
            by_pmf[at - 1, u] += moved[u] + p * rise
    return total


@kernel
def _unused_slots(pmf: Floats, clears: Floats, scratch: Scratch) -> float:
    """E (k − N)⁺, where N is a count with this `pmf`, plus the head's agents that clear.

    `scratch` is working space, then the gradient in `pmf`, then for each agent of the head the
    chance that the others leave a slot free. The last two are filled in.
    """
    before, unused, room = scratch
    k = len(pmf)
    for u in range(k):
        before[0, u] = pmf[u]
        unused[u] = k - u
    for i, p in enumerate(clears):
        before[i + 1, 0] = before[i, 0] * (1 - p)
        for u in range(1, k):
            before[i + 1, u] = before[i, u] + p * (before[i, u - 1] - before[i, u])
    for i in range(len(clears) - 1, -1, -1):
        free = 0.0
        for u in range(k):
            taken = unused[u] - (unused[u + 1] if u + 1 < k else 0.0)
            free += before[i, u] * taken
            unused[u] -= clears[i] * taken
        room[i] = free
    expected = 0.0
    for u in range(k):
        expected += pmf[u] * unused[u]
    return expected
