"""The result of `compare`."""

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
    """Policies side by side. It prints as one screen, and `details` has the rest.

    Attributes
    ----------
    benchmarks : dict
        Exact values by name.
    disagreements : tuple of str
        Whatever simulation contradicts. It is empty unless something is wrong.
    data : Data or None
        The samples that the instance was made from.
    resampled : dict or None
        A 90% interval, (lower, upper), for each policy and benchmark that has one.
    """

    def details(self) -> Result:
        """The same comparison, printed with every table."""
        return _InDetail(self)

    def export(self, path: PathLike) -> None:
        """Write each policy's thresholds as CSV, by agent and slots left."""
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
        """Write one self-contained HTML page. It adds `inputs` and `warnings` to those it knows."""
        from tightness.jobs.compare.report import report_page

        write_file(path, report_page(self, title, inputs or {}, warnings))

    _rows_key = "policies"

    def to_dict(self) -> dict[str, Any]:
        benchmarks: dict[str, Any] = {
            name: {"value": value, "kind": "exact"} for name, value in self.benchmarks.items()
        }
        if self.simulation:
            benchmarks["prophet"]["simulated"] = self.simulation["prophet"].to_dict()
        for name in benchmarks if self.resampled else ():
            benchmarks[name]["resampled"] = _ends((self.resampled or {})[name])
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
            "policies": {label: _policy_dict(result) for label, result in self.policies.items()},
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


def _policy_dict(result: PolicyResult) -> dict[str, Any]:
    found = {field.name: getattr(result, field.name) for field in fields(result)}
    found |= {key: _ends(found[key]) for key in ("guarantee", "tight", "resampled")}
    found["rule"] = result.rule and result.rule.to_dict()
    found["simulated"] = result.simulated and result.simulated.to_dict()
    found["protection"] = result.protection and list(result.protection)
    optional = ("simulated", "resampled", "protection", "reason")
    return {key: item for key, item in found.items() if item is not None or key not in optional}
