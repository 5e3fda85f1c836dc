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
    season: Annotated[str | None, text("COLUMN", "Rows with one value here share the slots.")] = (
        None
    )
    every: Annotated[
        str | None, text("PERIOD", "Or cut --time into seasons: day, week or month.")
    ] = None
    time: Annotated[
        str | None, text("COLUMN", "When the offer came: a number, date or timestamp.")
    ] = None
    lead: Annotated[str | None, text("COLUMN", "Or how long before the season's end it came.")] = (
        None
    )
    dates: Annotated[
        str | None, text("ORDER", "day-first, month-first or year-first, if unclear.")
    ] = None
    timezone: Annotated[
        str | None, text("ZONE", "Where a day begins, as Europe/Lisbon or UTC.")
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
