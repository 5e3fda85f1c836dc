"""Backtests in calendar time: what `learning` earns, and how the time grows with stays.

`public_data` needs the folder that holds the three files of docs/backtest-methods.md, in the
environment variable TIGHTNESS_DATA. The other histories are synthetic.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import once, peak_megabytes, show

import tightness

_NIGHTS = {"season": "arrival_date", "lead": "lead_time"}
_STAYS = {**_NIGHTS, "nights": "nights", "negative": "skip"}
_PATTERNS = {
    "Alike": {},
    "Each night its own": {"noise": 0.4},
    "Weekends": {"weekend": 0.5},
    "Rising prices": {"drift": 0.7},
    "Yearly seasons": {"yearly": 0.4, "nights": 900},
    "Stays, with weekends": {"weekend": 0.5, "stays": True},
}


def _history(nights=400, mean=30, noise=0.0, weekend=0.0, drift=0.0, yearly=0.0, stays=False):
    """Late offers pay more. Stays last three nights on average, and a third are cancelled."""
    rng = np.random.default_rng(1)
    days = np.arange(nights)
    appeal = weekend * (days % 7 > 4) + yearly * np.sin(2 * np.pi * days / 365)
    volumes = appeal + noise * rng.normal(size=nights)
    levels = 0.7 * appeal + drift * days / nights + 0.5 * noise * rng.normal(size=nights)
    owners = np.repeat(days, rng.poisson(mean * np.exp(volumes)))
    count = len(owners)
    leads = rng.exponential(45, count).astype(int)
    rates = 90 * np.exp(levels[owners] + 0.4 * np.exp(-leads / 20) + 0.28 * rng.normal(size=count))
    arrivals = np.datetime64("2001-01-01") + owners
    cancelled = np.where(
        rng.random(count) < 1 / 3, (arrivals - rng.integers(leads + 1)).astype(str), ""
    )
    rows = zip(arrivals, leads, rates.round(2), rng.geometric(1 / 3, count), cancelled, strict=True)
    lines = ["arrival_date,lead_time,rate,nights,cancelled", *(",".join(map(str, r)) for r in rows)]
    columns = {**_STAYS, "cancelled": "cancelled"} if stays else _NIGHTS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        path.write_text("\n".join(lines))
        return tightness.load_history(path, "rate", **columns)


def _shares(name, history, slots, **options):
    seconds, found = once(lambda: tightness.backtest(history, slots, **options))
    shares = "  ".join(f"{label} {100 * s.share:.1f}" for label, s in found.policies.items())
    print(f"{name:<34}{slots:4} slots  {shares}  of {found.hindsight:,.2f}", flush=True)
    return seconds


def learning_patterns():
    for name, pattern in _PATTERNS.items():
        slots = 30 if "stays" in pattern else 12
        _shares(name, _history(**pattern), slots, policies=["first-come", "dp", "learning"])


def stays_growth():
    def seconds(slots=60, **size):
        history = _history(stays=True, weekend=0.3, yearly=0.3, **size)
        return once(lambda: tightness.backtest(history, slots))[0]

    seconds(nights=20, mean=10, slots=6)  # compiles
    small = seconds(nights=400, mean=50)
    more = seconds(nights=4000, mean=50)
    show("Stays, 10x the nights", more, "20,000 bookings", small, slower=True)
    more = seconds(nights=400, mean=500, slots=600)
    show("Stays, 10x the rooms", more, "20,000 bookings", small, slower=True)
    print(f"Peak memory: {peak_megabytes():.0f} MB")


def public_data():
    if not (folder := os.environ.get("TIGHTNESS_DATA")):
        print("public_data is skipped: set TIGHTNESS_DATA.", file=sys.stderr)
        return
    warnings.simplefilter("ignore", tightness.InputWarning)

    def load(name, value, **columns):
        return tightness.load_history(Path(folder, name), value, **columns)

    hotel = load("hotel_rates.csv", "avg_price_per_room", **_NIGHTS)
    _shares("Hotel", hotel, 5)
    one_night = _shares("Hotel", hotel, 12)
    _shares("Hotel", hotel, 25)
    _shares("Hotel, --window 28", hotel, 12, window=28)
    _shares("Hotel, --as-of 2017-03-01", hotel, 12, as_of="2017-03-01")
    resort = "resort_stays.csv.gz", "price_per_night"
    _shares("Resort, stays alone", load(*resort, **_STAYS, where="status=Check-Out"), 60)
    stays = _shares(
        "Resort, with cancellations", load(*resort, **_STAYS, cancelled="cancelled_on"), 60
    )
    days = {"every": "day", "time": "tpep_pickup_datetime", "negative": "skip"}
    _shares("Taxi", load("taxi_rides.csv", "total_amount", **days), 10)
    show("The resort's backtest", stays, "the hotel's", one_night, slower=True)
    quote = once(lambda: tightness.quote(hotel, 12, as_of="2017-08-01"))[0]
    show("The hotel's quote", quote, "its backtest", one_night, slower=True)
    print(f"Peak memory: {peak_megabytes():.0f} MB")


JOBS = (learning_patterns, stays_growth, public_data)
