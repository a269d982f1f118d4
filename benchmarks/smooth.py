"""Time the smooth methods beside CVXOPT on dense LPs with 1,000 inequalities and 500 variables.

Run ``python benchmarks/smooth.py``; it needs the ``bench`` extra.
"""

import time
from collections.abc import Callable
from functools import partial

import cvxopt
import numpy as np

import ipmlib
from ipmlib.teaching.examples import inequality_lp


def best_time(solve: Callable[[], float]) -> tuple[float, float]:
    """The least wall time of three runs, and the objective."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        value = solve()
        times.append(time.perf_counter() - start)
    return min(times), value


def ours(method: Callable, c: np.ndarray, G: np.ndarray, h: np.ndarray, x0: np.ndarray) -> float:
    result = method(ipmlib.Problem(ipmlib.linear(c), ipmlib.linear_inequalities(G, h)), x0)
    return result.objective if result.status == "optimal" else np.nan


def peer(c: np.ndarray, G: np.ndarray, h: np.ndarray) -> float:
    data = map(cvxopt.matrix, (c, G, h))
    return cvxopt.solvers.lp(*data, options={"show_progress": False})["primal objective"]


def main() -> None:
    print("seed  method             start       seconds  / CVXOPT")
    for seed in range(3):
        c, G, h = inequality_lp(1000, 500, seed)
        reference, wanted = best_time(partial(peer, c, G, h))
        print(f"{seed:4}  {'CVXOPT':30} {reference:7.2f}")
        for method in ipmlib.primal_dual, ipmlib.slack_primal_dual:
            for start, x0 in ("feasible", np.zeros(500)), ("infeasible", np.ones(500)):
                seconds, value = best_time(partial(ours, method, c, G, h, x0))
                if not np.isclose(value, wanted, rtol=1e-5):
                    raise SystemExit(f"{method.__name__} gave {value}, and CVXOPT {wanted}")
                label = f"{seed:4}  {method.__name__:18} {start:11}"
                print(f"{label} {seconds:7.2f} {seconds / reference:9.2f}")


if __name__ == "__main__":
    main()
