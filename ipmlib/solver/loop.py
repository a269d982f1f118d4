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

    geometric_passes: int = 10  # of the scaling, at most
    regularization: float = 1e-11  # the least that is used
    pivoting: bool = False
    margin: float = 1e-10  # a problem must be infeasible by this much to be called so


ATTEMPTS = (
    Attempt(),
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

    def limit_reached(self) -> Status | None:
        if self.history.steps >= self.max_iterations:
            return Status.iteration_limit
        return Status.time_limit if monotonic() >= self.deadline else None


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
        sound = point.tau > 1e-100 and isfinite(point.mu + point.v.dot(point.v))
        if not (sound and point.mu > 1e-36 * first_mu):  # no further step can help
            break
        r = residuals(problem, kkt, point)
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
        if limit := job.limit_reached():
            return Outcome(limit, v)

        point = advance(problem, kkt, point, r)
    return Outcome(Status.stalled, closest)


def solve(program: Program, job: Job) -> Outcome:
    """Iterate; and if that does not settle the matter, ask simpler questions and try again.

    Is there a feasible point? That is the same loop without the objective, and infeasibility is
    easier to prove with nothing pulling on the multipliers. A ray of descent needs the answer too,
    since it proves `unbounded` only together with such a point.
    """
    feasible = ray = None
    aside = replace(job, sign=1.0, constant=0.0)
    for attempt in ATTEMPTS:
        if ray is None:
            outcome = iterate(program, attempt, job)
            if outcome.status not in (Status.stalled, Status.unbounded):
                return outcome
            ray = outcome.proof
        if feasible is None:
            found = iterate(program.without_objective(), attempt, aside, phase=1)
            if found.status not in (Status.stalled, Status.optimal):
                return found
            feasible = found.v if found.status is Status.optimal else None
        if feasible is not None:
            ray = _search_for_ray(program, attempt, aside) if ray is None else ray
            if ray is not None:
                return Outcome(Status.unbounded, feasible, ray)
    return Outcome(job.limit_reached() or Status.stalled, outcome.v)


def _search_for_ray(program: Program, attempt: Attempt, job: Job) -> Array | None:
    """Minimize q'd over the directions in a box that no constraint stops: an easy, bounded LP."""
    n, units = program.n, scale(program, attempt.geometric_passes).units
    directions = program.directions(units[:n])
    d = iterate(directions, attempt, replace(job, tol=1e-12), phase=1).v[:n]
    v = np.concatenate([d, np.zeros(program.M.rows)]) / units
    return verdicts.descent_ray(program, v, units, job.tol, attempt.margin)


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
    qx, hz = float(problem.c[:n].dot(x)), -float(problem.c[n:].dot(z))
    gap, objective = qx + hz, qx
    if not problem.linear:  # the gap gains x'Px / tau, which r yields without a product with P
        gap = float(x.dot(r[:n]) - z.dot(r[n:]) + point.s.dot(point.v[problem.cone])) / point.tau
        objective = (gap + qx - hz) / 2
    errors = abs(r / problem.units)
    return Iterate(
        x=v[:n],
        objective=job.constant + job.sign * unit * objective,
        r_pri=unit * _largest(errors[n:]),
        r_dual=unit * _largest(errors[:n]),
        gap=unit * abs(gap),
        step=point.step,
        mu=point.mu,
        sigma=point.sigma,
        tau=point.tau,
        kappa=point.kappa,
        phase=phase,
    )


def _largest(values: Array) -> float:
    return values.item(values.argmax()) if len(values) else 0.0  # several times faster than max
