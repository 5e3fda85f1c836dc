"""The three ways to write a policy, and the one form in which the rest of the system sees them.

====================================  ===================================  =====================
As a class, with one method           As a function                        Evaluated
====================================  ===================================  =====================
``rule(instance)``                    ``f(instance)``                      exactly
``oblivious_rule(distributions)``     ``@oblivious f(distributions)``      exactly, with guarantee
``accept(offer)``                     ``@online f(offer)``                 by simulation
====================================  ===================================  =====================
"""

from __future__ import annotations

import copy
import hashlib
import inspect
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from policies.catalogue import declaration
from policies.declaration import Declaration, Kind
from policies.true_prices import sharpened
from simulate.arrivals.evaluation import evaluate, with_true_visits
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.rules.prices import priced, transferred
from simulate.rules.rule import Rule, check_fits, components
from simulate.sampling.callbacks import Callback, Offer
from simulate.support.errors import InputError

_METHODS: dict[Kind, str] = {"informed": "rule", "oblivious": "oblivious_rule", "online": "accept"}
_MARK = "_tightness_kind"
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Policy(Protocol):
    """Chooses a rule knowing the whole instance."""

    def rule(self, instance: Instance) -> Rule: ...


class ObliviousPolicy(Protocol):
    """Chooses a rule from the type distributions alone."""

    def oblivious_rule(self, distributions: TypeDistributions) -> Rule: ...


class OnlinePolicy(Protocol):
    """Decides offer by offer. Each path gets a fresh object, so it may keep notes on itself."""

    def accept(self, offer: Offer) -> bool: ...


PolicyLike = str | Policy | ObliviousPolicy | OnlinePolicy | Callable[..., Any] | Rule


def oblivious(function: _Function) -> _Function:
    """Mark a function that takes the type distributions, without values, and returns a rule."""
    setattr(function, _MARK, "oblivious")
    return function


def online(function: _Function) -> _Function:
    """Mark a function that takes an `Offer` and returns whether to accept it."""
    setattr(function, _MARK, "online")
    return function


class PolicyError(InputError):
    """A user's policy failed. `instance` is the one that it failed on."""

    def __init__(self, message: str, instance: Instance) -> None:
        super().__init__(message)
        self.instance = instance

    def __reduce__(self) -> tuple[Any, ...]:
        return PolicyError, (str(self), self.instance)


