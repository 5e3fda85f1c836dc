"""A calendar whose days are shaded by an amount, laid out for a report's page."""

import calendar
import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

_PALE = (247, 251, 255)
_DEEP = (66, 160, 220)  # as red, green and blue; black text can still be read on it


class Tile(NamedTuple):
    """What one day shows. A day with no `amount` is hatched."""

    amount: float | None
    figure: str
    remark: str


class Month(NamedTuple):
    """A month's name, and its weeks from Monday. None stands for a day of another month."""

    name: str
    weeks: list[list[dt.date | None]]


@dataclass(frozen=True)
class HeatMap:
    """The `tiles` by day, with a `title` and a `caption` that says how to read them."""

    title: str
    caption: str
    tiles: Mapping[dt.date, Tile]

    @property
    def longest_figure(self) -> int:
        """The most characters that a tile's figure has."""
        return max(len(tile.figure) for tile in self.tiles.values())

    def months(self) -> list[Month]:
        """The months that have tiles, each with only the weeks that have some."""
        found = []
        for first in sorted({day.replace(day=1) for day in self.tiles}):
            weeks = [
                [day if day.month == first.month else None for day in week]
                for week in calendar.Calendar().monthdatescalendar(first.year, first.month)
            ]
            shown = [week for week in weeks if any(day in self.tiles for day in week)]
            found.append(Month(f"{first:%B %Y}", shown))
        return found

    def colours(self) -> dict[dt.date, str]:
        """A CSS colour for each day that has an amount: pale for the least, deep for the most."""
        amounts = {day: tile.amount for day, tile in self.tiles.items() if tile.amount is not None}
        least = min(amounts.values(), default=0.0)
        spread = max(amounts.values(), default=0.0) - least
        return {day: _blend((amount - least) / (spread or 1)) for day, amount in amounts.items()}


def _blend(share: float) -> str:
    parts = (round(pale + share * (deep - pale)) for pale, deep in zip(_PALE, _DEEP, strict=True))
    return f"#{bytes(parts).hex()}"
