"""Second-order and semidefinite constraints, solved by the same barrier loop (lesson 13)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import Array, floats, matrix, require_between, require_finite, vector
from ipmlib.pieces import linear, linear_inequalities
from ipmlib.problem import Function, Problem
from ipmlib.result import Iterate, Result, Status
from ipmlib.smooth.model import largest
from ipmlib.smooth.path import blend, central_path, first_weight, log_barrier, loose_reach
from ipmlib.smooth.reformulate import compose
from ipmlib.smooth.run import Finished, Run


@dataclass(frozen=True, eq=False)
class Cone:
    """The constraint that ``M @ x + d`` lies in a cone. Make one with the functions below.

    Attributes
    ----------
    barrier, degree
        The constraint's barrier as a function of x, and its degree: the gap is ``degree / t``.
    dual
        ``dual(x, dx)`` is t times the multiplier after the Newton step dx, to first order. It
        lies in the cone whenever the Newton decrement is below 1.
    """

    M: Array
    d: Array
    barrier: Function
    degree: int
    dual: Callable[[Array, Array], Array]


def _affine(M: ArrayLike, d: ArrayLike) -> tuple[Array, Array]:
    rows = matrix("M", M)
    return rows, vector("d", d, len(rows))


def _vector_cone(M: Array, d: Array, phi: Function, degree: int) -> Cone:
    def dual(x: Array, dx: Array) -> Array:
        return -phi.gradient(M @ x + d) - phi.hessian(M @ x + d) @ (M @ dx)

    return Cone(M, d, compose(phi, M, d), degree, dual)


def nonnegative(M: ArrayLike, d: ArrayLike) -> Cone:
    """The linear inequalities ``M @ x + d >= 0``. The degree is their number."""
    M, d = _affine(M, d)

    def dual(x: Array, dx: Array) -> Array:
        return (1 - M @ dx / (M @ x + d)) / (M @ x + d)

    return Cone(M, d, log_barrier(linear_inequalities(-M, d)), len(d), dual)


def second_order(M: ArrayLike, d: ArrayLike) -> Cone:
    """The constraint ``norm(v) <= u``, where ``(u, *v) = M @ x + d``. The degree is 2."""
    M, d = _affine(M, d)
    signs = np.append(1, -np.ones(len(d) - 1))

    def room(z: Array) -> float:  # u^2 - |v|^2, in the form that loses fewest digits
        length = np.linalg.norm(z[1:])
        return (z[0] - length) * (z[0] + length) if z[0] > length else 0

    def gradient(z: Array) -> Array:
        return -2 * signs * z / room(z)

    phi = Function(
        lambda z: -np.log(room(z)) if room(z) > 0 else np.inf,
        gradient,
        lambda z: np.outer(gradient(z), gradient(z)) - np.diag(2 * signs / room(z)),
    )
    return _vector_cone(M, d, phi, 2)


def semidefinite(F0: ArrayLike, F: ArrayLike) -> Cone:
    """The constraint that ``F0 + sum(x[j] * F[j])`` is positive semidefinite.

    `F0` has shape (k, k) and `F` shape (n, k, k), and all are symmetric. The degree is k.
    """
    base, terms = matrix("F0", F0), floats("F", F).copy()
    require_finite("F", terms)
    if base.shape != base.T.shape or terms.ndim != 3 or terms.shape[1:] != base.shape:
        raise ValueError(f"F0 must be (k, k) and F (n, k, k); got {base.shape} and {terms.shape}")
    for name, given in ("F0", base), ("F", terms):
        if largest(given - given.swapaxes(-1, -2)) > 1e-9 * largest(given):
            raise ValueError(f"{name} must be symmetric")

    def value(x: Array) -> float:
        try:
            return (
                -2 * np.log(np.linalg.cholesky(base + np.tensordot(x, terms, 1)).diagonal()).sum()
            )
        except np.linalg.LinAlgError:
            return np.inf

    def whiten(x: Array) -> tuple[Array, Array]:
        """W with W S W' = I for the matrix S at x, and all the W F[j] W'."""
        W = np.linalg.inv(np.linalg.cholesky(base + np.tensordot(x, terms, 1)))
        return W, W @ terms @ W.T

    def hessian(x: Array) -> Array:
        rows = whiten(x)[1].reshape(len(terms), -1)
        return rows @ rows.T

    def dual(x: Array, dx: Array) -> Array:
        W, white = whiten(x)
        return (W.T @ (np.eye(len(W)) - np.tensordot(dx, white, 1)) @ W).ravel()

    phi = Function(value, lambda x: -np.trace(whiten(x)[1], axis1=1, axis2=2), hessian)
    return Cone(terms.reshape(len(terms), -1).T, base.ravel(), phi, len(base), dual)


def barrier(
    c: ArrayLike,
    cones: Sequence[Cone],
    x0: ArrayLike,
    *,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    growth: float = 10.0,
    tol: float = 1e-6,
    max_iterations: int = 500,
    verbose: bool = False,
) -> Result:
    """Minimize ``c @ x`` subject to the `cones` and Ax = b, from a strictly feasible `x0`.

    `Result.lam` holds the cones' multipliers one after another, a matrix row by row. The options
    are those of `ipmlib.barrier`. There is no phase I, and no certificate of unboundedness.

    Examples
    --------
    >>> disc = second_order([[0, 0], [1, 0], [0, 1]], [5, 0, 0])  # norm(x) <= 5
    >>> barrier([-3, -4], [disc], [0, 0]).x.round(4)
    array([3., 4.])
    """
    require_between("growth", growth, 1)
    cost = vector("c", c)
    run = Run(Problem(linear(cost), A=A, b=b), x0, tol, max_iterations, verbose)
    _check(cones, run)
    phi = reduce(lambda total, cone: blend(1, cone.barrier, total), cones[1:], cones[0].barrier)
    M, d = np.vstack([cone.M for cone in cones]), np.concatenate([cone.d for cone in cones])

    degree = sum(cone.degree for cone in cones)

    def method(run: Run) -> None:
        model, start, unit = run.model, run.model.x0, min(1, largest(cost) or 1)
        first = first_weight(model.f, phi, degree, model.A, start)
        path = central_path(
            model.f, phi, degree, (model.A, model.b), start, first, growth, loose_reach(start)
        )
        for t, (x, dx, w, decrement, step) in path:
            lam = np.concatenate([cone.dual(x, dx) for cone in cones]) / t
            r_dual, gap = cost - lam @ M + w @ model.A / t, float(lam @ (M @ x + d))
            here = Iterate(
                x=x, lam=lam, nu=model.spread(w / t), objective=model.f.value(x), step=step, t=t
            )
            run.record(replace(here, r_dual=largest(r_dual), gap=gap, decrement=decrement))
            if (
                decrement < 0.9  # so lam is in the cones
                and abs(gap) + abs(r_dual) @ abs(x) <= tol * (unit + abs(cost @ x))
                and largest(r_dual) <= tol * (unit + largest(cost))
                and model.on_plane(x, tol)
            ):
                message = "The residuals and the duality gap are within the tolerance."
                raise Finished(run.result(Status.optimal, message))

    return run.solve(method)


def _check(cones: Sequence[Cone], run: Run) -> None:
    if not (isinstance(cones, Sequence) and cones and all(isinstance(k, Cone) for k in cones)):
        raise ValueError("cones must be a list of one or more Cone objects")
    for i, cone in enumerate(cones):
        if cone.M.shape[1] != run.model.n:
            raise ValueError(f"cones[{i}] is for {cone.M.shape[1]} variables, not {run.model.n}")
        if not cone.barrier.value(run.model.x0) < np.inf:
            raise ValueError(f"x0 must be strictly inside every cone, but is not in cones[{i}]")
    if not run.model.on_plane(run.model.x0, 1e-7):
        raise ValueError("x0 must satisfy Ax = b")
