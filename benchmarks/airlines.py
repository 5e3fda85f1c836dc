"""Topaloglu's airline networks, read from the folder that ``TIGHTNESS_AIRLINES`` names.

The files are those of "Using Lagrangian relaxation to compute capacity-dependent bid prices in
network revenue management" (2009), plain or gzipped. Without them a made-up network is used.
"""

import gzip
import os
import re
from pathlib import Path

import numpy as np

from simulate.instances.resource_instance import ResourceInstance

HUB = 0


def read_airline(path):
    """A file has the periods, the legs, the itineraries, and each period's chances."""
    text = (gzip.open if path.suffix == ".gz" else open)(path, "rt").read()
    rows = [re.sub(r"[][]", " ", line).split() for line in text.splitlines()]
    rows = iter(row for row in rows if row and not row[0].startswith("#"))

    def counted_rows():
        return [next(rows) for _ in range(int(next(rows)[0]))]

    periods = int(next(rows)[0])
    legs = {f"{start}-{end}": int(seats) for start, end, seats in counted_rows()}
    fares = {tuple(map(int, row[:3])): float(row[3]) for row in counted_rows()}
    agents = []
    for _ in range(periods):
        entries = np.array(next(rows)[1:], float).reshape(-1, 4).tolist()
        offers = [
            {"value": fares[start, end, kind], "probability": chance, "uses": route(start, end)}
            for start, end, kind, chance in entries
        ]
        agents.append({"offers": offers})
    return ResourceInstance(legs, agents)


def route(start, end):
    """A seat on each leg of a trip, which changes planes at the hub."""
    legs = [(start, end)] if HUB in (start, end) else [(start, HUB), (HUB, end)]
    return {f"{first:.0f}-{second:.0f}": 1 for first, second in legs}


def made_up_airline(periods=200, seats=40):
    """Four spokes and two fares, of which the dearer books late."""
    rng = np.random.default_rng(0)
    trips = [(start, end) for start in range(5) for end in range(5) if start != end]
    fares, shares = rng.uniform(20, 100, len(trips)), rng.dirichlet(np.full(len(trips), 3))
    agents = []
    for late in np.linspace(0, 0.8, periods):
        offers = [
            {"value": fare * times, "probability": share * chance, "uses": route(*trip)}
            for trip, fare, share in zip(trips, fares, shares, strict=True)
            for times, chance in ((1, 1 - late), (4, late))
        ]
        agents.append({"offers": offers})
    return ResourceInstance({leg: seats for trip in trips for leg in route(*trip)}, agents)


def airlines():
    """Each instance by name."""
    if folder := os.environ.get("TIGHTNESS_AIRLINES"):
        paths = sorted(Path(folder).glob("rm_*"))
        return {path.name.partition(".txt")[0]: read_airline(path) for path in paths}
    return {"made-up": made_up_airline()}
