"""Mehrotra's predictor-corrector method, which needs no start (lesson 09)."""

from contextlib import suppress
from math import nan

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ipmlib.lp.run import Run
from ipmlib.lp.self_dual import settle
from ipmlib.lp.system import NewtonSystem, Triple, to_boundary
from ipmlib.result import Result
from ipmlib.smooth.model import Breakdown, largest

PATIENCE = 8  # the steps in which the error must halve


def _starting_point(run: Run) -> Triple:
    """The shortest x and s that satisfy the equations, shifted until they are safely positive."""
    one, zero = np.ones(run.c.size), np.zeros(run.c.size)
    system = NewtonSystem(run.A, one, one)
    x = system.solve(zero, -run.b, zero)[0]
    _, y, s = system.solve(-run.c, 0 * run.b, zero)
    x, s = x + max(-1.5 * x.min(), 0), s + max(-1.5 * s.min(), 0)
    if x @ s <= 1e-9 * largest(x) * largest(run.c):  # as when b = 0, or c lies in the rows of A
        x, s = x + (largest(x) or 1), s + (largest(run.c) or 1)
    return x + 0.5 * (x @ s) / s.sum(), y, s + 0.5 * (x @ s) / x.sum()


def _iterate(run: Run) -> None:
    """Take steps until the run has its verdict, or progress has stopped."""
    x, y, s = _starting_point(run)
    step, sigma, progress = nan, nan, [1.0]
    while len(progress) <= PATIENCE or progress[-1] < progress[-1 - PATIENCE] / 2:
        run.visit(x, y, s, step, sigma=sigma)
        system, residuals, mu = NewtonSystem(run.A, x, s), run.residuals(x, y, s), np.mean(x * s)

        dx, dy, ds = system.solve(*residuals, x * s)  # the predictor
        primal, dual = min(1, to_boundary(x, dx)), min(1, to_boundary(s, ds))
        sigma = (np.mean((x + primal * dx) * (s + dual * ds)) / mu) ** 3

        dx, dy, ds = system.solve(*residuals, x * s + dx * ds - sigma * mu)  # with the corrector
        primal, dual = min(1, 0.99 * to_boundary(x, dx)), min(1, 0.99 * to_boundary(s, ds))
        x, y, s = x + primal * dx, y + dual * dy, s + dual * ds
        step = min(primal, dual)
        progress.append(progress[-1] * (1 - step) if mu > 1e-100 else np.inf)


def mehrotra(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    *,
    tol: float = 1e-8,
    max_iterations: int = 200,
    verbose: bool = False,
) -> Result:
    """Solve the LP by Mehrotra's method, with one factorization and two solves in each step.

    The method itself cannot tell why it makes no progress. When that happens, `homogeneous` is
    asked for the verdict. The parameters are those of `affine_scaling`, less the start.

    Examples
    --------
    >>> result = mehrotra([[1, 1]], [2], [1, 2])
    >>> result.x.round(6), result.y.round(6)
    (array([2., 0.]), array([1.]))
    """

    def method(run: Run) -> None:
        with suppress(Breakdown, LinAlgError):
            _iterate(run)
        settle(run)

    return Run(A, b, c, tol, max_iterations, verbose).solve(method)
