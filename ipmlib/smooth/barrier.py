"""The barrier method (lesson 05)."""

from numpy.typing import ArrayLike

from ipmlib._inputs import require_between
from ipmlib.problem import Problem
from ipmlib.result import Result
from ipmlib.smooth.infeasible_newton import minimize_from_anywhere
from ipmlib.smooth.path import (
    central_path,
    dual_point,
    first_weight,
    log_barrier,
    loose_reach,
)
from ipmlib.smooth.phase1 import interior_point
from ipmlib.smooth.run import Run


def barrier(
    problem: Problem,
    x0: ArrayLike,
    *,
    t0: float | None = None,
    growth: float = 20.0,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Minimize ``t f + phi`` by Newton's method, for a weight t that grows until the gap is small.

    Parameters
    ----------
    problem
        Any smooth convex problem that has a strictly feasible point.
    x0 : (n,) array_like
        A point in the domain of f and g. If it is not strictly feasible, phase I runs first.
    t0
        The first weight. By default it is chosen to suit the problem's scale.
    growth
        The factor by which t grows after each centering.
    tol, max_iterations, verbose
        As in `newton`.

    Examples
    --------
    >>> from ipmlib import Problem, linear, nonpositive, quadratic
    >>> disc = nonpositive(quadratic([[2, 0], [0, 2]], r=-25))
    >>> barrier(Problem(linear([-3, -4]), disc), [0, 0]).x.round(5)
    array([3., 4.])
    """
    require_between("growth", growth, 1)
    if t0 is not None:
        require_between("t0", t0, 0)

    def method(run: Run) -> None:
        model, x = run.model, interior_point(run)
        phi = log_barrier(model.g)
        first = t0 or first_weight(model.f, phi, model.m, model.A, x)
        path = central_path(
            model.f, phi, model.m, (model.A, model.b), x, first, growth, loose_reach(x)
        )
        for t, point in path:
            lam, nu = dual_point(model.g, t, point)
            run.visit(point.x, lam, nu, point.step, t=t, decrement=point.decrement)

    run = Run(problem, x0, tol, max_iterations, verbose)
    return run.solve(method if run.model.m else minimize_from_anywhere)
