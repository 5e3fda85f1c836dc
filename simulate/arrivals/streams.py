"""Poisson streams, mixed freely with counted agents, in the given order.

Within a stream the optimum solves an ODE. Its rule is a `Schedule`, whose prices are constant on
steps of time. Steps go where the thresholds move most, and more are added until the rule's exact
value is within `tolerance` of the ODE's.
"""

import math
import warnings
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from simulate.arrivals.arrival_model import ArrivalModel
from simulate.arrivals.meetings import Meetings, StreamMeetings
from simulate.arrivals.stream_paths import MOST_STREAMED, StreamPaths
from simulate.exact.counting import Sweep, check_size, sweep
from simulate.exact.stream_backward import OdeSolution, StepLog, integrate
from simulate.exact.stream_forward import play_steps
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.interface import Rule
from simulate.rules.schedules import Schedule, positions, priced_table
from simulate.rules.table import MOST_STATES
from simulate.sampling.callbacks import Callback
from simulate.sampling.monte_carlo import Players
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import CheckError, InputError, InputWarning, within_limit

MOST_WORK = 2 * 10**9
_MOST_STORED = 10**7  # thresholds, if that allows a rule the steps that it has at first
_FIRST_STEPS = 8  # in each stream
_USUAL_STEPS = 500  # in all
_MOST_STEPS = 10**5
_UNDERFLOW = 1e-290  # totals below this have lost their relative accuracy


class PoissonStreams(ArrivalModel):
    """A state is a position and the slots left."""

    tolerance = 1e-6
    export_columns = ("time_from", "time_to")
    most_simulated = MOST_STREAMED

    @property
    def states(self) -> int:
        given = self.distributions
        return (given.agents + _FIRST_STEPS * given.blocks + _USUAL_STEPS) * given.capacity

    def check_work(self) -> None:
        check_size(self.distributions)
        work = self.distributions.arrivals.sum() * self.distributions.capacity
        remedy = "Use a static policy, or smaller means or fewer slots."
        within_limit("With streams, expected agents × slots", work, MOST_WORK, remedy)

    def marginal_values(self, values: Floats) -> Floats:
        return self._optimum(values).marginals

    def best_rule(self, values: Floats) -> Schedule:
        return self._best(values)[0]

    def best_coverage(self, values: Floats) -> Floats:
        return self._best(values)[1].cumsum()

    def sweep(self, values: Floats, cutoffs: Ints, tie_breaks: Floats) -> Sweep:
        return sweep(self.distributions, values, cutoffs, tie_breaks)

    def forward_adaptive(self, rule: Rule) -> tuple[Floats, float]:
        self.check_work()
        return play_steps(self.distributions, rule)

    def players(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> Players:
        return StreamPaths(instance, plans)

    def meetings(self, instance: Instance, rule: Rule) -> Meetings:
        return StreamMeetings(instance, rule)

    @property
    def size_class(self) -> tuple[float, bool]:
        """A stream is the limit of many agents who seldom come. They are IID in a lone stream."""
        return math.inf, self.distributions.blocks == 1

    def for_certificate(self, keep_blocks: bool) -> NoReturn:
        raise InputError(
            "No certificate was written. The checker knows counted agents, and not Poisson "
            "streams. Give each stream a count in place of its mean, or ask for no certificate."
        )

    def _optimum(self, values: Floats) -> OdeSolution:
        self.check_work()
        return integrate(self.distributions, values, self.tolerance / 300)

    def _best(self, values: Floats) -> tuple[Schedule, Floats]:
        """The rule, and the number that it accepts of each type."""
        remedy = "Use a static policy, or fewer agents or slots."
        within_limit("The size of an adaptive rule", self.states, MOST_STATES, remedy)
        given = self.distributions
        marginals, logs = self._optimum(values)
        optimum = float(marginals.sum())
        spacing = _Spacing(given, logs)
        room = _MOST_STORED // max(given.capacity, 1) - given.agents - _FIRST_STEPS * len(logs)
        room = min(room, _MOST_STEPS)
        allowed = 0.4 * self.tolerance * optimum
        steps = 0.0
        while True:
            rule = self._on_steps(values, spacing.edges(steps))
            accepted = self.forward_adaptive(rule)[0]
            loss = optimum - float(accepted @ values)
            if not loss >= -self.tolerance * optimum - _UNDERFLOW:
                raise CheckError(f"A rule earns {-loss:.3g} more than the optimum, {optimum:.9g}.")
            if loss <= allowed:
                return rule, accepted
            if steps >= room:
                break
            # The loss falls as the square of the number of steps, once there are enough of them.
            growth = min(max(1.15 * math.sqrt(loss / allowed), 1.4), 30)
            steps = min(max(steps, _FIRST_STEPS * len(logs)) * growth, room)
            del rule
        if loss > 2 * allowed:
            warnings.warn(
                f"Within the size limit, the DP's rule comes only within a relative "
                f"{loss / optimum:.1e} of the optimum, {optimum:.9g}. Its own value is exact.",
                InputWarning,
                stacklevel=2,
            )
        return rule, accepted

    def _on_steps(self, values: Floats, edges: dict[int, Floats]) -> Schedule:
        """The rule whose price over each step is the marginal value at its middle."""
        given = self.distributions
        starts = positions(given, {block: shares[:-1] for block, shares in edges.items()})
        middles = {block: (shares[:-1] + shares[1:]) / 2 for block, shares in edges.items()}
        prices = np.empty((len(starts), given.capacity))
        integrate(given, values, self.tolerance / 30, middles, prices)
        return Schedule(starts, priced_table(values, prices, ties=False))


class _Spacing:
    """Where to put the steps. Holding one price over a step loses about its length cubed."""

    def __init__(self, distributions: TypeDistributions, logs: dict[int, StepLog]) -> None:
        self._curves = {}
        # Positions must stay distinct once an agent's number is added to them.
        self._grain = 2.0 ** (math.ceil(math.log2(distributions.agents + 1)) - 50)
        arrivals = distributions.arrivals
        later = np.cumsum(arrivals)[-1] - np.cumsum(arrivals)
        for block, log in logs.items():
            times = np.concatenate([[0.0], log.ends / (arrivals[block] or 1.0), [1.0]])
            # With t offers to come, the slots left are spread over about √t states.
            loss = log.losses / np.sqrt(1 + later[block] + log.ends)
            need = np.cumsum(np.concatenate([[0.0], np.cbrt(loss), [0.0]]))
            # A part goes evenly, for losses that this measure misses.
            self._curves[block] = times, need + (0.3 * need[-1] + 1e-100) * times
        self._total = sum(need[-1] for _, need in self._curves.values())

    def edges(self, steps: float) -> dict[int, Floats]:
        """For each stream the edges of its steps, with about `steps` beyond the first few."""
        found = {}
        for block, (times, need) in self._curves.items():
            count = _FIRST_STEPS + int(
                steps * (0.9 * need[-1] / self._total + 0.1 / len(self._curves))
            )
            shares = 1 - np.interp(np.linspace(0, need[-1], count + 1), need, times)
            found[block] = np.unique(np.round(shares / self._grain) * self._grain)
        return found
