"""`ipmlib grade`: a class's submissions become a gradebook, feedback pages and a summary."""

import hashlib
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event

import psutil
from sqlalchemy.exc import DatabaseError
from tqdm import tqdm

from ipmlib.course.errors import CourseError
from ipmlib.course.files import read_notebook
from ipmlib.course.grading import intake, reports
from ipmlib.course.grading.gradebook import Course
from ipmlib.course.grading.homework import Homework, digest
from ipmlib.course.grading.intake import Student
from ipmlib.course.grading.limits import Limits
from ipmlib.course.grading.marking import Job, Marked
from ipmlib.course.grading.records import Record
from ipmlib.course.grading.submission import Unusable
from ipmlib.course.lessons import find_lesson

PENDING = "the run was stopped before this submission: run it again"


def grade(
    lesson: str,
    submissions: Path,
    out: Path,
    exercises: list[str] | None = None,
    timeout: float | None = None,
) -> None:
    path = find_lesson(lesson)
    homework = Homework(read_notebook(path), path, exercises)
    reports.require_free_columns(homework.exercises)
    if out.resolve().is_relative_to(submissions.resolve()):
        raise CourseError(f"--out must lie outside {submissions}, which is never changed.")
    version = digest([homework.fingerprint(), timeout])
    with intake.students_in(submissions) as students, Course(out / "course", homework) as course:
        due = [(s, record) for s in students if (record := _due(s, course, version))]
        limits = homework.rehearse(Limits()) if due else Limits()
        course.register()
        for _, record in due:
            course.save(record)
        try:
            _run(due, homework, replace(limits, seconds=timeout or limits.seconds), course)
        finally:
            present = {Record(s.name, s.number).id for s in students}
            summary = reports.write_all(out, course, present, version)
    print(f"{len(due)} of {len(students)} submissions were new or changed.\n\n{summary}\n")
    print(f"Grades: {out / 'grades.csv'}\nFeedback: {out / 'feedback'}")
    if any(exercise.manual for exercise in homework.exercises):
        quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
        print(
            "To mark written answers, open Nbgrader > Formgrader > Manual Grading in\n"
            f"  {quote(['cd', str(course.folder)])}\n"
            f"  {quote([sys.executable, '-m', 'jupyterlab'])}\n"
            "and then run `ipmlib grade` again as you did now."
        )


def _due(student: Student, course: Course, version: str) -> Record | None:
    """A record that says "not graded yet", unless these very files have been graded already."""
    files = hashlib.sha256()
    try:
        for name, data in intake.contents(student):
            files.update(name.encode() + (data if isinstance(data, bytes) else str(data).encode()))
    except Unusable:
        pass  # `Homework.choose` will meet it again, and report it
    record = Record(student.name, student.number, files.hexdigest(), version, problem=PENDING)
    before = course.load(record.id)
    if before is None:
        return record
    if (before.files, before.version) == (record.files, version) and course.is_settled(before):
        return None
    return replace(record, answers=before.answers)


def _run(
    due: list[tuple[Student, Record]], homework: Homework, limits: Limits, course: Course
) -> None:
    """Threads only watch kernels. Few submissions are in memory, and each is saved as it ends."""
    workers = _workers(limits)
    running: dict[Future[Marked], tuple[Job, Record]] = {}
    cancel, started = Event(), 0

    def collect() -> None:
        # The time-out lets Ctrl-C through on Windows.
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            job, record = running.pop(future)
            with _contained(record, course):
                course.store(record, job, future.result())
        progress.update(started - len(running) - progress.n)

    progress = tqdm(total=len(due), unit=" submissions", disable=None if due else True)
    with progress, ThreadPoolExecutor(workers) as pool:
        try:
            for student, record in due:
                started += 1
                with _contained(record, course):
                    placed, remark = homework.choose(student)
                    job = homework.job(placed, limits)
                    running[pool.submit(job.run, cancel)] = job, replace(record, remark=remark)
                while len(running) > workers:
                    collect()
            while running:
                collect()
            progress.update(started - progress.n)
        finally:
            cancel.set()
            pool.shutdown(cancel_futures=True)


@contextmanager
def _contained(record: Record, course: Course) -> Iterator[None]:
    """Whatever goes wrong with one submission goes into its row, and the class goes on."""
    try:
        yield
    except Unusable as problem:
        course.save(replace(record, problem=str(problem), is_done=True))
    except (OSError, DatabaseError):
        raise  # the disk's fault, and the same for every student
    except Exception as error:
        fault = f"ipmlib failed, not the student ({type(error).__name__}: {error}): run it again"
        course.save(replace(record, problem=fault))


def _workers(limits: Limits) -> int:
    """One for each processor, as far as memory lets them all reach their limit."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min(cpus or 1, psutil.virtual_memory().total // limits.memory - 1, 16))
