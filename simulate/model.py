"""Old module names, so that instances and rules pickled by version 0.2.0 still load.

A pickle names each class by its module. Loading one of those imports this module, which registers
the old names. Nothing else may use it.
"""

import sys

from simulate.instances import instance, samples, type_distributions
from simulate.rules.mixture import Mixture
from simulate.rules.table import Table
from simulate.rules.threshold import Threshold

__all__ = ["Mixture", "Table", "Threshold"]

sys.modules["simulate.model.instance"] = instance
sys.modules["simulate.model.samples"] = samples
sys.modules["simulate.model.type_distributions"] = type_distributions
sys.modules["simulate.model.rules"] = sys.modules[__name__]
