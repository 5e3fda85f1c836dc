"""The command ``tightness backtest``: what each policy would have earned on a history."""

from pathlib import Path
from typing import Annotated

import tightness
from tightness.cli import options as o
from tightness.cli.reading_flags import HistoryFlags, with_flag_groups
from tightness.cli.terminal import say, show, working

EPILOG = o.policy_list()


@with_flag_groups
def command(
    file: o.HistoryFile,
    slots: Annotated[int, o.text("K", "How many rooms, seats or other slots each season has.")],
    reading: HistoryFlags,
    test: Annotated[Path | None, o.text("FILE", "Replay this file's seasons instead.")] = None,
    window: Annotated[int | None, o.text("W", "Fit on only the last W closed seasons.")] = None,
    gap: Annotated[int, o.text("G", "Leave the last G closed seasons out of each fit.")] = 0,
    policy: Annotated[list[str] | None, o.text("P", f"{o.POLICY_HELP} Repeatable.")] = None,
    seed: o.Seed = 0,
    jobs: Annotated[int, o.text("J", "Threads. The answer does not depend on them.")] = 1,
    decisions: Annotated[
        Path | None, o.output("csv", "Write what each policy decided on each row.")
    ] = None,
    export: Annotated[
        Path | None, o.output("csv", "Write thresholds by time and slots left, as .csv or .xlsx.")
    ] = None,
    report: Annotated[Path | None, o.output("html", "Write a self-contained page.")] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Find which policy would have earned most on your past bookings.

    Replays the later half of the closed seasons, such as nights or flights, in the order in which
    the bookings were made. Each policy knows only what was known on the day. Shows five policies,
    from the simplest to one that learns, unless you name others. To enter the rule that you use
    today, add one such as --policy 'price(at=80)'.

    \b
    Examples:
      tightness backtest bookings.csv --slots 12 --value price --season night --lead days_before
      tightness backtest rides.csv --slots 20 --value fare --every day --time pickup --plot out.png
    """
    from tightness.views.provenance import noting_warnings, stated_inputs

    with working(decisions, export, report, plot=plot, reads=test):
        pass  # no output may replace either input
    with working(decisions, export, report, plot=plot, reads=file), noting_warnings() as said:
        if export:
            from tightness.views.timetable import check_export

            check_export(slots, len(policy) if policy else 2)
        history = tightness.load_history(file, **reading.keywords)
        later = tightness.load_history(test, **reading.keywords, like=history) if test else None
        result = tightness.backtest(history, slots, later, window, gap, policy or None, seed, jobs)
    show(result, as_json)
    with working():
        if decisions:
            result.export_decisions(decisions)
        if report:
            given = {"slots": slots, **reading.keywords, "test": test, "window": window}
            given |= {"gap": gap or None, "policy": policy, "seed": seed or None}
            inputs = stated_inputs(file, given)
            result.report(report, f"Backtest: {file.name}", inputs, said)
        if plot:
            result.plot(plot)
        if export:
            say("\n".join(result.export(export)))
