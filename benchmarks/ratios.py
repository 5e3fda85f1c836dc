"""`ratio` on the reduced family beside the default `search`, for dp/prophet with k=5 and n=20."""

from timing import once, race, show

import tightness
from adversary.dual.reduced import minimisation

SLOTS, AGENTS = 5, 20


def _ours():
    minimisation.hard_instance.cache_clear()
    return tightness.tight_ratio(SLOTS, AGENTS).upper


def open_ratio():
    ((ours, ratio),) = race(_ours)
    tightness.search(SLOTS, AGENTS, trials=1)  # load the kernels
    theirs, found = once(lambda: tightness.search(SLOTS, AGENTS))
    assert ratio <= found.ratio + 1e-7, "The search found a worse instance."
    show("Open ratio, k=5, n=20", ours, "the default search", theirs)


JOBS = (open_ratio,)
