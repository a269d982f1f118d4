"""Running a submission's plans, and turning what happened into points and reasons."""

import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event

from ipmlib.course.exercises import Exercise
from ipmlib.course.files import write
from ipmlib.course.grading.kernel import Cancelled, Kernel, KernelFault, Ran
from ipmlib.course.grading.limits import WHOLE_RUN, Limits
from ipmlib.course.grading.matching import Lesson, Placed
from ipmlib.course.grading.plan import Plan, Step

NOT_ATTEMPTED = "not attempted"
MISSING = "is missing"
_FAILED, _UNFINISHED = "failed its check", "is unfinished"
_BLANK = ("NotAttempted", "NotImplementedError")


@dataclass(frozen=True)
class Verdict:
    score: float | None  # None until a person has marked it
    reason: str = ""  # why points are missing, in a few words, for the student's row
    message: str = ""  # the same at length, for the student


@dataclass
class Marked:
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on cells that failed
    cells: dict[int, Ran] = field(default_factory=dict)  # by position in the student's notebook
    checks: dict[str, Ran] = field(default_factory=dict)
    slowest: float = 0  # seconds

    def other_stops(self) -> list[str]:
        """The limits that cells ran into, besides those that an exercise gives as its reason."""
        stops = {ran.stopped for ran in self.cells.values() if ran.stopped}
        return [
            f"a cell {why}" for why in sorted(stops - {v.reason for v in self.verdicts.values()})
        ]


