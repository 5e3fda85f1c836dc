"""What an instance remembers of the samples that it was made from."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Samples:
    """A *pool* is one set of samples. Its blocks have the pool's empirical distribution."""

    pools: tuple[int | None, ...]  # by block; None where the block was not made from samples
    sizes: tuple[int, ...]  # by pool: the number of samples used
    rows: int | None = None  # how many a table held, used or not; None if there was no table
