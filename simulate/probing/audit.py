"""Deciding whether a callback's value may be called exact.

The forward pass assumes that an answer depends only on the offer, the notes on ``self`` and the
coins. It asks every question that can arise, however unlikely, so anything else that the callback
does is done during the pass, where it can be seen. The callback must pass four checks:

1. Its code reaches no source of randomness or time, and moves no shared generator.
2. Asked everything again in the opposite order, it gives the same answers.
3. During that second round it changes nothing outside itself.
4. If it changed something in the first round, as a cache does, each question gets the same answer
   when that change is undone first.

Whatever a callback that fails has changed is put back, so that its simulation starts as it would
have without the audit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from simulate.probing.notes import Notebook
from simulate.probing.outside_state import OutsideState, generator_states
from simulate.probing.places import Place
from simulate.probing.questions import (
    CallbackState,
    HistoryWasRead,
    PossibleOffer,
    Questioner,
    Reply,
)
from simulate.probing.totals import Market, Totals, forward
from simulate.sampling.callbacks import Callback, NotExactError, Offer

MOST_QUESTIONS = 10**8
_MOST_ASKED_AGAIN = 50_000
_MOST_ASKED_UNCACHED = 5_000
_WATCHED_SIZE = 300  # small places are compared after every question, and the rest at the end
_DRAWS = "it draws from a generator that all paths share; offer.coin would keep it exact"

# Why each callback failed. State that has settled, such as a flag that stays set, would not show
# in a later audit.
_caught: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


class HiddenStateError(NotExactError):
    """The callback depends on something outside itself, so it is exact on no instance."""


class Asked(NamedTuple):
    """The questions for one agent and state, and the answers that were given."""

    agent: int
    slots_left: int
    state: CallbackState
    arrivals: Sequence[PossibleOffer]
    answers: list[bool | list[Reply]]


class _Recorder(Questioner):
    """A questioner that keeps its first questions, to ask them again."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.record: list[Asked] = []
        self.questions = 0

    def ask(
        self, agent: int, slots_left: int, state: CallbackState, arrivals: Sequence[PossibleOffer]
    ) -> list[bool | list[Reply]]:
        try:
            answers = super().ask(agent, slots_left, state, arrivals)
        except HistoryWasRead:  # the pass begins again, and these states had no history to show
            self.record.clear()
            self.questions = 0
            raise
        self.questions += len(arrivals)
        if self.questions <= _MOST_ASKED_AGAIN or not self.record:
            self.record.append(Asked(agent, slots_left, state, arrivals, answers))
        return answers

    def repeats(self, asked: Asked, order: slice) -> bool:
        """Whether the arrivals that `order` picks out get the same decisions as before."""
        self.most_questions = float("inf")
        again = super().ask(asked.agent, asked.slots_left, asked.state, asked.arrivals[order])
        return list(map(_decisions, again)) == list(map(_decisions, asked.answers[order]))


def unaudited_totals(callback: Callback, market: Market, most_questions: float) -> Totals:
    """The forward pass alone, for the inner loop of a search that audits its result."""
    return forward(
        market, Questioner(callback, market.instance, Notebook(callback), most_questions)
    )


def audited_totals(
    callback: Callback, market: Market, most_questions: float = MOST_QUESTIONS
) -> Totals:
    """The callback's exact totals. Raises `NotExactError`, with the reason, if it has none."""
    code = getattr(callback.policy, "func", callback.policy)
    with suppress(TypeError, KeyError):
        raise HiddenStateError(_caught[code])
    before = OutsideState(callback.policy, market.instance)
    if before.unpredictable:
        raise HiddenStateError(f"it uses {before.unpredictable}, which may differ from run to run")
    generators = generator_states()
    try:
        notebook = Notebook(callback, before.objects)
        recorder = _Recorder(callback, market.instance, notebook, most_questions)
        totals = forward(market, recorder)
        changed = before.changed()
        _ask_again(callback, recorder, OutsideState(callback.policy, market.instance))
        if changed:
            _ask_uncached(callback, recorder, before, changed)
        if generator_states() != generators:
            raise HiddenStateError(_DRAWS)
    except NotExactError as error:
        before.restore()
        if isinstance(error, HiddenStateError):
            with suppress(TypeError):  # not every object can be a key
                _caught[code] = error.reason
        raise
    return totals


def _ask_again(callback: Callback, recorder: _Recorder, outside: OutsideState) -> None:
    """Checks 2 and 3."""
    recorder.decide = _watched(callback.decide, outside.places)
    objects = [*outside.objects.values(), *recorder.notebook.constants.values()]
    generators = generator_states(objects)
    callback.new_function()  # a constructor may keep state too
    for asked in reversed(recorder.record):
        if not recorder.repeats(asked, slice(None, None, -1)):
            raise HiddenStateError(
                "it gave two answers to one question, so it has some hidden state"
            )
    if changed := outside.changed():
        raise _keeps_state(changed)
    if generator_states(objects) != generators:
        raise HiddenStateError(_DRAWS)


def _ask_uncached(
    callback: Callback, recorder: _Recorder, before: OutsideState, changed: str
) -> None:
    """Check 4."""
    if recorder.questions > _MOST_ASKED_UNCACHED:
        raise NotExactError(_keeps_state(changed).reason)  # it may yet pass on a smaller instance
    recorder.decide = callback.decide
    for asked in recorder.record:
        for at in range(len(asked.arrivals)):
            before.restore()
            if not recorder.repeats(asked, slice(at, at + 1)):
                raise _keeps_state(changed)


def _watched(decide: Callable[[Any, Offer], bool], places: list[Place]) -> Callable[..., bool]:
    """`decide`, which now also refuses a change that the next question might undo."""
    small = []
    room = _WATCHED_SIZE
    for place in sorted(places, key=lambda place: place.size):
        room -= place.size
        if room >= 0:
            small.append(place)

    def watched(function: Any, offer: Offer) -> bool:
        accepted = decide(function, offer)
        for place in small:
            if place.changed():
                raise _keeps_state(place.name)
        return accepted

    return watched


def _decisions(answer: bool | list[Reply]) -> list[tuple[float, bool]]:
    if isinstance(answer, bool):
        return [(1.0, answer)]
    return [(outcome.chance, outcome.accepted) for outcome in answer]


def _keeps_state(place: str) -> HiddenStateError:
    return HiddenStateError(
        f"it keeps state in {place}; notes on self, or functools.cache, would keep it exact"
    )
