"""The problem that phase I solves, and what its multipliers prove about the original one."""

from dataclasses import replace

import numpy as np

from ipmlib._inputs import Array
from ipmlib.pieces import linear
from ipmlib.problem import Function, Inequalities
from ipmlib.result import Certificate, Result, Status
from ipmlib.smooth.model import Model, largest, remember
from ipmlib.smooth.newton import descend
from ipmlib.smooth.path import blend, dual_point, log_barrier
from ipmlib.smooth.run import Run
from ipmlib.smooth.verdicts import lower_bound


def relax(model: Model, kind: str) -> tuple[Function, Inequalities, Array]:
    """The cost, which is the sum of the s, the inequalities, and A, in the variables z = (x, s)."""
    k = 1 if kind == "max" else model.m
    cost = linear(np.append(np.zeros(model.n), np.ones(k)))
    return cost, _relaxed_inequalities(model, kind), np.pad(model.A, ((0, 0), (0, k)))


def _relaxed_inequalities(model: Model, kind: str) -> Inequalities:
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


def relaxed_start(model: Model, kind: str, x: Array) -> tuple[Array, float]:
    """An s that makes (x, s) strictly feasible, and a guess at how far x may have to go."""
    g, slopes = model.g.values(x), np.linalg.norm(model.g.jacobian(x), axis=1)
    margin = max(g.max(), 1e-3 * slopes[g.argmax()]) or 1.0
    s = np.array([g.max() + margin]) if kind == "max" else g.clip(min=0) + margin
    distance = np.max(g / slopes, where=slopes > 0, initial=0)
    return s, 1 + largest(x) + min(distance, 1e8 * (1 + largest(x)))


def central_weight(relaxed: Inequalities, z: Array, k: int) -> float:
    """The t for which the k entries of s in z are already central."""
    return np.sum(-1 / relaxed.values(z)) / k


def constraint_unit(model: Model, proof: Result) -> float:
    """The scale of the constraints that a certificate uses, but at most 1."""
    assert proof.lam is not None
    curvature = largest(model.g.hessian(proof.x, proof.lam)) if model.g.hessian else 0
    return min(1.0, largest(proof.lam @ abs(model.g.jacobian(proof.x))) + curvature or 1)


def dual_verdict(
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
    zero = run.tol * constraint_unit(model, result) + 5 * lam @ model.blur(x)
    if bound > zero:
        return result
    if bound >= -zero and np.all(model.g.values(x) <= zero + model.blur(x)):
        message = (
            "The constraints can be met, but not strictly. State those with a weight in the "
            "certificate as equalities, or use slack_primal_dual."
        )
        return replace(result, status=Status.no_interior, message=message)
    return None
