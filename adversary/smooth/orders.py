"""All that the search and its descents need to know about the order of arrival.

Each order supplies a `SearchOrder`, with the graph on which `smoothed_dp` runs, and its part of
two kernels that play one static threshold. There, an agent of block b clears the threshold with
chance τ_b and brings the value W_b = E[value; it clears]. The threshold earns Σ W_b P(served) over
the agents. In random order, P(served) = E min(1, k / (1 + the others who clear)). In chosen order,
it is best to visit the blocks by falling W_b / τ_b.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adversary.smooth.smoothed_benchmarks import add_binomial
from simulate.instances.type_distributions import TypeDistributions
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError, one_of
from simulate.support.kernels import kernel, step

_GIVEN, _RANDOM, _CHOSEN = range(3)
# The rows of `level`, which describes one threshold by block: τ, W, ∂V/∂τ and ∂V/∂W.
CLEARS, BRINGS, BY_CLEARS, BY_BRINGS = range(4)

# The edges, as (node, next node, block) by rising node, and each one's share of its node. A node is
# a set of agents still to come, and node 0 is the end.
Graph = tuple[Ints, Floats]


@lru_cache(maxsize=4)
def _chain(counts: tuple[int, ...]) -> Graph:
    """A node for each number of agents still to come."""
    blocks = np.repeat(np.arange(len(counts)), counts)[::-1]
    after = np.arange(len(blocks))
    return np.column_stack([after + 1, after, blocks]), np.ones(len(blocks))


@lru_cache(maxsize=4)
def _lattice(counts: tuple[int, ...]) -> Graph:
    """A node for each vector of how many agents of each block are still to come."""
    sizes = np.array(counts) + 1
    strides = sizes.cumprod() // sizes
    left = np.arange(sizes.prod())[:, None] // strides % sizes
    nodes, blocks = np.nonzero(left)
    edges = np.column_stack([nodes, nodes - strides[blocks], blocks])
    return np.ascontiguousarray(edges), left[nodes, blocks] / left.sum(axis=1)[nodes]


@dataclass(frozen=True, kw_only=True)
class SearchOrder:
    """One order of arrival, as the search sees it."""

    code: int  # stands for it in the kernels below
    graph: Callable[[tuple[int, ...]], Graph]
    on_lattice: bool = True  # the DP's work grows with the product of the blocks' sizes
    maximises: bool = False  # the DP picks the best edge of a node
    steps_per_block: float = math.inf  # the most that a block adds to a threshold's work
    most_dp_types: int = 64  # what a search against the DP can afford
    fewest_blocks: int = 2  # in a fresh start


_ORDERS = {
    "given": SearchOrder(code=_GIVEN, graph=_chain, on_lattice=False),
    "random": SearchOrder(code=_RANDOM, graph=_lattice, steps_per_block=50, most_dp_types=32),
    # The freedom to choose is worth nothing against IID agents, so one block is a good start.
    "chosen": SearchOrder(code=_CHOSEN, graph=_lattice, maximises=True, fewest_blocks=1),
}


def search_order(name: str, identical_agents: bool = False) -> SearchOrder:
    """The order of this name. Among identical agents, every order is the given one."""
    one_of("order", name, _ORDERS)
    return _ORDERS["given" if identical_agents else name]


def check_searchable(distributions: TypeDistributions, place: str) -> None:
    """Refuse agents that arrive in a way that has no `SearchOrder`."""
    if distributions.expected is not None:
        raise InputError(
            f"{place} has streams, but a search is over a fixed number of agents. Give counts."
        )


# What the kernels below share: the order's code, the blocks' counts, `level`, the blocks in the
# order in which they are visited, the values to go by agent and slots left, and scratch space.
Workspace = tuple[int, Ints, Floats, Ints, Floats, Floats]


@step
def rows_to_go(code: int, agents: int) -> int:
    """How many rows of values to go a `Workspace` needs."""
    return 1 if code == _RANDOM else agents + 1


@kernel
def threshold_value(workspace: Workspace) -> float:
    """The value of the threshold that `level` describes."""
    code, counts, level, visits, to_go, scratch = workspace
    if code == _RANDOM:
        return _in_random_order(to_go.shape[1] - 1, counts, level, len(counts), scratch)[0]
    if code == _CHOSEN:
        _sort_visits(level, visits)
    return _in_sequence(counts, visits, level, to_go)


@step
def threshold_gradient(workspace: Workspace) -> None:
    """After `threshold_value`, put that value's derivatives in `level`."""
    code, counts, level, visits, to_go, scratch = workspace
    if code != _RANDOM:
        _gradient_in_sequence(counts, visits, level, to_go, scratch[0])
        return
    for b in range(len(counts)):
        _, crowding, served = _in_random_order(to_go.shape[1] - 1, counts, level, b, scratch)
        level[BY_CLEARS, b] = counts[b] * crowding
        level[BY_BRINGS, b] = counts[b] * served


