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
_FAILED = "failed its check"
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
        undecided = {e.id: e for e in self.exercises if not e.manual}
        for plan in self.plans:
            try:
                self._follow(plan, undecided, marked, deadline, cancel or Event())
            except KernelFault:  # once may be the machine's bad moment
                self._follow(plan, undecided, marked, deadline, cancel or Event())
            marked.verdicts = {e.id: self._verdict(e, marked) for e in self.exercises}
            undecided = {
                name: exercise
                for name, exercise in undecided.items()
                if marked.verdicts[name].reason == _FAILED
            }
            if not undecided:
                break
        marked.notes += self._notes(marked)
        return marked

    def _follow(
        self, plan: Plan, open_: dict[str, Exercise], marked: Marked, deadline: float, cancel: Event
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
                    if not self._is_wanted(step, open_, marked):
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

    def _is_wanted(self, step: Step, open_: dict[str, Exercise], marked: Marked) -> bool:
        """No limit is waited for twice, and only a check that has failed gets a second chance."""
        before = marked.checks.get(step.check or "") or marked.cells.get(step.position)  # type: ignore[arg-type]
        if before is not None and before.stopped:
            return False
        if not step.again or before is None:
            return True
        return step.check in open_ and before.report.get("score", 0) < open_[step.check].points

    def _arguments(self, step: Step, plan: Plan) -> dict[str, object]:
        arguments: dict[str, object] = {
            "source": step.source,
            "takes": sorted(step.takes) if step.position is None else None,
            "gives": sorted(plan.gives),
        }
        if step.check:
            arguments["points"] = next(e.points for e in self.exercises if e.id == step.check)
            arguments["visible"] = self.lesson.handout[step.check].source
            arguments["together"] = step.together
        return arguments

    def _verdict(self, exercise: Exercise, marked: Marked) -> Verdict:
        names = self.lesson.cells(exercise)
        has_work = bool(self.lesson.work(exercise, self.placed))
        is_missing = not has_work and exercise not in self.lesson.found(self.placed)
        missing = Verdict(0, MISSING, "This exercise is not in the notebook.")
        blank = Verdict(0, NOT_ATTEMPTED, "This exercise is not attempted.")
        if exercise.manual:
            is_task = names[-1] not in self.lesson.answers  # its work may be anywhere
            return Verdict(None) if has_work or is_task else missing if is_missing else blank

        check = marked.checks[exercise.id]
        if not check.stopped and check.report.get("score") == exercise.points:
            return Verdict(exercise.points)
        if is_missing:
            return missing
        own = [ran for i, ran in marked.cells.items() if self.placed[i].after in names]
        for ran in (check, *own):
            if ran.stopped:
                return Verdict(0, ran.stopped, f"Your code {ran.stopped}.")
        score = check.report.get("score", 0)
        for ran in own:
            if ran.report.get("error") == "SyntaxError":
                return Verdict(score, "has a syntax error", ran.report["message"])
        errors = [ran.report.get("error") for ran in (check, *own)]
        if not score and (
            errors[0] in _BLANK or (not has_work and "NotImplementedError" in errors)
        ):
            if not has_work:
                return blank
            message = "Your answer, or a function that it calls, still raises NotImplementedError."
            return Verdict(0, "is unfinished", message)
        return Verdict(score, _FAILED, check.report.get("message", ""))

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


def _rank(ran: Ran) -> tuple[float, bool]:
    score = 0 if ran.stopped else ran.report.get("score", 0)
    return score, ran.report.get("error") not in _BLANK
