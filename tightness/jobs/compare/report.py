"""The HTML report of a comparison: its tables and charts, its inputs, and the terms it uses."""

from collections.abc import Iterable, Mapping

from policies.catalogue import NAMES, summary
from tightness.jobs.compare.charts import charts
from tightness.jobs.compare.details import detail_grids
from tightness.jobs.compare.records import Findings
from tightness.jobs.compare.summary import cautions, opening, rule_grids, values_grid, verdict
from tightness.jobs.compare.threshold_curves import best_curve, curve_grid
from tightness.views.chart_elements import short
from tightness.views.display import Block, number
from tightness.views.html_page import page

_MOST_NAMED = 12
_TERMS = {
    "prophet": "What hindsight earns by taking the best offers. No policy earns more.",
    "ex-ante": "A ceiling on hindsight, which fills the slots only on average.",
    "exact, estimated, bounded": "Computed up to rounding; simulated, with ± one standard error; "
    "or enclosed by a solver. All assume that offers are independent and follow the given "
    "distributions.",
    "guarantee": "The lowest ratio if the values change but their ranks and chances do not.",
    "tight ratio": "The lowest ratio over all instances of this size.",
}
_INTERVAL = (
    "Where the value may lie, given that the samples are only some of the offers that could have "
    "come. It is not the spread from one season to the next, which the quantiles give."
)


def report_page(
    found: Findings, title: str, inputs: Mapping[str, str], warnings: Iterable[str]
) -> str:
    """The page, with the caller's `inputs` and `warnings` before those that `found` knows."""
    first: list[Block] = [opening(found), values_grid(found), *rule_grids(found)]
    if shown := best_curve(found):
        first.append(curve_grid(found.instance, shown))
    first += [line.replace("`", "") for line in cautions(found)]
    names = (label.partition("(")[0] for label in found.policies)  # without their keywords
    terms = {name: summary(name) for name in names if name in NAMES} | _TERMS
    return page(
        title,
        first,
        charts(found),
        detail_grids(found),
        verdict=verdict(found),
        warnings=[*warnings, *found.settings.warnings],
        inputs={**inputs, **_inputs(found, "--arrivals" in inputs)},
        terms=terms | ({"90% interval": _INTERVAL} if found.resampled else {}),
    )


def _inputs(found: Findings, has_arrivals: bool) -> dict[str, str]:
    instance, settings = found.instance, found.settings
    stated = {"Slots": f"{instance.slots:,}"}
    if instance.names and len(instance.names) <= _MOST_NAMED and not has_arrivals:
        sizes = map(number, instance.distributions.arrivals.tolist())
        stated["Arrivals"] = ", ".join(map("{}: {}".format, instance.names, sizes))
    paths = found.simulation.paths if found.simulation else 0
    return stated | {
        "Policies": ", ".join(short(label, 60) for label in found.policies),
        "Benchmark": found.benchmark,
        "Simulated paths": f"{paths:,}",
        **({"Resamples": f"{settings.resamples:,}"} if found.data else {}),
        "Seed": str(settings.seed),
    }
