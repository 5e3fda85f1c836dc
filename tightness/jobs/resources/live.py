"""A rule for resources in the user's own names: deciding live, replaying, and exporting prices."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from simulate.instances.resource_instance import ResourceInstance, units_by_resource
from simulate.resources.hindsight import HindsightProgram
from simulate.resources.programs import Products
from simulate.resources.resource_rule import AT_LEAST, ResourceRule
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import InputError, fields, whole_number, within_limit
from tightness.formats.output import PathLike
from tightness.jobs.live_rule import Replay, checked_offer
from tightness.views.display import Block, Result
from tightness.views.spreadsheets import write_table
from tightness.views.thresholds import MOST_EXPORTED_ROWS

Units = Mapping[str, int]


class LiveResourceRule(Result):
    """A policy's rule on an instance with resources. `live_rule` makes one.

    ``bid-price`` solves its LP at the first question in each fifth of the agents, and keeps those
    prices for the rest of that fifth. So ask it about the offers in the order in which they come.

    Attributes
    ----------
    policy : str
    instance : ResourceInstance

    Examples
    --------
    >>> import tightness
    >>> tightness.live_rule(tightness.load("examples/resources/knapsack.json"), "first-come")
    Accept every offer that fits.
    """

    def __init__(self, policy: str, rule: ResourceRule) -> None:
        self.policy = policy
        self.instance = rule.instance
        self._rule = rule
        self._plan = np.zeros((1, len(rule.instance.resources)))
        self._last_agent: int | None = None

    def threshold(self, agent: int, left: Units, uses: Units) -> tuple[float, float]:
        """Quote the price of a bundle.

        Parameters
        ----------
        agent : int
            Whose offer it is, from 0.
        left : dict
            The units left of every resource.
        uses : dict
            The units that the offer needs. It need not be a bundle that the instance lists.

        Returns
        -------
        threshold, tie_break : float
            The threshold is infinite if the bundle does not fit. A tie is always accepted.

        Examples
        --------
        >>> import tightness
        >>> van = tightness.load("examples/resources/knapsack.json")
        >>> rule = tightness.live_rule(van, "decomposed")
        >>> rule.threshold(agent=4, left={"crates": 7}, uses={"crates": 2})
        (57.0, 1.0)
        """
        agent = whole_number("agent", agent, 0, self.instance.agents - 1)
        have, need = self._units("left", left), self._units("uses", uses)
        if len(left) < len(have) or (have > self.instance.capacities).any():
            raise InputError(
                f"left must give the units left of every resource, at most "
                f"{self.instance.resources}, but it is {dict(left)}."
            )
        plan = self._plan_for(agent, have[None])
        if (need > have).any():
            return math.inf, 0.0
        return max(float(self._rule.prices(agent, need, have[None], plan).item()), 0.0), 1.0

    def accepts(self, value: float, agent: int, left: Units, uses: Units) -> bool:
        """Decide one offer.

        Parameters
        ----------
        value : float
            What the whole offer is worth.
        agent, left, uses
            As for `threshold`.

        Returns
        -------
        bool

        Examples
        --------
        >>> import tightness
        >>> van = tightness.load("examples/resources/knapsack.json")
        >>> rule = tightness.live_rule(van, "decomposed")
        >>> rule.accepts(50, agent=4, left={"crates": 7}, uses={"crates": 2})
        False
        """
        return checked_offer(value) >= AT_LEAST * self.threshold(agent, left, uses)[0]

    def replay(self, offers: Iterable[Mapping[str, Any] | None]) -> Replay:
        """Decide one offer for each agent in turn, starting with every unit left.

        Parameters
        ----------
        offers : list
            For each agent, a dict with ``value`` and ``uses``, or None if it makes no offer.

        Returns
        -------
        Replay
            Which agents were ``accepted``, their ``total``, and the best total in ``hindsight``.

        Examples
        --------
        >>> import tightness
        >>> van = tightness.load("examples/resources/knapsack.json")
        >>> rule = tightness.live_rule(van, "decomposed")
        >>> rule.replay([None, {"value": 55, "uses": {"crates": 3}}]).accepted
        (1,)
        """
        left = dict(self.instance.resources)
        values: list[float] = []
        accepted: list[int] = []
        sure_offers = []
        for agent, given in enumerate(offers):
            offer: Mapping[str, Any] = {"value": 0.0, "uses": {}} if given is None else given
            fields(f"offers[{agent}]", offer, ("value", "probability", "uses"), ("value", "uses"))
            values.append(checked_offer(offer["value"]))
            sure_offers.append({**offer, "value": max(values[-1], 0.0), "probability": 1})
            if self.accepts(values[-1], agent, left, offer["uses"]) and given is not None:
                accepted.append(agent)
                left = {name: have - offer["uses"].get(name, 0) for name, have in left.items()}
        agents = [{"offers": [offer]} for offer in sure_offers] or [{"offers": []}]
        known = Products(ResourceInstance(self.instance.resources, agents))
        path = np.arange(len(agents), dtype=np.uint32)[:, None]
        return Replay(
            offers=tuple(values),
            accepted=tuple(accepted),
            total=math.fsum(values[agent] for agent in accepted),
            hindsight=next(HindsightProgram(known).totals(path)),
        )

    def export(self, path: PathLike) -> None:
        """Write the price of each resource's next unit, by agent and units left.

        Parameters
        ----------
        path : str or path
            A file that ends in ``.csv`` or ``.xlsx``.

        Examples
        --------
        >>> import tightness
        >>> van = tightness.load("examples/resources/knapsack.json")
        >>> rule = tightness.live_rule(van, "decomposed")
        >>> rule.export("prices.csv")
        """
        export_prices(path, [self])

    def _price_rows(self) -> list[tuple[int, str, str, int, float]]:
        """Rows of the agent from 1, its name, a resource, its units left and the unit price."""
        instance, resources = self.instance, list(self.instance.resources)
        rows = []
        for agent, resource, left, price in self._rule.unit_prices():
            group = instance.names[instance.agent_blocks[agent]]
            rows.append((agent + 1, group, resources[resource], left, price))
            within_limit(
                "The number of prices", len(rows), MOST_EXPORTED_ROWS, "Use live_rule instead."
            )
        return rows

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "prices", "accepts": self._rule.summary}

    def _blocks(self) -> Iterator[Block]:
        yield f"Accept {self._rule.summary}."

    def _units(self, place: str, given: Units) -> Ints:
        places = {name: at for at, name in enumerate(self.instance.resources)}
        units = np.zeros(len(places), np.int64)
        for resource, count in units_by_resource(place, given, places).items():
            units[resource] = count
        return units

    def _plan_for(self, agent: int, left: Ints) -> Floats:
        """The rule's plan, made again after a review, or if the agents have started over."""
        review = max((at for at in self._rule.reviews if at <= agent), default=0)
        last = self._last_agent
        if last is None or last < review or agent < last or agent == review:
            self._plan = self._rule.review(review, left)
        self._last_agent = agent
        return self._plan


def export_prices(path: PathLike, rules: Iterable[LiveResourceRule]) -> None:
    """Write the prices of those rules that have a price for each resource."""
    rows = [(rule.policy, *row) for rule in rules for row in rule._price_rows()]
    if not rows:
        raise InputError(
            "None of these policies has a price for each resource. Export decomposed or bid-price."
        )
    write_table(path, ["policy", "agent", "group", "resource", "units_left", "price"], rows)
