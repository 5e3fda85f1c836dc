"""The ratio of the DP on a reduced instance, and its gradient.

The last agent is a long shot of mean 1. Every other is worth one of the DP's marginal values just
after it, 1 = d_0 ≥ … ≥ d_{k−1}: at least d_l with chance P_l. Going back from d = (1, 0, …, 0), it
adds P_l (d_l − d_{l+1}) to d_{l+1}, and the DP earns the final Σ d_l.

The first agents, the *head*, are free: 1 − P_l = Π_{j≤l} (1 − z_j), with z in a box. The rest come
in blocks of like agents, worth one d_l or nothing. That d_l stays the same through the block, so
a block is one binomial step, whatever its size.
"""

import math
from typing import NamedTuple

import numpy as np

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import kernel

LEAST_RARITY = 1e-12  # never zero, so that some power leaves only k agents active

Blocks = tuple[Ints, Ints, Floats, Floats]  # levels, counts, chances, and `_all_but_one`
Slopes = tuple[Floats, Floats, Floats]


class Shape(NamedTuple):
    """A reduced instance. Block b has ``counts[b]`` agents, and may be empty."""

    head: Floats  # z, as agents by k − 1
    levels: Ints  # the l of each block
    counts: Ints
    chances: Floats

    @property
    def slots(self) -> int:
        """k."""
        return int(self.head.shape[1]) + 1


def marginal_values(shape: Shape) -> Floats:
    """d just after each agent of the head, and then after each block."""
    mass = _all_but_one(shape.counts, shape.chances, shape.slots)
    return _marginals(reach(shape.head), (*shape[1:], mass))[1:]


def as_point(shape: Shape) -> Floats:
    """The variables of a descent: the head's z, and then each block's *rarity*, −log chance."""
    return np.append(shape.head, -np.log(shape.chances.clip(1e-17, 1 - LEAST_RARITY)))


def at_point(point: Floats, like: Shape, prophet: bool) -> Shape:
    """The shape with these variables."""
    head, rarity = np.split(point, [like.head.size])
    power = 1.0 if prophet else _filling_power(like.counts, rarity, like.slots)
    return like._replace(head=head.reshape(like.head.shape), chances=np.exp(-power * rarity))


