"""A lesson set as homework: which exercises count, and how a submission to it is prepared."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

from nbformat import NotebookNode

import ipmlib
from ipmlib.course.errors import CourseError
from ipmlib.course.exercises import only, pick, role
from ipmlib.course.files import data_files, read_notebook
from ipmlib.course.grading import intake
from ipmlib.course.grading.limits import SLACK, Limits
from ipmlib.course.grading.marking import Job
from ipmlib.course.grading.matching import Lesson, Placed
from ipmlib.course.grading.plan import plans
from ipmlib.course.grading.submission import Cell, Unusable, cells_of, parse
from ipmlib.course.lessons import all_lessons

_MODEL_LIMITS = Limits(seconds=300)


class _OtherLesson(Unusable):
    """A sound notebook, which is no cause for concern if the right one lies beside it."""


class Homework:
    def __init__(
        self, notebook: NotebookNode, path: Path, exercises: Iterable[str] | None = None
    ) -> None:
        self.notebook, self.path = notebook, path
        self.lesson = Lesson(notebook)
        self.exercises = pick(self.lesson.exercises, exercises)
        if not self.exercises:
            raise CourseError(f"{path} has no exercise: no cell's nbgrader metadata gives points.")
        self.data = data_files(notebook, path.parent)
        self.whole = False  # whether every cell must run

    def job(self, placed: list[Placed], limits: Limits) -> Job:
        steps = plans(self.lesson, self.exercises, placed, self.whole)
        return Job(self.lesson, self.exercises, placed, steps, self.data, limits)

    def rehearse(self, limits: Limits) -> Limits:
        """Grade the model solution, which must earn every point. Return limits that suit it."""
        model = self.lesson.place(cells_of(only(self.notebook, [e.id for e in self.exercises])))
        for whole in (False, True):
            self.whole = whole
            job = self.job(model, _MODEL_LIMITS)
            marked = replace(job, plans=job.plans[:1]).run()
            failed = [e for e in self.exercises if not e.manual and marked.verdicts[e.id].reason]
            if not failed:
                seconds = max(limits.seconds, math.ceil(SLACK * marked.slowest))
                return replace(limits, seconds=seconds)
        problems = [f"{e.label}: {marked.verdicts[e.id].message}" for e in failed] + marked.notes
        hint = ""
        if len(self.exercises) < len(self.lesson.exercises):
            hint = " Does it need an exercise that --exercises leaves out?"
        raise CourseError(
            f"{self.path} does not pass its own checks, so no student could. It must be the solved "
            f"lesson, not a handout.{hint}\n" + "\n".join(problems)
        )

    def choose(self, student: intake.Student) -> tuple[list[Placed], str]:
        """The student's one notebook of this lesson, and a remark if there were more."""
        versions: dict[str, tuple[str, list[Placed]]] = {}  # an untouched handout is under ""
        damaged: list[str] = []
        others: list[str] = []
        count = 0
        for name, data in intake.contents(student):
            try:
                if isinstance(data, Unusable):
                    raise data
                placed = self._place(cells_of(parse(data)))
            except Unusable as problem:
                is_damaged = name.lower().endswith(".ipynb") and type(problem) is Unusable
                (damaged if is_damaged else others).append(f"{name} {problem}")
                continue
            count += 1
            has_work = any(self.lesson.work(e, placed) for e in self.lesson.exercises)
            key = digest([p.cell.source for p in placed]) if has_work else ""
            versions.setdefault(key, (name, placed))
        if len(versions) > 1 or damaged:  # the work is in another file
            versions.pop("", None)
        if not versions:
            raise Unusable(_some(damaged + others) or "no file was handed in")
        if len(versions) > 1:
            names = _some([name for name, _ in versions.values()], ", ")
            raise Unusable(f"{len(versions)} different files for this lesson ({names}): keep one")
        [(name, placed)] = versions.values()
        copies = [f"{count} files, the same or blank: {name} counts"] if count > 1 else []
        return placed, _some(copies + damaged)

    def _place(self, cells: list[Cell]) -> list[Placed]:
        placed = self.lesson.place(cells)
        count = self.lesson.recognized(placed)
        if 2 * count <= len(self.lesson.exercises):  # two lessons may share a function's name
            own = {e.id for e in self.lesson.exercises}
            path, other_count = likeliest_lesson(cells)
            if path and other_count > count:
                shared = own.intersection(e.id for e in course_lesson(path).exercises)
                if not count or 2 * len(shared) < len(own):
                    raise _OtherLesson(f"is the wrong lesson: {path.stem}")
        if not count:
            raise _OtherLesson("is the wrong lesson: it holds none of the exercises")
        return placed

    def fingerprint(self) -> str:
        """Changes with whatever could change a score, but not with the lesson's wording."""
        cells = [(role(c), c.source) for c in self.notebook.cells if c.cell_type == "code"]
        chosen = [(e.id, e.points) for e in self.exercises]
        return digest([cells, chosen, _digest_files(self.data.values()), _library()])


def _some(texts: list[str], between: str = "; ") -> str:
    return between.join(texts[:3] + ([f"and {len(texts) - 3} more"] if len(texts) > 3 else []))


@cache
def course_lesson(path: Path) -> Lesson:
    return Lesson(read_notebook(path))


def likeliest_lesson(cells: list[Cell]) -> tuple[Path | None, int]:
    """The course's lesson of which `cells` hold the most exercises, and how many."""
    best: tuple[Path | None, int] = (None, 0)
    for path in all_lessons():
        lesson = course_lesson(path)
        best = max(best, (path, lesson.recognized(lesson.place(cells))), key=lambda pair: pair[1])
    return best


@cache
def _library() -> str:
    return _digest_files(sorted(Path(ipmlib.__file__).parent.rglob("*.py")))


def _digest_files(paths: Iterable[Path]) -> str:
    return digest([hashlib.sha256(path.read_bytes()).hexdigest() for path in paths])


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
