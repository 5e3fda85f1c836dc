"""What a callback earns, exactly, on the instances where every offer can be listed."""

import numpy as np

from simulate.arrivals.evaluation import Earnings
from simulate.arrivals.playing import arrival_model, check_playable
from simulate.instances.instance import Instance
from simulate.probing.audit import MOST_QUESTIONS, audited_totals, unaudited_totals
from simulate.probing.notes import Notebook
from simulate.probing.questions import CallbackState, HistoryWasRead, Questioner, Reply
from simulate.probing.totals import Slots
from simulate.sampling.callbacks import Callback, NotExactError
from simulate.support.arrays import Floats


def evaluate_callback(
    instance: Instance,
    callback: Callback,
    checked: bool = True,
    most_questions: float = MOST_QUESTIONS,
) -> Earnings:
    """Evaluate `callback` by `simulate.probing`, or raise `NotExactError` with the reason."""
    check_playable(instance.distributions, callback)
    if not arrival_model(instance.distributions).counted_in_turn:
        raise NotExactError("a callback is exact only for counted agents in the given order")
    if instance.sources:
        raise NotExactError("on continuous distributions it cannot be asked about every value")
    totals_of = audited_totals if checked else unaudited_totals
    totals = totals_of(callback, Slots(instance), most_questions)
    return Earnings(value=totals.value, filled=totals.filled, sellout=totals.sellout)


def acceptance_table(instance: Instance, callback: Callback) -> Floats | None:
    """The chance that agent i is accepted with l slots left and type j, as entry [i, l − 1, j].

    It is 0 where that cannot arise. The result is None if the callback remembers anything, and
    `NotExactError` is raised if it has no exact value.
    """
    evaluate_callback(instance, callback)
    market = Slots(instance)
    given = instance.distributions
    questioner = Questioner(callback, instance, Notebook(callback), MOST_QUESTIONS)
    table = np.zeros((instance.agents, instance.slots, instance.types))
    # Setting something up on `self` is no memory, as long as there is one state for each l.
    notes_by_left = {instance.slots: questioner.notebook.first_notes} if instance.slots else {}
    for agent, block in enumerate(np.repeat(np.arange(given.blocks), given.counts).tolist()):
        types = given.entry_types[given.starts[block] : given.starts[block + 1]]
        following: dict[int, bytes | None] = {}
        for left, notes in notes_by_left.items():
            state = CallbackState(left, notes, None)
            try:
                answers = questioner.ask(agent, left, state, market.arrivals(block, left))
            except HistoryWasRead:
                return None
            for j, answer in zip(types, answers, strict=True):
                outcomes = answer if isinstance(answer, list) else [Reply(1.0, answer, notes)]
                for chance, accepted, noted in outcomes:
                    table[agent, left - 1, j] += chance * accepted
                    if left - accepted and following.setdefault(left - accepted, noted) != noted:
                        return None
        notes_by_left = following
    return table
