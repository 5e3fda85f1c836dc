"""Like dp, but forecast each season from its offers and those nearby. Needs a history.

It forecasts the rest of the season from the offers so far, for it and for the seasons around it,
and plays the DP's thresholds for that forecast: see ``policies/forecasting/``. Where validation
finds nothing to learn, it is the DP.
"""

from dataclasses import replace
from typing import NoReturn

from policies.declaration import Declaration
from policies.forecasting.validation import learned_table
from simulate.instances.instance import Instance
from simulate.seasons.demand_model import Model
from simulate.seasons.threshold_tables import ThresholdTable
from simulate.support.errors import InputError


def _rule(instance: Instance) -> NoReturn:
    raise InputError(
        "learning needs a history of seasons, and an instance has none. Use it with "
        "`tightness backtest` or `tightness quote`, or in Python with tightness.fit."
    )


def _learn(model: Model) -> ThresholdTable:
    if table := learned_table(model):
        return table
    remark = "found too little to learn from a season's first offers, and plays as dp does"
    return replace(ThresholdTable.optimal(model), remark=remark)


POLICY = Declaration(kind="informed", rule=_rule, learns=_learn)
