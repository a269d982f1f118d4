"""How far to go along a direction."""

from collections.abc import Callable

import numpy as np

from ipmlib._inputs import Array
from ipmlib.problem import Function
from ipmlib.smooth.model import Breakdown, largest

ALPHA = 0.01  # the share of the predicted decrease that a step must deliver
BETA = 0.5  # what is kept of a step that did not


def backtrack(x: Array, dx: Array, accept: Callable[[float], bool], step: float = 1.0) -> float:
    """The first of ``step, BETA * step, ...`` that `accept` takes."""
    length = largest(dx)
    if not np.isfinite(length):
        raise Breakdown("the Newton step overflowed")
    # Where the curvature has all but vanished, Newton's step is far too long to be worth trying.
    step = min(step, 1e8 * (1 + largest(x)) / length) if length else step
    for _ in range(100):
        try:
            if accept(step):
                return step
        except Breakdown:  # a derivative that is not finite marks the edge of the domain
            pass
        step *= BETA
        if np.array_equal(x + step * dx, x):
            break
    raise Breakdown("the line search found no step that makes progress")


def descent_step(f: Function, x: Array, dx: Array, H: Array, pull: Array, most: float = 1) -> float:
    """A step that stays in the domain and lowers the Lagrangian ``f(x) + pull @ x`` enough.

    With ``pull = A.T @ nu``, the second term is constant on Ax = b. It is there to cancel what
    f gains or loses when the step also mends the rounding error in Ax = b.
    """

    def slope(step: float) -> float:
        return (f.gradient(x + step * dx) + pull) @ dx

    value, wanted = f.value(x), ALPHA * slope(0)
    rounding = 1e-10 * (1 + abs(value) + abs(x) @ abs(H) @ abs(x))

    def accept(step: float) -> bool:
        change = f.value(x + step * dx) - value + step * (pull @ dx)
        if not change <= rounding:
            return False
        end = slope(step)
        # Near the end, rounding swamps the change in f, but not its slope. The slope of a convex
        # function only rises, so the mean of these two bounds the true change / step from above.
        return change <= step * wanted or (slope(step / 2) + end) / 2 <= wanted

    return backtrack(x, dx, accept, most)


def positive_step(v: Array, dv: Array) -> float:
    """The full step if it keeps v well above zero; otherwise 0.99 of the way to zero."""
    falling = dv < 0
    return float(np.min(-0.99 * v[falling] / dv[falling], initial=1.0))
