"""The standard-form methods, against HiGHS and against their own theory."""

import numpy as np
import pytest
from scipy.optimize import linprog

from ipmlib import lp
from ipmlib.teaching.examples import standard_lp

FROM_A_START = [lp.affine_scaling, lp.short_step, lp.long_step, lp.primal_barrier, lp.dual_barrier]
FROM_NOWHERE = [lp.mehrotra, lp.homogeneous]
SEEDS = range(4)


def feasible(rng):
    A, b, c, start = standard_lp(rng.integers(1, 12), rng.integers(12, 30), rng.integers(1000))
    return A, b, c, start


def degenerate(rng):
    """Small integers give ties on both sides, and one row is the sum of two others."""
    p, n = rng.integers(2, 8), rng.integers(10, 24)
    A = rng.integers(-1, 2, (p, n)).astype(float)
    A = np.vstack([A, A[0] + A[1], np.ones(n)])
    x, y, s = rng.integers(1, 3, n), rng.integers(-2, 3, p + 2), rng.integers(1, 3, n)
    return A, A @ x, A.T @ y + s, (x, y, s)


def badly_centred(rng):
    A, _, _, (x, y, s) = feasible(rng)
    x, s = x * 10 ** rng.uniform(-4, 1, x.size), s * 10 ** rng.uniform(-4, 1, x.size)
    return A, A @ x, A.T @ y + s, (x, y, s)


def without_a_solution(rng, primal, dual):
    """Plant a Farkas vector y if the primal is to be infeasible, and a ray if the dual is."""
    A, _, _, (x, y, s) = standard_lp(rng.integers(2, 8), 16, rng.integers(1000))
    if primal:
        A = A - np.outer(y, y @ A + s) / (y @ y)  # now A'y = -s
    if dual:
        A[:, 0] -= primal * y * (y @ A[:, 0]) / (y @ y)
        A[:, 1] = -A[:, 0]
    b, c = A @ x, A.T @ rng.normal(size=len(A)) + s
    if primal:
        b = b + y * (1 - b @ y) / (y @ y)
    if dual:
        c[1] = -c[0] - 1
    return A, b, c


def verify_optimal(result, A, b, c):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(linprog(c, A_eq=A, b_eq=b).fun, rel=1e-7, abs=1e-7)
    assert np.allclose(A @ result.x, b, atol=1e-7)
    assert np.allclose(A.T @ result.y + result.s, c, atol=1e-7 * (1 + np.abs(c).max()))
    assert min(result.x.min(), result.s.min()) >= 0


@pytest.mark.parametrize("family", [feasible, degenerate, badly_centred])
@pytest.mark.parametrize("method", FROM_A_START + FROM_NOWHERE)
def test_optima_match_highs(method, family):
    for seed in SEEDS:
        A, b, c, start = family(np.random.default_rng(seed))
        result = method(A, b, c, *[start] * (method in FROM_A_START), max_iterations=400)
        if (method, family) == (lp.affine_scaling, badly_centred) and result.status != "optimal":
            assert result.status in ("stalled", "iteration_limit")  # it jams, as lesson 08 shows
        else:
            verify_optimal(result, A, b, c)


@pytest.mark.parametrize("scales", [(1, 1), (1e9, 1), (1, 1e8), (1e-4, 1e-4)])
@pytest.mark.parametrize("method", FROM_NOWHERE)
def test_verdicts_do_not_depend_on_the_size_of_b_and_c(method, scales):
    for seed in SEEDS:
        A, b, c, _ = feasible(np.random.default_rng(seed))
        result = method(A, scales[0] * b, scales[1] * c)
        assert result.status == "optimal"
        wanted = linprog(c, A_eq=A, b_eq=b).fun
        assert result.objective / np.prod(scales) == pytest.approx(wanted, rel=1e-4)

        for primal, dual in (True, False), (False, True), (True, True):
            A, b, c = without_a_solution(np.random.default_rng(seed), primal, dual)
            assert linprog(c, A_eq=A, b_eq=b).status == (2 if primal else 3)
            b, c = scales[0] * b, scales[1] * c
            result = method(A, b, c)
            assert result.status == ("infeasible" if primal else "unbounded")
            if primal:
                y = result.certificate.y
                assert b @ y == pytest.approx(1)
                assert np.all(A.T @ y <= 1e-7 * np.abs(y).max())
            else:
                ray = result.certificate.ray
                assert c @ ray == pytest.approx(-1)
                assert np.abs(A @ ray).max() <= 1e-7 * ray.max()
                assert min(ray.min(), result.x.min()) >= 0
                assert np.allclose(A @ result.x, b, atol=1e-7 * scales[0])


