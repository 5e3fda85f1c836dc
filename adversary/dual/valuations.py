"""Guarantees: the paper's innerLP, the worst ratio over valuations for given type distributions.

The primal side is the worst valuations. The dual side is the Type Coverage problem: one rule that
accepts at least θ Q_j agents of type j or better, for every j. For the DP that rule is adaptive,
for static thresholds it is a mixture, and an oblivious policy's own rule is already one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adversary.dual.atomless import Solution, on_true_laws
from adversary.dual.game import solve_game
from policies.built_in import dp
from policies.declaration import Declaration
from policies.protocols import Contender
from simulate.arrivals.arrival_model import ArrivalModel
from simulate.arrivals.playing import arrival_model, play, worst_ratio
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance, assemble
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.prices import priced, prices_in, reranked
from simulate.rules.rule import Rule, Threshold, ranks_only
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, within_limit

WIDTH = 1e-8  # the promised width; the solver aims at a tenth of it
_WIDE = 1e-6  # or at this, where thousands of types make the last digits slow
EFFORT = 1e10
MOST_STATES = 2**21
MOST_TYPES = 2 * 10**5
_SMALLEST_TARGET = 1e-240  # valuations are w / Q, and must not overflow


def solve(
    instance: Instance,
    policy: Contender,
    benchmark: str,
    effort: float = EFFORT,
    width: float | None = None,
) -> Solution | None:
    """The guarantee of `policy` on the type distributions of `instance`; None if it has none."""
    if policy.kind != "oblivious" and not policy.offers.response:
        raise InputError(
            f"{policy.name} looks at the values, so no LP gives its guarantee. Use dp, static or "
            "an oblivious policy, or look for its worst case with search."
        )
    if not _has_ratio(instance.distributions):
        return None
    if policy.kind == "oblivious":
        return of_rule(instance, policy.rule(instance), benchmark)

    inner = width / 2 if width and instance.sources else width

    def on_types(types: Instance) -> Solution:
        share = effort / 8 if instance.sources else effort
        return _solve_class(
            types.distributions, policy.offers, benchmark, share, types.names, inner
        )

    if instance.sources:
        return on_true_laws(
            instance, on_types, benchmark, width or promised_width(instance.distributions)
        )
    return replace(on_types(instance), grid_alone=bool(instance.error_bound))


def promised_width(distributions: TypeDistributions) -> float:
    """The width that a bracket closes to, unless the effort runs out."""
    return max(WIDTH, arrival_model(distributions).tolerance)


def _has_ratio(distributions: TypeDistributions) -> bool:
    return bool(distributions.slots and distributions.demand.any())


def of_rule(instance: Instance, rule: Rule, benchmark: str) -> Solution:
    """A fixed rule's guarantee. Its worst valuations are 1 down to one type, and 0 below."""
    posted = priced(instance, rule)
    prices = prices_in(posted) if instance.sources else np.zeros(0)
    if not 0 < len(prices) * instance.distributions.blocks <= MOST_STATES:
        return replace(_of_ranks(instance, rule, benchmark), grid_alone=bool(instance.error_bound))

    def on_types(types: Instance) -> Solution:
        return _of_ranks(types, reranked(types, posted), benchmark)

    return on_true_laws(instance, on_types, benchmark, WIDTH / 100, prices)


def _of_ranks(instance: Instance, rule: Rule, benchmark: str) -> Solution:
    distributions = instance.distributions
    target = benchmark_coverage(distributions, benchmark)
    ratio, worst = worst_ratio(play(distributions, rule).coverage, target)
    values = np.where(np.arange(instance.types) <= worst, 1.0, 0.0)
    ratio = min(ratio, 1.0)
    witness = assemble(distributions, values, instance.names)
    return Solution(lower=ratio, upper=ratio, witness=witness, rule=ranks_only(rule))


def dual_rule(distributions: TypeDistributions, benchmark: str) -> Rule:
    """The rule that has the DP's guarantee on these types, whatever their values."""
    if not _has_ratio(distributions):
        return Threshold(0, 0.0)
    return _solve_class(distributions, dp.POLICY, benchmark, EFFORT, None).rule


