"""The self-checks behind the exercises: each passes quietly or stops with a sentence that helps.

A check cell reads::

    @checks.exercise("1.1")
    def check_square():
        x = np.array([1.0, 3.0])
        got = checks.call(square, x, shapes=x.shape)
        checks.close(got, x * x, "These are not the squares.", {"You doubled x.": 2 * x})

The decorator runs the function at once. Being a function, the check can neither overwrite a
student's variables nor leave its answers where the student's code could read them.
"""

import copy
import traceback
import tracemalloc
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from ipmlib._inputs import Array
from ipmlib.teaching.report import kkt_report as kkt_report

Shape = tuple[int, ...] | None


class CheckFailed(AssertionError):
    """An answer is wrong. Jupyter shows the sentence, and no traceback."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


class NotAttempted(CheckFailed):
    """An answer still holds its placeholder."""


class exercise:
    """Run the checks of one exercise, then say that it is right or raise `CheckFailed`.

    Use it as a decorator, on a function of no arguments, or in a `with` statement.
    """

    def __init__(self, label: str) -> None:
        self._verdict = _verdict(label)

    def __enter__(self) -> None:
        self._verdict.__enter__()

    def __exit__(self, *error: Any) -> None:
        self._verdict.__exit__(*error)

    def __call__(self, check: Callable[[], None]) -> None:
        with self:
            check()


@contextmanager
def _verdict(label: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except NotImplementedError:
        raise NotAttempted(
            f"○ Exercise {label} is not attempted yet. Replace `raise NotImplementedError()` "
            "with your code, run that cell, then run this one again."
        ) from None
    except AssertionError as error:
        raise CheckFailed(f"✗ Exercise {label}: {error or 'an assertion failed.'}") from None
    except NameError as error:
        raise CheckFailed(
            f"✗ Exercise {label}: {error}. Run the cell with your answer, and those above it."
        ) from None
    print(f"✓ Exercise {label} is right.")


def expect(condition: Any, message: str) -> None:
    """Fail with `message` unless `condition` holds; for an array, in every entry."""
    if not np.all(condition):
        raise CheckFailed(message)


def near(got: Any, wanted: Any, tol: float = 1e-7) -> bool:
    """Whether no entry of `got` is off by more than ``tol * (1 + max |wanted|)``."""
    got, wanted = np.asarray(got, dtype=float), np.asarray(wanted, dtype=float)
    if wanted.ndim and got.shape != wanted.shape:
        return False
    size = np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
    return bool(np.allclose(got, wanted, rtol=0, atol=tol * (1 + size)))


def close(
    got: Any,
    wanted: Any,
    message: str,
    mistakes: Mapping[str, Any] | None = None,
    *,
    tol: float = 1e-7,
) -> None:
    """Fail unless `got` is `near` `wanted`.

    `mistakes` maps a sentence to the value that a usual mistake would produce. The first that
    matches `got` is shown. If none does, `message` is shown, with a remark if `got` is a constant
    multiple of `wanted`.
    """
    if near(got, wanted, tol):
        return
    for sentence, value in (mistakes or {}).items():
        if near(got, value, tol):
            raise CheckFailed(sentence)
    got, wanted = np.asarray(got, dtype=float), np.asarray(wanted, dtype=float)
    raise CheckFailed(f"{message} {_remark(got, wanted, tol)}".strip())


def _remark(got: Array, wanted: Array, tol: float) -> str:
    if not np.isfinite(got).all():
        return "Your result holds nan or inf."
    if got.shape != wanted.shape or not wanted.any() or not np.isfinite(wanted).all():
        return ""
    if near(-got, wanted, tol):
        return "Its sign is flipped."
    if got.size == 1:
        return f"It is {got.item():.6g}, and should be {wanted.item():.6g}."
    factor = np.vdot(got, wanted) / np.vdot(wanted, wanted)
    if factor != 0 and near(got / factor, wanted, tol):
        return f"It is {factor:.4g} times the right value: look for a constant factor."
    return ""


def call(
    answer: Callable[..., Any],
    *args: Any,
    shapes: Shape | list[Shape] = None,
    optional: bool = False,
) -> Any:
    """Call a student's function on copies of `args`, and check the form of what comes back.

    The call must not raise, change an array that it was given, or, unless `optional`, return
    `None`. `shapes` is the shape of the result, ``()`` for a number, or a list of shapes for a
    tuple of results. What has a shape comes back as a float or a float array; a shape of `None`
    lets anything through.
    """
    name = getattr(answer, "__name__", "your function")
    copies = [copy.deepcopy(a) if isinstance(a, np.ndarray | list) else a for a in args]
    try:
        got = answer(*copies)
    except (NotImplementedError, CheckFailed):
        raise
    except Exception as error:
        raise CheckFailed(_describe(name, answer, error)) from None
    for position, (before, after) in enumerate(zip(args, copies, strict=True), start=1):
        if isinstance(before, np.ndarray):
            expect(
                np.array_equal(before, after, equal_nan=True),
                f"`{name}` changed its argument number {position}. `x += ...` and `x[i] = ...` "
                "write into the caller's array: use `x = x + ...`, or work on a copy.",
            )
    expect(optional or got is not None, f"`{name}` returned None. Is a `return` missing?")
    if not isinstance(shapes, list):
        return _shaped(f"The result of `{name}`", got, shapes)
    expect(
        isinstance(got, tuple | list) and len(got) == len(shapes),
        f"`{name}` should return {len(shapes)} things, separated by commas.",
    )
    return tuple(
        _shaped(f"Result number {i + 1} of `{name}`", got[i], shape)
        for i, shape in enumerate(shapes)
    )


def _describe(name: str, answer: Any, error: Exception) -> str:
    """An exception in one sentence, with the last line of the student's own cell that ran."""
    cell = getattr(getattr(answer, "__code__", None), "co_filename", None)
    lines = [f.line for f in traceback.extract_tb(error.__traceback__) if f.filename == cell]
    where = f"\n    in the line: {lines[-1]}" if lines and lines[-1] else ""
    return f"`{name}` raised {type(error).__name__}: {error}{where}"


