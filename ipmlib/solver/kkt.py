"""The linear system of a Newton step, and how to solve it although it is nearly singular."""

from math import inf, sqrt

import numpy as np

from ipmlib._inputs import Array
from ipmlib.solver import factorization
from ipmlib.solver.scaling import Scaled


class KKT:
    """Solves, with W = s / lam on the inequalities and W = 0 on the equalities::

        [ P + rho I        M'      ] [dx]
        [     M      -W - delta I  ] [dz] = rhs

    The *regularization* rho, delta > 0 keeps the matrix quasi-definite whatever the rank of P and
    M. It acts on the step, not on the point, so it cannot move the solution; but it leaves errors
    rho dx and delta dz in the residuals, and so slows the way there. Too little of it lets
    rounding ruin the factors, and what counts there is the product rho * delta. Hence two dials:
    `level` sets the product, and `balance` shares it out.
    """

    def __init__(self, problem: Scaled, least_level: float, pivoting: bool) -> None:
        self.K, self.n, self.cone = problem.K, problem.n, problem.cone
        self.factors = factorization.choose(problem, pivoting)
        self.correctors = 1  # more of them pay where a factorization costs as much as many solves
        if isinstance(self.factors, factorization.DenseCholesky) and self.K.nnz > 400_000:
            self.K, self.correctors = self.factors, 3
            self.factors.precision = np.float32  # twice as fast, and enough far from the solution
        self.least_level = self.level = least_level
        self.balance, self.refinements = 1.0, 0
        self.d = np.empty(len(problem.c))  # the matrix is K + diag(d)

    def factor(self, W: Array, rho: float, delta: float) -> None:
        self.d[: self.n] = rho
        self.d[self.n :] = -delta
        self.d[self.cone] -= W
        try:
            self.rough_solve = self.factors.factor(self.d)
        except RuntimeError:  # a pivot was lost to rounding, which `prepare` sees as an error
            self.rough_solve = lambda rhs: rhs * np.nan
            if self._use_double_precision():
                self.factor(W, rho, delta)

    def solve(self, rhs: Array) -> Array:
        """Solve, with as many rounds of iterative refinement as `prepare` found necessary."""
        v = self.rough_solve(rhs)
        for _ in range(self.refinements):
            v += self.rough_solve(rhs - self.K @ v - self.d * v)
        return v

    def prepare(self, W: Array, rhs: Array, point: Array, r: Array, tau: float) -> Array:
        """Factor, and solve for `rhs`. This first solution shows how to set the dials.

        A step need not be exact. Its errors need only be small beside the residuals r that it is
        meant to reduce, so that is how they are measured.
        """
        size_x, size_z = self._norms(point)
        size_x, size_z = size_x + tau, size_z + tau
        r_dual, r_pri = self._norms(r)
        r_dual, r_pri = max(r_dual, 1e-12 * size_z), max(r_pri, 1e-12 * size_x)
        ratio = self.balance * size_z / size_x  # rho dx has the units of z, and delta dz of x

        # Try less than last time, and go up until the factors are accurate or it is hopeless.
        self.level = max(self.level / 3, self.least_level)
        while True:
            rho, delta = self.level * ratio, self.level / ratio
            self.factor(W, rho, delta)
            v, error = self._refine(rhs, r_dual, r_pri)
            sharpened = (error > 0.02 or self.refinements > 0) and self._use_double_precision()
            if error < 0.5 or self.level > (1e-8 if error < 1000 else 1e-4):
                break
            self.level *= 1 if sharpened else 30

        # If the regularization holds one residual back, move some of it to the other side.
        dx, dz = self._norms(v)
        harm_dual, harm_pri = rho * dx / r_dual, delta * dz / r_pri
        if max(harm_dual, harm_pri) > 0.1:
            shift = min(max(sqrt(harm_pri / (harm_dual + 1e-300)), 0.1), 10)
            self.balance = min(max(self.balance * shift, 1e-6), 1e6)
        return v

    def _refine(self, rhs: Array, r_dual: float, r_pri: float) -> tuple[Array, float]:
        """Iterative refinement: solve again for what the solution misses, while that helps."""
        v = best = self.rough_solve(rhs)
        least, self.refinements = inf, 0
        for rounds in range(5):
            miss = rhs - self.K @ v - self.d * v
            dual, primal = self._norms(miss)
            error = dual / r_dual + primal / r_pri
            if not error < 0.7 * least:
                break
            best, least, self.refinements = v, error, rounds
            if error < 0.1:
                break
            v = v + self.rough_solve(miss)
        return best, least

    def _use_double_precision(self) -> bool:
        """Give up single precision for good, and say whether it was in use."""
        if isinstance(self.K, factorization.DenseCholesky) and self.K.precision is np.float32:
            self.K.precision = np.float64
            return True
        return False

    def _norms(self, v: Array) -> tuple[float, float]:
        x, z = v[: self.n], v[self.n :]
        return sqrt(x.dot(x)), sqrt(z.dot(z))
