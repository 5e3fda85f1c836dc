"""The flags that say how to read a file, declared once for all the commands that read one.

Each class is a group of flags, named as the keywords of `tightness.load` or `load_history`. A
command takes a whole group as one parameter::

    @with_flag_groups
    def command(file: File, reading: InstanceFlags, seed: Seed = 0) -> None:
        instance = tightness.load(file, **reading.keywords)
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option

from tightness.cli.options import Order, text


@dataclass(frozen=True, kw_only=True)
class TableFlags:
    """How to read any table."""

    where: Annotated[
        list[str] | None, text("COLUMN=A,B", "Keep only such rows; != drops them. Repeatable.")
    ] = None
    negative: Annotated[
        str | None, text("HOW", "skip or zero: what to do with negative samples.")
    ] = None
    totals: Annotated[str | None, text("HOW", "keep or skip: rows that may be totals.")] = None
    sheet: Annotated[
        str | None, text("NAME", "The worksheet, or the file in an archive, to read.")
    ] = None
    decimal: Annotated[str | None, text("MARK", "point or comma, where a number is ambiguous.")] = (
        None
    )
    encoding: Annotated[str | None, text("NAME", "The text encoding, if the guess is wrong.")] = (
        None
    )

    @property
    def keywords(self) -> dict[str, Any]:
        """The flags as keyword arguments for the function that reads the file."""
        return asdict(self)


@dataclass(frozen=True, kw_only=True)
class InstanceFlags(TableFlags):
    """How to read an instance."""

    slots: Annotated[int | None, text("K", "The slots. A table needs this; JSON has its own.")] = (
        None
    )
    value: Annotated[str | None, text("COLUMN", "The column of samples.")] = None
    agents: Annotated[float | None, text("N", "With --value: this many IID agents.")] = None
    group: Annotated[
        str | None, text("COLUMN", "With --value: the column that groups the samples.")
    ] = None
    arrivals: Annotated[
        str | None, text("LIST", "With --group: the order, as 'web=30,phone=10'.")
    ] = None
    poisson: Annotated[
        bool, Option("--poisson", help="The numbers in --agents and --arrivals are Poisson means.")
    ] = False
    order: Order = None
    tolerance: Annotated[float, text("E", "The relative error in discretising a distribution.")] = (
        1e-6
    )


@dataclass(frozen=True, kw_only=True)
class HistoryFlags(TableFlags):
    """How to read a history."""

    value: Annotated[str, text("COLUMN", "What each offer is worth.")]
    season: Annotated[
        list[str] | None,
        text("COLUMN", "Rows with one value here share the slots. Repeat it to join columns."),
    ] = None
    every: Annotated[
        str | None, text("PERIOD", "Or cut --time into seasons: day, week or month.")
    ] = None
    time: Annotated[
        list[str] | None,
        text("COLUMN", "When the offer came: a number, date or timestamp. Repeat it to join."),
    ] = None
    lead: Annotated[str | None, text("COLUMN", "Or how long before its season it came.")] = None
    lead_unit: Annotated[str | None, text("UNIT", "What --lead counts: days, hours or weeks.")] = (
        None
    )
    as_of: Annotated[
        str | None, text("DATE", "When the file was exported, if not on the day of its last offer.")
    ] = None
    nights: Annotated[
        list[str] | None, text("COLUMN", "The seasons in a row that it needs. Repeat it to add up.")
    ] = None
    until: Annotated[str | None, text("COLUMN", "Or the date of leaving.")] = None
    units: Annotated[str | None, text("COLUMN", "The slots that it needs in each season.")] = None
    value_is: Annotated[
        str | None, text("WHAT", "rate, for one slot in one season (the default), or total.")
    ] = None
    cancelled: Annotated[str | None, text("COLUMN", "The date of cancelling; empty if none.")] = (
        None
    )
    cancelled_if: Annotated[
        list[str] | None, text("COLUMN=A,B", "Only such rows were cancelled.")
    ] = None
    dates: Annotated[
        str | None, text("ORDER", "day-first, month-first or year-first, if unclear.")
    ] = None
    timezone: Annotated[
        str | None, text("ZONE", "Where a day begins, as Europe/Lisbon or UTC.")
    ] = None
    from_timezone: Annotated[
        str | None, text("ZONE", "The zone of timestamps that name none, if not --timezone.")
    ] = None


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each flag of the group that `command` takes as its parameter ``reading``.

    In the help, the group's own flags stand in that parameter's place, and those that every table
    has come last.
    """
    own = inspect.signature(command, eval_str=True).parameters
    group = own["reading"].annotation
    flags = inspect.signature(group).parameters
    general = inspect.signature(TableFlags).parameters
    specific = [flag for name, flag in flags.items() if name not in general]
    parameters: list[inspect.Parameter] = []
    for name, parameter in own.items():
        parameters += specific if name == "reading" else [parameter]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*parameters, *general.values())]

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        reading = group(**{name: given.pop(name) for name in flags})
        command(reading=reading, **given)

    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathering
