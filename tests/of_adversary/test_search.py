"""The adversary's strength, its restrictions, and its checks."""

import signal
from itertools import product

import oracles
import peers
import pytest
from oracles import BENCHMARKS, CLASSES, EXAMPLES
from pytest import approx

import tightness
from adversary.search import coordinator
from adversary.search.problem import Bounds
from adversary.search.slots import bounds, scoring, trial
from tightness import InputError, expected_value, search
from tightness.cli.interrupts import winding_up
from tightness.jobs.search import job

CLOSED = [c for c in product((True, False), CLASSES, BENCHMARKS) if c[0] or c[1] != "dp"]
RECORDS = {
    (2, 4): 0.6457377,
    (2, 8): 0.6301324,
    (2, 200): 0.6269770,
    (3, 20): 0.6888981,
    (3, 200): 0.6855208,
    (4, 20): 0.7286509,
    (5, 20): 0.7578866,
}


@pytest.mark.parametrize("size", [(1, 3), (2, 5), (3, 10)])
@pytest.mark.parametrize("cell", CLOSED)
def test_a_cold_start_meets_the_tight_ratio(size, cell):
    found = search(*size, *cell)
    assert -1e-9 <= found.ratio - found.tight.lower <= 1e-5
    assert not found.failures


@pytest.mark.parametrize(
    "slots, agents, benchmark, record",
    [
        (2, 4, "prophet", 0.6457378),
        (2, 8, "prophet", 0.6301326),
        (2, 4, "ex-ante", 0.6363636),
        (3, 20, "prophet", 0.6889007),
    ],
)
def test_a_cold_start_meets_the_records_of_the_open_cases(slots, agents, benchmark, record):
    """The default runs these trials first, and then more."""
    assert (
        search(slots, agents, benchmark=benchmark, trials=24 * (slots - 1)).ratio <= record + 1e-5
    )


@pytest.mark.parametrize("size", RECORDS)
def test_the_shipped_records_replay(size):
    instance = tightness.load(EXAMPLES / "records" / "k{}_n{}.json".format(*size))
    ratio = expected_value(instance) / expected_value(instance, "prophet")
    dense = instance.slots, instance.values, instance.probabilities
    assert (instance.slots, instance.agents) == size
    assert ratio == approx(RECORDS[size] - 1e-7, abs=1e-7)
    assert ratio == approx(peers.numpy_dp(*dense) / peers.numpy_prophet(*dense), abs=1e-5)


@pytest.mark.parametrize("benchmark", BENCHMARKS)
def test_a_search_that_goes_on_stays_at_the_two_slot_formula(benchmark):
    """The default would stop on meeting it, and so could never pass it."""
    found = search(2, 7, benchmark=benchmark, trials=24)
    assert (found.trials, found.tight.kind) == (24, "exact")
    assert -1e-9 <= found.gap <= 2e-7


def test_the_saved_instance_is_simple_and_has_the_reported_ratio(cli, tmp_path):
    run = cli(
        "search",
        "--slots",
        2,
        "--agents",
        6,
        "--trials",
        24,
        "--out",
        tmp_path / "w.json",
        "--json",
    )
    instance = tightness.load(tmp_path / "w.json")
    assert run.json["ratio"] == approx(
        oracles.optimum(instance) / oracles.prophet(instance), abs=1e-12
    )
    assert (run.json["trials"], run.json["tight"]["kind"]) == (24, "exact")
    assert instance.types <= 5
    assert instance.distributions.blocks <= 4
    assert instance.distributions.demand.all()


@pytest.mark.parametrize("policy", ["dp", "static", "oblivious", "half-mean"])
def test_restrictions_are_obeyed(policy):
    instance = search(
        2, 5, policy=policy, types=3, min_probability=0.1, spread=4, trials=4, batch=2
    ).instance
    positive = instance.values[instance.values > 0]
    assert instance.types <= 3
    assert instance.distributions.entry_probabilities.min() >= 0.1
    assert positive.max() <= 4 * positive.min()


@pytest.mark.parametrize("limit", [{"min_probability": 0.1}, {"spread": 10}])
def test_a_restricted_search_finds_the_known_optimum(limit):
    """A sure 1, then 10 with chance 0.1: the DP earns 1 and the prophet 1.9."""
    assert search(1, 2, trials=24, **limit).ratio == approx(1 / 1.9, abs=1e-6)


@pytest.mark.parametrize(
    "options", [{"sampler": "cmaes"}, {"sampler": "random"}, {"search_values": True}]
)
def test_other_samplers_and_searched_values(options):
    assert search(1, 3, iid=True, trials=80, **options).gap < 1e-6


