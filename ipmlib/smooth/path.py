"""The log barrier and the walk along its central path (lessons 04 and 05)."""

from collections.abc import Iterator
from math import hypot, isnan

import numpy as np

from ipmlib._inputs import Array
from ipmlib.problem import Function, Inequalities
from ipmlib.smooth.model import largest
from ipmlib.smooth.newton import Point, descend

CENTRED = 1e-3  # the Newton decrement at which a centering ends


def log_barrier(g: Inequalities) -> Function:
    """The function ``phi(x) = -sum(log(-g(x)))``, which is `inf` unless ``g(x) < 0``.

    >>> from ipmlib import linear_inequalities
    >>> log_barrier(linear_inequalities([[1], [-1]], [1, 1])).hessian([0.0])
    array([[2.]])
    """

    def slack(x: Array) -> Array:
        return -np.atleast_1d(g.values(x))

    def value(x: Array) -> float:
        w = slack(x)
        return float(-np.log(w).sum()) if np.all(w > 0) else np.inf

    def hessian(x: Array) -> Array:
        w = slack(x)
        scaled = np.atleast_2d(g.jacobian(x)) / w[:, None]
        return scaled.T @ scaled + (g.hessian(x, 1 / w) if g.hessian else 0)

    return Function(value, lambda x: (1 / slack(x)) @ np.atleast_2d(g.jacobian(x)), hessian)


def blend(weight: float, f: Function, other: Function) -> Function:
    """The function ``weight * f + other``. Outside the domain of `other`, f is not called."""

    def value(x: Array) -> float:
        rest = other.value(x)
        return weight * f.value(x) + rest if rest < np.inf else np.inf

    return Function(
        value,
        lambda x: weight * f.gradient(x) + other.gradient(x),
        lambda x: weight * f.hessian(x) + other.hessian(x),
    )


def anchor(centre: Array, reach: float | Array) -> Function:
    """Half the squared distance from `centre`, in units of `reach`.

    Added to a barrier, it gives an unbounded feasible set a centre, and keeps the Hessian
    definite. It is not multiplied by t, so its pull on the solution fades as t grows.
    """
    stiffness = np.ones(centre.size) / reach**2
    return Function(
        lambda x: stiffness @ (x - centre) ** 2 / 2,
        lambda x: stiffness * (x - centre),
        lambda x: np.diag(stiffness),
    )


def loose_reach(x: Array) -> float:
    """A reach at which an `anchor` hardly bends the path through a set of about the size of x."""
    return 10 * (1 + largest(x))


def first_weight(f: Function, phi: Function, degree: int, A: Array, x: Array) -> float:
    """A weight t whose central point is not far from x.

    The gap on the path is ``degree / t``, so a guess at the gap is a guess at t. A t that is too
    small costs a few steps, and one that is too large can cost hundreds. So the guess is lowered
    until the decrement is little more than the barrier alone could cause.
    """
    reach = 1 + largest(x)
    t = degree / (hypot(*f.gradient(x)) * reach or largest(f.hessian(x)) * reach**2 or 1)
    phi = blend(1, anchor(x, loose_reach(x)), phi)
    for _ in range(30):
        if next(descend(blend(t, f, phi), A, A @ x, x)).decrement ** 2 <= 4 * degree:
            break
        t /= 10
    return weight_for_domain(float(t), f, phi, A, x)


def weight_for_domain(t: float, f: Function, other: Function, A: Array, x: Array) -> float:
    """Raise t for as long as that helps ``t f + other`` to keep Newton's step in the domain of f.

    A function like x log x is no barrier: outweighed, it lets x be pressed against zero.
    """

    def room(t: float) -> float:
        dx = next(descend(blend(t, f, other), A, A @ x, x)).dx
        return next((s for s in 0.5 ** np.arange(60) if f.value(x + s * dx) < np.inf), 0)

    now = room(t)
    for _ in range(30):
        if now == 1 or (then := room(10 * t)) <= now:
            break
        t, now = 10 * t, then
    return t


def central_path(
    f: Function,
    phi: Function,
    degree: int,
    plane: tuple[Array, Array],
    x: Array,
    t: float,
    growth: float,
    reach: float | Array,
) -> Iterator[tuple[float, Point]]:
    """The iterates of the barrier method, each with its t. When to stop is the caller's decision.

    `phi` is any barrier: the log barrier of m inequalities, whose `degree` is m, or the barrier of
    a cone. `plane` is ``(A, b)``. Each centering is held by an `anchor` at its start.
    """
    for centering in range(int(100 / np.log10(growth)) + 1):
        before = np.inf
        for point in descend(blend(t, f, blend(1, anchor(x, reach), phi)), *plane, x):
            # A warm start is no new iterate, but if it is already centred it has new multipliers.
            if centering == 0 or not isnan(point.step) or point.decrement <= CENTRED:
                yield t, point
            # Below 0.1 the decrement more than halves in every step, until rounding prevails.
            if point.decrement <= CENTRED or before / 2 <= point.decrement <= 0.1:
                break
            before = point.decrement
        # A barrier alone can stretch the anchor by sqrt(degree). More than that is f's doing: the
        # anchor gives way, and t waits until x has caught up with the path.
        stretch = np.linalg.norm((point.x - x) / reach)
        t, reach = (t, 10 * stretch * reach) if stretch**2 > 1.1 * degree else (growth * t, reach)
        x = point.x


def dual_point(g: Inequalities, t: float, point: Point) -> tuple[Array, Array]:
    """The multipliers ``lam = -1 / (t g)`` and ``nu = w / t``, with lam moved by the Newton step.

    The move makes the dual residual small even where the point is not quite central.
    """
    slack = -g.values(point.x)
    lam = (1 + g.jacobian(point.x) @ point.dx / slack) / (t * slack)
    return lam.clip(min=0), point.nu / t
