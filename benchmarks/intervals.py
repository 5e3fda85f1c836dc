"""How often the 90% intervals of `compare` cover the value under the true law."""

import numpy as np
from scipy import stats

import tightness

NAMES = ("dp", "static", "prophet")
TRIALS = 200
RESAMPLES = 99
LAWS = {
    "uniform": stats.uniform(),
    "normal": stats.norm(100, 10),
    "exponential": stats.expon(),
    "lognormal(0.5)": stats.lognorm(0.5),
    "lognormal(1)": stats.lognorm(1),
    "Pareto(3)": stats.pareto(3),
    "five fares": stats.rv_discrete(values=([15, 35, 40, 60, 100], [0.43, 0.2, 0.18, 0.14, 0.05])),
}


def _coverage(samples, slots, agents):
    print(f"Coverage with {samples} samples, k={slots}, n={agents}: {', '.join(NAMES)}")
    rng = np.random.default_rng(samples)
    for name, law in LAWS.items():
        true = tightness.from_agents(slots, law, agents, tolerance=1e-4)
        truth = [tightness.expected_value(true, policy) for policy in NAMES]
        covered = np.zeros(len(NAMES))
        for seed, drawn in enumerate(law.rvs(size=(TRIALS, samples), random_state=rng)):
            instance = tightness.from_agents(slots, drawn, agents)
            result = tightness.compare(instance, NAMES[:2], paths=0, seed=seed, resamples=RESAMPLES)
            lower, upper = np.array([result.resampled[policy] for policy in NAMES]).T
            covered += (lower <= truth) & (truth <= upper)
        print(f"  {name:<16}", *(f"{share:5.0%}" for share in covered / TRIALS), flush=True)


def coverage_10():
    _coverage(10, 1, 3)


def coverage_30():
    _coverage(30, 3, 10)


def coverage_200():
    _coverage(200, 12, 50)


JOBS = (coverage_10, coverage_30, coverage_200)