@step
def _sort_visits(level: Floats, visits: Ints) -> None:
    """By falling W / τ. It is an insertion sort, as the order seldom changes between calls."""
    for place in range(1, len(visits)):
        while place:
            earlier, later = visits[place - 1], visits[place]
            mean = level[BRINGS, earlier] / (level[CLEARS, earlier] + 1e-300)
            if mean >= level[BRINGS, later] / (level[CLEARS, later] + 1e-300):
                break
            visits[place - 1], visits[place] = later, earlier
            place -= 1


@step
def _in_sequence(counts: Ints, visits: Ints, level: Floats, to_go: Floats) -> float:
    """The value when the blocks come as in `visits`, by backward induction into `to_go`."""
    i = len(to_go) - 1
    k = to_go.shape[1] - 1
    for place in range(len(visits) - 1, -1, -1):
        b = visits[place]
        for _ in range(counts[b]):
            i -= 1
            for l in range(1, k + 1):
                cost = level[CLEARS, b] * (to_go[i + 1, l] - to_go[i + 1, l - 1])
                to_go[i, l] = to_go[i + 1, l] + level[BRINGS, b] - cost
    return to_go[0, k]


@step
def _gradient_in_sequence(
    counts: Ints, visits: Ints, level: Floats, to_go: Floats, x: Floats
) -> None:
    """The forward pass that follows `_in_sequence`. x[l] is the chance of l slots left."""
    k = to_go.shape[1] - 1
    for l in range(k + 1):
        x[l] = l == k
    i = 0
    for place in range(len(visits)):
        b = visits[place]
        served = cost = 0.0
        for _ in range(counts[b]):
            i += 1
            for l in range(1, k + 1):
                here = x[l]
                served += here
                cost += here * (to_go[i, l] - to_go[i, l - 1])
                x[l] -= here * level[CLEARS, b]
                x[l - 1] += here * level[CLEARS, b]
        level[BY_CLEARS, b] = -cost
        level[BY_BRINGS, b] = served


@kernel
def _in_random_order(
    k: int, counts: Ints, level: Floats, absent: int, scratch: Floats
) -> tuple[float, float, float]:
    """The value without one agent of block `absent`, if that is a block.

    With it come the derivatives of the whole value in that agent's τ and W.
    """
    demand = 0.0
    for b in range(len(counts)):
        demand += counts[b] * level[CLEARS, b]
    size = min(int(demand + 7 * math.sqrt(demand)) + 12, scratch.shape[1])
    chances = scratch[0, :size]  # that u agents clear
    worth = scratch[1, :size]  # the sum over agents of W times the chance that u others clear
    terms = scratch[2, :size]
    for u in range(size):
        chances[u] = u == 0
        worth[u] = 0.0
    for b in range(len(counts)):
        count = counts[b] - (b == absent)
        clears = level[CLEARS, b]
        if count:
            add_binomial(chances, count - 1, clears, terms)
            if b:
                add_binomial(worth, count, clears, terms)
            for u in range(size):
                worth[u] += count * level[BRINGS, b] * chances[u]
            add_binomial(chances, 1, clears, terms)
    value = crowding = served = 0.0
    for u in range(size):
        share = min(k / (u + 1), 1.0)
        value += worth[u] * share
        served += chances[u] * share
        crowding += worth[u] * (min(k / (u + 2), 1.0) - share)
    return value, crowding, served
