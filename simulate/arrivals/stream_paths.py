"""Drawing paths of true Poisson arrivals.

A stream's number of offers is Poisson. Their times are sorted uniforms, which are made by adding up
exponential gaps and dividing by the sum with one gap more.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from simulate.instances.instance import Instance
from simulate.sampling.monte_carlo import Plan, offers_per_path
from simulate.sampling.uniforms import Lanes, new_lanes, uniforms
from simulate.sampling.whole_paths import Chunk, PathBatch, WholePaths
from simulate.support.arrays import Floats, Ints
from simulate.support.errors import within_limit
from simulate.support.kernels import in_place_kernel

MOST_STREAMED = 5 * 10**6
_OFFERS_IN_CACHE = 2**16


class StreamPaths(WholePaths):
    """Poisson streams and counted agents, in the given order."""

    def __init__(self, instance: Instance, plans: Sequence[Plan]) -> None:
        remedy = "Use smaller means, or turn simulation off with --paths 0."
        offers = offers_per_path(instance)
        within_limit("To simulate streams, the expected agents", offers, MOST_STREAMED, remedy)
        super().__init__(instance, plans)

    def draw(self, paths: int, rng: np.random.Generator) -> Chunk:
        lanes = new_lanes(rng)
        seed = int(rng.integers(2**63))
        return Chunk(seed, rng.random(paths), self._batches(paths, rng, lanes))

    def _batches(self, paths: int, rng: np.random.Generator, lanes: Lanes) -> Iterator[PathBatch]:
        given = self.instance.distributions
        stride = max(int(_OFFERS_IN_CACHE // (given.arrivals.sum() + given.blocks)), 1)
        room = np.empty(8 * _OFFERS_IN_CACHE)  # reused: fresh memory costs as much as filling it
        for first in range(0, paths, stride):
            count = min(stride, paths - first)
            sizes = np.tile(given.counts, (count, 1))  # paths by blocks: the number of offers
            means = given.stream_means
            sizes[:, given.is_stream] = rng.poisson(means, (count, len(means)))
            forced = self.rare.force(rng, count)
            sizes[forced.paths, forced.blocks] += given.is_stream[forced.blocks]
            ends = sizes.cumsum(axis=1)

            size = 4 * count * (ends[:, -1].max() + 1)
            arrays = room[:size] if size <= len(room) else np.empty(size)
            uniforms(lanes, arrays[size // 2 :])
            values, places, quantiles, coins = arrays.reshape(4, count, -1)
            if len(forced.paths):
                cells = forced.paths, forced.blocks
                quantiles[forced.paths, ends[cells] - 1 - rng.integers(sizes[cells])] = (
                    forced.quantiles
                )
            with np.errstate(divide="ignore"):
                np.log(coins, out=places)
            last_gaps = rng.standard_exponential(sizes.shape)
            _place_offers(sizes, given.is_stream, last_gaps, places, coins)
            yield PathBatch(places, quantiles, coins, values)


@in_place_kernel
def _place_offers(
    sizes: Ints, is_stream: NDArray[np.bool_], last_gaps: Floats, places: Floats, coins: Floats
) -> None:
    """Turn `places` from the logarithms of the uniform `coins` into the offers' places.

    Each coin then keeps only its late digits, on which its gap barely depends.
    """
    for path in range(len(sizes)):
        own_places, own_coins = places[path], coins[path]
        first = np.uint64(0)
        for b in range(len(is_stream)):
            end = first + np.uint64(sizes[path, b])
            timed = is_stream[b]
            elapsed = 0.0 if timed else -0.5  # a counted agent stands in the middle of its share
            for i in range(first, end):
                gap = -own_places[i]
                elapsed += (gap if gap < 40 else 40.0) if timed else 1.0
                own_places[i] = elapsed
            unit = (1 - 1e-9) / (elapsed + (last_gaps[path, b] if timed else 0.5))
            for i in range(first, end):
                own_places[i] = b + own_places[i] * unit
                shifted = own_coins[i] * 2.0**26
                own_coins[i] = shifted - np.floor(shifted)
            first = end
        for i in range(first, np.uint64(len(own_places))):
            own_places[i] = -1.0
