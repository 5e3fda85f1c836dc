"""The forms in which a policy can be written.

==========================  ================================  ==================================
Form                        As a function                     As a class, with the method
==========================  ================================  ==================================
`InformedForm`              ``f(instance)``                   ``rule(instance)``
`ObliviousForm`             ``@oblivious f(distributions)``   ``oblivious_rule(distributions)``
`QuantileForm`              ``@quantiles f(slots, agents)``   ``quantiles(slots, agents)``
`OnlineForm`                ``@online f(offer)``              ``accept(offer)``
==========================  ================================  ==================================

Each is a `Form`, which knows how to turn the user's code into something to play on an instance.
To add one, subclass `Form`, list it in `FORMS`, and write a decorator that calls `mark`.
"""

from __future__ import annotations

import copy
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from policies.declaration import Kind
from policies.failures import blaming
from policies.quantiles import QuantilePolicy, from_chances, quantile_rule
from policies.value_cache import remember_values_on
from simulate.instances.instance import Instance
from simulate.rules.interface import Rule
from simulate.rules.table import MOST_STATES
from simulate.sampling.callbacks import Callback, Offer
from simulate.support.errors import InputError, within_limit

_MARK = "_tightness_form"
_Function = TypeVar("_Function", bound=Callable[..., Any])
_ONLINE_HINT = (
    "If it is meant to decide one offer at a time, put @tightness.online above the function; "
    "in a class, call the method accept."
)


class Form(ABC):
    """One way to write a policy."""

    kind: Kind  # what the policy may know
    method: str  # the method that a class in this form has
    arguments = 1  # how many arguments the function is called with, before the user's keywords

    @abstractmethod
    def plan(self, name: str, policy: Any, instance: Instance) -> Rule | Callback:
        """What the user's `policy` plays on `instance`. Failures are reported under `name`."""

    def function_of(self, policy: Any) -> Callable[..., Any]:
        """The function to call. A class gives a new object, and an object a copy of itself."""
        if isinstance(_unwrapped(policy), type):
            return getattr(_constructed(policy), self.method)
        if hasattr(policy, self.method):
            return getattr(copy.deepcopy(policy), self.method)
        return policy


class RuleForm(Form):
    """A form in which the policy chooses a rule before the first agent arrives."""

    @abstractmethod
    def ask(self, function: Callable[..., Any], instance: Instance) -> Any:
        """Call `function` with what it may know of `instance`, and return its rule."""

    def plan(self, name: str, policy: Any, instance: Instance) -> Rule:
        with blaming(name, instance):
            fixed = isinstance(policy, Rule)
            rule = policy if fixed else self.ask(self.function_of(policy), instance)
            if not isinstance(rule, Rule):
                error = InputError(
                    f"it returned {rule!r:.80}, which is not a rule. Return a Threshold, a Table, "
                    "a Mixture or posted_price(instance, price)."
                )
                if isinstance(rule, bool | np.bool_):
                    error.add_note(_ONLINE_HINT)
                raise error
            rule = rule.transferred(instance)
            rule.check_fits(instance.distributions)
        return rule


class InformedForm(RuleForm):
    """The policy sees the whole instance. An unmarked function is taken to be in this form."""

    kind = "informed"
    method = "rule"

    def ask(self, function: Callable[..., Any], instance: Instance) -> Any:
        try:
            return function(instance)
        except Exception as error:
            lacked = None
            if isinstance(error, AttributeError) and error.obj is instance:
                lacked = error.name
            if hasattr(Offer, lacked or "") or _parameter_names(function)[:1] == ["offer"]:
                error.add_note(_ONLINE_HINT)
            elif hasattr(type(instance.distributions), lacked or ""):
                error.add_note(
                    "If it is meant to take the distributions, put @tightness.oblivious above it."
                )
            raise


class ObliviousForm(RuleForm):
    """The policy sees the type distributions, but not the values. A fixed rule counts as one."""

    kind = "oblivious"
    method = "oblivious_rule"

    def ask(self, function: Callable[..., Any], instance: Instance) -> Any:
        return function(instance.distributions)


class QuantileForm(RuleForm):
    """The policy sees only k and n, and says what top share of each agent it accepts."""

    kind = "oblivious"
    method = "quantiles"
    arguments = 2

    def ask(self, function: Callable[..., Any], instance: Instance) -> Any:
        def policy_for(slots: int, agents: int) -> QuantilePolicy:
            return from_chances(slots, agents, function(slots, agents))

        return quantile_rule(instance.distributions, policy_for)

    def quantile_policy(self, name: str, policy: Any, slots: int, agents: float) -> QuantilePolicy:
        """The quantiles that the user's `policy` gives for these sizes, checked."""
        if math.isinf(agents):
            raise InputError(
                f"{name} gives a chance for each agent, so it needs a finite number of them. A "
                "large one, such as 100000, comes close to the limit."
            )
        agents = int(agents)
        within_limit("For a quantile policy, agents", agents, MOST_STATES, "Use fewer agents.")
        with blaming(name, Instance(slots, [1.0], [1.0], agents)):
            chances = self.function_of(policy)(slots, agents)
            checked = from_chances(slots, agents, chances)
            if not np.array_equal(chances, self.function_of(policy)(slots, agents)):
                raise InputError(
                    "asked twice, it gave different chances, so it has no one ratio. Make them "
                    "depend only on the numbers of slots and agents."
                )
        return checked


