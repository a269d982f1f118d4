"""Time dense LPs beside CVXOPT, and see how time and memory grow on a banded QP.

    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/generated.py

It needs the ``bench`` extra, and Linux for the memory. Time is the least processor time of seven.
"""

import multiprocessing
import re
import time
from collections.abc import Callable
from pathlib import Path

import cvxopt
import numpy as np
from scipy import sparse

from ipmlib.solver import solve_qp


def best_times(*solvers: Callable[[], object]) -> list[float]:
    """The solvers take turns, so that a busy spell of the machine hits all alike."""
    times = np.empty((7, len(solvers)))
    for run, k in np.ndindex(times.shape):
        start = time.process_time()
        solvers[k]()
        times[run, k] = time.process_time() - start
    return times.min(axis=0).tolist()


def dense_lp(standard_form: bool) -> None:
    """1,000 inequalities in 500 variables; or 500 equalities in 1,000 nonnegative variables."""
    rng = np.random.default_rng(0)
    M, positive = rng.standard_normal((1000, 500)), rng.uniform(0.1, 1, (2, 1000))
    h, c = M @ rng.standard_normal(500) + positive[0], -M.T @ positive[1]
    if standard_form:
        ours = {"q": h, "A": M.T, "b": -c, "lb": 0}
        bounds = cvxopt.spdiag([-1.0] * 1000), cvxopt.matrix(np.zeros(1000))
        theirs = [cvxopt.matrix(h), *bounds, cvxopt.matrix(M.T.copy()), cvxopt.matrix(-c)]
    else:
        ours, theirs = {"q": c, "G": M, "h": h}, [cvxopt.matrix(part) for part in (c, M, h)]

    def peer() -> float:
        return cvxopt.solvers.lp(*theirs, options={"show_progress": False})["primal objective"]

    result = solve_qp(None, **ours)
    if result.status != "optimal" or not np.isclose(result.objective, peer(), rtol=1e-5):
        raise SystemExit("ipmlib and CVXOPT disagree on the dense LP")
    own, other = best_times(lambda: solve_qp(None, **ours), peer)
    form = "Ax = b, x >= 0" if standard_form else "Gx <= h"
    print(f"dense LP, {form}: {own:.3f} s, CVXOPT {other:.3f} s, ratio {own / other:.2f}")


def _mebibytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def banded_qp(n: int) -> tuple[float, float, int]:
    """Smooth a noisy signal, with limits on its values and slopes: seconds, MiB, iterations."""
    signal = np.sin(np.arange(n) / 50) + 0.3 * np.random.default_rng(0).standard_normal(n)
    D = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    P, G = sparse.eye_array(n) + 10 * D.T @ D, sparse.vstack([D, -D])
    data = P, -signal, G, np.full(2 * n - 2, 0.05), None, None, -0.9, 0.9
    before = _mebibytes("VmRSS")
    result = solve_qp(*data)
    memory = _mebibytes("VmHWM") - before
    if result.status != "optimal":
        raise SystemExit(f"the banded QP ended as {result.status}")
    return best_times(lambda: solve_qp(*data))[0], memory, result.iterations


def main() -> None:
    dense_lp(standard_form=False)
    dense_lp(standard_form=True)
    figures = []
    for n in (10_000, 100_000):
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # a fresh peak of memory
            figures.append(pool.apply(banded_qp, (n,)))
        print("banded QP, {:,} variables: {:.3f} s, {:.0f} MiB, {} steps".format(n, *figures[-1]))
    print("growth: time {:.1f} x, memory {:.1f} x".format(*np.divide(figures[1], figures[0])))


if __name__ == "__main__":
    main()
