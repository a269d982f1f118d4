"""The primal-dual method, with iterates that keep g(x) < 0 (lesson 07)."""

from collections.abc import Iterator
from functools import partial
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import Array, require_between
from ipmlib.problem import Function, Inequalities, Problem
from ipmlib.result import Result
from ipmlib.smooth.infeasible_newton import minimize_from_anywhere
from ipmlib.smooth.kkt import factor_kkt
from ipmlib.smooth.line_search import descent_step, positive_step
from ipmlib.smooth.model import lagrangian_hessian, largest
from ipmlib.smooth.path import blend, first_weight, log_barrier, loose_reach, weight_for_domain
from ipmlib.smooth.phase1 import interior_point
from ipmlib.smooth.run import Run


def iterates(
    f: Function,
    g: Inequalities,
    A: Array,
    b: Array,
    x: Array,
    t: float,
    reach: float | Array,
    growth: float,
) -> Iterator[tuple[Array, Array, Array, float, float]]:
    """``(x, lam, nu, step, t)``, from a strictly feasible x. When to stop is the caller's decision.

    `reach` is about the length of a step in a direction that nothing else limits.
    """
    phi, start = log_barrier(g), x
    lam, nu, step = -1 / (t * g.values(x)), np.zeros(len(b)), nan
    while True:
        yield x, lam, nu, step, t
        slack, J, centering = -g.values(x), g.jacobian(x), blend(t, f, phi)

        # The reduced system, times t. Its right-hand side is the barrier method's.
        scaled = J * np.sqrt(t * lam / slack)[:, None]
        curvature = lagrangian_hessian(f, g, x, lam)
        H = scaled.T @ scaled
        H += t * curvature
        # A little more curvature keeps x from running off along a direction that f ignores.
        H.flat[:: x.size + 1] += (reach + largest(x - start) / 10) ** -2
        dx, w, dlam = _direction(H, A, centering.gradient(x), A @ x - b, J, slack, lam, t)

        # So dx goes downhill on t f + phi, which, unlike the residual, keeps x off the boundary.
        step = descent_step(centering, x, dx, H, A.T @ w, positive_step(slack, -(J @ dx)))
        dual_step = positive_step(lam, dlam)
        x, lam, nu = x + step * dx, lam + dual_step * dlam, w / t

        # The surrogate gap is no bound while the dual residual is large, and a t that is too large
        # pins x to a curved boundary. So t waits for a long step, and gives way when x is pinned.
        if min(step, dual_step) >= 0.5:
            t = growth * min(t, lam.size / (lam @ -g.values(x) + abs(dx @ curvature @ dx)))
        elif step < 0.1 and g.hessian and np.any(g.values(x + step * dx) >= 0):
            t /= growth
        elif step < 0.1 and f.value(x + step * dx) == np.inf:  # pinned by the domain of f
            t = weight_for_domain(t, f, phi, A, x)


def _direction(
    H: Array, A: Array, gradient: Array, r_pri: Array, J: Array, slack: Array, lam: Array, t: float
) -> tuple[Array, Array, Array]:
    """Newton's ``(dx, w, dlam)``, or the corrected step of lesson 09 if that one goes further."""
    solve = factor_kkt(H, A)

    def aim_at(products: Array | float) -> tuple[Array, Array, Array]:
        dx, w = solve(gradient + ((t * products - 1) / slack) @ J, r_pri)
        return dx, w, (products + lam * (J @ dx)) / slack - lam

    def reach(dx: Array, w: Array, dlam: Array) -> float:
        return min(positive_step(slack, -(J @ dx)), positive_step(lam, dlam))

    def descent(dx: Array, w: Array, dlam: Array) -> float:
        return float(-(gradient + A.T @ w) @ dx)

    dx, _, dlam = plain = aim_at(1 / t)
    corrected = aim_at(1 / t + dlam * (J @ dx))  # allow for the term that Newton's method drops
    better = reach(*corrected) > reach(*plain) and descent(*corrected) > 0.1 * descent(*plain)
    return corrected if better else plain


def iterate_inside(run: Run, growth: float) -> None:
    """Find a strictly feasible point, and take primal-dual steps until the run has its verdict."""
    model, x = run.model, interior_point(run, dash=partial(iterates, growth=growth))
    t = first_weight(model.f, log_barrier(model.g), model.m, model.A, x)
    reach = loose_reach(model.x0) + largest(x - model.x0)
    steps = iterates(model.f, model.g, model.A, model.b, x, t, reach, growth)
    for x, lam, nu, step, t in steps:
        run.visit(x, lam, nu, step, t=t)


def primal_dual(
    problem: Problem,
    x0: ArrayLike,
    *,
    growth: float = 10.0,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Apply Newton's method to the perturbed KKT conditions, moving x and lam together.

    Parameters
    ----------
    problem
        Any smooth convex problem that has a strictly feasible point.
    x0 : (n,) array_like
        A point in the domain of f and g. If it is not strictly feasible, phase I runs first.
    growth
        Each step aims at a gap this many times smaller than the present one.
    tol, max_iterations, verbose
        As in `newton`.

    Examples
    --------
    >>> from ipmlib import Problem, linear, nonpositive, quadratic
    >>> disc = nonpositive(quadratic([[2, 0], [0, 2]], r=-25))
    >>> result = primal_dual(Problem(linear([-3, -4]), disc), [4, -2])
    >>> result.x.round(5), result.lam.round(5)
    (array([3., 4.]), array([0.5]))
    """
    require_between("growth", growth, 1)
    run = Run(problem, x0, tol, max_iterations, verbose)
    if not run.model.m:
        return run.solve(minimize_from_anywhere)
    return run.solve(lambda run: iterate_inside(run, growth))
