"""Policies with planted flaws and known worst ratios, which a default search must find.

Away from its flaw, each posts half of the prophet's value per slot, and so earns at least half of
the prophet's value. Most are written once, as the share of that value per slot to post in a state,
and are then played both as a rule and as a callback.
"""

import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from timing import show

import tightness

NEVER = 1e30  # a share that no offer reaches
TOLERANCE = 0.005


class Planted(NamedTuple):
    name: str
    sizes: dict
    worst: float
    rule: Callable | None
    callback: Callable | None


def prophet(state):
    return tightness.expected_value(state.instance, "prophet")


def top_value(state):
    return state.instance.values[0]


def priced(name, sizes, worst, flawed, share=NEVER):
    """The policy that posts `share` wherever ``flawed(state)`` holds. A state is like an offer."""

    def price(state):
        flaw = flawed(state)
        return prophet(state) / state.instance.slots * (flaw * share + (1 - flaw) * 0.5)

    return Planted(name, sizes, worst, *both_forms(price))


def both_forms(price):
    def rule(instance):
        agents, slots = instance.agents, instance.slots
        states = {"agent": np.arange(agents)[:, None], "slots_left": np.arange(1, slots + 1)}
        prices = price(SimpleNamespace(instance=instance, **states))
        if np.ndim(prices) == 0:
            return tightness.posted_price(instance, prices)
        cutoffs = np.zeros((agents, slots), np.int32)
        return tightness.Table(cutoffs, 1.0, np.broadcast_to(prices, cutoffs.shape))

    return rule, tightness.online(lambda offer: offer.value >= price(offer))


def refusing(name, sizes, refused):
    """A callback that turns some offers away by their value, as no price can."""

    def accept(offer):
        return offer.value >= prophet(offer) / (2 * offer.instance.slots) and not refused(offer)

    return Planted(name, sizes, 0.0, None, tightness.online(accept))


def size(slots, agents, iid=False):
    return {"slots": slots, "agents": agents, "iid": iid}


def eighth_best(state):
    values = state.instance.values
    return max(prophet(state) / 2, values[7] if len(values) > 7 else 0.0)


def has_a_tie(state):
    values = state.instance.values.tolist()
    return len(set(values)) < len(values)


def only_two_have_value(state):
    instance = state.instance
    return np.flatnonzero(instance.probabilities @ instance.values).tolist() == [3, 8]


def own_dp_prices(instance):
    """One slot: the price for each agent is what the agents after it are worth."""
    prices = [0.0]
    for chances in instance.probabilities[:0:-1]:
        prices.append(chances @ np.maximum(instance.values, prices[-1]))
    return np.array(prices[::-1])


class OwnDp:
    def __init__(self):
        self.latest = self.prices = None

    def __call__(self, state):
        if state.instance is not self.latest:
            self.latest, self.prices = state.instance, own_dp_prices(state.instance)
        return self.prices[state.agent]


class ShunsAfter:
    """It refuses agent 8 once it has accepted agent 3."""

    shunning = False

    def accept(self, offer):
        if offer.value < prophet(offer) / 4 or (self.shunning and offer.agent == 8):
            return False
        self.shunning |= offer.agent == 3
        return True


