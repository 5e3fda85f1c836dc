"""The charts of a comparison: totals, value by threshold, thresholds over time, and coverage."""

import numpy as np

from policies.built_in.static import threshold_values
from simulate.arrivals.playing import play
from simulate.exact.benchmarks import benchmark_coverage
from simulate.instances.instance import Instance
from simulate.support.arrays import Floats
from tightness.jobs.against_dp import coverage_benchmark
from tightness.jobs.compare.records import Findings, static_threshold
from tightness.jobs.compare.summary import totals
from tightness.jobs.compare.threshold_curves import best_curve, curve_chart
from tightness.views.amounts import money_like, percent
from tightness.views.chart_elements import Axis, Bar, Chart, Level, Line, Mark, short

_FEW_TYPES = 12
# A price axis ends where only this many offers are expected above it, or a long tail would fill it.
_RARE = 0.02
_WIDE = 1000  # values that differ by this factor need a logarithmic axis


def charts(found: Findings) -> list[Chart]:
    """The charts that have something to show."""
    drawn = [totals_chart(found)]
    if found.benchmarks["prophet"]:
        drawn.append(_by_threshold(found))
        if shown := best_curve(found):
            drawn.append(curve_chart(found.instance, shown))
        if any(result.filled is not None for result in found.policies.values()):
            drawn.append(_coverage(found))
    return drawn


def totals_chart(found: Findings) -> Chart:
    """A bar for each policy and benchmark, with the spread of its simulated totals."""
    values = totals(found)
    simulation = found.simulation
    write = money_like(values.values())
    labels: list[str] = []
    marks: list[Mark] = []
    for place, (name, value) in enumerate(values.items()):
        policy = found.policies.get(name)
        marks.append(Bar(place, value, place if policy else "pale"))
        share = policy and policy.ratios["prophet"]
        about = "≈" if name in found._estimated else ""
        figures = f"{about}{write(value)}" + (f" ({percent(share)})" if share else "")
        separator = "\n" if len(values) < 9 else ": "
        labels.append(f"{short(name, 20)}{separator}{figures}")
        if simulation and name in simulation:
            low, *_, high = simulation[name].quantiles.values()
            marks.append(Line([low, high], [place, place], colour="black", marker="|"))
    spread = "; lines: 5% to 95% of outcomes" if simulation else ""
    return Chart(
        title="Expected total",
        caption="Each bar is an expected total, beside its share of the prophet's. Where there is "
        "a line, it spans the middle 90% of simulated outcomes.",
        marks=marks,
        x=Axis(f"total{spread}", limits=(0, None), numbers="money"),
        y=Axis(ticks=(range(len(values)), labels), reversed=True),
    )


def _by_threshold(found: Findings) -> Chart:
    """What each fixed threshold earns: flat between two types, and upright at a type's ties."""
    instance = found.instance
    marks: list[Mark] = []
    prices = []
    demand = instance.distributions.demand
    types = np.flatnonzero(demand)
    for place, (name, policy) in enumerate(found.policies.items()):
        rule = static_threshold(policy)
        price = rule.price_on(instance)[0] if rule else np.nan
        if price <= instance.values[types[0]]:
            price = max(price, instance.values[types[-1]])  # every lower price accepts everyone
            prices.append(price)
            marks.append(
                Line([price], [policy.value], short(name), place, None, "osD^v"[place % 5])
            )
        else:
            marks.append(Level(policy.value, short(name), place, 1 + place % 3))
    through = np.cumsum(demand[types])
    rare = _RARE * min(instance.slots, through[-1])
    low, high = instance.values[types[through.searchsorted([through[-1] * 0.999, rare])]]
    low, high = min([low, *prices]), max([high, *prices])
    types = types[(low <= instance.values[types]) & (instance.values[types] <= high)]
    ties = np.linspace(0, 1, 17)
    most = 400 if instance.distributions.blocks < 2000 else 60
    if len(types) > most / 8:  # an even grid, and the types that hold many offers
        grid = np.searchsorted(-instance.values[types], -np.linspace(low, high, most))
        heavy = types[np.argsort(demand[types])[-most // 10 :]]
        types = np.union1d(types[grid.clip(max=len(types) - 1)], heavy)
        ties = ties[::8]
    cutoffs = np.repeat(types, len(ties))
    earned = threshold_values(instance, cutoffs, np.tile(ties, len(types)))
    marks.append(Line(instance.values[cutoffs], earned, "any threshold", "grey"))
    return Chart(
        title="Value against a fixed threshold",
        caption="What one fixed threshold earns. Too low fills the slots early with poor offers; "
        "too high leaves them empty. An upright stretch is a value accepted only some of the time.",
        marks=marks,
        x=_price_axis("threshold", instance.values[types]),
        y=Axis("expected total", limits=(0, None), numbers="money"),
        legend="below",
    )


def _coverage(found: Findings) -> Chart:
    instance = found.instance
    benchmark = coverage_benchmark(found.benchmark)
    target = benchmark_coverage(instance.distributions, benchmark)
    types = _shown_types(instance, target)
    marks = []
    for place, (name, policy) in enumerate(found.policies.items()):
        if policy.rule is not None and policy.filled is not None:
            shares = (
                play(instance.distributions, policy.rule.ranked).coverage[types] / target[types]
            )
            marker = "o" if len(types) <= _FEW_TYPES else ""
            curve = instance.values[types], shares
            marks.append(Line(*curve, short(name), place, place, marker, "steps-post"))
    return Chart(
        title="Coverage by value",
        caption="Of the offers of this value or more that the benchmark takes, the share that each "
        "policy gets. With many values, the very rarest are left out.",
        marks=marks,
        x=_price_axis("offers of this value or more", instance.values[types]),
        y=Axis(f"share of {benchmark}'s count", numbers="percent"),
        legend="below",
    )


def _shown_types(instance: Instance, target: Floats) -> list[int]:
    types = np.flatnonzero(target)
    if len(types) > _FEW_TYPES:
        types = types[target[types] >= min(_RARE, target[types[-2]])]
        types = types[np.unique(np.linspace(0, len(types) - 1, 2000).round().astype(int))]
    return types.tolist()


def _price_axis(label: str, values: Floats) -> Axis:
    """Logarithmic only where a long shot would press all other values into one point."""
    positive = np.unique(values[values > 0])
    if len(positive) > 1 and positive[-1] > _WIDE * positive[(len(positive) - 1) // 2]:
        return Axis(f"{label} (logarithmic)", numbers="money", log_above=float(positive[0]))
    return Axis(label, numbers="money")
