"""Monte Carlo: every contender on the same paths, in fixed chunks with their own seeds.

Chunks are combined in order, so one seed gives one answer on any number of threads, and memory
does not grow with the number of paths. No arithmetic is shared with the exact evaluator.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulate.instances.instance import Instance, ex_ante_value
from simulate.rules.rule import Rule
from simulate.sampling.callbacks import Callback
from simulate.support.arrays import Floats
from simulate.support.errors import whole_number, within_limit
from simulate.support.kernels import kernel
from simulate.support.progress import report

MOST_DRAWS = 10**12
MOST_CALLBACK_AGENTS = 2_000
MOST_CALLBACK_DRAWS = 10**9
MOST_STREAMED = 5 * 10**6
MOST_JOBS = 1024
_CHUNK = 4096
_LONG_RUN, _LONG_CHUNK = 2**18, 2**14  # larger chunks need the GIL less, if there are enough
_KEPT_PATHS = 2**17  # quantiles come from the first paths


@dataclass(frozen=True)
class Estimate:
    """A simulated mean and its standard error.

    `resolution` is what one more unusual path could change. A run cannot rule out an event that
    it never saw, so `stderr` is never reported below it.
    """

    mean: float
    stderr: float
    resolution: float = 0.0

    def agrees_with(self, exact: float, error_bound: float = 0.0) -> bool:
        """Whether `exact` lies within five standard errors, allowing for unseen events."""
        slack = 5 * self.stderr + 10 * self.resolution + error_bound + 1e-9 * abs(exact)
        return abs(self.mean - exact) <= slack


@dataclass(frozen=True, eq=False)
class Runs:
    """Weighted totals over all paths. Contenders are numbered as they were given."""

    paths: int
    unit: float  # totals are held in this unit, so their squares cannot overflow
    resolutions: Floats
    means: Floats
    covariance: Floats
    sample: Floats  # the totals on the first paths, with the paths' weights as the last row

    def estimate(self, contender: int) -> Estimate:
        """One contender's expected total."""
        return self.contrast({contender: 1.0})

    def contrast(self, factors: dict[int, float]) -> Estimate:
        """A linear combination of totals, such as a difference, paired path by path."""
        weights = np.zeros(len(self.means))
        weights[list(factors)] = list(factors.values())
        variance = max(float(weights @ self.covariance @ weights), 0.0)
        resolution = float(self.resolutions[list(factors)].max())
        stderr = max(self.unit * (variance / self.paths) ** 0.5, resolution)
        return Estimate(self.unit * float(weights @ self.means), stderr, resolution)

    def quantiles(self, contender: int, levels: Sequence[float]) -> list[float]:
        """Quantiles of what one contender collects on a path."""
        totals, weights = self.sample[contender], self.sample[-1]
        if (weights == 1).all():  # a plain sort is ten times quicker
            places = np.ceil(np.multiply(levels, len(totals))).astype(int) - 1
            return list(np.sort(totals)[places].tolist())
        return list(np.quantile(totals, levels, method="inverted_cdf", weights=weights).tolist())


class Players(ABC):
    """Rules, callbacks and the prophet (None), ready to meet any chunk. Threads share it."""

    def __init__(self, plans: Sequence[object], ex_ante: float, largest_chunk: int) -> None:
        self.count = len(plans)
        self.online = any(isinstance(plan, Callback) for plan in plans)
        self.scale = ex_ante or 1.0
        self.largest_chunk = largest_chunk  # in paths

    @abstractmethod
    def reaches(self) -> Floats:
        """For each, about the most that one draw can change a path's weighted total."""

    @abstractmethod
    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        """What each collects on `paths` new paths, with the paths' weights as the last row."""


