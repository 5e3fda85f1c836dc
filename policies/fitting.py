"""Fitting any policy to the model of a history."""

from policies.protocols import Contender
from simulate.sampling.callbacks import Callback
from simulate.seasons.callback_adapter import CallbackAdapter
from simulate.seasons.demand_model import Model
from simulate.seasons.threshold_tables import ThresholdTable

LADDER = ("first-come", "static", "emsr-b", "dp", "learning")  # to backtest, simplest first


def fitted(contender: Contender, model: Model) -> ThresholdTable | CallbackAdapter:
    """What decides real offers for this policy."""
    if fit := contender.offers.learns or contender.offers.fits:
        return fit(model)
    plan = contender.plan(model.instance)
    return (
        CallbackAdapter(plan, model)
        if isinstance(plan, Callback)
        else ThresholdTable.of(model, plan)
    )
