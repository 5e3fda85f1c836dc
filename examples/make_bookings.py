"""Write synthetic_bookings.csv. The data are synthetic: lognormal prices, and no real bookings."""

from pathlib import Path

import numpy as np

CHANNELS = {"tour": (70, 0.2, 120), "web": (105, 0.35, 260), "late": (135, 0.5, 80)}

rng = np.random.default_rng(2026)
rows = [
    (channel, f"{price:.2f}" if rng.random() > 0.01 else "")
    for channel, (median, sigma, count) in CHANNELS.items()
    for price in rng.lognormal(np.log(median), sigma, count)
]
lines = [
    f"{number},{','.join(rows[at])}" for number, at in enumerate(rng.permutation(len(rows)), 1)
]
title = ["Synthetic booking requests (made by make_bookings.py)", "request,channel,price"]
Path(__file__).with_name("synthetic_bookings.csv").write_text("\n".join([*title, *lines, ""]))
