"""The KKT conditions of a problem, measured at a point."""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ipmlib._inputs import vector
from ipmlib.problem import Problem
from ipmlib.smooth.model import Model, largest


@dataclass(frozen=True, repr=False)
class KKTReport:
    """The worst violation of each KKT condition. It prints as a table."""

    primal: float
    dual: float
    complementarity: float
    stationarity: float
    tol: float

    @property
    def holds(self) -> bool:
        """Whether all four conditions hold to within `tol`."""
        return all(violation <= self.tol for violation in astuple(self)[:4])

    def __repr__(self) -> str:
        names = ("primal feasibility", "dual feasibility", "complementarity", "stationarity")
        return "\n".join(
            f"{name:20}{'holds' if violation <= self.tol else f'is off by {violation:.2g}'}"
            for name, violation in zip(names, astuple(self), strict=False)
        )


def kkt_report(
    problem: Problem,
    x: ArrayLike,
    lam: ArrayLike | None = None,
    nu: ArrayLike | None = None,
    *,
    tol: float = 1e-6,
) -> KKTReport:
    """Measure the KKT conditions at `x`. Multipliers that are left out count as zero.

    >>> from ipmlib import linear_inequalities, quadratic
    >>> kkt_report(Problem(quadratic([[2]], [-6]), linear_inequalities([[1]], [1])), [1], [3])
    primal feasibility  holds
    dual feasibility    holds
    complementarity     holds
    stationarity        is off by 1
    """
    model = Model(problem, x)
    x, A, b = model.x0, model.all_A, model.all_b
    lam = np.zeros(model.m) if lam is None else vector("lam", lam, model.m)
    nu = np.zeros(len(b)) if nu is None else vector("nu", nu, len(b))
    g = model.g.values(x)
    return KKTReport(
        primal=max(largest(g.clip(min=0)), largest(A @ x - b)),
        dual=largest(lam.clip(max=0)),
        complementarity=largest(lam * g),
        stationarity=largest(model.f.gradient(x) + lam @ model.g.jacobian(x) + nu @ A),
        tol=tol,
    )
