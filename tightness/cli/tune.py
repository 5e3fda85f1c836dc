"""``tightness tune``."""

from typing import Annotated

import typer

import tightness
from simulate.support.errors import InputError
from tightness.cli import options as o
from tightness.cli.interrupts import INTERRUPTED, winding_up
from tightness.cli.terminal import show, working


def command(
    slots: Annotated[int, o.text("K", "The number of slots.")],
    agents: Annotated[int, o.text("N", "The number of agents.")],
    policy: Annotated[str, o.text("P", "A policy that takes keywords, such as FILE.py:NAME.")],
    vary: Annotated[list[str], o.text("NAME=LOW:HIGH", "A keyword and its range. Repeatable.")],
    iid: o.Iid = False,
    order: o.Order = None,
    benchmark: Annotated[str, o.text("B", "prophet, ex-ante, or a policy.")] = "prophet",
    trials: Annotated[int | None, o.text("T", "How many choices to try.")] = None,
    seconds: Annotated[float | None, o.text("S", "Stop after about this long.")] = None,
    seed: o.Seed = 0,
    jobs: Annotated[int, o.text("J", "Processes. The answer does not depend on them.")] = 1,
    out: o.Out = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Find the parameters with which a policy's worst case is best.

    Optuna suggests parameters, and the adversary attacks each suggestion. Ctrl-C prints and saves
    the best so far. A policy file is trusted like code.

    \b
    Example:
      tightness tune --slots 1 --agents 3 --policy mine.py:price --vary share=0.1:2 --plot share.png
    """
    with working(out, plot=plot):
        from adversary.search.coordinator import on_interrupt

        on_interrupt.set(winding_up.set)
        result = tightness.tune(
            policy,
            _ranges(vary),
            slots,
            agents,
            iid,
            benchmark,
            order=order,
            trials=trials,
            seconds=seconds,
            seed=seed,
            jobs=jobs,
        )
    show(result, as_json)
    with working():
        if out:
            tightness.save(result.instance, out)
        if plot:
            result.plot(plot)
    if result.failures or result.interrupted:
        raise typer.Exit(1 if result.failures else INTERRUPTED)


def _ranges(given: list[str]) -> dict[str, tuple[float, float]]:
    """Each ``NAME=LOW:HIGH`` as ``{NAME: (LOW, HIGH)}``."""
    ranges = {}
    for text in given:
        name, _, ends = (part.strip() for part in text.partition("="))
        try:
            low, high = map(_number, ends.split(":"))
        except ValueError:
            name = ""
        if not name.isidentifier():
            raise InputError(
                f"--vary cannot be {text!r:.60}. Give a keyword and its range as NAME=LOW:HIGH, "
                "such as share=0.1:2."
            )
        if name in ranges:
            raise InputError(f"--vary names {name} twice. Give it one range.")
        ranges[name] = (low, high)
    return ranges


def _number(text: str) -> float:
    """An integer stays one, as that can decide whether only whole numbers are tried."""
    return int(text) if text.strip().lstrip("+-").isdigit() else float(text)
