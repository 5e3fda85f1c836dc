"""Features from the books of the nights around an offer's own, as they stood when it came.

A night that is still on sale cannot be fitted on, but what it has booked so far is evidence. Each
*neighbourhood* weighs the offers for the night d days away by exp(−|d| / width), and may also fade
them by their age. It gives two features, both against what is usual at that time of the season: the
offers' mean logarithm of value, and the logarithm of their number. An offer stops counting on the
day after it is cancelled.

The weighted sums do not depend on the fit, so one pass through the books finds them for all fits.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from policies.forecasting.features import mean_by_step
from simulate.seasons.books import Books, Stays
from simulate.seasons.clock import Clock
from simulate.seasons.offers import Offers
from simulate.support.arrays import Floats, Ints, frozen
from simulate.support.kernels import in_place_kernel, step

_WIDTHS = np.array([3.0, 14.0, 7.0])  # in nights, by neighbourhood
_MEMORIES = np.array([np.inf, np.inf, 21.0])  # the days in which an offer's weight falls by e
_REACH = 3  # widths; nights further away are ignored
_USUAL_OFFERS = 5.0  # counted with the real ones, so that the first few do not say too much
_PERIODS = {"week": "datetime64[W]", "month": "datetime64[M]"}


class NearbySums(NamedTuple):
    """By neighbourhood and cell of some books, sums over the offers made before that cell's."""

    counts: Floats
    logs: Floats  # of their values
    coverage: Floats  # the share of the weights that falls on nights since the history began


_known: WeakKeyDictionary[Books, NearbySums] = WeakKeyDictionary()


def nearby_sums(books: Books) -> NearbySums:
    """The books must have dates."""
    if books not in _known:
        _known[books] = _nearby_sums(books)
    return _known[books]


@dataclass(frozen=True, eq=False)
class NearbyBaseline:
    """What is usual around the fitted nights, by neighbourhood and step."""

    books: Books
    logs: Floats  # the mean logarithm of value
    log_counts: Floats

    @classmethod
    def of(cls, books: Books, offers: Offers, clock: Clock) -> NearbyBaseline:
        """`offers` are those of the fitted nights."""
        counts, logs, coverage = _sums_of(books, offers)
        ones = np.ones(len(offers.steps))
        usual_logs = [
            mean_by_step(clock, offers.steps, *pair) for pair in zip(logs, counts, strict=True)
        ]
        usual_counts = [
            mean_by_step(clock, offers.steps, each, ones)
            for each in np.log(counts / coverage + _USUAL_OFFERS)
        ]
        return cls(books, np.array(usual_logs), np.array(usual_counts))

    def features(self, offers: Offers) -> Floats:
        """By feature and offer. The offers must be rows of the same books."""
        counts, logs, coverage = _sums_of(self.books, offers)
        levels = (logs - counts * self.logs[:, offers.steps]) / (counts + _USUAL_OFFERS)
        volumes = np.log(counts / coverage + _USUAL_OFFERS) - self.log_counts[:, offers.steps]
        return np.concatenate([levels, volumes])

    def days(self, offers: Offers) -> Ints:
        """The date of each offer's night, in days from 1970."""
        dates = self.books.nights.dates
        assert dates is not None
        nights = self.books.cell_nights[self.books.row_cells[offers.rows]]
        return dates.astype("datetime64[D]").astype(np.int64)[nights]


def _sums_of(books: Books, offers: Offers) -> NearbySums:
    cells = books.row_cells[offers.rows]
    return NearbySums(*(each.take(cells, axis=1) for each in nearby_sums(books)))


def _nearby_sums(books: Books) -> NearbySums:
    assert books.nights.dates is not None
    periods = books.nights.dates.astype(_PERIODS.get(books.history.timeline.kind, "datetime64[D]"))
    reaches = (_REACH * _WIDTHS).astype(np.int64)
    margin = int(reaches.max())
    places = (periods - periods[0]).astype(np.int64)
    distances = np.abs(np.arange(-margin, margin + 1))
    weights = np.exp(-distances / _WIDTHS[:, None]) * (distances <= reaches[:, None])
    covered = np.cumsum(weights, axis=1)[:, margin:] / weights.sum(axis=1, keepdims=True)

    rates = books.stays.rates
    log_rates = np.log(np.where(rates > 0, rates, 1.0))
    shape = len(_WIDTHS), len(books.cell_rows)
    coverage = covered.take(places.clip(max=margin)[books.cell_nights], axis=1)
    found = NearbySums(np.zeros(shape), np.zeros(shape), coverage)
    for at, reach in enumerate(reaches):
        own_weights = frozen(weights[at, margin - reach : margin + reach + 1])
        on_the_books = np.zeros((2, places[-1] + 2 * reach + 1))
        _sum_nearby(
            books.stays,
            frozen(log_rates),
            frozen(places + reach, np.int64),
            own_weights,
            float(_MEMORIES[at]),
            on_the_books,
            found.counts[at],
            found.logs[at],
        )
    return found._replace(counts=found.counts.clip(min=0))


@in_place_kernel
def _sum_nearby(
    stays: Stays,
    log_rates: Floats,
    places: Ints,
    weights: Floats,
    memory: float,
    on_the_books: Floats,
    counts: Floats,
    logs: Floats,
) -> None:
    """`on_the_books` has the count and the sum of logarithms by place, each worth as on `epoch`.

    So fading costs nothing from day to day: it is newer offers that count for more.
    """
    reach = len(weights) // 2
    epoch = stays.days[0]
    heard = 0
    for stay in range(len(stays.days)):
        day = stays.days[stay]
        if day - epoch > 100 * memory:  # before the weights overflow
            for place in range(on_the_books.shape[1]):
                on_the_books[0, place] *= np.exp((epoch - day) / memory)
                on_the_books[1, place] *= np.exp((epoch - day) / memory)
            epoch = day
        while heard < len(stays.cancellations) and stays.cancellation_days[heard] < day:
            gone = stays.cancellations[heard]
            weight = -np.exp((stays.days[gone] - epoch) / memory)
            _enter(stays, gone, log_rates[gone], places, weight, on_the_books)
            heard += 1
        weight = np.exp((day - epoch) / memory)
        night = stays.first_nights[stay]
        for cell in range(stays.cell_starts[stay], stays.cell_starts[stay + 1]):
            first = places[night] - reach
            count, total = 0.0, 0.0
            for at in range(len(weights)):
                count += weights[at] * on_the_books[0, first + at]
                total += weights[at] * on_the_books[1, first + at]
            counts[cell] = count / weight
            logs[cell] = total / weight
            night += 1
        _enter(stays, stay, log_rates[stay], places, weight, on_the_books)


@step
def _enter(
    stays: Stays, stay: int, log_rate: float, places: Ints, weight: float, on_the_books: Floats
) -> None:
    if stays.rates[stay] > 0:
        first = stays.first_nights[stay]
        for night in range(first, first + stays.cell_starts[stay + 1] - stays.cell_starts[stay]):
            on_the_books[0, places[night]] += weight * stays.units[stay]
            on_the_books[1, places[night]] += weight * stays.units[stay] * log_rate
