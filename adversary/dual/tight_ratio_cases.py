"""The twelve cells: for each policy class, benchmark and setting, the method that answers it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np

from adversary.dual import (
    discretised,
    iid,
    iid_limit,
    reordered_upper_bounds,
    single_slot,
    staircases,
    witnesses,
)
from adversary.dual.reduced import minimisation
from policies.declaration import CLASSES
from policies.theory import ocrs, two_slots
from policies.theory.closed_forms import iid_threshold_ratio, random_order_balance, static_balance
from simulate.exact.benchmarks import BENCHMARKS
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import MOST_AGENTS, ORDERS
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, one_of, whole_number, within_limit

METHODS = ("auto", "iteration", "recursion", "discretised")
MOST_SLOTS = 10**7


@dataclass(frozen=True)
class Cell:
    """One tight ratio. `agents` is infinite for the worst case over every n."""

    slots: int
    agents: float
    iid: bool
    policy: str
    benchmark: str
    order: str = "given"

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", whole_number("slots", self.slots, 1))
        if self.agents != math.inf:
            object.__setattr__(self, "agents", whole_number("agents", self.agents, 1))
        object.__setattr__(self, "iid", bool(self.iid))
        one_of("policy class", self.policy, CLASSES)
        one_of("benchmark", self.benchmark, BENCHMARKS)
        one_of("order", self.order, ORDERS)

    @property
    def trivial(self) -> bool:
        """Everyone can be accepted."""
        return self.agents <= self.slots

    @property
    def semi_infinite(self) -> bool:
        """IID dp/prophet: the one cell that needs the paper's LP."""
        return self.iid and (self.policy, self.benchmark) == ("dp", "prophet") and not self.trivial

    @property
    def reordered(self) -> bool:
        """The order is random or chosen, and that matters: the agents differ, and compete."""
        return self.order != "given" and not self.iid and not self.trivial

    @property
    def contended(self) -> bool:
        """Non-IID dp with no quick formula. `floor` is quick, and `answer` takes a while."""
        if self.iid or self.trivial or self.policy != "dp":
            return False
        if self.order == "given":
            return self.slots > 2
        return self.benchmark == "prophet" or (self.order == "random" and self.agents < math.inf)

    @property
    def finite_agents(self) -> int:
        """n, or for the limit a number large enough that an instance comes close."""
        if math.isinf(self.agents):
            return max(min(10**5, 10**7 // self.slots), 20 * self.slots)
        return int(self.agents)


class Limit(NamedTuple):
    """A bracket on the IID ratio in the Poisson limit, which may lie above the infimum over n."""

    lower: float
    upper: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """A bracket and how it was reached. The instance and the policy are built when asked for."""

    lower: float
    upper: float
    kind: Literal["exact", "bounded", "open"]
    method: str
    witness: Callable[[], Instance]
    quantiles: Callable[[], Floats] | None = None
    extrapolation: float | None = None
    limit: Limit | None = None


def check(cell: Cell, method: str = "auto", epsilon: float = 0.01) -> None:
    """Refuse at once whatever `answer` would refuse."""
    one_of("method", method, METHODS)
    k, n = cell.slots, cell.agents
    remedy = "Use fewer slots."
    within_limit("slots", k, MOST_SLOTS, remedy)
    if n < math.inf:
        within_limit("agents", n, MOST_AGENTS, "Use inf for the limit.")
    if cell.reordered and (cell.order, cell.policy) == ("chosen", "oblivious"):
        raise InputError(
            "Choosing the order needs the values, which an oblivious policy does not know. "
            "Use static, or the random order."
        )
    if cell.contended:
        within_limit("For non-IID dp, the number of slots", k, _most_contended(cell), remedy)
    if not cell.semi_infinite:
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


def answer(cell: Cell, method: str = "auto", epsilon: float = 0.01) -> Answer:
    """The tight ratio of `cell`. `method` and `epsilon` concern IID dp/prophet alone."""
    check(cell, method, epsilon)
    found = _reordered(cell) if cell.reordered else _in_given_order(cell, method, epsilon)
    return replace(found, witness=partial(_carrying, cell.order, found.witness))


def floor(cell: Cell) -> float:
    """A quick, proved lower bound on any cell's tight ratio."""
    k, n = cell.slots, cell.agents
    if cell.trivial:
        return 1.0
    if cell.iid or cell.order == "chosen":
        return iid_threshold_ratio(k, n)
    if cell.order == "random":
        return iid_threshold_ratio(k, math.inf)
    return ocrs.ocrs_limit(k) if cell.contended else answer(cell).lower


def _in_given_order(cell: Cell, method: str, epsilon: float) -> Answer:
    k, n, finite = cell.slots, cell.agents, cell.finite_agents
    if cell.trivial:
        return _exact(1.0, "all are accepted", partial(Instance, k, [1.0], [1.0], finite))
    if cell.semi_infinite:
        return _iid_dp_prophet(cell, method, epsilon)
    if cell.iid:
        return _iid_formula(cell)
    if (k, cell.policy) == (2, "dp"):
        witness = partial(witnesses.two_slot_witness, finite, cell.benchmark)
        return _exact(two_slots.minimum(n, cell.benchmark).ratio, "two-slot formula", witness)
    if not cell.contended:
        ratio = static_balance(k, n)[0] if k > 1 else 0.5
        return _exact(ratio, "balance equation", partial(witnesses.sure_then_rare, k, finite))
    if cell.benchmark == "ex-ante" and math.isinf(n):
        agents = max(min(finite, 10**7 // k), 2 * k)
        return _exact(floor(cell), "OCRS limit", partial(staircases.magician_witness, k, agents))
    upper, instance = minimisation.hard_instance(k, n, cell.benchmark)
    return _open(cell, "OCRS limit", upper, instance)


def _iid_formula(cell: Cell) -> Answer:
    k, n = cell.slots, cell.agents
    build = witnesses.iid_coin if cell.policy == "dp" else witnesses.iid_sure_or_rare
    formula = "Poisson formula" if math.isinf(n) else "binomial formula"
    return _exact(iid_threshold_ratio(k, n), formula, partial(build, k, cell.finite_agents))


def _reordered(cell: Cell) -> Answer:
    """IID agents are among these instances, so no ratio is above theirs.

    In chosen order a threshold earns the IID formula at every n. In random order it earns that
    formula's limit, by Arnosti and Ma's theorem.
    """
    k, n = cell.slots, cell.agents
    source = "Arnosti and Ma" if cell.order == "random" else _iid_formula(cell).method
    if cell.contended:
        return _open(
            cell, source, *reordered_upper_bounds.hard_instance(k, n, cell.benchmark, cell.order)
        )
    if cell.order == "chosen" or math.isinf(n):
        return replace(_iid_formula(cell), method=source)
    return Answer(
        lower=floor(cell),
        upper=random_order_balance(k, int(n))[0],
        kind="open",
        method=f"{source}, and an instance",
        witness=partial(witnesses.sure_and_rare_shuffled, k, int(n)),
    )


def _carrying(order: str, witness: Callable[[], Instance]) -> Instance:
    return witness().with_order(order)


def _most_contended(cell: Cell) -> int:
    if cell.reordered:
        return reordered_upper_bounds.MOST_SLOTS
    exact = cell.benchmark == "ex-ante" and math.isinf(cell.agents)
    return ocrs.MOST_SLOTS if exact else minimisation.MOST_SLOTS


def _open(cell: Cell, source: str, upper: float, instance: Instance) -> Answer:
    witness = partial(instance.with_slots, cell.slots)  # unlike a lambda, this can be pickled
    method = f"{source}, and an instance"
    return Answer(lower=floor(cell), upper=upper, kind="open", method=method, witness=witness)


def _exact(ratio: float, method: str, witness: Callable[[], Instance]) -> Answer:
    return Answer(lower=ratio, upper=ratio, kind="exact", method=method, witness=witness)


@dataclass(frozen=True)
class _LazySolution:
    """The LP, solved when first needed: with one slot, a formula gives the ratio without it."""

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


def _iid_dp_prophet(cell: Cell, method: str, epsilon: float) -> Answer:
    k, unlimited = cell.slots, math.isinf(cell.agents)
    n = max(min(1000, 25_000 // k), 4 * k) * 4 if unlimited else int(cell.agents)

    lazy = _LazySolution(k, n, epsilon if method == "discretised" else None)
    found = partial(Answer, witness=lazy.witness, quantiles=None if unlimited else lazy.quantiles)
    if k == 1 and method in ("auto", "recursion"):
        ratio = single_slot.limit_ratio() if unlimited else single_slot.recursion_ratio(n)
        name = "integral equation" if unlimited else "z recursion"
        limit = Limit(ratio, ratio) if unlimited else None
        return found(lower=ratio, upper=ratio, kind="exact", method=name, limit=limit)
    if unlimited:  # Richardson's extrapolation of a + b / n + c / n²
        ratios = [iid.solve(k, n // 4).upper, iid.solve(k, n // 2).upper, lazy.solution.upper]
        solved, guess = iid_limit.solve(k), np.dot([1, -6, 8], ratios) / 3
        return found(
            lower=floor(cell),
            upper=ratios[-1],
            kind="open",
            method=f"Poisson formula, and the LP at n={n}",
            extrapolation=float(np.clip(guess, solved.lower, solved.upper)),
            limit=Limit(lower=float(solved.lower), upper=float(solved.upper)),
        )
    name = f"discretised LP, epsilon={epsilon:g}" if method == "discretised" else "semi-infinite LP"
    return found(lower=lazy.solution.lower, upper=lazy.solution.upper, kind="bounded", method=name)
