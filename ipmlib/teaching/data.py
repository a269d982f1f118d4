"""Larger models and real measurements, for lessons 11 and 12.

The measurements are sample data that Matplotlib ships, and are read from its installation.
"""

import numpy as np
from matplotlib.cbook import get_sample_data
from scipy import sparse

from ipmlib._inputs import Array


def freight(side: int, seed: int = 0) -> tuple[sparse.csr_array, Array, Array]:
    """``(A, b, c)`` of a generated planning model in standard form, with the usual vices.

    Three goods travel over the one-way roads of a square grid of towns, and share each road's
    capacity. The rows balance each good in each town, and then limit each road. The variables are
    the flows, the spare capacities, and last the share of all orders that is cancelled. Every row
    and every column has a unit of its own.
    """
    rng, towns = np.random.default_rng(seed), side * side
    along = sparse.eye_array(side, side - 1) - sparse.eye_array(side, side - 1, k=-1)
    same = sparse.eye_array(side)
    grid = sparse.hstack([sparse.kron(same, along), sparse.kron(along, same)])
    network = sparse.hstack([grid, -grid])
    roads = sparse.eye_array(network.shape[1])
    orders = rng.normal(size=(3, towns))
    orders = (orders - orders.mean(axis=1, keepdims=True)).ravel()
    A = sparse.block_array(
        [
            [sparse.block_diag([network] * 3), None, sparse.coo_array(orders[:, None])],
            [sparse.hstack([roads] * 3), roads, None],
        ]
    )
    b = np.append(orders, rng.uniform(0.5, 2, roads.shape[0]))
    c = np.r_[rng.uniform(1, 2, 3 * roads.shape[0]), np.zeros(roads.shape[0]), 10 * towns]
    row_unit, column_unit = (10 ** rng.uniform(-3, 3, size) for size in A.shape)
    A = sparse.csr_array(sparse.diags_array(row_unit) @ A @ sparse.diags_array(column_unit))
    A.eliminate_zeros()
    return A, row_unit * b, column_unit * c


def stock_prices() -> tuple[Array, dict[str, Array]]:
    """The year, and prices by ticker, for each month from January 1990 to June 2022.

    From Matplotlib's ``Stocks.csv``, whose source is Yahoo Finance. A price is NaN before the
    share was listed. ``^GSPC`` is the S&P 500 index.
    """
    path = get_sample_data("Stocks.csv", asfileobj=False)
    header, *rows = np.loadtxt(path, delimiter=",", dtype=str, skiprows=1)
    table = np.array([row for row in rows if row[0].endswith("-01") and row[-1]])
    years = 1970 + table[:, 0].astype("datetime64[M]").astype(float) / 12
    prices = np.where(table[:, 1:] == "", "nan", table[:, 1:]).astype(float)
    return years, {str(name): column for name, column in zip(header[1:], prices.T, strict=True)}


def terrain() -> tuple[Array, float]:
    """Heights in metres near Jacksboro, Tennessee, and the metres between the points of a row.

    From Matplotlib's ``jacksboro_fault_dem.npz``. Each row of the map runs from west to east.
    """
    with np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as model:
        latitude = np.radians((model["ymin"] + model["ymax"]) / 2)
        return model["elevation"].astype(float), float(111_200 * model["dx"] * np.cos(latitude))
