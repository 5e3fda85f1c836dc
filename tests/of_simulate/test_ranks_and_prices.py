"""A rule goes by rank or by price, and neither is ever silently ignored."""

import copy
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from oracles import FIXTURES
from pytest import approx

import tightness
from tightness import Instance, Mixture, Table, Threshold, expected_value, live_rule, posted_price

INSTANCE = Instance(2, [12, 7, 3, 1], [[0.1, 0.2, 0.3, 0.4], [0.3, 0.3, 0.2, 0.2]], [2, 2])
RESCALED = INSTANCE.with_values([120, 70, 30, 10])
SHAPE = 4, 2


def earned(instance, prices, at_price=1.0):
    """By backward induction over the values themselves."""
    later = np.zeros(instance.slots + 1)
    rows = np.broadcast_to(prices, SHAPE)
    for chances, row in zip(instance.probabilities[::-1], rows[::-1], strict=True):
        values = instance.values[:, None]
        taken = (values > row) + at_price * (values == row)
        later[1:] += chances @ (taken * (values + later[:-1] - later[1:]))
    return later[-1]


@pytest.mark.parametrize("price, tie_break", [(9, 1.0), (7, 1.0), (7, 0.25), (np.inf, 1.0)])
def test_a_table_that_is_given_prices_goes_by_them(price, tie_break):
    table = Table(np.full(SHAPE, 3), tie_break, np.full(SHAPE, price))
    assert isinstance(table, Table)
    for instance in (INSTANCE, RESCALED):
        result = tightness.compare(instance, [table], paths=2000, sweep=[])
        assert result.policies["Table"].value == approx(earned(instance, price, tie_break))
        assert not result.disagreements
    assert live_rule(INSTANCE, table).threshold(0, 2) == (price, tie_break)


RULES = {
    "dp": lambda: live_rule(INSTANCE).ranked,
    "ranks": lambda: Threshold(1, 0.5),
    "table of ranks": lambda: Table(np.ones(SHAPE), 0.5),
    "price": lambda: posted_price(INSTANCE, 5),
    "table of prices": lambda: posted_price(INSTANCE, [9, 5, 5, 2]),
    "mixture": lambda: Mixture([Threshold(0), posted_price(INSTANCE, 5)], [0.5, 0.5]),
}


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize(
    "copied", [replace, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_a_copy_earns_what_the_rule_does(name, copied):
    rule = RULES[name]()
    for instance in (INSTANCE, RESCALED):
        assert expected_value(instance, replace(copied(rule))) == expected_value(instance, rule)


def test_the_rule_of_the_dp_goes_by_rank_on_other_values_unless_its_prices_are_edited():
    rule = live_rule(INSTANCE).ranked
    assert expected_value(RESCALED, rule) == approx(10 * expected_value(INSTANCE, "dp"))
    halved = replace(rule, prices=rule.prices / 2)
    for instance in (INSTANCE, RESCALED):
        assert expected_value(instance, halved) == approx(earned(instance, rule.prices / 2, 0.0))
    ranks = replace(rule, cutoffs=np.ones(SHAPE), prices=None)
    assert expected_value(RESCALED, ranks) == approx(earned(RESCALED, 120))


def test_a_posted_price_with_edited_ranks_goes_by_them():
    rule = posted_price(INSTANCE, 5)
    assert isinstance(rule, Threshold) and asdict(rule) == {"cutoff": 1, "tie_break": 1.0}
    assert replace(rule, tie_break=0.5) == Threshold(1, 0.5)
    assert replace(rule, price=None) == Threshold(1)
    assert expected_value(INSTANCE, replace(rule, price=2)) == approx(earned(INSTANCE, 2))


def test_rules_are_equal_only_if_their_prices_are():
    rules = [posted_price(INSTANCE, 4.5), posted_price(INSTANCE, 6.9), Threshold(1)]
    rules.append(Threshold(1, 1.0, 4.5, at_price=0.5))
    assert len({rule.cutoff for rule in rules}) == 1
    assert [[a == b for a in rules] for b in rules] == np.eye(4, dtype=bool).tolist()
    assert len({*map(hash, rules), hash(posted_price(INSTANCE, 4.5))}) == 4
    assert rules[0] == posted_price(INSTANCE, 4.5)
    assert Mixture(rules[:1], [1]) != Mixture(rules[1:2], [1])


class OwnThreshold(Threshold):
    pass


class OwnTable(Table):
    pass


@pytest.mark.parametrize("kind", [Threshold, OwnThreshold, Table, OwnTable])
def test_a_rule_with_prices_is_of_the_class_that_made_it(kind):
    static = issubclass(kind, Threshold)
    rule = kind(0, 1.0, 5.0) if static else kind(np.zeros(SHAPE), 1.0, np.full(SHAPE, 5.0))
    for each in (rule, replace(rule), copy.copy(rule), pickle.loads(pickle.dumps(rule))):
        assert type(each) is kind
        found = tightness.compare(RESCALED, [each], paths=0, sweep=[]).policies[kind.__name__]
        assert found.value == approx(earned(RESCALED, 5))
    assert type(type(rule)(**asdict(rule))) is kind


def test_instances_and_rules_that_an_earlier_release_pickled_still_load():
    instance, sampled, rules = pickle.loads((FIXTURES / "objects_0.2.0.pickle").read_bytes())
    assert instance == INSTANCE and sampled == tightness.from_agents(1, [[3, 3, 8]])
    assert rules.keys() == RULES.keys() and rules["mixture"] == RULES["mixture"]()
    for name, rule in rules.items():
        assert expected_value(instance, rule) == approx(expected_value(instance, RULES[name]()))


def test_a_subclass_with_its_own_constructor_can_be_copied():
    class Strict(Threshold):
        def __init__(self, cutoff, tie_break=0.0):
            super().__init__(cutoff, tie_break)

    copied = replace(Strict(1), cutoff=2)
    assert (type(copied), copied.cutoff, copied.tie_break) == (Strict, 2, 0.0)
