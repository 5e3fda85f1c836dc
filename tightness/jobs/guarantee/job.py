"""The guarantee of a policy on given type distributions: its worst ratio over all valuations.

This is the paper's inner LP. One side of the bracket comes from the worst valuations, and the other
from the dual solution: one rule that covers every type well. `adversary.dual.valuations` solves it.
"""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adversary.contenders import resolve
from adversary.dual.valuations import EFFORT, promised_width, solve
from policies.protocols import PolicyLike
from simulate.arrivals.playing import arrival_model, play
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance, check_instance
from simulate.rules.interface import Rule
from simulate.rules.threshold import Threshold
from simulate.support.arrays import Floats
from simulate.support.errors import InputError, InputWarning
from tightness.formats import instance_json
from tightness.formats.output import PathLike, write_file
from tightness.jobs.against_dp import coverage_benchmark
from tightness.jobs.guarantee.charts import coverage_chart, valuations_chart
from tightness.views.chart_elements import Chart
from tightness.views.display import (
    Block,
    Grid,
    bracket,
    counted,
    instance_line,
    number,
    ratio,
)
from tightness.views.plotting import PlottableResult

_SHOWN_ROWS = 12


@dataclass(frozen=True, repr=False, eq=False)
class Guarantee(PlottableResult):
    """A bracket on the worst ratio over valuations, with the evidence for each side.

    Attributes
    ----------
    policy, benchmark : str
    lower, upper : float, or None where the benchmark is zero
    instance : Instance
        The same type distributions with the worst valuations. The policy's ratio on it is `upper`.
    rule : Threshold, Table or Mixture
        The dual solution. It earns at least `lower` of the benchmark, whatever the valuations.
    kind : str
        ``"bounded"`` for dp and static, and ``"exact"`` for an oblivious policy.
    grid_alone : bool
        Whether a distribution was discretised, and the bracket is known to hold only for
        valuations that are constant on each type of `instance`.

    Examples
    --------
    >>> import tightness
    >>> found = tightness.guarantee(tightness.Instance(1, [2, 1], [0.5, 0.5], 2), "first-come")
    >>> round(found.lower, 4), found.instance.values.tolist()
    (0.6667, [1.0, 0.0])
    """

    policy: str
    benchmark: str
    lower: float | None
    upper: float | None
    kind: str
    instance: Instance
    rule: Rule
    _optimal_in_class: bool
    grid_alone: bool = False

    @property
    def x(self) -> Floats | None:
        """For an adaptive rule, the chance that agent i finds l slots left, in column l − 1.

        With more slots than agents only the last n columns are kept.
        """
        return None if self._occupancies is None else self._occupancies[0]

    @property
    def y(self) -> Floats | None:
        """As `x`, for the chance that it finds them and is accepted."""
        return None if self._occupancies is None else self._occupancies[1]

    @property
    def _against(self) -> str:
        return coverage_benchmark(self.benchmark)

    @cached_property
    def _occupancies(self) -> Floats | None:
        return arrival_model(self.instance.distributions).occupancies(self.rule)

    def certify(self, path: PathLike) -> None:
        """Write a certificate, from which `verify` proves the bracket in rigorous arithmetic.

        A guarantee against dp is certified as the equal one against the prophet.

        Parameters
        ----------
        path : str or Path

        Examples
        --------
        >>> import tightness
        >>> found = tightness.guarantee(tightness.load("examples/six_agents.json"), "median")
        >>> found.certify("proof.json")
        >>> tightness.verify("proof.json").valid
        True
        """
        from adversary.certificates import making

        policy = self.policy if self._optimal_in_class else "fixed"
        sides = self.lower or 0.0, self.upper or 0.0
        found = making.for_guarantee(self.instance, policy, self._against, self.rule, *sides)
        write_file(path, found, "json")

    def _charts(self) -> list[Chart]:
        """The coverage of each type, and the worst valuations."""
        covered = coverage_chart(self.instance, self.rule, self.policy, self._against, self.lower)
        return [covered, valuations_chart(self.instance.values)]

    def to_dict(self) -> dict[str, Any]:
        plain = ("policy", "benchmark", "lower", "upper", "kind", "grid_alone")
        return {
            **{key: getattr(self, key) for key in plain},
            "instance": instance_json.to_dict(self.instance),
            "dual": self._dual(),
        }

    def _dual(self) -> dict[str, Any]:
        """The dual solution, for JSON."""
        if self._occupancies is not None:
            return dict(zip("xy", self._occupancies.tolist(), strict=True))
        if self.rule.static_threshold and not self.rule.picks_agents:
            return {"threshold": self.rule.serialise(self.instance.distributions)}
        return {"mixture": self._components()}

    def _components(self) -> list[dict[str, Any]]:
        return [
            {"weight": weight, **part.serialise(self.instance.distributions)}
            for weight, part in self.rule.components()
        ]

    def _blocks(self) -> Iterator[Block]:
        yield instance_line(self.instance)
        if self.lower is None or self.upper is None:
            yield "With no slots or no demand the benchmark is zero, so there is no ratio."
            return
        figure = ratio(self.upper, 9) if self.kind == "exact" else bracket(self.lower, self.upper)
        yield f"Guarantee of {self.policy} against {self.benchmark}: {figure} ({self.kind})"
        if self.grid_alone:
            yield "This is for the grid alone: valuations that vary within a type may do worse."
        yield self._valuations_grid()
        yield self._dual_block()

    def _valuations_grid(self) -> Grid:
        """A row for each run of types that share a value."""
        distributions = self.instance.distributions
        target = benchmark_coverage(distributions, self._against)
        coverage = play(distributions, self.rule).coverage
        steps = np.flatnonzero(np.append(self.instance.gains[:-1] > 0, True))
        rows = [
            [
                f"{first}-{j}" if first < j else str(j),
                number(self.instance.values[j]),
                ratio(coverage[j] / target[j] if target[j] else None),
            ]
            for first, j in zip(np.append(0, steps + 1)[:_SHOWN_ROWS], steps, strict=False)
        ]
        more = f", the first {_SHOWN_ROWS} of {len(steps):,}" if len(steps) > _SHOWN_ROWS else ""
        return Grid(["types", "value", "covered"], rows, f"Worst valuations{more}")

    def _dual_block(self) -> Block:
        if self._occupancies is not None:
            return "The dual solution is an adaptive rule; --json gives its x and y."
        components = [part for _, part in self.rule.components()]
        if not all(part.static_threshold for part in components):
            rules = counted(len(components), "adaptive rule")
            return f"The dual solution is a mixture of {rules}; --json gives them."
        parts = self._components()
        header = ["cutoff type", "tie-break", "weight"]
        rows = [[str(p["cutoff"]), ratio(p["tie_break"]), ratio(p["weight"])] for p in parts]
        if "visits" in parts[0]:
            header.append("blocks visited")
            for row, part in zip(rows, parts, strict=True):
                row.append(" ".join(map(str, part["visits"]))[:40])
        title = "Dual solution" + (" (all of it with --json)" if rows[_SHOWN_ROWS:] else "")
        return Grid(header, rows[:_SHOWN_ROWS], title)


