"""Choose units in which the numbers of a problem are near 1.

Newton's method does not care about units, but the starting point and rounding errors do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ipmlib._inputs import Array
from ipmlib.solver.inputs import Entries, Index, Mask
from ipmlib.solver.program import Program, with_values


@dataclass(frozen=True, eq=False)
class Scaled:
    """A `Program` in better units. The caller's v is ``units * v``."""

    K: sparse.csr_array
    c: Array
    n: int
    cone: slice
    P: Entries
    linear: bool
    units: Array
    objective_unit: float

    def times_P(self, x: Array) -> Array:
        return np.asarray(np.bincount(self.P.i, self.P.values * x[self.P.j], self.n), float)


def scale(program: Program, geometric_passes: int) -> Scaled:
    """Scale the rows and columns of M, then the right-hand side, then the objective."""
    K, P, n, (i, j, values, m) = program.K, program.P, program.n, program.M
    equalities, values = program.cone.start - n, abs(values)
    # A row with one entry says nothing about its column, so it is scaled afterwards.
    is_long = np.bincount(i, minlength=m) != 1
    long = is_long[i]
    if len(values) > max(200_000, is_long.sum() * n / 2):  # a large, full matrix needs less care
        row, column = _equilibrate_full(i, j, values * long, (m, n))
    else:
        real = long & ~_is_noise(program, values, long) if geometric_passes else long
        row, column = equilibrate(i[real], j[real], values[real], (m, n), geometric_passes)
    if len(P.values):  # a column that is small in M must not be blown up in P
        curvature = column**2 * program.diagonal
        usual = np.exp(np.log(curvature[curvature > 0]).mean())
        column /= np.sqrt(np.maximum(curvature / (10 * usual), 1))
    row[~is_long] = 1 / (values[~long] * column[j[~long]])

    # The right-hand sides set the size of x, or failing them the bounds. But a huge limit tends
    # to mean "plenty", and an entry such as 1e-16 is a zero that was computed.
    h = -program.c[n:]
    telling = row * h * (abs(h) > 1e-13)
    telling[equalities:] *= h[equalities:] < 1e9
    is_long[:equalities] = True
    size = _typical(telling[is_long]) or _typical(telling) or _typical((row * h)[is_long]) or 1.0
    column, row = column * size, row / size
    row[equalities:] /= np.maximum((row * h)[equalities:] / 10, 1)  # no slack starts far above 10
    cost = max(_typical(column * program.c[:n]), _typical(column**2 * program.diagonal)) or 1.0

    units = np.concatenate([column, row * cost])
    K = with_values(K, (units / cost).repeat(K.indptr[1:] - K.indptr[:-1]))
    K.data *= program.K.data
    K.data *= units[K.indices]
    P = P._replace(values=P.values * (column / cost)[P.i] * column[P.j])
    return Scaled(K, units * program.c / cost, n, program.cone, P, not len(P.values), units, cost)


def equilibrate(
    i: Index, j: Index, values: Array, shape: tuple[int, int], geometric_passes: int
) -> tuple[Array, Array]:
    """Row and column factors for the matrix with `values` at (i, j).

    In logarithms, scaling adds a number to each row and each column. The first passes make the
    mean of every row, then of every column, zero, until little changes. Ruiz's passes then take
    half of the largest entry off each row and each column, which drives the largest entries to 1.
    """
    m, n = shape
    if not len(values):
        return np.ones(m), np.ones(n)
    logs, row, column = np.log(values), np.zeros(m), np.zeros(n)
    in_row, in_column = np.bincount(i, minlength=m), np.bincount(j, minlength=n)
    in_row, in_column = np.maximum(in_row, 1.0), np.maximum(in_column, 1.0)
    for _ in range(geometric_passes):
        row = -np.bincount(i, logs + column[j], m) / in_row
        shift = np.bincount(j, logs + row[i], n) / in_column + column
        column -= shift
        if shift.dot(shift) < 0.2**2 * n:
            break
    for _ in range(3):
        scaled = logs + row[i] + column[j]
        row -= _largest(scaled, i, m) / 2
        column -= (shift := _largest(scaled, j, n)) / 2
        if abs(shift).max() < 0.5:
            break
    return np.exp(row), np.exp(column)


def _is_noise(program: Program, values: Array, long: Mask) -> Mask:
    """The entries of M that look like rounding noise, which would spoil a mean of logarithms.

    They are tiny beside their row. But so are those of a variable that merely has a small unit,
    and then all else about it is small too: its column, its cost and the inverse of its bounds.
    """
    n, (i, j, _, m) = program.n, program.M
    if not len(values) or values.min() > 1e-9 * values.max():
        return np.zeros(len(values), bool)
    share, h = values / _largest(values, i, m)[i], abs(program.c[n:])[i]
    bound = ~long & (h > 0)
    tightness = _largest(values[bound] / h[bound], j[bound], n)
    hints = abs(program.c[:n]), abs(program.diagonal) ** 0.5, tightness
    unit = np.max([hint / (hint.max() or 1) for hint in hints], axis=0, initial=1e-12)
    column = _largest(values[long], j[long], n)
    return (share < 1e-9) & ((values < 1e-9 * column[j]) | (share < 1e-3 * unit[j]))


def _largest(values: Array, groups: Index, count: int) -> Array:
    """The largest of the values in each group, or 0 if it has none."""
    largest = np.zeros(count)
    largest[groups] = values
    np.maximum.at(largest, groups, values)
    return largest


def _equilibrate_full(
    i: Index, j: Index, values: Array, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Factors that make the mean entry of each row, then of each column, 1."""
    M = sparse.csr_array((values, j, i.searchsorted(np.arange(shape[0] + 1))), shape=shape)
    column = np.ones(shape[1])
    for _ in range(2):
        row = 1 / np.where(sums := M @ column, sums / shape[1], 1)
        column = 1 / np.where(sums := row @ M, sums / shape[0], 1)
    return row, column


def _typical(values: Array) -> float:
    """The mean size of the entries that are not zero."""
    return float(abs(values).sum() / max(int(np.count_nonzero(values)), 1))
