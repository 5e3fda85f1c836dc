"""The main computations, each beside the fastest other way to do it that we know."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import peers
from timing import agree, race, random_instance, show, side_by_side

import tightness
from adversary.dual import full_lps
from simulate.exact.benchmarks import benchmark_coverage


def _dense(instance):
    return instance.slots, instance.values, instance.probabilities


def dp():
    varied, alike = (random_instance(1000, 100, 100, iid) for iid in (False, True))
    dense = _dense(varied)
    ours, theirs = race(lambda: tightness.expected_value(varied), lambda: peers.numpy_dp(*dense))
    agree(ours[1], theirs[1], 1e-12)
    show("DP value", ours[0], "NumPy", theirs[0])
    ours, theirs = race(lambda: tightness.expected_value(alike), peers.quantecon_dp(*_dense(alike)))
    agree(ours[1], theirs[1], 1e-12)
    show("DP value, IID", ours[0], "QuantEcon", theirs[0])


def prophet():
    instance = random_instance(1000, 100, 100)
    dense = _dense(instance)
    ours, numpy, scipy = race(
        lambda: tightness.expected_value(instance, "prophet"),
        lambda: peers.numpy_prophet(*dense),
        lambda: peers.scipy_prophet(*dense),
    )
    agree(ours[1], [numpy[1], scipy[1]], 1e-11)
    show("Prophet value", ours[0], "NumPy", numpy[0])
    show("Prophet value", ours[0], "scipy.stats.poisson_binom", scipy[0])


def monte_carlo():
    instance, paths = random_instance(100, 5, 50), 1_000_000
    names = ["dp", "static", "oblivious"]
    rules = [tightness.live_rule(instance, name).ranked for name in names]
    given = *_dense(instance), rules[0].prices, [(r.cutoff, r.tie_break) for r in rules[1:]]
    one, two, numpy, uniforms, halves = race(
        lambda: tightness.monte_carlo(instance, names, paths),
        lambda: tightness.monte_carlo(instance, names, paths, jobs=2),
        lambda: peers.numpy_monte_carlo(*given, paths),
        lambda: peers.draw_uniforms(paths * instance.agents),
        lambda: side_by_side(ThreadPoolExecutor, peers.draw_uniforms, paths * instance.agents // 2),
        seconds=8,
    )
    means = [[estimate.mean for estimate in run.values()] for _, run in (one, two)]
    agree(means[0], means[1], 0)
    agree(means[0], numpy[1], 2e-3)
    show("Monte Carlo", one[0], "NumPy", numpy[0])
    show("Monte Carlo", one[0], "drawing the uniforms", uniforms[0], slower=True)
    show("Monte Carlo, 2 threads", two[0], "one thread", one[0])
    show("  the machine's own", halves[0], "one thread, drawing uniforms", uniforms[0])


def guarantee():
    instance = random_instance(100, 5, 50)
    given = instance.probabilities, 5, benchmark_coverage(instance.distributions, "prophet")
    ours, primal, dual = race(
        lambda: tightness.guarantee(instance).upper,
        lambda: full_lps.primal(*given),
        lambda: full_lps.dual(*given),
    )
    agree(ours[1], [primal[1], dual[1]], 2e-8)
    show("Guarantee", ours[0], "the full primal LP in HiGHS", primal[0])
    show("Guarantee", ours[0], "the full dual LP in HiGHS", dual[0])


def tight_ratio():
    ours, table, paper = race(
        lambda: tightness.tight_ratio(2, 30, True),
        lambda: tightness.ratio_table(range(1, 6), 1000, True, "dp", method="iteration"),
        lambda: tightness.tight_ratio(2, 30, True, method="discretised", epsilon=0.01),
    )
    assert paper[1].lower <= ours[1].lower <= ours[1].upper <= paper[1].upper + 1e-9
    assert all(each.upper - each.lower <= 1e-8 for each in table[1].ratios)
    show("IID tight ratio", ours[0], "the paper's LP", paper[0])
    show("The paper's whole table", table[0], "that same one LP", paper[0])


def verify():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        tightness.tight_ratio(5, 1000, True).certify(path)
        checked, found = race(
            lambda: tightness.verify(path), lambda: tightness.tight_ratio(5, 1000, True)
        )
    agree([checked[1].lower, checked[1].upper], found[1].upper, 1e-8)
    show("Verifying k=5, n=1000", checked[0], "solving it", found[0], slower=True)


JOBS = (dp, prophet, monte_carlo, guarantee, tight_ratio, verify)
