"""Counted agents in a given order, shown to rules, callbacks and the prophet."""

import threading
from collections.abc import Sequence

import numpy as np

from simulate.instances.instance import Instance
from simulate.rules.rule import Rule, Threshold, components
from simulate.sampling.callbacks import Callback, play_paths
from simulate.sampling.monte_carlo import SlotPlayers
from simulate.sampling.paths import DRAW, SEE, Play, advance
from simulate.sampling.sampler import Sampler
from simulate.support.arrays import Floats, Ints

_SORTED_SLOTS = 16  # up to here the prophet keeps sorted lists; beyond, heaps
# Draws at a time: in the cache; in a kernel call, so that Ctrl-C is heard; and handed to Python.
_IN_CACHE, _PER_CALL, _FOR_PYTHON = 2**13, 2**22, 2**17


class InOrder(SlotPlayers):
    """All paths of a chunk meet one agent at a time."""

    def __init__(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> None:
        super().__init__(instance, plans)
        self._sampler = sampler = Sampler(instance)
        parts = []
        for row, plan in enumerate(plans):
            if isinstance(plan, Rule):
                parts += [(row, weight, rule) for weight, rule in components(plan)]
        self._weights = np.array([weight for _, weight, _ in parts])
        shapes = [sampler.bars_shape(rule) for _, _, rule in parts]
        starts = np.cumsum([0, *(rows * width for rows, width in shapes)])
        self._bars, self._layout = np.zeros(starts[-1]), np.zeros((len(parts), 4), np.int64)
        for at, ((row, _, rule), shape) in enumerate(zip(parts, shapes, strict=True)):
            sampler.fill_bars(rule, self._bars[starts[at] : starts[at + 1]].reshape(shape))
            self._layout[at] = starts[at], shape[1], isinstance(rule, Threshold), row

    def reaches(self) -> Floats:
        return np.multiply(self._uncertain(), self._sampler.reach)

    def _uncertain(self) -> list[bool]:
        """Whose total can vary. Even with sure agents, a tie-break or a mixture flips coins."""
        distributions = self._sampler.instance.distributions
        if len(distributions.entry_types) > distributions.blocks:
            return [True] * len(self.plans)
        fractional = np.flatnonzero((self._bars > 0) & (self._bars < 1 - 1e-15))
        flipping = self._layout[:, 0].searchsorted(fractional, "right") - 1
        rows = {*self._layout[np.unique(flipping), 3], *self._layout[self._weights < 1, 3]}
        return [row in rows or isinstance(plan, Callback) for row, plan in enumerate(self.plans)]

    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        sampler, instance = self._sampler, self._sampler.instance
        coins = int(rng.integers(2**63))
        luck, play = sampler.luck(rng, paths), self._start(paths, coins)
        in_python = self.online or bool(instance.sources)
        step = max((_FOR_PYTHON if in_python else _PER_CALL) // paths, 1)
        rows = step if in_python else max(_IN_CACHE // paths, 2)
        quantiles, values = np.empty((2, min(rows, instance.agents), paths))
        room = quantiles, values, np.empty((2, paths), np.uint32)
        seen: list[tuple[Floats, Ints]] = []
        for first in range(0, instance.agents, step):
            if abandoned.is_set():
                return play.totals
            blocks = sampler.blocks(first, min(first + step, instance.agents))
            given = sampler.tables, luck, play, first, blocks, room
            advance(*given, DRAW if in_python else DRAW | SEE)
            if not in_python:
                continue
            drawn, worth = quantiles[: len(blocks)], values[: len(blocks)]
            sampler.restore_true_values(blocks, drawn, worth)
            if self.online:
                seen.append((worth.copy(), sampler.types(blocks, drawn)))
            sampler.judge_by_value(blocks, drawn, worth)
            advance(*given, SEE)

        if seen:
            offers, types = (np.concatenate(slabs) for slabs in zip(*seen, strict=True))
        for row, plan in enumerate(self.plans):
            if plan is None:
                play.best.sum(axis=0 if play.sorts else 1, out=play.totals[row])
            elif isinstance(plan, Callback):
                own = np.random.default_rng(coins)
                play.totals[row] = play_paths(plan, instance, offers, types, own)
        play.totals[-1] = sampler.weights(luck)
        return play.totals

    def _start(self, paths: int, coins: int) -> Play:
        slots = self._sampler.instance.distributions.capacity
        left = np.full((len(self._layout), paths), slots, np.int32)
        owners = self._layout[:, 3]
        for row in np.flatnonzero(np.bincount(owners) > 1):
            # On each path, only the part of a mixture that is drawn gets any slots.
            weights = self._weights[owners == row]
            drawn = np.random.default_rng(coins).choice(len(weights), paths, p=weights)
            left[owners == row] *= drawn == np.arange(len(weights))[:, None]
        kept = slots if any(plan is None for plan in self.plans) else 0
        sorts = 0 < kept <= _SORTED_SLOTS
        best = np.zeros((kept, paths) if sorts else (paths, kept))
        totals = np.zeros((len(self.plans) + 1, paths))
        return Play(self._bars, self._layout, left, totals, sorts, best, np.zeros((2, paths)))
