"""Random and chosen order: the DP beside a memoised recursion, and twenty distinct agents."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from timing import agree, once, peak_megabytes, race, random_instance, show

import tightness


def _shmalo(large=400, small=30):
    """From github.com/yspennstate/prophet-secretary-hardness: distributions, and counts."""
    unit = large * 1e-9
    shots = (1.0, 1e-9), (1.28233 * unit, 0.2065 / small), (1.38487 * unit, 0.17698 / small)
    distributions = [{value: chance, 0.0: 1 - chance} for value, chance in shots] + [
        {0.823 * unit: 1.0}
    ]
    return distributions, (large, small, small, 1)


def _memoised(distributions, counts):
    """The same recursion over the same states, for one slot."""
    entries = [list(each.items()) for each in distributions]

    @cache
    def optimum(to_come):
        total = 0.0
        for block, count in enumerate(to_come):
            if count:
                price = optimum((*to_come[:block], count - 1, *to_come[block + 1 :]))
                for value, chance in entries[block]:
                    total += count * chance * (value if value > price else price)
        return total / max(sum(to_come), 1)

    return optimum(counts)


def _numpy_paths(instance, price, paths):
    """One price and the prophet, on permuted paths."""
    rng, k = np.random.default_rng(0), instance.slots
    draws = [rng.choice(instance.values, paths, p=row) for row in instance.probabilities]
    offers = rng.permuted(np.column_stack(draws), axis=1)
    clears = offers >= price
    taken = clears & (clears.cumsum(axis=1) <= k)
    return (offers * taken).sum(axis=1).mean(), np.partition(offers, -k)[:, -k:].sum(axis=1).mean()


def random_order():
    sys.setrecursionlimit(10_000)
    distributions, counts = _shmalo()
    instance = tightness.from_agents(1, distributions, counts=counts).with_order("random")
    ours, theirs = race(
        lambda: tightness.expected_value(instance), lambda: _memoised(distributions, counts)
    )
    agree(ours[1], theirs[1], 1e-11)
    show("DP, random order", ours[0], "a memoised recursion", theirs[0])

    varied, paths = random_instance(100, 5, 50).with_order("random"), 100_000
    price = varied.values[3]
    rule = {"price": tightness.posted_price(varied, price)}
    ours, theirs = race(
        lambda: tightness.monte_carlo(varied, rule, paths),
        lambda: _numpy_paths(varied, price, paths),
    )
    agree([ours[1]["price"].mean, ours[1]["prophet"].mean], theirs[1], 0.01)
    show("Paths, random order", ours[0], "NumPy", theirs[0])


def _distinct(order, slots):
    tightness.compare(random_instance(3, 2, 5).with_order(order))  # loads the kernels
    instance = random_instance(20, slots, 10).with_order(order)
    seconds, result = once(lambda: tightness.compare(instance))
    assert not result.disagreements
    return seconds, peak_megabytes()


def twenty_agents():
    for order in ("random", "chosen"):
        for slots in (2, 19):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, megabytes = pool.submit(_distinct, order, slots).result()
            case = f"compare, 20 distinct agents in {order} order, k={slots}"
            print(f"{case:<56}{seconds:6.1f} s{megabytes:7.0f} MB", flush=True)


JOBS = (random_order, twenty_agents)
