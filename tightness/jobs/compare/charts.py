"""The four charts of a comparison."""

from collections.abc import Iterator

import numpy as np

from policies.built_in.static import threshold_values
from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_coverage
from simulate.model.instance import Instance
from simulate.model.prices import in_values
from simulate.model.rules import Table, Threshold
from tightness.jobs.compare.findings import PolicyResult
from tightness.jobs.evaluate import Simulation
from tightness.views.charts import Axis, Bar, Chart, Level, Line, Mark, Note, short

_POINTS = 400
_FEW_TYPES = 12

_Results = dict[str, PolicyResult]


def totals_chart(
    policies: _Results, benchmarks: dict[str, float], simulation: Simulation | None
) -> Chart:
    """A bar for each policy and benchmark."""
    prophet = benchmarks["prophet"]
    bars = {name: policy.value for name, policy in policies.items()} | benchmarks
    labels: list[str] = []
    marks: list[Mark] = []
    for place, (name, value) in enumerate(bars.items()):
        policy = policies.get(name)
        marks.append(Bar(place, value, place if policy else "pale"))
        share = f" ({value / prophet:.1%})" if policy and prophet else ""
        about = "≈" if policy and policy.kind != "exact" else ""
        labels.append(f"{short(name, 22)}\n{about}{value:,.6g}{share}")
        if simulation and name in simulation:
            low, *_, high = simulation[name].quantiles.values()
            marks.append(Line([low, high], [place, place], colour="black", marker="|"))
    spread = "; lines: 5% to 95% of outcomes" if simulation else ""
    return Chart(
        title="Expected total (share of the prophet's)",
        caption="Each bar is a policy's expected total. Where there is a line, it spans the middle "
        "90% of simulated outcomes.",
        marks=marks,
        x=Axis(f"total{spread}", limits=(0, None)),
        y=Axis(ticks=(range(len(bars)), labels), reversed=True),
    )


def rule_charts(instance: Instance, policies: _Results, benchmark: str) -> Iterator[Chart]:
    """Each chart of the rules that has something to show."""
    yield _by_threshold(instance, policies)
    rules = {name: found.rule.ranked for name, found in policies.items() if found.rule is not None}
    if adaptive := [(name, rule) for name, rule in rules.items() if isinstance(rule, Table)]:
        yield _over_time(instance, *adaptive[0])
    if rules:
        yield _coverage(instance, policies, benchmark)


def _by_threshold(instance: Instance, policies: _Results) -> Chart:
    """Thresholds are placed by expected demand, in which a tie-break is just a point between."""
    demand = instance.distributions.demand
    occurring = np.flatnonzero(demand)
    through = np.cumsum(demand[occurring])
    marks: list[Mark] = []
    at = []
    for place, (name, policy) in enumerate(policies.items()):
        if policy.rule is not None and isinstance(rule := policy.rule.ranked, Threshold):
            at.append(
                demand[: rule.cutoff].sum() + rule.tie_break * demand[rule.cutoff :][:1].sum()
            )
            marks.append(
                Line(at[-1:], [policy.value], short(name), place, None, "osD^v"[place % 5])
            )
        else:
            marks.append(Level(policy.value, short(name), place))
    right = min(max([4.0 * instance.slots + 2, *(1.2 * x for x in at)]), through[-1])
    grid = np.linspace(0, right, _POINTS if instance.distributions.blocks < 2000 else 60)
    corners = through[through <= right]
    grid = np.unique(np.concatenate([grid, at, corners if len(corners) < 50 else []]))
    rank = through.searchsorted(grid).clip(max=len(through) - 1)
    ties = ((grid - np.append(0, through)[rank]) / demand[occurring[rank]]).clip(0, 1)
    marks.append(Line(grid, threshold_values(instance, occurring[rank], ties)[0], colour="grey"))
    ticks = np.linspace(0, right, 7)
    prices = instance.values[occurring[through.searchsorted(ticks).clip(max=len(through) - 1)]]
    labels = [f"{p:.4g}\n({x:.3g})" for p, x in zip(prices, ticks, strict=True)]
    return Chart(
        title="Value against a fixed threshold",
        caption="What one fixed threshold earns as it is loosened. Too strict leaves slots empty; "
        "too lenient fills them early with low offers.",
        marks=marks,
        x=Axis("threshold (expected number of offers that clear it)", (ticks, labels)),
        y=Axis("expected total", limits=(0, None)),
        legend="lower right",
    )


def _over_time(instance: Instance, name: str, rule: Table) -> Chart:
    prices = in_values(instance, rule)[0]
    n, k = prices.shape
    agents = np.unique(np.linspace(0, n - 1, _POINTS).round().astype(int))
    columns = np.unique(np.geomspace(1, k, 6).round().astype(int) if k > 6 else range(1, k + 1))
    marks: list[Mark] = []
    for shade, column in zip(np.linspace(0, 1, len(columns)), columns, strict=True):
        reachable, label = agents[agents >= k - column], f"{instance.slots - k + column} left"
        curve = reachable + 1.0, prices[reachable, column - 1]
        marks.append(Line(*curve, label, shade, marker="o" * (n <= 30)))
    counts = instance.distributions.counts
    if instance.names and 1 < len(counts) <= 6:
        marks += map(Note, map(short, instance.names), np.cumsum(counts) - counts + 0.5)
    return Chart(
        title=f"Thresholds of {short(name)} over time",
        caption="The offer to beat, by arrival and slots left. It falls as time runs out, and "
        "rises as slots grow scarce.",
        marks=marks,
        x=Axis("agent", numbers="whole"),
        y=Axis("threshold", limits=(0, None)),
        legend="beside",
    )


def _coverage(instance: Instance, policies: _Results, benchmark: str) -> Chart:
    target = benchmark_coverage(instance.distributions, benchmark)
    types = np.flatnonzero(target)
    few = len(types) <= _FEW_TYPES
    if not few:  # a continuous tail would otherwise fill the axis with values that never matter
        types = types[target[types] >= min(1e-3, target[types[-2]])]
        types = types[np.unique(np.linspace(0, len(types) - 1, 2000).round().astype(int))]
    x = np.arange(float(len(types))) if few else instance.values[types]
    marks = []
    for place, (name, policy) in enumerate(policies.items()):
        if policy.rule is not None:
            covered = play(instance.distributions, policy.rule.ranked).coverage[types]
            marks.append(Line(x, covered / target[types], short(name), place, place, "o" * few))
    ticks = (x, [f"{value:.3g}" for value in instance.values[types]]) if few else None
    return Chart(
        title="Coverage by type",
        caption="Of the offers of this value or more that the benchmark takes, the share that each "
        "policy gets. A rule's lowest point is its ratio on the worst valuations.",
        marks=marks,
        x=Axis("offers of this value or more", ticks, reversed=not few),
        y=Axis(f"share of {benchmark}'s count", numbers="percent"),
    )
