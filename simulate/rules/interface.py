"""The interface of rules.

A *policy* looks at an instance and chooses a *rule*, which then decides each offer. Evaluation,
simulation, live decisions, exports, JSON and certificates all use a rule through the methods here,
and never ask which class it is.

A rule goes *by rank* or *by price*. Types are numbered from 0, best first. A rule by rank has, in
each state, a cutoff J and a tie-break ρ: it accepts every type numbered below J, and type J with
probability ρ. J = m, the number of types, accepts everyone. Such a rule means the same under any
valuations. A rule by price compares each offer's value with a price, and its ranks only say what
the prices come to on one instance. `priced` and `reranked` convert between the two: see
`rank_or_price`.

To add a class of rule, subclass `Rule` and write `as_table`: every other method has a default that
follows from it. A rule whose states are not "agent and slots left" overrides those defaults, as
`ByRemaining` does, and needs an arrival model that can play it.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.quotes import Batch, Listing, PriceTable, Quotes
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError


class Wording(NamedTuple):
    """How the views write things, for a rule to use as it describes itself."""

    noun: str  # "agent" or "offer"
    number: Callable[[float | None, int], str]  # to so many significant digits
    money: Callable[[float | None], str]
    shorten: Callable[[str, int], str]  # to so many characters


class StaticThreshold(Protocol):
    """What callers read from a `Threshold`, which this module cannot import."""

    @property
    def cutoff(self) -> int: ...
    @property
    def tie_break(self) -> float: ...
    @property
    def price(self) -> float | None: ...
    def price_on(self, instance: Instance) -> tuple[float, float]: ...
    def demand(self, distributions: TypeDistributions) -> float: ...


class Rule:
    """What decides each offer on one instance."""

    # What kind of state it decides from

    @property
    def goes_by_agent(self) -> bool:
        """Whether it has a row of thresholds for each agent, or for each step of time."""
        return True

    @property
    def picks_agents(self) -> bool:
        """Whether it also says whom to see next, as a rule for chosen order must."""
        return False

    @property
    def static_threshold(self) -> StaticThreshold | None:
        """The one threshold that it holds for everyone, if it has one."""
        return None

    @property
    def subset_states(self) -> int:
        """How many states it has, if it decides from who is still to come; and otherwise 0."""
        return 0

    def visit_order(self, distributions: TypeDistributions) -> Ints | None:
        """The agents in the order in which it sees them, if it fixes that order in advance."""
        return None

    def groups(self, distributions: TypeDistributions) -> Ints:
        """The group of each agent. Of those still to come, it knows only how many each has."""
        return np.zeros(distributions.agents, np.int64)

    # Mixtures

    def components(self) -> Iterator[tuple[float, Rule]]:
        """The rules, none of them a mixture, that it may end up playing, each with its chance."""
        yield 1.0, self

    def map_components(self, change: Callable[[Rule], Rule]) -> Rule:
        """The rule with `change` applied to each of its components."""
        return change(self)

    # Its ranks. These methods are for a component, not a mixture.

    def as_table(self, distributions: TypeDistributions) -> Rule:
        """Its thresholds as a `Table`, with a row for each of `row_starts`."""
        raise InputError(f"{self!r:.60} cannot be written as a table of thresholds.")

    def reachable(self, distributions: TypeDistributions) -> tuple[NDArray[np.int32], Floats]:
        """Its cutoffs and tie-breaks, by row and min(k, n) numbers of slots left.

        Either array may be 1 by 1, and then holds in every state.
        """
        return self.as_table(distributions).reachable(distributions)

    def row_starts(self, distributions: TypeDistributions) -> Floats:
        """The position at which each row of its thresholds starts."""
        return np.arange(float(distributions.agents))

    def first_rows(self, distributions: TypeDistributions) -> Ints:
        """The first row of each block of agents, and then the number of rows."""
        return distributions.first_agents

    def check_fits(self, distributions: TypeDistributions) -> None:
        """Refuse agents, slots or types that the rule was not made for."""
        self.as_table(distributions).check_fits(distributions)

    # Between ranks and prices

    @property
    def posts_prices(self) -> bool:
        """Whether it goes by price, even on another instance."""
        return False

    @property
    def held_prices(self) -> Floats | None:
        """The prices that it stores: one number, or an array by row. None if it has only ranks."""
        return None

    def priced(self, instance: Instance) -> Rule:
        """From ranks to prices, where `instance` has continuous distributions.

        There a rank stands for a share of a grid point, which no true offer ever equals. So each
        rank becomes the price that the same demand clears. On other instances nothing changes.
        """
        return self.as_table(instance.distributions).priced(instance) if instance.sources else self

    def reranked(self, instance: Instance) -> Rule:
        """From prices to ranks: the rule with the ranks that its prices come to on `instance`."""
        table = self.as_table(instance.distributions)
        return table.reranked(instance) if table.posts_prices else self

    def transferred(self, instance: Instance) -> Rule:
        """The rule as it is played on `instance`, though it may have been made for another."""
        return self.reranked(instance)

    def ranks_only(self) -> Rule:
        """The rule without its prices, to be played on other valuations of the same types."""
        return self

    # Its thresholds, in the units of the values. These are for a component too.

    def price_table(self, instance: Instance) -> PriceTable:
        """Its prices and tie-breaks, by row and slots left."""
        return self.as_table(instance.distributions).price_table(instance)

    def quotes(self, instance: Instance) -> Quotes:
        """What quotes its threshold in any state."""
        return self.price_table(instance)

    def prices_over_time(self, instance: Instance) -> PriceTable | None:
        """Its prices as time runs out, for a chart. None if they do not move with the time."""
        return self.price_table(instance) if self.goes_by_agent else None

    def row_count(self, instance: Instance) -> int:
        """An upper bound on the lines in `export_rows`, which is quick to find."""
        distributions = instance.distributions
        return int(self.first_rows(distributions)[-1]) * distributions.capacity

    def export_columns(self, instance: Instance) -> list[str]:
        """The columns of `export_rows` that other classes of rule do not have."""
        return []

    def export_rows(self, instance: Instance) -> Iterator[Batch]:
        """Its thresholds in every state, with agents numbered from 1."""
        table = self.price_table(instance)
        return table.batches(np.arange(len(table.prices)), row_labels(instance, table.starts))

    # Describing itself

    def in_words(self, instance: Instance, wording: Wording) -> str:
        """What follows the word "accept", on an instance that has slots."""
        table = self.price_table(instance)
        state = wording.noun if table.steps is None else "time"
        return f"by {state} and slots left, from {wording.money(finite(table.prices[0, -1]))}"

    def listing(self, instance: Instance) -> Listing | None:
        """A few of its thresholds, where words alone say too little."""
        return self.price_table(instance).listing(instance.agents) if self.goes_by_agent else None

    def summary(self, instance: Instance) -> dict[str, Any]:
        """What it asks of the first agent, in the units of the values, for JSON."""
        if not instance.slots:
            return {"kind": "adaptive", "threshold": None, "tie_break": None}
        table = self.price_table(instance)
        price, tie_break = finite(table.prices[0, -1]), float(table.ties[0, -1])
        return {"kind": "adaptive", "threshold": price, "tie_break": tie_break}

    def serialise(self, distributions: TypeDistributions, explicit: bool = False) -> dict[str, Any]:
        """A component's ranks in full, for JSON: the dual solution of a guarantee.

        A certificate needs the `explicit` form, which leaves its checker nothing to work out: each
        decision is spelled out, and each cutoff names a type.
        """
        return self.as_table(distributions).serialise(distributions, explicit)


class CompositeRule(Rule):
    """A rule that is built from other rules. It converts by converting each of them."""

    @abstractmethod
    def _map(self, change: Callable[[Any], Any]) -> Rule:
        """The same rule, with `change` applied to each rule that it is built from."""

    def priced(self, instance: Instance) -> Rule:
        return self._map(lambda part: part.priced(instance)) if instance.sources else self

    def reranked(self, instance: Instance) -> Rule:
        return self._map(lambda part: part.reranked(instance))

    def transferred(self, instance: Instance) -> Rule:
        return self._map(lambda part: part.transferred(instance))

    def ranks_only(self) -> Rule:
        return self._map(lambda part: part.ranks_only())


def finite(price: float) -> float | None:
    """A price for JSON, where None stands for the infinite price that turns everyone away."""
    return float(price) if math.isfinite(price) else None


def row_labels(instance: Instance, starts: Floats) -> Batch:
    """Whom each row of a table is for, and when. The times are NaN outside a stream."""
    distributions = instance.distributions
    agents = starts.astype(np.int64)
    blocks = distributions.first_agents.searchsorted(agents, "right") - 1
    stream_starts = np.where(distributions.is_stream[blocks], agents, np.nan)
    return {
        "agent": agents + 1,
        "group": np.array(instance.names, object)[blocks] if instance.names else "",
        "time_from": starts - stream_starts,
        "time_to": np.append(starts[1:], instance.agents) - stream_starts,
    }
