"""A fault in a recursion is reported, and not clamped or rounded away."""

import pytest

import tightness
from simulate.exact import benchmarks
from simulate.exact.static_thresholds import RankOracle
from simulate.support.errors import CheckError
from simulate.support.roots import rising_root


def spoil(monkeypatch, owner, name, change):
    """Apply `change` to whatever a function returns."""
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(function(*arguments)))


def test_a_prophet_above_the_ex_ante_relaxation(six_agents, monkeypatch):
    spoil(monkeypatch, benchmarks, "capped_counts", lambda counts: 1.001 * counts)
    with pytest.raises(CheckError, match="above the ex-ante"):
        tightness.expected_value(six_agents, "prophet")


def test_a_bound_below_a_threshold_s_value(six_agents, monkeypatch):
    spoil(monkeypatch, RankOracle, "evaluate", lambda found: (found[0], 0.9 * found[1]))
    with pytest.raises(CheckError, match="above its bound"):
        tightness.expected_value(six_agents, "static")


def test_a_root_that_is_never_reached():
    with pytest.raises(CheckError, match="not found"):
        rising_root(lambda x: 1.0 if x > 0 else -1.0, 0.0, 1.0)
