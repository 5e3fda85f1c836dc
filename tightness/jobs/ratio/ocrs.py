"""The paper's OCRS LP, for one vector g."""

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
from simulate.rules.rule import MOST_STATES
from simulate.support.arrays import Floats, nonnegative
from simulate.support.errors import InputError, whole_number, within_limit
from tightness.views.display import Block, Grid, Result, counted, ratio


@dataclass(frozen=True, repr=False, eq=False)
class Ocrs(Result):
    """The best online contention resolution scheme for one vector g.

    Attributes
    ----------
    theta : float
        The value of the paper's OCRS LP: each active agent is served with this probability.
    serve : array, agents by slots
        The Magician serves an active agent i with l slots left with chance ``serve[i, l - 1]``.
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
    """Solve the OCRS LP for agents that are active with the probabilities `active`."""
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
