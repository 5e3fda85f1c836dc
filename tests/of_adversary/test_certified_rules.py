"""Certificates for the ratio of a user's rule or callback, and of any other built-in."""

import pytest
from certifying import encloses, setting, tampered
from oracles import BENCHMARKS, FIXTURES, random_instance
from scipy import stats

import tightness
from tightness import InputError, certify, expected_value, verify


def rising_prices(instance):
    return tightness.posted_price(instance, [i / instance.agents for i in range(instance.agents)])


@tightness.online
def not_a_threshold(offer):
    """It refuses the best type while slots are plentiful, and tosses a coin for the last slot."""
    return offer.type > 0 if offer.slots_left > 1 else offer.coin(0.25 + offer.agent / 10)


class Record:
    best = 0.0

    def accept(self, offer):
        is_record = offer.value > self.best
        self.best = max(self.best, offer.value)
        return is_record


@pytest.mark.parametrize("benchmark", BENCHMARKS)
@pytest.mark.parametrize("slots", [1, 2, 7])
@pytest.mark.parametrize(
    "policy",
    [rising_prices, not_a_threshold, tightness.Threshold(1, 0.3), "magician", "one-sample"],
)
def test_the_certificate_encloses_the_exact_ratio(tmp_path, policy, slots, benchmark):
    instance = random_instance(slots, slots, 3, 4, [2, 1, 2])
    certify(instance, tmp_path / "c.json", policy, benchmark)
    ratio = expected_value(instance, policy) / expected_value(instance, benchmark)
    assert encloses(tmp_path / "c.json", ratio, ratio)


@pytest.mark.parametrize("order", ["random", "chosen"])
def test_a_price_in_another_order(tmp_path, six_agents, order):
    instance = six_agents.with_order(order)
    certify(instance, tmp_path / "c.json", "half-mean")
    ratio = expected_value(instance, "half-mean") / expected_value(instance, "prophet")
    assert encloses(tmp_path / "c.json", ratio, ratio)


@pytest.mark.parametrize("policy", ["dp", "static", "oblivious", "price(at=0.5)"])
def test_continuous_distributions_are_certified_on_their_grid(tmp_path, policy):
    certify(
        tightness.from_agents(1, stats.uniform(), 2, tolerance=0.01), tmp_path / "c.json", policy
    )
    grid = tightness.load(tmp_path / "c.json")
    ratio = expected_value(grid, policy) / expected_value(grid, "prophet")
    assert verify(tmp_path / "c.json").lower == pytest.approx(ratio, abs=1e-8)


def test_the_search_certifies_a_policy_that_earns_nothing(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import tightness\n@tightness.online\ndef late(offer):\n    return offer.agent > 0\n"
    )
    asked = "search", "--slots", 1, "--agents", 2, "--policy", f"{tmp_path}/mine.py:late"
    assert cli(*asked, "--trials", 4, "--certificate", tmp_path / "c.json").status == 0
    assert verify(tmp_path / "c.json").upper < 0.005


@pytest.mark.parametrize(
    "policy, order, cause",
    [
        (Record, "given", "remembers earlier offers"),
        (tightness.online(lambda offer: offer.rng.random() < 0.5), "given", "no exact value"),
        (rising_prices, "random", "no exact value"),
    ],
)
def test_what_cannot_be_certified_says_why(tmp_path, policy, order, cause):
    with pytest.raises(InputError, match=cause):
        certify(random_instance(0, 2, 3, 4).with_order(order), tmp_path / "c.json", policy)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change, reason",
    [
        (setting("mixture", 0, "accepts", 0, 1, 0, to="0.5"), "claim is not proved"),
        (setting("mixture", 0, "accepts", 0, 1, 0, to="2"), "outside [0, 1]"),
        (setting("mixture", 0, "accepts", 0, 1, to=[1]), "one chance for each type"),
        (setting("mixture", 0, "accepts", to=lambda rows: rows[1:]), "is not for"),
        (setting("mixture", 0, "weight", to="0.9"), "weights sum to"),
    ],
)
def test_a_false_certificate_is_refuted(tmp_path, change, reason):
    stored = FIXTURES / "certificate_rule_v3.json"
    assert reason in verify(tampered(tmp_path / "c.json", stored, change)).reason


@pytest.mark.parametrize("change", [setting("format", to=2), setting("policy", to="dp")])
def test_a_rule_cannot_pass_for_the_dp_or_for_an_older_format(tmp_path, change):
    with pytest.raises(InputError, match="must be one of"):
        verify(tampered(tmp_path / "c.json", FIXTURES / "certificate_rule_v3.json", change))
