"""Fitting any policy to the model of a history."""

from policies.protocols import Contender
from simulate.sampling.callbacks import Callback
from simulate.seasons.callbacks import Consulted
from simulate.seasons.model import Model
from simulate.seasons.tariffs import Tariff

LADDER = ("first-come", "static", "emsr-b", "dp", "learning")  # to backtest, simplest first


def fitted(contender: Contender, model: Model) -> Tariff | Consulted:
    """What decides real offers for this policy."""
    if learns := contender.offers.learns:
        return learns(model)
    if contender.offers.marginal_values:  # they are its thresholds, so no rule need be made
        return Tariff.optimal(model)
    plan = contender.plan(model.instance)
    return Consulted(plan, model) if isinstance(plan, Callback) else Tariff.of(model, plan)
