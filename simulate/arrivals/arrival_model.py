"""The interface of arrival models.

A model supplies three algorithms: the optimal rule (by backward induction), a forward pass that
says how many agents of each type a rule accepts, and a sampler of paths. It also says which rules
have a meaning in it, and how real offers meet a live rule. Values, guarantees, plots, exports and
certificates are written against this class alone. The benchmarks are not here, since they do not
depend on who comes when.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np

from simulate.arrivals.meetings import Meetings
from simulate.arrivals.threshold_mixtures import forward_thresholds
from simulate.exact.counting import Sweep
from simulate.exact.static_thresholds import RankOracle
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.mixture import Mixture
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Players
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError


class ArrivalModel(ABC):
    """How the agents of `distributions` arrive. `values` are always r_j, best first."""

    tolerance = 0.0  # the relative error of the optimum, beyond rounding
    needs_visits = False  # whether a rule must also say whom to see next
    counted_in_turn = False  # whether this is the paper's model: n agents, played as listed
    export_columns: ClassVar[tuple[str, ...]] = ()  # that an export of thresholds needs here
    most_simulated = 10**7  # agents on one path, beyond which simulation is off by default

    def __init__(self, distributions: TypeDistributions) -> None:
        self.distributions = distributions

    # The optimum

    @property
    @abstractmethod
    def states(self) -> int:
        """About how many thresholds an adaptive rule has, which also measures the DP's work."""

    @abstractmethod
    def check_work(self) -> None:
        """Refuse a DP that would take too long even without storing its rule."""

    @abstractmethod
    def marginal_values(self, values: Floats) -> Floats:
        """What the first, second, ... slot that can be filled adds to the optimum."""

    @abstractmethod
    def best_rule(self, values: Floats) -> Rule:
        """The optimal rule. Its prices are marginal values, and a tie is turned away."""

    def best_coverage(self, values: Floats) -> Floats:
        """The coverage of `best_rule`, for the inner loop of a game."""
        return self.forward(self.best_rule(values))[0].cumsum()

    def best_static_rule(self, values: Floats) -> Rule:
        """The best static threshold, with its order of visits if it `needs_visits`."""
        return RankOracle(self.distributions, values, self.sweep).best()

    def merged(self, parts: Iterable[tuple[float, Rule]]) -> Rule:
        """One rule that covers no less than this mixture of optimal rules does."""
        shares, rules = zip(*parts, strict=True)
        return Mixture(rules, shares)

    # Playing a rule

    def check_playable(self, rule: Rule) -> None:
        """Refuse a component of a rule that has no meaning in this model."""
        if rule.picks_agents:
            raise InputError(
                "The rule chooses whom to see next, and was made for other agents or another "
                "order. Make the rule from this instance."
            )

    def check_takes_callbacks(self) -> None:  # noqa: B027  (most models do)
        """Refuse callbacks, if they have no meaning in this model."""

    def has_exact_value(self, rule: Rule) -> bool:
        """Whether `forward` can play `rule`. If not, it can only be simulated."""
        return True

    def with_visits(self, values: Floats, rule: Rule) -> Rule:
        """A component of a rule, with its best order of visits if it `needs_visits`."""
        return rule

    @abstractmethod
    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        """Play many static thresholds, given strictest first."""

    def availability(
        self, cutoffs: Ints, tie_breaks: Floats, rewards: Sequence[Floats]
    ) -> list[Floats]:
        """`Sweep.available` for a seller who wants the most of each of `rewards`, in turn.

        A reward is what an agent who finds a free slot brings, thresholds by blocks. It matters
        only where the seller chooses the order.
        """
        swept = self.sweep(np.zeros(self.distributions.types), cutoffs, tie_breaks)
        return [swept.available] * len(rewards)

    def forward(self, rule: Rule) -> tuple[Floats, float]:
        """The expected number accepted of each type, and the chance of filling all that can be."""
        parts = list(rule.components())
        if len(parts) > 1 and not self.needs_visits:
            thresholds = [(w, part.static_threshold) for w, part in parts if part.static_threshold]
            if len(thresholds) == len(parts):
                return forward_thresholds(self.distributions, self.sweep, thresholds)
        accepted = np.zeros(self.distributions.types)
        full = 0.0
        for weight, part in parts:
            play = self.forward_static if part.static_threshold else self.forward_adaptive
            by_type, filled = play(part)
            accepted += weight * by_type
            full += weight * filled
        return accepted, full

    def forward_static(self, rule: Rule) -> tuple[Floats, float]:
        """`forward` for a component that has a static threshold."""
        given = self.distributions
        threshold = rule.static_threshold
        assert threshold
        cutoff, tie_break = threshold.cutoff, threshold.tie_break
        found = self.sweep(np.zeros(given.types), np.array([cutoff]), np.array([tie_break]))
        offered = found.available[0][given.entry_blocks] * given.entry_probabilities
        accepted = np.asarray(np.bincount(given.entry_types, offered, given.types), float)
        accepted[cutoff : cutoff + 1] *= tie_break
        accepted[cutoff + 1 :] = 0.0
        return accepted, float(found.full[0])

    @abstractmethod
    def forward_adaptive(self, rule: Rule) -> tuple[Floats, float]:
        """`forward` for any other component."""

    def occupancies(self, rule: Rule) -> Floats | None:
        """The paper's x and y, stacked, for a rule that has them."""
        return None

    @abstractmethod
    def players(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> Players:
        """The path sampler, which shows each path to these rules, callbacks and prophets (None)."""

    def meetings(self, instance: Instance, rule: Rule) -> Meetings:
        """How real offers meet a component of a live rule."""
        return Meetings(instance, rule)

    # Beside the theory

    @property
    def size_class(self) -> tuple[float, bool]:
        """The number of agents and whether they are IID, for a tight ratio that covers them."""
        return self.distributions.agents, self.distributions.iid

    def for_certificate(self, keep_blocks: bool) -> tuple[TypeDistributions, dict[str, str]]:
        """The agents as a certificate lists them, and any fields that say how they arrive.

        With `keep_blocks`, the certificate refers to blocks by number, so none may be joined.
        """
        return self.distributions, {}
