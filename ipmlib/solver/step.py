"""The starting point, and one predictor-corrector step on the homogeneous embedding.

The embedding of lesson 10, with the quadratic term added, asks for v = (x, z) and s, lam, tau,
kappa >= 0 such that::

    r = K v + c tau + (0, s) = 0,     kappa + q'x + h'z + x'Px / tau = 0.

These force s'lam + tau kappa = 0. If tau > 0, then v / tau is a solution; if kappa > 0, then v
holds a certificate. Below, (kappa, tau) is simply the last of the pairs (s_i, lam_i).
"""

from math import nan
from typing import NamedTuple

import numpy as np

from ipmlib._inputs import Array
from ipmlib.solver.kkt import KKT
from ipmlib.solver.scaling import Scaled


class Point(NamedTuple):
    """An iterate, with the mean `mu` of its pairs' products, and the step that led to it."""

    v: Array
    s: Array
    tau: float
    kappa: float
    mu: float
    step: float = nan
    sigma: float = nan


class Direction(NamedTuple):
    """A Newton direction, and the primal and dual steps along it that reach the boundary."""

    dv: Array
    slack: Array  # (ds / s, dkappa / kappa)
    dual: Array  # (dlam / lam, dtau / tau)
    reach: tuple[float, float]

    def ratios(self, primal_step: float, dual_step: float) -> Array:
        """The factor by which these steps would change the product of each pair."""
        return (1 + primal_step * self.slack) * (1 + dual_step * self.dual)


def residuals(problem: Scaled, kkt: KKT, point: Point) -> Array:
    """r = (r_dual, r_pri)."""
    r = kkt.K @ point.v + point.tau * problem.c
    r[problem.cone] += point.s
    return r


def starting_point(problem: Scaled, kkt: KKT) -> Point:
    """After Mehrotra: least squares for x and for z, then s and lam moved well inside."""
    n, cone, c = problem.n, problem.cone, problem.c
    pairs = cone.stop - cone.start
    kkt.factor(np.ones(pairs), 1e-7, 1e-7)
    if not pairs:  # without inequalities, this is nearly the solution
        return Point(kkt.solve(-c), np.ones(0), tau=1.0, kappa=1e-6, mu=1e-6)
    v = kkt.solve(np.concatenate([np.zeros(n), -c[n:]]))  # Mx + s = h, with s small
    s, v[n:] = -v[cone], 0
    rhs = -c - kkt.K @ v
    rhs[n:] = 0
    v[n:] = kkt.solve(rhs)[n:]  # Px + q + M'z = 0, with lam small
    s, v[cone] = (np.maximum(u, max(u.sum() / pairs, 0.01)) for u in (abs(s), abs(v[cone])))
    mu = float(s @ v[cone]) / pairs
    return Point(v, s, tau=1.0, kappa=mu, mu=mu)


