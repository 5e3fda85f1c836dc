"""Filling in the demand that a file of sales cannot show.

Once a night is sold out, requests for it are turned away and leave no row. That time is
*unobserved*. Counting it as time without offers would make demand look no larger than the slots.

Let night n get offers at the rate g_n r_b in the stretch b of its booking period. The rates r_b and
the volumes g_n are estimated from the observed time alone, with each g_n shrunk toward 1. A stretch
that was hardly ever observed keeps the rate of the one before. Offers are then drawn for the
unobserved time, with the values of real offers of that stretch, moved to the night's price level.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from simulate.histories.history import History
from simulate.histories.sales_calendar import DAY
from simulate.support.arrays import Floats, Ints

_STRETCHES = 16
_ROUNDS = 8
_OVERSOLD = 1.1  # a night that holds more than this × its slots was not closed to requests
_BORROWED_NIGHTS = 5  # for which the rate of the stretch before counts, up to a tenth of all
_LEAST_DONORS = 100
_MOST_PER_SLOT = 4  # unseen offers; more would hardly change a threshold


class Unseen(NamedTuple):
    """Offers drawn for the time in which nights were sold out."""

    nights: Ints
    days: Floats  # when each came, in days from its night's date
    values: Floats
    sold_out: Ints  # the nights that were full at some time, whether or not an offer was drawn


def unseen_offers(spread: History, slots: int, ends: Floats, seed: int) -> Unseen:
    """Draw them for the spread history of some books, which must have dates and a calendar.

    `ends` has, by night, when its sale ended or the file was exported, in days from its date.
    """
    assert spread.moments is not None and spread.dates is not None
    nights = spread.seasons
    days = (spread.moments - spread.dates[nights]) / DAY
    # An offer that has only a date is taken to come in the middle of its day.
    whole_days = bool((days % 1 == 0).all())
    times = days + 0.5 if whole_days else days
    freed = (spread.cancelled_on + DAY - spread.dates[nights]) / DAY
    full, begins, stops = _sold_out_times(nights, times, freed, ends, slots)
    lasting = ~spread.cancelled
    if not len(full) or not lasting.any():
        return Unseen(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), full)

    nights, days, values = nights[lasting], days[lasting], spread.values[lasting]
    end = max(ends.max(), days.max() + 1e-6)
    late = end - 2.0 ** np.arange(6)
    quantiles = np.quantile(days, np.arange(_STRETCHES) / _STRETCHES, method="lower")
    edges = np.unique([*quantiles, *late[late > days.min()], end])
    stretches = edges.searchsorted(days, "right") - 1
    lows = np.maximum(begins[:, None], edges[:-1])  # by sold-out time and stretch
    hidden = (np.minimum(stops[:, None], edges[1:]) - lows).clip(min=0)
    observed = (np.minimum(ends[:, None], edges[1:]) - edges[:-1]).clip(min=0)
    np.subtract.at(observed, full, hidden)
    volumes, rates = _volumes_and_rates(nights, stretches, observed.clip(min=0), np.diff(edges))

    rng = np.random.default_rng(seed)
    expected = volumes[full, None] * rates * hidden
    by_night = np.bincount(full, expected.sum(axis=1))[full, None]
    expected *= _MOST_PER_SLOT * slots / np.maximum(by_night, _MOST_PER_SLOT * slots)
    counts = rng.poisson(expected).ravel()
    gaps, stretch = np.divmod(np.repeat(np.arange(len(counts)), counts), len(rates))
    when = lows[gaps, stretch] + rng.random(len(gaps)) * hidden[gaps, stretch]

    # The donor is a real offer of that stretch. If it has few, the latest before it are added.
    by_time = np.argsort(days, kind="stable")
    lasts = stretches[by_time].searchsorted(stretch, "right") - 1
    sizes = np.bincount(stretches, minlength=len(rates))[stretch].clip(min=_LEAST_DONORS)
    donors = by_time[lasts - rng.integers(np.minimum(sizes, lasts + 1))]
    levels = _price_levels(nights, stretches, values, len(spread))
    drawn = values[donors] * np.exp(levels[full[gaps]] - levels[nights[donors]])
    return Unseen(full[gaps], np.floor(when) if whole_days else when, drawn, full)


def _sold_out_times(
    nights: Ints, times: Floats, freed: Floats, ends: Floats, slots: int
) -> tuple[Ints, Floats, Floats]:
    """The night, beginning and end of each time in which a night was full and got no offer."""
    back = freed < ends[nights]
    owners = np.concatenate([nights[back], nights, np.arange(len(ends))])
    when = np.concatenate([freed[back], times, ends])
    changes = np.repeat([-1, 1, 0], [back.sum(), len(nights), len(ends)])
    order = np.lexsort((when, changes == 0, owners))  # a night's end comes last
    owners, when, changes = owners[order], when[order], changes[order]
    held = np.cumsum(changes)
    held -= np.append(0, held[changes == 0])[owners]
    full = (held >= max(slots, 1)) & (held <= _OVERSOLD * slots) & (changes != 0)
    found = np.flatnonzero(full[:-1] & (changes[1:] <= 0) & (when[1:] > when[:-1]))
    return owners[found], when[found], when[found + 1]


def _volumes_and_rates(
    nights: Ints, stretches: Ints, observed: Floats, lengths: Floats
) -> tuple[Floats, Floats]:
    """g by night and r by stretch, each fitted in turn. `observed` has the days, by both."""
    by_night = np.bincount(nights, minlength=len(observed))
    by_stretch = np.bincount(stretches, minlength=len(lengths))
    volumes = np.ones(len(observed))
    rates = np.zeros(len(lengths))
    for _ in range(_ROUNDS):
        exposures = volumes @ observed
        rates[0] = by_stretch[0] / max(exposures[0], 1e-300)
        for b in range(1, len(rates)):
            borrowed = min(_BORROWED_NIGHTS, len(observed) / 10) * lengths[b]
            rates[b] = (by_stretch[b] + borrowed * rates[b - 1]) / (exposures[b] + borrowed)
        expected = observed @ rates
        excess = ((by_night - expected) ** 2 - by_night).sum()
        variance = max(excess / max(expected @ expected, 1e-300), 0.0)
        volumes = (1 + variance * by_night) / (1 + variance * expected)
    return volumes, rates


def _price_levels(nights: Ints, stretches: Ints, values: Floats, count: int) -> Floats:
    """Each night's mean logarithm of value, net of its stretches', shrunk by two offers."""
    worth = values > 0
    nights = nights[worth]
    stretches = stretches[worth]
    logs = np.log(values[worth])
    levels = np.zeros(count)
    for _ in range(_ROUNDS):
        usual = np.bincount(stretches, logs - levels[nights]) / np.bincount(stretches).clip(min=1)
        sums = np.bincount(nights, logs - usual[stretches], count)
        levels = sums / (np.bincount(nights, minlength=count) + 2)
    return levels
