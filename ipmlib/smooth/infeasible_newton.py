"""Newton's method from a point that breaks Ax = b (lesson 03)."""

from collections.abc import Callable
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import Array
from ipmlib.problem import Function, Problem
from ipmlib.result import Result
from ipmlib.smooth.kkt import factor_kkt
from ipmlib.smooth.line_search import ALPHA, backtrack
from ipmlib.smooth.model import Model
from ipmlib.smooth.newton import minimize, refuse_inequalities
from ipmlib.smooth.run import Run


def reach_plane(
    f: Function, model: Model, visit: Callable[[Array, Array, float], None]
) -> tuple[Array, float]:
    """Take Newton steps on the KKT residual until Ax = b. Returns x and the last step's length.

    ``visit(x, nu, step)`` sees every iterate but the last, and must raise when it has seen enough.
    """
    A, b, x, step = model.A, model.b, model.x0, nan
    nu = np.zeros(len(b))
    while step != 1 and not model.on_plane(x, 1e-9):
        visit(x, nu, step)
        dx, w = factor_kkt(f.hessian(x), A)(f.gradient(x), A @ x - b)
        step = _residual_step(f, model, x, dx, nu, w - nu)
        x, nu = x + step * dx, nu + step * (w - nu)
    return x, step


def _residual_step(f: Function, model: Model, x: Array, dx: Array, nu: Array, dnu: Array) -> float:
    """A step that stays in the domain, and either reaches Ax = b or lowers the residual enough."""
    A, b = model.A, model.b
    # Both parts of the residual are put in the units of x, so that neither drowns the other.
    unit, lengths = np.linalg.norm(f.hessian(x)) or 1.0, np.linalg.norm(A, axis=1)

    def norm(step: float) -> float:
        r_dual = f.gradient(x + step * dx) + A.T @ (nu + step * dnu)
        r_pri = A @ (x + step * dx) - b
        return np.hypot(np.linalg.norm(r_dual / unit), np.linalg.norm(r_pri / lengths))

    now = norm(0)

    def accept(step: float) -> bool:
        return f.value(x + step * dx) < np.inf and norm(step) <= (1 - ALPHA * step) * now

    return backtrack(x, dx, accept)


def minimize_from_anywhere(run: Run) -> None:
    """Reach Ax = b, and from there search on f, which is the better guide once it is one."""
    model = run.model
    x, step = reach_plane(model.f, model, lambda x, nu, step: run.visit(x, np.zeros(0), nu, step))
    minimize(run, x, step)


def infeasible_newton(
    problem: Problem,
    x0: ArrayLike,
    *,
    tol: float = 1e-8,
    max_iterations: int = 200,
    verbose: bool = False,
) -> Result:
    """Minimize f subject to Ax = b, from any `x0` in the domain of f.

    The problem has no inequalities. The options are those of `newton`.

    Examples
    --------
    >>> from ipmlib import Problem, quadratic
    >>> problem = Problem(quadratic([[2, 0], [0, 2]]), A=[[1, 1]], b=[2])
    >>> infeasible_newton(problem, [5, 0]).x.round(6)
    array([1., 1.])
    """
    run = Run(problem, x0, tol, max_iterations, verbose)
    refuse_inequalities(run, "infeasible_newton")
    return run.solve(minimize_from_anywhere)
