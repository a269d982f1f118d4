"""One call of a method for standard form: its data, its history and its verdicts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isnan, nan
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ipmlib._inputs import Array, check_options, matrix, vector
from ipmlib.lp.system import NewtonSystem, Triple
from ipmlib.result import Certificate, History, Iterate, Result, Status
from ipmlib.smooth.kkt import independent_rows
from ipmlib.smooth.model import ROUNDING, Breakdown, largest
from ipmlib.smooth.run import Finished


class Run:
    """The bookkeeping around a method's loop, as in `ipmlib.smooth.run`.

    `A` and `b` hold the independent rows, which the method iterates on. Verdicts are checked on
    all the caller's rows.
    """

    def __init__(
        self,
        A: ArrayLike,
        b: ArrayLike,
        c: ArrayLike,
        tol: float,
        max_iterations: int,
        verbose: bool,
    ) -> None:
        check_options(tol, max_iterations)
        self.c = vector("c", c)
        if not self.c.size:
            raise ValueError("c must have at least one entry")
        self.all_A = matrix("A", A, self.c.size)
        self.all_b = vector("b", b, len(self.all_A))
        self.rows = independent_rows(self.all_A)
        self.A, self.b = self.all_A[self.rows], self.all_b[self.rows]
        self.tol, self.max_iterations, self.history = tol, max_iterations, History(verbose)
        self.row_size = np.abs(self.all_A).max(axis=1)
        self.row_size[self.row_size == 0] = 1

    def start(self, start: Sequence[ArrayLike]) -> Triple:
        """The caller's ``(x, y, s)``, if it is strictly feasible."""
        if not isinstance(start, tuple | list) or len(start) != 3:
            raise ValueError("start must be a triple (x, y, s)")
        A, b, c = self.all_A, self.all_b, self.c
        x, s = vector("start's x", start[0], c.size), vector("start's s", start[2], c.size)
        y = vector("start's y", start[1], b.size)
        conditions = {
            "x > 0": x > 0,
            "s > 0": s > 0,
            "Ax = b": abs(A @ x - b) <= 1e-7 * (abs(A) @ abs(x) + abs(b)),
            "A'y + s = c": abs(A.T @ y + s - c) <= 1e-7 * (abs(y) @ abs(A) + abs(s) + abs(c)),
        }
        for condition, holds in conditions.items():
            if not holds.all():
                raise ValueError(
                    f"start is not strictly feasible: {condition} fails in entry {holds.argmin()}. "
                    "mehrotra and homogeneous need no start."
                )
        return x, y if len(self.b) == len(b) else np.linalg.lstsq(self.A.T, A.T @ y)[0], s

    def direction(self, x: Array, y: Array, s: Array, target: float) -> Triple:
        """The Newton step towards the point whose products ``x * s`` all equal `target`."""
        return NewtonSystem(self.A, x, s).solve(*self.residuals(x, y, s), x * s - target)

    def residuals(self, x: Array, y: Array, s: Array) -> tuple[Array, Array]:
        """``(r_dual, r_pri)``."""
        return self.A.T @ y + s - self.c, self.A @ x - self.b

    def solve(self, method: Callable[["Run"], Any]) -> Result:
        """Run ``method(self)``, which loops until `visit` or a breakdown ends it."""
        try:
            with np.errstate(all="ignore"):
                self._check_dependent_rows()
                method(self)
        except Finished as end:
            return end.result
        except (Breakdown, LinAlgError) as reason:
            advice = "Loosen tol, or try ipmlib.linprog, which scales the problem."
            return self.result(Status.stalled, f"Stopped because {reason}. {advice}")
        raise AssertionError("a method's loop ends only by raising")

    def record(self, x: Array, y: Array, s: Array, step: float, **more: Any) -> None:
        """Add an iterate to the history, unless its step was one too many."""
        if not np.isfinite(x @ s + y.sum()):
            raise Breakdown("the iterates overflowed")
        if not isnan(step) and self.history.steps == self.max_iterations:
            message = f"No verdict after {self.max_iterations} steps; raise max_iterations."
            raise Finished(self.result(Status.iteration_limit, message))
        r_dual, r_pri = map(largest, self.residuals(x, y, s))
        gap = float(x @ s)
        iterate = Iterate(x=x, y=self.spread(y), s=s, objective=float(self.c @ x), step=step)
        measures: dict[str, Any] = {
            "r_pri": r_pri,
            "r_dual": r_dual,
            "gap": gap,
            "mu": gap / x.size,
        }
        self.history.record(replace(iterate, **measures | more))

    def visit(self, x: Array, y: Array, s: Array, step: float, **more: Any) -> None:
        """Record an iterate, and end the run if it is optimal."""
        self.record(x, y, s, step, **more)
        c, unit = self.c, min(1, largest(self.c) or 1)
        r_dual, _ = self.residuals(x, y, s)
        gap = max(abs(x @ s), abs(c @ x - self.b @ y) - ROUNDING * (abs(c) @ abs(x)))
        if (
            gap <= self.tol * (unit + abs(c @ x))
            and np.all(s >= 0)
            and largest(r_dual) <= self.tol * (unit + largest(c))
            and self.is_feasible(x)
        ):
            message = "The residuals and the duality gap are within the tolerance."
            raise Finished(self.result(Status.optimal, message))

    def is_feasible(self, x: Array) -> bool:
        """Whether x >= 0 and Ax = b, each row to within `tol` of its own scale."""
        A, b = self.all_A, self.all_b
        unit = self.row_size * (largest(b / self.row_size) or 1)
        allowed = self.tol * (unit.clip(max=1) + abs(b))
        allowed += np.minimum(5 * ROUNDING * (abs(A) @ abs(x)), 1e-7 * (1 + largest(b)))
        return bool(np.all(x >= 0) and np.all(abs(A @ x - b) <= allowed))

    def check_farkas(self, y: Array) -> None:
        """End the run if y, with an entry for each of the caller's rows, proves infeasibility.

        What is left of ``A.T @ y > 0`` must be so small that only an x which is ``1 / tol`` times
        larger than the data suggest could exploit it.
        """
        A, b = self.all_A / self.row_size[:, None], self.all_b / self.row_size
        margin, excess = self.all_b @ y, (self.all_A.T @ y).clip(min=0)
        column_size = abs(A).max(axis=0, initial=0)
        if margin > 1e-11 * (abs(self.all_b) @ abs(y)) and np.all(
            excess * largest(b) <= self.tol * margin * column_size
        ):
            message = "No x >= 0 satisfies Ax = b: certificate.y has A'y <= 0 and b'y = 1."
            raise Finished(self.result(Status.infeasible, message, Certificate(y=y / margin)))

    def is_ray(self, d: Array) -> bool:
        """Whether d >= 0 has ``c @ d < 0`` and, in comparison, ``A @ d = 0``."""
        fall, error = -self.c @ d, largest(self.all_A @ d / self.row_size)
        column_size = abs(self.all_A / self.row_size[:, None]).max(axis=0, initial=0)
        price = np.max(abs(self.c) / column_size, where=column_size > 0, initial=0)
        return bool(fall > 1e-11 * (abs(self.c) @ d) and error * price <= self.tol * fall)

    def _check_dependent_rows(self) -> None:
        for row in np.setdiff1d(np.arange(len(self.all_b)), self.rows):
            size = self.row_size[self.rows]
            y = self.spread(np.linalg.lstsq(self.A.T / size, self.all_A[row])[0] / size)
            y[row] = -1
            if abs(self.all_b @ y) > self.tol * (min(1, self.row_size[row]) + abs(self.all_b[row])):
                self.check_farkas(y * np.sign(self.all_b @ y))

    def spread(self, y: Array) -> Array:
        """y with an entry for each of the caller's rows: a dropped row gets zero."""
        full = np.zeros(len(self.all_b))
        full[self.rows] = y
        return full

    def result(self, status: Status, message: str, proof: Certificate | None = None) -> Result:
        """The result at the latest iterate."""
        last = self.history[-1] if self.history else Iterate(objective=nan)
        return Result(
            status=status,
            message=message,
            x=np.full(self.c.size, nan) if last.x is None else last.x,
            y=last.y,
            s=last.s,
            objective=np.inf if status == Status.infeasible else last.objective,
            iterations=self.history.steps,
            certificate=proof,
            history=tuple(self.history),
        )