class NewtonSystem:
    """Newton's equations at one point: factored once, and solved for several targets.

    A direction is to remove the fraction eta of r, and to change each product by a given share
    of itself: ds / s + dlam / lam = change. Write it as theta = dtau / tau times the point, which
    merely rescales the homogeneous equations, plus a rest d. Eliminating ds leaves::

        (K - W) d = -eta r - (0, s change) + theta (-r + (0, 2 s)),     W = diag(s / lam)

    so d = d0 + theta u, where u is the same for every target. The equation of kappa gives theta.
    With q and h replaced from the definition of r, and J = diag(I, -I), it reads::

        r'J d + change'products + (eta - theta) sum(products) = 0

    All these terms vanish with mu, so theta is never a small difference of large numbers.
    """

    def __init__(self, kkt: KKT, point: Point, r: Array) -> None:
        self.kkt, self.r, self.s, self.lam = kkt, r, point.s, point.v[kkt.cone]
        self.products = np.concatenate([self.s * self.lam, [point.tau * point.kappa]])
        self.total = point.mu * len(self.products)
        rhs = -r
        self.Jr = np.concatenate([r[: kkt.n], rhs[kkt.n :]])
        rhs[kkt.cone] += 2 * self.s
        u = kkt.prepare(self.s / self.lam, rhs, point.v, r, point.tau)
        self.pivot, self.per_theta = self.total - self.Jr.dot(u), u + point.v
        # The primal and the dual may take steps of their own, unless a certificate is forming.
        self.separate = point.kappa < 1000 * point.tau

    def direction(self, eta: float, change: Array) -> Direction:
        rhs = -eta * self.r
        rhs[self.kkt.cone] -= self.s * change[:-1]
        dv = self.kkt.solve(rhs)
        theta = float((self.Jr.dot(dv) + change.dot(self.products) + eta * self.total) / self.pivot)
        dv += theta * self.per_theta
        dual = np.empty(len(change))
        dual[:-1], dual[-1] = dv[self.kkt.cone] / self.lam, theta
        slack = change - dual
        # Both sides must keep tau and kappa positive. A reach beyond 2 is of no interest.
        shared = min(theta, slack.item(-1), -0.5)
        a = -1 / min(slack.item(slack.argmin()), shared)
        b = -1 / min(dual.item(dual.argmin()), shared)
        return Direction(dv, slack, dual, (a, b) if self.separate else (min(a, b), min(a, b)))


def advance(problem: Scaled, kkt: KKT, point: Point, r: Array) -> Point:
    """Take one step: one factorization, and a few solves."""
    system = NewtonSystem(kkt, point, r)

    # The predictor aims at mu = 0. The further it gets, the less centering is needed.
    d = system.direction(1.0, np.full(len(system.products), -1.0))
    left = system.products.dot(d.ratios(min(d.reach[0], 1), min(d.reach[1], 1))) / system.total
    sigma = min(max(float(left), 0.0), 1.0) ** 4

    # Mehrotra's corrector aims at sigma mu, and allows for the term ds dlam that Newton drops.
    target = sigma * point.mu / system.products
    change = target - 1 - d.slack * d.dual
    d = system.direction(1 - sigma, change)

    # Gondzio's corrector tries a longer step, and pulls in the products that would be outliers.
    for _ in range(kkt.correctors):
        if min(d.reach) >= 0.9:
            break
        trial, high = d.ratios(*(min(step + 0.3, 1) for step in d.reach)), 3 * target
        pull = np.minimum(np.maximum(trial, 0.3 * target), high) - trial
        change = change + np.maximum(pull, -high)
        other = system.direction(1 - sigma, change)
        if not sum(min(step, 1) for step in other.reach) > sum(min(step, 1) for step in d.reach):
            break
        d = other

    # Stop short of the boundary: by 1%, or by less when the end is near.
    fraction = min(max(0.99, 1 - sigma), 0.9999) if min(d.reach) > 0.9 else 0.99
    a, b = min(fraction * d.reach[0], 1.0), min(fraction * d.reach[1], 1.0)
    n, theta = problem.n, d.dual.item(-1)
    if a != b and not problem.linear:  # x is in r_dual too, which unequal steps must not spoil
        harm = problem.times_P(d.dv[:n] - theta * point.v[:n])
        if (a - b) ** 2 * harm.dot(harm) > 4 * (1 - min(a, b)) ** 2 * r[:n].dot(r[:n]):
            a = b = min(a, b)
    v = point.v + a * d.dv
    if a != b:  # the dual step arrives at another tau, so rescale it to the primal's
        v[n:] = (point.v[n:] + b * d.dv[n:]) * ((1 + a * theta) / (1 + b * theta))
    s = point.s * (1 + a * d.slack[:-1])
    tau, kappa = point.tau * (1 + a * theta), point.kappa * (1 + a * d.slack.item(-1))
    mu = (float(s.dot(v[problem.cone])) + tau * kappa) / (len(s) + 1)
    return Point(v, s, tau, kappa, mu, min(a, b), sigma)
