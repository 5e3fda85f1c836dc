"""The result of `compare`, and how it reads."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from simulate.model.instance import Instance
from simulate.model.rules import Threshold
from simulate.support.errors import InputError
from tightness.formats.output import PathLike, write_file
from tightness.jobs.compare.charts import rule_charts, totals_chart
from tightness.jobs.compare.findings import Difference, PolicyResult, SweepRow
from tightness.jobs.evaluate import LEVELS, Simulation
from tightness.views.charts import Chart
from tightness.views.display import (
    Block,
    Grid,
    Result,
    counted,
    instance_line,
    number,
    plus_minus,
    ratio,
    rounded_down,
)
from tightness.views.thresholds import rule_in_words, thresholds_csv


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """Policies side by side.

    `benchmarks` holds exact values by name. `disagreements` names whatever simulation contradicts,
    and is empty unless something is wrong.
    """

    instance: Instance
    benchmark: str
    benchmarks: dict[str, float]
    policies: dict[str, PolicyResult]
    simulation: Simulation | None
    differences: tuple[Difference, ...]
    sweep: tuple[SweepRow, ...]
    disagreements: tuple[str, ...]

    def export(self, path: PathLike) -> None:
        """Write each policy's thresholds as CSV, by agent and slots left."""
        rules = {label: r.rule.ranked for label, r in self.policies.items() if r.rule is not None}
        if not rules:
            raise InputError("None of these policies has a table of thresholds to export.")
        write_file(path, thresholds_csv(self.instance, rules))

    def plot(self, path: PathLike) -> None:
        """Draw the comparison as PNG, SVG or PDF."""
        from tightness.views import figures

        figures.save(self._charts(), path)

    def report(self, path: PathLike, title: str = "Policy comparison") -> None:
        """Write one self-contained HTML page."""
        from tightness.views.report import page

        summary: list[Block] = [instance_line(self.instance), self._verdict(), self._values()]
        write_file(path, page(title, summary, self._charts(), self._details()))

    def to_dict(self) -> dict[str, Any]:
        benchmarks: dict[str, Any] = {
            name: {"value": value, "kind": "exact"} for name, value in self.benchmarks.items()
        }
        if self.simulation:
            benchmarks["prophet"]["simulated"] = self.simulation["prophet"].to_dict()
        sizes = ("slots", "agents", "types", "iid", "error_bound")
        return {
            **{key: getattr(self.instance, key) for key in sizes},
            "benchmark": self.benchmark,
            "paths": self.simulation.paths if self.simulation else 0,
            "benchmarks": benchmarks,
            "policies": {label: _policy_dict(result) for label, result in self.policies.items()},
            "differences": [vars(difference) for difference in self.differences],
            "sweep": [vars(row) for row in self.sweep],
            "disagreements": list(self.disagreements),
        }

    def _charts(self) -> list[Chart]:
        totals = totals_chart(self.policies, self.benchmarks, self.simulation)
        if not self.benchmarks["prophet"]:
            return [totals]
        return [totals, *rule_charts(self.instance, self.policies, self.benchmark)]

    def _blocks(self) -> Iterator[Block]:
        yield instance_line(self.instance)
        yield self._values()
        yield self._verdict()
        yield from self._details()

    def _values(self) -> Grid:
        def simulated(name: str) -> list[str]:
            if not self.simulation:
                return []
            found = self.simulation.get(name)
            flag = " DISAGREES" if name in self.disagreements else ""
            return [plus_minus(found.mean, found.stderr) + flag if found else ""]

        rows = [
            [
                label,
                number(result.value) if result.kind == "exact" else "-",
                *simulated(label),
                *(
                    ratio(share) if result.kind == "exact" else f"about {ratio(share, 3)}"
                    for share in result.ratios.values()
                ),
            ]
            for label, result in self.policies.items()
        ]
        rows += [[name, number(v), *simulated(name), "", ""] for name, v in self.benchmarks.items()]
        sampled = [f"{counted(self.simulation.paths, 'path')}"] if self.simulation else []
        ratios = [f"/ {name}" for name in self.benchmarks]
        return Grid(["", "exact", *sampled, *ratios], rows, "Expected total")

    def _verdict(self) -> str:
        if self.disagreements:
            return (
                f"CHECK FAILED: simulation disagrees with the exact value of "
                f"{', '.join(self.disagreements)}. Trust neither, and please report this."
            )
        ranked = sorted(self.policies.items(), key=lambda item: -float(f"{item[1].value:.12g}"))
        name, best = ranked[0]
        if not best.value:
            return "No policy earns anything here."
        about = "about " if best.kind == "estimated" else ""
        lead = f"Best: {name} earns" if len(ranked) > 1 else f"{name} earns"
        lines = [
            f"{lead} {about}{number(best.value, 6)}, {best.ratios['prophet']:.1%} of hindsight."
        ]
        for label, result in ranked:
            if result.rule is not None and isinstance(result.rule.ranked, Threshold):
                cost = max(best.value - result.value, 0.0)
                if label != name:
                    less = f"{number(cost, 4)} less ({cost / best.value:.1%})"
                    less = less if cost > 1e-9 * best.value else "as much"
                    lines.append(f"One fixed threshold ({label}) earns {less}.")
                break
        if best.simulated:
            low = number(best.simulated.quantiles[LEVELS[0]], 5)
            lines.append(f"On 1 path in 20, {name} collects {low} or less (estimated).")
        return "\n".join(lines)

    def _details(self) -> Iterator[Grid]:
        rules = [
            [
                label,
                rule_in_words(self.instance, r.rule.ranked),
                f"{r.filled:.4f}",
                f"{r.sellout:.2%}",
            ]
            for label, r in self.policies.items()
            if r.rule is not None
        ]
        if rules:
            yield Grid(["", "accepts", "slots filled", "sells out"], rules, "Rules (exact)", "ll")
        floors = [
            [label, ratio(r.ratios[self.benchmark]), _floor(r.guarantee), _floor(r.tight)]
            for label, r in self.policies.items()
            if r.guarantee or r.tight
        ]
        if floors:
            agents = f"any {'IID ' if self.instance.iid else ''}agents (tight ratio)"
            header = ["", "here", "any values (guarantee)", agents]
            yield Grid(header, floors, f"How low the ratio to {self.benchmark} can go (bounded)")
        if self.simulation:
            spread = [
                [name, *(number(total, 5) for total in estimate.quantiles.values())]
                for name, estimate in self.simulation.items()
            ]
            header = ["", *(f"{level:.0%}" for level in LEVELS)]
            yield Grid(header, spread, "Quantiles of the total (estimated)")
        if self.simulation and self.differences:
            pairs = [
                [f"{d.first} - {d.second}", number(d.exact, 6), plus_minus(d.mean, d.stderr)]
                for d in self.differences
            ]
            yield Grid(["", "exact", "paired estimate"], pairs, "Differences")
        if self.sweep:
            rows = [
                [
                    str(row.slots),
                    *(f"{number(v, 6)} ({row.one_more[n]:+.4g})" for n, v in row.values.items()),
                ]
                for row in self.sweep
            ]
            title = "Value by slots, with the worth of one more (exact)"
            yield Grid(["slots", *self.sweep[0].values], rows, title)


def _floor(bounds: tuple[float, float | None] | None) -> str:
    if bounds is None:
        return "-"
    lower, upper = bounds
    closed = upper is not None and upper - lower < 1e-7
    return ratio(lower) if closed else f"at least {rounded_down(lower, 7)}"


def _policy_dict(result: PolicyResult) -> dict[str, Any]:
    found = dict(vars(result))
    found["rule"] = result.rule.to_dict() if result.rule else None
    for key in ("guarantee", "tight"):
        found[key] = found[key] and dict(zip(("lower", "upper"), found[key], strict=True))
    if simulated := found.pop("simulated"):
        found["simulated"] = simulated.to_dict()
    return found
