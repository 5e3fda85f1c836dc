"""The policy of docs/own-policy.md."""

import numpy as np

import tightness


@tightness.quantiles
def rising(slots, agents, first=0.5, last=1.5):
    """Be choosy early and lenient late: the share accepted rises from first·k/n to last·k/n."""
    pace = np.linspace(first, last, agents)
    return np.minimum(pace * slots / agents, 1)
