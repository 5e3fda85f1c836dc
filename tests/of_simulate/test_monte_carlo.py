"""Simulation is truthful, reproducible and flat in memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from oracles import CLASSES, instances, random_instance
from pytest import approx

import tightness
from simulate.sampling.uniforms import LANES, uniforms
from tightness import Instance, Mixture, Threshold, compare, expected_value, monte_carlo

HIDDEN = Instance(1, [1e9, 1, 0], [[0, 1, 0], [1e-9, 0, 1 - 1e-9]])


@settings(max_examples=60)
@given(instances(agents=5, rare=True))
def test_simulation_agrees_with_the_exact_values(instance):
    mixed = Mixture([Threshold(0, 0.5), Threshold(instance.types - 1)], [0.3, 0.7])
    assert not tightness.compare(instance, [*CLASSES, "magician", mixed], paths=5000).disagreements


@pytest.mark.parametrize("slots", [1, 5, 16, 17, 40])
def test_the_prophet_is_simulated_for_few_and_many_slots(slots):
    instance = random_instance(0, slots, 75, 30)
    estimate = monte_carlo(instance, [], 20_000)["prophet"]
    assert estimate.mean == approx(expected_value(instance, "prophet"), abs=4 * estimate.stderr)
    assert estimate.stderr < 0.005 * estimate.mean


def test_half_the_value_in_one_event_in_a_billion_is_seen():
    estimate = monte_carlo(HIDDEN, "dp", 100_000)["prophet"]
    assert estimate.mean == approx(2, abs=4 * estimate.stderr + 1e-8)
    assert estimate.stderr < 0.01


@pytest.mark.parametrize(
    "instance", [random_instance(1, 2, 6, 5), tightness.tight_ratio(2, 8).instance]
)
def test_standard_errors_are_calibrated(instance):
    gap = expected_value(instance, "dp") - expected_value(instance, "oblivious")
    scores = []
    for seed in range(150):
        run = monte_carlo(instance, ["dp", "oblivious"], 3000, seed)
        own, paired = run["dp"], run.difference("dp", "oblivious")
        scores.append(
            [
                (own.mean - expected_value(instance)) / own.stderr,
                (paired.mean - gap) / paired.stderr,
            ]
        )
    assert np.abs(np.mean(scores, axis=0)).max() < 0.3
    assert np.std(scores, axis=0) == approx([1, 1], abs=0.2)


def test_one_seed_gives_one_answer_on_any_number_of_threads(six_agents):
    one, three = (monte_carlo(six_agents, paths=50_001, seed=4, jobs=j).to_dict() for j in (1, 3))
    assert one == three
    assert one["estimates"] != monte_carlo(six_agents, paths=50_001, seed=5).to_dict()["estimates"]


def test_paths_are_shared(six_agents):
    run = monte_carlo(six_agents, {"a": "static", "b": "static"}, 1000)
    assert run.difference("a", "b").mean == 0
    assert run["a"] == monte_carlo(six_agents, ["dp", "static"], 1000)["static"]


def test_memory_is_flat_in_the_paths(six_agents):
    peaks = []
    for paths in (200_000, 2_000_000):
        tracemalloc.start()
        monte_carlo(six_agents, paths=paths)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_quantiles_are_those_of_the_total():
    coins = Instance(4, [1, 0], [0.5, 0.5], 4)
    assert list(monte_carlo(coins, "dp", 50_000)["dp"].quantiles.values()) == [0, 1, 2, 3, 4]
    assert set(monte_carlo(HIDDEN, "dp", 5000)["prophet"].quantiles.values()) == {1}


def test_a_disagreement_is_flagged(cli, monkeypatch, tmp_path, six_agents):
    tightness.save(six_agents, tmp_path / "i.json")
    monkeypatch.setattr("simulate.arrivals.playing.Outcome.value", lambda *_: 5.0)
    run = cli("compare", tmp_path / "i.json", "--policy", "static")
    assert run.status == 1
    assert "DISAGREES" in run.out


def test_each_lane_of_uniforms_is_numpys_generator():
    state, draws = np.random.PCG64(0).random_raw((4, LANES)), np.empty((50, LANES))
    start = state.copy()
    uniforms(state, draws[:20].ravel())
    uniforms(state, draws[20:].ravel())
    for lane, words in enumerate(start.T.copy()):
        bits = np.random.SFC64()
        bits.state = bits.state | {"state": {"state": words}}
        assert draws[:, lane].tolist() == np.random.Generator(bits).random(50).tolist()


def test_a_sure_total_has_no_error():
    instance = Instance(1, [0.7, 0.3], [[0, 1], [1, 0]])
    (sure, _) = monte_carlo(instance, [Threshold(1)], paths=10_000).values()
    assert (sure.mean, sure.stderr) == (pytest.approx(0.3, 1e-15), 0)


def test_an_unseen_coin_flip_is_no_disagreement():
    instance = Instance(1, [5], [1], 30)
    rules = {
        "tie-break": Threshold(0, 0.3),
        "mixture": Mixture([Threshold(0), Threshold(0, 0)], [1 - 1e-6, 1e-6]),
    }
    result = compare(instance, {"dp": "dp", **rules}, paths=1000)
    assert not result.disagreements and result.simulation["dp"].stderr == 0
    for name in rules:
        assert (
            0
            < result.simulation[name].mean - result.policies[name].value
            < result.simulation[name].stderr
        )
