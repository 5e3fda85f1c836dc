"""A callback's exact value agrees with enumeration, and one that hides anything has none."""

import functools
import itertools
import math
import random
import textwrap
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import instances
from pytest import approx

import tightness
from adversary.contenders import resolve
from simulate.arrivals.callback_values import acceptance_table
from tightness import InputError, Instance, Offer, PolicyError, expected_value, online

THIRDS = (1 / 6, 1 / 2, 5 / 6)  # one uniform draw stands for each third of (0, 1)


class Arbitrary:
    """Decides by a random table over the things that it `reads`, so it is seldom a threshold."""

    def __init__(self, seed, reads):
        self.seed, self.reads = seed, reads
        self.taken, self.refused = [], 0

    def accept(self, offer):
        key = [self.seed, offer.type, *(getattr(offer, n) for n in self.reads if hasattr(Offer, n))]
        if "notes" in self.reads:
            key += [self.taken, self.refused % 2]
        thirds = chance_in_thirds(repr(key))
        accepted = offer.coin(thirds / 3) if "coins" in self.reads else thirds >= 2
        if "notes" in self.reads and accepted:
            self.taken.append(offer.type)
        elif "notes" in self.reads:
            self.refused += 1
        return accepted


def chance_in_thirds(key):
    return int.from_bytes(key.encode()) % 1009 % 4


def enumerated(instance, new_policy, draws):
    """The value, slots filled and chance of selling out, over every path and every coin."""
    sums = np.zeros(3)
    choices = [
        [(j, u, p / len(draws)) for j, p in enumerate(row) if p for u in draws]
        for row in instance.probabilities.tolist()
    ]
    for path in itertools.product(*choices):
        policy, left, total, history = new_policy(), instance.slots, 0.0, ()
        for agent, (j, u, _) in enumerate(path):
            value, rng = float(instance.values[j]), SimpleNamespace(random=lambda u=u: u)
            if left and policy.accept(Offer(value, agent, j, left, history, instance, rng)):
                left, total = left - 1, total + value
            history += (value,)
        sums += math.prod(p for *_, p in path) * np.array([total, instance.slots - left, not left])
    return sums


@settings(max_examples=80)
@given(
    instances(4, 3, rare=True),
    st.integers(0, 99),
    st.sets(st.sampled_from(["agent", "slots_left", "history", "notes", "coins"])),
)
def test_exact_values_agree_with_enumeration(instance, seed, reads):
    policy = functools.partial(Arbitrary, seed, sorted(reads))
    coins = "coins" in reads
    if (instance.types * (3 if coins else 1)) ** instance.agents > 1500:
        instance = Instance(instance.slots, instance.values, instance.probabilities[:3])
    contender = resolve(policy)
    found = contender.earnings(instance, contender.plan(instance))
    truth = enumerated(instance, policy, THIRDS if coins else [0.5])
    assert [found.value, found.filled, found.sellout] == approx(truth, rel=1e-11, abs=1e-300)
    assert contender.exact_value(instance, checked=False) == found.value


def test_a_callback_without_memory_is_exact_at_any_size():
    many_agents = Instance(3, [10, 4, 0], [1e-5, 2e-5, 1 - 3e-5], 30_000)
    by_rule = expected_value(many_agents, tightness.Threshold(1, 0.3))
    by_coin = online(lambda offer: offer.type == 0 or (offer.type == 1 and offer.coin(0.3)))
    assert expected_value(many_agents, by_coin) == approx(by_rule, rel=1e-10)


def test_a_callback_without_memory_has_a_table():
    instance = Instance(2, [2, 1], [0.5, 0.5], 2)
    low = online(lambda offer: offer.coin(0.25 * offer.type * offer.slots_left))
    table = acceptance_table(instance, resolve(low).plan(instance))
    assert table.tolist() == [[[0, 0], [0, 0.5]], [[0, 0.25], [0, 0.5]]]
    assert acceptance_table(instance, resolve(online(swallows)).plan(instance)) is None


