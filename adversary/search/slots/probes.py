"""Probes: very simple instances, spread evenly over the ways in which a policy can have a flaw.

A descent cannot see a flaw that shows only for one agent, one narrow band of values or one scale,
because the ratio is flat all around it. So a search against a user's policy also tries thousands
of probes. Each sets both of the traps that an online policy faces:

- *Bait*: up to k agents who surely have a modest value. Taking it may use up the slots.
- A *prize*: a later agent who has a large value with some chance. Refusing it loses that value.

Probe number t takes its features from the point t α (mod 1) of a Kronecker sequence. The first N
probes then cover the range of every feature in steps of about 1/N, and of any two in about 1/√N.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from adversary.search.slots.candidate import RARE, Candidate
from adversary.search.slots.space import MOST_TYPES, SlotSpace
from simulate.support.arrays import Floats, Ints

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47)  # one for each feature
_STRIDES = np.sqrt(_PRIMES) % 1
_TINY = 1e-6  # a value that is worth next to nothing, as a share of the bait's
_MOST_STEPS = 30  # of a rising or falling background

# Quantile functions, as {quantile: decimal logarithm}. They are densest where people put constants.
_CHANCES = {0: 0, 0.08: 0, 0.5: -2, 0.8: -4, 1: -9}
_SCALES = {0: -20, 0.02: -10, 0.1: -3, 0.27: 0, 0.77: 4, 0.9: 7, 0.98: 13, 1: 20}
_BAITS = {0: -6, 0.06: -3, 0.2: -1, 0.4: -0.5, 0.65: -0.25, 1: -0.001}
_SPACINGS = {0: -9, 0.2: -4, 0.6: -1, 1: 0}


@dataclass(frozen=True, kw_only=True)
class Probe:
    """The features of one probe. Agents are numbered from 0."""

    prize: float
    chance: float  # that each of the prize's holders has it
    first_holder: int
    holders: int
    bait: float
    last_baited: int
    baited: int  # how many agents have the bait
    background: str  # what the others have: "zero", "tiny", "bait", "rising" or "falling"
    # Decoys are types that the holders almost never have, just above the prize and below the bait.
    decoys_above: int
    decoys_below: int
    spacing: float  # the logarithm of the factor between decoys; at 0 they tie
    iid: bool  # whether every agent gets the average of these distributions

    def candidate(self, space: SlotSpace) -> Candidate:
        """The probe as a candidate, brought within the limits of `space`."""
        agents = np.arange(space.agents)
        sure = self._background(agents)
        sure[max(self.last_baited + 1 - self.baited, 0) : self.last_baited + 1] = self.bait
        holds = (agents >= self.first_holder) & (agents < self.first_holder + self.holders)
        firsts = np.append(True, (sure[1:] != sure[:-1]) | (holds[1:] != holds[:-1])).nonzero()[0]
        counts = np.diff(firsts, append=space.agents)

        above = self.prize * np.exp(self.spacing * np.arange(1, self.decoys_above + 1))
        below = self.bait * np.exp(-self.spacing * np.arange(1, self.decoys_below + 1))
        held_values = np.concatenate([[self.prize], above, below])
        held_chances = RARE * self.chance * self.prize / np.maximum(held_values, self.prize)
        held_chances[0] = self.chance
        sure_values = np.array(sorted(set(sure[firsts].tolist())))
        otherwise = 1 - self.chance * holds[firsts]
        rows = np.column_stack(
            [
                np.outer(holds[firsts], held_chances),
                otherwise[:, None] * (sure[firsts, None] == sure_values),
            ]
        )
        if self.iid:
            rows = counts[None] @ rows
            counts = np.array([space.agents])
        used = rows.any(axis=0)
        values = np.append(held_values, sure_values)[used]
        return space.confine(Candidate(counts, rows, values).with_rows(rows[:, used]), MOST_TYPES)

    def _background(self, agents: Ints) -> Floats:
        if self.background in ("rising", "falling"):
            step = agents * min(_MOST_STEPS, len(agents)) // len(agents)
            heights = 1.0 + (step if self.background == "rising" else step[::-1])
            return _TINY * self.bait * heights.astype(float)
        share = {"zero": 0.0, "tiny": _TINY, "bait": 1.0}[self.background]
        return np.full(len(agents), share * self.bait)

    def plainer(self) -> Iterator["Probe"]:
        """Versions with fewer types, the plainest first."""
        if self.background in ("rising", "falling"):
            yield replace(self, background="tiny")
        for above in sorted({0, self.decoys_above // 2, self.decoys_above * 7 // 8}):
            if above < self.decoys_above:
                yield replace(self, decoys_above=above)
        for below in sorted({0, self.decoys_below // 2, self.decoys_below * 7 // 8}):
            if below < self.decoys_below:
                yield replace(self, decoys_below=below)


def probes(space: SlotSpace, seed: int, numbers: range) -> Iterator[Probe]:
    """The probes with these numbers. The seed shifts the whole sequence."""
    shift = np.random.default_rng(seed).random(len(_STRIDES))
    for point in (shift + np.outer(numbers, _STRIDES)) % 1:
        yield _probe(space, iter(point.tolist()))


def scale_at(quantile: float) -> float:
    """A size for an instance's values."""
    return _at(quantile, _SCALES)


