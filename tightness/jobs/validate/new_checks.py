"""This project's own results as checks. They are not the paper's: see docs/new-results.md."""

import math
from collections.abc import Callable
from itertools import product

from adversary.dual import iid_limit
from adversary.dual.reduced import minimisation, shapes, steps
from policies.theory.ocrs_limit import ocrs_limit
from simulate.exact.benchmarks import BENCHMARKS
from tightness.jobs.ratio.job import tight_ratio
from tightness.jobs.validate.paper_checks import Relation, Relations, random_instance, ratio_on


def reduction() -> Relations:
    """None of the three steps toward a reduced instance raises the DP's ratio."""
    for (k, n), benchmark in product(((2, 5), (3, 7)), BENCHMARKS):
        instance = random_instance(k, k, n, 6)
        ended = steps.with_bonus(k, steps.pmfs_of(instance))
        capped = steps.capped(ended)
        before = ratio_on(instance, "dp", benchmark)
        for step, reduced in enumerate((ended, capped, steps.split(capped)), 1):
            after = ratio_on(steps.as_instance(reduced), "dp", benchmark)
            yield Relation(f"k={k}, {benchmark}: after step {step}, before", after, "<=", before)
            before = after


def two_slot_formulas() -> Relations:
    """With two slots, the DP's worst case over the reduced family has a formula at every n."""
    for n, benchmark in product((4, 8), BENCHMARKS):
        tight = tight_ratio(2, n, benchmark=benchmark)
        found = shapes.as_instance(minimisation.least(2, n, benchmark))
        for name, instance in (("its instance", tight.instance), ("a descent", found)):
            ratio = ratio_on(instance, "dp", benchmark)
            yield Relation(f"n={n}, {benchmark}: formula, {name}", tight.lower, "=", ratio, 1e-9)


def two_slot_limits() -> Relations:
    """Against the prophet they fall to 0.6269, above the OCRS limit, which ex-ante reaches."""
    prophet, ex_ante = (tight_ratio(2, math.inf, benchmark=b) for b in BENCHMARKS)
    far = ratio_on(prophet.instance, "dp", "prophet")
    yield Relation("prophet: formula, 10^5 agents", prophet.lower, "=", far, 1e-6)
    yield Relation("the limit lies below", prophet.lower, "<", far)
    yield Relation("ex-ante: formula, OCRS limit", ex_ante.lower, "=", ocrs_limit(2), 1e-12)
    yield Relation("ex-ante, prophet", ex_ante.upper, "<", prophet.lower)


def iid_limit_bracket() -> Relations:
    """The IID limit's bracket holds the known limit for one slot, and is below the LP for two."""
    one = iid_limit.solve(1)
    known = tight_ratio(1, math.inf, True).upper
    yield Relation("k=1: lower, integral equation", one.lower, "<=", known, 0.0)
    yield Relation("k=1: integral equation, upper", known, "<=", one.upper, 0.0)
    two = iid_limit.solve(2)
    (near, far) = (tight_ratio(2, n, True).lower for n in (500, 1000))
    yield Relation("k=2: upper, LP at n=1000", two.upper, "<", far)
    yield Relation("k=2: lower, LP extrapolated in 1/n", two.lower, "=", 2 * far - near, 1e-5)


def chosen_order() -> Relations:
    """In chosen order, a static threshold has the IID ratio at every n."""
    tight = tight_ratio(2, 4, False, "static", "ex-ante", order="chosen")
    samples = (random_instance(seed, 2, 4, 3).with_order("chosen") for seed in range(10))
    least = min(ratio_on(sample, "static", "ex-ante") for sample in samples)
    yield Relation("formula, least of ten instances", tight.lower, "<=", least)
    yield Relation(
        "formula, IID agents", tight.upper, "=", ratio_on(tight.instance, "static", "ex-ante")
    )


CHECKS: tuple[Callable[[], Relations], ...] = (
    reduction,
    two_slot_formulas,
    two_slot_limits,
    iid_limit_bracket,
    chosen_order,
)
