"""Synthetic histories, and a replay that asks a live rule offer by offer."""

from itertools import pairwise

import numpy as np
from oracles import EXAMPLES

from simulate.histories.history import History

STAYS = EXAMPLES / "synthetic_stays.csv"
STAY_COLUMNS = {
    "value": "rate",
    "season": "arrival",
    "time": "booked",
    "nights": "nights",
    "units": "rooms",
    "cancelled": "cancelled",
}


def nights_of(row):
    """The ISO dates of the nights of a row of `STAYS`."""
    return (np.datetime64(row["arrival"]) + np.arange(int(row["nights"]))).astype(str).tolist()


def drawn(seasons, mean=20, volume=0.0, level=0.0, drift=0.0, seed=0, grain=0.01):
    """Poisson offers over the times 0 to 1, with lognormal values that rise through the season."""
    rng = np.random.default_rng(seed)
    sizes = rng.poisson(mean * np.exp(volume * rng.normal(size=seasons)))
    levels = level * rng.normal(size=seasons) + drift * np.arange(seasons) / seasons
    owners = np.repeat(np.arange(seasons), sizes)
    times = rng.random(len(owners)).round(2)
    values = 100 * np.exp(levels[owners] + 0.3 * times + 0.4 * rng.normal(size=len(owners)))
    return History.of(owners, times, np.round(values / grain) * grain, range(seasons))


def listed(*seasons):
    """The history of these lists of (time, value)."""
    rows = [(at, *offer) for at, offers in enumerate(seasons) for offer in offers]
    return History.of(*np.reshape(rows, (-1, 3)).T, range(len(seasons)))


def offers_of(history):
    """For each season its list of (time, value), in the user's terms."""
    pairs = list(zip(history.timeline.own(history.times).tolist(), history.values, strict=True))
    return [pairs[first:end] for first, end in pairwise(history.starts)]


def asked(rule, offers):
    """The positions of the offers that `accepts` takes."""
    taken = []
    for at, (time, value) in enumerate(offers):
        if rule.accepts(value, time, rule.instance.slots - len(taken), offers[:at]):
            taken.append(at)
    return taken
