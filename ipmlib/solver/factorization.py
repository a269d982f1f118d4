"""Factor ``[[P, M'], [M, 0]] + diag(d)`` for one d after another, by qdldl or by LAPACK.

d is positive beside P and negative below it. Such a *quasi-definite* matrix has an LDL'
factorization in every order of its rows, so the order can be chosen once, for speed alone.
A factorization that breaks down raises nothing: its solutions are wrong, which `KKT` notices.
"""

from contextlib import suppress

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg import blas, lapack

from ipmlib._inputs import Array
from ipmlib.solver.inputs import Mask
from ipmlib.solver.program import row_of_each_entry
from ipmlib.solver.scaling import Scaled


class SparseLDL:
    """Only the diagonal changes, so qdldl keeps its ordering and its pattern of fill-in."""

    def __init__(self, K: sparse.csr_array) -> None:
        # K is symmetric, so the rows of its lower triangle are the columns of its upper one.
        lower = (K.indices <= row_of_each_entry(K)).nonzero()[0]
        starts = lower.searchsorted(K.indptr).astype(K.indices.dtype)
        self.upper = sparse.csc_matrix((K.data[lower], K.indices[lower], starts), shape=K.shape)
        self.diagonal = starts[1:] - 1  # K stores all of its diagonal, and it ends each column
        self.base = self.upper.data[self.diagonal]
        self.ldl: qdldl.Solver | None = None

    def factor(self, d: Array) -> None:
        self.upper.data[self.diagonal] = self.base + d
        with suppress(RuntimeError):  # a zero pivot
            if self.ldl is None:
                self.ldl = qdldl.Solver(self.upper, upper=True)
            else:
                self.ldl.update(self.upper, upper=True)

    def solve(self, rhs: Array) -> Array:
        return rhs * np.nan if self.ldl is None else self.ldl.solve(rhs)


class DenseCholesky:
    """Block elimination. With W = -d on the rows, those that are `folded` (F) go first::

        z_F = (F x - rhs_F) / W_F     leaves    H = P + diag(d_x) + F' W_F^-1 F = L L'

    then x, which leaves ``S = W_R + R H^-1 R'`` for the other rows R. Both are positive definite.
    """

    def __init__(self, K: sparse.csr_array, n: int, folded: Mask, diagonal: bool) -> None:
        P, M = K[:n, :n], K[n:, :n]
        self.n, self.folded, self.diagonal = n, folded, diagonal
        single = folded & (np.diff(M.indptr) == 1)  # these add only to the diagonal of H
        self.F, self.R = M[folded], M[~folded].toarray()
        self.transposed, self.squares = self.F.T, M[single].power(2).T
        self.single, self.long = single, folded & ~single
        self.G = M[self.long].toarray()
        self.P = P.diagonal() if diagonal else P.toarray()

    def factor(self, d: Array) -> None:
        self.W = W = -d[self.n :]
        extra = d[: self.n] + self.squares @ (1 / W[self.single])
        if self.diagonal:
            self.L = np.sqrt(self.P + extra)
            self.Y = (self.R / self.L).T
        else:
            root = self.G / np.sqrt(W[self.long])[:, None]
            self.L = _cholesky(self.P + root.T @ root, extra)
            self.Y = blas.dtrsm(1.0, self.L, self.R.T, lower=True)  # Y = L^-1 R'
        self.S = _cholesky(self.Y.T @ self.Y, W[~self.folded])

    def solve(self, rhs: Array) -> Array:
        z, W = rhs[self.n :].copy(), self.W[self.folded]
        y = self._divide(rhs[: self.n] + self.transposed @ (z[self.folded] / W), transpose=False)
        if self.R.size:
            z[~self.folded] = lapack.dpotrs(self.S, y @ self.Y - z[~self.folded], lower=True)[0]
        x = self._divide(y - self.Y @ z[~self.folded], transpose=True)
        z[self.folded] = (self.F @ x - z[self.folded]) / W
        return np.concatenate([x, z])

    def _divide(self, y: Array, transpose: bool) -> Array:
        return y / self.L if self.diagonal else blas.dtrsv(self.L, y, lower=True, trans=transpose)


def _cholesky(S: Array, extra: Array) -> Array:
    """The lower Cholesky factor of S + diag(extra), in place of S."""
    S.flat[:: len(S) + 1] += extra
    L, failed = lapack.dpotrf(S.T, lower=True, overwrite_a=True, clean=False)
    return L * np.nan if failed else L


class PivotedLU:
    """The last resort picks pivots by size: far slower, but it needs almost no regularization."""

    def __init__(self, K: sparse.csr_array) -> None:
        self.K = K

    def factor(self, d: Array) -> None:
        from scipy.sparse.linalg import splu

        self.lu = None
        with suppress(RuntimeError):  # a zero pivot
            self.lu = splu((self.K + sparse.diags_array(d)).tocsc(), diag_pivot_thresh=0.01)

    def solve(self, rhs: Array) -> Array:
        return rhs * np.nan if self.lu is None else self.lu.solve(rhs)


def choose(problem: Scaled, pivoting: bool) -> SparseLDL | DenseCholesky | PivotedLU:
    """LAPACK, if the data would fill a tenth of the arrays that it needs; otherwise qdldl."""
    K, n = problem.K, problem.n
    if pivoting:
        return PivotedLU(K)
    if K.nnz < 5000:
        return SparseLDL(K)
    lengths = np.diff(K.indptr[n:]) - 1  # of the rows of M
    long, in_P = lengths > 1, K.indptr[n] - lengths.sum()
    # With a diagonal P and few rows, H can stay diagonal. Otherwise all inequalities go into it.
    diagonal = bool(in_P == n and long.sum() < n)
    folded = ~long
    folded[problem.cone.start - n :] |= not diagonal
    room = long.sum() * n + (~folded).sum() ** 2 + (not diagonal) * n**2
    if in_P + lengths[long].sum() > room / 10:
        return DenseCholesky(K, n, folded, diagonal)
    return SparseLDL(K)
