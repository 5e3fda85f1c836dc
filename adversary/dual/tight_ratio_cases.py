"""Which method gives each tight ratio.

A *case* is one question: the worst ratio of a class of policies to a benchmark, over all instances
with k slots and n agents, IID or not, in some order of arrival. `answer` gives its bracket, `floor`
a quick lower bound, and `check` refuses a case that is too large or has no meaning.

In the given order, with n > k, the methods are:

=====================  ==================================  ======================================
Class and benchmark    IID agents                          Any agents
=====================  ==================================  ======================================
static or oblivious    the binomial formula                the balance equation
dp against ex-ante     the binomial formula                a formula for k ≤ 2, or for n = ∞
dp against prophet     `iid`, `single_slot`, `iid_limit`   a formula for k ≤ 2
=====================  ==================================  ======================================

With n = k + 1 the DP's ratio is k / (k + 1), against both benchmarks. Its other cases are open,
between the OCRS limit and the ratio of a reduced instance.

A case may name one quantile policy in place of a class. `quantile_ratios` answers that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from adversary.dual import (
    discretised,
    iid,
    iid_limit,
    reordered_upper_bounds,
    single_slot,
    staircases,
    witnesses,
)
from adversary.dual.brackets import Answer, Limit, Proof, checked_bracket
from adversary.dual.quantile_ratios import quantile_ratio
from adversary.dual.reduced import minimisation
from policies.declaration import CLASSES
from policies.protocols import Contender
from policies.theory import ocrs_limit, two_slots
from policies.theory.closed_forms import iid_threshold_ratio, random_order_balance, static_balance
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import MOST_AGENTS, ORDERS
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, InputError, one_of, whole_number, within_limit

METHODS = ("auto", "iteration", "recursion", "discretised")
MOST_SLOTS = 10**7


@dataclass(frozen=True)
class Case:
    """The question that one tight ratio answers. `agents` is infinite for the worst over all n."""

    slots: int
    agents: float
    iid: bool
    policy: str
    benchmark: str
    order: str = "given"
    contender: Contender | None = None  # a quantile policy called `policy`, in place of a class

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", whole_number("slots", self.slots, 1))
        if self.agents != math.inf:
            object.__setattr__(self, "agents", whole_number("agents", self.agents, 1))
        object.__setattr__(self, "iid", bool(self.iid))
        if self.contender is None:
            one_of("policy class", self.policy, CLASSES)
        one_of("benchmark", self.benchmark, BENCHMARKS)
        one_of("order", self.order, ORDERS)

    @property
    def question(self) -> dict[str, Any]:
        """The fields that a result repeats."""
        return {name: value for name, value in vars(self).items() if name != "contender"}

    @property
    def trivial(self) -> bool:
        """Whether there is a slot for every agent, so that the ratio is 1."""
        return self.agents <= self.slots

    @property
    def needs_iid_lp(self) -> bool:
        """Whether this is dp/prophet on IID agents, which needs the paper's semi-infinite LP."""
        return self.iid and (self.policy, self.benchmark) == ("dp", "prophet") and not self.trivial

    @property
    def order_matters(self) -> bool:
        """Whether the order is random or chosen, and the agents differ and compete for slots."""
        return self.order != "given" and not self.iid and not self.trivial

    @property
    def needs_hard_instance(self) -> bool:
        """Whether this is non-IID dp with no quick formula, so that `answer` takes a while."""
        if self.iid or self.trivial or self.policy != "dp":
            return False
        if self.order == "given":
            return self.slots > 2 and self.agents > self.slots + 1
        return self.benchmark == "prophet" or (self.order == "random" and self.agents < math.inf)

    @property
    def simplest(self) -> "Case":
        """The same case in the given order, unless the order matters."""
        return self if self.order_matters else replace(self, order="given")

    @property
    def finite_agents(self) -> int:
        """n; or if n is infinite, enough agents for an instance to come close to the ratio."""
        if math.isinf(self.agents):
            return max(min(10**5, 10**7 // self.slots), 20 * self.slots)
        return int(self.agents)


def check(case: Case, method: str = "auto", epsilon: float = 0.01) -> None:
    """Raise at once the InputError that `answer` would raise, if any."""
    one_of("method", method, METHODS)
    k, n = case.slots, case.agents
    remedy = "Use fewer slots."
    within_limit("slots", k, MOST_SLOTS, remedy)
    if n < math.inf:
        within_limit("agents", n, MOST_AGENTS, "Use inf for the limit.")
    if case.contender:
        if not case.iid:
            raise InputError(
                f"The tight ratio of {case.policy} is known for IID agents only. Add --iid, or "
                "look for its worst case on other agents with search."
            )
        case.contender.quantile_policy(k, n)
        return
    if case.order_matters and (case.order, case.policy) == ("chosen", "oblivious"):
        raise InputError(
            "Choosing the order needs the values, which an oblivious policy does not know. "
            "Use static, or the random order."
        )
    if case.needs_hard_instance:
        within_limit("For non-IID dp, the number of slots", k, _most_slots(case), remedy)
    if not case.needs_iid_lp:
        return
    if method == "recursion" and k > 1:
        raise InputError("The recursion is for one slot only. Use the default method.")
    if math.isinf(n):
        if method in ("iteration", "discretised"):
            raise InputError(f"The method {method} needs a finite number of agents.")
        within_limit("For the IID limit, the number of slots", k, iid_limit.MOST_SLOTS, remedy)
    elif method == "discretised":
        discretised.check_size(k, int(n), epsilon)
    elif k > 1 or method == "iteration":
        iid.check_size(k, int(n))
    else:
        within_limit(
            "For one IID slot, agents", n, single_slot.MOST_AGENTS, "Use inf for the limit."
        )


def answer(case: Case, method: str = "auto", epsilon: float = 0.01) -> Answer:
    """The tight ratio of `case`. `method` and `epsilon` concern IID dp/prophet alone."""
    check(case, method, epsilon)
    if case.contender:
        found = quantile_ratio(case.contender, case.slots, case.agents, case.benchmark)
    elif case.order_matters:
        found = _reordered(case)
    else:
        found = _in_given_order(case, method, epsilon)
    lower, upper = checked_bracket("a tight ratio", found.lower, found.upper)
    return replace(
        found, lower=lower, upper=upper, witness=partial(_in_order, case.order, found.witness)
    )


def floor(case: Case) -> float:
    """A quick, proved lower bound on any case's tight ratio."""
    k, n = case.slots, case.agents
    if case.trivial:
        return 1.0
    if case.iid or case.order == "chosen":
        return iid_threshold_ratio(k, n)
    if case.order == "random":
        return iid_threshold_ratio(k, math.inf)
    return ocrs_limit.ocrs_limit(k) if case.needs_hard_instance else answer(case).lower


def _in_given_order(case: Case, method: str, epsilon: float) -> Answer:
    k = case.slots
    n = case.agents
    finite = case.finite_agents
    if case.trivial:
        return _exact(1.0, "all are accepted", partial(Instance, k, [1.0], [1.0], finite))
    if case.needs_iid_lp:
        return _iid_dp_prophet(case, method, epsilon)
    if case.iid:
        return _iid_formula(case)
    if (k, case.policy) == (2, "dp"):
        witness = partial(witnesses.two_slot_witness, finite, case.benchmark)
        ratio = two_slots.minimum(n, case.benchmark).ratio
        published = case.benchmark == "ex-ante" and math.isinf(n)  # it is then the OCRS limit
        proof: Proof = "OCRS limit" if published else "two slots"
        return _exact(ratio, "two-slot formula", witness, proof)
    if case.policy == "dp" and k > 2 and n == k + 1:
        witness = partial(witnesses.one_too_many, k)
        return _exact(k / (k + 1), "drop one agent", witness, "drop one")
    if not case.needs_hard_instance:
        ratio = static_balance(k, n)[0] if k > 1 else 0.5
        return _exact(
            ratio, "balance equation", partial(witnesses.sure_then_rare, k, finite), "balance"
        )
    if case.benchmark == "ex-ante" and math.isinf(n):
        agents = max(min(finite, 10**7 // k), 2 * k)
        return _exact(floor(case), "OCRS limit", partial(staircases.magician_witness, k, agents))
    upper, instance = minimisation.hard_instance(k, n, case.benchmark)
    return replace(_open(case, "OCRS limit", upper, instance), proof="OCRS limit")


def _iid_formula(case: Case) -> Answer:
    k, n = case.slots, case.agents
    build = witnesses.iid_coin if case.policy == "dp" else witnesses.iid_sure_or_rare
    formula = "Poisson formula" if math.isinf(n) else "binomial formula"
    return _exact(iid_threshold_ratio(k, n), formula, partial(build, k, case.finite_agents))


def _reordered(case: Case) -> Answer:
    """A case in random or chosen order.

    IID agents are among its instances, so its ratio is at most theirs. In chosen order a threshold
    earns the IID formula at every n. In random order it earns that formula's limit, by Arnosti and
    Ma's theorem.
    """
    k, n = case.slots, case.agents
    shuffled = case.order == "random"
    source = "Arnosti and Ma" if shuffled else _iid_formula(case).method
    if case.needs_hard_instance:
        return _open(
            case, source, *reordered_upper_bounds.hard_instance(k, n, case.benchmark, shuffled)
        )
    if case.order == "chosen" or math.isinf(n):
        return replace(_iid_formula(case), method=source)
    return Answer(
        lower=floor(case),
        upper=random_order_balance(k, int(n))[0],
        kind="open",
        method=f"{source}, and an instance",
        witness=partial(witnesses.sure_and_rare_shuffled, k, int(n)),
    )


def _in_order(order: str, witness: Callable[[], Instance]) -> Instance:
    return witness().with_order(order)


def _most_slots(case: Case) -> int:
    """The most slots that the method for this case can serve."""
    if case.order_matters:
        return reordered_upper_bounds.MOST_SLOTS
    exact = case.benchmark == "ex-ante" and math.isinf(case.agents)
    return ocrs_limit.MOST_SLOTS if exact else minimisation.MOST_SLOTS


def _open(case: Case, source: str, upper: float, instance: Instance) -> Answer:
    witness = partial(instance.with_slots, case.slots)  # unlike a lambda, this can be pickled
    method = f"{source}, and an instance"
    return Answer(lower=floor(case), upper=upper, kind="open", method=method, witness=witness)


def _exact(
    ratio: float, method: str, witness: Callable[[], Instance], proof: Proof | None = None
) -> Answer:
    return Answer(
        lower=ratio, upper=ratio, kind="exact", method=method, witness=witness, proof=proof
    )


@dataclass(frozen=True)
class _LazySolution:
    """The IID LP, solved when first needed. With one slot, the ratio itself does not need it."""

    slots: int
    agents: int
    epsilon: float | None

    @cached_property
    def solution(self) -> iid.IidSolution:
        if self.epsilon is None:
            return iid.solve(self.slots, self.agents)
        return discretised.solve(self.slots, self.agents, self.epsilon)

    def witness(self) -> Instance:
        return self.solution.witness

    def quantiles(self) -> Floats:
        return self.solution.quantiles


def _iid_dp_prophet(case: Case, method: str, epsilon: float) -> Answer:
    k = case.slots
    unlimited = math.isinf(case.agents)
    n = max(min(1000, 25_000 // k), 4 * k) * 4 if unlimited else int(case.agents)

    lazy = _LazySolution(k, n, epsilon if method == "discretised" else None)
    found = partial(Answer, witness=lazy.witness, quantiles=None if unlimited else lazy.quantiles)
    if k == 1 and method in ("auto", "recursion"):
        ratio = single_slot.limit_ratio() if unlimited else single_slot.recursion_ratio(n)
        name = "integral equation" if unlimited else "z recursion"
        limit = Limit(ratio, ratio) if unlimited else None
        return found(lower=ratio, upper=ratio, kind="exact", method=name, limit=limit)
    if unlimited:
        ratios = [iid.solve(k, n // 4).upper, iid.solve(k, n // 2).upper, lazy.solution.upper]
        solved = iid_limit.solve(k)
        return found(
            lower=floor(case),
            upper=ratios[-1],
            kind="open",
            method=f"Poisson formula, and the LP at n={n}",
            extrapolation=_extrapolated(ratios, solved.lower, solved.upper),
            limit=Limit(lower=float(solved.lower), upper=float(solved.upper)),
        )
    name = f"discretised LP, epsilon={epsilon:g}" if method == "discretised" else "semi-infinite LP"
    return found(lower=lazy.solution.lower, upper=lazy.solution.upper, kind="bounded", method=name)


def _extrapolated(ratios: list[float], lower: float, upper: float) -> float:
    """Estimate the limit from the ratios at n / 4, n / 2 and n, by Richardson's extrapolation.

    The limit is known to lie between `lower` and `upper`. The estimate is moved into that bracket
    only if it misses by less than its own error, judged by the extrapolation of one order less.
    """
    quarter, half, whole = ratios
    estimate = (quarter - 6 * half + 8 * whole) / 3
    error = abs(estimate - (2 * whole - half)) + 1e-6
    if not lower - error <= estimate <= upper + error:
        raise CheckError(
            f"The IID ratios extrapolate to {estimate:.7f}, outside the bracket on their limit, "
            f"[{lower:.7f}, {upper:.7f}]. This is a bug in tightness."
        )
    return float(min(max(estimate, lower), upper))
