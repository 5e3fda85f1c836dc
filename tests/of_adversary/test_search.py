"""The adversary's strength, its restrictions, and its checks."""

from itertools import product

import numpy as np
import oracles
import peers
import pytest
from oracles import BENCHMARKS, CLASSES, EXAMPLES
from pytest import approx

import tightness
from adversary.search import smooth
from adversary.search.bounds import Bounds
from tightness import InputError, Instance, expected_value, search

CLOSED = [c for c in product((True, False), CLASSES, BENCHMARKS) if c[0] or c[1] != "dp"]
RECORDS = {
    (2, 4): 0.6457377,
    (2, 8): 0.6301324,
    (2, 200): 0.6269770,
    (3, 20): 0.6888981,
    (3, 200): 0.6855208,
    (4, 20): 0.7286511,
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
def test_a_cold_start_meets_the_records_of_the_open_cells(slots, agents, benchmark, record):
    assert search(slots, agents, benchmark=benchmark).ratio <= record + 1e-5


@pytest.mark.parametrize("size", RECORDS)
def test_the_shipped_records_replay(size):
    instance = tightness.load(EXAMPLES / "records" / "k{}_n{}.json".format(*size))
    ratio = expected_value(instance) / expected_value(instance, "prophet")
    dense = instance.slots, instance.values, instance.probabilities
    assert (instance.slots, instance.agents) == size
    assert ratio == approx(RECORDS[size] - 1e-7, abs=1e-7)
    assert ratio == approx(peers.numpy_dp(*dense) / peers.numpy_prophet(*dense), abs=1e-5)


@pytest.mark.parametrize("sides", [(0, 2), (0, 3), (1, 2), (1, 0)])
@pytest.mark.parametrize("span", [-1.0, 2.0])
def test_the_smooth_ratio_has_the_right_value_and_gradient(sides, span):
    rng = np.random.default_rng(1)
    point, owner = rng.uniform(0.3, 1.2, 16), np.array([0, 0, 1, 2, 2, 2])
    shape = np.full((3, 4), 0.01), np.array([0.1, 1, 1, 1]), span
    gradient, ignored, rows, values = np.zeros(16), np.zeros(16), np.zeros((3, 4)), np.zeros(4)

    def ratio(at, into=ignored, temperature=0.02):
        return smooth.smooth_ratio(at, into, temperature, 2, owner, *shape, *sides)

    ratio(point, gradient)
    slopes = [(ratio(point + step) - ratio(point - step)) / 2e-6 for step in 1e-6 * np.eye(16)]
    assert gradient == approx(slopes, abs=2e-5)
    smooth.decode(point, *shape, rows, values)
    above, below = (
        expected_value(Instance(2, values, rows[owner]), smooth.FUNCTIONALS[s]) for s in sides
    )
    assert ratio(point, temperature=1e-10) == approx(above / below, abs=1e-7)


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
    assert (run.json["trials"], run.json["tight"]["kind"]) == (24, "open")
    assert instance.types <= 5
    assert instance.distributions.blocks <= 4
    assert instance.distributions.demand.all()


@pytest.mark.parametrize("policy", ["dp", "static", "oblivious", "half-mean"])
def test_restrictions_are_obeyed(policy):
    instance = search(
        2, 5, policy=policy, types=3, min_probability=0.1, spread=4, trials=10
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
    found = search(2, 4, policy=f"{EXAMPLES}/my_policies.py:third_of_prophet", trials=32)
    assert found.ratio == approx(1 / 3, abs=1e-3)
    assert found.tight[:2] == (None, None)


def test_noise_is_not_reported_as_a_worst_case():
    """With slots for all, a fair coin earns half on every instance."""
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
        "tightness.jobs.search.job.known_bounds", lambda _: Bounds(0.9, 0.9, "exact")
    )
    run = cli("search", "--slots", 1, "--agents", 2, "--trials", 2)
    assert run.status == 1
    assert "below the proved lower bound" in run.out


def test_seconds_end_the_search():
    assert 0 < search(2, 8, trials=10**6, seconds=0.01).trials < 100


@pytest.mark.parametrize(
    "flags",
    [
        "--slots 0",
        "--agents 10000000",
        "--trials 0",
        "--seconds nan",
        "--types 0",
        "--spread 0.5",
        "--min-probability 2",
        "--jobs 0",
        "--seed -1",
        "--sampler grid",
        "--benchmark profet",
        "--policy median --certificate c.json",
    ],
)
def test_bad_settings_are_refused(cli, flags):
    run = cli("search", "--slots", 2, "--agents", 4, *flags.split())
    assert (run.status, run.err[:6]) == (2, "Error:")