@dataclass(frozen=True)
class Job:
    """One submission, ready to run."""

    lesson: Lesson
    exercises: list[Exercise]
    placed: list[Placed]
    plans: list[Plan]
    data: dict[str, Path]  # the files that the lesson reads
    limits: Limits

    def run(self, cancel: Event | None = None) -> Marked:
        marked = Marked()
        deadline = time.monotonic() + WHOLE_RUN * max(self.limits.seconds, Limits.seconds)
        undecided = {e.id for e in self.exercises if not e.manual}
        for plan in self.plans:
            try:
                self._follow(plan, undecided, marked, deadline, cancel or Event())
            except KernelFault:  # once may be the machine's bad moment
                self._follow(plan, undecided, marked, deadline, cancel or Event())
            marked.verdicts = {e.id: self._verdict(e, marked) for e in self.exercises}
            undecided = {name for name in undecided if marked.verdicts[name].reason == _FAILED}
            if not undecided:
                break
        marked.notes += self._notes(marked)
        return marked

    def _follow(
        self, plan: Plan, undecided: set[str], marked: Marked, deadline: float, cancel: Event
    ) -> None:
        """Run the plan. If a step ends the kernel, a new one catches up and goes on after it."""
        with tempfile.TemporaryDirectory(prefix="ipmlib-", ignore_cleanup_errors=True) as folder:
            scratch = Path(folder)
            (scratch / "work").mkdir()
            for name, path in self.data.items():
                write(scratch / "work" / name, path.read_bytes())
            kernel = Kernel(scratch, cancel)
            done: list[Step] = []
            try:
                for step in plan.steps:
                    if cancel.is_set():
                        raise Cancelled
                    if not self._is_wanted(step, undecided, marked):
                        continue
                    if time.monotonic() > deadline:
                        late = Ran(stopped="was not reached within the notebook's time limit")
                        _record(step, late, marked)
                        continue
                    if not kernel.is_alive:
                        kernel = Kernel(scratch, cancel)
                        for earlier in done:
                            if kernel.is_alive:
                                kernel.run(self._arguments(earlier, plan), self.limits)
                    ran = Ran(stopped="crashed the kernel")
                    if kernel.is_alive:
                        ran = kernel.run(self._arguments(step, plan), self.limits)
                    if not ran.stopped:
                        done.append(step)
                    _record(step, ran, marked)
            finally:
                kernel.close()

    def _is_wanted(self, step: Step, undecided: set[str], marked: Marked) -> bool:
        """Only a check that has failed gets a second chance, and no limit is waited for twice."""
        if step.position is not None:
            return not marked.cells.get(step.position, Ran()).stopped
        before = marked.checks.get(step.check or "", Ran())
        if step.again:
            return step.check in undecided and not before.has_passed
        return not before.stopped

    def _arguments(self, step: Step, plan: Plan) -> dict[str, object]:
        arguments: dict[str, object] = {
            "source": step.source,
            "takes": sorted(step.takes) if step.position is None else None,
            "gives": sorted(plan.gives),
            # Only among the exercises will anyone look at a figure.
            "draw": bool(step.check if step.position is None else self.placed[step.position].after),
        }
        if step.check:
            arguments["points"] = next(e.points for e in self.exercises if e.id == step.check)
            arguments["visible"] = self.lesson.handout[step.check].source
            arguments["together"] = step.together
        return arguments

    def _verdict(self, exercise: Exercise, marked: Marked) -> Verdict:
        has_work = bool(self.lesson.work(exercise, self.placed))
        if exercise.manual:
            if has_work or exercise.id not in self.lesson.answers:  # a task's work may be anywhere
                return Verdict(None)
        elif marked.checks[exercise.id].has_passed:
            return Verdict(exercise.points)
        if not has_work and exercise not in self.lesson.found(self.placed):
            return Verdict(0, MISSING, "This exercise is not in the notebook.")
        failure = None if exercise.manual else self._failure(exercise, marked)
        if failure is None or (failure.reason == _UNFINISHED and not has_work):
            return Verdict(0, NOT_ATTEMPTED, "This exercise is not attempted.")
        return failure

    def _failure(self, exercise: Exercise, marked: Marked) -> Verdict:
        """Why a check failed. If the answer never came to be, the cause lies in its own cell."""
        check, names = marked.checks[exercise.id], self.lesson.cells(exercise)
        message = check.report.get("message", "")
        suspects = [check] + [
            ran
            for i, ran in marked.cells.items()
            if self.placed[i].after in names
            and (self.placed[i].original in self.lesson.answers or "is not defined" in message)
        ]
        for ran in suspects:
            if ran.stopped:
                return Verdict(0, ran.stopped, f"Your code {ran.stopped}.")
        for ran in suspects:
            if ran.report.get("error") == "SyntaxError":
                return Verdict(check.score, "has a syntax error", ran.report["message"])
        if not check.score and any(ran.report.get("error") in _BLANK for ran in suspects):
            message = "Your answer, or a function that it calls, still raises NotImplementedError."
            return Verdict(0, _UNFINISHED, message)
        return Verdict(check.score, _FAILED, message)

    def _notes(self, marked: Marked) -> list[str]:
        notes = []
        shown = {verdict.message for verdict in marked.verdicts.values()}
        for position, ran in sorted(marked.cells.items()):
            cell = self.placed[position]
            start = cell.cell.source.strip().partition("\n")[0][:60]
            if ran.stopped:
                notes.append(f"Your cell that starts with `{start}` {ran.stopped}.")
            elif (
                ran.report.get("error") not in (None, *_BLANK)
                and cell.original not in self.lesson.checks
                and ran.report["message"] not in shown
            ):
                notes.append(f"In your cell that starts with `{start}`: {ran.report['message']}")
        return notes


def _record(step: Step, ran: Ran, marked: Marked) -> None:
    """Keep the outcome; of several for one check, the best, and then the most telling."""
    marked.slowest = max(marked.slowest, ran.seconds)
    if step.position is not None:
        marked.cells[step.position] = ran
    elif step.check:
        before = marked.checks.get(step.check)
        if before is None or _rank(ran) >= _rank(before):
            marked.checks[step.check] = ran
    elif ran.stopped or ran.report:
        problem = ran.stopped or f"raised {ran.report['message']}"
        note = f"A cell of the lesson {problem}"
        marked.notes += [] if note in marked.notes else [note]


def _rank(ran: Ran) -> tuple[bool, float, bool]:
    return ran.has_passed, ran.score, ran.report.get("error") not in _BLANK
