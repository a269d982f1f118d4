"""Small convex problems on which the textbook algorithms, coded literally, go wrong."""

from dataclasses import replace

import numpy as np
import pytest
from smooth_families import ENTROPY, EXP, ball, times, verify

import ipmlib
from ipmlib import Problem, linear, quadratic
from ipmlib import linear_inequalities as rows
from ipmlib.teaching.examples import inequality_lp

METHODS = [ipmlib.barrier, ipmlib.primal_dual, ipmlib.slack_primal_dual]
every_method = pytest.mark.parametrize("method", METHODS)
DISC, ONES = ball([0, 0], 5), [[1, 1, 1], [1, 1, 1]]


def norm(n):
    return quadratic(2 * np.eye(n))


SOLVABLE = {
    "projection on a disc": (Problem(quadratic(2 * np.eye(2), [-18, -24]), DISC), [4, -2], [3, 4]),
    "linear on a disc": (Problem(linear([-30, -40]), DISC), [4, -2], [3, 4]),
    "unbounded phase I": (Problem(norm(4), rows([[-1] * 4], [-8])), [0] * 4, [2] * 4),
    "small set far away": (Problem(linear([1, 0]), ball([500, -700], 3)), [0, 0], [497, -700]),
    "entropy": (
        Problem(ENTROPY, rows([[1, 0, 0]], [0.2]), ONES[:1], [1]),
        [5] * 3,
        [0.2, 0.4, 0.4],
    ),
    "repeated row": (Problem(norm(3), rows([[-1, 0, 0]], [0]), ONES, [3, 3]), [4] * 3, [1] * 3),
}


@every_method
@pytest.mark.parametrize("factor", [1, 1e6, 1e-6])
@pytest.mark.parametrize("name", SOLVABLE)
def test_the_solution_is_found_at_any_scale(method, name, factor):
    problem, x0, solution = SOLVABLE[name]
    problem = replace(problem, objective=times(factor, problem.objective))
    result = method(problem, x0)
    assert result.status == "optimal"
    assert result.x == pytest.approx(solution, abs=1e-5)
    assert result.iterations <= 80
    verify(problem, result)


@pytest.mark.parametrize("kind", ["max", "sum"])
@pytest.mark.parametrize("name", SOLVABLE)
def test_phase1_ends_inside_everything(name, kind):
    problem, x0, _ = SOLVABLE[name]
    result = ipmlib.phase1(problem, x0, kind)
    assert result.status == "feasible"
    verify(problem, result)


@pytest.mark.parametrize("method", [*METHODS, ipmlib.phase1])
@pytest.mark.parametrize(
    ("problem", "x0"),
    [
        (Problem(norm(3), rows([[-1, 0, 0]], [0]), ONES, [3, 4]), [4, 4, 4]),
        (Problem(norm(2), ball([0, 0], 2), [[1, -1]], [9]), [0, 0]),
        (Problem(norm(2), rows([[1, 0], [-1, 0], [0, -1]], [0, -1, 0])), [5, 5]),
        (Problem(norm(2), rows([[0, 0]], [-1])), [0, 0]),
        (Problem(norm(2), DISC, [[0, 0]], [1]), [0, 0]),
    ],
)
def test_infeasible_comes_with_a_certificate(method, problem, x0):
    result = method(problem, x0)
    assert result.status == "infeasible"
    verify(problem, result)


@every_method
def test_a_problem_without_a_central_path(method):
    result = method(Problem(linear([0, 1]), rows(-np.eye(2), [0, -2])), [1, 3])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2, abs=1e-7)


@pytest.mark.parametrize("kind", ["max", "sum"])
@pytest.mark.parametrize(
    ("problem", "x0"),
    [
        (Problem(linear([1]), rows([[1], [-1]], [1, -1])), [0]),
        (Problem(norm(2), rows([[1, 1]], [0.3]), [[1, 1]], [0.3]), [0.1, 0.2]),
        (Problem(linear([1, 0]), ball([1, 2], 0)), [5, 5]),
        (Problem(ENTROPY, rows([[1, 0, 0], [-1, 0, 0]], [0.2, -0.2]), ONES[:1], [1]), [5, 50, 1]),
    ],
)
def test_no_interior_is_not_called_infeasible(problem, x0, kind):
    result = ipmlib.phase1(problem, x0, kind)
    assert result.status == "no_interior"
    verify(problem, result)


