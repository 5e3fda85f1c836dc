"""An instance whose offers use units of named resources, and the checks on what a user gives.

A *bundle* is what one offer uses: a whole number of units of each resource. An offer *fits* if that
many units of each are left. k slots are the case of one resource with k units, and one bundle.
"""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simulate.support.arrays import SUM_TOLERANCE, Floats, Ints, frozen, nonnegative
from simulate.support.errors import InputError, fields, unknown, whole_number, within_limit

MOST_AGENTS = 10**5
MOST_OFFERS = 10**7  # over all agents, with each of a count
MOST_UNITS = 10**9
MOST_BUNDLE_CELLS = 10**7  # distinct bundles × resources


class _CheckedOffer(NamedTuple):
    value: float
    probability: float
    uses: tuple[tuple[int, int], ...]  # (resource, units), for the resources that it uses


class ResourceInstance:
    """Resources with some units each, and agents whose offers use bundles of those units.

    Agents arrive in the order given. Each makes at most one of its offers, independently of the
    others; with the chance that remains, it makes none. An offer is taken whole or not at all.

    Parameters
    ----------
    resources : dict
        The number of units of each resource, by name.
    agents : list of dict
        Each has a list of ``offers``, and may have a ``count`` of like agents in a row and a
        ``name``. An offer has a ``value``, a ``probability``, and ``uses``: the units that it
        needs, by resource.

    Attributes
    ----------
    resources : dict
        As given.
    agents : int
        The number of agents, counts included.
    values, probabilities : array of float
        Those of every offer, in the order given.

    Examples
    --------
    A knapsack of three units. The first agent may block the second, who is worth more.

    >>> import tightness
    >>> small = {"value": 1, "probability": 1, "uses": {"space": 1}}
    >>> large = {"value": 6, "probability": 0.5, "uses": {"space": 3}}
    >>> agents = [{"offers": [small]}, {"offers": [large]}]
    >>> knapsack = tightness.ResourceInstance({"space": 3}, agents)
    >>> tightness.expected_value(knapsack, "dp"), tightness.expected_value(knapsack, "prophet")
    (3.0, 3.5)
    """

    sources = None  # as for any `Instance` with no continuous distribution

    def __init__(self, resources: Mapping[str, int], agents: Sequence[Mapping[str, Any]]) -> None:
        self.resources = _checked_resources(resources)
        places = {name: place for place, name in enumerate(self.resources)}
        if not isinstance(agents, list | tuple) or not agents:
            raise InputError('"agents" must be a list with an object for each agent.')
        blocks = [_checked_offers(f"agents[{i}]", agent, places) for i, agent in enumerate(agents)]
        counts = [
            whole_number(f"agents[{i}].count", agent.get("count", 1), 1, MOST_AGENTS)
            for i, agent in enumerate(agents)
        ]
        offers = [offer for block in blocks for offer in block]
        bundles = {uses: b for b, uses in enumerate(dict.fromkeys(offer.uses for offer in offers))}
        sizes = [len(block) for block in blocks]
        remedy = "Use a smaller instance."
        within_limit("With resources, the number of agents", sum(counts), MOST_AGENTS, remedy)
        within_limit("Agents × their offers", int(np.dot(counts, sizes)), MOST_OFFERS, remedy)
        cells = len(bundles) * len(places)
        within_limit("Distinct bundles × resources", cells, MOST_BUNDLE_CELLS, remedy)

        self.agents = sum(counts)
        self.values = frozen([offer.value for offer in offers])
        self.probabilities = frozen([offer.probability for offer in offers])
        # A block is a run of like agents. Block b has the offers from starts[b] to starts[b + 1].
        self.names = tuple(str(agent.get("name", "")) for agent in agents)
        self.counts: Ints = frozen(counts, np.int64)
        self.starts: Ints = frozen(np.cumsum([0, *sizes]), np.int64)
        self.capacities: Ints = frozen(list(self.resources.values()), np.int64)
        # Offer j uses bundles[offer_bundles[j]], a row with the units of each resource.
        self.offer_bundles: Ints = frozen([bundles[offer.uses] for offer in offers], np.int64)
        table = np.zeros((len(bundles), len(places)), np.int64)
        for uses, bundle in bundles.items():
            for resource, units in uses:
                table[bundle, resource] = units
        self.bundles: Ints = frozen(table, np.int64)
        self.of_structure: dict[str, Any] = {}  # what is worked out once, whatever the values

    @property
    def no_offer(self) -> int:
        """The number that stands for no offer: one past the last."""
        return len(self.values)

    @cached_property
    def agent_blocks(self) -> Ints:
        """The block of each agent."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def offer_blocks(self) -> Ints:
        """The block of each offer."""
        return np.repeat(np.arange(len(self.counts)), np.diff(self.starts))

    @cached_property
    def can_fit(self) -> np.ndarray:
        """Whether each offer would fit if nothing had been sold."""
        return np.all(self.bundles <= self.capacities, axis=1)[self.offer_bundles]

    def offers_of(self, agent: int) -> Ints:
        """The numbers of this agent's offers, without those that can never fit."""
        block = self.agent_blocks[agent]
        offers = np.arange(self.starts[block], self.starts[block + 1])
        return offers[self.can_fit[offers]]

    def by_name(self, units: Ints) -> dict[str, int]:
        """A row of units as a dict, with every resource."""
        return dict(zip(self.resources, units.tolist(), strict=True))

    def uses_of(self, bundle: int) -> dict[str, int]:
        """A bundle as a dict, with only the resources that it uses."""
        return {name: units for name, units in self.by_name(self.bundles[bundle]).items() if units}

    def with_order(self, order: str) -> ResourceInstance:
        """Return this instance, if `order` is the one that resources serve.

        Parameters
        ----------
        order : {"given"}
            Any other order is refused.

        Returns
        -------
        ResourceInstance

        Examples
        --------
        >>> import tightness
        >>> weekend = tightness.load("examples/resources/weekend.json")
        >>> weekend.with_order("given") is weekend
        True
        """
        if order != "given":
            raise InputError(
                f"With resources the agents come in the given order, and it cannot be {order!r}."
            )
        return self

    def with_offers(self, values: Floats, probabilities: Floats) -> ResourceInstance:
        """The same structure, with other values and probabilities that are known to be valid."""
        other = copy.copy(self)
        other.values = frozen(values)
        other.probabilities = frozen(probabilities)
        return other

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments that make this instance, which are also its form in JSON.

        Returns
        -------
        dict
            With the keys ``resources`` and ``agents``.

        Examples
        --------
        >>> import tightness
        >>> content = tightness.load("examples/resources/knapsack.json").to_dict()
        >>> content["resources"]["crates"] += 2
        >>> tightness.ResourceInstance(**content).resources
        {'crates': 12}
        """
        uses = [self.uses_of(bundle) for bundle in range(len(self.bundles))]
        rows = zip(
            self.values.tolist(), self.probabilities.tolist(), self.offer_bundles, strict=True
        )
        offers = [
            {"value": value, "probability": probability, "uses": dict(uses[bundle])}
            for value, probability, bundle in rows
        ]
        agents = []
        for block, name in enumerate(self.names):
            own = offers[self.starts[block] : self.starts[block + 1]]
            named = {"name": name} if name else {}
            agents.append({**named, "count": int(self.counts[block]), "offers": own})
        return {"resources": dict(self.resources), "agents": agents}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ResourceInstance) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.agents, self.values.tobytes()))

    def __repr__(self) -> str:
        sizes = f"resources={len(self.resources)}, agents={self.agents}, offers={len(self.values)}"
        return f"ResourceInstance({sizes})"


def units_by_resource(place: str, given: Any, places: Mapping[str, int]) -> dict[int, int]:
    """Check a user's dict of units by name, and return it by the resources' `places`."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'{place} must give units by resource, as in {{"{next(iter(places))}": 1}}, but it is '
            f"{given!r:.40}."
        )
    for name in given:
        if name not in places:
            raise InputError(f"{place}: {unknown('resource', name, places)}")
    return {
        places[name]: whole_number(f"{place}[{name!r}]", units, 0, MOST_UNITS)
        for name, units in given.items()
    }


