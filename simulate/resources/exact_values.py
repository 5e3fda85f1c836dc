"""Exact values with resources: of any rule by a forward pass, and of the prophet by enumeration."""

import numpy as np

from simulate.exact.benchmarks import benchmark_value
from simulate.instances.instance import Instance
from simulate.instances.resource_instance import ResourceInstance
from simulate.resources.menus import menus_by_agent
from simulate.resources.resource_rule import AT_LEAST, ResourceRule
from simulate.resources.states import OutOfReachError, state_space
from simulate.support.arrays import Floats
from simulate.support.progress import report

MOST_REVIEWED_WORK = 10**8  # states² × the offers of all agents, for a rule with reviews
MOST_PROPHET_WORK = 5 * 10**6  # entries of tables, over all agents
_MOST_DENSE = 10**7


def rule_value(rule: ResourceRule) -> float:
    """The expected total of `rule`, from the chance of each state as each agent comes.

    A rule with reviews also remembers its last plan, so the chances have a row for each plan.
    """
    instance = rule.instance
    states = state_space(instance)
    offers = int(instance.counts @ np.diff(instance.starts))
    if rule.reviews and len(states) ** 2 * offers > MOST_REVIEWED_WORK:
        raise OutOfReachError("its prices depend on too many earlier states")
    chances = np.eye(1, len(states))
    plans = np.zeros((1, len(instance.resources)))
    total = 0.0
    for agent, menus in enumerate(menus_by_agent(instance)):
        if agent in rule.reviews:
            by_state = chances.sum(axis=0)
            possible = np.flatnonzero(by_state > 0)
            plans = rule.review(agent, states.left[possible])
            chances = np.zeros((len(possible), len(states)))
            chances[np.arange(len(possible)), possible] = by_state[possible]
        following = chances.copy()
        for menu in menus:
            after = states.after[menu.bundle, : states.reached[agent]]
            fitting = np.flatnonzero(after >= 0)
            uses = instance.bundles[menu.bundle]
            prices = rule.prices(agent, uses, states.left[fitting], plans[:, None])
            chance, earned = menu.sales(AT_LEAST * prices)
            here = chances[:, fitting]
            following[:, fitting] -= here * chance
            following[:, after[fitting]] += here * chance
            total += (here * earned).sum()
        chances = following
        report("Evaluating exactly", agent + 1, instance.agents)
    return float(total)


def prophet_value(instance: ResourceInstance) -> float:
    """The expected value of the best set of offers that fits, chosen with hindsight.

    For each outcome of the agents so far, a table holds the most that can be earned while leaving
    exactly each state. Outcomes with equal tables have the same future, so they are merged.
    """
    if (as_slots := _as_slots(instance)) is not None:
        return benchmark_value(as_slots, "prophet")
    states = state_space(instance)
    tables = np.zeros((1, 1))
    chances = np.ones(1)
    work = 0
    for agent in range(instance.agents):
        offers = instance.offers_of(agent)
        offers = offers[instance.probabilities[offers] > 0]
        shape = len(offers) + 1, len(tables), states.reached[agent + 1]
        work += int(np.prod(shape))
        if work > MOST_PROPHET_WORK:
            raise OutOfReachError("the agents have too many outcomes to enumerate")
        grown = np.full(shape, -np.inf)  # by offer, with no offer last
        grown[:, :, : tables.shape[1]] = tables
        for table, offer in zip(grown, offers, strict=False):
            after = states.after[instance.offer_bundles[offer], : tables.shape[1]]
            selling = tables[:, after >= 0] + instance.values[offer]
            table[:, after[after >= 0]] = np.maximum(table[:, after[after >= 0]], selling)
        made = instance.probabilities[offers]
        chances = np.outer([*made, 1 - made.sum()], chances).ravel()
        tables, chances = _merged(grown.reshape(len(chances), -1), chances)
    return float(chances @ tables.max(axis=1))


def _merged(tables: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """The distinct tables that can occur, each with its total chance."""
    tables, chances = tables[chances > 0], chances[chances > 0]
    rows = tables.view(np.dtype((np.void, tables.strides[0]))).ravel()
    _, firsts, groups = np.unique(rows, return_index=True, return_inverse=True)
    return tables[firsts], np.bincount(groups, chances).astype(float)


def _as_slots(instance: ResourceInstance) -> Instance | None:
    """The same instance with like slots, if all offers use one bundle and enumerating is slow."""
    if instance.agents * np.log2(np.diff(instance.starts).max() + 1) < 10:
        return None
    offers = np.flatnonzero(instance.can_fit)
    bundles = instance.bundles[np.unique(instance.offer_bundles[offers])]
    values, types = np.unique([*instance.values[offers], 0.0], return_inverse=True)
    if len(bundles) != 1 or not bundles.any() or len(values) * len(instance.counts) > _MOST_DENSE:
        return None
    used = bundles[0] > 0
    slots = int((instance.capacities[used] // bundles[0, used]).min())
    rows = np.zeros((len(instance.counts), len(values)))
    np.add.at(rows, (instance.offer_blocks[offers], types[:-1]), instance.probabilities[offers])
    rows[:, 0] += np.maximum(1 - rows.sum(axis=1), 0.0)  # no offer is an offer of 0
    return Instance(slots, values, rows, instance.counts)
