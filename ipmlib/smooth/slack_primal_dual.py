"""The primal-dual method with slack variables, g(x) + w = 0, from any start (lesson 07)."""

from contextlib import suppress
from math import nan

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ipmlib._inputs import Array, require_between
from ipmlib.problem import Problem
from ipmlib.result import Result
from ipmlib.smooth.infeasible_newton import minimize_from_anywhere
from ipmlib.smooth.kkt import factor_kkt
from ipmlib.smooth.line_search import backtrack, positive_step
from ipmlib.smooth.model import Breakdown, Model, largest
from ipmlib.smooth.primal_dual import iterate_inside
from ipmlib.smooth.run import Run

PATIENCE = 10  # the steps in which the error must halve


def _iterate_with_slacks(run: Run, growth: float) -> None:
    """Take primal-dual steps until the run has its verdict, or progress has stopped."""
    model = run.model
    f, g, A, b, m = model.f, model.g, model.A, model.b, model.m
    x, nu, step = model.x0, np.zeros(len(b)), nan
    w, lam = _start(model)
    errors: list[float] = []
    while len(errors) <= PATIENCE or errors[-1] < errors[-1 - PATIENCE] / 2:
        J, r_slack, r_pri = g.jacobian(x), g.values(x) + w, A @ x - b
        # The gap must not fall faster than the violation, or w and lam vanish far from the set.
        gap = lam @ w + lam @ abs(r_slack)
        t = (min(growth, 2) if step < 0.5 else growth) * m / gap
        run.visit(x, lam, nu, step, t=t, gap=float(lam @ w))
        errors.append(gap + abs(nu) @ abs(r_pri))

        # Eliminate dw, then dlam: what is left is the same reduced system as ever.
        aim = (1 / t + lam * r_slack) / w
        scaled = J * np.sqrt(lam / w)[:, None]
        H = model.hessian(x, lam) + scaled.T @ scaled
        dx, new_nu = factor_kkt(H, A)(f.gradient(x) + aim @ J, r_pri)
        dw, dlam = -r_slack - J @ dx, aim + lam / w * (J @ dx) - lam

        step = _step(model, x, dx, min(positive_step(w, dw), positive_step(lam, dlam)))
        x, w = x + step * dx, w + step * dw
        lam, nu = lam + step * dlam, nu + step * (new_nu - nu)


def _start(model: Model) -> tuple[Array, Array]:
    """Slacks and multipliers on the scale of the problem, with all their products equal."""
    x = model.x0
    g, slopes = model.g.values(x), np.linalg.norm(model.g.jacobian(x), axis=1)
    reach = 1 + largest(x) + np.max(g / slopes, where=slopes > 0, initial=0)
    w = np.maximum(abs(g), slopes * reach)
    w[w == 0] = 1
    slope = largest(model.f.gradient(x)) or largest(model.f.hessian(x)) * reach or 1
    return w, slope * reach / w


def _step(model: Model, x: Array, dx: Array, most: float) -> float:
    """The longest step, up to `most`, that stays where f and g are defined."""

    def defined(step: float) -> bool:
        trial = x + step * dx
        return model.f.value(trial) < np.inf and bool(np.isfinite(model.g.values(trial)).all())

    return backtrack(x, dx, defined, most)


def slack_primal_dual(
    problem: Problem,
    x0: ArrayLike,
    *,
    growth: float = 10.0,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Like `primal_dual`, but x may break the inequalities until the end, so any start will do.

    The problem need not have a strictly feasible point. If progress stops, phase I is asked for
    a verdict, and if it finds a strictly feasible point, `primal_dual` takes over from there.
    The parameters are those of `primal_dual`.

    Examples
    --------
    >>> from ipmlib import Problem, linear, nonpositive, quadratic
    >>> disc = nonpositive(quadratic([[2, 0], [0, 2]], r=-25))
    >>> slack_primal_dual(Problem(linear([-3, -4]), disc), [40, -20]).x.round(5)
    array([3., 4.])
    """
    require_between("growth", growth, 1)

    def method(run: Run) -> None:
        with suppress(Breakdown, LinAlgError):
            _iterate_with_slacks(run, growth)
        iterate_inside(run, growth)

    run = Run(problem, x0, tol, max_iterations, verbose)
    return run.solve(method if run.model.m else minimize_from_anywhere)
