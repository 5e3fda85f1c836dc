"""Tight ratios against known values, other methods, and their own instances."""

import csv
import io
import math
from itertools import product

import numpy as np
import pytest
from oracles import BENCHMARKS, CLASSES
from pytest import approx
from scipy import stats

import tightness
from adversary.dual import full_lps, iid, tight_ratio_cases
from policies.theory import two_slots
from tightness import expected_value, tight_ratio
from tightness.jobs.validate import job, new_checks, paper_checks

INF = math.inf


def ratio_on(instance, policy, benchmark):
    return expected_value(instance, policy, benchmark) / expected_value(instance, benchmark)


@pytest.mark.parametrize(
    "slots, agents, known",
    [
        *zip(
            range(1, 6),
            [1000] * 5,
            [0.74568358, 0.83741254, 0.87422385, 0.89486329, 0.90835974],
            strict=True,
        ),
        (1, 2, (2 + math.sqrt(2)) / 4),
        (1, 10, 0.76863084),
        (2, 3, 0.93365317),
        (2, 10, 0.86425606),
        (2, 12, 0.85972454),
    ],
)
def test_iid_dp_prophet(slots, agents, known):
    found = tight_ratio(slots, agents, True, method="iteration")
    assert found.upper - found.lower <= 1e-8
    assert found.lower == approx(known, abs=6e-9)


@pytest.mark.parametrize("agents", range(2, 41))
def test_the_bracket_closes_at_small_sizes(agents):
    """Every k up to 12 agents. Beyond, both ends and a sixth of the rest, in rotation."""
    slots = [
        k for k in range(1, agents) if agents <= 12 or k in (1, agents - 1) or (k + agents) % 6 == 0
    ]
    table = tightness.ratio_table(slots, agents, True, "dp", method="iteration")
    assert max(each.upper - each.lower for each in table.ratios) <= 1e-8
    assert (np.diff([each.lower for each in table.ratios]) > 0).all()


def test_the_quantile_policy_covers_every_quantile():
    found = tight_ratio(3, 7, True)
    grid, covered, x = np.geomspace(1e-9, 1, 4000), 0, np.array([0, 0, 1.0])
    for tau in found.quantiles:
        covered = covered + x @ np.minimum(tau[:, None], grid)
        x = x * (1 - tau) + np.append((x * tau)[1:], 0)
    prophet = stats.binom.sf(np.arange(3)[:, None], 7, grid).sum(axis=0)
    assert found.lower <= (covered / prophet).min() <= found.upper + 1e-8


def test_a_bracket_that_does_not_close_says_so(monkeypatch):
    monkeypatch.setattr(iid, "_SCHEDULE", ((30.0, 0),))
    monkeypatch.setattr(iid, "_PATIENCE", 1)
    with pytest.warns(tightness.InputWarning, match="closed only"):
        found = tight_ratio(2, 12, True)
    assert found.lower < 0.85972454 < found.upper


@pytest.mark.parametrize(
    "case, known, places",
    [
        ((True, "static"), [0.6321, 0.7293, 0.7760, 0.8046, 0.8245], 4),
        ((False, "oblivious"), [0.5, 0.585877, 0.630919, 0.660487, 0.682089], 6),
        ((False, "dp", "ex-ante"), [0.5, 0.614770, 0.674096, 0.711958, 0.738858], 6),
    ],
)
def test_the_limits(case, known, places):
    assert [round(tight_ratio(k, INF, *case).lower, places) for k in range(1, 6)] == known


def test_other_known_values():
    found = [tight_ratio(k, n, policy="static").lower for k, n in ((2, 3), (2, 8), (3, 20))]
    assert found == approx([0.61803399, 0.59306097, 0.63628190], abs=6e-9)
    assert tight_ratio(1, INF, True).lower == approx(0.7454403321, abs=1e-10)
    huge = tight_ratio(10**6, INF, policy="static").lower
    assert huge == approx(tight_ratio(10**6, 10**9, policy="static").lower, abs=1e-5)


@pytest.mark.parametrize("size", [(1, 2), (1, 6), (2, 3), (3, 9), (3, 2), (2, INF)])
def test_each_saved_instance_attains_its_ratio(size, tmp_path):
    for case in product((True, False), CLASSES, BENCHMARKS):
        found = tight_ratio(*size, *case)
        tightness.save(found.instance, tmp_path / "i.json")
        instance = tightness.load(tmp_path / "i.json")
        assert size[1] in (instance.agents, INF)
        assert instance.iid or not case[0]
        closeness = 1e-5 if size[1] == INF else 1e-8
        assert ratio_on(instance, *case[1:]) == approx(found.upper, abs=closeness)


