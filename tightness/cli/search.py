"""``tightness search``."""

from pathlib import Path
from typing import Annotated

import typer

import tightness
from tightness.cli import options as o
from tightness.cli.interrupts import INTERRUPTED, winding_up
from tightness.cli.terminal import show, working

EPILOG = o.policy_list()


def command(
    slots: Annotated[int, o.text("K", "The number of slots.")],
    agents: Annotated[int, o.text("N", "The number of agents.")],
    iid: o.Iid = False,
    policy: Annotated[str, o.text("P", o.POLICY_HELP)] = "dp",
    benchmark: Annotated[str, o.text("B", "prophet, ex-ante, or a policy.")] = "prophet",
    types: Annotated[int | None, o.text("M", "Use at most this many types.")] = None,
    min_probability: Annotated[float, o.text("P", "Use no positive probability below this.")] = 0.0,
    spread: Annotated[float | None, o.text("R", "Keep positive values within this factor.")] = None,
    trials: Annotated[int | None, o.text("T", "The study's total number of trials.")] = None,
    seconds: Annotated[float | None, o.text("S", "Stop searching after this long.")] = None,
    seed: o.Seed = 0,
    jobs: Annotated[int, o.text("J", "Processes. The answer does not depend on them.")] = 1,
    sampler: Annotated[str, o.text("NAME", "Optuna's tpe, cmaes or random.")] = "tpe",
    search_values: Annotated[
        bool, typer.Option("--search-values", help="Search the valuations too, without the LP.")
    ] = False,
    start: Annotated[list[Path] | None, o.text("FILE", "An instance to start from.")] = None,
    study: Annotated[Path | None, o.text("DIR", "Keep a journal here, and resume it.")] = None,
    scheduler: Annotated[str | None, o.text("ADDRESS", "Run on this Dask cluster.")] = None,
    out: o.Out = None,
    certificate: o.Certificate = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
    order: o.Order = None,
    batch: Annotated[int | None, o.text("N", "Trials that may run at once; else 8 to 64.")] = None,
) -> None:
    """Search for the instance on which a policy does worst, and check it against the tight ratio.

    Ctrl-C prints and saves the best so far. A policy file or a study is trusted like code.

    \b
    Examples:
      tightness search --slots 2 --agents 8 --out worst.json
      tightness search --slots 1 --agents 100 --order random
      tightness search --slots 2 --agents 6 --policy mine.py:my_rule --benchmark dp
    """
    with working(out, certificate, plot=plot):
        from adversary.search.coordinator import on_interrupt

        on_interrupt.set(winding_up.set)
        if certificate:
            from tightness.jobs.certify import check_certifiable

            check_certifiable(benchmark)
        result = tightness.search(
            slots,
            agents,
            iid,
            policy,
            benchmark,
            types=types,
            min_probability=min_probability,
            spread=spread,
            trials=trials,
            seconds=seconds,
            seed=seed,
            jobs=jobs,
            sampler=sampler,
            search_values=search_values,
            starts=[tightness.load(path) for path in start or []],
            study=study,
            scheduler=scheduler,
            order=order,
            batch=batch,
        )
    show(result, as_json)
    with working():
        if out:
            tightness.save(result.instance, out)
        if certificate:
            result.certify(certificate)
        if plot:
            result.plot(plot)
    if result.failures or result.interrupted:
        raise typer.Exit(1 if result.failures else INTERRUPTED)
