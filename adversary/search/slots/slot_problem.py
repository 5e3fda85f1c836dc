"""The search problem for k like slots and n agents.

`space` says which instances may be used, and `candidate` is the form in which they are edited.
A `trial` starts from one of the `moves` or from a `flaw_sweep`, and descends by `gradient_descent`
or `derivative_free`. `scoring` gives its true ratio. At the end, `simplify` tidies the winner and
`bounds` says what theory knows.
"""

from collections.abc import Callable

from numpy.random import Generator
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from adversary.search.problem import Bounds, Parameters, ParameterSpace, Task
from adversary.search.slots import bounds, scoring, trial
from adversary.search.slots.candidate import Candidate
from adversary.search.slots.moves import MOVES
from adversary.search.slots.simplify import simplify
from adversary.search.slots.space import SlotSpace
from simulate.arrivals.playing import arrival_model
from simulate.sampling.monte_carlo import Estimate

_OPENING = 64  # trials
_GUIDES = {1: "dp", 13: "static", 21: "dp"}  # by trial


class SlotProblem(SlotSpace):
    """Minimise `policy` / `benchmark` over the instances with these slots and agents."""

    def fresh_parameters(self) -> ParameterSpace:
        fewest_blocks = min(self.arrival.fewest_blocks, self.most_blocks)
        either = CategoricalDistribution([True, False])
        parameters: ParameterSpace = {
            "blocks": IntDistribution(fewest_blocks, self.most_blocks),
            "types": IntDistribution(min(2, self.most_types), self.most_types),
            "rare": either,
            "rising": either,
        }
        if self.search_values:
            parameters["value step"] = FloatDistribution(0.03, 3.0, log=True)
        return parameters | self._guides()

    def move_parameters(self) -> ParameterSpace:
        return {
            "move": CategoricalDistribution([*MOVES] if self.smooth else [*MOVES, "stay"]),
            "temperature": FloatDistribution(3e-4, 0.03, log=True),
            **self._guides(),
        }

    def _guides(self) -> ParameterSpace:
        return {} if self.smooth else {"guide": CategoricalDistribution(["static", "dp", "none"])}

    def fixed_parameters(self, number: int) -> Parameters | None:
        """Against a user's policy, half of the first trials are sweeps, and later one in eight."""
        if not self.has_users_policy:
            return None
        if number < _OPENING and number % 2 == 0:
            return {"sweep": number // 2}
        if number % 8 == 0:
            return {"sweep": _OPENING // 2 + (number - _OPENING) // 8}
        return {"hard for": _GUIDES[number]} if number in _GUIDES else None

    @property
    def default_trials(self) -> int:
        """More slots give more ways to group the agents, and more states make a trial longer."""
        may_be_simulated = self.has_callback or self.arrival.on_lattice
        if may_be_simulated and scoring.affordable_share(self, self.rich_sample) is None:
            return 32
        wanted = 64 + 96 * self.slots if self.smooth else 128
        if self.has_users_policy:  # a sweep takes as long as three other trials
            wanted = _OPENING + 8
        if self.arrival.on_lattice:
            return max(min(wanted, 10**6 // (self.slots * self.most_nodes)), 16)
        return max(min(wanted, 1024, 2 * 10**5 // (self.slots * self.agents)), 16)

    def descend(self, task: Task[Candidate], rng: Generator) -> tuple[float, Candidate]:
        return trial.descend(self, task, rng)

    def exact_ratio(self, candidate: Candidate) -> float | None:
        return scoring.exact_ratio(self, candidate)

    def checked_ratio(self, candidate: Candidate) -> float:
        return scoring.checked_ratio(self, candidate)

    def simulated_ratio(self, candidate: Candidate, paths: int, seed: int) -> Estimate:
        return scoring.simulated_ratio(self, candidate, paths, seed)

    def simplified(
        self, candidate: Candidate, ratio_of: Callable[[Candidate], float], exact: bool
    ) -> Candidate:
        if not exact:
            return simplify(self, candidate, ratio_of, allowance=1e-4, tries=100)
        states = arrival_model(self.instance(candidate).distributions).states
        costly = self.policy.offers.costly or states > 5000
        return simplify(self, candidate, ratio_of, allowance=9e-8, tries=300 if costly else 4000)

    def known_bounds(self) -> Bounds:
        return bounds.known_bounds(self)