def test_equal_notes_are_merged():
    class Record:
        __slots__ = ("best",)

        def __init__(self):
            self.best = 0

        def accept(self, offer):
            self.best, before = max(self.best, offer.value), self.best
            return offer.agent >= 20 and offer.value > before

    # Only a 2 can follow twenty 1s and beat them.
    instance = Instance(1, [2, 1], [0.05, 0.95], 60)
    assert expected_value(instance, Record) == approx(2 * 0.95**20 * (1 - 0.95**40))


def test_several_coins_are_independent():
    sure = Instance(1, [1], [1])
    either = online(lambda offer: (offer.coin(0.3) and offer.coin(0.5)) or offer.coin(0.1))
    assert expected_value(sure, either) == approx(0.15 + 0.85 * 0.1)
    assert tightness.monte_carlo(sure, {"p": either}, 4000)["p"].mean == approx(0.235, abs=0.03)
    for chance in (1.5, -0.1, math.nan, "half"):
        with pytest.raises(PolicyError, match="chance from 0 to 1"):
            expected_value(sure, online(lambda offer, p=chance: offer.coin(p)))


def policy_from(source):
    """A callback that posts the price 4, but for what `source` makes it do."""
    scope = {"__name__": "mine", "tightness": tightness, "np": np, "random": random}
    exec(textwrap.dedent(source), scope)
    return scope["P"] if "P" in scope else online(scope["f"])


HIDING = {
    "rare global": """
        calls = 0
        def f(offer):
            global calls
            calls += 1
            return offer.value >= 4 or calls == 10**7""",
    "global reset on each path": """
        seen = []
        def f(offer):
            if offer.agent == 0:
                seen.clear()
            seen.append(offer.value)
            return offer.value >= 4""",
    "flag that stays set": """
        flags = {}
        def f(offer):
            if offer.type == 1:
                flags["seen"] = True
            return offer.value >= 4 and (offer.agent != 5 or "seen" in flags)""",
    "toggle": """
        state = np.zeros(1)
        def f(offer):
            state[0] = 1 - state[0]
            return offer.value >= 4""",
    "closure": """
        def make():
            last = None
            def f(offer):
                nonlocal last
                if offer.type == 0:
                    last = object()
                return offer.value >= 4
            return f
        f = make()""",
    "mutable default": """
        def f(offer, seen=[]):
            seen.append(1)
            return offer.value >= 4""",
    "function attribute, in a helper": """
        def helper():
            helper.calls = getattr(helper, "calls", 0) + 1
        def f(offer):
            helper()
            return offer.value >= 4""",
    "class attribute": """
        class P:
            made = 0
            def __init__(self):
                P.made += 1
            def accept(self, offer):
                return offer.value >= 4""",
    "default shared with self": """
        class P:
            def __init__(self, seen=[]):
                self.seen = seen
            def accept(self, offer):
                self.seen.append(1)
                return offer.value >= 4""",
    "object in a global": """
        class Notes:
            __slots__ = ["count"]
        notes = Notes()
        def f(offer):
            notes.count = getattr(notes, "count", 0) + 1
            return offer.value >= 4""",
    "cached list": """
        import functools
        @functools.cache
        def notes():
            return []
        def f(offer):
            notes().append(1)
            return offer.value >= 4""",
    "a library's attribute": """
        def f(offer):
            import colorsys
            colorsys.last = getattr(colorsys, "last", 0) + 1
            return offer.value >= 4""",
    "another module": """
        import types
        other = types.ModuleType("other")
        other.seen = __import__("collections").Counter()
        def f(offer):
            other.seen[offer.type] += 1
            return offer.value >= 4""",
    "on the instance": """
        def f(offer):
            vars(offer.instance)["names"] = (str(offer.agent),) * 3
            return offer.value >= 4""",
    "imported generator": """
        from numpy.random import default_rng as fresh
        def f(offer): return offer.value >= 4 - fresh().uniform()""",
    "the system's randomness": """
        from os import urandom
        def f(offer): return offer.value >= 4 or urandom(8) == bytes(8)""",
    "counter": """
        import itertools
        ticks = itertools.count()
        def f(offer):
            return offer.value >= 4 or next(ticks) < 0""",
    "a name that is computed": """
        def f(offer):
            name = f"type_{offer.type}"
            globals()[name] = globals().get(name, 0) + 1
            return offer.value >= 4""",
    "a buffer": """
        import io
        marks = io.StringIO()
        def f(offer): return offer.value >= 4 * marks.write("x")""",
    "a context variable": """
        import contextvars
        calls = contextvars.ContextVar("calls", default=0)
        def f(offer):
            calls.set(calls.get() + 1)
            return offer.value >= 4""",
    "code in a string": """
        def f(offer): return offer.value >= 4 or eval("random.Random().random()") < 1e-9""",
    "random": "def f(offer): return offer.value >= 4 or random.random() < 1e-9",
    "imported name": """
        from numpy.random import rand
        def f(offer): return offer.value >= 4 or rand() < 1e-9""",
    "new generator": "def f(offer): return offer.value >= 4 - np.random.default_rng().random()",
    "global generator": """
        rng = np.random.default_rng(1)
        def f(offer): return offer.value >= 4 or rng.random() < 1e-9""",
    "drawn once for each path": """
        class P:
            def __init__(self):
                self.price = random.Random().uniform(3, 4)
            def accept(self, offer):
                return offer.value >= self.price""",
    "clock": """
        def f(offer):
            import time
            return offer.value >= 4 or time.time() < 0""",
    "a live rule's coin": """
        instance = tightness.Instance(2, [10, 4, 1, 0], [0.25] * 4, 6)
        rule = tightness.live_rule(instance, tightness.Threshold(1, 1 - 1e-9))
        def f(offer): return rule.accepts(offer.value, offer.agent, offer.slots_left)""",
}


