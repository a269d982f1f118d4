"""One call of a method: its history, its limits, and the `Result` that it ends in."""

from collections.abc import Callable
from dataclasses import replace
from math import isnan, nan
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from ipmlib._inputs import Array, check_options
from ipmlib.problem import Problem
from ipmlib.result import Certificate, History, Iterate, Result, Status
from ipmlib.smooth import verdicts
from ipmlib.smooth.model import Breakdown, Model, largest


class Finished(Exception):
    """Carries a method's result out of however many loops it is in."""

    def __init__(self, result: Result) -> None:
        self.result = result


def _ran_off(x: Array, start: Array) -> bool:
    return largest(x) > 1e6 * (1 + largest(start))


class Run:
    """The bookkeeping that the methods share, so that each of their loops is just its algorithm.

    A loop hands every iterate to `visit`, which ends the run as soon as there is a verdict or the
    steps are used up. So no loop that visits can go on for ever.
    """

    def __init__(
        self, problem: Problem, x0: ArrayLike, tol: float, max_iterations: int, verbose: bool
    ) -> None:
        check_options(tol, max_iterations)
        self.model = Model(problem, x0)
        self.tol, self.max_iterations = tol, max_iterations
        self.history = History(verbose)
        self._feasible: Array | None = None

    def solve(self, method: Callable[["Run"], Any]) -> Result:
        """Run ``method(self)`` until it finishes or breaks down."""
        try:
            with np.errstate(all="ignore"):
                if clash := verdicts.clashing_equalities(self.model):
                    message = "The equalities contradict each other."
                    return self.result(Status.infeasible, message, clash)
                method(self)
            raise Breakdown("the barrier weight grew without the tolerance being met")
        except Finished as end:
            return end.result
        except (Breakdown, LinAlgError) as reason:
            return self.result(Status.stalled, f"Stopped because {reason}. {self._advice()}")

    def record(self, iterate: Iterate) -> None:
        """Add an iterate to the history, unless its step was one too many."""
        if not isnan(iterate.step) and self.history.steps == self.max_iterations:
            message = f"No verdict after {self.max_iterations} Newton steps; raise max_iterations."
            raise Finished(self.result(Status.iteration_limit, f"{message} {self._advice()}"))
        self.history.record(iterate)

    def visit(self, x: Array, lam: Array, nu: Array, step: float, **more: float) -> None:
        """Record an iterate of phase II, and end the run if it settles the problem."""
        model = self.model
        g = model.g.values(x)
        iterate = Iterate(
            x=x,
            lam=lam,
            nu=model.spread(nu),
            objective=model.f.value(x),
            r_pri=max(largest(model.A @ x - model.b), g.max(initial=0)),
            r_dual=largest(model.f.gradient(x) + lam @ model.g.jacobian(x) + nu @ model.A),
            gap=lam @ abs(g) if model.m else nan,
            step=step,
        )
        self.record(replace(iterate, **more))  # type: ignore[arg-type]
        if verdicts.is_optimal(model, x, lam, nu, self.tol):
            message = "The KKT conditions hold to within the tolerance."
            raise Finished(self.result(Status.optimal, message))
        if self._feasible is None and np.all(g <= 0) and model.on_plane(x, self.tol):
            self._feasible = x
        start = self._feasible
        if start is not None and _ran_off(x, start) and (ray := verdicts.ray(model, x - start)):
            message = "The objective falls without end from x along certificate.ray."
            result = self.result(Status.unbounded, message, ray)
            raise Finished(replace(result, x=start, objective=-np.inf))
        if largest(x) > 1e30 * (1 + largest(model.x0)):
            raise Breakdown("the iterates diverge")

    def result(self, status: Status, message: str, proof: Certificate | None = None) -> Result:
        """The result at the latest iterate."""
        last = self.history[-1] if self.history else Iterate(x=self.model.x0, objective=nan)
        assert last.x is not None
        with np.errstate(all="ignore"):
            objective = self.model.f.value(last.x)
        return Result(
            status=status,
            message=message,
            x=last.x,
            objective=objective,
            iterations=self.history.steps,
            lam=proof.lam if proof else last.lam,
            nu=proof.nu if proof else last.nu,
            certificate=proof,
            history=tuple(self.history),
        )

    def _advice(self) -> str:
        """The likeliest cause, when a method ends without a verdict."""
        model = self.model
        x = self.history[-1].x if self.history else model.x0
        assert x is not None
        if _ran_off(x, model.x0):
            return "x has grown huge: the problem is probably unbounded, or has no minimizer."
        if not model.on_plane(x, 1e-6):
            return "Ax = b was never reached: it may have no solution in the objective's domain."
        if self.history and self.history[-1].phase == 1:
            return (
                "Phase I did not finish: the feasible set may miss the objective's domain. "
                "If that domain has an edge, state it as inequalities too."
            )
        return (
            "Check the derivatives with ipmlib.teaching.checks.derivatives. If they are right, "
            "loosen tol, rescale the variables, or state the edge of the domain as inequalities."
        )