def guarantee(
    instance: Instance,
    policy: PolicyLike = "dp",
    benchmark: str = "prophet",
    *,
    width: float | None = None,
) -> Guarantee:
    """Find the worst ratio of a policy over all valuations of an instance's types.

    Parameters
    ----------
    instance : Instance
        Its values give only the ranking of the types.
    policy : str, function, class or rule
        ``"dp"``, ``"static"`` or any oblivious policy.
    benchmark : {"prophet", "ex-ante", "dp"}
        ``"dp"`` is for oblivious policies, whose guarantee against it equals that against the
        prophet.
    width : float, optional
        How narrow the bracket should be. Give it to stop sooner, or to go on for longer. By default
        the bracket is at most 1e-8 wide (1e-6 with streams), or a warning says that it is wider.

    Returns
    -------
    Guarantee

    References
    ----------
    J. Jiang, W. Ma and J. Zhang, "Tightness without Counterexamples: A New Approach and New Results
    for Prophet Inequalities". The dual is their Type Coverage problem.

    Examples
    --------
    A sure agent followed by a long shot is the classic case in which the DP earns about half:

    >>> import tightness
    >>> instance = tightness.from_agents(1, [{1: 1}, {100: 0.01, 0: 0.99}])
    >>> round(tightness.guarantee(instance, "dp").lower, 4)
    0.5025
    """
    check_instance(instance)
    against = coverage_benchmark(benchmark)
    contender = resolve(policy, against)
    if against != benchmark and contender.kind != "oblivious":
        raise InputError(
            f"A guarantee against {benchmark} is for oblivious policies, and {contender.name} "
            f"looks at the values. Use another benchmark, or search with --benchmark {benchmark}."
        )
    if width is not None and not (isinstance(width, numbers.Real) and 1e-10 <= width <= 1):
        raise InputError(f"width must be from 1e-10 to 1, but it is {width!r:.40}.")
    found = solve(instance, contender, against, EFFORT * (10 if width else 1), width)
    own = not contender.built_in and not instance.sources
    if found and own and contender.rule(instance).posts_prices:
        warnings.warn(
            f"{contender.name} posts a price, which other values can put out of reach. The "
            "guarantee is for the ranks that the price comes to here.",
            InputWarning,
            stacklevel=2,
        )
    remedy = "" if width else " Ask for a narrower one with --width."
    width = width or promised_width(instance.distributions)
    closed = not found or found.upper - found.lower <= 1e-10
    kind = "exact" if contender.kind == "oblivious" and closed else "bounded"
    if found and found.upper - found.lower > width:
        warnings.warn(
            f"The instance is {'continuous' if instance.sources else 'large'}, so the bracket is "
            f"{found.upper - found.lower:.1e} wide rather than {width:g}. Both of its sides "
            f"hold.{remedy}",
            InputWarning,
            stacklevel=2,
        )
    return Guarantee(
        policy=contender.name,
        benchmark=benchmark,
        lower=found.lower if found else None,
        upper=found.upper if found else None,
        kind=kind,
        instance=found.witness if found else instance,
        rule=found.rule if found else Threshold(0, 0.0),
        _optimal_in_class=bool(found and contender.offers.best_of),
        grid_alone=bool(found and found.grid_alone),
    )
