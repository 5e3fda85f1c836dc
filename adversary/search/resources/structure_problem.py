"""The search problem on a structure: given resources, and offers whose bundles are given.

The adversary chooses each offer's value and probability (see `searched_form` and `offer_numbers`).
A fresh trial gives each offer a random role: sure, uncertain, a long shot or worthless. A later
trial gives new roles to a few offers of one of the best instances so far. Each then descends.
Worst cases use few offers, so a trial works on at most ten, and the others are never made.

The ratio of dp to the prophet is descended by gradients (`dp_descent`), and any other by
`evolution`. That may follow a descent on dp as a *guide*, since an instance that is hard for dp is
at least as hard for any online policy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from adversary.resource_contenders import BENCHMARKS, exact_value, plan_for
from adversary.search.problem import (
    NEGLIGIBLE,
    Bounds,
    Parameters,
    ParameterSpace,
    Problem,
    Task,
    ratio_of_means,
)
from adversary.search.resources.dp_descent import DpDescent
from adversary.search.resources.evolution import evolve
from adversary.search.resources.matroids import is_matroid
from adversary.search.resources.offer_numbers import Coordinates, OfferNumbers, simplify
from adversary.search.resources.searched_form import searched_form, with_only, without_spares
from policies.protocols import Contender
from simulate.instances.resource_instance import ResourceInstance
from simulate.probing.audit import HiddenStateError
from simulate.resources.paths import play_sampled
from simulate.resources.states import state_space
from simulate.sampling.callbacks import NotExactError
from simulate.sampling.monte_carlo import Estimate
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError

_MOST_PATHS = 20_000  # the prophet solves an integer program for each distinct one
_MOST_ACTIVE = 10  # offers in one trial, so that the prophet has at most 1,024 outcomes
_TRIALS = 48
_SMOOTH_TRIALS = 96


@dataclass(frozen=True)
class StructureProblem(Problem[OfferNumbers]):
    """Minimise `policy` / `benchmark` over the values and probabilities of the offers `given`."""

    given: ResourceInstance
    policy: Contender
    benchmark: str | Contender

    def __post_init__(self) -> None:
        try:
            state_space(self.structure)
        except NotExactError as error:
            raise InputError(
                f"A search needs exact values, but {error.reason}. Use a smaller structure."
            ) from None

    @cached_property
    def structure(self) -> ResourceInstance:
        """The instance whose offers are searched."""
        return searched_form(self.given)

    @property
    def agents(self) -> int:  # type: ignore[override]
        """The number of agents."""
        return self.given.agents

    @property
    def _offers(self) -> int:
        return len(self.structure.values)

    def _filled(self, candidate: OfferNumbers) -> ResourceInstance:
        return self.structure.with_offers(*candidate)

    def settings(self) -> dict[str, Any]:
        return {"structure": self.given.to_dict()}

    def fingerprint(self, side: str | Contender) -> str:
        if isinstance(side, Contender) and side.kind != "online":
            return side.name  # a built-in, whose study outlasts changes to its source
        return super().fingerprint(side)

    def instance(self, candidate: OfferNumbers) -> ResourceInstance:
        return without_spares(self._filled(candidate), self.given)

    def restore(self, stored: dict[str, Any]) -> OfferNumbers:
        return OfferNumbers(*(np.array(stored[key], float) for key in OfferNumbers._fields))

    def candidate(self, instance: Any, place: str = "The instance") -> OfferNumbers:
        if isinstance(instance, ResourceInstance):
            instance = searched_form(instance)
            numbers = OfferNumbers(instance.values, instance.probabilities)
            if len(numbers.values) == self._offers and self._filled(numbers) == instance:
                return numbers
        raise InputError(
            f"{place} differs from the structure in more than values and probabilities. Give it "
            "the same resources, agents and uses."
        )

    def fresh_parameters(self) -> ParameterSpace:
        return {
            "worthless": FloatDistribution(0.0, 0.5),  # the share of the offers with that role
            "step": FloatDistribution(0.05, 0.5, log=True),
            **self._guides(),
        }

    def move_parameters(self) -> ParameterSpace:
        return {
            "redrawn": IntDistribution(0, min(self._offers, 4)),
            "step": FloatDistribution(0.05 if self._smooth else 1e-3, 0.5, log=True),
            **self._guides(),
        }

    def _guides(self) -> ParameterSpace:
        return {} if self._smooth else {"guide": CategoricalDistribution(["dp", "none"])}

    @property
    def _smooth(self) -> bool:
        """Whether the ratio itself can be descended by gradients."""
        return _is_dp(self.policy) and self.benchmark == "prophet"

    def fixed_parameters(self, number: int) -> Parameters | None:
        return {"from the file": True} if number == 0 else None

    @property
    def default_trials(self) -> int:
        return _SMOOTH_TRIALS if self._smooth else _TRIALS

    def descend(self, task: Task[OfferNumbers], rng: Generator) -> tuple[float, OfferNumbers]:
        chosen = task.parameters
        from_file = self.candidate(self.given)
        start = from_file if "from the file" in chosen else task.parent
        active = self._active_offers(start, rng)
        part = with_only(self.structure, active)
        # A callback may post prices of a fixed size, so fresh starts are on the file's scale.
        coordinates = Coordinates(part.starts, (start or from_file).means.max() or 1.0)
        point = _random_roles(len(active), chosen.get("worthless", 0.2), rng)
        if start is not None:
            inherited = OfferNumbers(start.values[active], start.probabilities[active])
            kept = rng.permutation(len(active)) >= chosen.get("redrawn", 0)
            point = np.where(np.tile(kept, 2), coordinates.point(inherited), point)

        def candidate_at(point: Floats) -> OfferNumbers:
            numbers = np.zeros((2, self._offers))
            numbers[:, active] = coordinates.numbers(point)
            return OfferNumbers(*numbers)

        step = chosen.get("step", 0.1)
        if self._smooth or chosen.get("guide") == "dp":
            point += rng.normal(0, step, len(point))  # at an extreme, the gradient is 0
            point = DpDescent(part).descend(coordinates, point, task.record)
            step /= 10
        if not self._smooth:
            paths_seed, steps_seed = rng.integers(2**31, size=2).tolist()
            point = evolve(
                lambda at: self.ratio(candidate_at(at), paths_seed),
                point,
                step,
                task.record,
                steps_seed,
            )
        found = [candidate_at(point)]
        if start is not None and "parent" not in chosen:  # a user's start is never lost
            found.append(start)
        return min(((self.score(each, rng), each) for each in found), key=lambda pair: pair[0])

    def _active_offers(self, start: OfferNumbers | None, rng: Generator) -> Ints:
        """The offers that one trial works on: those that matter in `start`, and random others."""
        offers = rng.permutation(np.flatnonzero(self.structure.can_fit))
        if start is not None:
            offers = offers[np.argsort(~np.array(start.layout)[offers], kind="stable")]
        return np.sort(offers[:_MOST_ACTIVE])

    def exact_ratio(self, candidate: OfferNumbers) -> float | None:
        if np.bincount(self.structure.offer_blocks, candidate.probabilities).max() > 1 + 1e-14:
            return math.inf
        try:
            return self._ratio(candidate, checked=False) if self._trusted else None
        except NotExactError:
            return None

    def checked_ratio(self, candidate: OfferNumbers) -> float:
        return self._ratio(candidate, checked=True)

    @cached_property
    def _trusted(self) -> bool:
        """Whether any callback passes its audit, which must come before it is otherwise run."""
        instance = self.instance(self.candidate(self.given))
        try:
            for side in self.contenders:
                if side.kind == "online":
                    exact_value(plan_for(side, instance), instance, checked=True)
        except HiddenStateError:
            return False
        except NotExactError:
            pass  # it may yet be exact on a simpler instance
        return True

    def _ratio(self, candidate: OfferNumbers, checked: bool) -> float:
        # A callback sees the instance, so it is shown the one that would be reported.
        instance = self.instance(candidate) if self.has_callback else self._filled(candidate)

        def value_of(side: str | Contender) -> float:
            if isinstance(side, str):
                return BENCHMARKS[side](instance)
            if _is_dp(side):
                return BENCHMARKS["dp"](instance)
            return exact_value(plan_for(side, instance), instance, checked)

        benchmark = value_of(self.benchmark)
        if 0 <= benchmark <= NEGLIGIBLE:
            return math.inf
        return self.quotient(value_of(self.policy), benchmark)

    def simulated_ratio(self, candidate: OfferNumbers, paths: int, seed: int) -> Estimate:
        instance = self.instance(candidate)
        side = self.benchmark
        paths = min(paths, _MOST_PATHS)
        plan = plan_for(self.policy, instance)
        if side == "ex-ante":  # it has no paths
            earned = play_sampled(instance, [plan], paths, seed).estimate(0)
            factor = 1 / max(BENCHMARKS[side](instance), NEGLIGIBLE)
            return Estimate(*(factor * part for part in vars(earned).values()))
        other = None if isinstance(side, str) else plan_for(side, instance)
        return ratio_of_means(play_sampled(instance, [plan, other], paths, seed))

    def simplified(
        self, candidate: OfferNumbers, ratio_of: Callable[[OfferNumbers], float], exact: bool
    ) -> OfferNumbers:
        return simplify(self.structure, candidate, ratio_of, allowance=9e-8 if exact else 1e-4)

    def known_bounds(self) -> Bounds:
        # No policy beats the prophet, so the floor holds against another policy too.
        if _is_dp(self.policy) and self.benchmark != "ex-ante" and is_matroid(self.structure):
            return Bounds(0.5, None, "lower bound")
        return Bounds(None, None, "unknown")


def _is_dp(side: Contender) -> bool:
    return side.name == "dp" and side.kind != "online"


def _random_roles(offers: int, worthless: float, rng: Generator) -> Floats:
    """A point at which about that share of the offers is worthless.

    The others are sure, uncertain or long shots, with equal chances.
    """
    roots = rng.uniform(0.5, 1.2, offers) * (rng.random(offers) >= worthless)
    angles = rng.choice([0, np.pi / 4, np.pi / 2], offers)
    return np.concatenate([roots, angles])
