"""The user's own words for a history's seasons, slots and offers.

A hotelier reads "season" as summer. So where the season's column is called ``night`` or
``arrival``, the output speaks of nights, rooms and bookings. Only the wording depends on this.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from policies.catalogue import summary
from policies.protocols import Contender
from simulate.histories.history import History
from tightness.views.display import counted

_HOTEL_WORDS = ("night", "arrival", "checkin", "stay")
_WITH_SEATS = ("flight", "departure", "sailing", "train", "show", "performance", "concert", "event")
_OTHER_SEASONS = ("auction", "round", "trip", "shift", "session")


class Vocabulary(NamedTuple):
    """Singular nouns, each of which takes an s in the plural."""

    season: str = "season"
    slot: str = "slot"
    offer: str = "offer"

    @classmethod
    def of(cls, history: History) -> Vocabulary:
        """The words that the season's column suggests."""
        timeline = history.timeline
        if timeline.kind in ("day", "week", "month"):
            return cls(timeline.kind)
        title = re.sub("(?<=[a-z])(?=[A-Z])", " ", timeline.season_column).lower()
        words = re.findall("[a-z]+", re.sub("check.?in", "checkin", title))
        for word in words:
            if word in _WITH_SEATS:
                return cls(word, "seat", "booking")
            if word in _OTHER_SEASONS:
                return cls(word)
        dated = history.dates is not None
        if "night" in words or (dated and any(word in _HOTEL_WORDS for word in words)):
            return cls("night", "room", "booking")
        if dated and (history.nights > 1).any():
            return cls("night", offer="booking")
        return cls("date") if dated else cls()

    def fill(self, text: str) -> str:
        """`text` with these words in place of ``{season}``, ``{slot}`` and ``{offer}``."""
        return text.format_map(self._asdict())

    def reword(self, text: str) -> str:
        """A sentence of ours about seasons, slots and offers, in these words."""
        text = re.sub(r"\b([Aa])n offer\b", r"\1 offer", text) if self.offer != "offer" else text
        return re.sub(r"\b(season|slot|offer)(?=s?\b)", lambda noun: getattr(self, noun[0]), text)

    def seasons(self, count: int) -> str:
        """``1 night``, ``2,000 nights``."""
        return counted(count, self.season)

    def slots(self, count: int) -> str:
        """``1 room``, ``12 rooms``."""
        return counted(count, self.slot)

    def offers(self, count: int) -> str:
        """``1 booking``, ``2,000 bookings``."""
        return counted(count, self.offer)

    def explain(self, policy: Contender) -> str:
        """What a policy does: the first sentence of its line in the help."""
        name = policy.catalogue_name
        if name is None:
            return "Your own policy."
        return self.reword(re.split(r"(?<=\.) ", summary(name))[0])
