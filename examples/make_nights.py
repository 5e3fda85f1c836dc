"""Write synthetic_nights.csv: requests for the rooms of an invented inn, over 160 nights.

Nights differ. Demand and prices rise toward summer and at weekends, and each night also varies at
random in both. Within a night, late requests pay more.
"""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(2026)
lines = ["night,days_before,price"]
for day, night in enumerate(np.datetime64("2025-03-03") + np.arange(160)):
    appeal = 0.35 * np.sin(np.pi * (day - 60) / 160) + 0.25 * (day % 7 in (4, 5))
    requests = rng.poisson(24 * np.exp(appeal + rng.normal(0, 0.3)))
    leads = np.sort(rng.exponential(30, requests).astype(int))[::-1]
    level = 90 * np.exp(0.6 * appeal + rng.normal(0, 0.15))
    prices = level * np.exp(0.4 * np.exp(-leads / 20) + rng.normal(0, 0.22, requests))
    lines += [f"{night},{lead},{price:.0f}" for lead, price in zip(leads, prices, strict=True)]
Path(__file__).with_name("synthetic_nights.csv").write_text("\n".join([*lines, ""]))
