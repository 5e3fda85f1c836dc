"""The result of `search`, and how it reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from adversary.search.problem import Bounds, Problem
from simulate.instances.instance import check_instance
from tightness.formats import instance_json
from tightness.formats.output import PathLike
from tightness.jobs.certify import certify_contender
from tightness.jobs.evaluate import Simulated
from tightness.jobs.search.charts import progress_chart
from tightness.jobs.search.instance_views import InstanceView
from tightness.jobs.search.report import ReportableSearch
from tightness.views.chart_elements import Chart, short
from tightness.views.display import (
    Block,
    bracket,
    counted,
    plus_minus,
    ratio,
    rounded_down,
)


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(ReportableSearch):
    """The worst instance found. Its ratio bounds the tight ratio from above, and no more.

    Attributes
    ----------
    policy, benchmark : str
        The names of the two sides of the ratio.
    ratio : float
        Exact for `instance`. If a side has no exact value there, it is estimated, on paths that
        played no part in the search.
    kind : str
        ``"best found"``, or ``"best found, estimated"``.
    why_estimated : str or None
        Why the ratio is not exact.
    instance : Instance or ResourceInstance
        The worst instance found, simplified so that it is easy to read.
    trials : int
        How many trials were finished.
    interrupted : bool
        Whether Ctrl-C ended the search.
    simulated : Simulated
        The same ratio by simulation.
    tight : (lower, upper, kind)
        What is proved about the worst case over all instances; None for a side that is unknown.
    progress : tuple of (trials, ratio)
        Each improvement of the best ratio.
    failures : tuple of str
        The cross-checks that failed. Any entry is a bug in tightness.

    Examples
    --------
    >>> import tightness
    >>> found = tightness.search(slots=1, agents=2)
    >>> round(found.ratio, 5), found.instance.agents, found.failures
    (0.5, 2, ())
    """

    policy: str
    benchmark: str
    ratio: float
    kind: str
    instance: Any  # an Instance, or a ResourceInstance from a search on a structure
    simulated: Simulated
    trials: int
    tight: Bounds
    progress: tuple[tuple[int, float], ...]
    interrupted: bool
    failures: tuple[str, ...]
    _problem: Problem[Any]
    _view: InstanceView
    why_estimated: str | None = None

    @property
    def slots(self) -> int | None:
        """k, or None for a search on a structure."""
        return self._view.sizes["slots"]

    @property
    def agents(self) -> int:
        """n."""
        return self._problem.agents

    @property
    def gap(self) -> float | None:
        """How far `ratio` is above the tight ratio's upper side. It is negative for a record."""
        return None if self.tight.upper is None else self.ratio - self.tight.upper

    def certify(self, path: PathLike) -> None:
        """Write a certificate that proves this instance's ratio.

        Parameters
        ----------
        path : path
            The JSON file to write, which `verify` checks.

        Examples
        --------
        >>> import tightness
        >>> tightness.search(slots=1, agents=2).certify("proof.json")
        >>> tightness.verify("proof.json").valid
        True
        """
        check_instance(self.instance)
        certify_contender(self.instance, path, self._problem.policy, self._problem.benchmark)

    def _charts(self) -> list[Chart]:
        """The instance, and the progress toward the tight ratio."""
        label = f"{short(self.policy, 18)} / {short(self.benchmark, 18)}"
        progress = progress_chart(self.progress, self.trials, self.ratio, self.tight, label)
        title = f"Worst for {short(self.policy, 18)}: {self._view.size_in_words}"
        return [self._view.chart(self.instance, title), progress]

    def to_dict(self) -> dict[str, Any]:
        plain = ("policy", "benchmark", "ratio", "kind", "gap", "trials", "interrupted", "failures")
        return {
            **self._view.sizes,
            **{key: getattr(self, key) for key in plain},
            "why_estimated": self.why_estimated,
            "tight": self.tight._asdict(),
            "simulated": {"mean": self.simulated.mean, "stderr": self.simulated.stderr},
            "instance": instance_json.to_dict(self.instance),
        }

    def _verdict(self) -> str:
        about = "about " if self.why_estimated else ""
        found = (
            f"{short(self.policy, 60)} earns {about}{self.ratio:.2%} of {short(self.benchmark, 60)}"
        )
        if self.tight.lower is not None and abs(self.ratio - self.tight.lower) < 1e-6:
            return f"On the instance below, {found}. No instance of this size is worse."
        return f"On the instance below, {found}. A worse instance may exist."

    def _blocks(self) -> Iterator[Block]:
        trials = counted(self.trials, "trial") + (", interrupted" if self.interrupted else "")
        yield f"{self.policy} / {self.benchmark}, {self._view.size_in_words} ({trials})"
        simulated = plus_minus(self.simulated.mean, self.simulated.stderr)
        if self.why_estimated:
            lines = [f"Best found:   {simulated} (estimated on fresh paths)"]
            lines.append(f"Not exact:    {self.why_estimated}")
        else:
            lines = [f"Best found:   {ratio(self.ratio, 9)} (exact for the instance below)"]
            lines.append(f"Simulated:    {simulated}")
        yield "\n".join([*lines, *self._against_theory()])
        yield self._view.grid(self.instance)
        yield from (f"CHECK FAILED: {failure}" for failure in self.failures)

    def _against_theory(self) -> Iterator[str]:
        lower, upper, kind = self.tight
        free = ", for an unrestricted adversary" if self._view.restricted else ""
        if lower is None:
            yield "Tight ratio:  not known"
        elif upper is None:
            yield f"Tight ratio:  at least {rounded_down(lower, 9)}{free}"
        else:
            figure = ratio(upper, 9) if kind == "exact" else bracket(lower, upper)
            yield f"Tight ratio:  {figure} ({kind}{free})"
            if kind != "open":
                yield f"Gap:          {self.ratio - upper:.1e}"
            else:
                side = "above" if self.ratio > upper else "below"
                yield (
                    f"Gap:          {self.ratio - lower:.1e} above the proved floor, "
                    f"{abs(self.ratio - upper):.1e} {side} the constructed instance"
                )
