"""The paper's linear programs for the DP, written out in full and handed to HiGHS.

They are references for `validate`, the tests and the benchmarks, and they serve the discretised
method. They have n · k · m variables, and HiGHS drops probabilities near 1e-9, so they suit only
small instances without rare events.

A state is an agent i and a number l of slots left, stored in column l − 1. As in the paper, x_i^l
is the chance of reaching that state, and y_i^l the chance of reaching it and accepting. `target` is
the benchmark's coverage Q.
"""

import numpy as np
from scipy import sparse

from simulate.support.arrays import Floats
from simulate.support.highs import minimise


def primal(probabilities: Floats, slots: int, target: Floats) -> float:
    """The paper's inner LP: the least value of the DP over valuations whose benchmark is 1.

    The variables are, in order, the value to go V_i^l, the surplus U_ij^l from a type j in each
    state, and the gains Δ_j = r_j − r_{j+1}.
    """
    n, m = probabilities.shape
    states = n * slots
    following = sparse.kron(sparse.eye(n, k=1), sparse.eye(slots))
    marginal = sparse.kron(sparse.eye(n, k=1), sparse.eye(slots) - sparse.eye(slots, k=-1))
    each_type = sparse.kron(sparse.eye(states), np.ones((m, 1)))
    expectation = each_type.T @ sparse.diags(np.repeat(probabilities, slots, axis=0).ravel())
    own_value = sparse.kron(np.ones((states, 1)), sparse.coo_array(np.triu(np.ones((m, m)))))
    matrix = sparse.bmat(
        [
            [sparse.eye(states) - following, -expectation, None],
            [None, None, sparse.csr_array(target[None, :])],
            [each_type @ marginal, sparse.eye(states * m), -own_value],
        ]
    )
    lower = np.r_[np.zeros(states), 1.0, np.zeros(states * m)]
    upper = np.r_[lower[: states + 1], np.full(states * m, np.inf)]
    costs = np.eye(1, matrix.shape[1], slots - 1)[0]
    return float(minimise(costs, matrix, (lower, upper))[0][slots - 1])


def dual(probabilities: Floats, slots: int, target: Floats) -> float:
    """The dual of `primal`: the Type Coverage problem, with a y_ij^l for each state and type."""
    n, m = probabilities.shape
    states = n * slots
    each_type = sparse.kron(sparse.eye(states), np.ones((m, 1)))
    offered = sparse.diags(np.repeat(probabilities, slots, axis=0).ravel()) @ each_type
    carry, spend, initial = flow(n, slots)
    covered = sparse.kron(np.ones((1, states)), sparse.coo_array(np.tril(np.ones((m, m)))))
    matrix = sparse.bmat(
        [
            [None, carry, spend @ each_type.T],
            [None, offered, -sparse.eye(states * m)],
            [-target[:, None], None, covered],
        ]
    )
    return float(_largest_theta(matrix, initial)[0])


def simplified_dual(
    cumulative: Floats, slots: int, target: Floats, **options: float | str
) -> tuple[float, Floats, Floats]:
    """Maximise θ subject to θ Q_j ≤ Σ min(y_i^l, G_ij x_i^l), where G is `cumulative`.

    Returns θ, the array [x, y], and the duals of those constraints, which are the worst gains Δ_j.
    """
    n, m = cumulative.shape
    states = n * slots
    each_type = sparse.kron(sparse.eye(states), np.ones((m, 1)))
    offered = sparse.diags(np.repeat(cumulative, slots, axis=0).ravel()) @ each_type
    carry, spend, initial = flow(n, slots)
    least = sparse.eye(states * m)
    matrix = sparse.bmat(
        [
            [None, carry, spend, None],
            [None, sparse.eye(states), -sparse.eye(states), None],
            [None, offered, None, -least],
            [None, None, each_type, -least],
            [-target[:, None], None, None, sparse.kron(np.ones((1, states)), sparse.eye(m))],
        ]
    )
    theta, point, duals = _largest_theta(matrix, initial, **options)
    return theta, point[: 2 * states].reshape(2, n, slots), duals[-m:]


def ocrs(active: Floats, slots: int) -> float:
    """The value of the OCRS LP, in which agent i is active with probability g_i = ``active[i]``.

    Accepting more than g_i x_i^l never helps, so the minimum in the paper's form is y itself.
    The variable here is y / g_i, which keeps rare agents well scaled.
    """
    n = len(active)
    carry, spend, initial = flow(n, slots)
    matrix = sparse.bmat(
        [
            [None, carry, spend @ sparse.diags(np.repeat(active, slots))],
            [None, sparse.eye(n * slots), -sparse.eye(n * slots)],
            [-1.0 * (active[:, None] > 0), None, sparse.kron(sparse.eye(n), np.ones((1, slots)))],
        ]
    )
    return _largest_theta(matrix, initial)[0]


def flow(agents: int, slots: int) -> tuple[sparse.spmatrix, sparse.spmatrix, Floats]:
    """The equations that give each x from those before it: ``carry @ x + spend @ y == initial``."""
    previous = sparse.eye(agents, k=-1)
    carry = sparse.kron(sparse.eye(agents) - previous, sparse.eye(slots))
    spend = sparse.kron(previous, sparse.eye(slots) - sparse.eye(slots, k=1))
    return carry, spend, np.eye(1, agents * slots, slots - 1)[0]


def _largest_theta(
    matrix: sparse.spmatrix, initial: Floats, **options: float | str
) -> tuple[float, Floats, Floats]:
    """Maximise θ, the first variable, and return θ, the other variables, and the rows' duals.

    The first rows of `matrix` must equal `initial`, and the rest must not be negative.
    """
    others = matrix.shape[0] - len(initial)
    rows = np.r_[initial, np.zeros(others)], np.r_[initial, np.full(others, np.inf)]
    point, duals = minimise(-np.eye(1, matrix.shape[1])[0], matrix, rows, (0.0, np.inf), **options)
    return float(point[0]), point[1:], duals
