"""What counts as a policy, and `Contender`, through which the rest of the system uses one.

A policy may be a built-in, or a user's function, class, object or fixed rule, in any of the forms
of `policies.forms`. A `Contender` hides these differences: it has a name, gives something to play
on an instance, and has an exact value there.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, Protocol, cast

from policies.catalogue import declaration
from policies.declaration import Declaration, Kind, Tuning
from policies.forms import INFORMED, OBLIVIOUS, QUANTILES, Form, form_of
from policies.keywords import check_keywords, join_keywords
from policies.quantiles import QuantilePolicy
from policies.true_prices import sharpened
from policies.user_files import PolicyFile, digest
from simulate.arrivals.callback_values import evaluate_callback
from simulate.arrivals.evaluation import Earnings, evaluate, with_true_visits
from simulate.arrivals.playing import has_exact_value
from simulate.instances.instance import Instance
from simulate.instances.type_distributions import TypeDistributions
from simulate.probing.audit import MOST_QUESTIONS
from simulate.rules.interface import Rule
from simulate.sampling.callbacks import Callback, NotExactError, Offer
from simulate.support.errors import InputError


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


@dataclass(frozen=True)
class Contender:
    """A policy under a name, whatever form it was written in. It can be pickled."""

    name: str  # as it is reported, with any keywords in brackets
    form: Form
    policy: Any  # a function, class, object or rule, or the `PolicyFile` that holds one
    keywords: Mapping[str, Any] = field(default_factory=dict, hash=False)
    catalogue_name: str | None = None  # of a built-in

    @classmethod
    def of(
        cls, policy: Any, name: str | None = None, keywords: Mapping[str, Any] | None = None
    ) -> Contender:
        """Recognise a user's policy, and check that it takes these keywords."""
        keywords = dict(keywords or {})
        found = policy.load() if isinstance(policy, PolicyFile) else policy
        name = name or join_keywords(getattr(found, "__name__", type(found).__name__), keywords)
        form = form_of(name, found)
        if isinstance(getattr(found, "func", found), type):
            check_keywords(name, found, keywords, supplied=0)
        elif callable(found) and not hasattr(found, form.method):
            check_keywords(name, found, keywords, supplied=form.arguments)
        elif keywords:
            raise InputError(
                f"The policy {name} is an object that is already made, so it takes no keywords. "
                "Name its class, whose constructor will receive them."
            )
        return cls(name, form, policy, keywords)

    @classmethod
    def from_catalogue(
        cls, catalogue_name: str, name: str, keywords: Mapping[str, Any], tuning: Tuning
    ) -> Contender:
        """A built-in. It receives `tuning` if it aims at a benchmark."""
        declared = declaration(catalogue_name)
        _check_built_in(catalogue_name, name, tuple(keywords))
        rule = partial(declared.rule, tuning=tuning) if declared.tuned else declared.rule
        form = OBLIVIOUS if declared.kind == "oblivious" else INFORMED
        return cls(name, form, rule, keywords, catalogue_name)

    @property
    def built_in(self) -> bool:
        """Whether it comes from `policies.catalogue`."""
        return self.catalogue_name is not None

    @property
    def kind(self) -> Kind:
        """What it may know: the instance, only the distributions, or one offer at a time."""
        return self.form.kind

    @property
    def offers(self) -> Declaration:
        """What it can do beyond giving a rule."""
        if self.catalogue_name is not None:
            return declaration(self.catalogue_name)
        return Declaration(kind=self.kind, rule=self.policy)

    def with_keywords(self, keywords: Mapping[str, Any]) -> Contender:
        """The same policy with new values for keywords that `resolve` was given."""
        stem = self.name.removesuffix(join_keywords("", self.keywords))
        merged = {**self.keywords, **keywords}
        return replace(self, name=join_keywords(stem, merged), keywords=merged)

    @property
    def is_quantile_policy(self) -> bool:
        """Whether it clears IID agents with chances that do not depend on their distribution."""
        return self.form.method == QUANTILES.method or self.offers.quantiles is not None

    def quantile_policy(self, slots: int, agents: float) -> QuantilePolicy:
        """Those chances, for a policy that `is_quantile_policy`."""
        if declared := self.offers.quantiles:
            return declared(slots, agents, **self.keywords)
        return QUANTILES.quantile_policy(self.name, self.load(), slots, agents)

    def load(self) -> Any:
        """The function, class, object or rule, with its keywords. A policy file is run once."""
        policy = self.policy.load() if isinstance(self.policy, PolicyFile) else self.policy
        return partial(policy, **self.keywords) if self.keywords else policy

    def fingerprint(self) -> str:
        """Text that tells this policy from others and, where it can, from an edited version.

        A study stores it, and refuses to resume with another policy.
        """
        keywords = dict(sorted(self.keywords.items()))
        if self.catalogue_name is not None:
            return join_keywords(self.catalogue_name, keywords)
        if isinstance(self.policy, PolicyFile):
            return f"{join_keywords(self.policy.name, keywords)} (file {self.policy.digest})"
        if isinstance(self.policy, Rule):
            return f"{self.name} (rule {digest(repr(self.policy) + repr(vars(self.policy)))})"
        return f"{self.name} ({digest(_source_and_state(self.policy))})"

    def plan(self, instance: Instance) -> Rule | Callback:
        """What to play on `instance`."""
        if self.kind == "online":
            return self.form.plan(self.name, self.load(), instance)
        return self.rule(instance)

    def rule(self, instance: Instance) -> Rule:
        """The policy's rule, checked against `instance`."""
        if self.kind == "online":
            raise InputError(
                f"{self.name} decides online, so it has no rule. Evaluate it with compare or "
                "expected_value, or write it so that it returns a rule."
            )
        rule = self._ask(instance)
        if self.kind != "oblivious":
            rule = with_true_visits(instance, rule)
        elif self.built_in:
            rule = sharpened(instance, rule, self.load())
        elif all(part.posts_prices for _, part in rule.components()):
            rule = with_true_visits(instance, rule)  # a fixed price is not blind to the values
        return rule.priced(instance)

    def _ask(self, instance: Instance) -> Rule:
        """The rule as the policy returns it. Only a user's is checked."""
        if self.built_in:
            return self.load()(instance.distributions if self.kind == "oblivious" else instance)
        return cast(Rule, self.form.plan(self.name, self.load(), instance))

    def value(self, instance: Instance) -> float:
        """The exact expected total. Raises `NotExactError` if it can only be simulated."""
        if marginal_values := self.offers.marginal_values:
            return float(marginal_values(instance).sum())
        return self.earnings(instance, self.plan(instance)).value

    def exact_value(
        self, instance: Instance, checked: bool = True, most_questions: float = MOST_QUESTIONS
    ) -> float | None:
        """`value`, or None if it can only be simulated. The options are those of `earnings`."""
        try:
            if self.kind != "online":
                return self.value(instance)
            return self.earnings(instance, self.plan(instance), checked, most_questions).value
        except NotExactError:
            return None

    def earnings(
        self,
        instance: Instance,
        plan: Rule | Callback,
        checked: bool = True,
        most_questions: float = MOST_QUESTIONS,
    ) -> Earnings:
        """What the policy's `plan` earns, exactly. Raises `NotExactError` with the reason if not.

        A callback is asked at most `most_questions` times. Unless `checked`, it is trusted to hide
        no state, and the result must not be reported as exact.
        """
        try:
            if isinstance(plan, Callback):
                return evaluate_callback(instance, plan, checked, most_questions)
            if not has_exact_value(instance.distributions, plan):
                raise NotExactError(
                    "in random order, the slots that a Table has left depend on the order so far"
                )
        except NotExactError as error:
            raise NotExactError(error.reason, self.name) from None
        policy_class = self.offers.policy_class
        return evaluate(instance, plan, bool(policy_class and policy_class.grid_suffices))


