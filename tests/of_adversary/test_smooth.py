"""The smoothed ratios, against finite differences and the exact evaluators."""

import numpy as np
import pytest
from pytest import approx

from adversary.smooth.bfgs import DIRECTION, TRIAL_GRADIENT, Bfgs
from tightness import Instance, expected_value

SIDES = [("dp", "prophet"), ("dp", "ex-ante"), ("static", "prophet"), ("static", "dp")]


@pytest.mark.parametrize("order", ["given", "random", "chosen"])
@pytest.mark.parametrize("sides", SIDES)
@pytest.mark.parametrize("spread, counts", [(None, [2, 1, 3]), (7, [2, 1, 3]), (None, [1, 90, 2])])
def test_the_smooth_ratio_has_the_right_value_and_gradient(order, sides, spread, counts):
    rows = np.random.default_rng(1).dirichlet([9, 9, 9, 9], 3)
    rows[:, [0, 1, 3]] /= np.sqrt(counts)[:, None] * [4, 1, 1] * (1 + max(counts) // 30)
    rows[:, 2] += 1 - rows.sum(axis=1)
    start = np.array(counts), rows, np.array([6, 1.5, 1, 2.5])
    descent = Bfgs(2, order, sides, start, 3.0, 1e-4, spread)
    descent.probe(0.0, 0.02)
    gradient, slopes = descent.vectors[TRIAL_GRADIENT].copy(), []
    for descent.vectors[DIRECTION] in np.eye(16):
        slopes.append((descent.probe(1e-6, 0.02)[0] - descent.probe(-1e-6, 0.02)[0]) / 2e-6)
    assert gradient == approx(slopes, abs=2e-5)
    _, rows, values = descent.instance
    instance = Instance(2, values, rows, counts).with_order(order)
    above, below = (expected_value(instance, side) for side in sides)
    assert descent.probe(0.0, 1e-10)[0] == approx(above / below, abs=1e-7)


@pytest.mark.parametrize("order", ["given", "random", "chosen"])
def test_a_long_shot_keeps_its_digits(order):
    counts, values = np.array([300, 2]), np.array([1e12, 1, 0])
    rows = np.array([[1e-12 / 300, 0.01, 0.99], [0, 1, 0]])
    instance = Instance(3, values, rows, counts).with_order(order)
    found = Bfgs(3, order, ("dp", "prophet"), (counts, rows, values), 4.0).probe(0.0, 1e-13)[0]
    assert found == approx(expected_value(instance) / expected_value(instance, "prophet"), abs=1e-9)
