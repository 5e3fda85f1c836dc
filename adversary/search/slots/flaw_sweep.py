"""A sweep: a trial that starts from the worst of some hundreds of simple instances.

Most are `probes`. The others come from a *ladder*, which finds a flaw far narrower than the gaps
between probes. On a ladder, every agent may have each of many large values, its rungs, and each
rung has the same mean. A sound policy accepts them all. If the policy earns anything else than it
would by doing so, then it refuses some rung from some agent, and bisection finds which.
"""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from adversary.search.slots.candidate import Candidate
from adversary.search.slots.probes import Probe, probes, scale_at
from adversary.search.slots.scoring import MOST_QUESTIONS, affordable_share
from adversary.search.slots.space import SlotSpace
from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_value
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats

_PROBES = 300  # in one sweep
_SIMULATED_PROBES = 100
_DRAWS = 1000  # of agents, for a probe's estimate
_MOST_RUNGS = 1000
_LADDER_ENTRIES = 5000  # agents × slots × rungs
_ROUNDING = 1e-9


def sweep(space: SlotSpace, seed: int, index: int, rng: Generator) -> Candidate:
    """The worst candidate of sweep number `index`. Each sweep goes on where the last one ended."""
    share = affordable_share(space, space.plain_sample)
    if share is None:
        count = _SIMULATED_PROBES
        paths = max(_DRAWS // space.agents, 16)
        paths_seed = int(rng.integers(2**62))

        def ratio_of(candidate: Candidate) -> float:
            return space.simulated_ratio(candidate, paths, paths_seed).mean
    else:
        count = math.ceil(_PROBES * share)
        ratio_of = space.ratio_if_exact

    def judged(probe: Probe) -> tuple[float, Probe]:
        return ratio_of(probe.candidate(space)), probe

    numbers = range(index * count, (index + 1) * count)
    ratio, worst = min(map(judged, probes(space, seed, numbers)), key=lambda pair: pair[0])
    # Spare types would slow the descent, and every later trial that starts from this one.
    while plainer := next((p for p in worst.plainer() if judged(p)[0] <= ratio + 1e-6), None):
        worst = plainer
    if share is not None and (refused := _refused_rung(space, rng)) and ratio_of(refused) < ratio:
        return refused
    return worst.candidate(space)


def _refused_rung(space: SlotSpace, rng: Generator) -> Candidate | None:
    """Draw a ladder. Returns the one agent and rung on which the policy errs most, if it errs."""
    if space.arrival.on_lattice:
        return None
    count = min(max(_LADDER_ENTRIES // (space.agents * space.slots), 1), _MOST_RUNGS)
    decades = rng.choice([2, 4, 9])
    mean = scale_at(rng.random()) / 10 ** (decades / 2)
    rungs = mean * 10 ** (decades * (np.arange(count) + rng.random()) / count)
    agents = range(space.agents)
    error = partial(_error, space, mean)
    if error(agents, rungs) < _ROUNDING:
        return None
    while len(agents) > 1 and not space.iid:
        half = len(agents) // 2
        agents = max(agents[:half], agents[half:], key=lambda part: error(part, rungs))
    while len(rungs) > 1:
        rungs = max(np.array_split(rungs, 2), key=lambda part: error(agents, part))
    return space.restrict(_ladder(space, mean, agents, rungs))


def _error(space: SlotSpace, mean: float, agents: range, rungs: Floats) -> float:
    """How far the policy's value is from that of accepting every rung, as a share of `mean`."""
    instance = space.instance(_ladder(space, mean, agents, rungs))
    value = space.policy.exact_value(instance, False, 4 * _LADDER_ENTRIES + MOST_QUESTIONS)
    if value is None:
        return 0.0
    every_rung = Threshold(cutoff=len(rungs) - 1)
    return abs(value - play(instance.distributions, every_rung).value(instance)) / mean


def _ladder(space: SlotSpace, mean: float, agents: range, rungs: Floats) -> Candidate:
    """These agents share the rungs, and the others are worth 0. The prophet earns about `mean`.

    That stays fixed as the ladder shrinks, so a rung keeps its size beside the prophet's value.
    """
    counts = np.array([agents.start, len(agents), space.agents - agents.stop])
    values = np.append(rungs, 0.0)
    rows = np.zeros((3, len(values)))
    chances = mean / (rungs * len(rungs) * len(agents))
    for _ in range(2):  # the prophet has too few slots for them all, so the first guess is short
        rows[1, :-1] = chances / max(chances.sum(), 1.0)
        rows[:, -1] = np.maximum(1 - rows[:, :-1].sum(axis=1), 0.0)
        ladder = Candidate(counts[counts > 0], rows[counts > 0], values)
        chances *= mean / benchmark_value(space.instance(ladder), "prophet")
    return ladder
