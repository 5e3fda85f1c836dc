"""IID dp/prophet in the Poisson limit: both bounds, by other routes, and their certificate."""

import json
import math

import numpy as np
import pytest
from certifying import encloses, setting, tampered
from flint import ctx, fmpq
from oracles import FIXTURES
from pytest import approx
from scipy import integrate, linalg, stats

import tightness
from adversary.certificates.checker import poisson_limit
from adversary.dual import iid, iid_limit
from tightness import InputError, Instance, expected_value, verify

STORED = FIXTURES / "certificate_limit_v2.json"


def taken(k, q):
    """E min(Pois(q), k)."""
    return stats.poisson.sf(np.arange(k)[:, None], q).sum(axis=0)


def optimum(k, values, rates):
    def slopes(_, totals):
        return np.maximum(values - np.diff(totals, prepend=0.0)[:, None], 0) @ rates

    return integrate.solve_ivp(slopes, (0, 1), np.zeros(k), rtol=1e-11, atol=1e-12).y[-1, -1]


@pytest.mark.parametrize("k", [1, 2, 10])
def test_the_bracket_is_narrow_and_holds_the_limit_found_otherwise(k):
    found = iid_limit.solve(k)
    if k == 1:
        limit = 0.7454403321  # Hill and Kertz's constant
    else:
        limit = np.dot([1, -6, 8], [iid.solve(k, n).upper for n in (200, 400, 800)]) / 3
    assert found.lower < limit < found.upper < found.lower + 1e-5


def test_the_policy_earns_the_lower_side():
    """By matrix exponentials, on a fine grid of q."""
    k, found = 2, iid_limit.solve(2)
    chances, times = np.eye(k)[-1], []
    for length, tau in zip(found.lengths, found.quantiles, strict=True):
        rates = np.diag(tau[1:], 1) - np.diag(tau)
        flow = linalg.expm(length * np.block([[rates, np.zeros((k, k))], [np.eye(k), 0 * rates]]))
        chances, spent = np.split(flow[:, :k] @ chances, 2)
        times.extend(spent)
    q = np.geomspace(1e-6, 200, 20_000)
    least = (np.minimum(q[:, None], found.quantiles.ravel()) @ times / taken(k, q)).min()
    assert found.lower <= least < found.lower + 1e-7


def test_many_agents_come_to_the_upper_side():
    k, found = 2, iid_limit.solve(2)
    prophet = -np.diff(found.values, append=0) @ taken(k, found.rates.cumsum())
    ratio = optimum(k, found.values, found.rates) / prophet
    assert ratio <= found.upper < ratio + 1e-6
    chances = np.append(found.rates, 10**6 - found.rates.sum()) / 10**6
    many = Instance(k, np.append(found.values, 0), chances, 10**6)
    assert expected_value(many, "dp") / expected_value(many, "prophet") == approx(ratio, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_ceiling_holds_however_few_its_steps(seed):
    rng, k = np.random.default_rng(seed), 1 + seed % 3
    values, rates = np.sort(rng.exponential(size=4))[::-1], rng.exponential(2, size=4)
    exact = [[fmpq(*x.as_integer_ratio()) for x in side.tolist()] for side in (values, rates)]
    truth = optimum(k, values, rates)
    with ctx.workprec(192):
        bounds = [
            float(poisson_limit.optimum_ceiling(k, *exact, steps)) for steps in (1, 2, 5, 20, 400)
        ]
    assert truth <= min(bounds) < truth * (1 + 1e-4)


def test_the_certificate_is_small_and_claims_the_limit_alone(cli, tmp_path):
    path, found = tmp_path / "c.json", iid_limit.solve(2)
    arguments = ["ratio", "--slots", 2, "--agents", "inf", "--iid", "--policy", "dp"]
    assert cli(*arguments, "--certificate", path).status == 0
    assert path.stat().st_size < 30_000
    said = " ".join(str(verify(path)).split())
    assert "The Poisson limit of" in said
    assert "not claimed for the infimum over n" in said
    assert encloses(path, found.lower, found.upper)


def test_one_slot_keeps_its_formula(tmp_path):
    tightness.tight_ratio(1, math.inf, True).certify(tmp_path / "c.json")
    assert verify(tmp_path / "c.json").kind == "formula"


def test_too_many_slots_are_refused():
    with pytest.raises(InputError, match="above the limit of 200"):
        iid_limit.solve(201)


def test_a_policy_must_fill_its_slots_beyond_its_largest_threshold(tmp_path):
    """The threshold 1/2 covers 0.78 of every q up to 1/2, but fills a slot with chance 0.39."""
    content = json.loads(STORED.read_text()) | {"slots": 1, "lower": "0.78", "upper": None}
    content |= {"lengths": [1], "quantiles": [["1/2"]], "tangents": [0]}
    (tmp_path / "c.json").write_text(json.dumps(content))
    assert "fill as many slots" in verify(tmp_path / "c.json").reason


@pytest.mark.parametrize(
    "change, reason",
    [
        (setting("lengths", 0, to="0.5"), "do not sum to exactly 1"),
        (setting("lengths", to=lambda lengths: lengths[::-1]), "not shown to meet"),
        (setting("quantiles", 0, 1, to="-1"), "negative"),
        (setting("quantiles", 0, 1, to="9"), "not shown to meet"),
        (setting("tangents", to=lambda points: points[1:]), "one tangent for each"),
        (setting("stream", "steps", to=3), "upper claim"),
        (setting("stream", "steps", to=0), "not positive"),
        (setting("stream", "values", 0, to="0"), "must not increase"),
        (setting("stream", "rates", 0, to="0"), "upper claim"),
        (setting("stream", "rates", to=lambda rates: rates[1:]), "one rate for each"),
        (setting("slots", to=3), "steps and 3 slots"),
        (setting("agents", to=1000), "This kind is for"),
        (setting("benchmark", to="ex-ante"), "This kind is for"),
        (setting("iid", to=False), "This kind is for"),
    ],
)
def test_a_false_certificate_is_refuted(tmp_path, change, reason):
    assert reason in verify(tampered(tmp_path / "c.json", STORED, change)).reason
