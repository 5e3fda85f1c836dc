"""The charts of a guarantee: the dual solution's coverage, and the worst valuations."""

import numpy as np

from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.support.arrays import Floats
from tightness.views.chart_elements import Axis, Chart, Level, Line, short


def coverage_chart(
    instance: Instance, rule: Rule, policy: str, benchmark: str, lower: float | None
) -> Chart:
    """The share of the benchmark's count that `rule` gets of each type."""
    target = benchmark_coverage(instance.distributions, benchmark)
    types = np.flatnonzero(target)
    covered = play(instance.distributions, rule).coverage[types] / target[types]
    floor = [] if lower is None else [Level(lower, f"guarantee {lower:.6f}")]
    return Chart(
        title=f"Coverage of the dual solution, {short(policy, 20)}",
        marks=[Line(types, covered, marker="o" if len(types) <= 40 else ""), *floor],
        x=Axis("type, best first", numbers="whole"),
        y=Axis(f"share of {benchmark}'s count", numbers="percent"),
    )


def valuations_chart(values: Floats) -> Chart:
    """The value of each type."""
    positive = values[values > 0]
    marker = "o" if len(values) <= 40 else ""
    wide = len(positive) and positive[0] > 100 * positive[-1]
    return Chart(
        title="The worst valuations",
        marks=[Line(range(len(values)), values, colour=1, marker=marker, steps="steps-mid")],
        x=Axis("type, best first", numbers="whole"),
        y=Axis("value", limits=(0, None), log_above=positive[-1] if wide else None),
    )
