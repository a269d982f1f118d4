"""Newton's method from a point that satisfies Ax = b (lessons 01 and 02)."""

from collections.abc import Iterator
from math import nan, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import Array
from ipmlib.problem import Function, Problem
from ipmlib.result import Result
from ipmlib.smooth.kkt import factor_kkt
from ipmlib.smooth.line_search import descent_step
from ipmlib.smooth.run import Run


class Point(NamedTuple):
    """An iterate, the Newton step from it, and the length of the step that led to it."""

    x: Array
    dx: Array
    nu: Array
    decrement: float
    step: float


def descend(f: Function, A: Array, b: Array, x: Array, step: float = nan) -> Iterator[Point]:
    """Newton's iterates for f on Ax = b. When to stop is the caller's decision."""
    while True:
        gradient, H = f.gradient(x), f.hessian(x)
        dx, nu = factor_kkt(H, A)(gradient, A @ x - b)
        decrement = sqrt(abs((gradient + A.T @ nu) @ dx))
        yield Point(x, dx, nu, decrement, step)
        step = descent_step(f, x, dx, H, A.T @ nu)
        x = x + step * dx


def minimize(run: Run, x: Array, step: float = nan) -> None:
    """Descend from x until the run has its verdict."""
    model = run.model
    for point in descend(model.f, model.A, model.b, x, step):
        run.visit(point.x, np.zeros(0), point.nu, point.step, decrement=point.decrement)


def refuse_inequalities(run: Run, method: str) -> None:
    """Raise if the problem has inequalities, which `method` would ignore."""
    if run.model.m:
        raise ValueError(
            f"problem has inequalities, which {method} cannot handle: "
            "use barrier, primal_dual or slack_primal_dual"
        )


def newton(
    problem: Problem,
    x0: ArrayLike,
    *,
    tol: float = 1e-8,
    max_iterations: int = 200,
    verbose: bool = False,
) -> Result:
    """Minimize f subject to Ax = b, by Newton's method with backtracking.

    Parameters
    ----------
    problem
        It has no inequalities.
    x0 : (n,) array_like
        A point in the domain of f that satisfies Ax = b.
    tol
        The accuracy to which the KKT conditions must hold for the status `optimal`.
    max_iterations
        The most Newton steps to take.
    verbose
        Print a line for each step.

    Examples
    --------
    >>> from ipmlib import Problem, quadratic
    >>> newton(Problem(quadratic([[2, 0], [0, 2]]), A=[[1, 1]], b=[2]), [2, 0]).x.round(6)
    array([1., 1.])
    """
    run = Run(problem, x0, tol, max_iterations, verbose)
    refuse_inequalities(run, "newton")

    def method(run: Run) -> None:
        if not run.model.on_plane(run.model.x0, 1e-6):
            raise ValueError("x0 does not satisfy Ax = b: use infeasible_newton, which need not")
        minimize(run, run.model.x0)

    return run.solve(method)
