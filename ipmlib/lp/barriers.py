"""The barrier method on the primal LP, and on its dual (lesson 08).

Each is the primal-dual step with one side reset before every step: the primal barrier method
takes s to be ``mu / x``, and the dual one takes x to be ``mu / s``.
"""

from collections.abc import Sequence
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import Array, require_between
from ipmlib.lp.run import Run
from ipmlib.lp.system import Triple, to_boundary
from ipmlib.result import Result


def _iterate(run: Run, start: Triple, sigma: float, primal: bool) -> None:
    x, y, s = start
    mu, step = float(np.mean(x * s)), nan
    while True:
        x, s = (x, mu / x) if primal else (mu / s, s)
        dx, dy, ds = run.direction(x, y, s, mu)
        change = dx / x if primal else ds / s
        decrement = float(np.linalg.norm(change))
        # The full step gives the other side's estimate, which is feasible if the decrement is < 1.
        point = (x, y + dy, s + ds) if primal else (x + dx, y, s)
        run.visit(*point, step, mu=mu, decrement=decrement)
        step = _barrier_step(change)
        x, y, s = x + step * dx, y + (1 if primal else step) * dy, s + step * ds
        if decrement <= 0.5:
            mu *= sigma


def _barrier_step(change: Array) -> float:
    """The best of a few steps for the barrier function, given the relative change per unit step.

    The linear term's slope follows from the Newton equations, so no large numbers cancel.
    """
    steps = min(1, 0.99 * to_boundary(np.ones_like(change), change)) * 0.8 ** np.arange(30)
    linear = steps * (change.sum() - change @ change)
    return float(steps[np.argmin(linear - np.log1p(np.outer(steps, change)).sum(axis=1))])


def primal_barrier(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    start: Sequence[ArrayLike],
    *,
    sigma: float = 0.1,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Minimize ``c'x / mu - sum(log x)`` on Ax = b, and multiply mu by `sigma` once centred.

    The other parameters are those of `affine_scaling`.

    Examples
    --------
    >>> primal_barrier([[1, 1]], [2], [1, 2], ([1, 1], [0], [1, 2])).x.round(6)
    array([2., 0.])
    """
    require_between("sigma", sigma, 0, 1)
    run = Run(A, b, c, tol, max_iterations, verbose)
    point = run.start(start)
    return run.solve(lambda run: _iterate(run, point, sigma, primal=True))


def dual_barrier(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    start: Sequence[ArrayLike],
    *,
    sigma: float = 0.1,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Maximize ``b'y / mu + sum(log s)`` on A'y + s = c, and multiply mu by `sigma` once centred.

    The other parameters are those of `affine_scaling`.

    Examples
    --------
    >>> dual_barrier([[1, 1]], [2], [1, 2], ([1, 1], [0], [1, 2])).x.round(6)
    array([2., 0.])
    """
    require_between("sigma", sigma, 0, 1)
    run = Run(A, b, c, tol, max_iterations, verbose)
    point = run.start(start)
    return run.solve(lambda run: _iterate(run, point, sigma, primal=False))