@pytest.mark.parametrize("method", FROM_NOWHERE)
@pytest.mark.parametrize(
    ("A", "b", "c", "status", "value"),
    [
        (np.zeros((0, 2)), [], [1, 2], "optimal", 0),
        (np.zeros((0, 2)), [], [1, -2], "unbounded", -np.inf),
        ([[0, 0]], [1], [1, 1], "infeasible", np.inf),
        ([[1, 1], [1, 1]], [1, 2], [1, 1], "infeasible", np.inf),
        ([[1, 1]], [0], [1, -1], "optimal", 0),
        ([[1, 1]], [3], [0, 0], "optimal", 0),
        ([[1, 1]], [3], [2, 2], "optimal", 6),
        (np.eye(2), [3, 0], [2, -1], "optimal", 6),
        ([[1, -1, 0]], [-5], [1, -1, 0], "optimal", -5),
    ],
)
def test_edge_cases(method, A, b, c, status, value):
    result = method(A, b, c)
    assert (result.status, result.objective) == (status, pytest.approx(value, abs=1e-7))


@pytest.mark.parametrize("family", [feasible, badly_centred])
@pytest.mark.parametrize(
    ("method", "inside"),
    [
        (lp.short_step, lambda v: np.linalg.norm(v - 1, axis=1) <= 0.4),
        (lp.long_step, lambda v: v.min(axis=1) >= 1e-3),
    ],
)
def test_iterates_keep_to_the_neighbourhood_and_mu_falls_as_predicted(method, inside, family):
    for seed in SEEDS:
        result = method(*family(np.random.default_rng(seed)))
        mu, step, sigma = (result.trace(name) for name in ("mu", "step", "sigma"))
        products = result.trace("x") * result.trace("s") / mu[:, None]
        centred = result.trace("phase") == 2
        assert centred[0] == (family is feasible)
        assert inside(products[centred]).all()
        assert mu[1:] / mu[:-1] == pytest.approx(1 - step[1:] * (1 - sigma[1:]), rel=1e-4)


@pytest.mark.parametrize(("n", "steps"), [(16, 175), (64, 360)])
def test_the_short_step_count_is_the_closed_form(n, steps):
    mu = lp.short_step(*standard_lp(n // 2, n), tol=1e-10).trace("mu")
    assert np.argmax(mu <= 1e-8) == steps == np.ceil(np.log(1e-8) / np.log(1 - 0.4 / np.sqrt(n)))


@pytest.mark.parametrize("method", FROM_A_START)
@pytest.mark.parametrize(
    ("start", "named"),
    [
        (([2, 0], [0], [1, 2]), "x > 0"),
        (([1, 1], [1], [0, 1]), "s > 0"),
        (([1, 2], [0], [1, 2]), "Ax = b"),
        (([1, 1], [0], [1, 1]), r"A'y \+ s = c"),
        (([1, 1], [0, 0], [1, 2]), "start's y"),
        ([1, 1], "triple"),
    ],
)
def test_a_bad_start_is_refused_by_name(method, start, named):
    with pytest.raises(ValueError, match=named):
        method([[1, 1]], [2], [1, 2], start)


@pytest.mark.parametrize("method", FROM_A_START + FROM_NOWHERE)
def test_limits_logs_and_bad_data(method, capsys):
    A, b, c, start = standard_lp(3, 8)
    rest, before = [start] * (method in FROM_A_START), np.concatenate([A.ravel(), b, c, *start])
    result = method(A, b, c, *rest, max_iterations=2, verbose=True)
    assert (result.status, result.iterations) == ("iteration_limit", 2)
    assert len(capsys.readouterr().out.splitlines()) == 4
    assert np.array_equal(before, np.concatenate([A.ravel(), b, c, *start]))
    with pytest.raises(ValueError, match="b must be finite"):
        method(A, b * np.nan, c, *rest)
    with pytest.raises(ValueError, match="A must have 7 columns"):
        method(A, b, c[1:], *rest)
