"""The result of `search`, and how it reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from adversary.search.problem import Bounds
from adversary.search.slots.slot_problem import SlotProblem
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import order_phrase
from tightness.formats import instance_json
from tightness.formats.output import PathLike
from tightness.jobs.certify import certify_contender
from tightness.jobs.evaluate import Simulated
from tightness.jobs.search.charts import agents_chart, progress_chart
from tightness.views.chart_elements import Chart, short
from tightness.views.display import (
    Block,
    Grid,
    bracket,
    counted,
    plus_minus,
    ratio,
    rounded_down,
)
from tightness.views.plotting import PlottableResult

_SHOWN_LINES = 40
_LINE_WIDTH = 80


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(PlottableResult):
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
    instance : Instance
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
    instance: Instance
    simulated: Simulated
    trials: int
    tight: Bounds
    progress: tuple[tuple[int, float], ...]
    interrupted: bool
    failures: tuple[str, ...]
    _problem: SlotProblem
    why_estimated: str | None = None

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
        certify_contender(self.instance, path, self._problem.policy, self._problem.benchmark)

    def _charts(self) -> list[Chart]:
        """The instance, and the progress toward the tight ratio."""
        label = f"{short(self.policy, 18)} / {short(self.benchmark, 18)}"
        progress = progress_chart(self.progress, self.trials, self.ratio, self.tight, label)
        return [agents_chart(self.instance), progress]

    def to_dict(self) -> dict[str, Any]:
        plain = ("policy", "benchmark", "ratio", "kind", "gap", "trials", "interrupted", "failures")
        return {
            **{key: getattr(self._problem, key) for key in ("slots", "agents", "iid", "order")},
            **{key: getattr(self, key) for key in plain},
            "why_estimated": self.why_estimated,
            "tight": self.tight._asdict(),
            "simulated": {"mean": self.simulated.mean, "stderr": self.simulated.stderr},
            "instance": instance_json.to_dict(self.instance),
        }

    def _blocks(self) -> Iterator[Block]:
        problem = self._problem
        agents = counted(problem.agents, "IID agent" if problem.iid else "agent")
        agents += order_phrase(problem.order)
        stopped = ", interrupted" if self.interrupted else ""
        yield (
            f"{self.policy} / {self.benchmark}, {counted(problem.slots, 'slot')}, {agents} "
            f"({counted(self.trials, 'trial')}{stopped})"
        )
        simulated = plus_minus(self.simulated.mean, self.simulated.stderr)
        if self.why_estimated:
            lines = [f"Best found:   {simulated} (estimated on fresh paths)"]
            lines.append(f"Not exact:    {self.why_estimated}")
        else:
            lines = [f"Best found:   {ratio(self.ratio, 9)} (exact for the instance below)"]
            lines.append(f"Simulated:    {simulated}")
        yield "\n".join([*lines, *self._against_theory()])
        yield _instance_grid(self.instance)
        yield from (f"CHECK FAILED: {failure}" for failure in self.failures)

    def _against_theory(self) -> Iterator[str]:
        lower, upper, kind = self.tight
        free = ", for an unrestricted adversary" if self._problem.restricted else ""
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


def _instance_grid(instance: Instance) -> Grid:
    """Each block of identical agents with all its values, as far as they fit on a screen."""
    counts, starts, types, probabilities = instance.distributions.sparse
    values = instance.values.tolist()
    labels = [
        f"{value:.6g} [type {j}]" if values.count(value) > 1 else f"{value:.6g}"
        for j, value in enumerate(values)
    ]
    rows: list[list[str]] = []
    shown = 0  # agents
    for block, count in enumerate(counts.tolist()):
        *better, last = range(starts[block], starts[block + 1])
        parts = [f"{labels[types[entry]]} ({probabilities[entry]:.6g})" for entry in better]
        parts.append(f"{'otherwise' if parts else 'surely'} {labels[types[last]]}")
        first_line, *more_lines = _wrapped(parts)
        if len(rows) + len(more_lines) >= _SHOWN_LINES:
            rows.append([_span(shown, instance.agents), "too many to show; save the instance"])
            break
        rows += [[_span(shown, shown + count), first_line], *(["", line] for line in more_lines)]
        shown += count
    return Grid(["agents", "value (probability)"], rows, align="ll")


def _span(before: int, last: int) -> str:
    return f"{before + 1}-{last}" if last > before + 1 else str(last)


def _wrapped(parts: list[str]) -> list[str]:
    """The parts, with commas between them, in lines that break only there."""
    lines = [parts[0]]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) < _LINE_WIDTH:
            lines[-1] += f", {part}"
        else:
            lines[-1] += ","
            lines.append(part)
    return lines
