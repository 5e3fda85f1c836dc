"""Asking a callback what it would do in one state, while watching what it reads.

The callback is shown a *probe*, a `WatchedOffer`, in place of a true `Offer`. It records which
parts of the state were read, and answers ``offer.coin`` from a script, so that every outcome can
be tried.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simulate.probing.notes import Notebook, Notes
from simulate.sampling.callbacks import Callback, NotExactError, Offer, checked_chance

_MOST_TOSSES = 64  # for one offer
_MOST_OUTCOMES = 4096


class PossibleOffer(NamedTuple):
    """One thing that an agent may turn out to be."""

    chance: float
    value: float | None  # None if the agent makes no offer, which then stays out of the history
    uses: Hashable  # what accepting takes from the stock
    shown: dict[str, Any] | None  # the offer's own attributes; None if the callback is not asked


class CallbackState(NamedTuple):
    """All that a callback's decisions may depend on, besides the agent and its offer."""

    left: Any  # the stock: a number of slots, or any other hashable description of what is left
    notes: Notes
    history: tuple[float, ...] | None  # None while the callback has never read it


class Reply(NamedTuple):
    """One way in which a question can end, with the chance that the coins fall that way."""

    chance: float
    accepted: bool
    notes: Notes


class HistoryWasRead(BaseException):
    """Stops a pass that keeps no history. A callback's ``except Exception`` does not catch it."""


class TooManyTosses(BaseException):
    """Stops a callback that keeps tossing coins for as long as they fall True."""


@dataclass
class Reads:
    """What the callback has read so far, in any state."""

    agent: bool = False
    slots_left: bool = False
    history: bool = False
    rng: bool = False


class WatchedOffer(Offer):
    """An offer that records what is read from it. One probe serves all arrivals in a state."""

    # These hide the tuple's fields, so that they can be set anew for each arrival.
    value: Any = None
    type: Any = None
    instance: Any = None

    reads: Reads
    _agent: int
    _slots_left: int
    _history: tuple[float, ...] | None
    script: list[bool]  # how the coins are to fall; once it runs out, they fall True
    tossed: list[float]  # the chance of each coin that was tossed for this answer

    @property
    def agent(self) -> int:
        self.reads.agent = True
        return self._agent

    @property
    def slots_left(self) -> int:
        self.reads.slots_left = True
        return self._slots_left

    @property
    def history(self) -> tuple[float, ...]:
        self.reads.history = True
        if self._history is None:
            raise HistoryWasRead
        return self._history

    @property
    def rng(self) -> Any:
        self.reads.rng = True
        return np.random.default_rng(0)

    def coin(self, p: float) -> bool:
        p = checked_chance(p)
        if p in (0, 1):
            return p == 1
        if len(self.tossed) == _MOST_TOSSES:
            raise TooManyTosses
        if len(self.tossed) == len(self.script):
            self.script.append(True)
        self.tossed.append(p)
        return self.script[len(self.tossed) - 1]

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in self._fields)

    def __getitem__(self, index: Any) -> Any:
        names = self._fields[index]
        if isinstance(names, str):
            return getattr(self, names)
        return tuple(getattr(self, name) for name in names)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __reduce__(self) -> Any:
        raise NotExactError("it keeps the offer itself; keep offer.value instead")


class Questioner:
    """Puts questions to one callback on one instance, up to a limit on their number."""

    def __init__(
        self, callback: Callback, instance: Any, notebook: Notebook, most_questions: float
    ) -> None:
        self.instance = instance
        self.notebook = notebook
        self.most_questions = most_questions
        self.decide = callback.decide
        self.reads = Reads()
        self.asked = 0

    def ask(
        self, agent: int, slots_left: int, state: CallbackState, arrivals: Sequence[PossibleOffer]
    ) -> list[bool | list[Reply]]:
        """The callback's answers to each arrival.

        A plain True or False stands for one sure answer that leaves the notes as they were.
        """
        probe = tuple.__new__(WatchedOffer, (None,) * len(WatchedOffer._fields))
        probe.instance = self.instance
        probe.reads = self.reads
        probe._agent = agent
        probe._slots_left = slots_left
        probe._history = state.history
        probe.script = []
        tossed: list[float] = []
        probe.tossed = tossed
        show = vars(probe).update
        notes = state.notes
        notebook = self.notebook
        decide = self.decide

        answers: list[bool | list[Reply]] = []
        function = notebook.opened_at(notes)
        try:
            for arrival in arrivals:
                if arrival.shown is None:
                    answers.append(False)
                    continue
                show(arrival.shown)
                accepted = decide(function, probe)
                if not tossed and (notes is None or notebook.notes() is notes):
                    answers.append(accepted)
                else:
                    answers.append(self._all_outcomes(probe, notes, accepted))
                    function = notebook.opened_at(notes)
        finally:  # whatever the callback made of these, the pass cannot go on
            if self.reads.rng:
                raise NotExactError("it reads offer.rng; offer.coin would keep it exact")
            if len(tossed) == _MOST_TOSSES:
                raise NotExactError(f"it may toss {_MOST_TOSSES} coins or more for one offer")
            if self.reads.history and state.history is None:
                raise HistoryWasRead
        self.asked += len(arrivals)
        self.check_limit()
        return answers

    def check_limit(self, still_to_ask: float = 0) -> None:
        """Give up if the questions so far, with those that are foreseen, are too many."""
        if self.asked + self.notebook.effort + still_to_ask > self.most_questions:
            raise NotExactError(
                f"it would have to be asked over {self.most_questions:,.0f} questions"
            )

    def _all_outcomes(self, probe: WatchedOffer, notes: Notes, accepted: bool) -> list[Reply]:
        """Starting from the answer just given, ask again for each other fall of the coins."""
        script, tossed = probe.script, probe.tossed
        outcomes = []
        while not self.reads.rng and len(tossed) < _MOST_TOSSES:
            chance = 1.0
            for p, heads in zip(tossed, script, strict=False):
                chance *= p if heads else 1 - p
            outcomes.append(Reply(chance, accepted, self.notebook.notes()))
            # Search depth first: the last coin that fell True now falls False.
            while script and not script[-1]:
                script.pop()
            tossed.clear()
            if not script:
                break
            script[-1] = False
            self.asked += 1
            self.check_limit()
            if len(outcomes) > _MOST_OUTCOMES:
                raise NotExactError(
                    f"its coins can fall in over {_MOST_OUTCOMES:,} ways for one offer"
                )
            accepted = self.decide(self.notebook.opened_at(notes), probe)
        return outcomes
