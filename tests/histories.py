"""Synthetic histories, and a replay that asks a live rule offer by offer."""

from itertools import pairwise

import numpy as np
from oracles import EXAMPLES

from simulate.histories.history import History
from simulate.histories.timeline import Timeline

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


FIRST_NIGHT = np.datetime64("2024-01-01")


def bookings(nights, mean=12, seed=0, stays=False, weekday=0.0, wave=0.0, period=364, lead=12):
    """Columns for `dated`. Demand and prices follow the day of the week, and a wave."""
    rng = np.random.default_rng(seed)
    days = np.arange(nights)
    appeal = weekday * (days % 7 > 4) + wave * np.sin(2 * np.pi * days / period)
    arrivals = rng.permutation(np.repeat(days, rng.poisson(mean * np.exp(appeal))))
    count = len(arrivals)
    leads = rng.exponential(lead, count).astype(int)
    noise = 0.3 * np.exp(-leads / lead) + 0.3 * rng.normal(size=count)
    columns = {"arrivals": arrivals, "leads": leads}
    columns["rates"] = (100 * np.exp(appeal[arrivals] + noise)).round()
    if stays:
        columns["nights"] = rng.integers(1, 5, count)
        columns["units"] = rng.choice([1, 1, 1, 1, 1, 2], count)
        cancelled_on = arrivals - rng.integers(leads + 1)
        columns["cancelled_on"] = np.where(rng.random(count) < 0.3, cancelled_on, np.nan)
    return columns


def dated(arrivals, leads, rates, cancelled_on=None, **stays):
    """A history with a calendar. Days count from `FIRST_NIGHT`, and NaN is no cancellation."""
    days, seasons = np.unique(arrivals, return_inverse=True)
    dates = FIRST_NIGHT + days
    if cancelled_on is not None:
        stays["cancelled_on"] = FIRST_NIGHT + np.array(cancelled_on, float).astype("timedelta64[D]")
    times = -np.array(leads, float)
    return History.of(
        seasons, times, rates, dates.astype(str).tolist(), Timeline("lead"), dates, **stays
    )
