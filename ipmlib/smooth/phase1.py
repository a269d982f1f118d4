"""Phase I: find a strictly feasible point, or prove that there is none (lesson 06)."""

from dataclasses import replace
from math import nan

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ipmlib._inputs import Array
from ipmlib.pieces import linear
from ipmlib.problem import Function, Inequalities, Problem
from ipmlib.result import Certificate, Iterate, Result, Status
from ipmlib.smooth.domain import bend, fence
from ipmlib.smooth.infeasible_newton import reach_plane
from ipmlib.smooth.model import Breakdown, Model, largest, remember
from ipmlib.smooth.newton import descend
from ipmlib.smooth.path import (
    anchor,
    blend,
    central_path,
    dual_point,
    log_barrier,
    weight_for_domain,
)
from ipmlib.smooth.reformulate import compose
from ipmlib.smooth.run import Finished, Run
from ipmlib.smooth.verdicts import lower_bound


def phase1(
    problem: Problem,
    x0: ArrayLike,
    kind: str = "max",
    *,
    tol: float = 1e-8,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Look for a point with g(x) < 0 and Ax = b in the domain of f, by the barrier method.

    Parameters
    ----------
    problem
        Of its objective only the domain matters.
    x0 : (n,) array_like
        Any point in the domain of f and g.
    kind
        ``"max"`` minimizes the largest violation. ``"sum"`` minimizes the sum of the violations,
        which tends to leave few constraints violated, and so shows the ones at fault.
    tol, max_iterations, verbose
        As in `newton`. A least violation within `tol` of zero counts as zero.

    Returns
    -------
    Result
        The status is `feasible`, `infeasible` or `no_interior`, unless the search stopped early.
        `objective` is the infeasibility at `x`: the largest g_i, or the sum of the positive ones.

    Examples
    --------
    >>> from ipmlib import Problem, linear, linear_inequalities
    >>> clash = linear_inequalities([[1], [-1]], [1, -3])  # x <= 1 and x >= 3
    >>> result = phase1(Problem(linear([0]), clash), [0])
    >>> str(result.status), result.certificate.lam.round(6)
    ('infeasible', array([0.5, 0.5]))
    """
    if kind not in ("max", "sum"):
        raise ValueError(f'kind must be "max" or "sum"; got {kind!r}')

    def method(run: Run) -> None:
        x = interior_point(run, kind)
        if not run.history:
            _record(run, kind, x, nan)
        raise Finished(run.result(Status.feasible, "x is strictly feasible."))

    run = Run(problem, x0, tol, max_iterations, verbose)
    result = run.solve(method)
    return replace(result, objective=_infeasibility(run.model, kind, result.x))


def interior_point(run: Run, kind: str = "max") -> Array:
    """A strictly feasible point: `x0` if it is one. If there is none, the run ends here."""
    model = run.model
    if model.is_interior(model.x0):
        return model.x0
    # First as if f were defined everywhere: what is infeasible then is infeasible for good.
    x = _search(run, kind, _onto_plane(run, kind, None), None)
    if model.is_interior(x):
        return x
    # That point is outside the domain of f. Search again, with a fence around the domain.
    steer = fence(model.f, model.x0)
    return _search(run, kind, _onto_plane(run, kind, steer), steer)


def _onto_plane(run: Run, kind: str, steer: Function | None) -> Array:
    """A point of Ax = b at which g and `steer` are defined: the nearest to x0, if that will do."""
    model, x0 = run.model, run.model.x0
    lengths = np.linalg.norm(model.A, axis=1)
    x = x0
    for _ in range(2):  # the second pass removes the rounding error of the first
        x = x + np.linalg.lstsq(model.A / lengths[:, None], (model.b - model.A @ x) / lengths)[0]
    if np.isfinite(model.g.values(x)).all() and (not steer or steer.value(x) < np.inf):
        _record(run, kind, x, nan)
        return x

    g, ones = model.g, np.ones(model.m)
    guide = anchor(x0, 1e3 * (1 + largest(x0)))
    if curvature := g.hessian:
        total = Function(
            lambda x: ones @ g.values(x),
            lambda x: ones @ g.jacobian(x),
            lambda x: curvature(x, ones),
        )
        guide = blend(1, bend(total, x0), guide)
    guide = blend(1, guide, steer) if steer else guide
    x, step = reach_plane(guide, model, lambda x, nu, step: _record(run, kind, x, step))
    _record(run, kind, x, step)
    return x


def _relaxed(model: Model, kind: str) -> Inequalities:
    """In the variables z = (x, s): g(x) <= s for one s, or g_i(x) <= s_i and 0 <= s_i for each."""
    n, m, g = model.n, model.m, model.g
    S = np.ones((m, 1)) if kind == "max" else np.vstack([np.eye(m), np.eye(m)])
    extra, k = len(S) - m, S.shape[1]
    curvature = g.hessian

    def jacobian(z: Array) -> Array:
        return np.hstack([np.pad(g.jacobian(z[:n]), ((0, extra), (0, 0))), -S])

    return Inequalities(
        lambda z: np.pad(g.values(z[:n]), (0, extra)) - S @ z[n:],
        remember(jacobian, constant=not curvature),
        (lambda z, lam: np.pad(curvature(z[:n], lam[:m]), (0, k))) if curvature else None,
    )


def _start(model: Model, kind: str, x: Array) -> tuple[Array, float]:
    """An s that makes (x, s) strictly feasible, and a guess at how far x may have to go."""
    g, slopes = model.g.values(x), np.linalg.norm(model.g.jacobian(x), axis=1)
    margin = max(g.max(), 1e-3 * slopes[g.argmax()]) or 1.0
    s = np.array([g.max() + margin]) if kind == "max" else g.clip(min=0) + margin
    distance = np.max(g / slopes, where=slopes > 0, initial=0)
    return s, 1 + largest(x) + min(distance, 1e8 * (1 + largest(x)))


def _search(run: Run, kind: str, x: Array, steer: Function | None) -> Array:
    """Follow the central path of the phase I problem from x, until g(x) < 0 or there is a proof."""
    model, n = run.model, run.model.n
    if model.is_interior(x, in_domain=False):
        return x
    s, reach = _start(model, kind, x)
    z, k = np.append(x, s), s.size
    relaxed, cost = _relaxed(model, kind), linear(np.append(np.zeros(n), np.ones(k)))
    A, phi = np.pad(model.A, ((0, 0), (0, k))), log_barrier(relaxed)
    reaches = np.append(np.full(n, reach), np.full(k, np.inf))  # the anchor holds x, not s
    first = np.sum(-1 / relaxed.values(z)) / k  # the t for which this s is already central
    if steer:
        steer = compose(steer, np.eye(n, n + k))
        rest = blend(first, cost, blend(1, anchor(z, reaches), phi))
        phi = blend(weight_for_domain(1, steer, rest, A, z), steer, phi)

    proof, degree = None, relaxed.values(z).size + (2 * n if steer else 0)
    try:
        for t, point in central_path(cost, phi, degree, (A, model.b), z, first, 10, reaches):
            x, s = point.x[:n], point.x[n:]
            if not np.isnan(point.step):
                _record(run, kind, x, point.step, t)
            if model.is_interior(x, in_domain=False):
                return x
            if point.decrement <= 0.1:
                # Go on after the first proof, so that x is the least infeasible point as well.
                if s.sum() > 0.5 * degree / t or degree / t < 1e3 * run.tol:  # else there is none
                    proof = _proof(run, relaxed, cost, A, t, point.x, reach) or proof
                scale = _unit(model, proof) + s.sum() if proof else 1e-6 * s.sum()
                if degree / t <= run.tol * scale:
                    break
    except (Breakdown, LinAlgError, Finished):
        if not proof:
            raise
    if proof:
        raise Finished(replace(proof, iterations=run.history.steps, history=tuple(run.history)))
    raise Breakdown("phase I found neither a strictly feasible point nor a certificate")


def _unit(model: Model, proof: Result) -> float:
    """The scale of the constraints that a certificate uses, but at most 1."""
    assert proof.lam is not None
    curvature = largest(model.g.hessian(proof.x, proof.lam)) if model.g.hessian else 0
    return min(1.0, largest(proof.lam @ abs(model.g.jacobian(proof.x))) + curvature or 1)


def _proof(
    run: Run, relaxed: Inequalities, cost: Function, A: Array, t: float, z: Array, reach: float
) -> Result | None:
    """The verdict that the dual point of the central point z supports, if it supports one."""
    model = run.model
    # The anchor tilts the multipliers a little. One Newton step without it sets them level.
    point = next(descend(blend(t, cost, log_barrier(relaxed)), A, model.b, z))
    lam, nu = dual_point(relaxed, t, point)
    total = lam[: model.m].sum()
    lam, nu = lam[: model.m] / total, nu / total
    x = (z + point.dx if model.g.hessian else z)[: model.n]
    if not (total > 0 and np.isfinite(model.g.values(x)).all()):
        return None
    bound = lower_bound(model, x, lam, nu, reach + largest(x))
    certificate = Certificate(lam=lam, nu=model.spread(nu))
    message = "No point meets all the constraints; those with a weight in the certificate clash."
    result = replace(run.result(Status.infeasible, message, certificate), x=x)
    zero = run.tol * _unit(model, result) + 5 * lam @ model.blur(x)
    if bound > zero:
        return result
    if bound >= -zero and np.all(model.g.values(x) <= zero + model.blur(x)):
        message = (
            "The constraints can be met, but not strictly. State those with a weight in the "
            "certificate as equalities, or use slack_primal_dual."
        )
        return replace(result, status=Status.no_interior, message=message)
    return None


def _infeasibility(model: Model, kind: str, x: Array) -> float:
    g = model.g.values(x)
    return float(g.max(initial=-np.inf) if kind == "max" else g.clip(min=0).sum())


def _record(run: Run, kind: str, x: Array, step: float, t: float = nan) -> None:
    model = run.model
    objective, r_pri = _infeasibility(model, kind, x), largest(model.A @ x - model.b)
    run.record(Iterate(x=x, objective=objective, r_pri=r_pri, step=step, t=t, phase=1))
