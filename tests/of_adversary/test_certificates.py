"""True certificates verify, false ones are refuted, and the checker stands alone."""

import ast
import json
import math
import sys
from decimal import Decimal
from fractions import Fraction
from itertools import product

import pytest
from certifying import encloses, setting, tampered
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BENCHMARKS, CLASSES, EXAMPLES, FIXTURES, ROOT, instances
from pytest import approx

import tightness
from tightness import InputError, Instance, expected_value, tight_ratio, verify

STORED = sorted([*EXAMPLES.glob("certificates/*.json"), *FIXTURES.glob("certificate_*.json")])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates") / "c.json"


@settings(max_examples=120)
@given(instances(rare=True, least_slots=1), st.sampled_from(CLASSES), st.sampled_from(BENCHMARKS))
def test_instances_and_guarantees(path, instance, policy, benchmark):
    found = tightness.guarantee(instance, policy, benchmark)
    found.certify(path)
    assert encloses(path, found.lower, found.upper)
    if total := expected_value(instance, benchmark):
        tightness.certify(instance, path, policy, benchmark)
        ratio = min(expected_value(instance, policy, benchmark) / total, 1)
        assert encloses(path, ratio, ratio)


@pytest.mark.parametrize("policy", ["magician", "balanced"])
def test_the_guarantee_of_a_fixed_rule(path, six_agents, policy):
    found = tightness.guarantee(six_agents, policy)
    found.certify(path)
    assert encloses(path, found.lower, found.upper)


@pytest.mark.parametrize("size", [(1, 5), (1, math.inf), (2, 12), (3, 2), (4, math.inf)])
def test_every_case(path, size):
    for case in product((True, False), CLASSES, BENCHMARKS):
        if (*size, *case) == (4, math.inf, True, "dp", "prophet"):
            continue  # its certificate is for the limit: see test_iid_limit.py
        found = tight_ratio(*size, *case)
        found.certify(path)
        assert encloses(path, found.lower, found.upper)


def test_the_recursion_for_many_agents(path):
    found = tight_ratio(1, 30_000, True)
    found.certify(path)
    assert verify(path).kind == "formula"
    assert encloses(path, found.lower, found.upper)


def test_the_papers_table_is_certified(path):
    for k, known in enumerate([0.74568358, 0.83741254, 0.87422385, 0.89486329, 0.90835974], 1):
        tight_ratio(k, 1000, True).certify(path)
        verdict = verify(path)
        assert [verdict.lower, verdict.upper] == approx([known] * 2, abs=1e-8)


@pytest.mark.parametrize("stored", STORED, ids=lambda stored: stored.name)
def test_stored_certificates_verify(cli, stored):
    run = cli("verify", stored, "--json")
    assert (run.status, run.json["valid"]) == (0, True)
    assert run.json["upper"] == float(json.loads(stored.read_text())["upper"])


def test_probabilities_are_written_to_sum_to_exactly_1(path):
    tightness.certify(Instance(1, [3, 2, 1], [1e-30, 1 / 3, 2 / 3], 2), path)
    written = json.loads(path.read_text())["instance"]["agents"][0]["probabilities"]
    assert sum(map(Fraction, written)) == 1
    assert tightness.load(path).agents == 2


def test_the_static_bound_covers_tie_breaks_between_grid_points(path):
    """The best tie-break is interior. A claim that holds at all its ends is still refuted."""
    instance = Instance(1, [10, 1], [0.01, 0.99], 10)
    tightness.certify(instance, path, "static")
    on_grid = max(expected_value(instance, tightness.Threshold(1, r / 1000)) for r in range(1001))
    claim = repr(on_grid / expected_value(instance, "prophet") + 1e-9)
    assert (
        "earns more"
        in verify(tampered(path, path, lambda c: c.update(lower=None, upper=claim))).reason
    )


def nudged(text):
    return str(Decimal(text) + Decimal("1e-20"))


