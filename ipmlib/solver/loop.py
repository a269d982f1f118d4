"""The main loop, and what is tried when it stalls."""

from dataclasses import dataclass, replace
from math import inf, isfinite
from time import monotonic
from typing import NamedTuple

import numpy as np

from ipmlib._inputs import Array
from ipmlib.result import History, Iterate, Status
from ipmlib.solver import verdicts
from ipmlib.solver.kkt import KKT
from ipmlib.solver.program import Program
from ipmlib.solver.scaling import Scaled, scale
from ipmlib.solver.step import Point, advance, residuals, starting_point


class Attempt(NamedTuple):
    """The choices that decide how rounding errors grow, and so whether a hard problem yields."""

    geometric_passes: int = 2  # of the scaling
    regularization: float = 1e-11  # the least that is used
    pivoting: bool = False
    margin: float = 1e-10  # a problem must be infeasible by this much to be called so


FIRST = Attempt()
RETRIES = (
    Attempt(geometric_passes=0, regularization=1e-13),
    Attempt(regularization=1e-16, pivoting=True, margin=1e-13),
)
PATIENCE = 120  # steps in one attempt


@dataclass(frozen=True)
class Job:
    """What all the attempts at one problem share. The log shows ``constant + sign * objective``."""

    tol: float
    max_iterations: int
    deadline: float
    history: History
    sign: float = 1.0
    constant: float = 0.0


class Outcome(NamedTuple):
    """`v` is (x, z) in the caller's units; `proof` is Farkas's weights, or a ray."""

    status: Status
    v: Array
    proof: Array | None = None


def iterate(program: Program, attempt: Attempt, job: Job, phase: int = 2) -> Outcome:
    """Follow the central path of the homogeneous embedding until it yields a verdict."""
    problem = scale(program, attempt.geometric_passes)
    kkt = KKT(problem, attempt.regularization, attempt.pivoting)
    point = starting_point(problem, kkt)
    first_mu, closest, least = point.mu, np.zeros(len(program.c)), inf
    for _ in range(PATIENCE):
        if not (1e-36 * first_mu < point.mu < inf and isfinite(point.v.dot(point.v))):
            break
        r = residuals(problem, point)
        v = _candidate(program, problem, point)
        row = _describe(problem, point, r, v, job, phase)
        job.history.record(row)
        if (distance := max(row.r_pri, row.r_dual, row.gap)) < least:
            closest, least = v, distance

        # The cheap tests only say when a check is worth its time.
        size = min(problem.objective_unit, 1.0) + abs(row.objective - job.constant)
        closed = point.kappa < point.tau and row.gap <= 2 * job.tol * size
        if closed and verdicts.is_optimal(program, v, job.tol):
            return Outcome(Status.optimal, v)
        if point.kappa > point.tau and point.mu < 1e-4 * first_mu:
            evidence = program, point.v, problem.units, job.tol, attempt.margin
            if (weights := verdicts.farkas_weights(*evidence)) is not None:
                return Outcome(Status.infeasible, v, weights)
            if (ray := verdicts.descent_ray(*evidence)) is not None:
                return Outcome(Status.unbounded, v, ray)
        if job.history.steps >= job.max_iterations:
            return Outcome(Status.iteration_limit, v)
        if monotonic() >= job.deadline:
            return Outcome(Status.time_limit, v)

        point = advance(problem, kkt, point, r)
    return Outcome(Status.stalled, closest)


def solve(program: Program, job: Job) -> Outcome:
    """Iterate, and if that stalls, start again with other settings.

    Phase I is the same loop without the objective. It serves twice. Infeasibility is easier to
    prove with no objective pulling on the multipliers; and a ray of descent proves `unbounded`
    only together with a feasible point.
    """
    outcome = iterate(program, FIRST, job)
    if outcome.status not in (Status.stalled, Status.unbounded):
        return outcome
    plain, feasible = program.without_objective(), None
    for attempt in (FIRST, *RETRIES):
        if outcome.status is Status.stalled and attempt is not FIRST:
            outcome = iterate(program, attempt, job)
        if outcome.status not in (Status.stalled, Status.unbounded):
            return outcome
        if feasible is None:
            found = iterate(plain, attempt, replace(job, constant=0.0), phase=1)
            if found.status is Status.optimal:
                feasible = found.v
            elif found.status is not Status.stalled:
                return found
        if outcome.status is Status.unbounded and feasible is not None:
            return outcome._replace(v=feasible)
    return Outcome(Status.stalled, outcome.v)


def _candidate(program: Program, problem: Scaled, point: Point) -> Array:
    """The solution (x, z) that the point stands for, in the caller's units and within bounds."""
    v, n = problem.units * point.v / point.tau, program.n
    v[:n] = np.minimum(np.maximum(v[:n], program.lb), program.ub)
    if not program.has_objective:  # then every feasible x is optimal, with z = 0
        v[n:] = 0
    return v


def _describe(problem: Scaled, point: Point, r: Array, v: Array, job: Job, phase: int) -> Iterate:
    """A row of the history, in the caller's units."""
    n, unit = problem.n, problem.objective_unit / point.tau
    x, z = point.v[:n], point.v[n:]
    qx, hz, xPx = problem.c[:n].dot(x), -problem.c[n:].dot(z), problem.curvature(x) / point.tau
    errors = abs(r / problem.units)
    return Iterate(
        x=v[:n],
        objective=float(job.constant + job.sign * unit * (qx + xPx / 2)),
        r_pri=float(unit * errors[n:].max(initial=0.0)),
        r_dual=float(unit * errors[:n].max()),
        gap=float(unit * abs(xPx + qx + hz)),
        step=point.step,
        mu=point.mu,
        sigma=point.sigma,
        tau=point.tau,
        kappa=point.kappa,
        phase=phase,
    )
