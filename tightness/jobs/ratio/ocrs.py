"""The best online contention resolution scheme (OCRS) for given chances of being active."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adversary.dual import staircases
from policies.theory.magician_rule import best_magician
from simulate.instances.instance import Instance
from simulate.rules.table import MOST_STATES
from simulate.support.arrays import Floats, nonnegative
from simulate.support.errors import InputError, whole_number, within_limit
from tightness.views.display import Block, Grid, Result, counted, ratio


@dataclass(frozen=True, repr=False, eq=False)
class Ocrs(Result):
    """The best online contention resolution scheme for one vector g, as `ocrs` returns it.

    Attributes
    ----------
    slots, active
        k and g, as they were given.
    theta : float
        The value of the paper's OCRS LP: each active agent is served with this probability.
    serve : array, agents by slots
        The scheme serves an active agent i with l slots left with chance ``serve[i, l - 1]``.
    """

    slots: int
    active: Floats
    theta: float
    serve: Floats

    @cached_property
    def instance(self) -> Instance:
        """Valuations on which the DP earns `theta` of the ex-ante relaxation."""
        return staircases.ocrs_witness(self.active, self.serve.shape[1]).with_slots(self.slots)

    def to_dict(self) -> dict[str, Any]:
        row = {"policy": "dp", "benchmark": "ex-ante", "iid": False, "slots": self.slots}
        row |= {
            "agents": len(self.active),
            "lower": self.theta,
            "upper": self.theta,
            "kind": "exact",
        }
        arrays = {"active": self.active.tolist(), "serve": self.serve.tolist()}
        return {"ratios": [row], "theta": self.theta, **arrays}

    def _blocks(self) -> Iterator[Block]:
        yield f"OCRS LP with {counted(self.slots, 'slot')}: {ratio(self.theta, 9)} (exact)"
        lefts = list(range(self.slots, self.slots - self.serve.shape[1], -1))[:8]
        rows = [
            [str(i), f"{g:.6g}", *(ratio(chance, 6) for chance in self.serve[i, ::-1][:8])]
            for i, g in enumerate(self.active[:20])
        ]
        title = "The Magician's chance of serving an active agent"
        title += " (all of it with --json)" if self.serve.size > len(rows) * len(lefts) else ""
        yield Grid(["agent", "g", *(f"{left} left" for left in lefts)], rows, title)


def ocrs(active: ArrayLike, slots: int) -> Ocrs:
    """Find the best online contention resolution scheme (OCRS).

    Agents come in order, and each is independently *active* with a known probability. A scheme sees
    whether each is active, and may serve at most `slots` of them. The best scheme maximises the
    probability θ with which every agent is served, given that it is active.

    Parameters
    ----------
    active : array of float
        Each agent's probability of being active, the paper's g. They sum to at most `slots`.
    slots : int
        k.

    Returns
    -------
    Ocrs
        θ as `theta`, and the scheme, which is Alaei's Magician, as `serve`. On its `instance`, the
        DP earns just θ of the ex-ante relaxation.

    References
    ----------
    Jiashuo Jiang, Will Ma and Jiawei Zhang, "Tightness without Counterexamples: A New Approach and
    New Results for Prophet Inequalities", Theorem 4.

    Examples
    --------
    >>> import tightness
    >>> round(tightness.ocrs([0.5, 0.5], slots=1).theta, 6)
    0.666667
    """
    slots = whole_number("slots", slots, 1)
    chances = nonnegative("active", active)
    if chances.ndim != 1 or not chances.any() or chances.max() > 1:
        raise InputError("active must be a list of probabilities from 0 to 1, not all zero.")
    if chances.sum() > slots * (1 + 1e-9):
        raise InputError(
            f"active sums to {chances.sum():.10g}, above the {counted(slots, 'slot')}. "
            "Scale it down."
        )
    capacity = min(slots, len(chances))
    within_limit("Agents × slots", len(chances) * capacity, MOST_STATES, "Use fewer agents.")
    theta, serve = best_magician(chances, capacity)
    return Ocrs(slots=slots, active=np.array(chances), theta=theta, serve=serve)
