"""The homogeneous self-dual method, which ends in a solution or a certificate (lesson 10)."""

from collections.abc import Iterator
from dataclasses import replace
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import Array
from ipmlib.lp.run import Run
from ipmlib.lp.system import NewtonSystem, to_boundary
from ipmlib.result import Certificate, Result, Status
from ipmlib.smooth.model import Breakdown, largest
from ipmlib.smooth.run import Finished


def _embedding(A: Array, b: Array, c: Array) -> Iterator[tuple[Array, Array, Array, float]]:
    """Iterates ``(x, y, s, step)``, in which tau is the last entry of x, and kappa that of s.

    They converge to a nonnegative solution of Ax = b tau, A'y + s = c tau, b'y - c'x = kappa.
    """
    x_size, s_size = largest(b / abs(A).max(axis=1)) or 1, largest(c) or 1
    x = np.append(np.full(c.size, x_size), 1)
    y, s, step = np.zeros(len(b)), x_size * s_size / x, nan
    while True:
        yield x, y, s, step
        system, mu = NewtonSystem(A, x[:-1], s[:-1]), np.mean(x * s)
        if not mu > 1e-40 * x_size * s_size:
            raise Breakdown("rounding hides both the solution and the certificate")
        per_tau = system.solve(-c, -b, np.zeros(c.size))  # what dtau = 1 adds to the step
        sigma, second_order = 0.0, np.zeros(x.size)
        for fraction in (1, 0.99):  # the predictor, then the corrected step
            r_cent = x * s + second_order - sigma * mu
            dx, dy, ds = _direction(system, b, c, (x, y, s), per_tau, 1 - sigma, r_cent)
            step = min(1, fraction * min(to_boundary(x, dx), to_boundary(s, ds)))
            sigma, second_order = (1 - step) ** 3, dx * ds
        x, y, s = x + step * dx, y + step * dy, s + step * ds


def _direction(
    system: NewtonSystem,
    b: Array,
    c: Array,
    point: tuple,
    per_tau: tuple,
    share: float,
    r_cent: Array,
) -> tuple[Array, Array, Array]:
    """The step that removes a `share` of each residual: first for dtau = 0, then with dtau."""
    (x, tau), y, (s, kappa) = (point[0][:-1], point[0][-1]), point[1], (point[2][:-1], point[2][-1])
    r_dual, r_pri = system.A.T @ y + s - c * tau, system.A @ x - b * tau
    dx, dy, ds = system.solve(share * r_dual, share * r_pri, r_cent[:-1])
    ux, uy, us = per_tau
    # b'uy - c'ux equals ux'(s / x)ux, a form in which nothing cancels.
    missing = share * (kappa + c @ x - b @ y) + c @ dx - b @ dy - r_cent[-1] / tau
    dtau = missing / (ux @ (s / x * ux) + kappa / tau)
    dkappa = -(r_cent[-1] + kappa * dtau) / tau
    return np.append(dx + dtau * ux, dtau), dy + dtau * uy, np.append(ds + dtau * us, dkappa)


def settle(run: Run) -> None:
    """Iterate on the embedding until the run has its verdict."""
    for x, y, s, step in _embedding(run.A, run.b, run.c):
        tau, kappa = x[-1], s[-1]
        run.visit(
            x[:-1] / tau, y / tau, s[:-1] / tau, step, tau=tau, kappa=kappa, mu=np.mean(x * s)
        )
        run.check_farkas(run.spread(y))
        if run.is_ray(x[:-1]):
            break
    proof = Certificate(ray=x[:-1] / -(run.c @ x[:-1]))

    # A ray only shows that the dual is infeasible. Is there a point to start along it from?
    for x, y, s, step in _embedding(run.A, run.b, 0 * run.c):
        tau, kappa = x[-1], s[-1]
        run.record(x[:-1] / tau, y / tau, s[:-1] / tau, step, tau=tau, kappa=kappa, phase=1)
        run.check_farkas(run.spread(y))
        if run.is_feasible(x[:-1] / tau):
            message = "The objective falls without end from x along certificate.ray."
            result = run.result(Status.unbounded, message, proof)
            raise Finished(replace(result, objective=-np.inf))


def homogeneous(
    A: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    *,
    tol: float = 1e-8,
    max_iterations: int = 200,
    verbose: bool = False,
) -> Result:
    """Solve the LP, or prove it infeasible or unbounded, through its self-dual embedding.

    `history` holds x, y and s divided by tau, beside `tau` and `kappa`. An LP whose primal and
    dual are both infeasible is `infeasible`. The parameters are those of `mehrotra`.

    Examples
    --------
    >>> result = homogeneous([[1, 1]], [-2], [1, 2])
    >>> str(result.status), result.certificate.y.round(6)
    ('infeasible', array([-0.5]))
    """
    return Run(A, b, c, tol, max_iterations, verbose).solve(settle)
