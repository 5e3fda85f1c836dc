"""The share of slots filled equals the chance that one is left.

This is the threshold of Chawla, Devanur and Lykouris. Against either benchmark it earns at least
the Poisson limit of the static tight ratio.
"""

import math
from functools import partial

from policies.crossing import at_balance
from policies.declaration import Declaration, Setting
from policies.quantiles import quantiles_of
from policies.theory.closed_forms import static_balance


def _floor(setting: Setting) -> float:
    return static_balance(setting.slots, math.inf)[0]


POLICY = Declaration(
    kind="oblivious", rule=at_balance, quantiles=partial(quantiles_of, at_balance), floor=_floor
)
