"""An instance: type distributions, and a valuation r_j for each type.

Values never increase with j. Equal values stay distinct types, because an oblivious policy sees
ranks and would choose another threshold if they were merged.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulate.distributions.discrete import Source
from simulate.instances.preview import probabilities_html, values_text
from simulate.instances.resource_instance import ResourceInstance
from simulate.instances.samples import Samples
from simulate.instances.type_distributions import MOST_AGENTS, TypeDistributions, order_phrase
from simulate.support.arrays import Floats, Ints, frozen, nonnegative, normalised
from simulate.support.errors import InputError, whole_number


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """k slots, and n agents whose values are drawn from known distributions.

    Parameters
    ----------
    slots : int
        k, the number of agents that may be accepted.
    values : array of m numbers
        r_j, the value of each type. They are sorted best first; equal values keep their order.
    probabilities : n by m array
        p_ij, the probability that agent i has type j. There is a row for each agent, in order of
        arrival. A single row may be given as a flat list.
    counts : int or array of int, optional
        How many consecutive agents share each row. One each by default.

    Attributes
    ----------
    distributions : TypeDistributions
        Everything but the values.
    values : array of m numbers
        r_j, best first.
    names : tuple of str, or None
        What the user calls each block of identical agents.
    sources : tuple, or None
        For each block, the continuous distribution that it was discretised from, or None.
    error_bound : float
        How far discretising can have moved an expected value, in the units of the values.
    samples : Samples or None
        Which blocks are empirical distributions, and of how many samples.

    Examples
    --------
    One slot, and ten agents who are each worth 10 with probability 0.01, and otherwise 1:

    >>> import tightness
    >>> tightness.Instance(slots=1, values=[10, 1], probabilities=[0.01, 0.99], counts=10)
    Instance(slots=1, agents=10, types=2, iid=True, values=[10, 1])
    """

    distributions: TypeDistributions
    values: Floats
    names: tuple[str, ...] | None
    sources: tuple[Source | None, ...] | None
    error_bound: float
    samples: Samples | None

    def __init__(
        self, slots: int, values: ArrayLike, probabilities: ArrayLike, counts: ArrayLike = 1
    ) -> None:
        values = nonnegative("values", values)
        if values.ndim != 1 or not len(values):
            raise InputError("values must be a flat list with one number for each type.")
        rows = np.atleast_2d(normalised("probabilities", probabilities))
        if rows.ndim != 2 or rows.shape[1] != len(values) or not len(rows):
            raise InputError(
                f"probabilities must have a row for each agent and a column for each of the "
                f"{len(values)} values, but its shape is {rows.shape}."
            )
        if (np.diff(values) > 0).any():
            order = np.argsort(-values, kind="stable")
            values, rows = values[order], rows[:, order]
        distributions = TypeDistributions.from_rows(slots, rows, _counts(counts, len(rows)))
        vars(self).update(vars(assemble(distributions, values)))

    @property
    def slots(self) -> int:
        """k, the number of agents that may be accepted."""
        return self.distributions.slots

    @property
    def agents(self) -> int:
        """n, the number of agents. A Poisson stream counts once."""
        return self.distributions.agents

    @property
    def order(self) -> str:
        """The order of arrival: ``"given"``, ``"random"`` or ``"chosen"``."""
        return self.distributions.order

    @property
    def types(self) -> int:
        """m, the number of types."""
        return self.distributions.types

    @property
    def iid(self) -> bool:
        """Whether all agents share one distribution."""
        return self.distributions.iid

    @property
    def probabilities(self) -> Floats:
        """p_ij, as a dense n by m matrix."""
        return self.distributions.probabilities

    @property
    def gains(self) -> Floats:
        """Δ_j = r_j − r_{j+1}, the step from each value to the next. The last step is to 0."""
        return self.values - np.append(self.values[1:], 0.0)

    def with_slots(self, slots: int) -> Instance:
        """Make the same instance with another number of slots.

        Parameters
        ----------
        slots : int

        Returns
        -------
        Instance

        Examples
        --------
        >>> import tightness
        >>> tightness.Instance(1, [10, 1], [0.5, 0.5], counts=4).with_slots(3).slots
        3
        """
        return altered(self, distributions=self.distributions.with_slots(slots))

    def with_order(self, order: str) -> Instance:
        """Make the same instance with another order of arrival.

        Parameters
        ----------
        order : {"given", "random", "chosen"}
            As listed; shuffled uniformly; or picked by the seller.

        Returns
        -------
        Instance

        Examples
        --------
        >>> import tightness
        >>> instance = tightness.from_agents(1, [{1: 1}, {4: 0.25, 0: 0.75}])
        >>> [tightness.expected_value(instance.with_order(order)) for order in ("given", "chosen")]
        [1.0, 1.75]
        """
        return altered(self, distributions=replace(self.distributions, order=order))

    def with_values(self, values: ArrayLike) -> Instance:
        """Make the same type distributions with other valuations.

        Parameters
        ----------
        values : array of m numbers
            The value of each type, best first.

        Returns
        -------
        Instance
            It is discrete, even if this instance was made from continuous distributions.

        Examples
        --------
        >>> import tightness
        >>> instance = tightness.Instance(1, [10, 1], [0.5, 0.5])
        >>> tightness.expected_value(instance.with_values([3, 2]))
        2.5
        """
        values = nonnegative("values", values)
        if values.shape != (self.types,) or (np.diff(values) > 0).any():
            raise InputError(f"values must be {self.types} numbers that never increase.")
        return assemble(self.distributions, values, self.names)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Instance)
            and self.distributions == other.distributions
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash(self.distributions)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = (self.distributions, self.values, self.names, self.sources, self.error_bound)
        return assemble, (*parts, self.samples)

    def __repr__(self) -> str:
        return (
            f"Instance(slots={self.slots}, agents={self.agents}, types={self.types}, "
            f"iid={self.iid}, values={values_text(self.values)})"
        )

    def _repr_html_(self) -> str:
        title = f"k = {self.slots}, n = {self.agents}{order_phrase(self.order)}"
        return probabilities_html(title, self.distributions, self.values, self.names)


def ex_ante_value(instance: Instance) -> float:
    """The best total if k limits only the expected number accepted. No other value exceeds it."""
    distributions = instance.distributions
    return float(instance.gains @ np.cumsum(distributions.demand).clip(max=distributions.capacity))


def block_labels(instance: Instance, blocks: Iterable[int]) -> list[str]:
    """The name of each of these blocks; or if it has none, its agents, numbered from 1."""
    edges = instance.distributions.first_agents
    labels = []
    for block in blocks:
        first, last = edges[block] + 1, edges[block + 1]
        agents = f"agent {last}" if first == last else f"agents {first}-{last}"
        labels.append((instance.names and instance.names[block]) or agents)
    return labels


def check_instance(instance: object) -> None:
    """Refuse a path or an array where an instance belongs."""
    if isinstance(instance, ResourceInstance):
        raise InputError(
            "This instance has resources, and guarantees, certificates and reductions need like "
            "slots. With resources, use compare, expected_value, monte_carlo, live_rule, or "
            "search with --structure."
        )
    if not isinstance(instance, Instance):
        raise InputError(
            f"Expected an Instance, but got {instance!r:.60}. Make one with tightness.load, "
            "tightness.from_agents or tightness.Instance."
        )


def assemble(
    distributions: TypeDistributions,
    values: Floats,
    names: tuple[str, ...] | None = None,
    sources: tuple[Source | None, ...] | None = None,
    error_bound: float = 0.0,
    samples: Samples | None = None,
) -> Instance:
    """An instance from parts that are already valid. `names` and `sources` go by block."""
    instance = Instance.__new__(Instance)
    vars(instance).update(distributions=distributions, values=frozen(values))
    vars(instance).update(names=names, sources=sources, error_bound=error_bound, samples=samples)
    return instance


def altered(instance: Instance, **parts: Any) -> Instance:
    """`instance` with other valid parts, named as for `assemble`."""
    return assemble(**vars(instance) | parts)


def _counts(counts: ArrayLike, rows: int) -> Ints:
    given = np.asarray(counts, dtype=object)
    if given.ndim == 0:
        return np.full(rows, whole_number("counts", given.item(), 1, MOST_AGENTS))
    if given.shape != (rows,):
        raise InputError(
            f"counts must have one number for each of the {rows} rows of probabilities, "
            f"but its shape is {given.shape}."
        )
    return np.array([whole_number(f"counts[{i}]", c, 1, MOST_AGENTS) for i, c in enumerate(given)])
