"""Guarantees: the worst ratio over all valuations of given type distributions.

This is the paper's inner LP. Its solution is the worst valuations, which give the upper side. Its
dual is the Type Coverage problem: find one rule whose coverage is C_j ≥ θ Q_j for every type j,
where Q is the benchmark's coverage. Such a rule earns θ on any valuations, which is the lower side.

For the DP that rule is adaptive, and for static thresholds it is a mixture of thresholds. Both are
found by `game`. An oblivious policy has one fixed rule, so its guarantee is just min C_j / Q_j.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adversary.dual.atomless import GuaranteeBracket, on_continuous_distributions
from adversary.dual.brackets import checked_bracket
from adversary.dual.game import DAMPING, solve_game
from policies.built_in import dp
from policies.policy_class import PolicyClass
from policies.protocols import Contender
from simulate.arrivals.playing import arrival_model, play, worst_ratio
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, within_limit

WIDTH = 1e-8  # the promised width; the solver aims at a tenth of it
_WIDE = 1e-6  # the width that will do where thousands of types make the last digits slow
EFFORT = 1e10  # arithmetic operations, about ten seconds
MOST_STATES = 2**21
MOST_TYPES = 2 * 10**5
_FEW_TYPES = 100  # up to here, a good first guess and light damping save a third of the rounds
_LIGHT_DAMPING = 0.6
_SMALLEST_TARGET = 1e-240  # valuations are w / Q, and must not overflow


def solve(
    instance: Instance,
    policy: Contender,
    benchmark: str,
    effort: float = EFFORT,
    width: float | None = None,
) -> GuaranteeBracket | None:
    """The guarantee of `policy` on the types of `instance`, or None if there is no ratio."""
    policy_class = policy.offers.policy_class
    if policy_class is None and policy.kind != "oblivious":
        raise InputError(
            f"{policy.name} looks at the values, so no LP gives its guarantee. Use dp, static or "
            "an oblivious policy, or look for its worst case with search."
        )
    if not _has_ratio(instance.distributions):
        return None
    if policy_class is None:
        return of_rule(instance, policy.rule(instance), benchmark)

    inner = width / 2 if width and instance.sources else width

    def on_types(types: Instance) -> GuaranteeBracket:
        share = effort / 8 if instance.sources else effort
        return _solve_class(types.distributions, policy_class, benchmark, share, types.names, inner)

    if instance.sources:
        return on_continuous_distributions(
            instance, on_types, benchmark, width or promised_width(instance.distributions)
        )
    return replace(on_types(instance), grid_alone=bool(instance.error_bound))


def promised_width(distributions: TypeDistributions) -> float:
    """The width that a bracket closes to, unless the effort runs out."""
    return max(WIDTH, arrival_model(distributions).tolerance)


def _has_ratio(distributions: TypeDistributions) -> bool:
    return bool(distributions.slots and distributions.demand.any())


def of_rule(instance: Instance, rule: Rule, benchmark: str) -> GuaranteeBracket:
    """A fixed rule's guarantee. Its worst valuations are 1 down to some type, and 0 below."""
    posted = rule.priced(instance)
    prices = _prices_in(posted) if instance.sources else np.zeros(0)
    if not 0 < len(prices) * instance.distributions.blocks <= MOST_STATES:
        return replace(_of_ranks(instance, rule, benchmark), grid_alone=bool(instance.error_bound))

    def on_types(types: Instance) -> GuaranteeBracket:
        return _of_ranks(types, posted.reranked(types), benchmark)

    return on_continuous_distributions(instance, on_types, benchmark, WIDTH / 100, prices)


def _prices_in(rule: Rule) -> Floats:
    """The distinct prices that `rule` may post."""
    held = [
        np.ravel(part.held_prices) for _, part in rule.components() if part.held_prices is not None
    ]
    return np.unique(np.concatenate([np.zeros(0), *held]))


def _of_ranks(instance: Instance, rule: Rule, benchmark: str) -> GuaranteeBracket:
    distributions = instance.distributions
    target = benchmark_coverage(distributions, benchmark)
    ratio, worst = worst_ratio(play(distributions, rule).coverage, target)
    values = np.where(np.arange(instance.types) <= worst, 1.0, 0.0)
    ratio, _ = checked_bracket("a rule's guarantee", ratio, ratio)
    witness = assemble(distributions, values, instance.names)
    return GuaranteeBracket(lower=ratio, upper=ratio, witness=witness, rule=rule.ranks_only())


def dual_rule(distributions: TypeDistributions, benchmark: str) -> Rule:
    """The rule that earns the DP's guarantee on these types, whatever their values."""
    if not _has_ratio(distributions):
        return Threshold(0, 0.0)
    assert dp.POLICY.policy_class
    return _solve_class(distributions, dp.POLICY.policy_class, benchmark, EFFORT, None).rule


