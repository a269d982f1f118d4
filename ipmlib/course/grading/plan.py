"""Choosing what to run for one submission, and in which order.

Two notebooks run side by side in one kernel, each with globals of its own. The student's cells,
lesson and all, run as the student left them, so an answer works as it did at home. The checks
run on the instructor's lesson, and take from the student only the names that the answers define.
Neither side can then spoil the other by reusing a name. On both sides, a cell that nothing
needs is skipped.
"""

from dataclasses import dataclass, replace

from ipmlib.course.exercises import Exercise
from ipmlib.course.grading.matching import Lesson, Placed
from ipmlib.course.grading.names import BUILTINS, Flow, Usage, usage


@dataclass(frozen=True)
class Step:
    source: str
    position: int | None = None  # in the student's notebook; None for an instructor's cell
    check: str | None = None  # the exercise that it decides
    takes: frozenset[str] = frozenset()  # the student's names that an instructor's cell uses
    together: bool = False  # if the check fails, try it with both sides sharing their globals
    again: bool = False  # a second chance, after the cells that the student wrote further down


@dataclass(frozen=True)
class Plan:
    steps: list[Step]
    gives: frozenset[str]  # the lesson's names that the student's cells may lack


def plans(lesson: Lesson, chosen: list[Exercise], placed: list[Placed], whole: bool) -> list[Plan]:
    """The shortest plan; then, if skipping could have cost a point, a longer one to fall back on.

    With `whole`, the only plan skips nothing.
    """
    planner = _Planner(lesson, chosen, placed, whole)
    everything = set(range(len(placed)))
    if whole:
        return [planner.plan(everything)]
    added = {i for i, p in enumerate(placed) if p.after and p.original is None}
    short = planner.plan(set())
    longer = planner.plan(everything if planner.is_doubtful() else added)
    return [short] if longer.steps == short.steps else [short, longer]


