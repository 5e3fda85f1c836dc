"""``tightness search``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tightness
from simulate.support.errors import InputError, one_of
from tightness.cli import options as o
from tightness.cli.file_patterns import check_pattern, filled
from tightness.cli.interrupts import INTERRUPTED, winding_up
from tightness.cli.terminal import show, working, write

EPILOG = o.policy_list(resources=True)


def command(
    slots: Annotated[str | None, o.text("K", "A number, a range such as 1-3, or a list.")] = None,
    agents: Annotated[str | None, o.text("N", "The same, for the agents.")] = None,
    structure: Annotated[
        Path | None, o.text("FILE", "In place of both: an instance whose resources are kept.")
    ] = None,
    iid: o.Iid = False,
    policy: Annotated[str, o.text("P", o.POLICY_HELP)] = "dp",
    benchmark: Annotated[str, o.text("B", "prophet, ex-ante, or a policy.")] = "prophet",
    types: Annotated[int | None, o.text("M", "Use at most this many types.")] = None,
    min_probability: Annotated[float, o.text("P", "Use no positive probability below this.")] = 0.0,
    spread: Annotated[float | None, o.text("R", "Keep positive values within this factor.")] = None,
    trials: Annotated[int | None, o.text("T", "How many trials; with --study, in all.")] = None,
    seconds: Annotated[float | None, o.text("S", "Stop searching after this long.")] = None,
    seed: o.Seed = 0,
    jobs: Annotated[int, o.text("J", "Processes. The answer does not depend on them.")] = 1,
    sampler: Annotated[str, o.text("NAME", "Optuna's tpe, cmaes or random.")] = "tpe",
    search_values: Annotated[
        bool, typer.Option("--search-values", help="Search the values too, and use no LP for them.")
    ] = False,
    start: Annotated[list[Path] | None, o.text("FILE", "An instance to start from.")] = None,
    study: Annotated[Path | None, o.text("DIR", "Keep a journal here, and resume it.")] = None,
    scheduler: Annotated[str | None, o.text("ADDRESS", "Run on this Dask cluster.")] = None,
    out: o.Out = None,
    certificate: o.Certificate = None,
    plot: o.Plot = None,
    report: Annotated[Path | None, o.output("html", "Write a self-contained page.")] = None,
    format: Annotated[str, o.text("F", "text, csv or latex.")] = "text",
    as_json: o.Json = False,
    order: o.Order = None,
    batch: Annotated[int | None, o.text("N", "Trials at once; by default 8 to 64.")] = None,
) -> None:
    """Find the instance on which a policy does worst, and check it against theory.

    Ctrl-C prints and saves the best so far. A policy file or a study is trusted like code.
    With several sizes, --out and --certificate take a name with {slots} or {agents} in it.

    \b
    Examples:
      tightness search --slots 2 --agents 8 --out worst.json
      tightness search --slots 1 --agents 100 --order random
      tightness search --slots 2 --agents 6 --policy mine.py:my_rule --benchmark dp
      tightness search --slots 1-3 --agents 5,10 --policy median --format latex
      tightness search --structure stays.json --policy bid-price
    """
    one_of("format", format, ("text", "csv", "latex"))
    if structure and (certificate or format != "text"):
        raise InputError("--certificate and --format need like slots, and cannot take --structure.")
    ranges = {"slots": slots, "agents": agents}
    axes = {name: o.ranges(f"--{name}", text) for name, text in ranges.items() if text is not None}
    for path in (out, certificate):
        check_pattern(path, axes)
    as_table = any(len(axis) > 1 for axis in axes.values()) or (format != "text" and not as_json)
    sizes: dict[str, Any] = {name: axis if as_table else axis[0] for name, axis in axes.items()}
    options: dict[str, Any] = {
        "iid": iid,
        "types": types,
        "min_probability": min_probability,
        "spread": spread,
        "trials": trials,
        "seconds": seconds,
        "seed": seed,
        "sampler": sampler,
        "search_values": search_values,
        "order": order,
        "batch": batch,
        "structure": structure,
    }
    with working(out, certificate, report, plot=plot, reads=structure):
        from adversary.search.coordinator import on_interrupt

        on_interrupt.set(winding_up.set)
        if certificate:
            from tightness.jobs.certify import check_certifiable

            check_certifiable(benchmark)
        result = tightness.search(
            **sizes,
            **options,
            policy=policy,
            benchmark=benchmark,
            starts=[tightness.load(path) for path in start or []],
            jobs=jobs,
            study=study,
            scheduler=scheduler,
        )
    if as_json or format == "text":
        show(result, as_json)
    else:
        write(result.to_csv() if format == "csv" else result.to_latex())
    with working():
        searches = result.results if as_table else [result]
        if out:
            for each in searches:
                tightness.save(each.instance, _named_for(out, each))
        if plot:
            result.plot(plot)
        if report:
            from tightness.views.provenance import stated_options

            result.report(report, inputs=stated_options({**ranges, **options, "start": start}))
        if certificate:  # last, as a callback may be refused
            for each in searches:
                each.certify(_named_for(certificate, each))
    if result.failures or result.interrupted:
        raise typer.Exit(1 if result.failures else INTERRUPTED)


def _named_for(path: Path, result: "tightness.SearchResult") -> Path:
    return filled(path, {"slots": result.slots, "agents": result.agents})