def test_slacks_need_no_interior():
    result = ipmlib.slack_primal_dual(Problem(linear([1]), rows([[1], [-1]], [1, -1])), [0])
    assert result.status == "optimal"
    assert result.x == pytest.approx([1])


def test_phase1_reports_the_least_infeasibility():
    clash = Problem(linear([0]), rows([[1], [1], [-1]], [0, 1, -4]))  # x <= 0, x <= 1, x >= 4
    assert ipmlib.phase1(clash, [9], "max").objective == pytest.approx(2, abs=1e-6)
    assert ipmlib.phase1(clash, [9], "sum").objective == pytest.approx(4, abs=1e-6)


@every_method
@pytest.mark.parametrize("g", [rows([[1, 1]], [-1]), rows([[1, 1], [-1, -1]], [-1, 1])])
def test_a_feasible_set_outside_the_domain_is_named(method, g):
    result = method(Problem(ENTROPY, g), [1, 1])
    assert result.status in ("stalled", "iteration_limit")
    assert "domain" in result.message


@every_method
def test_an_infimum_of_minus_infinity_is_not_called_optimal(method):
    f = ipmlib.Function(lambda x: -np.log(x[0]), lambda x: -1 / x, lambda x: [[x[0] ** -2]])
    result = method(Problem(f, rows([[-1]], [-1])), [2])
    assert result.status in ("stalled", "iteration_limit")
    assert "unbounded" in result.message


@every_method
def test_a_solution_far_along_a_curved_wall(method):
    above_the_hyperbola = ipmlib.Function(
        lambda x: 1 / x[1] - x[0] if x[1] > 0 else np.inf,
        lambda x: [-1, -(x[1] ** -2)],
        lambda x: np.diag([0, 2 * x[1] ** -3]),
    )
    result = method(Problem(linear([1e4, 1e-4]), ipmlib.nonpositive(above_the_hyperbola)), [2, 2])
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2)


@every_method
@pytest.mark.parametrize(
    ("problem", "x0", "value"),
    [
        (Problem(norm(2), DISC, np.eye(2), [1, 2]), [9, 9], 5),  # no freedom is left
        (Problem(linear([0, 0]), ball([3, 3], 1)), [0, 0], 0),  # every feasible point is optimal
        (Problem(linear([1, -1]), rows([[-1, 0], [0, -1], [-1, 1]], [0, 0, 3])), [1, 1], -3),
        (Problem(ENTROPY, rows([[1, 0, 0]], [1e-6]), ONES[:1], [1]), [5, 50, 0.5], -0.6931613),
    ],
)
def test_paths_that_do_not_move_or_have_little_room(method, problem, x0, value):
    result = method(problem, x0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, abs=1e-6)


@every_method
def test_a_distant_solution_is_not_called_unbounded(method):
    result = method(Problem(linear([-1]), rows([[1], [-1]], [1e9, 0])), [1])
    assert result.status == "optimal"
    assert result.x == pytest.approx([1e9], rel=1e-7)


def test_a_gradient_whose_square_overflows():
    result = ipmlib.primal_dual(Problem(EXP, rows([[-1, -1]], [0])), [400, 1])
    assert result.status == "optimal"
    assert result.x == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_primal_dual_gets_into_a_polytope_sooner_than_the_barrier_method(seed):
    c, G, h = inequality_lp(200, 100, seed)
    problem, x0 = Problem(linear(c), rows(G, h)), np.ones(100)
    result = ipmlib.primal_dual(problem, x0)
    verify(problem, result)
    assert result.status == "optimal"
    assert np.sum(result.trace("phase") == 1) < ipmlib.phase1(problem, x0).iterations
