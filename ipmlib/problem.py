"""A smooth convex problem, given by callbacks: minimize f(x) subject to g(x) <= 0, Ax = b."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ipmlib._inputs import Array, matrix, vector


def _require_callable(**callbacks: Any) -> None:
    for name, callback in callbacks.items():
        if not callable(callback):
            raise ValueError(f"{name} must be a function of x; got {type(callback).__name__}")


@dataclass(frozen=True, eq=False)
class Function:
    """A twice differentiable convex function of a vector x of length n.

    Parameters
    ----------
    value
        ``value(x)`` is a number, and `inf` or `nan` outside the domain.
    gradient, hessian
        Arrays of shape (n,) and (n, n). They are only asked for inside the domain.

    Examples
    --------
    >>> import numpy as np
    >>> f = Function(lambda x: -np.log(x).sum(), lambda x: -1 / x, lambda x: np.diag(x**-2.0))
    >>> f.gradient(np.array([1.0, 2.0]))
    array([-1. , -0.5])
    """

    value: Callable[[Array], Any]
    gradient: Callable[[Array], Any]
    hessian: Callable[[Array], Any]

    def __post_init__(self) -> None:
        _require_callable(value=self.value, gradient=self.gradient, hessian=self.hessian)


@dataclass(frozen=True, eq=False)
class Inequalities:
    """The m constraints ``g(x) <= 0``, each of them convex and twice differentiable.

    Parameters
    ----------
    values
        ``values(x)`` has shape (m,).
    jacobian
        ``jacobian(x)`` has shape (m, n): row i is the gradient of g_i.
    hessian
        ``hessian(x, lam)`` is the sum of ``lam[i]`` times the Hessian of g_i, of shape (n, n).
        Leave it out only if every g_i is affine.
    """

    values: Callable[[Array], Any]
    jacobian: Callable[[Array], Any]
    hessian: Callable[[Array, Array], Any] | None = None

    def __post_init__(self) -> None:
        _require_callable(values=self.values, jacobian=self.jacobian)
        if self.hessian is not None:
            _require_callable(hessian=self.hessian)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimize `objective` subject to `inequalities` and ``A @ x == b``.

    `A` has shape (p, n) and `b` shape (p,); both are copied. The rows of `A` may be dependent.
    """

    objective: Function
    inequalities: Inequalities | None = None
    A: Any = None
    b: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.objective, Function):
            raise ValueError("objective must be a Function(value, gradient, hessian)")
        if not isinstance(self.inequalities, Inequalities | None):
            raise ValueError(
                "inequalities must be an Inequalities: make one from Functions with "
                "ipmlib.nonpositive, or from several Inequalities with ipmlib.join"
            )
        if (self.A is None) != (self.b is None):
            raise ValueError("A and b go together: give both or neither")
        if self.A is not None:
            object.__setattr__(self, "A", matrix("A", self.A))
            object.__setattr__(self, "b", vector("b", self.b, len(self.A)))
