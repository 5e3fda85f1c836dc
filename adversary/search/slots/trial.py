"""The work of one trial: a start, a descent by gradients, a descent without them, and a score.

Only dp and static have gradients. For another policy, Optuna may name one of those two as a
*guide*: an instance that is hard for the guide is often a good place to start from.
"""

from functools import partial

from numpy.random import Generator

from adversary.search.problem import Task
from adversary.search.slots import moves
from adversary.search.slots.candidate import Candidate
from adversary.search.slots.derivative_free import random_descent
from adversary.search.slots.gradient_descent import BestDescent
from adversary.search.slots.scoring import worst_valuations
from adversary.search.slots.space import SlotSpace

_STEPS, _SIMULATED_STEPS = 120, 25  # of a descent without gradients


def descend(space: SlotSpace, task: Task[Candidate], rng: Generator) -> tuple[float, Candidate]:
    """The least ratio that the trial finds, and its candidate."""
    found = _descend_from(space, _start(space, task, rng), task, rng)
    if task.parent is not None and not task.parameters:  # a user's start is never lost
        return min(found, _scored(space, task.parent, rng), key=lambda pair: pair[0])
    return found


def _start(space: SlotSpace, task: Task[Candidate], rng: Generator) -> Candidate:
    chosen = task.parameters
    if task.parent is None:
        shape = {key: chosen[key] for key in ("blocks", "types", "rare", "rising")}
        return space.confine(moves.fresh(space, rng, **shape, step=chosen.get("value step", 0.3)))
    if chosen.get("move") in moves.MOVES:
        parent = moves.stripped(space, task.parent) if space.smooth else task.parent
        return space.confine(moves.move(space, parent, chosen["move"], rng))
    return space.confine(task.parent)


def _descend_from(
    space: SlotSpace, candidate: Candidate, task: Task[Candidate], rng: Generator
) -> tuple[float, Candidate]:
    chosen = task.parameters
    guide = space.policy.offers.gradient if space.smooth else chosen.get("guide", "none")
    converged = False
    if guide and guide != "none" and chosen.get("move") != "stay":
        temperature = 0.05 if task.parent is None else chosen.get("temperature", 1e-4)
        # The first trials are short, so that a first answer comes quickly.
        hops = min(task.number, 4 + 2 * min(space.slots, 5) if space.smooth else 2)
        candidate, converged = _basin_hopping(space, candidate, guide, temperature, hops, rng)
    if not space.smooth:
        candidate = _without_gradients(space, candidate, rng)
    elif converged and (ratio := space.ratio(candidate)) > task.record - 1e-9:
        return ratio, candidate.ranked()  # the LP would gain only digits that a record needs
    return _scored(space, candidate, rng)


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


def _without_gradients(space: SlotSpace, candidate: Candidate, rng: Generator) -> Candidate:
    seed = int(rng.integers(2**62)) if space.simulated else 0  # the descent keeps to these paths

    def as_it_is(each: Candidate) -> tuple[float, Candidate]:
        return space.ratio(each, seed), each

    if space.simulated:
        return random_descent(space, candidate, as_it_is, _SIMULATED_STEPS, 0.03, rng)[1]
    if space.policy.kind == "oblivious":
        steps = _STEPS // 20 if space.policy.offers.costly else _STEPS
        with_worst_values = partial(worst_valuations, space)
        return random_descent(space, candidate, with_worst_values, steps, 1e-5, rng)[1]
    if rng.random() < 0.5:
        candidate = worst_valuations(space, candidate)[1]
    return random_descent(space, candidate, as_it_is, _STEPS, 1e-5, rng)[1]


def _scored(space: SlotSpace, candidate: Candidate, rng: Generator) -> tuple[float, Candidate]:
    if space.simulated:
        return space.score(candidate, rng), candidate
    return worst_valuations(space, candidate)
