"""The command ``tightness quote``: today's rate sheet, or the answer to one request."""

from pathlib import Path
from typing import Annotated

import tightness
from policies.catalogue import LADDER
from simulate.support.errors import InputError
from tightness.cli import options as o
from tightness.cli.reading_flags import HistoryFlags, with_flag_groups
from tightness.cli.terminal import show, working

EPILOG = o.policy_list()


@with_flag_groups
def command(
    file: o.HistoryFile,
    slots: Annotated[int, o.text("K", "How many rooms, seats or other slots each season has.")],
    reading: HistoryFlags,
    policy: Annotated[str, o.text("P", o.POLICY_HELP)] = LADDER[-1],
    ahead: Annotated[
        int | None, o.text("DAYS", "How far to quote. By default, to the last date booked.")
    ] = None,
    window: Annotated[int | None, o.text("W", "Fit on only the last W closed seasons.")] = None,
    ask: Annotated[
        float | None, o.text("VALUE", "Say whether to accept a request that pays this in all.")
    ] = None,
    ask_date: Annotated[str | None, o.text("DATE", "Its first night, as 2025-07-25.")] = None,
    ask_nights: Annotated[int, o.text("N", "How many nights it stays.")] = 1,
    ask_units: Annotated[int, o.text("U", "How many slots it needs on each.")] = 1,
    seed: o.Seed = 0,
    export: Annotated[Path | None, o.output("csv", "Write the sheet as .xlsx or .csv.")] = None,
    report: Annotated[Path | None, o.output("html", "Write a page with a calendar.")] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Turn today's export of bookings into a rate sheet.

    For each coming night, shows the slots held and left, and the threshold: the price that a new
    booking must beat. FILE holds all the bookings so far, for past and coming nights alike.

    \b
    Examples:
      tightness quote bookings.csv --slots 12 --value price --season night --lead days_before
      tightness quote stays.csv --slots 20 --value rate --season arrival --time booked \\
          --nights nights --ask 420 --ask-date 2025-07-25 --ask-nights 3
    """
    from tightness.views.provenance import noting_warnings, stated_inputs

    asking = (ask, ask_date, ask_nights, ask_units) != (None, None, 1, 1)
    if asking and (ask is None or ask_date is None):
        raise InputError(
            "A request needs both what it pays in all and its first date, as in "
            "--ask 420 --ask-date 2025-07-25."
        )
    with working(export, report, plot=plot, reads=file), noting_warnings() as warned:
        history = tightness.load_history(file, **reading.keywords)
        sheet = tightness.quote(history, slots, policy, ahead=ahead, window=window, seed=seed)
        answer = None if ask is None else sheet.answer(ask, ask_date, ask_nights, ask_units)
    show(answer or sheet, as_json)
    with working():
        if export:
            sheet.export(export)
        if report:
            given = {"slots": slots, **reading.keywords, "policy": policy, "ahead": ahead}
            inputs = stated_inputs(file, given | {"window": window, "seed": seed or None})
            sheet.report(report, f"Rate sheet: {file.name}", inputs, warned)
        if plot:
            sheet.plot(plot)
