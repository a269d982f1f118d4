"""Functions that steer phase I away from the edge of a domain that only callbacks know."""

import numpy as np

from ipmlib._inputs import Array
from ipmlib.pieces import linear_inequalities
from ipmlib.problem import Function
from ipmlib.smooth.model import largest
from ipmlib.smooth.path import log_barrier


def fence(f: Function, x0: Array) -> Function:
    """A function that is steep near the edge of f's domain, and `inf` beyond it.

    Most domains are boxes, such as x > 0. A box is found by walking from x0 along each axis, and
    gets its log barrier. Any other domain gets f's own `bend`, which is a weaker guard.
    """
    axes = np.vstack([np.eye(x0.size), -np.eye(x0.size)])
    room = np.array([_distance_to_edge(f, x0, axis) for axis in axes])
    walls = np.isfinite(room)
    up, down = np.split(room, 2)
    corner = x0 + 0.99 * np.nan_to_num(np.where(up < down, up, -down), neginf=0)
    if not (walls.any() and np.all(room > 0) and f.value(corner) < np.inf):
        return bend(f, x0)
    box = log_barrier(linear_inequalities(axes[walls], (axes @ x0 + room)[walls]))
    return Function(
        lambda x: box.value(x) if f.value(x) < np.inf else np.inf, box.gradient, box.hessian
    )


def _distance_to_edge(f: Function, x: Array, direction: Array) -> float:
    inside, outside = 0.0, 1e6 * (1 + largest(x))
    if f.value(x + outside * direction) < np.inf:
        return np.inf
    for _ in range(70):
        middle = (inside + outside) / 2
        if f.value(x + middle * direction) < np.inf:
            inside = middle
        else:
            outside = middle
    return inside


def bend(f: Function, x0: Array) -> Function:
    """f less its tangent at x0, scaled to about one: as curved as f, but never negative."""
    value, slope = f.value(x0), f.gradient(x0)
    weight = 1 / (largest(f.hessian(x0)) * (1 + largest(x0)) ** 2 or 1)
    return Function(
        lambda x: weight * (f.value(x) - value - slope @ (x - x0)),
        lambda x: weight * (f.gradient(x) - slope),
        lambda x: weight * f.hessian(x),
    )
