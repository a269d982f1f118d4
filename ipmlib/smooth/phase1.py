"""Phase I: find a strictly feasible point, or prove that there is none (lesson 06)."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from math import nan

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ipmlib._inputs import Array
from ipmlib.problem import Function, Problem
from ipmlib.result import Iterate, Result, Status
from ipmlib.smooth.domain import bend, fence
from ipmlib.smooth.infeasible_newton import reach_plane
from ipmlib.smooth.model import Breakdown, Model, largest
from ipmlib.smooth.path import anchor, blend, central_path, log_barrier, weight_for_domain
from ipmlib.smooth.reformulate import compose
from ipmlib.smooth.relaxation import (
    central_weight,
    constraint_unit,
    dual_verdict,
    relax,
    relaxed_start,
)
from ipmlib.smooth.run import Finished, Run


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
    with np.errstate(all="ignore"):
        return replace(result, objective=_infeasibility(run.model, kind, result.x))


def interior_point(
    run: Run, kind: str = "max", dash: Callable[..., Iterator] | None = None
) -> Array:
    """A strictly feasible point: `x0` if it is one. If there is none, the run ends here.

    `dash` is the primal-dual iteration, if that is to be tried first on affine inequalities.
    """
    model = run.model
    if model.is_interior(model.x0):
        return model.x0
    # First as if f were defined everywhere: what is infeasible then is infeasible for good.
    x = _onto_plane(run, kind, None)
    if dash and not model.g.hessian and np.any(model.g.values(x) >= 0):
        x = _try_dash(run, x, dash)
    x = _search(run, kind, x, None)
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


def _try_dash(run: Run, start: Array, dash: Callable[..., Iterator]) -> Array:
    """A point with g(x) < 0, often in far fewer steps than `_search` takes, or else `start`.

    These iterates prove nothing, so they give up once their gap suggests that s stays positive.
    """
    model, f, n = run.model, run.model.f, run.model.n
    s, reach = relaxed_start(model, "max", start)
    cost, relaxed, A = relax(model, "max")
    z, reaches = np.append(start, s), np.append(np.full(n, reach), s)
    floor = -0.01 * s[0]  # where s is unbounded, the last step is cut short here
    steps = dash(cost, relaxed, A, model.b, z, central_weight(relaxed, z, 1), reaches)
    with suppress(Breakdown, LinAlgError):
        for end, lam, _, step, t in islice(steps, 1, 16):
            share = (z[n] - floor) / (z[n] - end[n]) if end[n] < floor else 1
            z = z + share * (end - z)
            _record(run, "max", z[:n], share * step, t)
            if model.is_interior(z[:n], in_domain=False):
                # In a wide set they can still overshoot, to where f is undefined or far steeper.
                slope = largest(f.gradient(z[:n])) if f.value(z[:n]) < np.inf else np.inf
                return z[:n] if slope <= 10 * model.size else start
            if lam @ -relaxed.values(z) < z[n]:
                break
    return start


def _search(run: Run, kind: str, x: Array, steer: Function | None) -> Array:
    """Follow the central path of the phase I problem from x, until g(x) < 0 or there is a proof."""
    model, n = run.model, run.model.n
    if model.is_interior(x, in_domain=False):
        return x
    if not model.m:
        raise Breakdown("the equalities are too ill-conditioned to be met accurately")
    s, reach = relaxed_start(model, kind, x)
    z, k = np.append(x, s), s.size
    cost, relaxed, A = relax(model, kind)
    phi, first = log_barrier(relaxed), central_weight(relaxed, z, k)
    reaches = np.append(np.full(n, reach), np.full(k, np.inf))  # the anchor holds x, not s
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
                    proof = dual_verdict(run, relaxed, cost, A, t, point.x, reach) or proof
                scale = constraint_unit(model, proof) + s.sum() if proof else 1e-6 * s.sum()
                if degree / t <= run.tol * scale:
                    break
    except (Breakdown, LinAlgError, Finished):
        if not proof:
            raise
    if (
        proof
        and proof.status == Status.no_interior
        and not steer
        and model.f.value(proof.x) == np.inf
    ):
        return proof.x  # the constraints can be met, but perhaps not in the domain of f
    if proof:
        raise Finished(replace(proof, iterations=run.history.steps, history=tuple(run.history)))
    raise Breakdown("phase I found neither a strictly feasible point nor a certificate")


def _infeasibility(model: Model, kind: str, x: Array) -> float:
    g = model.g.values(x)
    return float(g.max(initial=-np.inf) if kind == "max" else g.clip(min=0).sum())


def _record(run: Run, kind: str, x: Array, step: float, t: float = nan) -> None:
    model = run.model
    objective, r_pri = _infeasibility(model, kind, x), largest(model.A @ x - model.b)
    run.record(Iterate(x=x, objective=objective, r_pri=r_pri, step=step, t=t, phase=1))
