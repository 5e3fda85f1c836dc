"""``tightness backtest``."""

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
    slots: Annotated[int, o.text("K", "The slots of each season.")],
    reading: HistoryFlags,
    test: Annotated[Path | None, o.text("FILE", "Replay this file's seasons instead.")] = None,
    window: Annotated[int | None, o.text("W", "Fit on only the last W seasons.")] = None,
    gap: Annotated[int, o.text("G", "Leave G seasons out before those replayed.")] = 0,
    policy: Annotated[list[str] | None, o.text("P", f"{o.POLICY_HELP} Repeatable.")] = None,
    seed: o.Seed = 0,
    jobs: Annotated[int, o.text("J", "Threads. The answer does not depend on them.")] = 1,
    export: Annotated[Path | None, o.text("FILE.csv", "Write the thresholds to run.")] = None,
    report: Annotated[Path | None, o.text("FILE.html", "Write a self-contained page.")] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Fit policies on a history, and replay seasons that they have not seen.

    Replays the later half of the seasons in stages, each fitted on earlier seasons alone. Shows
    five policies, from the simplest to one that learns, unless you name others.

    \b
    Examples:
      tightness backtest bookings.csv --slots 12 --value price --season night --lead days_before
      tightness backtest rides.csv --slots 20 --value fare --every day --time pickup --plot out.png
    """
    from tightness.views.provenance import noting_warnings, stated_inputs

    with working(export, report, plot=plot, reads=test):
        pass  # no output may replace either input
    with working(export, report, plot=plot, reads=file), noting_warnings() as said:
        if export:
            from tightness.views.timetable import check_export

            check_export(slots, len(policy) if policy else 2)
        history = tightness.load_history(file, **reading.keywords)
        later = tightness.load_history(test, **reading.keywords, like=history) if test else None
        result = tightness.backtest(history, slots, later, window, gap, policy or None, seed, jobs)
    show(result, as_json)
    with working():
        if report:
            given = {
                "slots": slots,
                **reading.keywords,
                "test": test,
                "window": window,
                "gap": gap or None,
            }
            inputs = stated_inputs(file, given | {"policy": policy, "seed": seed or None})
            result.report(report, f"Backtest: {file.name}", inputs, said)
        if plot:
            result.plot(plot)
        if export:
            say("\n".join(result.export(export)))
