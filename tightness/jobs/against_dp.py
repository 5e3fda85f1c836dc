"""The DP as a third benchmark, beside the prophet and the ex-ante bound.

An oblivious rule has the same guarantee against the DP as against the prophet. It is no lower,
because the DP never earns more than the prophet. It is no higher, because the rule's worst
valuations are 1 down to some type and 0 below, and on those the DP matches the prophet: it accepts
every agent who is worth 1, while a slot is left.
"""

from simulate.exact.benchmarks import BENCHMARKS
from simulate.support.errors import one_of


def coverage_benchmark(benchmark: str) -> str:
    """The benchmark whose coverage stands for this one, in tuning and in oblivious guarantees."""
    one_of("benchmark", benchmark, (*BENCHMARKS, "dp"))
    return "prophet" if benchmark == "dp" else benchmark