def test_open_cases_are_marked():
    found = tight_ratio(3, 8)
    assert (found.kind, found.lower) == ("open", approx(0.674096, abs=5e-7))
    limit = tight_ratio(2, INF, True)
    assert limit.lower < limit.limit.lower < limit.extrapolation < limit.limit.upper < limit.upper
    assert limit.to_dict()["limit"] == {"lower": limit.limit.lower, "upper": limit.limit.upper}
    row = next(csv.DictReader(io.StringIO(tightness.RatioTable((limit,)).to_csv())))
    assert (float(row["limit_lower"]), float(row["limit_upper"])) == limit.limit
    assert limit.extrapolation == approx(tight_ratio(2, 30_000, True).upper, abs=2e-5)
    assert "unproved" in str(limit)


@pytest.mark.parametrize("seed", range(8))
def test_the_magician_solves_the_ocrs_lp(seed):
    rng, slots = np.random.default_rng(seed), 1 + seed % 3
    active = np.minimum(rng.dirichlet(np.ones(7)) * slots, 1) * (rng.random(7) > 0.15)
    found = tightness.ocrs(active, slots)
    assert found.theta == approx(full_lps.ocrs(active, slots), abs=1e-9)
    assert ratio_on(found.instance, "dp", "ex-ante") == approx(found.theta, abs=1e-9)


def test_the_command_gives_ranges_in_every_form(cli, tmp_path):
    asked = "ratio", "--slots", "1-2", "--agents", "2,inf", "--iid", "--policy", "static"
    rows = cli(*asked, "--json").json["ratios"]
    assert [(r["slots"], r["agents"]) for r in rows] == [(1, 2), (1, "inf"), (2, 2), (2, "inf")]
    expected = [0.75, 1 - math.exp(-1), 1, 1 - 2 * math.exp(-2)]
    table = csv.DictReader(io.StringIO(cli(*asked, "--format", "csv").out))
    assert [float(row["lower"]) for row in table] == approx(expected, abs=1e-15)
    assert (
        r"1 & $\infty$ & static & prophet & IID & $0.632120559$"
        in cli(*asked, "--format", "latex").out
    )
    assert cli(*asked, "--out", tmp_path / "one.json").status == 2
    assert cli(*asked, "--out", tmp_path / "{slots}-{agents}.json").status == 0
    assert tightness.load(tmp_path / "1-2.json").agents == 2
    assert cli("ratio", "--slots", 1, "--active", "1/2,0.5", "--json").json["theta"] == approx(
        2 / 3
    )


@pytest.mark.parametrize(
    "slots, agents",
    [
        (0, 5),
        (-1, 5),
        ("x", 5),
        ("5-1", 9),
        (2, 0),
        (2, 2.5),
        (2, "nan"),
        ("inf", 5),
        (10**12, "inf"),
        (2, 10**10),
        ("1-99999999", 5),
    ],
)
def test_nonsense_and_oversized_cases_are_refused(cli, slots, agents):
    run = cli("ratio", "--slots", slots, "--agents", agents, "--iid")
    assert (run.status, run.out, run.err[:6]) == (2, "", "Error:")


def test_validate_reproduces_the_paper(cli):
    run = cli("validate", "--json")
    assert run.status == 0
    assert [check["source"] for check in run.json["checks"]] == ["paper"] * 17 + ["new"] * 5
    assert all(check["passed"] and check["figures"] for check in run.json["checks"])


def test_validate_can_fail(cli, monkeypatch):
    chosen = {"paper": [paper_checks.five_equal_iid_ratios], "new": [new_checks.two_slot_formulas]}
    monkeypatch.setattr(job, "_SOURCES", chosen)
    true = tight_ratio_cases.iid_threshold_ratio
    monkeypatch.setattr(tight_ratio_cases, "iid_threshold_ratio", lambda k, n: true(k, n) + 1e-7)
    least = two_slots._against_prophet
    monkeypatch.setattr(two_slots, "_against_prophet", lambda r: least(r)._replace(ratio=0.63))
    run = cli("validate")
    assert run.status == 1
    paper, new = run.out.split("New results")
    assert "FAIL  five equal iid ratios" in paper and "FAIL  two slot formulas" in new
