"""`ipmlib check`: a student's points on the visible checks, found the way grading finds them."""

import textwrap
from pathlib import Path
from typing import Any

from nbformat import NotebookNode, from_dict

from ipmlib.course.errors import CourseError
from ipmlib.course.exercises import has_points
from ipmlib.course.files import read_notebook
from ipmlib.course.grading.homework import Homework, course_lesson, likeliest_lesson
from ipmlib.course.grading.limits import FILE_BYTES, Limits
from ipmlib.course.grading.marking import NOT_ATTEMPTED, Marked
from ipmlib.course.grading.submission import Cell, Unusable, cells_of, dig, parse
from ipmlib.course.handout import student_copy
from ipmlib.course.lessons import all_lessons

SECONDS = 3 * Limits.seconds  # a student's laptop may be slower than the instructor's


def check(path: Path, timeout: float | None = None) -> bool:
    """Print the points for each exercise, and say whether every visible check passed."""
    try:
        with path.open("rb") as file:
            notebook = parse(file.read(FILE_BYTES + 1))
        cells = cells_of(notebook)
    except Unusable as problem:
        raise CourseError(f"{path} {problem}.") from None
    homework = _homework(notebook, cells, path)
    job = homework.job(homework.lesson.place(cells), Limits(seconds=timeout or SECONDS))
    marked = job.run()
    _print(homework, marked)
    return not any(marked.verdicts[e.id].reason for e in homework.exercises if not e.manual)


def _homework(notebook: dict[str, Any], cells: list[Cell], path: Path) -> Homework:
    """The course's checks for one of the course's handouts, and else the notebook's own."""
    name = dig(notebook, "metadata", "ipmlib", "lesson")
    source = next((lesson for lesson in all_lessons() if lesson.stem == name), None)
    if source is None:
        own = _as_lesson(notebook, cells)
        if any(map(has_points, own.cells)):
            return Homework(own, path)
        source, _ = likeliest_lesson(cells)
    if source is None:
        raise CourseError(f"{path} has no exercise, and is none of the course's lessons.")
    lesson = course_lesson(source)
    listed = dig(notebook, "metadata", "ipmlib", "exercises")
    ids = [e.id for e in lesson.exercises if isinstance(listed, list) and e.id in listed]
    ids = ids or [e.id for e in lesson.found(lesson.place(cells))]
    return Homework(student_copy(read_notebook(source)), source, ids or None)


def _as_lesson(notebook: dict[str, Any], cells: list[Cell]) -> NotebookNode:
    """The notebook as its own lesson: a cell that was copied counts once."""
    raw = [cell for cell in notebook["cells"] if isinstance(cell, dict)]
    kept, seen = [], set()
    for original, cell in zip(raw, cells, strict=True):
        if cell.grade_id is None or cell.grade_id not in seen:
            seen.add(cell.grade_id)
            flags = dig(original, "metadata", "nbgrader") if cell.grade_id else {}
            is_code = cell.is_code or (flags.get("solution") and not flags.get("grade"))
            kind = "code" if is_code else "markdown"
            kept.append({"cell_type": kind, "source": cell.source, "metadata": {"nbgrader": flags}})
    return from_dict({"cells": kept, "metadata": {}})


def _print(homework: Homework, marked: Marked) -> None:
    width = max(len(e.label) for e in homework.exercises)
    score = possible = 0.0
    for exercise in homework.exercises:
        verdict = marked.verdicts[exercise.id]
        if exercise.manual:
            points, remark = "-", verdict.reason or "will be marked by hand"
        else:
            points, remark = f"{verdict.score:g}", verdict.reason or "right"
            score, possible = score + (verdict.score or 0), possible + exercise.points
        print(f"{exercise.label:<{width}}  {points:>3} / {exercise.points:<3g}  {remark}")
        if verdict.message and verdict.reason != NOT_ATTEMPTED:
            print(textwrap.indent(verdict.message, "    "))
    for note in marked.notes:
        print(f"Note: {note}")
    if marked.slowest > Limits.seconds:
        print(f"Note: a cell took {marked.slowest:.0f} s. Grading may allow {Limits.seconds:g} s.")
    print(f"{score:g} of {possible:g} points on the visible checks. Grading adds hidden ones.")
