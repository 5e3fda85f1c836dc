"""HiGHS, set up once for the way it really behaves."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any, TypeVar

import highspy
import numpy as np

from simulate.support.arrays import Floats
from simulate.support.errors import CheckError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_T = TypeVar("_T")


def new_solver(**options: float | str) -> Any:
    """A silent solver at the tightest tolerances that HiGHS allows."""
    solver = highspy.Highs()
    settings = {
        "output_flag": False,
        "threads": 1,
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-10,
        "small_matrix_value": 1e-12,
    }
    for name, value in (settings | options).items():
        solver.setOptionValue(name, value)
    return solver


def run(solver: Any) -> bool:
    """Solve, and say whether an optimum was found: HiGHS returns kOk even when none is."""
    on_own_thread(solver.run)
    return bool(solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)


class _SolverThread(threading.Thread):
    """A thread that `on_own_thread` started."""


def on_own_thread(work: Callable[[], _T]) -> _T:
    """Do `work`, which calls HiGHS, on a new thread, unless this is such a thread already.

    HiGHS keeps a pool for each calling thread, and refuses a solve that asks for another size. On a
    thread of its own, ours neither meets the caller's pool nor leaves one behind. Starting a thread
    costs more than a small LP, so many small solves should share one.
    """
    if isinstance(threading.current_thread(), _SolverThread):
        return work()
    outcome: Future[_T] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    worker = _SolverThread(target=attempt, daemon=True)
    worker.start()
    worker.join()
    return outcome.result()


def minimise(
    costs: Floats,
    matrix: Any,
    rows: tuple[ArrayLike, ArrayLike],
    columns: tuple[ArrayLike, ArrayLike] = (0.0, np.inf),
    **options: float | str,
) -> tuple[Floats, Floats]:
    """Minimise costs · x with the sparse `matrix` · x and x inside their (lower, upper) bounds.

    Returns x and the rows' duals.
    """
    matrix = matrix.tocsr()
    height, width = matrix.shape
    solver = new_solver(**options)
    solver.addVars(width, *(np.full(width, bound, float) for bound in columns))
    solver.changeColsCost(width, np.arange(width, dtype=np.int32), costs)
    bounds = (np.full(height, bound, float) for bound in rows)
    solver.addRows(height, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    if not run(solver):
        status = solver.modelStatusToString(solver.getModelStatus())
        raise CheckError(f"HiGHS found no optimum of a linear program: {status}.")
    solution = solver.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
