"""Fitting any policy to a history, which gives the rule that decides real offers."""

from functools import partial

from policies.protocols import Contender
from simulate.histories.history import History
from simulate.sampling.callbacks import Callback
from simulate.seasons.callback_adapter import CallbackAdapter
from simulate.seasons.demand_model import Model
from simulate.seasons.front_desk import FrontDesk
from simulate.seasons.replay import Player
from simulate.seasons.threshold_tables import ThresholdTable


def fitted(contender: Contender, model: Model) -> Player:
    """The policy's rule for a model of past seasons."""
    if fit := contender.offers.learns or contender.offers.fits:
        return fit(model)
    plan = contender.plan(model.instance)
    return CallbackAdapter(plan) if isinstance(plan, Callback) else ThresholdTable.of(model, plan)


def front_desk(
    history: History, slots: int, contender: Contender, window: int | None = None, seed: int = 0
) -> FrontDesk:
    """The policy, fitted to an export of sales and ready to quote the coming nights."""
    return FrontDesk(history, slots, partial(fitted, contender), window, seed)
