"""A comparison's first screen: what was read, the verdict, one table and the rules."""

from collections.abc import Iterator
from typing import Any

from policies.built_in.dp import dp_value
from simulate.arrivals.playing import arrival_model
from simulate.instances.instance import Instance
from tightness.jobs.compare.records import Findings, PolicyResult, static_threshold
from tightness.jobs.evaluate import LEVELS
from tightness.views.amounts import money, money_like, paired, percent, prices_like, spans
from tightness.views.chart_elements import short
from tightness.views.display import Block, Grid, counted, instance_line, ratio
from tightness.views.thresholds import rule_in_words

# The intervals cover too little if a set of samples is smaller than this, or if fewer samples than
# this are as good as the offers that hindsight takes.
_FEW_SAMPLES = 10
_FEW_TAKEN = 3
_QUICK_DP_STATES = 10**6


def opening(found: Findings) -> str:
    """What was read, the instance that was made of it, and how exact its values are."""
    data = found.data
    samples = found.instance.samples
    settings = found.settings
    lines = [instance_line(found.instance)]
    if settings.integrated:
        within = f"within a relative {settings.tolerance:.0e} of the optimum"
        lines.append(f"In streams, {' and '.join(settings.integrated)} is {within}.")
    if data is None or samples is None:
        return "\n".join(lines)
    noun = "sample" if samples.rows is None else "row"
    used = counted(data.rows, noun)
    if data.used != data.rows:
        used = f"{data.used:,} of {used}"
    values = data.least, data.median, data.most
    least, median, most = map(prices_like(values), values)
    lines.insert(0, f"{used} used: least {least}, median {median}, greatest {most}")
    if few := data.outliers:
        least = prices_like([few.least])(few.least)
        share = percent(few.share, 0)
        lines.append(
            f"One offer of {least} carries {share} of hindsight's total: check that {noun}."
            if few.count == 1
            else f"{few.count:,} offers of {least} or more carry {share} of hindsight's total."
        )
    return "\n".join(lines)


def verdict(found: Findings) -> str:
    """Which policy to run, what simplicity costs, and how badly one season can go."""
    if found.disagreements:
        return (
            f"CHECK FAILED: simulation disagrees with the exact value of "
            f"{', '.join(found.disagreements)}. Trust neither, and please report this."
        )
    ranked = sorted(found.policies.items(), key=lambda item: ranking_key(item[1]), reverse=True)
    name, best = ranked[0]
    if not best.value:
        return _nothing_earned(found)
    write = money_like(totals(found).values())
    about = "about " if best.kind == "estimated" else ""
    lead = f"Best: {name} earns" if len(ranked) > 1 else f"{name} earns"
    lines = [f"{lead} {about}{write(best.value)}, {percent(best.ratios['prophet'])} of hindsight."]
    fixed = {label: rule for label, result in ranked if (rule := static_threshold(result))}
    if (label := next(iter(fixed), name)) != name:
        everyone = fixed[label].cutoff == found.instance.types
        simple = "Accepting every offer" if everyone else "One fixed threshold"
        cost = best.value - found.policies[label].value
        less = f"{write(cost)} less ({percent(cost / best.value)})"
        less = less if write(cost) != write(0) else "about as much" if cost else "as much"
        lines.append(f"{simple} ({label}) earns {less}.")
    if best.simulated:
        low = write(best.simulated.quantiles[LEVELS[0]])
        lines.append(f"One time in 20, {name} collects {low} or less (estimated).")
    return "\n".join(lines)


def ranking_key(result: PolicyResult) -> tuple[bool, float]:
    """Earning something beats earning nothing. An estimate leads only by more than its noise."""
    noise = result.simulated.stderr if result.simulated and result.kind == "estimated" else 0.0
    return result.value > 0, float(f"{result.value - 4 * noise:.12g}")


def _nothing_earned(found: Findings) -> str:
    """The verdict when each policy that was asked for earns 0, with what another could earn."""
    hindsight = found.benchmarks["prophet"]
    if not hindsight:
        return "No policy earns anything here."
    who = f"{next(iter(found.policies))} earns" if len(found.policies) == 1 else "These all earn"
    instance = found.instance
    if arrival_model(instance.distributions).states > _QUICK_DP_STATES:
        return f"{who} nothing here, though hindsight earns {money(hindsight)}."
    return f"{who} nothing here, though dp earns {money(dp_value(instance))}."