def _probe(space: SlotSpace, point: Iterator[float]) -> Probe:
    """Each feature takes one coordinate of `point`."""
    k, n = min(space.slots, space.agents), space.agents
    chance = _at(next(point), _CHANCES)
    scale = scale_at(next(point))
    bait = _at(next(point), _BAITS) / k  # the benchmark is to be about 1
    places = [int(next(point) * n), int(next(point) * n)]
    baited = min(max(math.ceil((next(point) - 0.3) / 0.55 * k), 0), k)
    holders = _count(next(point), 0.4, n)
    background = _pick(next(point), zero=0.45, tiny=0.35, bait=0.12, rising=0.04, falling=0.04)

    prize = (1 - baited * bait) / min(chance * holders, k)
    # The scale falls on the benchmark, the prize or the bait, so that each is swept evenly.
    anchor = _pick(next(point), benchmark=0.45, prize=0.4, bait=0.15)
    unit = scale / {"benchmark": 1.0, "prize": prize, "bait": bait}[anchor]
    numbers = [prize * unit, bait * unit, chance]
    if digits := {"all": 0, "two": 2, "one": 1}[_pick(next(point), all=0.8, two=0.13, one=0.07)]:
        numbers = [float(f"{number:.{digits}g}") for number in numbers]

    decoys = _count(next(point), 0.15, MOST_TYPES - _MOST_STEPS - 3) - 1
    side = _pick(next(point), above=0.5, below=0.25, both=0.25)
    above = {"above": decoys, "below": 0, "both": decoys // 2}[side]
    spacing = _at(next(point), _SPACINGS) * min(1, 10 / max(decoys, 1))
    tied = next(point) < 0.1  # some types then have one value
    return Probe(
        prize=numbers[1] if tied and not decoys else numbers[0],
        bait=numbers[1],
        chance=numbers[2],
        first_holder=min(max(places) if baited else places[0], n - holders),
        holders=holders,
        last_baited=min(places),
        baited=baited,
        background=background,
        decoys_above=above,
        decoys_below=decoys - above,
        spacing=0.0 if tied else spacing,
        iid=next(point) < 0.05 or space.iid,
    )


def _at(quantile: float, logarithms: Mapping[float, float]) -> float:
    return 10 ** float(np.interp(quantile, list(logarithms), list(logarithms.values())))


def _count(quantile: float, chance_of_more: float, most: int) -> int:
    """1, or with `chance_of_more` a number up to `most` that is even on a logarithmic scale."""
    return min(math.ceil((1.25 * most) ** max(1 - quantile / chance_of_more, 0)), most)


def _pick(quantile: float, **shares: float) -> str:
    for name, share in shares.items():
        quantile -= share
        if quantile < 0:
            return name
    return name
