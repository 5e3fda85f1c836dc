"""Examining the best of a tuner's trials in full, before one is reported.

A short search can miss a flaw, and the choice that looks best is the likeliest to have been
missed. So the leading trial is given a full search, now and then and again at the end. The winner
is the best of those that have had one.
"""

from typing import NamedTuple

from adversary.tuning.tuner import Tuner, TuningTrial
from simulate.instances.instance import Instance
from tightness.jobs.search.job import search

_CLOSE_ENOUGH = 1e-4  # a leader that may be only this much better is not worth a full search
_ROUNDING = 1e-7  # simplifying a search's instance can move its ratio this far


class WorstCase(NamedTuple):
    """What the full examination of one trial found."""

    ratio: float
    kind: str
    instance: Instance
    failures: tuple[str, ...] = ()


class Finalists:
    """The trials that have had a full search. Each search may take up to `seconds`."""

    def __init__(self, tuner: Tuner, seconds: float | None = None) -> None:
        self._tuner = tuner
        self._seconds = seconds
        self._worst: dict[TuningTrial, WorstCase] = {}

    def challenge_leader(self) -> bool:
        """Give the leader a full search, unless a finalist is as good. Returns whether it did."""
        leader = self._tuner.ranked()[0]
        if any(trial.ratio >= leader.ratio - _CLOSE_ENOUGH for trial in self._worst):
            return False
        if self._search(leader, in_full=True):
            raise KeyboardInterrupt
        return True

    def admit_leader(self) -> None:
        """After Ctrl-C, make the leader a finalist with the worst instance that it has so far."""
        leader = max(self._tuner.trials, key=lambda trial: trial.ratio)
        if leader not in self._worst:
            self._search(leader, in_full=False)

    def winner(self) -> tuple[TuningTrial, WorstCase]:
        """The best finalist, held to any worse instance that has turned up since its search."""
        trial = max(self._worst, key=lambda trial: trial.ratio)
        if trial.ratio < self._worst[trial].ratio - _ROUNDING:
            self._search(trial, in_full=False)
        return trial, self._worst[trial]

    def _search(self, trial: TuningTrial, in_full: bool) -> bool:
        """Search, starting from the trial's worst instance. Returns whether Ctrl-C ended it."""
        problem = self._tuner.problem.at(trial.parameters)
        starts = [] if trial.candidate is None else [problem.instance(trial.candidate)]
        trials = (
            problem.default_trials if self._seconds else None
        )  # seconds alone would all be used
        found = search(
            problem.slots,
            problem.agents,
            problem.iid,
            problem.policy,
            problem.benchmark,
            trials=trials if in_full else 1,
            seconds=self._seconds,
            seed=self._tuner.seed,
            jobs=self._tuner.jobs if in_full else 1,
            starts=starts,
            order=problem.order,
        )
        trial.ratio = found.ratio
        trial.candidate = problem.candidate(found.instance)
        self._tuner.pool.append(trial.candidate)
        self._worst[trial] = WorstCase(found.ratio, found.kind, found.instance, found.failures)
        return found.interrupted


class ExactFinalists(Finalists):
    """Where every trial's ratio is exact, the leader is the winner, and nothing is searched."""

    def challenge_leader(self) -> bool:
        return False

    def admit_leader(self) -> None:
        pass

    def winner(self) -> tuple[TuningTrial, WorstCase]:
        leader = self._tuner.ranked()[0]
        problem = self._tuner.problem
        instance = problem.exact_worst_case(leader.parameters).witness()
        return leader, WorstCase(leader.ratio, "exact", instance.with_order(problem.base.order))
