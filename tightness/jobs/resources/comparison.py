"""The result of `compare` on an instance with resources: its text, charts, page and JSON."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from simulate.instances.resource_instance import ResourceInstance
from tightness.formats.output import PathLike, write_file
from tightness.jobs.compare.details import differences_grid, quantiles_grid
from tightness.jobs.compare.result import Comparison, policy_dict
from tightness.jobs.compare.summary import ranking_key, totals
from tightness.jobs.resources.live import LiveResourceRule, export_prices
from tightness.jobs.resources.simulation import TwoRuns
from tightness.views.amounts import money_like, paired, percent
from tightness.views.chart_elements import Axis, Chart, Line, short
from tightness.views.display import Block, Grid, Result, counted, ratio

_MOST_DRAWN = 8
_TERMS = {
    "prophet": "What hindsight earns by taking the best offers that fit together.",
    "ex-ante": "A bound on hindsight, for which the units need suffice only on average.",
    "ceiling": "No online policy earns more. It comes from a DP for each resource.",
    "exact, estimated, bounded": "Computed up to rounding; simulated, with ± one standard error; "
    "or known to lie on one side. All assume that agents are independent and follow the given "
    "chances.",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ResourceComparison(Comparison):
    """Policies side by side, on an instance with resources.

    Attributes
    ----------
    ceiling : float
        No online policy earns more.
    prophet_reason : str or None
        Why the prophet's value is not exact, if it is not.
    left_out : dict
        The reason for each figure that is past a limit of size.
    """

    instance: ResourceInstance  # type: ignore[assignment]
    simulation: TwoRuns | None
    ceiling: float
    prophet_reason: str | None
    left_out: dict[str, str]
    detailed: bool = False

    @property
    def error_bound(self) -> float:
        return 0.0

    @property
    def _estimated(self) -> set[str]:
        return super()._estimated | ({"prophet"} if self.prophet_reason else set())

    def details(self) -> Result:
        return replace(self, detailed=True)

    def export(self, path: PathLike) -> None:
        """Write the price of each resource's next unit, by policy, agent and units left.

        Parameters
        ----------
        path : str or path
            A file that ends in ``.csv`` or ``.xlsx``.

        Examples
        --------
        >>> import tightness
        >>> van = tightness.load("examples/resources/knapsack.json")
        >>> tightness.compare(van, ["decomposed"], paths=0).export("prices.csv")
        """
        export_prices(path, self._rules())

    def report(
        self,
        path: PathLike,
        title: str = "Policy comparison",
        *,
        inputs: Mapping[str, str] | None = None,
        warnings: Iterable[str] = (),
    ) -> None:
        from tightness.views.html_page import page

        units = ", ".join(f"{name}: {n:,}" for name, n in self.instance.resources.items())
        content = page(
            title,
            [self._opening(), self._values_grid(), *self._rules_grid(), *self._cautions()],
            self._charts(),
            self._detail_grids(),
            verdict=self._verdict(),
            warnings=warnings,
            inputs={**(inputs or {}), "Resources": units, "Seed": str(self.settings.seed)},
            terms=_TERMS,
        )
        write_file(path, content, "html")

    def to_dict(self) -> dict[str, Any]:
        instance, simulation = self.instance, self.simulation
        estimates = simulation.to_dict()["estimates"] if simulation else {}
        kind = "estimated" if self.prophet_reason else "exact"
        prophet: dict[str, Any] = {"value": self.benchmarks.get("prophet"), "kind": kind}
        others = {
            name: {"value": value, "kind": "exact"}
            for name, value in self.benchmarks.items()
            if name != "prophet"
        }
        policies = {label: policy_dict(result) for label, result in self.policies.items()}
        for name, estimate in estimates.items():
            policies.get(name, prophet)["simulated"] = estimate
        return {
            "slots": None,
            "resources": dict(instance.resources),
            "agents": instance.agents,
            "types": len(instance.values),
            "iid": len(instance.counts) == 1,
            "order": "given",
            "error_bound": self.error_bound,
            "expected": float(instance.agents),
            "benchmark": self.benchmark,
            "paths": simulation.paths if simulation else 0,
            "benchmarks": {"prophet": prophet, **others},
            "ceiling": self.ceiling,
            "policies": policies,
            "left_out": dict(self.left_out),
            "differences": [vars(difference) for difference in self.differences],
            "sweep": [],
            "disagreements": list(self.disagreements),
        }

    def _blocks(self) -> Iterator[Block]:
        yield self._opening()
        yield self._verdict()
        yield self._values_grid()
        yield from self._rules_grid()
        if self.detailed:
            yield from self._detail_grids()
        yield from self._cautions()

    def _rules(self) -> list[LiveResourceRule]:
        return [cast(LiveResourceRule, each.rule) for each in self.policies.values() if each.rule]

    def _opening(self) -> str:
        instance = self.instance
        units = counted(sum(instance.resources.values()), "unit")
        resources = counted(len(instance.resources), "resource")
        return f"{resources} with {units}, {counted(instance.agents, 'agent')}"

    def _verdict(self) -> str:
        if self.disagreements:
            return (
                f"CHECK FAILED: the value of {', '.join(self.disagreements)} contradicts the "
                "simulation or the ceiling. Trust neither, and please report this."
            )
        name, best = max(self.policies.items(), key=lambda item: ranking_key(item[1]))
        write = money_like(totals(self).values())
        about = "about " if best.kind == "estimated" else ""
        lead = f"Best: {name}" if len(self.policies) > 1 else name
        share = best.ratios["prophet"]
        roughly = "about " if about or self.prophet_reason else ""
        of_hindsight = f", {roughly}{percent(share)} of hindsight" if share is not None else ""
        lines = [f"{lead} earns {about}{write(best.value)}{of_hindsight}."]
        if self.ceiling:
            lines.append(
                f"No online policy earns more than {write(self.ceiling)} (the ceiling), and {name} "
                f"reaches {about}{percent(best.value / self.ceiling)} of that."
            )
        return "\n".join(lines)

    def _values_grid(self) -> Grid:
        values = totals(self) | {"ceiling": self.ceiling}
        write = money_like(values.values())
        rough = self._estimated
        columns = {"exact": ["-" if name in rough else write(v) for name, v in values.items()]}
        columns["exact"][-1] = f"≤ {write(self.ceiling)}"
        if self.simulation:
            estimates = map(self.simulation.get, values)
            cells = ((write(e.mean), write(e.stderr)) if e else None for e in estimates)
            columns["simulated"] = paired(cells, " ± ")
        for benchmark in next(iter(self.policies.values())).ratios:
            columns[f"/ {benchmark}"] = [self._share(name, benchmark) for name in values]
        return Grid(["Expected total", *columns], list(zip(values, *columns.values(), strict=True)))

    def _share(self, name: str, benchmark: str) -> str:
        if name not in self.policies:
            return ""
        share = self.policies[name].ratios[benchmark]
        estimated = share is not None and self._estimated & {name, benchmark}
        return f"about {ratio(share, 3)}" if estimated else ratio(share)

    def _rules_grid(self) -> Iterator[Grid]:
        if rows := [[rule.policy, rule.to_dict()["accepts"]] for rule in self._rules()]:
            yield Grid(["Rule", "accepts"], rows, align="ll")

    def _detail_grids(self) -> list[Grid]:
        return [grid for grid in (quantiles_grid(self), differences_grid(self)) if grid.rows]

    def _cautions(self) -> Iterator[str]:
        reasons = {label: result.reason for label, result in self.policies.items()}
        reasons["prophet"] = self.prophet_reason if self.simulation else None
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in reasons.items():
            if reason:
                names_by_reason.setdefault(reason, []).append(name)
        lines = [
            f"Only simulated: {', '.join(names)}, because {reason}."
            for reason, names in names_by_reason.items()
        ]
        if simulation := self.simulation:
            paths = counted(simulation.paths, "path")
            lines.append(f"Simulated on {paths}. {simulation.fewer_paths()}".strip())
        if lines:
            yield "\n".join(lines)

    def _charts(self) -> list[Chart]:
        from tightness.jobs.compare.charts import totals_chart

        decomposed = [rule for rule in self._rules() if rule.policy == "decomposed"]
        return [totals_chart(self), *map(self._price_chart, decomposed)]

    def _price_chart(self, rule: LiveResourceRule) -> Chart:
        """The price of one unit of each resource as time passes, with half of its units left."""
        instance = self.instance
        left = instance.by_name((instance.capacities + 1) // 2)
        agents = np.unique(np.linspace(0, instance.agents - 1, 60).round().astype(int))
        names = [name for name, units in left.items() if units][:_MOST_DRAWN]
        prices = [[rule.threshold(at, left, {name: 1})[0] for at in agents] for name in names]
        return Chart(
            title=f"Price of a unit, under {rule.policy}",
            caption=f"Each line is one resource, up to the first {_MOST_DRAWN}. An offer is "
            "accepted if it is worth the sum of the prices of all that it uses.",
            marks=[
                Line(agents + 1, own, short(name), colour)
                for colour, (name, own) in enumerate(zip(names, prices, strict=True))
            ],
            x=Axis("agent", numbers="whole"),
            y=Axis("price, with half of the units left", limits=(0, None), numbers="money"),
        )