class SlotPlayers(Players):
    """The players of an instance with like slots."""

    def __init__(self, instance: Instance, plans: Sequence[Rule | Callback | None]) -> None:
        largest_chunk = max(2**21 // (instance.distributions.capacity + 1), 16)
        super().__init__(plans, ex_ante_value(instance), largest_chunk)
        self.instance = instance
        self.plans = plans


class _Chunk(NamedTuple):
    totals: Floats  # contenders by paths, then the weights
    means: Floats
    squares: Floats  # the sums of products of deviations from the means


def offers_per_path(instance: Instance) -> int:
    """About how many draws one path takes."""
    return max(math.ceil(instance.distributions.arrivals.sum()), instance.agents)


def check_run(instance: Instance, paths: int, seed: int, jobs: int, callbacks: bool) -> None:
    """Refuse settings that make no sense, or a simulation that is too large."""
    whole_number("paths", paths, 2)
    whole_number("seed", seed)
    whole_number("jobs", jobs, 1, MOST_JOBS)
    limit = MOST_CALLBACK_DRAWS if callbacks else MOST_DRAWS
    agents = offers_per_path(instance)
    within_limit("Paths × agents", paths * agents, limit, "Use fewer paths.")
    if instance.distributions.expected is not None:
        remedy = "Use smaller means, or turn simulation off with --paths 0."
        within_limit("To simulate streams, the expected agents", agents, MOST_STREAMED, remedy)
    if callbacks:
        remedy = "Use fewer agents, or write the policy so that it returns a rule."
        within_limit("With a callback, the number of agents", agents, MOST_CALLBACK_AGENTS, remedy)


def run(players: Players, paths: int, seed: int, jobs: int) -> Runs:
    """Let `players` meet `paths` shared paths."""
    callbacks = players.online
    width = players.count
    size = _LONG_CHUNK if paths >= _LONG_RUN and not callbacks else _CHUNK
    size = min(size, players.largest_chunk)
    abandoned = threading.Event()

    def play_chunk(number: int) -> _Chunk:
        bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(number,)))
        count = min(size, paths - number * size)
        totals = players.totals(count, np.random.Generator(bits), abandoned)
        chunk = _Chunk(totals, np.zeros(width), np.zeros((width, width)))
        _moments(players.scale, *chunk)
        return chunk

    done, kept = 0, []
    means, squares = np.zeros(width), np.zeros((width, width))
    threads = 1 if callbacks else int(jobs)  # callbacks hold the GIL, and may keep state
    for chunk in _in_order(play_chunk, -(-paths // size), threads, abandoned):
        if done < _KEPT_PATHS:
            kept.append(chunk.totals)
        count, shift = chunk.totals.shape[1], chunk.means - means
        squares += chunk.squares + np.outer(shift, shift) * (done * count / (done + count))
        done += count
        means += shift * (count / done)
        report("Simulating", done, paths)
    covariance = squares / (paths - 1)
    return Runs(
        paths=paths,
        unit=players.scale,
        resolutions=players.reaches() / paths,
        means=means,
        covariance=covariance,
        sample=np.hstack(kept),
    )


@kernel
def _moments(unit: float, totals: Floats, means: Floats, squares: Floats) -> None:
    """One kernel, since each NumPy call would let go of the GIL and wait for it again."""
    weights, paths = totals[-1], totals.shape[1]
    deviations = np.empty((len(means), paths))
    for i in range(len(means)):
        own, total = deviations[i], 0.0
        first = totals[i, 0] * weights[0] / unit  # measured from here, a constant has no variance
        for path in range(paths):
            own[path] = totals[i, path] * weights[path] / unit - first
            total += own[path]
        means[i] = first + total / paths
        for path in range(paths):
            own[path] -= total / paths
        for j in range(i + 1):
            total = 0.0
            for path in range(paths):
                total += own[path] * deviations[j, path]
            squares[i, j] = squares[j, i] = total


def _in_order(
    work: Callable[[int], _Chunk], count: int, threads: int, abandoned: threading.Event
) -> Iterator[_Chunk]:
    """work(0), work(1), ..., with only a few chunks in flight."""
    if threads == 1:
        yield from map(work, range(count))
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            pending: deque[Future[_Chunk]] = deque()
            for number in range(count):
                pending.append(pool.submit(work, number))
                if len(pending) > 4 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()
