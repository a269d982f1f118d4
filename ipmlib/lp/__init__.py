"""Methods for the LP in standard form, minimize c'x subject to Ax = b, x >= 0 (lessons 08 to 10).

Its dual is: maximize b'y subject to A'y + s = c, s >= 0. The data are dense. For large or sparse
problems use `ipmlib.linprog`.
"""

from ipmlib.lp.barriers import dual_barrier, primal_barrier
from ipmlib.lp.path_following import affine_scaling, long_step, short_step
from ipmlib.lp.predictor_corrector import mehrotra
from ipmlib.lp.self_dual import homogeneous

__all__ = [
    "affine_scaling",
    "dual_barrier",
    "homogeneous",
    "long_step",
    "mehrotra",
    "primal_barrier",
    "short_step",
]
