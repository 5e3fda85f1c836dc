"""The work of one trial: a start, a descent by gradients, a descent without them, and a score.

Only dp and static have gradients. For another policy, one of those two may serve as a *guide*: an
instance that is hard for the guide is often a good place to start from. No online policy beats dp,
so whatever is hard for dp is at least as hard for any other.
"""

import math
from dataclasses import replace
from functools import partial

from numpy.random import Generator

from adversary.contenders import resolve
from adversary.search.problem import Task
from adversary.search.slots import moves
from adversary.search.slots.candidate import Candidate
from adversary.search.slots.derivative_free import random_descent
from adversary.search.slots.flaw_sweep import sweep
from adversary.search.slots.gradient_descent import BestDescent
from adversary.search.slots.scoring import affordable_share, worst_valuations
from adversary.search.slots.space import MOST_TYPES, SlotSpace

_STEPS = 120  # of a descent without gradients
_SIMULATED_STEPS = 25
_HOT = 0.05  # the temperature at which a fresh start begins
_GUIDE_HOPS = 60


def descend(space: SlotSpace, task: Task[Candidate], rng: Generator) -> tuple[float, Candidate]:
    """The least ratio that the trial finds, and its candidate."""
    found = _descend_from(space, _start(space, task, rng), task, rng)
    if task.parent is not None and not task.parameters:  # a user's start is never lost
        return min(found, _scored(space, task.parent, rng), key=lambda pair: pair[0])
    return found


def _start(space: SlotSpace, task: Task[Candidate], rng: Generator) -> Candidate:
    chosen, parent = task.parameters, task.parent
    if "sweep" in chosen:
        return sweep(space, task.seed, chosen["sweep"], rng)
    if "hard for" in chosen:
        return _hard_for(space, chosen["hard for"], rng)
    if parent is None:
        shape = {key: chosen[key] for key in ("blocks", "types", "rare", "rising")}
        return space.confine(moves.fresh(space, rng, **shape, step=chosen.get("value step", 0.3)))
    # A user's policy may have a flaw that needs many types, so their number can grow.
    types = min(len(parent.values) + 1, MOST_TYPES) if space.has_users_policy else 0
    if chosen.get("move") in moves.MOVES:
        parent = moves.stripped(space, parent) if space.smooth else parent
        parent = moves.move(space, parent, chosen["move"], rng)
    return space.confine(parent, types)


def _hard_for(space: SlotSpace, guide: str, rng: Generator) -> Candidate:
    """The result of a whole small search against the guide, with all the types that it needs."""
    guided = replace(space, policy=resolve(guide), benchmark=space.smooth_benchmark)
    blocks = min(space.slots + 1, guided.most_blocks)
    start = moves.fresh(guided, rng, blocks, guided.most_types, rare=True, rising=True, step=0.3)
    return _basin_hopping(guided, guided.confine(start), guide, _HOT, _GUIDE_HOPS, rng)[0]


def _descend_from(
    space: SlotSpace, candidate: Candidate, task: Task[Candidate], rng: Generator
) -> tuple[float, Candidate]:
    chosen = task.parameters
    guide = space.policy.offers.gradient if space.smooth else chosen.get("guide", "none")
    converged = False
    if guide and guide != "none" and chosen.get("move") != "stay":
        temperature = _HOT if task.parent is None else chosen.get("temperature", 1e-4)
        # The first trials are short, so that a first answer comes quickly.
        hops = min(task.number, 4 + 2 * min(space.slots, 5) if space.smooth else 2)
        candidate, converged = _basin_hopping(space, candidate, guide, temperature, hops, rng)
    if "sweep" in chosen:  # most sweeps find no flaw, so only one that sets a record goes on
        ratio, candidate = _without_gradients(space, candidate, _STEPS // 3, rng)
        if ratio > task.record - 1e-3:
            return ratio, candidate
    if not space.smooth:
        return _without_gradients(space, candidate, _STEPS, rng)
    if converged and (ratio := space.ratio_if_exact(candidate)) > task.record - 1e-9:
        return ratio, candidate.ranked()  # the LP would gain only digits that a record needs
    return worst_valuations(space, candidate)


def _basin_hopping(
    space: SlotSpace,
    candidate: Candidate,
    guide: str,
    temperature: float,
    hops: int,
    rng: Generator,
) -> tuple[Candidate, bool]:
    """Descend, and then try `hops` random moves, each with a descent of its own.

    Returns the best candidate, and whether its descent converged.
    """
    best = BestDescent(space, guide)
    improved = best.attempt(candidate, temperature)
    names = list(moves.MOVES)
    for _ in range(hops):
        if improved:
            candidate = moves.stripped(space, improved)
        name = names[rng.integers(len(names))]
        if rng.random() >= 0.7:
            name = "shift agents"
        moved = space.confine(moves.move(space, candidate, name, rng))
        improved = best.attempt(moved, 10 ** rng.uniform(-3.5, -1.5))
    candidate, converged = best.finished() or (candidate, False)
    # A smoothed static value may miss its best tie-break, and then converge to the wrong place.
    converged &= "static" not in (guide, space.smooth_benchmark)
    return space.confine(moves.stripped(space, candidate, 1e-5)), converged


def _without_gradients(
    space: SlotSpace, candidate: Candidate, steps: int, rng: Generator
) -> tuple[float, Candidate]:
    """A descent of `steps` steps, or of fewer where an evaluation is slow."""
    share = affordable_share(space, candidate)
    if share is None:
        seed = int(rng.integers(2**62))

        def on_fixed_paths(each: Candidate) -> tuple[float, Candidate]:
            return space.simulated_ratio(each, space.trial_paths, seed).mean, each

        candidate = random_descent(space, candidate, on_fixed_paths, _SIMULATED_STEPS, 0.03, rng)
    elif space.policy.kind == "oblivious":
        steps = steps // 20 if space.policy.offers.costly else steps
        with_worst_values = partial(worst_valuations, space)
        candidate = random_descent(space, candidate, with_worst_values, steps, 1e-5, rng)
    else:

        def as_it_is(each: Candidate) -> tuple[float, Candidate]:
            return space.ratio_if_exact(each), each

        if rng.random() < 0.5:
            candidate = worst_valuations(space, candidate)[1]
        candidate = random_descent(space, candidate, as_it_is, math.ceil(steps * share), 1e-5, rng)
    return _scored(space, candidate, rng)


def _scored(space: SlotSpace, candidate: Candidate, rng: Generator) -> tuple[float, Candidate]:
    if space.exact_ratio(candidate) is None:
        return space.score(candidate, rng), candidate
    return worst_valuations(space, candidate)