class OnlineForm(Form):
    """The policy is a callback: it is shown one offer at a time, and answers yes or no."""

    kind = "online"
    method = "accept"

    def plan(self, name: str, policy: Any, instance: Instance) -> Callback:
        def new_function() -> Callable[[Offer], Any]:
            try:
                return self.function_of(policy)
            except (Exception, SystemExit):
                with blaming(name, instance):
                    raise

        def decide(function: Callable[[Offer], Any], offer: Offer) -> bool:
            try:  # not `with blaming`, which would cost more than the call itself
                answer = function(offer)
                return answer if answer is True or answer is False else _yes_or_no(answer)
            except (Exception, SystemExit):
                with blaming(name, instance, f" at agent {offer.agent}, worth {offer.value:g}"):
                    raise

        keeps_notes = isinstance(_unwrapped(policy), type) or hasattr(policy, self.method)
        remember_values_on(instance)
        return Callback(policy, keeps_notes, new_function, decide)


INFORMED = InformedForm()
OBLIVIOUS = ObliviousForm()
QUANTILES = QuantileForm()
ONLINE = OnlineForm()
FORMS: tuple[Form, ...] = (INFORMED, OBLIVIOUS, ONLINE, QUANTILES)


def mark(function: _Function, form: Form) -> _Function:
    """Record on `function` the form that it is written in."""
    setattr(function, _MARK, form.method)
    return function


def oblivious(function: _Function) -> _Function:
    """Mark a function as a policy that chooses its rule without seeing the values.

    Such a policy has a `guarantee`: its worst ratio over all valuations of the types.

    Parameters
    ----------
    function : callable
        Takes a `TypeDistributions`, and returns a `Threshold`, a `Table` or a `Mixture`.

    Returns
    -------
    callable
        The same function, to be given wherever a policy is expected.

    Examples
    --------
    >>> import tightness
    >>> @tightness.oblivious
    ... def two_best_types(distributions):
    ...     return tightness.Threshold(cutoff=1)
    >>> instance = tightness.load("examples/six_agents.json")
    >>> round(tightness.guarantee(instance, two_best_types).lower, 4)
    0.5345
    """
    return mark(function, OBLIVIOUS)


def quantiles(function: _Function) -> _Function:
    """Mark a function as a quantile policy, which accepts a set top share of each agent.

    An agent is accepted if it lies in that share of its own distribution, with ties broken at
    random. Such a policy plays on any counted agents. On IID ones, `tight_ratio` gives its exact
    worst case over all distributions.

    Parameters
    ----------
    function : callable
        Takes the numbers of slots and of agents. Returns a chance from 0 to 1 for each agent; or
        an array of agents by slots, whose entry ``[i, l - 1]`` is for agent i with l slots left.

    Returns
    -------
    callable
        The same function, to be given wherever a policy is expected.

    Examples
    --------
    >>> import tightness
    >>> @tightness.quantiles
    ... def even(slots, agents):
    ...     return [slots / agents] * agents
    >>> tightness.tight_ratio(1, 2, iid=True, policy=even).lower
    0.75
    """
    return mark(function, QUANTILES)


def online(function: _Function) -> _Function:
    """Mark a function as a callback: a policy that decides one offer at a time.

    Its value is exact if it depends only on the offer and on ``offer.coin``, and is otherwise
    simulated. To keep notes from one offer to the next, write a class with a method ``accept``.

    Parameters
    ----------
    function : callable
        Takes an `Offer`, and returns True to accept it or False to turn it away.

    Returns
    -------
    callable
        The same function, to be given wherever a policy is expected.

    Examples
    --------
    >>> import tightness
    >>> @tightness.online
    ... def at_least_four(offer):
    ...     return offer.value >= 4
    >>> instance = tightness.load("examples/six_agents.json")
    >>> round(tightness.expected_value(instance, at_least_four), 3)
    5.452
    """
    return mark(function, ONLINE)


def form_of(name: str, policy: Any) -> Form:
    """The form of a user's function, class, object or fixed rule, or of a partial of one."""
    if isinstance(policy, Rule):
        return OBLIVIOUS
    inner = _unwrapped(policy)
    owner = inner if isinstance(inner, type) else policy
    for form in FORMS:
        if callable(getattr(owner, form.method, None)):
            return form
    if not callable(policy) or isinstance(inner, type):
        methods = ", ".join(form.method for form in FORMS)
        raise InputError(
            f"{name} is not a policy. Give a function that takes an instance and returns a rule, "
            f"or a class with one of these methods: {methods}."
        )
    marked = getattr(policy, _MARK, getattr(inner, _MARK, None))
    if marked is None and _parameter_names(policy)[:2] in (["slots", "agents"], ["k", "n"]):
        raise InputError(
            f"{name} takes the numbers of slots and agents. If it returns the top share to accept "
            "of each agent, put @tightness.quantiles above it."
        )
    return next((form for form in FORMS if form.method == marked), INFORMED)


def _unwrapped(policy: Any) -> Any:
    """The function or class inside any `functools.partial`."""
    while isinstance(policy, partial):
        policy = policy.func
    return policy


def _constructed(policy: Callable[[], Any]) -> Any:
    """A new object. It gets its own copy of a partial's arguments, in case it changes them."""
    return copy.deepcopy(policy)() if isinstance(policy, partial) else policy()


def _parameter_names(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return []


def _yes_or_no(answer: Any) -> bool:
    """Read 0, 1 or a NumPy boolean as a decision, and refuse anything else."""
    if isinstance(answer, np.bool_ | int | np.integer):
        if answer in (0, 1):
            return bool(answer)
        if answer > 1:
            raise InputError(
                f"it returned {answer}, which would overfill: an agent takes one slot. "
                "Return True or False."
            )
    raise InputError(f"it returned {answer!r:.80}. Return True or False.")
