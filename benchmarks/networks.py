"""Offers that use several resources: the decomposition beside NumPy and the published figures."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from airlines import airlines, made_up_airline
from timing import agree, command, race, show

import tightness
from simulate.resources.decomposition import STEPS, DecomposedRule, step_size
from simulate.resources.drawing import OfferIntervals

SIX_AGENTS = Path(__file__).parents[1] / "examples" / "six_agents.json"
# Topaloglu (2009): the ex-ante LP, his bound, and what his policy and his bid prices earn.
PUBLISHED = {
    "rm_200_4_1.0_4.0": (21_531, 20_439, 20_018, 19_367),
    "rm_200_4_1.6_8.0": (30_570, 29_413, 28_381, 23_573),
    "rm_200_5_1.2_4.0": (21_263, 20_184, 19_818, 18_619),
    "rm_200_8_1.6_8.0": (28_608, 26_661, 25_701, 21_584),
    "rm_600_4_1.6_4.0": (26_324, 25_148, 24_540, 22_177),
}


class NumpyAirline:
    """The same method on whole arrays, for periods that list the same trips of one seat each."""

    def __init__(self, instance):
        periods = instance.agents
        self.chances = instance.probabilities.reshape(periods, -1)
        self.fares = instance.values[: self.chances.shape[1]]
        self.uses = instance.bundles[instance.offer_bundles[: len(self.fares)]]
        self.seats = instance.capacities
        self.trips, self.legs = np.nonzero(self.uses)
        self.on_leg = np.eye(len(self.seats))[self.legs].T
        self.parts = self.uses.sum(axis=1)[self.trips]

    def step_back(self, shares):
        to_go = np.zeros((len(shares) + 1, len(self.seats), self.seats.max() + 1))
        for t in reversed(range(len(shares))):
            gains = np.maximum(shares[t, :, None] - np.diff(to_go[t + 1])[self.legs], 0)
            to_go[t, :, 1:] = (
                to_go[t + 1, :, 1:] + (self.on_leg * self.chances[t, self.trips]) @ gains
            )
        return to_go

    def selling(self, shares, to_go):
        state = np.eye(to_go.shape[2])[self.seats]
        found = np.empty(shares.shape)
        for t, prices in enumerate(np.diff(to_go[1:])):
            sold = (shares[t, :, None] >= prices[self.legs]) * state[self.legs, 1:]
            found[t] = sold.sum(axis=1)
            moved = (self.on_leg * self.chances[t, self.trips]) @ sold
            state[:, 1:] -= moved
            state[:, :-1] += moved
        return found

    def solve(self):
        shares = np.tile(self.fares[self.trips] / self.parts, (len(self.chances), 1))
        averaging = (self.trips[:, None] == self.trips) / self.parts
        best = np.inf
        for step in range(STEPS):
            to_go = self.step_back(shares)
            if (bound := to_go[0, np.arange(len(self.seats)), self.seats].sum()) < best:
                best, self.prices = bound, np.diff(to_go[1:], prepend=-np.inf)
            selling = self.selling(shares, to_go)
            moves = self.fares[self.trips] * (selling - selling @ averaging)
            shares = shares - step_size(step, STEPS) * moves
        return best

    def simulate(self, paths, rng):
        left, totals = np.tile(self.seats, (paths, 1)), np.zeros(paths)
        for chances, prices in zip(self.chances, self.prices, strict=True):
            trips = np.cumsum(chances)[:-1].searchsorted(rng.random(paths), "right")
            uses = self.uses[trips]
            price = np.where(uses, prices[np.arange(len(self.seats)), left], 0).sum(axis=1)
            taken = self.fares[trips] >= price
            left -= uses * taken[:, None]
            totals += self.fares[trips] * taken
        return totals.mean()


def simulate(rule, paths, rng):
    intervals, agents = OfferIntervals(rule.instance), rule.instance.agents
    chunks = (intervals.offers_at(rng.random((agents, 1000))) for _ in range(paths // 1000))
    return np.mean([rule.play(offers) for offers in chunks])


def decomposition():
    instance = next(iter(airlines().values()))
    peer = NumpyAirline(instance)
    (ours, rule), (theirs, bound) = race(lambda: DecomposedRule(instance), peer.solve)
    agree(rule.ceiling, bound, 1e-4)
    show("Solving for decomposed", ours, "NumPy", theirs)
    rng = np.random.Generator(np.random.SFC64(0))
    (ours, mean), (theirs, other) = race(
        lambda: simulate(rule, 20_000, rng), lambda: peer.simulate(20_000, rng)
    )
    agree(mean, other, 4e-3)
    show("Simulating decomposed", ours, "NumPy", theirs)


def published_airlines():
    print("instance: ex-ante, ceiling, decomposed and bid-price, each with the published figure")
    for name, instance in airlines().items():
        found = tightness.compare(instance, ["decomposed", "bid-price"])
        ours = [found.benchmarks["ex-ante"], found.ceiling]
        ours += [policy.value for policy in found.policies.values()]
        pairs = zip(ours, PUBLISHED.get(name, ["-"] * 4), strict=True)
        print(f"{name}: {', '.join(f'{own:.1f} ({his})' for own, his in pairs)}", flush=True)


def network_waits():
    def compare(path):
        return command(sys.executable, "-m", "tightness", "compare", path)

    with tempfile.TemporaryDirectory() as folder:
        tightness.save(next(iter(airlines().values())), path := Path(folder, "airline.json"))
        (ours, _), (theirs, _) = race(compare(path), compare(SIX_AGENTS))
    show("compare on an airline", ours, "compare on six agents", theirs, slower=True)


def network_growth():
    """The default paths fall as agents grow, so this fixes them."""

    def solve_and_simulate(periods):
        instance = made_up_airline(periods)
        return lambda: simulate(DecomposedRule(instance), 20_000, np.random.default_rng(0))

    (ours, _), (theirs, _) = race(solve_and_simulate(2000), solve_and_simulate(200))
    show("Ten times the periods", ours, "200 periods", theirs, slower=True)


JOBS = [decomposition, published_airlines, network_waits, network_growth]
