"""What runs inside the grading kernel: one step of a plan, on the side that it belongs to."""

import ast
import json
import numbers
import sys
import traceback
from contextlib import suppress
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import display

from ipmlib.course.grading.limits import WRITTEN_FILE_BYTES
from ipmlib.course.grading.names import python
from ipmlib.teaching.checks import CheckFailed

_shell: Any = get_ipython()
_instructor: dict[str, Any] = {"__name__": "__main__", "get_ipython": get_ipython}
_student_files: set[str] = set()
report = ""  # JSON about the last step, which the grader asks for


def prepare() -> None:
    _shell.user_ns.update(exit=sys.exit, quit=sys.exit)  # IPython's would end the kernel
    with suppress(ImportError, ValueError):  # Windows has no such limit
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (WRITTEN_FILE_BYTES, WRITTEN_FILE_BYTES))


def run(source: str, takes: list[str] | None, gives: list[str], draw: bool, **check: Any) -> None:
    """Run a student's cell if `takes` is None, and else an instructor's: a `check`, if given."""
    global report
    report, student = "", _shell.user_ns
    _shell.display_formatter.active_types = ["text/plain", "image/png"] if draw else ["text/plain"]
    for name in _instructor.keys() & gives:
        student.setdefault(name, _instructor[name])
    if takes is None:
        outcome = _run_students(source)
    else:
        _instructor.update({name: student[name] for name in takes if name in student})
        outcome = _run_check(source, **check) if check else _run_instructors(source)
    report = json.dumps(outcome)


def _run_students(source: str) -> dict[str, Any]:
    """Go on after a statement that fails: a missing package need not cost the function below."""
    outcome: dict[str, Any] = {}
    try:
        filename, statements = _statements(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        return _failure(error)
    _student_files.add(filename)
    for statement in statements:
        try:
            value = _execute(statement, filename, _shell.user_ns)
            if statement is statements[-1] and value is not None:
                display(value)
        except (Exception, SystemExit) as error:
            outcome = outcome or _failure(error)
    return outcome


def _run_instructors(source: str) -> dict[str, Any]:
    try:
        _last_value(source, _instructor)
    except (Exception, SystemExit) as error:
        return _failure(error)
    return {}


def _run_check(source: str, points: float, visible: str, together: bool) -> dict[str, Any]:
    outcome = _score(source, _instructor, points, visible)
    if together and "message" in outcome:
        student = _shell.user_ns
        before = dict(student)
        student.update(_instructor)
        try:
            second = _score(source, student, points, visible)
        finally:
            student.update(before)
            for name in student.keys() - before.keys():
                del student[name]
        outcome = max(outcome, second, key=lambda each: (each["score"], "message" not in each))
    return outcome


def _score(source: str, names: dict[str, Any], points: float, visible: str) -> dict[str, Any]:
    """As in nbgrader, a check that ends in a number gives that many points. False gives none."""
    try:
        value = _last_value(source, names)
    except (Exception, SystemExit) as error:
        return {"score": 0, **_failure(error, visible)}
    is_truth = isinstance(value, bool | np.bool_) or getattr(value, "dtype", None) == np.bool_
    if is_truth and not np.all(value):
        return {"score": 0, "error": "AssertionError", "message": "The check came out False."}
    if not is_truth and isinstance(value, numbers.Real) and not float(value) >= points:
        score = float(value) if float(value) > 0 else 0
        return {"score": score, "message": f"The check gave {score:g} of {points:g} points."}
    return {"score": points}


def _statements(source: str) -> tuple[str, list[ast.stmt]]:
    code = python(source)
    filename = _shell.compile.cache(code)  # tracebacks and `inspect` then find the lines
    statements = ast.parse(code, filename).body
    # Some errors, such as a `return` outside its function, show only now.
    compile(code, filename, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    return filename, statements


def _execute(statement: ast.stmt, filename: str, names: dict[str, Any]) -> Any:
    if isinstance(statement, ast.Expr):
        return eval(_shell.compile(ast.Expression(statement.value), filename, "eval"), names)
    return exec(_shell.compile(ast.Module([statement], []), filename, "exec"), names)


def _last_value(source: str, names: dict[str, Any]) -> Any:
    filename, statements = _statements(source)
    value = None
    for statement in statements:
        value = _execute(statement, filename, names)
    return value


def _failure(error: BaseException, visible: str = "") -> dict[str, Any]:
    """An error in a sentence. It quotes a line only if the student wrote it or could see it."""
    kind = type(error).__name__
    if isinstance(error, CheckFailed):
        return {"error": kind, "message": str(error)[:2000]}
    if isinstance(error, SyntaxError):
        kind, text, lines = "SyntaxError", error.msg, [(error.text or "").strip()]
    else:
        shown = {line.strip() for line in visible.splitlines()}
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f.line or "" for f in frames if f.filename in _student_files or f.line in shown]
        text = str(error) or ("a check failed" if isinstance(error, AssertionError) else "")
    where = f"\n    in the line: {lines[-1]}" if lines and lines[-1] else ""
    return {"error": kind, "message": f"{kind}: {text}".removesuffix(": ")[:1500] + where[:500]}