def test_the_benchmark_may_be_a_policy():
    found = search(2, 6, policy="static", benchmark="dp", trials=40)
    assert found.ratio == approx(
        oracles.best_threshold(found.instance) / oracles.optimum(found.instance)
    )
    assert found.tight.lower <= found.ratio < 0.6
    assert found.tight.upper is None


def test_a_users_policy_is_driven_to_its_known_worst_case():
    found = search(2, 4, policy=f"{EXAMPLES}/my_policies.py:third_of_prophet", trials=3)
    assert found.ratio == approx(1 / 3, abs=1e-3)
    assert found.tight[:2] == (None, None)


def test_noise_is_not_reported_as_a_worst_case(monkeypatch):
    """With slots for all, a fair coin earns half on every instance."""
    monkeypatch.setattr("adversary.search.conclusion._CALLBACK_DRAWS", 3 * 10**5)
    found = search(3, 3, policy=tightness.online(lambda offer: offer.rng.random() < 0.5), trials=3)
    assert found.ratio == approx(0.5, abs=4 * found.simulated.stderr)
    assert found.simulated.stderr < 0.005
    assert "estimated" in found.kind


def test_a_users_start_is_never_lost():
    start = tightness.load(EXAMPLES / "records" / "k5_n20.json")
    assert search(5, 20, trials=1, starts=start).ratio <= RECORDS[5, 20] + 1e-7
    with pytest.raises(InputError, match="Make them match"):
        search(2, 20, starts=start)


def test_a_ratio_below_a_proved_bound_exits_1(cli, monkeypatch):
    monkeypatch.setattr(
        "adversary.search.slots.bounds.known_bounds", lambda _: Bounds(0.9, 0.9, "exact")
    )
    run = cli("search", "--slots", 1, "--agents", 2, "--trials", 2)
    assert run.status == 1
    assert "below the proved lower bound" in run.out


def test_a_trial_whose_ratio_is_not_found_again_fails_a_check(monkeypatch):
    def flattering(*arguments, descend=trial.descend):
        ratio, candidate = descend(*arguments)
        return ratio - 0.01, candidate

    monkeypatch.setattr(trial, "descend", flattering)
    failures = search(1, 2, trials=1).failures
    assert "below the proved lower bound" in failures[0] and "a trial reported" in failures[1]


def test_an_estimate_far_below_a_proved_bound_fails_a_check(monkeypatch):
    monkeypatch.setattr(bounds, "known_bounds", lambda _: Bounds(0.99, None, "lower bound"))
    monkeypatch.setattr("adversary.search.conclusion._RULE_DRAWS", 10**4)
    found = search(1, 3, policy="magician", order="random", trials=1)
    assert "far below the proved lower bound" in found.failures[0]


@pytest.mark.parametrize("factor", [0.1, float("nan")])
def test_an_impossible_ratio_is_a_failed_check_and_is_not_passed_over(monkeypatch, factor):
    real = scoring.cached_benchmark
    monkeypatch.setattr(scoring, "cached_benchmark", lambda *a: factor * real(*a))
    with pytest.raises(tightness.CheckError, match="cannot be"):
        search(1, 2, trials=1)


def test_ctrl_c_asks_for_time_before_the_winner_is_checked(cli, monkeypatch):
    """Otherwise the command is ended 1.5 s later, though its kernels may still be loading."""
    asked, conclude = [], job.conclude
    monkeypatch.setattr(
        job, "conclude", lambda *a: asked.append(winding_up.is_set()) or conclude(*a)
    )
    monkeypatch.setattr(coordinator, "_report", lambda *_: signal.default_int_handler(2, None))
    run = cli("search", "--slots", 1, "--agents", 2, "--json")
    assert (run.status, run.json["trials"], asked) == (130, 1, [True])


def test_seconds_end_the_search():
    assert 0 < search(2, 8, trials=10**6, seconds=0.01).trials < 100


@pytest.mark.parametrize(
    "flags",
    [
        "--slots 0",
        "--slots 3-1",
        "--slots 1-2 --out w.json",
        "--format xml",
        "--report r.pdf",
        "--agents 10000000",
        "--trials 0",
        "--seconds nan",
        "--types 0",
        "--spread 0.5",
        "--min-probability 2",
        "--jobs 0",
        "--batch 0",
        "--batch 100000",
        "--order sorted",
        "--order random --slots 50 --agents 1000",
        "--order chosen --policy oblivious",
        "--order chosen --policy half-mean --benchmark magician",
        "--seed -1",
        "--sampler grid",
        "--benchmark profet",
        "--benchmark dp --certificate c.json",
    ],
)
def test_bad_settings_are_refused(cli, flags):
    run = cli("search", "--slots", 2, "--agents", 4, *flags.split())
    assert (run.status, run.out, run.err.splitlines()[-1][:6]) == (2, "", "Error:")
