"""The game solver against SciPy's LP, its widths, and its neighbours in the process."""

import highspy
import numpy as np
import pytest
from oracles import EXAMPLES, random_instance
from pytest import approx
from scipy.optimize import linprog

import tightness
from adversary.dual import game, master


def matrix_game(payoffs):
    start = np.full(payoffs.shape[1], 1 / payoffs.shape[1])
    return game.solve_game(lambda w: payoffs[np.argmax(payoffs @ w)], start, 1e-9, 1e11)


def by_scipy(payoffs):
    return 1 / -linprog(-np.ones(payoffs.shape[1]), payoffs + 1, np.ones(len(payoffs))).fun - 1


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (200, 5), (150, 130), (60, 1200)])
@pytest.mark.parametrize("kind", ["even", "ties", "near twins"])
def test_a_matrix_game_has_the_value_of_its_lp(shape, kind):
    payoffs = np.random.default_rng(0).random(shape)
    if kind == "ties":
        payoffs = payoffs.round()
    if kind == "near twins":
        payoffs = np.vstack([payoffs, payoffs + 1e-10 * payoffs[::-1]])
    found = matrix_game(payoffs)
    assert -1e-12 <= found.upper - found.lower <= 1e-9
    assert found.upper == approx(by_scipy(payoffs), abs=1e-8)


@pytest.mark.parametrize("singular", [False, True])
def test_a_spoilt_tableau_is_repaired(monkeypatch, singular):
    add, rng = master.Master.add, np.random.default_rng(1)

    def spoiling(self, *cut):
        self._tableau *= 1 + 1e-6 * rng.random(self._tableau.shape)
        add(self, *cut)

    monkeypatch.setattr(master.Master, "add", spoiling)
    if singular:
        monkeypatch.setattr(master.Master, "_refactor", lambda _: np.linalg.inv([[0.0]]))
    payoffs = rng.random((30, 20))
    assert matrix_game(payoffs).lower == approx(by_scipy(payoffs), abs=1e-8)


@pytest.mark.parametrize("shape", [(30, 20), (12, 300)])
def test_highs_takes_over_where_the_simplex_gives_up(monkeypatch, shape):
    optimise = master.Master._optimise
    monkeypatch.setattr(
        master.Master, "_optimise", lambda self: optimise(self) and self.rounds % 3 == 0
    )
    payoffs = np.random.default_rng(2).random(shape)
    found = matrix_game(payoffs)
    assert [found.lower, found.upper] == approx([by_scipy(payoffs)] * 2, abs=2e-9)


def test_games_with_ties_broken_by_noise_are_solved():
    """Rounding defeats the simplex on about one in ten of these."""
    for seed in range(20):
        rng = np.random.default_rng(seed)
        found = matrix_game(rng.random((100, 400)).round() + 1e-10 * rng.random((100, 400)))
        assert -1e-12 <= found.upper - found.lower <= 1e-9


def test_a_width_is_met_and_both_sides_hold(cli):
    instance = random_instance(0, 4, 1, 1500, 12)
    rough, fine = (tightness.guarantee(instance, width=width) for width in (1e-3, 1e-8))
    assert 1e-6 < rough.upper - rough.lower <= 1e-3 and fine.upper - fine.lower <= 1e-8
    assert rough.lower <= fine.lower and fine.upper <= rough.upper
    assert "width must be" in cli("guarantee", EXAMPLES / "six_agents.json", "--width", 0).err


def test_the_callers_highs_is_left_as_it_was():
    def solves(threads):
        solver = highspy.Highs()
        for name, value in {"output_flag": False, "threads": threads}.items():
            solver.setOptionValue(name, value)
        solver.addVar(0, 1)
        return solver.run() == highspy.HighsStatus.kOk

    highspy.Highs.resetGlobalScheduler(True)
    for _ in range(2):  # first with no pool of the caller's, and then with one
        assert tightness.tight_ratio(2, 4, True, method="discretised", epsilon=0.1).upper < 1
        assert solves(2)
    assert not solves(3)  # the pool is still the caller's
    highspy.Highs.resetGlobalScheduler(True)
