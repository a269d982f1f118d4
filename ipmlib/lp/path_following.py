"""Primal-dual methods that keep to the strictly feasible set (lesson 08)."""

from collections.abc import Callable, Sequence
from math import nan, sqrt

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import Array, require_between
from ipmlib.lp.run import Run
from ipmlib.lp.system import Triple, to_boundary
from ipmlib.result import Result
from ipmlib.smooth.model import Breakdown

StepRule = Callable[[Array, Array, Array, Array], float]


def _follow(
    run: Run, start: Triple, inside: Callable[[Array], bool], sigma: float, rule: StepRule
) -> None:
    """Aim at ``sigma * mu`` and step by `rule`, once the products over mu are `inside`."""
    x, y, s = start
    phase = 2 if inside(x * s / np.mean(x * s)) else 1
    run.visit(x, y, s, nan, phase=phase)
    while True:
        mu = np.mean(x * s)
        phase = 2 if phase == 2 or inside(x * s / mu) else 1
        weight = sigma if phase == 2 else 1.0
        dx, dy, ds = run.direction(x, y, s, weight * mu)
        step = (rule if phase == 2 else _centering_step)(x, s, dx, ds)
        x, y, s = x + step * dx, y + step * dy, s + step * ds
        run.visit(x, y, s, step, sigma=weight, phase=phase)
        # Beyond this the normal equations lose all their digits, and the steps leave Ax = b.
        if phase == 2 and not (step > 1e-14 and np.min(x * s) > 1e-14 * np.mean(x * s)):
            raise Breakdown("the iterates are jammed against the boundary")


def _centering_step(x: Array, s: Array, dx: Array, ds: Array) -> float:
    """With sigma = 1 the sum of the products is fixed, so even them out: maximize their product."""
    v, dv = np.append(x, s), np.append(dx, ds)
    steps = min(1, 0.95 * to_boundary(v, dv)) * 0.8 ** np.arange(20)
    return float(steps[np.log1p(np.outer(steps, dv / v)).sum(axis=1).argmax()])


def affine_scaling(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    start: Sequence[ArrayLike],
    *,
    fraction: float = 2 / 3,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Pure Newton steps for the KKT conditions, each going a `fraction` of the way to the boundary.

    Nothing keeps the iterates central, so a bold `fraction` or a poor start can jam them.

    Parameters
    ----------
    A : (p, n) array_like
    b : (p,) array_like
    c : (n,) array_like
    start
        A triple ``(x, y, s)`` with ``Ax = b``, ``A'y + s = c``, ``x > 0`` and ``s > 0``.
    tol
        The relative accuracy of the residuals and the gap for the status `optimal`.
    max_iterations
        The most Newton steps to take.
    verbose
        Print a line for each step.

    Examples
    --------
    >>> affine_scaling([[1, 1]], [2], [1, 2], ([1, 1], [0], [1, 2])).x.round(6)
    array([2., 0.])
    """
    require_between("fraction", fraction, 0, 1)

    def rule(x: Array, s: Array, dx: Array, ds: Array) -> float:
        return fraction * min(1, to_boundary(x, dx), to_boundary(s, ds))

    run = Run(A, b, c, tol, max_iterations, verbose)
    point = run.start(start)
    return run.solve(lambda run: _follow(run, point, lambda v: True, 0.0, rule))


def short_step(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    start: Sequence[ArrayLike],
    *,
    tol: float = 1e-8,
    max_iterations: int = 20_000,
    verbose: bool = False,
) -> Result:
    """Full steps with ``sigma = 1 - 0.4 / sqrt(n)``, which stay in ``|x * s - mu| <= 0.4 mu``.

    A start outside that neighbourhood is centred first, in steps whose `phase` is 1. The
    parameters are those of `affine_scaling`.

    Examples
    --------
    >>> short_step([[1, 1]], [2], [1, 2], ([1, 1], [0], [1, 2])).x.round(6)
    array([2., 0.])
    """
    run = Run(A, b, c, tol, max_iterations, verbose)
    point, sigma = run.start(start), 1 - 0.4 / sqrt(run.c.size)

    def inside(products: Array) -> bool:
        return bool(np.linalg.norm(products - 1) <= 0.4)

    return run.solve(lambda run: _follow(run, point, inside, sigma, lambda *_: 1.0))


def long_step(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    start: Sequence[ArrayLike],
    *,
    sigma: float = 0.1,
    gamma: float = 1e-3,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Aim at ``sigma * mu``, and go as far as ``x * s >= gamma * mu`` allows.

    A start outside that neighbourhood is centred first, in steps whose `phase` is 1. The other
    parameters are those of `affine_scaling`.

    Examples
    --------
    >>> long_step([[1, 1]], [2], [1, 2], ([1, 1], [0], [1, 2])).x.round(6)
    array([2., 0.])
    """
    require_between("sigma", sigma, 0, 1)
    require_between("gamma", gamma, 0, 1)

    def inside(products: Array) -> bool:
        return bool(products.min() >= gamma)

    def rule(x: Array, s: Array, dx: Array, ds: Array) -> float:
        for step in min(1, to_boundary(x, dx), to_boundary(s, ds)) * 0.97 ** np.arange(1000):
            products = (x + step * dx) * (s + step * ds)
            if inside(products / products.mean()):
                return float(step)
        return 0.0

    run = Run(A, b, c, tol, max_iterations, verbose)
    point = run.start(start)
    return run.solve(lambda run: _follow(run, point, inside, sigma, rule))