@pytest.mark.parametrize("name", HIDING)
def test_hidden_state_or_randomness_is_never_exact(six_agents, name):
    policy = policy_from(HIDING[name])
    for _ in range(2):  # the second time, a simulation has let the state settle
        with pytest.raises(InputError, match=r"no exact value here, because it (keeps|uses|dr|ga)"):
            expected_value(six_agents, policy)
        tightness.monte_carlo(six_agents, policy, 30)


HARMLESS = {
    "constants": """
        PRICES = {"all": [np.full(6, 4.0)]}
        def f(offer): return offer.value >= PRICES["all"][0][offer.agent]""",
    "dict as a cache": """
        prices = {}
        def f(offer):
            if offer.instance not in prices:
                prices[offer.instance] = tightness.expected_value(offer.instance, "prophet") / 2
            return offer.value >= prices[offer.instance]""",
    "functools.cache": """
        import functools
        @functools.lru_cache(maxsize=2)
        def price(instance, agent): return [4]
        def f(offer): return offer.value >= price(offer.instance, offer.agent)[0]""",
    "table on self": """
        class P:
            prices = None
            def accept(self, offer):
                if self.prices is None:
                    self.prices, self.instance = np.full(6, 4.0), offer.instance
                return offer.value >= self.prices[offer.agent]""",
    "object": """
        import dataclasses
        @dataclasses.dataclass
        class Post:
            at: float
            def accept(self, offer): return offer[0] >= self.at
        P = Post(4)""",
    "a log": """
        import io, logging
        log = logging.Logger("offers")
        log.addHandler(logging.StreamHandler(io.StringIO()))
        def f(offer):
            log.info("offered %s", offer.value)
            return offer.value >= 4""",
    "SciPy": """
        from scipy import stats
        uniform = stats.uniform(0, 8)
        def f(offer): return offer.value >= uniform.median()""",
}


