"""A new class of rule, or a new model of arrival, needs no edit in the code that uses it."""

import csv
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import tightness
from adversary.certificates.evidence import instance_of, mixture_on
from simulate.arrivals import playing
from simulate.arrivals.arrival_model import ArrivalModel
from simulate.arrivals.counted import GivenOrder
from simulate.instances import type_distributions
from simulate.instances.instance import altered
from simulate.rules.interface import Rule
from simulate.rules.lattice import in_turn
from tightness import Instance, Table, expected_value, live_rule

ROWS = [[0.1, 0.3, 0.6], [0.5, 0.2, 0.3], [0.2, 0.2, 0.6]]
INSTANCE = Instance(2, [10, 4, 1], ROWS)


@dataclass(frozen=True)
class Reserve(Rule):
    """Accept anyone, but keep the last `kept` slots for the best type."""

    kept: int

    def as_table(self, distributions):
        lefts = np.arange(1, distributions.slots + 1)
        row = np.where(lefts <= self.kept, 0, distributions.types)
        return Table(np.tile(row, (distributions.agents, 1)))

    def in_words(self, instance, wording):
        return f"any {wording.noun}, until {self.kept} is left for the best"


def exported(rule, path):
    rule.export(path)
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_new_rule_is_valued_shown_exported_and_used_live(tmp_path):
    result = tightness.compare(INSTANCE, {"mine": Reserve(1)}, paths=2000)
    # The first agent is always accepted, and then the first of the others who is worth 10.
    assert result.policies["mine"].value == approx(2.8 + 10 * (1 - 0.5 * 0.8))
    assert not result.disagreements
    assert "any agent, until 1 is left for the best" in repr(result)
    assert result.to_dict()["policies"]["mine"]["rule"]["threshold"] == 0

    live = live_rule(INSTANCE, Reserve(1))
    assert live.threshold(1, 1) == (10, 1) and "Some of the thresholds" in repr(live)
    assert live.replay([1, 4, 10]).accepted == (0, 2)
    rows = exported(live, tmp_path / "rule.csv")
    assert [float(row["threshold"]) for row in rows] == [0, 10] * 3


def test_a_new_rule_has_a_guarantee_and_a_certificate(tmp_path):
    mixed = tightness.Mixture([Reserve(1), tightness.Threshold(1)], [0.5, 0.5])
    found = tightness.guarantee(INSTANCE, mixed)
    assert found.to_dict()["dual"]["mixture"][0]["cutoffs"] == [[0, 3]] * 3
    found.certify(tmp_path / "proof.json")
    proved = tightness.verify(tmp_path / "proof.json")
    assert proved.valid and proved.lower == approx(found.lower, abs=1e-8)


@pytest.mark.parametrize(
    "instance",
    [
        tightness.from_agents(2, {5: 0.3, 1: 0.7}, expected=4),
        tightness.from_agents(2, stats.uniform(), 3, tolerance=0.01),
    ],
)
def test_a_new_rule_is_played_on_streams_and_on_continuous_distributions(instance):
    table = Reserve(1).as_table(instance.distributions)
    assert expected_value(instance, Reserve(1)) == approx(expected_value(instance, table))


class Rising(Rule):
    """Ask 3 for the first slot and 5 for the last. The cutoffs say nothing."""

    def as_table(self, distributions):
        prices = np.tile([5.0, 3.0], (distributions.agents, 1))
        return Table(np.zeros(prices.shape), 1.0, prices)


def test_a_new_rule_whose_table_has_prices_goes_by_them():
    posted = tightness.posted_price(INSTANCE, [[5, 3]] * 3)
    result = tightness.compare(INSTANCE, {"mine": Rising(), "posted": posted}, paths=200)
    mine, expected = result.policies.values()
    assert mine.value == approx(expected.value)
    assert mine.simulated.mean == expected.simulated.mean


class ReversedOrder(ArrivalModel):
    """The last agent of the list comes first. Only static thresholds are served."""

    states = 0

    def __init__(self, distributions):
        super().__init__(distributions)
        self.listed = GivenOrder(in_turn(distributions, np.arange(distributions.blocks)[::-1]))

    def check_work(self, *_):
        raise tightness.InputError("In reversed order, use a static threshold.")

    marginal_values = best_rule = forward_adaptive = check_work

    def sweep(self, values, cutoffs, tie_breaks):
        found = self.listed.sweep(values, cutoffs, tie_breaks)
        by_block = ("clears", "worth", "available")
        return found._replace(**{name: getattr(found, name)[:, ::-1] for name in by_block})

    def players(self, instance, plans):
        listed = altered(instance, distributions=self.listed.distributions)
        return self.listed.players(listed, plans)

    def for_certificate(self, keep_blocks):
        return self.listed.distributions, {}


def test_a_new_model_of_arrival_reaches_every_job(tmp_path, monkeypatch):
    monkeypatch.setitem(playing.MODELS, "reversed", ReversedOrder)
    monkeypatch.setattr(type_distributions, "ORDERS", tuple(playing.MODELS))
    instance = INSTANCE.with_order("reversed")
    by_hand = Instance(2, INSTANCE.values, ROWS[::-1])
    rule = tightness.Threshold(2, 0.5)

    result = tightness.compare(instance, {"rule": rule, "median": "median"}, paths=2000)
    assert result.policies["rule"].value == approx(expected_value(by_hand, rule))
    assert result.policies["rule"].value != approx(expected_value(INSTANCE, rule))
    assert not result.disagreements and "3 agents in reversed order" in repr(result.details())

    live = live_rule(instance, rule)
    assert live.accepts(4, 2, 1) and len(exported(live, tmp_path / "rule.csv")) == 6

    found = tightness.guarantee(instance, "static")
    assert found.lower == approx(tightness.guarantee(by_hand, "static").lower, abs=1e-8)
    assert sum(part["weight"] for part in found.to_dict()["dual"]["mixture"]) == approx(1)
    evidence = mixture_on(found.instance, found.rule)
    assert evidence["instance"]["agents"] == instance_of(by_hand)["agents"]
