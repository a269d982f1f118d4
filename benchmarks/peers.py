"""Each solver behind one interface: a model goes in, and the function to be timed comes out.

That function returns the status, in ipmlib's words if it is a verdict, and x.
"""

from collections.abc import Callable

import clarabel
import highspy
import numpy as np
import piqp
from scipy import sparse

from ipmlib.solver import Model

Answer = tuple[str, np.ndarray]


def with_ipmlib(model: Model) -> Callable[[], Answer]:
    def solve() -> Answer:
        result = model.solve()
        return str(result.status), result.x

    return solve


def with_highs(model: Model) -> Callable[[], Answer]:
    """Its interior-point method, with the presolve and the crossover that it runs by default."""
    rows, lp = sparse.vstack([model.A, model.G], format="csc"), highspy.HighsLp()
    lp.num_row_, lp.num_col_ = rows.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.q, model.lb, model.ub
    lp.row_lower_ = np.append(model.b, np.full(len(model.h), -np.inf))
    lp.row_upper_ = np.append(model.b, model.h)
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = rows.indptr, rows.indices, rows.data

    def solve() -> Answer:
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "solver": "ipm", "threads": 1}.items():
            highs.setOptionValue(name, value)
        highs.passModel(lp)
        highs.run()
        status = highs.modelStatusToString(highs.getModelStatus()).lower()
        return status, np.array(highs.getSolution().col_value)

    return solve


def with_clarabel(model: Model) -> Callable[[], Answer]:
    eye, fixed = sparse.eye_array(len(model.q), format="csr"), model.lb == model.ub
    low, high = np.isfinite(model.lb) & ~fixed, np.isfinite(model.ub) & ~fixed
    M = sparse.vstack([model.A, eye[fixed], model.G, -eye[low], eye[high]], format="csc")
    h = np.concatenate([model.b, model.ub[fixed], model.h, -model.lb[low], model.ub[high]])
    p, P = len(model.b) + int(fixed.sum()), sparse.triu(model.P, format="csc")
    cones = [clarabel.ZeroConeT(p), clarabel.NonnegativeConeT(len(h) - p)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    words = {"Solved": "optimal", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}

    def solve() -> Answer:
        result = clarabel.DefaultSolver(P, model.q, M, h, cones, settings).solve()
        return words.get(str(result.status), "stopped"), np.array(result.x)

    return solve


def with_piqp(model: Model) -> Callable[[], Answer]:
    P, A, G = (sparse.csc_matrix(matrix) for matrix in (model.P, model.A, model.G))
    words = {
        "PIQP_SOLVED": "optimal",
        "PIQP_PRIMAL_INFEASIBLE": "infeasible",
        "PIQP_DUAL_INFEASIBLE": "unbounded",
    }

    def solve() -> Answer:
        solver = piqp.SparseSolver()
        solver.setup(P, model.q, A, model.b, G, None, model.h, model.lb, model.ub)
        return words.get(solver.solve().name, "stopped"), np.array(solver.result.x)

    return solve


SOLVERS = {"ipmlib": with_ipmlib, "HiGHS": with_highs, "Clarabel": with_clarabel, "PIQP": with_piqp}
