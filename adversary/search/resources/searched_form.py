"""The agents and offers that a search on a structure works with, and the way back.

Agents that a file lists together under one ``count`` are taken apart, so that each gets numbers of
its own. Each offer has one value, so an agent can have as many values as the file gives it offers.

There is one exception. A structure that is really k slots should have the worst case of k slots.
With k ≥ 2 and n ≥ k + 2, that needs agents who have two positive values. So there, an agent with
one offer gets a *spare* copy of it, which is dropped again unless the worst instance uses it.
"""

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from simulate.support.arrays import Ints
from simulate.support.errors import InputError, within_limit

_MOST_OFFERS = 1000


def searched_form(given: ResourceInstance) -> ResourceInstance:
    """`given` with a block for each agent, and with any spares."""
    offers = int(given.counts @ np.diff(given.starts))
    name = "For a search, the number of offers of all agents"
    within_limit(name, offers, _MOST_OFFERS, "Use a smaller structure.")
    if not given.can_fit.any():
        raise InputError("No offer of the structure can fit, so there is no ratio.")
    blocks = given.to_dict()["agents"]
    agents = [block | {"count": 1} for block in blocks for _ in range(block["count"])]
    if _needs_spares(given):
        for agent in agents:
            if len(offers := agent["offers"]) == 1:
                agent["offers"] = [*offers, offers[0] | {"value": 0.0, "probability": 0.0}]
    return ResourceInstance(given.resources, agents)


def with_only(structure: ResourceInstance, offers: Ints) -> ResourceInstance:
    """The part of a searched form that has these offers, which are given in rising order."""
    by_agent: dict[int, list[dict[str, object]]] = {}
    for offer in offers:
        uses = structure.uses_of(structure.offer_bundles[offer])
        own = by_agent.setdefault(structure.offer_blocks[offer], [])
        own.append({"value": 0, "probability": 0, "uses": uses})
    return ResourceInstance(structure.resources, [{"offers": own} for own in by_agent.values()])


def without_spares(found: ResourceInstance, given: ResourceInstance) -> ResourceInstance:
    """`found`, in which an agent that was given a spare loses an offer that it never makes."""
    if len(found.values) <= given.counts @ np.diff(given.starts):
        return found
    agents = found.to_dict()["agents"]
    for agent, offers in zip(agents, np.diff(given.starts)[given.agent_blocks], strict=True):
        if offers == 1:
            made = [offer for offer in agent["offers"] if offer["probability"]]
            agent["offers"] = made or agent["offers"][:1]
    return ResourceInstance(found.resources, agents)


def _needs_spares(given: ResourceInstance) -> bool:
    bundle, *others = given.bundles
    if others or not bundle.any():
        return False
    slots = (given.capacities[bundle > 0] // bundle[bundle > 0]).min()
    return bool(2 <= slots <= given.agents - 2)
