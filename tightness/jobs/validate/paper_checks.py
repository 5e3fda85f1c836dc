"""The paper's results as checks. Each computes its two sides by routes that share no method.

A check is a function that yields `Relation` objects. `validate` prints its name, and its docstring
as the claim.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from adversary.dual import full_lps
from policies.crossing import at_balance
from policies.protocols import PolicyLike
from policies.theory import closed_forms
from simulate.exact.benchmarks import BENCHMARKS, benchmark_coverage
from simulate.instances.instance import Instance
from simulate.support.errors import CheckError
from tightness.jobs.evaluate import expected_value
from tightness.jobs.guarantee.job import guarantee
from tightness.jobs.ratio.job import tight_ratio
from tightness.jobs.ratio.ocrs import ocrs

# As printed in the paper for k = 1..5: the bounds at n = 1000, and 1 − k^k / (k! e^k).
_PRINTED_LOWER = (0.7445, 0.8347, 0.8718, 0.8925, 0.9063)
_PRINTED_UPPER = (0.7475, 0.8377, 0.8748, 0.8955, 0.9093)
_PRINTED_POISSON = (0.6321, 0.7293, 0.7760, 0.8046, 0.8245)
_THRESHOLD_CELLS = tuple(product(("static", "oblivious"), BENCHMARKS))


class Relation(NamedTuple):
    """A claim that `left` is ``=``, ``<=`` or ``<`` `right`.

    The first two may be off by `tolerance`. For ``<``, the gap must be larger than that.
    """

    label: str
    left: float
    relation: str
    right: float
    tolerance: float = 1e-8

    @property
    def holds(self) -> bool:
        """Whether the relation is true."""
        excess = self.left - self.right
        tests = {"=": abs(excess) <= self.tolerance, "<=": excess <= self.tolerance}
        return bool(tests.get(self.relation, excess < -self.tolerance))


Relations = Iterator[Relation]


def random_instance(seed: int, slots: int, agents: int, types: int, iid: bool = False) -> Instance:
    """Uniform values, and a Dirichlet distribution for each agent."""
    rng = np.random.default_rng(seed)
    rows = rng.dirichlet(np.full(types, 0.7), 1 if iid else agents)
    return Instance(slots, np.sort(rng.random(types))[::-1], rows, agents if iid else 1)


def _guarantee(instance: Instance, policy: PolicyLike, benchmark: str) -> float:
    """The guarantee, whose bracket must be narrow enough for one side to stand for both."""
    found = guarantee(instance, policy, benchmark)
    if found.lower is None or found.upper is None or found.upper - found.lower > 1e-8:
        raise CheckError(f"A guarantee is only known to lie in [{found.lower}, {found.upper}].")
    return found.upper


def ratio_on(instance: Instance, policy: str, benchmark: str) -> float:
    """The policy's exact ratio on one instance."""
    return expected_value(instance, policy, benchmark) / expected_value(instance, benchmark)


def _fine_iid(slots: int, agents: int) -> Instance:
    """IID agents with many types, whose quantiles include a tiny one and k / n."""
    cuts = np.union1d(np.geomspace(1e-11, 1, 23), [slots / agents])
    return Instance(slots, np.arange(len(cuts), 0, -1), np.diff(cuts, prepend=0), agents)


def benchmarks() -> Relations:
    """The prophet is the sum of gains times coverage, and is at most the ex-ante relaxation."""
    instance = random_instance(0, 2, 5, 3)
    paths = np.array(list(product(range(3), repeat=5)))
    chances = instance.probabilities[np.arange(5), paths].prod(axis=1)
    listed = float(chances @ np.sort(instance.values[paths])[:, -2:].sum(axis=1))
    yield Relation("formula, enumeration", expected_value(instance, "prophet"), "=", listed, 1e-12)
    yield Relation("prophet, ex-ante", listed, "<=", expected_value(instance, "ex-ante"), 0.0)


def strong_duality() -> Relations:
    """The inner LP over valuations has the value of its dual, the Type Coverage problem."""
    instance = random_instance(1, 2, 6, 5)
    for benchmark in BENCHMARKS:
        given = instance.probabilities, 2, benchmark_coverage(instance.distributions, benchmark)
        primal = full_lps.primal(*given)
        yield Relation(f"{benchmark}: primal, dual", primal, "=", full_lps.dual(*given))
        solved = _guarantee(instance, "dp", benchmark)
        yield Relation(f"{benchmark}: primal, game solver", primal, "=", solved)