def _shaped(what: str, got: Any, shape: Shape) -> Any:
    if shape is None:
        return got
    try:
        array = np.asarray(got, dtype=float)
    except (TypeError, ValueError):
        raise CheckFailed(f"{what} should be a number or an array of numbers.") from None
    if shape == ():
        expect(array.size == 1, f"{what} should be one number, but has shape {array.shape}.")
        return array.item()
    hint = " Is it transposed?" if array.shape == shape[::-1] else ""
    expect(array.shape == shape, f"{what} should have shape {shape}, not {array.shape}.{hint}")
    return array


@contextmanager
def memory_limit(megabytes: float, message: str) -> Iterator[None]:
    """Fail with `message` if the block ever holds more than `megabytes` of new memory."""
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    expect(peak <= megabytes * 1e6, message)


SOLVERS = (
    *(f"ipmlib.{name}" for name in ("barrier", "phase1", "primal_dual", "slack_primal_dual")),
    *(f"ipmlib.lp.{name}" for name in ("mehrotra", "homogeneous", "long_step", "short_step")),
    *("ipmlib.linprog", "ipmlib.solve_qp", "ipmlib.cones.barrier", "scipy.optimize.linprog"),
)


@contextmanager
def without(*names: str) -> Iterator[None]:
    """Fail if the block calls any of the functions that have these dotted names.

    ``without(*SOLVERS)`` bars the ready-made solvers for problems with inequalities.
    """
    with ExitStack() as patches:
        for name in names:
            refusal = CheckFailed(
                f"This exercise asks for your own work, in the place of `{name}`."
            )
            patches.enter_context(patch(name, side_effect=refusal))
        yield


def differences(function: Callable[[Array], Any], x: Any, h: float = 1e-5) -> Array:
    """The derivative of `function` at `x` by central differences; the last axis runs over x.

    >>> differences(lambda x: x @ x, [1.0, 2.0]).round(6)
    array([2., 4.])
    """
    x = np.asarray(x, dtype=float)
    slopes = [np.subtract(function(x + e), function(x - e)) / (2 * h) for e in h * np.eye(x.size)]
    return np.stack(slopes, axis=-1)


def derivatives(f: Any, x: Any, *, tol: float = 1e-5) -> None:
    """Fail unless the gradient and the Hessian of the `Function` `f` match its values near `x`."""
    x = np.asarray(x, dtype=float)
    expect(np.isfinite(f.value(x)), "The value is not finite at x: check inside the domain.")
    gradient = call(f.gradient, x, shapes=x.shape)
    message = "The gradient disagrees with finite differences of the value."
    close(gradient, differences(f.value, x), message, tol=tol)
    hessian = call(f.hessian, x, shapes=(x.size, x.size))
    message = "The Hessian disagrees with finite differences of the gradient."
    close(hessian, differences(f.gradient, x), message, tol=tol)
