"""Playing a rule, exactly or by simulation, in whichever model the agents arrive.

A rule's *coverage* C_j is the expected number of agents of type j or better that it accepts. Its
value under any valuations is Σ_j (r_j − r_{j+1}) C_j, and a benchmark has a coverage Q_j of the
same kind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from simulate.arrivals.arrival_model import ArrivalModel
from simulate.arrivals.counted import GivenOrder
from simulate.arrivals.reordered import ChosenOrder, IidInAnyOrder, RandomOrder
from simulate.arrivals.streams import PoissonStreams
from simulate.exact.counting import check_size
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Runs, check_run, run
from simulate.support.arrays import Floats
from simulate.support.errors import CheckError, InputError

_ROUNDING = 1e-6  # in a probability, after as many as a billion steps

# The model for counted agents in each order. A new order needs a line here and a name in `ORDERS`.
MODELS: dict[str, type[ArrivalModel]] = {
    "given": GivenOrder,
    "random": RandomOrder,
    "chosen": ChosenOrder,
}


def arrival_model(distributions: TypeDistributions) -> ArrivalModel:
    """The model in which these agents arrive."""
    order = distributions.order
    if distributions.expected is not None:
        if order != "given":
            raise InputError(
                f"Streams cannot come in {order} order: each has its own stretch of time, and no "
                "list of agents to reorder. Use the given order, or counts in place of expected "
                "numbers. Classes that share one stream arrive mixed already."
            )
        return PoissonStreams(distributions)
    model = MODELS[order](distributions)
    return IidInAnyOrder(model) if order != "given" and distributions.iid else model


def with_visits(instance: Instance, rule: Rule) -> Rule:
    """`rule`, where in chosen order each threshold gains its best order of visits."""
    model = arrival_model(instance.distributions)
    return rule.map_components(partial(model.with_visits, instance.values))


def has_exact_value(distributions: TypeDistributions, rule: Rule) -> bool:
    """Whether `play` can evaluate `rule`. If not, it can only be simulated."""
    return arrival_model(distributions).has_exact_value(rule)


def check_counted(distributions: TypeDistributions, who: str) -> None:
    """Refuse streams, for a policy that plans agent by agent."""
    if distributions.expected is not None:
        raise InputError(
            f"{who} plans for each agent in turn, and a stream has no fixed agents. Use another "
            "policy, or counts in place of expected numbers."
        )


def check_given_order(distributions: TypeDistributions, refusal: str) -> None:
    """Refuse any other order, for a policy that relies on the order of the list."""
    if distributions.order != "given":
        raise InputError(refusal)


def check_playable(distributions: TypeDistributions, plan: Rule | Callback) -> None:
    """Refuse a rule or a callback that has no meaning for these agents."""
    model = arrival_model(distributions)
    if isinstance(plan, Callback):
        model.check_takes_callbacks()
        return
    plan.check_fits(distributions)
    for _, part in plan.components():
        model.check_playable(part)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a rule achieves on given type distributions, whatever the valuations."""

    coverage: Floats
    sellout: float  # the probability that no slot is left at the end

    @property
    def filled(self) -> float:
        """The expected number of slots filled."""
        return float(self.coverage[-1])

    def value(self, instance: Instance) -> float:
        """The expected total under the valuations of `instance`."""
        return float(instance.gains @ self.coverage)


def play(distributions: TypeDistributions, rule: Rule) -> Outcome:
    """Evaluate `rule`, exactly up to rounding."""
    check_playable(distributions, rule)
    if not has_exact_value(distributions, rule):
        raise InputError(
            "In random order a Table has no exact value and no guarantee, since its slots left "
            "depend on the whole order so far. Simulate it, with compare or monte_carlo."
        )
    if distributions.slots == 0:
        return Outcome(np.zeros(distributions.types), 1.0)
    accepted, full = arrival_model(distributions).forward(rule)
    if not full <= 1 + _ROUNDING:
        raise CheckError(f"The chance that {rule!r:.60} fills every slot came out as {full}.")
    sellout = min(full, 1.0) if distributions.slots == distributions.capacity else 0.0
    return Outcome(np.cumsum(accepted), sellout)


def worst_ratio(coverage: Floats, benchmark: Floats) -> tuple[float, int]:
    """A fixed rule's guarantee, min C_j / Q_j over the types with Q_j > 0, and that type.

    It is infinite if there is no such type.
    """
    ratios = np.divide(coverage, benchmark, out=np.full(len(coverage), np.inf), where=benchmark > 0)
    worst = int(np.argmin(ratios))
    return float(ratios[worst]), worst


def play_sampled(
    instance: Instance,
    plans: Sequence[Rule | Callback | None],
    paths: int,
    seed: int = 0,
    jobs: int = 1,
) -> Runs:
    """Simulate rules, callbacks and the prophet (None) on `paths` shared paths."""
    check_size(instance.distributions)
    check_run(instance, paths, seed, jobs, any(isinstance(plan, Callback) for plan in plans))
    for plan in plans:
        if plan is not None:
            check_playable(instance.distributions, plan)
    players = arrival_model(instance.distributions).players(instance, plans)
    return run(players, int(paths), int(seed), int(jobs))