# A share s above one half loses a sure value just below it, and so earns 1 − s. With k slots, one
# agent at the usual price earns 1 / 2k, which is all if the policy then refuses the rest.
BATTERY = [
    priced("no flaw", size(1, 10), 0.5, lambda s: False),
    priced("no flaw, by agent", size(2, 30), 0.5, lambda s: s.agent < 0),
    priced("never agent 37", size(1, 50), 0.0, lambda s: s.agent == 37),
    priced("always agent 6", size(1, 20), 0.0, lambda s: s.agent == 6, share=0.0),
    priced("dear for agent 12", size(1, 20), 0.3, lambda s: s.agent == 12, share=0.7),
    priced("never agent 776", size(1, 1000), 0.0, lambda s: s.agent == 776)._replace(callback=None),
    priced(
        "top value 30-33 × prophet", size(1, 5), 0.0, lambda s: 30 < top_value(s) / prophet(s) < 33
    ),
    priced("top value 250-255", size(2, 5), 0.0, lambda s: 250 < top_value(s) < 255),
    priced("prophet 1,000-1,100", size(1, 5), 0.0, lambda s: 1000 < prophet(s) < 1100),
    priced("dear at prophet 50-60", size(1, 5), 0.2, lambda s: 50 < prophet(s) < 60, share=0.8),
    priced("cheap below 1e-7", size(1, 5), 0.1, lambda s: prophet(s) < 1e-7, share=0.1),
    priced(
        "top chance 0.020-0.021",
        size(1, 5),
        0.0,
        lambda s: 0.020 < s.instance.distributions.demand[0] < 0.021,
    ),
    Planted("not below the 8th type", size(1, 5), 0.0, *both_forms(eighth_best)),
    priced("over 40 types", size(1, 5), 0.0, lambda s: s.instance.types > 40, share=0.0),
    priced("tied types", size(1, 5), 0.0, has_a_tie),
    priced("never with 2 left", size(3, 8), 1 / 6, lambda s: s.slots_left == 2),
    priced(
        "never agent 6 with 1 left",
        size(2, 10),
        0.25,
        lambda s: (s.agent == 6) & (s.slots_left == 1),
    ),
    priced("agents 3 and 8 alone", size(1, 10), 0.0, only_two_have_value),
    priced("IID, always agent 0", size(1, 10, True), 0.1, lambda s: s.agent == 0, share=0.0),
    Planted("IID, own DP", size(1, 10, True), 0.76863084, *both_forms(OwnDp())),
    refusing("offers 30-33 × prophet", size(1, 5), lambda o: 30 < o.value / prophet(o) < 33),
    refusing("IID, the same", size(1, 10, True), lambda o: 30 < o.value / prophet(o) < 33),
    refusing("offers 500-501", size(2, 5), lambda o: 500 < o.value < 501),
    refusing("agent 5 at 100-105", size(1, 10), lambda o: o.agent == 5 and 100 < o.value < 105),
    Planted("never 8 after 3", size(2, 10), 0.25, None, ShunsAfter),
]


def _search(planted, policy, seed):
    if policy is None:
        return None
    start = time.process_time()
    found = tightness.search(**planted.sizes, policy=policy, seed=seed)
    assert not found.failures, found.failures
    return found, time.process_time() - start


def planted_flaws(battery=BATTERY, seed=0):
    tightness.search(1, 3, policy=BATTERY[1].rule, trials=16)  # load the kernels
    print(f"{'Planted flaw':<28}{'k':>2}{'n':>5}{'worst':>10}{'rule':>28}{'callback':>28}")
    missed = []
    for planted in battery:
        sizes = planted.sizes
        line = f"{planted.name:<28}{sizes['slots']:>2}{sizes['agents']:>5}{planted.worst:10.6f}"
        for policy in (planted.rule, planted.callback):
            if (run := _search(planted, policy, seed)) is None:
                line += f"{'-':>28}"
                continue
            found, seconds = run
            line += f"{found.ratio:10.6f}{found.trials:4} trials{seconds:5.1f} s"
            if abs(found.ratio - planted.worst) > TOLERANCE:
                missed.append(planted.name)
        print(line, flush=True)
    assert not missed, f"Not found to within {TOLERANCE}: {missed}"


def callback_search():
    """The time of a search against a callback, over that against the same policy as a rule."""
    tightness.search(1, 3, policy=BATTERY[1].rule, trials=16)  # load the kernels
    for slots, agents in ((1, 5), (1, 50), (3, 50), (2, 200)):
        for name, flawed in (
            ("the value", lambda s: False),
            ("the agent too", lambda s: s.agent < 0),
        ):
            planted = priced(name, size(slots, agents) | {"trials": 16}, 0.5, flawed)
            rule, callback = (
                _search(planted, form, 0)[1] for form in (planted.rule, planted.callback)
            )
            show(
                f"Callback, k={slots}, n={agents}",
                callback,
                f"the rule; it reads {name}",
                rule,
                slower=True,
            )


JOBS = (planted_flaws, callback_search)
