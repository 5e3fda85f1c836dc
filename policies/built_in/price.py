"""Post one price throughout. Give it as 'price(at=80)'.

An offer equal to the price is accepted. The price is in the units of the values, so this policy
has no guarantee: it is for trying the price that a seller charges today.
"""

import numbers

from policies.declaration import Declaration
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.rules.table import posted_price
from simulate.support.errors import InputError


def _rule(instance: Instance, at: float) -> Rule:
    if isinstance(at, bool) or not isinstance(at, float | numbers.Real) or not 0 <= at <= 1e300:
        raise InputError(
            f"The policy price needs a number from 0 upward, as in 'price(at=80)', but at={at!r}."
        )
    return posted_price(instance, float(at))


POLICY = Declaration(kind="informed", rule=_rule)