def _checked_resources(given: Any) -> dict[str, int]:
    if not isinstance(given, Mapping) or not given or not all(isinstance(n, str) for n in given):
        raise InputError(
            '"resources" must give the units of each resource by name, as in {"Friday": 2}, but '
            f"it is {given!r:.40}."
        )
    return {
        name: whole_number(f"resources[{name!r}]", units, 0, MOST_UNITS)
        for name, units in given.items()
    }


def _checked_offers(place: str, agent: Any, places: Mapping[str, int]) -> list[_CheckedOffer]:
    if isinstance(agent, dict) and "expected" in agent:
        raise InputError(
            f'{place} has "expected", but an instance with resources has no Poisson streams. Use '
            'a large "count" with small probabilities.'
        )
    fields(place, agent, ("offers", "count", "name"), ["offers"])
    if not isinstance(agent["offers"], list | tuple):
        raise InputError(f"{place}.offers must be a list, but it is {agent['offers']!r:.40}.")
    offers = [
        _checked_offer(f"{place}.offers[{j}]", offer, places)
        for j, offer in enumerate(agent["offers"])
    ]
    total = sum(offer.probability for offer in offers)
    if total > 1 + SUM_TOLERANCE:
        raise InputError(
            f"The probabilities of {place}.offers add up to {total:.10g}, which is over 1. An "
            "agent makes at most one of its offers."
        )
    if total > 1 + 1e-14:  # rounding in the file; an exact sum is left alone, to survive saving
        return [offer._replace(probability=offer.probability / total) for offer in offers]
    return offers


def _checked_offer(place: str, offer: Any, places: Mapping[str, int]) -> _CheckedOffer:
    keys = ("value", "probability", "uses")
    fields(place, offer, keys, keys)
    uses = units_by_resource(f"{place}.uses", offer["uses"], places)
    return _CheckedOffer(
        value=_number(f"{place}.value", offer["value"], "number"),
        probability=_number(f"{place}.probability", offer["probability"], "probability"),
        uses=tuple(sorted((resource, units) for resource, units in uses.items() if units)),
    )


def _number(place: str, given: Any, noun: str) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Number):
        raise InputError(f"{place} must be a number, but it is {given!r:.40}.")
    return float(nonnegative(place, given, noun))  # type: ignore[arg-type]