class ValuationGame:
    """The game of a policy class on given type distributions, against the benchmark `target`.

    `coverage` gives that of the class's best response to given values.

    With a `spread`, the adversary's positive values stay within that factor of each other, and
    only the first `positive` types may have one. Its pure strategies are then the valuations that
    step down once, from `spread` to 1, rather than from 1 to 0.
    """

    def __init__(
        self,
        distributions: TypeDistributions,
        coverage: Callable[[TypeDistributions, Floats], Floats],
        target: Floats,
        spread: float | None = None,
        positive: int | None = None,
    ) -> None:
        self._distributions, self._coverage = distributions, coverage
        self._positive = positive or distributions.types
        self._floor = 0.0 if spread is None else 1 / spread
        allowed = np.arange(distributions.types) < self._positive
        self._steps = np.flatnonzero(allowed & (distributions.demand > 0))
        self._plain = len(self._steps) == distributions.types and spread is None
        self._scale = self._by_step(target)
        self._unit = 1 / np.maximum(self._scale, _SMALLEST_TARGET)

    def instance(self, weights: Floats) -> Instance:
        """The valuations that `weights` stand for, scaled so that the benchmark is 1."""
        return assemble(self._distributions, self._values(weights))

    def ratios(self, weights: Floats) -> Floats:
        """How the best response to `weights` fares against each pure strategy."""
        coverage = self._coverage(self._distributions, self._values(weights))
        return self._by_step(coverage) / self._scale

    def even_weights(self) -> Floats:
        """The same weight on each pure strategy."""
        return np.full(len(self._steps), 1 / len(self._steps))

    def _values(self, weights: Floats) -> Floats:
        heights = weights * self._unit
        if self._plain:
            return np.add.accumulate(heights[::-1])[::-1]
        gains = np.zeros(self._distributions.types)
        gains[self._steps] = heights
        if self._floor:
            gains *= 1 - self._floor
            gains[self._positive - 1] += heights.sum() * self._floor
        return gains[::-1].cumsum()[::-1]

    def _by_step(self, coverage: Floats) -> Floats:
        if not self._floor:
            return coverage if self._plain else coverage[self._steps]
        return (
            coverage[self._steps] * (1 - self._floor) + coverage[self._positive - 1] * self._floor
        )


def _solve_class(
    distributions: TypeDistributions,
    policy: Declaration,
    benchmark: str,
    effort: float,
    names: tuple[str, ...] | None,
    width: float | None = None,
) -> Solution:
    assert policy.response
    way, adaptive = arrival_model(distributions), policy.marginal_values is not None
    if adaptive:
        way.check_work()
    remedy = "Use a smaller instance, or an oblivious policy, whose guarantee needs no LP."
    states = way.states if adaptive else distributions.blocks * distributions.capacity
    within_limit("For a guarantee, the number of states", states, MOST_STATES, remedy)
    within_limit("For a guarantee, the number of types", distributions.types, MOST_TYPES, remedy)
    slack = way.tolerance * adaptive  # the best response may be short by half of this
    target = benchmark_coverage(distributions, benchmark)
    game = ValuationGame(distributions, policy.response.coverage, target)
    cost = policy.response.cost(distributions)
    aim = max(WIDTH, slack) / 10 if width is None else max(0.95 * width - slack / 2, slack / 10)
    enough = 0.0 if width else _WIDE
    found = solve_game(game.ratios, game.even_weights(), aim, effort, cost, enough)

    parts = ((share, policy.rule(game.instance(weights))) for share, weights in found.mixture)
    rule = ranks_only(way.merged(parts) if adaptive else ArrivalModel.merged(way, parts))
    witness = assemble(distributions, game.instance(found.weights).values, names)
    best = play(distributions, policy.rule(witness)).value(witness)
    upper = min(best * (1 + slack / 2) / float(witness.gains @ target), 1.0)
    lower = worst_ratio(play(distributions, rule).coverage, target)[0]
    return Solution(lower=min(lower, upper), upper=upper, witness=witness, rule=rule)