@kernel
def ratio_at(
    point: Floats, k: int, levels: Ints, counts: Ints, prophet: bool
) -> tuple[float, Floats]:
    """The ratio, and its gradient in the variables.

    Against ex-ante there is no head, and the chances are raised to the power at which k agents are
    worth something on average. The relaxation then takes them all.
    """
    size = len(point) - len(levels)
    head, rarity = point[:size].reshape(size // (k - 1), k - 1), point[size:]
    power = 1.0 if prophet else _filling_power(counts, rarity, k)
    at_least, chances = reach(head), np.exp(-power * rarity)
    blocks = (levels, counts, chances, _all_but_one(counts, chances, k))
    d = _marginals(at_least, blocks)
    # The benchmark's gradient: in the P of the head, in the chances, and in each value.
    slopes = (np.zeros((len(head), k)), np.zeros(len(levels)), np.zeros((len(d) - 1, k)))
    if prophet:
        total = 1 + _prophet(at_least, blocks, d[1:], slopes)
    else:
        total = 1 + _ex_ante(blocks, d[1:], slopes)
    ratio = d[0].sum() / total
    _pull_back(at_least, blocks, d[1:], slopes, -1 / ratio)
    gradient, scale = np.empty(len(point)), -ratio / total
    for i in range(len(head)):
        later = 0.0
        for l in range(k - 2, -1, -1):
            later += slopes[0][i, l]
            gradient[i * (k - 1) + l] = scale * later * (1 - at_least[i, l - 1] if l else 1.0)
            later *= 1 - head[i, l]
    gain, crowd = 0.0, 0.0  # what a lower power adds to the benchmark, and to the active agents
    for b in range(len(levels)):
        gain += slopes[1][b] * chances[b] * rarity[b]
        crowd += counts[b] * chances[b] * rarity[b]
    price = 0.0 if prophet else gain / crowd
    for b in range(len(levels)):
        gradient[size + b] = -scale * power * chances[b] * (slopes[1][b] - price * counts[b])
    return ratio, gradient


@kernel
def reach(head: Floats) -> Floats:
    """P from z, with a last column of ones."""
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
            total, slope = total + mean, slope + mean * rarity[b]
        if total <= slots * (1 + 2e-15):
            break
        power += math.log(total / slots) * total / slope
    return power


@kernel
def _all_but_one(counts: Ints, chances: Floats, k: int) -> Floats:
    """P(Bin(count − 1, chance) = t) for t < k. The last agent's step then gives the gradient."""
    mass = np.zeros((len(counts), k))
    for b in range(len(counts)):
        others, p = max(counts[b] - 1, 0), min(chances[b], 1 - 1e-16)
        logarithm = others * math.log1p(-p)
        for t in range(min(others + 1, k)):
            if logarithm > -45:
                mass[b, t] = math.exp(logarithm)
            elif t > others * p:
                break
            logarithm += np.log((others - t) * p / ((t + 1) * (1 - p)))
    return mass


@kernel
def _spread(state: Floats, mass: Floats, backward: bool) -> Floats:
    """`state` convolved with `mass` and cut to its length, or the transpose of that."""
    out, size = np.zeros(len(state)), len(state)
    for t in range(size):
        weight, shift = mass[t], t if backward else 0
        if weight:
            source, target = state[shift:], out[t - shift :]
            for u in range(size - t):
                target[u] += weight * source[u]
    return out


@kernel
def _marginals(at_least: Floats, blocks: Blocks) -> Floats:
    """d before anyone has come, and then after each agent of the head and each block."""
    (h, k), (levels, counts, chances, mass) = at_least.shape, blocks
    d = np.zeros((h + len(levels) + 1, k))
    d[-1, 0] = 1.0
    for row in range(len(d) - 2, -1, -1):
        after, b = d[row + 1], row - h
        for l in range(k):
            d[row, l] = after[l]
        if row < h:
            for l in range(1, k):
                d[row, l] += at_least[row, l - 1] * (after[l - 1] - after[l])
        elif counts[b]:
            short = _spread(_shortfalls(after, levels[b]), mass[b], False)
            for u in range(1, len(short)):
                left = short[u] + chances[b] * (short[u - 1] - short[u])
                d[row, levels[b] + u] = after[levels[b]] - left
    return d


@kernel
def _shortfalls(d: Floats, level: int) -> Floats:
    short = np.empty(len(d) - level)
    for u in range(len(short)):
        short[u] = d[level] - d[level + u]
    return short


@kernel
def _pull_back(at_least: Floats, blocks: Blocks, d: Floats, slopes: Slopes, weight: float) -> None:
    """Make `slopes` those of the benchmark plus `weight` times the DP, with d eliminated."""
    (h, k), (levels, counts, chances, mass) = at_least.shape, blocks
    by_d = np.full(k, weight)
    for row in range(len(d)):
        b = row - h
        if row < h:
            for l in range(1, k):
                slopes[0][row, l - 1] += by_d[l] * (d[row, l - 1] - d[row, l])
                by_d[l - 1] += by_d[l] * at_least[row, l - 1]
                by_d[l] *= 1 - at_least[row, l - 1]
        elif counts[b]:
            own, after = by_d[levels[b] :], d[row, levels[b] :]
            moved = _spread(own, mass[b], True)
            for u in range(1, len(own)):
                slopes[1][b] += counts[b] * moved[u] * (after[u - 1] - after[u])
                onward = moved[u + 1] if u + 1 < len(own) else 0.0
                kept = moved[u] + chances[b] * (onward - moved[u])
                own[0], own[u] = own[0] + own[u] - kept, kept
        for l in range(k):
            by_d[l] += slopes[2][row, l]


@kernel
def _ex_ante(blocks: Blocks, d: Floats, slopes: Slopes) -> float:
    levels, counts, chances, _ = blocks
    total = 0.0
    for b, level in enumerate(levels):
        slopes[1][b], slopes[2][b, level] = counts[b] * d[b, level], counts[b] * chances[b]
        total += slopes[1][b] * chances[b]
    return total


@kernel
def _prophet(at_least: Floats, blocks: Blocks, d: Floats, slopes: Slopes) -> float:
    """∫ E min(N(t), k) dt, where N(t) counts the agents worth t or more."""
    (h, k), (levels, counts, chances, mass) = at_least.shape, blocks
    negated = np.empty(h * k + len(levels))
    for e in range(len(negated)):  # ties keep this order, which the recursion cannot reverse
        negated[e] = -(d[e % h, e // h] if e < h * k else d[e - h * k + h, levels[e - h * k]])
    ranked = np.argsort(negated, kind="mergesort")
    clears, level_now = np.zeros(h), np.full(h, -1)
    # N's law and the integral's gradient in it, for the blocks alone, after each has entered.
    laws, by_law = np.zeros((len(levels) + 1, k)), np.zeros((len(levels) + 1, k))
    laws[0, 0], entered, sure, total, covered = 1.0, [0], 0, 0.0, 0.0
    scratch = (np.empty((h + 1, k)), np.empty(k), np.empty(h))
    for place, e in enumerate(ranked):
        if e < h * k:
            level, row = divmod(e, h)
            added = at_least[row, level] - clears[row]
            sure += added > 0 and at_least[row, level] == 1
            clears[row], level_now[row] = at_least[row, level], level
        else:
            b = e - h * k
            level, row, added = levels[b], h + b, chances[b] * counts[b]
            law = _spread(laws[len(entered) - 1], mass[b], False)
            p = chances[b] if counts[b] else 0.0
            for u in range(k):
                laws[len(entered), u] = law[u] + p * ((law[u - 1] if u else 0.0) - law[u])
            entered.append(b)
        last = place + 1 == len(ranked) or sure > k  # no lower value is taken, if one agent changes
        gap = (0.0 if last else negated[ranked[place + 1]]) - negated[e]
        if gap or added:
            unused = _unused_slots(laws[len(entered) - 1], clears, scratch)
            slopes[2][row, level], covered = k - unused - covered, k - unused
            total += gap * covered
            for u in range(k):
                by_law[len(entered) - 1, u] -= gap * scratch[1][u]
            for i in range(h):
                if level_now[i] >= 0:
                    slopes[0][i, level_now[i]] += gap * scratch[2][i]
        if last:
            break
    for at in range(len(entered) - 1, 0, -1):
        b = entered[at]
        moved, p = _spread(by_law[at], mass[b], True), chances[b] if counts[b] else 0.0
        for u in range(k):
            rise = (moved[u + 1] if u + 1 < k else 0.0) - moved[u]
            slopes[1][b] += counts[b] * laws[at - 1, u] * rise
            by_law[at - 1, u] += moved[u] + p * rise
    return total


@kernel
def _unused_slots(law: Floats, clears: Floats, scratch: Slopes) -> float:
    """E (k − N)⁺, where N adds the head's agents to a count with this `law`.

    Leaves in `scratch` its gradient in `law`, and each agent's chance that the others leave a slot.
    """
    before, unused, room = scratch
    k = len(law)
    for u in range(k):
        before[0, u], unused[u] = law[u], k - u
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
        expected += law[u] * unused[u]
    return expected