class ValuationGame:
    """Translates between the weights of `game` and valuations, for given type distributions.

    `coverage` maps values to the coverage of the class's best response. `target` is the benchmark's
    coverage. A pure strategy of the adversary is a step: value 1 down to some type, and 0 below it.

    With a `spread`, positive values must stay within that factor of each other, and only the first
    `positive` types may have one. A pure strategy then steps from 1 down to 1 / `spread` instead.
    """

    def __init__(
        self,
        distributions: TypeDistributions,
        coverage: Callable[[TypeDistributions, Floats], Floats],
        target: Floats,
        spread: float | None = None,
        positive: int | None = None,
    ) -> None:
        self._distributions = distributions
        self._coverage = coverage
        self._positive = positive or distributions.types
        self._floor = 0.0 if spread is None else 1 / spread
        allowed = np.arange(distributions.types) < self._positive
        self._steps = np.flatnonzero(allowed & (distributions.demand > 0))
        self._every_type_is_a_step = len(self._steps) == distributions.types and spread is None
        self._scale = self._by_step(target)
        self._unit = 1 / np.maximum(self._scale, _SMALLEST_TARGET)

    def instance(self, weights: Floats) -> Instance:
        """The valuations that `weights` stand for, scaled so that the benchmark is 1."""
        return assemble(self._distributions, self._values(weights))

    def ratios(self, weights: Floats) -> Floats:
        """The ratio that the best response to `weights` earns on each pure strategy."""
        coverage = self._coverage(self._distributions, self._values(weights))
        return self._by_step(coverage) / self._scale

    def even_weights(self) -> Floats:
        """The same weight on each pure strategy."""
        return np.full(len(self._steps), 1 / len(self._steps))

    def benchmark_weights(self) -> Floats:
        """Weights that follow what the benchmark takes of each type. A good first guess."""
        weights = np.diff(self._scale, prepend=0.0) / self._scale[-1] + 1e-4
        return weights / weights.sum()

    def _values(self, weights: Floats) -> Floats:
        heights = weights * self._unit
        if self._every_type_is_a_step:
            return np.add.accumulate(heights[::-1])[::-1]
        gains = np.zeros(self._distributions.types)
        gains[self._steps] = heights
        if self._floor:
            gains *= 1 - self._floor
            gains[self._positive - 1] += heights.sum() * self._floor
        return gains[::-1].cumsum()[::-1]

    def _by_step(self, coverage: Floats) -> Floats:
        """What a rule with this coverage earns on each pure strategy."""
        if not self._floor:
            return coverage if self._every_type_is_a_step else coverage[self._steps]
        return (
            coverage[self._steps] * (1 - self._floor) + coverage[self._positive - 1] * self._floor
        )


def _solve_class(
    distributions: TypeDistributions,
    policy_class: PolicyClass,
    benchmark: str,
    effort: float,
    names: tuple[str, ...] | None,
    width: float | None = None,
) -> GuaranteeBracket:
    """Solve the game, and compute both sides again from its rule and its valuations."""
    policy_class.check_work(distributions)
    remedy = "Use a smaller instance, or an oblivious policy, whose guarantee needs no LP."
    states = policy_class.states(distributions)
    within_limit("For a guarantee, the number of states", states, MOST_STATES, remedy)
    within_limit("For a guarantee, the number of types", distributions.types, MOST_TYPES, remedy)
    slack = policy_class.tolerance(distributions)  # a best response may fall short by half of this
    target = benchmark_coverage(distributions, benchmark)
    game = ValuationGame(distributions, policy_class.coverage, target)
    cost = policy_class.cost(distributions)
    aim = max(WIDTH, slack) / 10 if width is None else max(0.95 * width - slack / 2, slack / 10)
    enough = 0.0 if width else _WIDE
    if distributions.types <= _FEW_TYPES:
        start = game.benchmark_weights()
        damping = _LIGHT_DAMPING
    else:
        start = game.even_weights()
        damping = DAMPING
    found = solve_game(game.ratios, start, aim, effort, cost, enough, damping)

    parts = ((share, policy_class.best_rule(game.instance(w))) for share, w in found.mixture)
    rule = policy_class.merged(distributions, parts).ranks_only()
    witness = assemble(distributions, game.instance(found.weights).values, names)
    best = play(distributions, policy_class.best_rule(witness)).value(witness)
    attained = best / float(witness.gains @ target)
    upper = attained + min(attained * slack / 2, max(1 - attained, 0.0))  # slack stops at 1
    lower = worst_ratio(play(distributions, rule).coverage, target)[0]
    lower, upper = checked_bracket("a guarantee", lower, upper)
    return GuaranteeBracket(lower=lower, upper=upper, witness=witness, rule=rule)
