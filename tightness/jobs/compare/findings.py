"""What `compare` finds for one policy, one pair and one number of slots."""

from dataclasses import dataclass

from tightness.jobs.evaluate import Simulated
from tightness.jobs.live_rule import LiveRule


@dataclass(frozen=True)
class PolicyResult:
    """One policy on one instance.

    Attributes
    ----------
    kind : str
        ``"exact"``, or ``"estimated"`` for a callback, whose `value` is its simulated mean.
    ratios : dict
        `value` over each benchmark; None where that is zero.
    filled, sellout : float
        The expected number of slots filled, and the chance that none is left.
    guarantee, tight : (lower, upper), or None
        The worst ratio over valuations, and over all instances of this size, where these are cheap.
    """

    value: float
    kind: str
    ratios: dict[str, float | None]
    rule: LiveRule | None
    filled: float | None
    sellout: float | None
    simulated: Simulated | None
    guarantee: tuple[float, float] | None = None
    tight: tuple[float, float | None] | None = None


@dataclass(frozen=True)
class Difference:
    """What `first` earns more than `second`: exactly, and as a paired estimate."""

    first: str
    second: str
    exact: float | None
    mean: float | None
    stderr: float | None


@dataclass(frozen=True)
class SweepRow:
    """Exact values with `slots` slots, and what one more slot would add, by name."""

    slots: int
    values: dict[str, float]
    one_more: dict[str, float]