def benchmark_rows(found: Findings) -> dict[str, float]:
    """The benchmarks that need a row of their own. The benchmark dp shares the policy's row."""
    return {name: value for name, value in found.benchmarks.items() if name not in found.policies}


def totals(found: Findings) -> dict[str, float]:
    """The value of each policy, and then of each benchmark."""
    return {label: result.value for label, result in found.policies.items()} | benchmark_rows(found)


def values_grid(found: Findings) -> Grid:
    """The main table. With samples, it shows intervals and gives the ratios only as percentages."""
    values = totals(found)
    simulation = found.simulation
    policies = found.policies
    write = money_like(values.values())
    rough = {label for label, result in policies.items() if result.kind != "exact"}
    columns = {"exact": ["-" if name in rough else write(v) for name, v in values.items()]}
    if found.resampled:
        columns["90% interval"] = spans(map(found.resampled.get, values), write)
    if simulation:
        estimates = map(simulation.get, values)
        cells = paired(((write(e.mean), write(e.stderr)) if e else None for e in estimates), " ± ")
        columns[heading := counted(simulation.paths, "path")] = cells
    for benchmark in [found.benchmark] if found.data else found.benchmarks:
        shares = {label: result.ratios[benchmark] for label, result in policies.items()}
        cells = [_share(v, label in rough, bool(found.data)) for label, v in shares.items()]
        columns[f"/ {benchmark}"] = cells + [""] * len(benchmark_rows(found))
    if simulation and found.data:  # the check comes last, where a phone may hide it
        columns[heading] = columns.pop(heading)
    if found.disagreements:
        columns["check"] = ["DISAGREES" if name in found.disagreements else "" for name in values]
    return Grid(["Expected total", *columns], list(zip(values, *columns.values(), strict=True)))


def _share(share: float | None, rough: bool, brief: bool) -> str:
    """A ratio. A `rough` one is an estimate, and is padded where the exact ones have digits."""
    in_full = ratio(share, 3) + "    " if rough else ratio(share)
    shown = percent(share) if brief else in_full
    return f"about {shown}" if rough and share is not None else shown


def rule_grids(found: Findings) -> Iterator[Grid]:
    """Each rule in words, or as protection levels where it has them."""
    instance, policies = found.instance, found.policies
    rows = [
        [label, rule_in_words(instance, result.rule.ranked)]
        for label, result in policies.items()
        if result.rule is not None and result.protection is None
    ]
    if levels := {label: r.protection for label, r in policies.items() if r.protection is not None}:
        fares = instance.values[instance.distributions.entry_types].tolist()
        table: list[Any] = [["fare", *map(prices_like(fares), fares)]]
        table += [[label, *(f"{kept:,}" for kept in own)] for label, own in levels.items()]
        if len(fares) > 6:
            table = list(zip(*table, strict=True))
        yield Grid(table[0], table[1:], "Slots kept back from each fare (protection levels)")
    if rows:
        yield Grid(["Rule", "accepts"], rows, align="ll")


def cautions(found: Findings) -> Iterator[str]:
    """Why some figures are only estimates, and what the figures from samples leave out."""
    for label, result in found.policies.items():
        if result.reason:
            yield f"{short(label)} is simulated, because {result.reason}."
    if found.data is None:
        return
    exact = [label for label, result in found.policies.items() if result.kind == "exact"]
    if not found.resampled:
        yield "No interval for the error of sampling: --resamples 200 gives one."
    elif lacking := [short(label) for label in exact if label not in found.resampled]:
        yield f"No interval for {', '.join(lacking)}: --resamples 200 gives one."
    if found.resampled and _few_samples(found.instance):
        yield "So few samples could win a slot that the intervals are only rough."
    yield "These figures assume the model. `tightness backtest` tests it on real seasons."


def _few_samples(instance: Instance) -> bool:
    given = instance.distributions
    sizes = instance.samples.sizes if instance.samples else ()
    return (
        min(sizes) < _FEW_SAMPLES
        or 0 < sum(sizes) * given.capacity < _FEW_TAKEN * given.arrivals.sum()
    )


def first_screen(found: Findings) -> Iterator[Block]:
    """Everything on the first screen but the cautions."""
    yield opening(found)
    yield verdict(found)
    yield values_grid(found)
    yield from rule_grids(found)
