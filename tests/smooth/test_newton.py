import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from smooth_families import ENTROPY, EXP, NEG_LOG, SOFT_ABS, tilted, times, verify

import ipmlib
from ipmlib import Function, Problem, linear, quadratic

seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(0, 7))
def test_block_elimination_agrees_with_the_whole_matrix(seed, n, p):
    rng, p = np.random.default_rng(seed), min(p, n)
    B, A = rng.normal(size=(n - p, n)), rng.normal(size=(p, n))  # H is singular if p > 0
    r = rng.normal(size=n + p)
    whole = np.linalg.solve(np.block([[B.T @ B, A.T], [A, np.zeros((p, p))]]), -r)
    assert np.concatenate(ipmlib.solve_kkt(B.T @ B, A, r[:n], r[n:])) == pytest.approx(whole)


@seeded
@given(
    st.integers(0, 10**6),
    st.sampled_from([ENTROPY, NEG_LOG, SOFT_ABS, EXP]),
    st.sampled_from([1, 1e6, 1e-6]),
)
def test_a_planted_solution_is_found_from_anywhere(seed, f, factor):
    rng = np.random.default_rng(seed)
    x, A = rng.uniform(0.1, 2, 6), rng.normal(size=(rng.integers(0, 4), 6))
    f = times(factor, tilted(f, rng.normal(size=len(A)) @ A - f.gradient(x)))
    problem = Problem(f, A=A, b=A @ x)
    result = ipmlib.infeasible_newton(problem, 10 ** rng.uniform(-2, 1.3, 6))
    assert result.status == "optimal"
    assert result.x == pytest.approx(x, abs=1e-5)
    verify(problem, result)


def test_three_routes_reach_the_uniform_distribution():
    problem, x0 = Problem(ENTROPY, A=[[1, 1, 1]], b=[1]), np.array([0.7, 0.2, 0.1])
    reduced, F = ipmlib.eliminate(problem, x0)
    conjugate = times(np.exp(-1), EXP)
    nu = ipmlib.newton(ipmlib.dual_problem(conjugate, [[1, 1, 1]], [1]), [0]).x
    assert ipmlib.newton(problem, x0).x == pytest.approx(1 / 3)
    assert F @ ipmlib.newton(reduced, [0, 0]).x + x0 == pytest.approx(1 / 3)
    assert nu == pytest.approx([np.log(3) - 1])


def test_a_quadratic_takes_one_step():
    result = ipmlib.newton(Problem(quadratic([[2, 1], [1, 2]], [-3, -3])), [40, -7])
    assert (result.status, result.iterations) == ("optimal", 1)
    assert result.trace("x") == pytest.approx(np.array([[40, -7], [1, 1]]))


@pytest.mark.parametrize("x0", [30, -30, 700, -700])
def test_a_hessian_that_all_but_vanishes(x0):
    f = Function(lambda x: np.logaddexp(x, -x), np.tanh, lambda x: 1 - np.tanh(x) ** 2)
    result = ipmlib.newton(Problem(f), [x0])
    assert result.status == "optimal"
    assert result.x == pytest.approx([0], abs=1e-7)


def test_a_flat_direction_is_no_obstacle_but_a_sloping_one_is_unbounded():
    P = [[1, 1], [1, 1]]
    assert ipmlib.newton(Problem(quadratic(P, [-2, -2])), [5, 1]).objective == pytest.approx(-2)
    for f in quadratic(P, [-2, -1]), linear([1, 0]):
        result = ipmlib.newton(Problem(f), [5, 1])
        assert result.status == "unbounded"
        verify(Problem(f), result)


def test_a_plane_that_misses_the_domain_is_named():
    result = ipmlib.infeasible_newton(Problem(NEG_LOG, A=[[1, 1]], b=[-1]), [1, 2])
    assert result.status in ("stalled", "iteration_limit")
    assert "domain" in result.message


def test_a_wrong_gradient_is_not_called_optimal():
    f = Function(lambda x: x @ x, lambda x: 2 * x - 6, lambda x: 2 * np.eye(2))
    result = ipmlib.newton(Problem(f), [1, 1])
    assert result.status in ("stalled", "iteration_limit")
    assert "derivatives" in result.message