def simplified_dual() -> Relations:
    """Accepting the best types first loses nothing: the simplified dual has the same value."""
    instance = random_instance(2, 3, 7, 4)
    for benchmark in BENCHMARKS:
        target = benchmark_coverage(instance.distributions, benchmark)
        short = full_lps.simplified_dual(instance.probabilities.cumsum(axis=1), 3, target)[0]
        full = full_lps.dual(instance.probabilities, 3, target)
        yield Relation(f"{benchmark}: simplified, full", short, "=", full)


def ocrs_reduction() -> Relations:
    """Against ex-ante, the DP's worst case is the OCRS LP on the active probabilities g."""
    instance = random_instance(3, 2, 6, 4)
    through = np.cumsum(instance.probabilities, axis=1)
    active = np.array([np.interp(2, through.sum(axis=0), row) for row in through])
    program = full_lps.ocrs(active, 2)
    scheme = ocrs(active, 2)
    yield Relation("OCRS LP, Magician", program, "=", scheme.theta)
    yield Relation(
        "OCRS LP, any G with this g", program, "<=", _guarantee(instance, "dp", "ex-ante")
    )
    yield Relation("OCRS LP, worst G", program, "=", _guarantee(scheme.instance, "dp", "ex-ante"))
    limit = tight_ratio(2, math.inf, False, "dp", "ex-ante").upper
    many = np.full(400, 2 / 400)
    yield Relation("OCRS limit, LP on 400 equal agents", limit, "=", full_lps.ocrs(many, 2), 2e-3)


def static_bounds_meet() -> Relations:
    """The balanced threshold always earns the balance equation's ratio; no oblivious one more."""
    for k, n in ((2, 8), (3, 20)):
        tight = tight_ratio(k, n, False, "oblivious")
        samples = [tight.instance, *(random_instance(seed, k, n, 5) for seed in range(5))]
        floor = min(_guarantee(s, at_balance(s.distributions), "ex-ante") for s in samples)
        yield Relation(f"k={k}, n={n}: equation, least for balanced", tight.lower, "=", floor)
        ceiling = _guarantee(tight.instance, "oblivious", "prophet")
        yield Relation(f"k={k}, n={n}: equation, best oblivious", tight.upper, "=", ceiling)


def static_rate() -> Relations:
    """The static ratio is 1 less a term of order sqrt(log k / k)."""
    for k in (10**2, 10**4, 10**6):
        limit, mean = closed_forms.static_balance(k, math.inf)
        terms = np.arange(max(k - 40 * math.isqrt(k), 0), k).tolist()
        free = math.fsum(math.exp(t * math.log(mean) - mean - math.lgamma(t + 1)) for t in terms)
        yield Relation(f"k={k}: ratio, P(Poisson < k) by terms", limit, "=", free)
        constant = (1 - limit) / math.sqrt(math.log(k) / k)
        yield Relation(f"k={k}: 1/2, (1 - ratio) / sqrt(log k / k)", 0.5, "<", constant)
        yield Relation(f"k={k}: the same, 1", constant, "<", 1.0)


def static_beats_oblivious() -> Relations:
    """On the separating example static thresholds guarantee 2/3, and oblivious ones 1/2."""
    rare = 1e-6
    instance = Instance(1, [3, 2, 1, 0], [[0, 0.5, 0, 0.5], [rare, 0, 1 - rare, 0]])
    for policy, benchmark in _THRESHOLD_CELLS:
        claimed = 2 / 3 if policy == "static" else 1 / 2
        found = _guarantee(instance, policy, benchmark)
        yield Relation(f"{policy}/{benchmark}", found, "=", claimed, rare)


def static_equals_oblivious_in_the_worst_case() -> Relations:
    """Over all instances, knowing the values does not help a static threshold."""
    for k, n in ((1, 4), (2, 3), (3, 20)):
        tight = tight_ratio(k, n, False, "oblivious")
        found = ratio_on(tight.instance, "static", "prophet")
        yield Relation(f"k={k}, n={n}: static on one instance, oblivious", found, "=", tight.lower)


def five_equal_iid_ratios() -> Relations:
    """Five of the six IID ratios are E min(Bin(n, k / n), k) / k."""
    formula = tight_ratio(3, 12, True, "static").upper
    for policy, benchmark in (("dp", "ex-ante"), *_THRESHOLD_CELLS):
        found = _guarantee(_fine_iid(3, 12), policy, benchmark)
        yield Relation(f"{policy}/{benchmark}: LP, formula", found, "=", formula)


