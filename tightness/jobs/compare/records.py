"""What `compare` finds for one policy, one pair, one number of slots, and the samples."""

from dataclasses import dataclass
from typing import NamedTuple

from simulate.instances.instance import Instance
from simulate.rules.interface import StaticThreshold
from tightness.jobs.compare.lazy_fields import when_read
from tightness.jobs.evaluate import Simulated, Simulation
from tightness.jobs.live_rule import LiveRule


@when_read("guarantee", "grid_alone", "tight", "resampled")
@dataclass(frozen=True)
class PolicyResult:
    """One policy on one instance.

    Attributes
    ----------
    value : float
        The expected total.
    kind : str
        ``"exact"``, or ``"estimated"`` if it can only be simulated, and `value` is then a mean.
    ratios : dict
        `value` over each benchmark; None where that is zero.
    rule : LiveRule or None
        Its thresholds. A callback has none.
    simulated : Simulated or None
        The estimate from the shared paths.
    filled, sellout : float or None
        The expected number of slots filled, and the chance that none is left.
    guarantee, tight : (lower, upper), or None
        The worst ratio over valuations, and over all instances of this size, where these are cheap.
    grid_alone : bool
        Whether a distribution was discretised, and `guarantee` is known to hold only for valuations
        that are constant on each cell of the grid.
    resampled : (lower, upper), or None
        A 90% interval for the value under the distributions that the samples came from.
    protection : tuple of int, or None
        On fare classes, cheapest first, the slots kept back from each.
    reason : str or None
        Why it can only be simulated, if so.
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
    resampled: tuple[float, float] | None = None
    protection: tuple[int, ...] | None = None
    reason: str | None = None
    grid_alone: bool = False


def static_threshold(result: PolicyResult) -> StaticThreshold | None:
    """The one threshold that the policy holds for everyone, if it has one."""
    return result.rule.ranked.static_threshold if result.rule else None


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


@dataclass(frozen=True, kw_only=True)
class Outliers:
    """`count` samples, worth `least` or more, that stand apart and carry a `share` of hindsight."""

    count: int
    least: float
    share: float


@dataclass(frozen=True, kw_only=True)
class Data:
    """The samples that were `used`, out of the `rows` that were read."""

    rows: int
    used: int
    least: float
    median: float
    most: float
    outliers: Outliers | None


class Settings(NamedTuple):
    """How a comparison was run, and what it warned of."""

    seed: int = 0
    resamples: int = 0
    asked_sweep: bool = False
    warnings: tuple[str, ...] = ()
    integrated: tuple[str, ...] = ()  # the policies whose optimum is found to a `tolerance`
    tolerance: float = 0.0


_DEFAULT_SETTINGS = Settings()


@when_read("sweep", "data", "resampled")
@dataclass(frozen=True, repr=False, eq=False)
class Findings:
    """The fields of a `Comparison`, from which its text and its charts are made."""

    instance: Instance
    benchmark: str
    benchmarks: dict[str, float]
    policies: dict[str, PolicyResult]
    simulation: Simulation | None
    differences: tuple[Difference, ...]
    sweep: tuple[SweepRow, ...]
    disagreements: tuple[str, ...]
    data: Data | None = None
    resampled: dict[str, tuple[float, float]] | None = None
    settings: Settings = _DEFAULT_SETTINGS

    @property
    def error_bound(self) -> float:
        """How far discretising and integrating can have moved an exact value."""
        integrated = (self.policies[label].value for label in self.settings.integrated)
        return self.instance.error_bound + self.settings.tolerance * max(integrated, default=0.0)

    @property
    def _estimated(self) -> set[str]:
        """The names of the figures that are only simulated."""
        return {label for label, result in self.policies.items() if result.kind != "exact"}
