"""Tuning: the known answers, one answer for one seed, Ctrl-C, and bad input."""

import math

import pytest
from pytest import approx

import tightness
from adversary.search.slots.slot_problem import SlotProblem
from simulate.support.progress import listening
from tightness import InputError, expected_value, tight_ratio, tune

SOURCE = """
import tightness

@tightness.quantiles
def top(slots, agents, share=0.5, skip=0):
    return [0] * skip + [share] * (agents - skip)
"""


@tightness.quantiles
def top(slots, agents, share):
    return [share] * agents


def price(instance, share):
    return tightness.posted_price(instance, share * expected_value(instance, "prophet"))


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return f"{tmp_path / 'mine.py'}:top"


@pytest.fixture
def short_searches(monkeypatch):
    monkeypatch.setattr("adversary.tuning.tuner._ATTACK_TRIALS", 1)
    monkeypatch.setattr(SlotProblem, "default_trials", 1)
    monkeypatch.setattr("adversary.search.conclusion._RULE_DRAWS", 10**4)


def test_one_quantile_is_best_at_k_over_n_where_it_has_the_static_ratio():
    found = tune(top, {"share": (0.001, 1)}, slots=2, agents=10, iid=True, trials=96)
    assert (found.kind, found.parameters["share"]) == ("exact", approx(0.2, abs=1e-4))
    assert found.ratio == approx(tight_ratio(2, 10, True, "static").lower, abs=1e-4)
    tuned = tightness.quantiles(lambda k, n: top(k, n, **found.parameters))
    on_instance = expected_value(found.instance, tuned) / expected_value(found.instance, "prophet")
    assert on_instance == approx(found.ratio, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_sixteen_trials_already_close_in_on_one_parameter(seed):
    found = tune(top, {"share": (0, 1)}, slots=2, agents=10, iid=True, trials=16, seed=seed)
    first_batch = sorted(int(8 * parameters["share"]) for parameters, _ in found.history[:8])
    assert first_batch == list(range(8))
    assert found.parameters["share"] == approx(0.2, abs=0.04)


def test_two_parameters_find_the_best_pair_of_quantiles():
    @tightness.quantiles
    def pair(slots, agents, first, second):
        return [first, second]

    found = tune(pair, {"first": (0, 1), "second": (0, 1)}, 1, 2, iid=True, trials=200)
    # With two agents, no policy beats the DP's tight ratio, and its quantiles attain it.
    assert -1e-9 < tight_ratio(1, 2, iid=True).lower - found.ratio < 1e-3


def test_a_searched_worst_case_is_that_of_the_instance_reported(short_searches):
    found = tune(price, {"share": (0.3, 0.7)}, slots=1, agents=2, trials=2)
    share, instance = found.parameters["share"], found.instance
    on_instance = expected_value(instance, price(instance, share)) / expected_value(
        instance, "prophet"
    )
    assert (found.kind, found.ratio) == ("best found", approx(on_instance, rel=1e-9))
    assert found.ratio >= min(share, 1 - share) - 1e-9
    assert found.policy == f"price(share={share!r})" and not found.failures


def test_the_command_prints_saves_and_draws(cli, mine, tmp_path):
    out, plot = tmp_path / "worst.json", tmp_path / "share.svg"
    sizes = ["--slots", 1, "--agents", 4, "--iid", "--policy", f"{mine}(share=0.25)"]
    found = cli("tune", *sizes, "--vary", "skip=0:3", "--out", out, "--plot", plot, "--json").json
    assert (found["parameters"], found["trials"]) == ({"skip": 0}, 4)
    assert (found["ratio"], found["kind"]) == (approx(1 - 0.75**4), "exact")
    assert tightness.load(found["instance"]) == tightness.load(out) and plot.stat().st_size
    shown = cli("tune", *sizes, "--vary", "share=0.5:1", "--trials", 32).out
    assert "share is at the end of its range" in shown


def test_one_seed_gives_one_answer_on_any_number_of_processes(mine):
    ranges = {"share": (0, 1), "skip": (0, 2)}
    one, two, other = (
        tune(mine, ranges, 1, 4, True, trials=24, seed=seed, jobs=jobs).to_dict()
        for seed, jobs in ((5, 1), (5, 2), (6, 1))
    )
    assert one == two != other


@pytest.mark.parametrize("policy, iid", [(top, True), (price, False)])
def test_ctrl_c_gives_the_best_so_far(short_searches, policy, iid):
    def listener(task, done, total, detail):
        if task == "Tuning" and done == 2:
            assert (total, detail[:11]) == (50, "best so far")
            raise KeyboardInterrupt

    with listening(listener):
        found = tune(policy, {"share": (0.2, 0.8)}, 1, 2, iid, trials=50)
    assert found.interrupted and found.trials == 2 and "interrupted" in str(found)
    assert (found.parameters, found.ratio) in found.history


@pytest.mark.parametrize(
    "vary, message",
    [
        (["share=2:1"], "is empty"),
        (["share=1:1"], "is empty"),
        (["share=0:inf"], "two finite numbers"),
        (["share=0:nan"], "two finite numbers"),
        (["share=1"], "NAME=LOW:HIGH"),
        (["0:1"], "NAME=LOW:HIGH"),
        (["share=0:1", "share=0:2"], "twice"),
        (["shar=0:1"], "Did you mean 'share'"),
        (["share=2:3"], "must be from 0 to 1"),
    ],
)
def test_a_bad_range_is_named(cli, mine, vary, message):
    flags = [part for each in vary for part in ("--vary", each)]
    run = cli("tune", "--slots", 1, "--agents", 3, "--iid", "--policy", mine, *flags)
    assert run.status == 2 and message in run.err


@pytest.mark.parametrize(
    "vary", [{}, None, {"share": 1}, {"share": ("0", 1)}, {"share": (0, math.inf)}]
)
def test_bad_ranges_are_refused_in_python(vary):
    with pytest.raises(InputError, match=r"at least one parameter|two finite numbers"):
        tune(price, vary, 1, 2)
