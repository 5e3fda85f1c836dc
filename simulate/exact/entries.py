"""Steps that the forward passes share, to find which of a block's entries a rule accepts.

In any one state a rule accepts a block's first e entries, and perhaps a share of the next. So a
pass only adds the chance of that state to ``stops[e]``, and credits the types once, at the end of
the block.
"""

from simulate.support.arrays import Floats, Ints
from simulate.support.kernels import inlined_step


@inlined_step
def entries_before(types: Ints, width: int, cutoff: int) -> int:
    """How many of the first `width` of the rising `types` are below `cutoff`, by bisection."""
    low, high = 0, width
    while low < high:
        middle = (low + high) >> 1
        if types[middle] < cutoff:
            low = middle + 1
        else:
            high = middle
    return low


@inlined_step
def credit(types: Ints, chances: Floats, width: int, stops: Floats, accepted: Floats) -> None:
    """Add to `accepted` the expected number accepted of each of the first `width` entries.

    ``stops[e]`` is the expected number of agents met in states that accept just the first e
    entries. It is cleared for the next block.
    """
    meetings = 0.0
    for e in range(width - 1, -1, -1):
        meetings += stops[e + 1]
        stops[e + 1] = 0.0
        accepted[types[e]] += meetings * chances[e]
