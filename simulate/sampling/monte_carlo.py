"""Running a simulation: every player meets the same paths, so their differences are precise.

A *player* is a rule, a callback or the prophet. Paths come in chunks of a fixed size, each with its
own seed, and the chunks are combined in order. So one seed gives one answer on any number of
threads, and memory does not grow with the number of paths. Each path has a weight, which is 1
unless `simulate.sampling.rare` applies.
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
from simulate.rules.interface import Rule
from simulate.sampling.callbacks import Callback
from simulate.sampling.inversion import QuantileFunctions
from simulate.sampling.rare import RareValues
from simulate.support.arrays import Floats
from simulate.support.errors import whole_number, within_limit
from simulate.support.progress import report

MOST_DRAWS = 10**12
MOST_CALLBACK_AGENTS = 2_000
MOST_CALLBACK_DRAWS = 10**9
MOST_JOBS = 1024
_CHUNK = 4096
_LONG_RUN = 2**18  # paths, from which a run uses `_LONG_CHUNK`
_LONG_CHUNK = 2**14  # larger chunks need the GIL less, if there are enough
_KEPT_PATHS = 2**17  # quantiles come from the first paths

Plan = Rule | Callback | None  # what a player plays; None is the prophet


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
    """The statistics of the weighted totals. Players are numbered as they were given."""

    paths: int
    unit: float  # totals are held in this unit, so their squares cannot overflow
    resolutions: Floats
    means: Floats
    covariance: Floats
    sample: Floats  # the totals on the first paths, with the paths' weights as the last row

    def estimate(self, player: int) -> Estimate:
        """One player's expected total."""
        return self.contrast({player: 1.0})

    def contrast(self, factors: dict[int, float]) -> Estimate:
        """A linear combination of totals, such as a difference, paired path by path."""
        weights = np.zeros(len(self.means))
        weights[list(factors)] = list(factors.values())
        variance = max(float(weights @ self.covariance @ weights), 0.0)
        resolution = float(self.resolutions[list(factors)].max())
        stderr = max(self.unit * (variance / self.paths) ** 0.5, resolution)
        return Estimate(self.unit * float(weights @ self.means), stderr, resolution)

    def quantiles(self, player: int, levels: Sequence[float]) -> list[float]:
        """Quantiles of what one player collects on a path."""
        totals, weights = self.sample[player], self.sample[-1]
        if (weights == 1).all():  # a plain sort is ten times quicker
            places = np.ceil(np.multiply(levels, len(totals))).astype(int) - 1
            return list(np.sort(totals)[places].tolist())
        return list(np.quantile(totals, levels, method="inverted_cdf", weights=weights).tolist())


class Players(ABC):
    """A sampler: it draws chunks of paths, and shows them to the players. Threads share it."""

    def __init__(self, plans: Sequence[object], ex_ante: float, largest_chunk: int) -> None:
        self.count = len(plans)
        self.online = any(isinstance(plan, Callback) for plan in plans)
        self.scale = ex_ante or 1.0
        self.largest_chunk = largest_chunk  # in paths

    @abstractmethod
    def reaches(self) -> Floats:
        """For each player, about the most that one draw can change a path's weighted total."""

    @abstractmethod
    def totals(self, paths: int, rng: np.random.Generator, abandoned: threading.Event) -> Floats:
        """What each player collects on so many new paths, and then a row of their weights."""


class Components(NamedTuple):
    """The rules that one player may end up playing, and their probabilities."""

    weights: tuple[float, ...]
    rules: tuple[Rule, ...]


class SlotPlayers(Players):
    """What the samplers for an instance with like slots share."""

    def __init__(self, instance: Instance, plans: Sequence[Plan]) -> None:
        largest_chunk = max(2**21 // (instance.distributions.capacity + 1), 16)
        super().__init__(plans, ex_ante_value(instance), largest_chunk)
        self.instance = instance
        self.plans = plans
        self.components = components_by_player(plans)
        self.functions = QuantileFunctions(instance)
        self.rare = RareValues.of(instance)


def components_by_player(plans: Sequence[Plan]) -> dict[int, Components]:
    """The components of each plan that is a rule, by its number."""
    return {
        row: Components(*zip(*plan.components(), strict=True))
        for row, plan in enumerate(plans)
        if not (plan is None or isinstance(plan, Callback))
    }


class _Moments(NamedTuple):
    """One chunk's results."""

    totals: Floats  # players by paths, then the weights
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
    if callbacks:
        remedy = "Use fewer agents, or write the policy so that it returns a rule."
        within_limit("With a callback, the number of agents", agents, MOST_CALLBACK_AGENTS, remedy)


def run(players: Players, paths: int, seed: int, jobs: int) -> Runs:
    """Let `players` meet `paths` shared paths, on up to `jobs` threads."""
    size = _LONG_CHUNK if paths >= _LONG_RUN and not players.online else _CHUNK
    size = min(size, players.largest_chunk)
    threads = 1 if players.online else int(jobs)  # callbacks hold the GIL, and may keep state
    abandoned = threading.Event()

    def play_chunk(number: int) -> _Moments:
        bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(number,)))
        count = min(size, paths - number * size)
        return _moments(players.totals(count, np.random.Generator(bits), abandoned), players.scale)

    means = np.zeros(players.count)
    squares = np.zeros((len(means), len(means)))
    kept = []
    done = 0
    for chunk in _in_order(play_chunk, -(-paths // size), threads, abandoned):
        if done < _KEPT_PATHS:
            kept.append(chunk.totals)
        # The pairwise update of Chan, Golub and LeVeque.
        count = chunk.totals.shape[1]
        shift = chunk.means - means
        squares += chunk.squares + np.outer(shift, shift) * (done * count / (done + count))
        done += count
        means += shift * (count / done)
        report("Simulating", done, paths)
    return Runs(
        paths=paths,
        unit=players.scale,
        resolutions=players.reaches() / paths,
        means=means,
        covariance=squares / (paths - 1),
        sample=np.hstack(kept),
    )


def _moments(totals: Floats, unit: float) -> _Moments:
    deviations = totals[:-1] * totals[-1]
    deviations /= unit
    first = deviations[:, :1].copy()  # measured from here, a constant has no variance at all
    deviations -= first
    shift = deviations.mean(axis=1)
    squares = np.empty((len(shift), len(shift)))
    for row, own in enumerate(deviations):  # not by BLAS, which would start threads of its own
        squares[row, row:] = squares[row:, row] = np.einsum("jp,p->j", deviations[row:], own)
    squares -= totals.shape[1] * np.outer(shift, shift)
    return _Moments(totals, first.ravel() + shift, squares)


def _in_order(
    work: Callable[[int], _Moments], count: int, threads: int, abandoned: threading.Event
) -> Iterator[_Moments]:
    """work(0), work(1), ..., with only a few chunks in flight."""
    if threads == 1:
        yield from map(work, range(count))
        return
    with ThreadPoolExecutor(threads) as pool:
        try:
            pending: deque[Future[_Moments]] = deque()
            for number in range(count):
                pending.append(pool.submit(work, number))
                if len(pending) > 4 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()
