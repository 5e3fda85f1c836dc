"""Resources by brute force, from an instance's JSON form. It shares no code with the product."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import linprog


def random_content(seed):
    """A small instance. Some offers use nothing, some never fit, and some never come."""
    rng = np.random.default_rng(seed)
    resources = {name: int(rng.integers(0, 4)) for name in "ABC"[: rng.integers(1, 4)]}
    agents = []
    while sum(agent["count"] for agent in agents) < 4:
        chances = rng.dirichlet(np.ones(rng.integers(2, 4)))[:-1] * (rng.random() > 0.1)
        offers = [
            {
                "value": float(rng.integers(0, 10)),
                "probability": float(chance),
                "uses": {name: int(rng.choice([0, 0, 1, 1, 1, 2])) for name in resources},
            }
            for chance in chances
        ]
        agents.append({"count": int(rng.integers(1, 3)), "offers": offers})
    return {"resources": resources, "agents": agents}


def line_up(content):
    return [agent["offers"] for agent in content["agents"] for _ in range(agent.get("count", 1))]


def minus(left, offer):
    """What is left after `offer`, or None if it does not fit."""
    rest = {name: units - offer["uses"].get(name, 0) for name, units in left.items()}
    return rest if min(rest.values()) >= 0 else None


def outcomes(content):
    """Each sequence of offers, with None for no offer, and its chance."""
    choices = [
        [(o["probability"], o) for o in own] + [(1 - sum(o["probability"] for o in own), None)]
        for own in line_up(content)
    ]
    for outcome in itertools.product(*choices):
        yield math.prod(chance for chance, _ in outcome), [offer for _, offer in outcome]


def hindsight(left, offers):
    if not offers:
        return 0.0
    refusing = hindsight(left, offers[1:])
    rest = offers[0] and minus(left, offers[0])
    return max(refusing, offers[0]["value"] + hindsight(rest, offers[1:])) if rest else refusing


def prophet(content):
    return sum(chance * hindsight(content["resources"], path) for chance, path in outcomes(content))


def optimum(content):
    agents, names = line_up(content), list(content["resources"])

    @cache
    def to_go(agent, units):
        if agent == len(agents):
            return 0.0
        refusing, gain = to_go(agent + 1, units), 0.0
        for offer in agents[agent]:
            if rest := minus(dict(zip(names, units, strict=True)), offer):
                selling = offer["value"] + to_go(agent + 1, tuple(rest.values()))
                gain += offer["probability"] * max(selling - refusing, 0.0)
        return refusing + gain

    return to_go(0, tuple(content["resources"].values()))


def ex_ante(content):
    resources = content["resources"]
    offers = [offer for own in line_up(content) for offer in own if minus(resources, offer)]
    if not offers:
        return 0.0
    uses = [[offer["uses"].get(name, 0) for offer in offers] for name in resources]
    bounds = [(0, offer["probability"]) for offer in offers]
    costs = [-offer["value"] for offer in offers]
    return -linprog(costs, uses, list(resources.values()), bounds=bounds).fun


def value_of(content, accepts):
    """The mean total of ``accepts(value, agent, left, uses)``, which sees the offers that fit."""
    mean = 0.0
    for chance, path in outcomes(content):
        left = content["resources"]
        for agent, offer in enumerate(path):
            rest = offer and minus(left, offer)
            if rest and accepts(offer["value"], agent, left, offer["uses"]):
                left = rest
                mean += chance * offer["value"]
    return mean
