"""Reading a million offers, beside the standard library's reader and beside pandas."""

import csv
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import agree, race, show

import tightness

ROWS, SEASONS = 10**6, 10**4


def _write(path):
    rng = np.random.default_rng(0)
    seconds = rng.integers(0, 86400 * SEASONS, ROWS)
    times = np.datetime_as_string(np.datetime64("1995-01-01T00:00:00") + seconds)
    prices = rng.lognormal(4, 1, ROWS).round(2)
    lines = (f"web,{time},{price:.2f}\n" for time, price in zip(times, prices, strict=True))
    path.write_text(f"channel,time,price\n{''.join(lines)}Total,,{prices.sum():.2f}\n")


def reading():
    """The peers are told where the total is, and check nothing."""
    import pandas as pd

    warnings.simplefilter("ignore", tightness.InputWarning)  # of the total

    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, "offers.csv"))

        def samples():
            instance = tightness.load(path, 1, value="price", agents=1)
            return instance.probabilities[0] @ instance.values

        def plain():
            with path.open(newline="") as file:
                return np.mean([float(row["price"]) for row in csv.DictReader(file)][:-1])

        def history():
            return tightness.load_history(path, "price", every="day", time="time").sizes

        def frame():
            table = pd.read_csv(path, nrows=ROWS, parse_dates=["time"]).sort_values("time")
            return table.resample("D", on="time").price.count().to_numpy()

        for job, ours, peer, theirs in (
            ("A million samples", samples, "csv.DictReader", plain),
            ("A million dated offers", history, "pandas", frame),
        ):
            mine, other = race(ours, theirs)
            agree(mine[1], other[1], 1e-9)
            show(job, mine[0], peer, other[0], slower=True)


JOBS = (reading,)
