"""Problems whose answer is known by construction, and checks that share nothing with the solver.

A problem is a dict of dense arguments for `solve_qp`.
"""

import numpy as np
from scipy.linalg import block_diag


def _skeleton(rng, quadratic, n, density):
    n = n or int(rng.integers(2, 25))
    m, p = int(rng.integers(1, 2 * n)), int(rng.integers(0, n))

    def block(rows):
        return rng.integers(-5, 6, (rows, n)) * (rng.random((rows, n)) < density) * 1.0

    root = block(int(rng.integers(1, n + 1)) if quadratic else 0)
    return root, block(m), block(p), rng.integers(-4, 5, n) * 1.0


def _limits(rng, x, G, A, tight):
    """Limits that x meets; about the share `tight` of them with equality."""

    def room(size):
        return rng.integers(1, 6, size) * (rng.random(size) > tight)

    n = len(x)
    lb = np.where(rng.random(n) < 0.6, x - room(n), -np.inf)
    ub = np.where(rng.random(n) < 0.4, x + room(n), np.inf)
    return {"G": G, "h": G @ x + room(len(G)), "A": A, "b": A @ x, "lb": lb, "ub": ub}


def solvable(rng, quadratic=False, degenerate=False, n=None, density=0.4):
    """A problem and its optimal value: q is chosen so that a planted point meets the KKT rules."""
    root, G, A, x = _skeleton(rng, quadratic, n, density)
    if degenerate:  # dependent rows, and a pair of inequalities that leaves no interior
        A, G = np.vstack([A, A[:2].sum(0), A[:1]]), np.vstack([G, G[:1], -G[:1]])
    data = _limits(rng, x, G, A, 0.8 if degenerate else 0.3)

    def weights(active):
        return active * rng.integers(0 if degenerate else 1, 3, len(active))

    P = root.T @ root
    pull = G.T @ weights(G @ x == data["h"]) + A.T @ rng.integers(-3, 4, len(A))
    q = -P @ x - pull + weights(x == data["lb"]) - weights(x == data["ub"])
    return {"P": P, "q": q, **data}, x @ P @ x / 2 + q @ x


def unbounded(rng, quadratic=False, n=None, density=0.4):
    """A feasible problem with a planted ray of descent."""
    root, G, A, x = _skeleton(rng, quadratic, n, density)
    ray = rng.integers(-2, 3, len(x)) * (rng.random(len(x)) < 0.6)
    ray[0] = 1
    for matrix in (root, A):
        matrix[:, 0] -= matrix @ ray
    G[:, 0] -= np.maximum(G @ ray, 0)
    q = rng.integers(-5, 6, len(x)) * 1.0
    q[0] -= q @ ray + 1
    data = _limits(rng, x, G, A, 0.3)
    data["lb"][ray < 0], data["ub"][ray > 0] = -np.inf, np.inf
    return {"P": root.T @ root, "q": q, **data}


def contradict(rng, data):
    """The problem with one more row, which contradicts a weighted sum of the others."""
    lam, nu = rng.integers(0, 3, len(data["h"])), rng.integers(-2, 3, len(data["b"]))
    row, limit = lam @ data["G"] + nu @ data["A"], lam @ data["h"] + nu @ data["b"]
    return data | {"G": np.vstack([data["G"], -row]), "h": np.append(data["h"], -limit - 1)}


def doubly_infeasible(rng, quadratic=False):
    """An infeasible problem beside an unbounded one: it has a ray of descent, and no point."""
    one, two = contradict(rng, solvable(rng, quadratic)[0]), unbounded(rng, quadratic)
    return {
        name: block_diag(one[name], two[name])
        if name.isupper()
        else np.append(one[name], two[name])
        for name in one
    }


def rescale(rng, data, spread=0.0, x_unit=1.0, cost_unit=1.0):
    """The problem in other units. Its optimal value is multiplied by `cost_unit`."""
    c, g, a = (10 ** rng.uniform(-spread, spread, len(data[name])) for name in "qhb")
    c, g, a = c / x_unit, g * x_unit, a * x_unit
    return {
        "P": cost_unit * np.outer(c, c) * data["P"],
        "q": cost_unit * c * data["q"],
        "G": np.outer(g, c) * data["G"],
        "h": g * data["h"],
        "A": np.outer(a, c) * data["A"],
        "b": a * data["b"],
        "lb": data["lb"] / c,
        "ub": data["ub"] / c,
    }


def complete(data):
    """P, q, G, h, A, b, lb and ub as dense arrays, with the missing ones filled in."""
    n = len(data["q"])
    none, free = np.zeros((0, n)), np.full(n, np.inf)
    full = {"P": np.zeros((n, n)), "q": None, "G": none, "h": [], "A": none, "b": []}
    full |= {"lb": -free, "ub": free} | {k: v for k, v in data.items() if v is not None}
    *rest, lb, ub = (np.array(value, dtype=float) for value in full.values())
    return *rest, np.broadcast_to(lb, n), np.broadcast_to(ub, n)


def _worth(weights, limits):
    return weights[weights != 0] @ limits[weights != 0]


def assert_feasible(data, x, tol=1e-7):
    _, _, G, h, A, b, lb, ub = complete(data)
    assert np.all(G @ x - h <= tol * (1 + abs(G) @ abs(x)))
    assert np.all(abs(A @ x - b) <= tol * (1 + abs(A) @ abs(x)))
    assert np.all((lb <= x) & (x <= ub))


def assert_proven(data, result, status, tol=1e-7):
    """The result has this status, and its own numbers prove that it is right."""
    assert result.status == status, result
    P, q, G, h, A, b, lb, ub = complete(data)
    x = result.x
    if status != "infeasible":
        assert_feasible(data, x, tol)
    if status == "unbounded":
        d = result.certificate.ray
        assert q @ d < 0
        assert np.all(abs(P @ d) <= tol * abs(P) @ abs(d))
        assert np.all(abs(A @ d) <= tol * abs(A) @ abs(d))
        assert np.all(G @ d <= tol * abs(G) @ abs(d) + np.where(h == np.inf, np.inf, 0))
        assert np.all(d[lb > -np.inf] >= 0) and np.all(d[ub < np.inf] <= 0)
        return
    w = result if status == "optimal" else result.certificate
    assert min(w.lam.min(initial=0), w.lam_lb.min(), w.lam_ub.min()) >= 0
    pull = G.T @ w.lam + A.T @ w.nu - w.lam_lb + w.lam_ub
    terms = abs(G.T) @ w.lam + abs(A.T) @ abs(w.nu) + w.lam_lb + w.lam_ub
    value = _worth(w.lam, h) + b @ w.nu - _worth(w.lam_lb, lb) + _worth(w.lam_ub, ub)
    if status == "infeasible":
        assert np.all(abs(pull) <= tol * terms)
        assert value < 0
        return
    assert result.certificate is None
    floor = max(1, 1e-6 * abs(q).max(), 1e-6 * P.max())
    assert np.all(abs(P @ x + q + pull) <= tol * (floor + abs(P) @ abs(x) + abs(q) + terms))
    objective, rounding = x @ P @ x / 2 + q @ x, 1e-14 * (abs(P) @ abs(x) + abs(q) + terms) @ abs(x)
    assert abs(result.objective - objective) <= 1e-12 * abs(objective) + rounding
    assert abs(x @ P @ x + q @ x + value) <= tol * (1 + abs(objective)) + rounding