class _Planner:
    def __init__(
        self, lesson: Lesson, chosen: list[Exercise], placed: list[Placed], whole: bool
    ) -> None:
        self.lesson, self.placed, self.whole = lesson, placed, whole
        wanted = {name for exercise in chosen for name in lesson.cells(exercise)}
        self.names = [
            name
            for name, cell in lesson.solved.items()
            if cell.is_code and (name in wanted or name not in lesson.in_exercises)
        ]
        self.instructor = Flow([self._instructors(name) for name in self.names])
        self.runnable = self._runnable()
        self.student = Flow(
            [usage(p.cell.source) if i in self.runnable else Usage() for i, p in enumerate(placed)]
        )
        self.checks = self._check_positions(chosen)
        self.roots = {
            i
            for i in self.runnable
            if self.student.cells[i].broken  # it fails at once, and the student should hear of it
            or (placed[i].original in wanted and placed[i].original in lesson.answers)
        }
        self.used: dict[str, set[str]] = {}  # by check: the names that its answers read
        self.late: set[str] = set()  # checks whose answers a cell further down changes
        for name, position in self.checks.items():
            self._follow(name, position)

    def _instructors(self, name: str) -> Usage:
        """A model answer never runs. It only tells which names are the student's to define."""
        cell = usage(self.lesson.solved[name].source)
        return Usage(binds=cell.binds - cell.imports) if name in self.lesson.answers else cell

    def _runnable(self) -> set[int]:
        """The code cells, less a spare copy of a placeholder, which would undo the answer."""
        code = {i for i, p in enumerate(self.placed) if p.cell.is_code}
        for name in self.lesson.answers:
            blank = {i for i in code if self.lesson.is_untouched(self.placed[i].cell, name)}
            if any(self.placed[i].original == name for i in code - blank):
                code -= {i for i in blank if self.placed[i].original in (name, None)}
        return code

    def _check_positions(self, chosen: list[Exercise]) -> dict[str, int]:
        """For each check, the student's cell that it runs just before."""
        positions, latest = {}, 0
        for exercise in chosen:
            if exercise.manual:
                continue
            answers = set(self.lesson.cells(exercise)).intersection(self.lesson.answers)
            below = [i + 1 for i, p in enumerate(self.placed) if p.original in answers]
            start = max(below, default=0)
            copies = [i for i, p in enumerate(self.placed) if p.original == exercise.id]
            own = min((i for i in copies if i >= start), default=start or len(self.placed))
            # An exercise that is missing altogether must not push the others to the end.
            positions[exercise.id] = max(latest, own) if below or copies else latest
            latest = positions[exercise.id]
        return positions

    def _takes(self, index: int) -> frozenset[str]:
        """The names that the instructor's cell reads, and an answer or nobody provides."""
        takes = set()
        for name in self.instructor.touches[index]:
            providers = [self.names[i] for i in self.instructor.providers(name, index)]
            if providers[0] in self.lesson.answers if providers else name not in BUILTINS:
                takes.add(name)
        return frozenset(takes)

    def _follow(self, check: str, position: int) -> None:
        """Find the student's cells behind one check."""
        index = self.names.index(check)
        provided = [i for i in self.instructor.closure([index]) if self._is_provided(i)]
        takes = self._takes(index).union(*map(self._takes, provided))
        self.used[check], cells = self.student.resolve(takes, position)
        self.roots |= cells
        _, finally_from = self.student.resolve(takes, len(self.placed))
        redefined = any(takes & cell.binds for cell in self.instructor.cells[index + 1 :])
        if finally_from != cells and not redefined:
            self.late.add(check)
            self.roots |= finally_from

    def _is_provided(self, index: int) -> bool:
        return self.names[index] not in self.lesson.answers + self.lesson.checks

    def is_doubtful(self) -> bool:
        """Whether a skipped cell could have changed what an answer sees, unnoticed."""
        cells = self.student.cells
        needed = self.student.closure(self.roots)
        variables = set().union(*self.used.values())
        variables.update(*(self.student.touches[i] for i in needed if self.placed[i].after))
        variables = variables.difference(BUILTINS, *(cell.fixed | cell.imports for cell in cells))
        return any(cell.opaque for cell in cells) or any(
            variables & (self.student.touches[i] | cells[i].binds)
            for i in self.runnable - needed
            if self.placed[i].original not in self.lesson.checks
        )

    def plan(self, also: set[int]) -> Plan:
        """The steps that run the student's cells `also`, besides those that the checks need."""
        # The student's copies of the checks are no longer needed: the originals run.
        also = {i for i in also if self.placed[i].original not in self.lesson.checks}
        students = self.student.closure(self.roots | also) & self.runnable
        gives, edited = self._lesson_names(students)
        gives = gives.union(*(cell.in_main for cell in self.instructor.cells))  # the student's side
        first_answer = min(
            (i for i, name in enumerate(self.names) if name in self.lesson.answers), default=0
        )
        roots = set(range(len(self.names))) if self.whole else set()
        for check in self.checks:
            index = self.names.index(check)
            roots |= {index} | self.instructor.resolve(gives, index)[1]

        # Each step gets a key: the student's cell that it is or precedes, then its own turn.
        keyed = [((i, len(self.names)), Step(self.placed[i].cell.source, i)) for i in students]
        position = len(self.placed)
        for index in sorted(self.instructor.closure(roots), reverse=True):
            name = self.names[index]
            if name in self.lesson.answers:
                continue
            step = Step(self.lesson.solved[name].source, takes=self._takes(index))
            if name in self.checks:
                position = self.checks[name]
                shared = self.used[name] & (edited | self.instructor.cells[index].binds)
                step = replace(step, check=name, together=bool(shared))
            keyed.append(((position if index >= first_answer else -1, index), step))
            if name in self.late:
                keyed.append(((len(self.placed) + 1, index), replace(step, again=True)))
        return Plan([step for _, step in sorted(keyed, key=lambda pair: pair[0])], gives)

    def _lesson_names(self, students: set[int]) -> tuple[frozenset[str], set[str]]:
        """The lesson's names that the student's copy has lost or edited, and the edited ones."""
        provided = [i for i in range(len(self.names)) if self._is_provided(i)]
        in_lesson = set().union(*(self.instructor.cells[i].binds for i in provided))
        sources = {self.lesson.solved[self.names[i]].source.strip() for i in provided}
        read = set().union(*self.used.values(), *(self.student.touches[i] for i in students))
        is_edited = any(
            self.student.cells[i].binds & in_lesson
            for i in students
            if self.placed[i].after is None and self.placed[i].cell.source.strip() not in sources
        )
        if is_edited:
            return frozenset(read & in_lesson), read & in_lesson
        lost = {
            name
            for i in students
            for name in self.student.touches[i] & in_lesson
            if not self.student.providers(name, i)
        }
        return frozenset(lost), set()
