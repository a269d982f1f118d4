"""The course's figures share one look, and the running example is always drawn the same way.

The palette is Okabe and Ito's, which colour-blind readers can tell apart. Blue is the method of
the lesson, orange what it is compared with, red a failure, and green the central path.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ipmlib._inputs import Array
from ipmlib.teaching import examples

BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY, PALE = "#777777", "#EAF3F9"


def use_style() -> None:
    """Set Matplotlib up for the course. The white background keeps a dark theme readable."""
    style: dict[Any, Any] = {
        "figure.figsize": (6.4, 3.6),
        "figure.dpi": 100,
        "figure.facecolor": "white",
        "figure.constrained_layout.use": True,
        "axes.facecolor": "white",
        "axes.prop_cycle": plt.cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, GREY]),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 11,
        "legend.fontsize": 9,
        "legend.framealpha": 0.9,
        "legend.edgecolor": "none",
        "lines.markersize": 4,
    }
    plt.rcParams.update(style)


def panels(count: int = 1, height: float = 3.6, **options: Any) -> Any:
    """A new figure with `count` axes in a row: one `Axes`, or an array of them."""
    return plt.subplots(1, count, figsize=(6.4 if count == 1 else 9.6, height), **options)[1]


def corners(G: ArrayLike, h: ArrayLike) -> Array:
    """The corners of the bounded polygon Gx <= h, anticlockwise.

    >>> corners([[-1, 0], [0, -1], [1, 1]], [0, 0, 1]) + 0
    array([[0., 0.],
           [1., 0.],
           [0., 1.]])
    """
    G, h = np.asarray(G, dtype=float), np.asarray(h, dtype=float)
    pairs = [list(p) for p in combinations(range(len(h)), 2) if np.linalg.det(G[list(p)])]
    crossings = np.array([np.linalg.solve(G[pair], h[pair]) for pair in pairs])
    points = crossings[np.all(crossings @ G.T <= h + 1e-9, axis=1)]
    across, up = (points - points.mean(axis=0)).T
    return points[np.argsort(np.arctan2(up, across))]


def polygon(ax: Axes, G: ArrayLike, h: ArrayLike) -> Axes:
    """Shade the bounded polygon Gx <= h."""
    ax.fill(*corners(G, h).T, facecolor=PALE, edgecolor=GREY, zorder=0)
    ax.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    return ax


def hexagon(ax: Axes | None = None, *, cost: bool = True) -> Axes:
    """Draw the running example. With `cost`, add the cost's level lines and the solution."""
    ax = ax or panels(height=4.2)
    c, G, h = examples.hexagon()
    polygon(ax, G, h).set(xlim=(-0.3, 5.9), ylim=(-0.3, 4))
    if cost:
        for level in range(-12, 0, 2):
            ax.axline((0, level / c[1]), slope=-c[0] / c[1], color=GREY, lw=0.6, ls=":", zorder=1)
        points = corners(G, h)
        star(ax, points[np.argmin(points @ c)])
    return ax


def contours(
    ax: Axes, value: Callable[[Array], float], levels: Sequence[float] | Array, **style: Any
) -> None:
    """Level curves of a function on the hexagon, from a mesh that is finest near the walls."""
    points = corners(*examples.hexagon()[1:])
    sides = np.linspace(points, np.roll(points, -1, axis=0), 20, endpoint=False, axis=1)
    rim, centre = np.vstack([*sides, points[0]]), points.mean(axis=0)
    shares = np.append(np.linspace(0, 0.9, 30), 1 - np.geomspace(0.08, 1e-5, 25))
    mesh = centre + shares[:, None, None] * (rim - centre)
    look: dict[str, Any] = {
        "colors": "#999999",
        "linewidths": 0.6,
        "linestyles": "solid",
        "zorder": 1,
    }
    ax.contour(
        mesh[..., 0], mesh[..., 1], np.apply_along_axis(value, 2, mesh), levels, **look | style
    )


def ellipse(ax: Axes, centre: ArrayLike, H: ArrayLike, radius: float = 1, **style: Any) -> None:
    """The curve ``(x - centre) @ H @ (x - centre) = radius ** 2``."""
    angle = np.linspace(0, 2 * np.pi, 200)
    circle = radius * np.array([np.cos(angle), np.sin(angle)])
    offsets = np.linalg.solve(np.linalg.cholesky(np.asarray(H, dtype=float)).T, circle)
    ax.plot(*(offsets.T + np.asarray(centre)).T, **style)


def track(
    ax: Axes, points: ArrayLike, label: str | None = None, color: str = BLUE, **style: Any
) -> None:
    """Iterates in the plane, joined in order. The first is a hollow square."""
    across, up = np.asarray(points).T[:2]
    look: dict[str, Any] = {"marker": "o", "lw": 1.2, "color": color, "label": label}
    ax.plot(across, up, **look | style)
    ax.plot(across[0], up[0], "s", markersize=6, markerfacecolor="white", color=color, zorder=4)


def star(ax: Axes, point: ArrayLike, label: str | None = None) -> None:
    """Mark a solution."""
    ax.plot(*np.asarray(point)[:2], "*", color="black", markersize=11, label=label, zorder=5)


def convergence(ax: Axes, ylabel: str, xlabel: str = "Newton steps") -> Axes:
    """Set `ax` up for an error that falls as steps are counted."""
    ax.set(xlabel=xlabel, ylabel=ylabel, yscale="log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(axis="y", color="#EEEEEE")
    return ax
