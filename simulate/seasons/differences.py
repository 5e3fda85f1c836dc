"""How far a history's seasons differ, beyond what one model for them all would give by chance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from simulate.histories.history import History
from simulate.seasons.clock import Clock

_CLEAR = 3.0  # standard deviations: chance gives this about once in 700 histories


class Differences(NamedTuple):
    """Standard deviations between seasons, as shares. Each is 0 unless it is clear."""

    volume: float = 0.0
    level: float = 0.0

    @classmethod
    def of(cls, history: History, clock: Clock) -> Differences:
        """χ² tests on the seasons' numbers of offers, and on their mean logarithms of values."""
        worth = history.values > 0
        if len(history) < 2 or not worth.any():
            return cls()
        sizes = history.sizes
        seasons = history.seasons[worth]
        volume = _excess(sizes.var(ddof=1) / sizes.mean(), len(sizes) - 1) / sizes.mean()

        logs, phases = (
            np.log(history.values[worth]),
            clock.phases[clock.steps(history.times[worth])],
        )
        logs -= (np.bincount(phases, logs) / np.bincount(phases).clip(min=1))[phases]
        counts = np.bincount(seasons)
        means = np.bincount(seasons, logs) / counts.clip(min=1)
        held = int(np.count_nonzero(counts))
        level = 0.0
        if 1 < held < len(logs):
            within = ((logs - means[seasons]) ** 2).sum() / (len(logs) - held) + 1e-12
            between = counts @ means**2 / (held - 1)
            level = _excess(between / within, held - 1) * within * held / len(logs)
        return cls(volume=float(volume**0.5), level=float(level**0.5))


def _excess(ratio: float, freedom: int) -> float:
    """How far a ratio of variances is above 1, or 0 if chance could do it (Wilson and Hilferty)."""
    variance = 2 / (9 * freedom)
    return ratio - 1 if ratio ** (1 / 3) > 1 - variance + _CLEAR * variance**0.5 else 0.0