@lru_cache(maxsize=256)  # reading a signature takes longer than evaluating a small instance
def _check_built_in(catalogue_name: str, name: str, keywords: tuple[str, ...]) -> None:
    declared = declaration(catalogue_name)
    check_keywords(name, declared.rule, keywords, supplied=2 if declared.tuned else 1)


def is_older_fingerprint(stored: object, current: object) -> bool:
    """Whether `stored` may be an earlier release's fingerprint of the `current` fixed rule.

    Older studies hashed a fixed rule together with the source of our class for it, which has since
    changed. For those, only the name of the class can be compared.
    """
    older = re.fullmatch(r"(\w+) \([0-9a-f]{16}\)", str(stored))
    return bool(older and str(current).startswith(f"{older[1]} (rule "))


def _source_and_state(policy: Any) -> str:
    """The source of a function or of an object's class, and the values that it holds."""
    named = hasattr(policy, "__qualname__")
    try:
        source = inspect.getsource(policy if named else type(policy))
    except (OSError, TypeError):
        source = ""
    if isinstance(policy, partial):
        state = [policy.func, policy.args, policy.keywords]
    elif named:
        state = [cell.cell_contents for cell in getattr(policy, "__closure__", None) or ()]
    else:
        state = [getattr(policy, "__dict__", None)]
    return source + re.sub(" at 0x[0-9a-fA-F]+", "", repr(state))