@dataclass(frozen=True)
class Contender:
    """A policy under a name, whatever form it was written in.

    `policy` is a function, class or object, or a `Deferred` that produces one. A built-in is
    known by its name, so that a contender is small to send to another process.
    """

    name: str
    kind: Kind
    policy: Any
    built_in: bool = False

    @classmethod
    def of(cls, policy: Any, name: str | None = None) -> Contender:
        """Recognise a user's function, class, object or fixed rule."""
        found = policy.load() if isinstance(policy, Deferred) else policy
        name = name or str(getattr(found, "__name__", type(found).__name__))
        if isinstance(found, Rule):
            return cls(name, "oblivious", policy)
        for kind, method in _METHODS.items():
            if callable(getattr(found, method, None)):
                return cls(name, kind, policy)
        if callable(found) and not isinstance(found, type):
            return cls(name, getattr(found, _MARK, "informed"), policy)
        raise InputError(
            f"{name} is not a policy. Give a function that takes an instance and returns a rule, "
            "or a class with one of the methods rule, oblivious_rule and accept."
        )

    @property
    def offers(self) -> Declaration:
        """What it can do beyond giving a rule."""
        return (
            declaration(self.name)
            if self.built_in
            else Declaration(kind=self.kind, rule=self.policy)
        )

    def fingerprint(self) -> str:
        """Tells this policy from others, and from an edited version of itself where it can."""
        if self.built_in:
            return self.name
        if isinstance(self.policy, Deferred):
            return self.policy.fingerprint()
        named = hasattr(self.policy, "__qualname__")
        try:
            source = inspect.getsource(self.policy if named else type(self.policy))
        except (OSError, TypeError):
            source = ""
        if isinstance(self.policy, partial):
            state = [self.policy.func, self.policy.args, self.policy.keywords]
        elif named:
            cells = getattr(self.policy, "__closure__", None) or ()
            state = [cell.cell_contents for cell in cells]
        else:
            state = [getattr(self.policy, "__dict__", None)]
        return f"{self.name} ({digest(source + re.sub(' at 0x[0-9a-fA-F]+', '', repr(state)))})"

    def plan(self, instance: Instance) -> Rule | Callback:
        """What to play on `instance`."""
        if self.kind == "online":
            return Callback(lambda: self._decider(instance))
        return self.rule(instance)

    def rule(self, instance: Instance) -> Rule:
        """The policy's rule, checked against `instance`."""
        if self.kind == "online":
            raise InputError(
                f"{self.name} decides online, so it has no rule and no exact value. "
                "Simulate it, with compare or monte_carlo."
            )
        if self.kind != "oblivious":
            return priced(instance, with_true_visits(instance, self._ask(instance, instance)))
        rule = self._ask(instance, instance.distributions)
        if self.built_in:
            rule = sharpened(instance, rule, self.policy)
        elif all(getattr(part, "price", None) is not None for _, part in components(rule)):
            rule = with_true_visits(instance, rule)  # a fixed price is not blind to the values
        return priced(instance, rule)

    def _ask(self, instance: Instance, known: Instance | TypeDistributions) -> Rule:
        if self.built_in:
            return self.policy(known)
        with self._blamed(instance):
            rule = self._fresh()(known)
            if not isinstance(rule, Rule):
                raise InputError(
                    f"it returned {rule!r:.80}, which is not a rule. Return a Threshold, a Table, "
                    "a Mixture or posted_price(instance, price)."
                )
            rule = transferred(instance, rule)
            check_fits(rule, instance.distributions)
        return rule

    def value(self, instance: Instance) -> float:
        """The exact expected total."""
        if marginal_values := self.offers.marginal_values:
            return float(marginal_values(instance).sum())
        return evaluate(instance, self.rule(instance)).value

    def _fresh(self) -> Callable[[Any], Any]:
        """The policy's one function, with no memory of earlier instances or paths."""
        policy = self.policy.load() if isinstance(self.policy, Deferred) else self.policy
        if isinstance(policy, Rule):
            return lambda _: policy
        if not hasattr(policy, _METHODS[self.kind]):
            return policy
        owner = policy() if isinstance(policy, type) else copy.deepcopy(policy)
        return getattr(owner, _METHODS[self.kind])

    def _decider(self, instance: Instance) -> Callable[[Offer], bool]:
        try:
            function = self._fresh()
        except (Exception, SystemExit):
            with self._blamed(instance):
                raise

        def decide(offer: Offer) -> bool:
            try:
                answer = function(offer)
                if answer is True or answer is False:
                    return answer
                return _yes_or_no(answer)
            except (Exception, SystemExit):
                with self._blamed(instance, f" at agent {offer.agent}, worth {offer.value:g}"):
                    raise

        return decide

    @contextmanager
    def _blamed(self, instance: Instance, where: str = "") -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            message = f"The policy {self.name} failed{where}: {describe_failure(error)}"
            raise PolicyError(message, instance) from error


class Deferred:
    """A policy that each process loads for itself."""

    def load(self) -> Any:
        """The function, class or object."""
        raise NotImplementedError

    def fingerprint(self) -> str:
        """Its name and version."""
        raise NotImplementedError


def digest(source: str | bytes) -> str:
    """A short hash that tells one version of some code from another."""
    return hashlib.sha256(source.encode() if isinstance(source, str) else source).hexdigest()[:16]


def describe_failure(error: BaseException) -> str:
    """What went wrong, and the last line of the user's own code that was running."""
    ours = {Path(__file__).parents[1] / name for name in ("policies", "simulate")}
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if ours.isdisjoint(Path(frame.filename).parents)
        and "site-packages" not in frame.filename
        and not frame.filename.endswith("contextlib.py")
        and (frame.filename, frame.name) != ("<string>", "__init__")  # written by @dataclass
    ]
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{cause} ({frames[-1].filename}, line {frames[-1].lineno})" if frames else cause


def _yes_or_no(answer: Any) -> bool:
    if isinstance(answer, np.bool_ | int | np.integer):
        if answer in (0, 1):
            return bool(answer)
        if answer > 1:
            raise InputError(
                f"it returned {answer}, which would overfill: an agent takes one slot. "
                "Return True or False."
            )
    raise InputError(f"it returned {answer!r:.80}. Return True or False.")
