"""``tightness compare``."""

from pathlib import Path
from typing import Annotated

import typer

import tightness
from tightness.cli import options as o
from tightness.cli.reading_flags import InstanceFlags, with_flag_groups
from tightness.cli.terminal import show, working

EPILOG = o.policy_list(resources=True)


@with_flag_groups
def command(
    file: o.File,
    reading: InstanceFlags,
    policy: Annotated[list[str] | None, o.text("P", f"{o.POLICY_HELP} Repeatable.")] = None,
    benchmark: Annotated[str, o.text("B", "prophet, ex-ante or dp.")] = "prophet",
    paths: Annotated[int | None, o.text("N", "Simulated paths; 0 for none.")] = None,
    seed: o.Seed = 0,
    jobs: Annotated[int, o.text("J", "Threads. The answer does not depend on them.")] = 1,
    sweep: Annotated[str | None, o.text("RANGE", "Slots to sweep over, such as 10-30.")] = None,
    resamples: Annotated[
        int | None, o.text("N", "Resamples for the 90% intervals; 0 for none.")
    ] = None,
    details: Annotated[bool, typer.Option("--details", help="Print every table.")] = False,
    export: Annotated[Path | None, o.output("csv", "Write the thresholds.")] = None,
    report: Annotated[Path | None, o.output("html", "Write a self-contained page.")] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Compare policies on an instance, exactly and by simulation.

    Shows dp, static and oblivious unless you name others.

    \b
    Examples:
      tightness compare offers.json
      tightness compare past.csv --slots 20 --value price --agents 100 --report report.html
      tightness compare fares.json --policy dp --details
    """
    with working(export, report, plot=plot, reads=file):
        from policies.declaration import CLASSES
        from tightness.views.provenance import noting_warnings, stated_inputs
        from tightness.views.thresholds import check_export

        swept = None if sweep is None else o.ranges("--sweep", sweep)
        with noting_warnings() as said:
            instance = tightness.load(file, **reading.keywords)
            policies = policy or CLASSES
            if export and isinstance(instance, tightness.Instance):
                check_export(instance, len(policies))
            result = tightness.compare(
                instance, policies, benchmark, paths, seed, jobs, sweep=swept, resamples=resamples
            )
            shown = result.details() if details else result
            (shown.to_dict if as_json else shown.__repr__)()  # finishes the work, with progress
    show(shown, as_json)
    with working():
        if export:
            result.export(export)
        if report:
            tolerance = reading.tolerance if instance.sources else None
            given = reading.keywords | {"slots": None, "tolerance": tolerance}
            inputs = stated_inputs(file, given)
            result.report(report, f"Policy comparison: {file.name}", inputs=inputs, warnings=said)
        if plot:
            result.plot(plot)
    if result.disagreements:
        raise typer.Exit(1)
