"""Alaei's Magician, on the agents that ex-ante accepts.

Against either benchmark it earns at least the OCRS limit for k, if the agents come in the
order that it planned for.
"""

from functools import partial

import numpy as np

from policies.crossing import at_demand
from policies.declaration import Declaration, Setting
from policies.quantiles import quantiles_of
from policies.theory.magician_rule import best_magician
from policies.theory.ocrs_limit import ocrs_limit
from simulate.arrivals.playing import check_counted
from simulate.exact.counting import sweep
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.table import Table, check_table_size, from_quantiles


def _rule(distributions: TypeDistributions) -> Table:
    check_counted(distributions, "The Magician")
    check_table_size(distributions)
    bar = at_demand(distributions, distributions.slots)
    no_values = np.zeros(distributions.types)
    found = sweep(distributions, no_values, np.array([bar.cutoff]), np.array([bar.tie_break]))
    active = np.repeat(found.clears[0], distributions.counts)
    _, served = best_magician(active, distributions.capacity)
    return from_quantiles(distributions, served * active[:, None])


def _floor(setting: Setting) -> float | None:
    return None if setting.reordered else ocrs_limit(setting.slots)


POLICY = Declaration(
    kind="oblivious", rule=_rule, quantiles=partial(quantiles_of, _rule), floor=_floor
)
