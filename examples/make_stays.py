"""Write synthetic_stays.csv: the bookings of an invented hotel, as exported on 10 July 2025.

The hotel has 20 rooms, and sold them first come, first served. As in a real export, the requests
that found no room are missing, and the nights after the export are still on sale. Demand and rates
rise toward summer and at weekends, and late requests pay more. A fifth of the requests cancel.
"""

from pathlib import Path

import numpy as np

ROOMS = 20
FIRST_NIGHT = np.datetime64("2025-01-06")  # a Monday; all days below are counted from it
EXPORTED = 185
ARRIVAL_DAYS = 250
LONGEST_STAY = 7

rng = np.random.default_rng(2026)
requests = []
mood = 0.0  # a swing in demand that lasts about a week
for arrival in range(ARRIVAL_DAYS):
    mood = 0.85 * mood + rng.normal(0, 0.1)
    appeal = mood - 0.35 * np.cos(2 * np.pi * arrival / 390) + 0.3 * (arrival % 7 in (4, 5))
    for _ in range(rng.poisson(9 * np.exp(appeal))):
        lead = int(rng.exponential(24))
        nights = min(rng.geometric(0.45), LONGEST_STAY)
        rooms = rng.choice([1, 2, 3], p=[0.9, 0.08, 0.02])
        rate = 90 * np.exp(0.7 * appeal + 0.4 * np.exp(-lead / 15) + rng.normal(0, 0.25))
        cancelled = arrival - rng.integers(lead + 1) if rng.random() < 0.2 else np.inf
        requests.append((arrival - lead, arrival, nights, rooms, rate, cancelled))

lines = ["booked,arrival,nights,rooms,rate,cancelled"]
held_through = [[] for _ in range(ARRIVAL_DAYS + LONGEST_STAY)]  # by night: each room's last day
for at in sorted(rng.permutation(len(requests)), key=lambda at: requests[at][0]):
    booked, arrival, nights, rooms, rate, cancelled = requests[at]
    stay = held_through[arrival : arrival + nights]
    fullest = max(sum(last_day >= booked for last_day in night) for night in stay)
    if booked <= EXPORTED and fullest + rooms <= ROOMS:
        for night in stay:
            night += [cancelled] * rooms
        dates = f"{FIRST_NIGHT + booked},{FIRST_NIGHT + arrival}"
        cancelled_on = FIRST_NIGHT + cancelled if cancelled <= EXPORTED else ""
        lines.append(f"{dates},{nights},{rooms},{rate:.0f},{cancelled_on}")
Path(__file__).with_name("synthetic_stays.csv").write_text("\n".join([*lines, ""]))