@pytest.mark.parametrize(
    "name, change, reason",
    [
        ("instance", setting("instance", "agents", 1, "probabilities", 0, to="-0.3"), "negative"),
        ("instance", setting("instance", "agents", 1, "probabilities", 0, to=nudged), "exactly 1"),
        ("instance", setting("instance", "values", 1, to="11"), "must not increase"),
        ("instance", setting("slots", to=3), "its instance has 2 slots"),
        ("instance", setting("agents", to=7), "6 agents"),
        ("instance", setting("benchmark", to="ex-ante"), "lower claim"),
        ("instance", setting("looser", "tie_break", to="0.1"), "not shown to lie between"),
        ("guarantee", setting("mixture", 0, "weight", to=nudged), "weights sum to"),
        ("guarantee", setting("mixture", 0, "tie_break", to="1.5"), "outside [0, 1]"),
        ("guarantee", setting("mixture", 0, "cutoff", to=9), "not one of the types"),
        ("guarantee", setting("policy", to="dp"), "upper claim"),
        ("guarantee", setting("policy", to="oblivious"), "not mixed"),
        ("iid", setting("quantiles", 0, 1, to="1.01"), "outside [0, 1]"),
        ("iid", setting("quantiles", 0, 1, to="0.3"), "not shown to meet"),
        ("iid", setting("tangents", to=lambda points: points[1:]), "one tangent for each"),
        ("iid", setting("slots", to=3), "not for 5 agents and 3 slots"),
        ("iid", setting("agents", to=6), "not for 6 agents"),
        ("iid", setting("iid", to=False), "is for IID"),
        ("formula", setting("slots", to=3), "formula gives"),
        ("formula", setting("agents", to=9), "formula gives"),
        ("formula", setting("policy", to="dp"), "no known formula"),
        ("open", setting("iid", to=True), "one block"),
    ],
)
def test_a_false_certificate_is_refuted_with_its_reason(cli, path, name, change, reason):
    run = cli("verify", tampered(path, FIXTURES / f"certificate_{name}_v1.json", change), "--json")
    assert (run.status, run.json["valid"], run.json["lower"]) == (1, False, None)
    assert reason in run.json["reason"]


@pytest.mark.parametrize(
    "change",
    [
        setting("lower", to="1e999999999"),
        setting("upper", to="0." + "7" * 10**6),
        setting("lower", to="NaN"),
        setting("format", to=2),
        setting("kind", to="proof"),
        setting("instance", to=[]),
        lambda content: content.pop("upper"),
        lambda content: content.update(lower=None, upper=None),
        lambda content: (
            content.update(agents=10**12 + 4),
            content["instance"]["agents"][0].update(count=10**12),
        ),
    ],
)
def test_a_malformed_or_oversized_certificate_exits_2(cli, path, change):
    def as_dp(content):
        content["policy"] = "dp"
        change(content)

    run = cli("verify", tampered(path, FIXTURES / "certificate_instance_v1.json", as_dp))
    assert (run.status, "cannot be checked" in run.err) == (2, True)


def test_the_commands_write_certificates(cli, path):
    for command in (
        ["guarantee", EXAMPLES / "six_agents.json"],
        ["ratio", "--slots", 2, "--agents", 4, "--iid"],
        ["search", "--slots", 2, "--agents", 3, "--policy", "oblivious", "--trials", 6],
    ):
        found = cli(*command, "--certificate", path, "--json").json
        figure = found.get("ratio") or found.get("ratios", [found])[0]["upper"]
        assert verify(path).lower == approx(figure, abs=1e-8)


def test_a_users_policy_is_not_certified_as_its_built_in_namesake(tmp_path):
    def own(instance):
        return tightness.Threshold(instance.types - 1)

    own.__name__ = "prophet"
    with pytest.raises(InputError, match="certificate is for"):
        tightness.search(1, 2, trials=1, benchmark=own).certify(tmp_path / "c.json")
    assert not list(tmp_path.iterdir())
    own.__name__ = "dp"
    tightness.search(1, 2, trials=1, policy=own).certify(tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text())["policy"] == "fixed"


def test_the_checker_imports_only_the_standard_library_and_flint():
    files = [*(ROOT / "adversary/certificates/checker").glob("*.py")]
    for file in [
        *files,
        ROOT / "adversary/__init__.py",
        ROOT / "adversary/certificates/__init__.py",
    ]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                own = name.startswith("adversary.certificates.checker")
                assert own or name.split(".")[0] in {*sys.stdlib_module_names, "flint"}, (
                    file,
                    name,
                )
