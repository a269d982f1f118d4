"""The tests behind `optimal`, `infeasible` and `unbounded`, all on the caller's own data."""

import numpy as np

from ipmlib._inputs import Array
from ipmlib.pieces import Quadratic
from ipmlib.result import Certificate
from ipmlib.smooth.model import ROUNDING, Model, largest


def is_optimal(model: Model, x: Array, lam: Array, nu: Array, tol: float) -> bool:
    """Whether the KKT conditions hold to within `tol`, or to within rounding if that is more.

    The dual residual and the gap are measured against the objective's own scale, so multiplying
    f by a constant, or adding one to it, does not make the test easier.
    """
    g, gradient, value = model.g.values(x), model.f.gradient(x), model.f.value(x)
    gap = lam @ abs(g)
    if gap > max(tol, 1e-7) * (
        1 + model.size + 2 * abs(value)
    ):  # a quick way out, far from the end
        return False
    size = largest(gradient) + largest(model.f.hessian(x)) + 1e-6 * model.size
    unit = max(min(1, model.size, size), 1e-12) if gradient.any() else 1
    allowed_gap = tol * (unit + min(abs(value), abs(gradient) @ abs(x)))
    J, blur = model.g.jacobian(x), model.blur(x)
    allowed_gap += min(5 * lam @ blur, 1e-7 * (model.size + abs(value)))
    if gap > allowed_gap or np.any(lam < 0) or not model.on_plane(x, tol):
        return False
    if np.any(g > tol * abs(J).max(axis=1).clip(max=1) + blur):
        return False

    # The allowance for rounding is capped, or iterates that ran off to infinity would pass.
    terms = abs(model.hessian(x, lam)) @ abs(x) + lam @ abs(J) + abs(nu) @ abs(model.A)
    rounding = np.minimum(ROUNDING * (terms + abs(gradient)), 1e-7 * model.size)
    r_dual = (abs(gradient + lam @ J + nu @ model.A) - rounding).clip(min=0)
    # A small slope still adds up over a long way: -log x is flat far out, yet has no minimum.
    return largest(r_dual) <= tol * (unit + largest(gradient)) and r_dual @ abs(x) <= allowed_gap


def clashing_equalities(model: Model) -> Certificate | None:
    """Weights nu with ``A.T @ nu = 0`` and ``b @ nu = -1``, if dependent rows disagree."""
    A, b = model.all_A, model.all_b
    lengths = np.linalg.norm(model.A, axis=1)
    for row in np.setdiff1d(np.arange(len(b)), model.rows):
        nu = model.spread(np.linalg.lstsq(model.A.T / lengths, A[row])[0] / lengths)
        nu[row] = -1
        terms = abs(nu) @ abs(A)
        disagree = abs(b @ nu) > 1e-9 * (abs(nu) @ abs(b) + min(1, largest(terms)))
        if disagree and largest(nu @ A) <= 1e-11 * largest(terms):
            return Certificate(lam=np.zeros(model.m), nu=nu / -(b @ nu))
    return None


def lower_bound(model: Model, x: Array, lam: Array, nu: Array, reach: float) -> float:
    """The least value of ``lam @ g + nu @ (Ax - b)``, if it is taken at x; otherwise ``-inf``.

    The function is convex, so it lies above its tangent at x. That tangent has to be level to
    within rounding, or so nearly that it stays positive for a billion times `reach`.
    """
    g, J = model.g.values(x), model.g.jacobian(x)
    bound = lam @ g + nu @ (model.A @ x - model.b)
    terms = lam @ abs(J) + abs(nu) @ abs(model.A)
    if model.g.hessian:
        terms += abs(model.g.hessian(x, lam)) @ (abs(x) + 1e-3)
    slope = abs(lam @ J + nu @ model.A)
    level = np.all(slope <= 1e-11 * terms + ROUNDING * largest(terms))
    return bound if level or largest(slope) * 1e9 * reach <= bound else -np.inf


def ray(model: Model, direction: Array) -> Certificate | None:
    """A ray of endless descent near `direction`, if there is one and it can be proved.

    Callbacks cannot vouch for the points at which nobody has called them, so this takes an
    objective from `ipmlib.linear` or `ipmlib.quadratic`, and affine inequalities.
    """
    f = model.problem.objective
    if not isinstance(f, Quadratic) or model.g.hessian:
        return None
    d, G, level = direction / largest(direction), model.g.jacobian(model.x0), [model.all_A, f.P]
    # Remove the last trace of the starting point, by sliding d onto the faces that it runs along.
    faces = np.vstack([*level, G[G @ d > -1e-4 * abs(G).max(axis=1)]])
    faces = faces[faces.any(axis=1)]
    faces /= abs(faces).max(axis=1, keepdims=True)
    d = d - np.linalg.lstsq(faces, faces @ d, rcond=1e-13)[0]
    d[abs(d) < 1e-12] = 0
    stays = np.all(G @ d <= 1e-12 * abs(G) @ abs(d))
    stays &= all(np.all(abs(M @ d) <= 1e-12 * abs(M) @ abs(d)) for M in level)
    return Certificate(ray=d) if stays and f.q @ d < -1e-9 * abs(f.q) @ abs(d) else None
