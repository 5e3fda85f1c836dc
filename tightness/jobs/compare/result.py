"""The result of `compare`, and its forms as text, JSON and files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from simulate.support.errors import InputError
from tightness.formats.output import PathLike, write_file
from tightness.jobs.compare import summary
from tightness.jobs.compare.details import detail_grids, sweep_grid
from tightness.jobs.compare.records import Findings, PolicyResult
from tightness.views.chart_elements import Chart
from tightness.views.display import Block, Result
from tightness.views.plotting import PlottableResult
from tightness.views.thresholds import export_rules


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Findings, PlottableResult):
    """Policies side by side, as `compare` returns them. It prints as one screen.

    Attributes
    ----------
    instance : Instance
    benchmark : str
        The benchmark that the guarantees refer to.
    benchmarks : dict
        The exact value of each benchmark, by name.
    policies : dict
        By label, each policy's ``value``, ``kind``, ``ratios``, ``rule``, ``guarantee`` and more.
    simulation : Simulation or None
    differences : tuple
        For each pair of policies, what the first earns more than the second.
    sweep : tuple
        The exact values with other numbers of slots.
    disagreements : tuple of str
        Whatever simulation contradicts. It is empty unless something is wrong.
    data : Data or None
        A summary of the samples that the instance was made from.
    resampled : dict or None
        A 90% interval, (lower, upper), for each policy and benchmark that has one.

    Examples
    --------
    >>> import tightness
    >>> result = tightness.compare(tightness.load("examples/six_agents.json"), ["dp"], paths=0)
    >>> round(result.policies["dp"].ratios["prophet"], 3)
    0.829
    """

    def details(self) -> Result:
        """Show every table: guarantees, quantiles, differences and the sweep.

        Returns
        -------
        Result
            The same comparison, which prints in full.

        Examples
        --------
        >>> import tightness
        >>> result = tightness.compare(tightness.Instance(1, [1], [1]), ["median"], paths=0)
        >>> "Totals and slots" in str(result.details())
        True
        """
        return _InDetail(self)

    def export(self, path: PathLike) -> None:
        """Write each policy's thresholds, by agent and slots left.

        Parameters
        ----------
        path : str or Path
            A name that ends in ``.xlsx`` gives a workbook, and any other gives CSV.

        Examples
        --------
        >>> import tightness
        >>> instance = tightness.load("examples/six_agents.json")
        >>> tightness.compare(instance, ["dp"], paths=0).export("thresholds.csv")
        """
        rules = {label: r.rule.ranked for label, r in self.policies.items() if r.rule is not None}
        if not rules:
            raise InputError("None of these policies has a table of thresholds to export.")
        export_rules(path, self.instance, rules)

    def _charts(self) -> list[Chart]:
        from tightness.jobs.compare.charts import charts

        return charts(self)

    def report(
        self,
        path: PathLike,
        title: str = "Policy comparison",
        *,
        inputs: Mapping[str, str] | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        """Write the comparison as one self-contained HTML page, with its charts.

        Parameters
        ----------
        path : str or Path
        title : str
        inputs : dict, optional
            More settings to list on the page, by name, such as the file that was read.
        warnings : list of str
            More warnings to show, beside those of the comparison itself.

        Examples
        --------
        >>> import tightness
        >>> result = tightness.compare(tightness.load("examples/six_agents.json"))  # doctest: +SKIP
        >>> result.report("report.html", "Six agents")  # doctest: +SKIP
        """
        from tightness.jobs.compare.report import report_page

        write_file(path, report_page(self, title, inputs or {}, warnings), "html")

    _rows_key = "policies"

    def to_dict(self) -> dict[str, Any]:
        benchmarks: dict[str, Any] = {
            name: {"value": value, "kind": "exact"} for name, value in self.benchmarks.items()
        }
        if self.simulation:
            benchmarks["prophet"]["simulated"] = self.simulation["prophet"].to_dict()
        for name, interval in (self.resampled or {}).items():
            if name in benchmarks:
                benchmarks[name]["resampled"] = _ends(interval)
        sizes = ("slots", "agents", "types", "iid", "order")
        samples = self.data and {"data": asdict(self.data), "resamples": self.settings.resamples}
        return {
            **{key: getattr(self.instance, key) for key in sizes},
            "error_bound": self.error_bound,
            "expected": float(self.instance.distributions.arrivals.sum()),
            **(samples or {}),
            "benchmark": self.benchmark,
            "paths": self.simulation.paths if self.simulation else 0,
            "benchmarks": benchmarks,
            "policies": {label: policy_dict(result) for label, result in self.policies.items()},
            "differences": [vars(difference) for difference in self.differences],
            "sweep": [vars(row) for row in self.sweep],
            "disagreements": list(self.disagreements),
        }

    def _blocks(self) -> Iterator[Block]:
        yield from summary.first_screen(self)
        if self.settings.asked_sweep and self.sweep:
            yield sweep_grid(self)
        yield "\n".join([*summary.cautions(self), "For more: --details, or .details() in Python."])


@dataclass(frozen=True, repr=False, eq=False)
class _InDetail(Result):
    comparison: Comparison

    _rows_key = "policies"

    def to_dict(self) -> dict[str, Any]:
        return self.comparison.to_dict()

    def _blocks(self) -> Iterator[Block]:
        yield from summary.first_screen(self.comparison)
        yield from detail_grids(self.comparison)
        if cautions := "\n".join(summary.cautions(self.comparison)):
            yield cautions


def _ends(bounds: tuple[float, float | None] | None) -> dict[str, float | None] | None:
    return bounds and {"lower": bounds[0], "upper": bounds[1]}


def policy_dict(result: PolicyResult) -> dict[str, Any]:
    """One policy's entry in the JSON."""
    found = {field.name: getattr(result, field.name) for field in fields(result)}
    found |= {key: _ends(found[key]) for key in ("guarantee", "tight", "resampled")}
    grid_alone = found.pop("grid_alone")
    if found["guarantee"]:
        found["guarantee"]["grid_alone"] = grid_alone
    found["rule"] = result.rule and result.rule.to_dict()
    found["simulated"] = result.simulated and result.simulated.to_dict()
    found["protection"] = result.protection and list(result.protection)
    optional = ("simulated", "resampled", "protection", "reason")
    return {key: item for key, item in found.items() if item is not None or key not in optional}