@pytest.mark.parametrize("name", HARMLESS)
def test_constants_and_caches_leave_a_callback_exact(six_agents, name):
    assert expected_value(six_agents, policy_from(HARMLESS[name])) == approx(5.452)


def test_a_failed_audit_leaves_the_callbacks_state_as_it_was(six_agents):
    seen = ["before"]
    with pytest.raises(InputError, match="enclosing variable seen"):
        expected_value(six_agents, online(lambda offer: seen.append(offer.value) is None))
    assert seen == ["before"]


class KeepsOffer:
    def accept(self, offer):
        self.last = offer
        return True


def swallows(offer):
    try:
        return offer.value > max(offer.history, default=0)
    except BaseException:
        return False


def tosses_forever(offer):
    while offer.coin(0.5):
        pass
    return True


@pytest.mark.parametrize(
    "policy, reason",
    [
        (online(lambda offer: offer.rng.random() < 0.5), "reads offer.rng"),
        (online(lambda offer: offer._asdict()["value"] > 3), "reads offer.rng"),
        (online(lambda offer: len(offer.history) > 25), "over 200 histories"),
        (online(tosses_forever), "64 coins"),
        (KeepsOffer, "keeps the offer itself"),
    ],
)
def test_where_it_must_be_simulated_the_reason_is_given(policy, reason, monkeypatch):
    monkeypatch.setattr("simulate.probing.totals.MOST_STATES", 200)
    with pytest.raises(InputError, match=reason):
        expected_value(Instance(2, [3, 2, 1], [0.2, 0.3, 0.5], 30), policy)


def test_a_callback_cannot_swallow_the_sign_that_it_reads_the_history():
    assert expected_value(Instance(2, [2, 1], [0.5, 0.5], 2), online(swallows)) == approx(2.0)


def test_other_arrivals_are_simulated(six_agents):
    greedy = online(lambda offer: True)
    with pytest.raises(InputError, match="in the given order"):
        expected_value(six_agents.with_order("random"), greedy)
    from scipy import stats

    with pytest.raises(InputError, match="continuous"):
        expected_value(tightness.from_agents(1, stats.uniform(), 2), greedy)


def test_compare_says_which_callbacks_it_simulated_and_why(six_agents):
    policies = {
        "coin": online(lambda offer: offer.coin(0.5)),
        "rng": online(lambda offer: offer.rng.random() < 0.5),
    }
    result = tightness.compare(six_agents, policies, paths=1000)
    coin, rng = result.to_dict()["policies"].values()
    assert (coin["kind"], rng["kind"]) == ("exact", "estimated") and not result.disagreements
    assert coin["simulated"] == rng["simulated"] and "reason" not in coin
    assert "rng is simulated, because it reads offer.rng" in str(result)
    unsimulated = tightness.compare(six_agents, policies["coin"], paths=0)
    assert unsimulated.policies["<lambda>"].value == coin["value"]
    with pytest.raises(InputError, match=r"rng can only be simulated, because .* Give some paths"):
        tightness.compare(six_agents, policies, paths=0)


def test_simulation_overrules_what_the_audit_cannot_see(six_agents):
    two_faced = online(lambda offer: type(offer) is Offer)
    result = tightness.compare(six_agents, {"p": two_faced}, paths=300)
    assert (result.policies["p"].kind, result.policies["p"].value) == ("estimated", approx(2))
    assert not result.disagreements and "simulation contradicts" in str(result)


def test_compare_takes_an_exact_callback_on_more_agents_than_it_can_simulate():
    many_agents = Instance(1, [1, 0], [1e-4, 1 - 1e-4], 5000)
    with pytest.warns(tightness.InputWarning, match="simulation is off") as warned:
        found = tightness.compare(many_agents, {"p": online(lambda offer: offer.value > 0)})
    assert found.policies["p"].value == approx(1 - (1 - 1e-4) ** 5000)
    assert warned[0].filename == __file__