def no_gain_from_mixing() -> Relations:
    """For IID agents, no mixture of thresholds guarantees more than the best single one."""
    for seed, benchmark in product((4, 5), BENCHMARKS):
        instance = random_instance(seed, 2, 7, 6, iid=True)
        mixed, single = (_guarantee(instance, p, benchmark) for p in ("static", "oblivious"))
        yield Relation(f"{benchmark}: mixture, single", mixed, "=", single)


def discretisation_sandwich() -> Relations:
    """The LP on a grid, with value v, has (1 - epsilon) v <= the tight ratio <= v."""
    for k, n, epsilon in ((1, 8, 0.02), (2, 10, 0.03)):
        grid = tight_ratio(k, n, True, method="discretised", epsilon=epsilon)
        tight = tight_ratio(k, n, True, method="iteration")
        yield Relation(f"k={k}, n={n}: (1 - {epsilon}) v, tight", grid.lower, "<=", tight.lower)
        yield Relation(f"k={k}, n={n}: tight, v", tight.upper, "<=", grid.upper)


def table_at_n_1000() -> Relations:
    """IID dp/prophet lies within the printed bounds, and the Poisson row is as printed."""
    printed = zip(_PRINTED_LOWER, _PRINTED_UPPER, _PRINTED_POISSON, strict=True)
    for k, (lower, upper, poisson) in enumerate(printed, 1):
        tight = tight_ratio(k, 1000, True, method="iteration")
        yield Relation(f"k={k}: printed lower, ours", lower, "<=", tight.lower, 0.0)
        yield Relation(f"k={k}: ours, printed upper", tight.upper, "<=", upper, 0.0)
        limit = tight_ratio(k, math.inf, True, "static").upper
        yield Relation(f"k={k}: Poisson limit, printed", limit, "=", poisson, 5e-5)


def single_slot_recursion() -> Relations:
    """For one slot, the z recursion gives the value of the semi-infinite LP."""
    for n in (2, 10, 200):
        program = tight_ratio(1, n, True, method="iteration").upper
        yield Relation(f"n={n}: recursion, LP", tight_ratio(1, n, True).upper, "=", program)


def single_slot_doubling() -> Relations:
    """For one slot, doubling the number of agents never raises the ratio."""
    for n in (2, 7, 100):
        doubled = tight_ratio(1, 2 * n, True, method="iteration").upper
        yield Relation(
            f"LP at {2 * n}, recursion at {n}", doubled, "<=", tight_ratio(1, n, True).lower
        )


def single_slot_limit() -> Relations:
    """For one slot, the ratio falls to the root of the integral equation, about 0.745."""
    limit, far = (tight_ratio(1, n, True).upper for n in (math.inf, 10**6))
    yield Relation("integral equation, recursion at 10^6", limit, "=", far, 1e-6)
    yield Relation("the limit lies below", limit, "<", far)


def non_iid_relationships() -> Relations:
    """dp/prophet > dp/ex-ante > the four equal threshold ratios."""
    prophet, ex_ante = (tight_ratio(2, 8, False, "dp", benchmark) for benchmark in BENCHMARKS)
    yield Relation("dp/ex-ante, dp/prophet", ex_ante.upper, "<", prophet.lower)
    static = tight_ratio(2, 8, False, "static")
    for policy, benchmark in _THRESHOLD_CELLS:
        found = _guarantee(static.instance, policy, benchmark)
        yield Relation(f"{policy}/{benchmark}: LP, equation", found, "=", static.upper)
    yield Relation("static, dp/ex-ante", static.upper, "<", ex_ante.lower)


def iid_relationships() -> Relations:
    """dp/prophet > dp/ex-ante = the four threshold ratios."""
    instance = _fine_iid(2, 10)
    ex_ante = _guarantee(instance, "dp", "ex-ante")
    yield Relation("dp/ex-ante, dp/prophet", ex_ante, "<", tight_ratio(2, 10, True).lower)
    for policy, benchmark in _THRESHOLD_CELLS:
        found = _guarantee(instance, policy, benchmark)
        yield Relation(f"{policy}/{benchmark}, dp/ex-ante", found, "=", ex_ante)


CHECKS: tuple[Callable[[], Relations], ...] = (
    benchmarks,
    strong_duality,
    simplified_dual,
    ocrs_reduction,
    static_bounds_meet,
    static_rate,
    static_beats_oblivious,
    static_equals_oblivious_in_the_worst_case,
    five_equal_iid_ratios,
    no_gain_from_mixing,
    discretisation_sandwich,
    table_at_n_1000,
    single_slot_recursion,
    single_slot_doubling,
    single_slot_limit,
    non_iid_relationships,
    iid_relationships,
)
