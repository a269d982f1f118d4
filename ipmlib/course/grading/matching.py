"""Telling which of a student's cells is which cell of the lesson."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from nbformat import NotebookNode

from ipmlib.course.exercises import Exercise, is_answer, is_check, list_exercises
from ipmlib.course.grading.names import usage
from ipmlib.course.grading.submission import Cell, cells_of
from ipmlib.course.handout import TEXT_STUB, student_copy


@dataclass(frozen=True)
class Placed:
    """A student's cell. Lesson cells are known by the name that `Lesson` gives them."""

    cell: Cell
    original: str | None  # the lesson cell that it is, if any
    after: str | None  # the nearest exercise cell at or above it; None in the lesson's body


class Lesson:
    """A solved lesson and its handout, side by side, each cell under a name of its own."""

    def __init__(self, notebook: NotebookNode) -> None:
        self.exercises = list_exercises(notebook)
        solved = cells_of(notebook)
        self.names = [cell.grade_id or f"#{i}" for i, cell in enumerate(solved)]
        self.nodes = dict(zip(self.names, notebook.cells, strict=True))
        self.solved = dict(zip(self.names, solved, strict=True))
        self.handout = dict(zip(self.names, cells_of(student_copy(notebook)), strict=True))
        self.answers = [name for name, node in self.nodes.items() if is_answer(node)]
        self.checks = [name for name, node in self.nodes.items() if is_check(node)]
        self.in_exercises = {name for e in self.exercises for name in self.cells(e)}

    def cells(self, exercise: Exercise) -> list[str]:
        return [self.names[i] for i in exercise.cells]

    def place(self, cells: list[Cell]) -> list[Placed]:
        """Match by grade id, then by cell id, then by the text, then by the function defined."""
        by_id = {cell.id: name for name, cell in self.solved.items() if cell.id}
        by_text = {c.source.strip(): n for n, c in self.handout.items() if n not in self.answers}
        found = [
            cell.grade_id
            if cell.grade_id in self.solved
            else by_id.get(cell.id or "") or by_text.get(cell.source.strip())
            for cell in cells
        ]
        for i, (cell, copied) in enumerate(zip(cells, found, strict=True)):
            is_text = copied and copied not in self.answers and not self.solved[copied].is_code
            if copied and is_text and copied in found[:i] and not self.is_untouched(cell, copied):
                found[i] = None  # a copy of a text cell, written over
        for name in self.names:
            if name in self.in_exercises and name not in found:
                resembles = self._resemblance(name)
                like = [i for i, cell in enumerate(cells) if not found[i] and resembles(cell)]
                # Of several, the lowest; but not a spare copy of the placeholder.
                like.sort(key=lambda i: not self.is_untouched(cells[i], name))
                if like:
                    found[like[-1]] = name
        placed: list[Placed] = []
        after = None
        for cell, original in zip(cells, found, strict=True):
            if original in self.answers:  # one key, pressed by accident, changes a cell's kind
                cell = replace(cell, is_code=self.solved[original].is_code)
            after = original if original in self.in_exercises else after
            if placed and _is_split(placed[-1], cell, original):
                top = placed.pop()
                cell = replace(top.cell, source=f"{top.cell.source}\n{cell.source}")
                original = top.original or original
            placed.append(Placed(cell, original, after))
        return placed

    def _resemblance(self, name: str) -> Callable[[Cell], bool]:
        """How to know the exercise cell `name` when it has lost its metadata and its id."""
        original = self.handout[name]
        if name in self.answers and original.is_code:
            defined = usage(original.source).binds or usage(self.solved[name].source).binds
            defined -= usage(original.source).imports
            pattern = "|".join(rf"^(?:def|class) +{x}\b|^{x} *=" for x in defined) or "(?!)"
            return lambda cell: cell.is_code and bool(re.search(pattern, cell.source, re.M))
        title = _title(original)
        if name in self.answers or [_title(c) for c in self.handout.values()].count(title) > 1:
            return lambda cell: False
        number = re.match(r"#+ *Exercise +[\d.]*\d\b", title)
        return lambda cell: (
            _title(cell) == title
            or bool(number and re.match(rf"{re.escape(number[0])}\b", _title(cell)))
        )

    def is_untouched(self, cell: Cell, name: str) -> bool:
        """Comments and docstrings do not count: they differ from one release to another."""
        original = self.handout[name]
        if cell.is_code and original.is_code:
            essence = _essence(cell.source)
            return essence == _essence(original.source) or bool(re.fullmatch(_BLANKS, essence))
        return cell.source.strip() in ("", original.source.strip())

    def found(self, placed: list[Placed]) -> list[Exercise]:
        """The exercises of which the student's notebook holds a cell."""
        present = {p.original for p in placed}
        return [e for e in self.exercises if present.intersection(self.cells(e))]

    def recognized(self, placed: list[Placed]) -> int:
        """How many exercises are surely there: a heading's number alone proves nothing."""
        sure = {
            p.original
            for p in placed
            if p.original in self.answers
            or (p.original and p.cell.source.strip() == self.handout[p.original].source.strip())
            or (p.original and p.cell.grade_id == p.original)
        }
        return sum(bool(sure.intersection(self.cells(e))) for e in self.exercises)

    def work(self, exercise: Exercise, placed: list[Placed]) -> list[Cell]:
        """What the student wrote for an exercise: its answers, and the cells added around them."""
        names = self.cells(exercise)
        work = []
        for p in placed:
            if p.after not in names:
                continue
            if p.original is None:
                if p.cell.source.strip() not in ("", TEXT_STUB):
                    work.append(p.cell)
            elif p.original in self.answers:
                is_same = p.cell.source.strip() in ("", self.handout[p.original].source.strip())
                # To a person who marks it, a comment can be the answer.
                if not (is_same if exercise.manual else self.is_untouched(p.cell, p.original)):
                    work.append(p.cell)
            elif p.original in names and not p.cell.is_code:  # written into the statement itself
                statement = self.handout[p.original].source.strip()
                if statement in p.cell.source and not self.is_untouched(p.cell, p.original):
                    work.append(replace(p.cell, source=p.cell.source.replace(statement, "")))
        if exercise.manual and exercise not in self.found(placed):
            # There is no telling where its answer is, so the marker gets all the student's text.
            own = [p.cell for p in placed if p.original is None and not p.cell.is_code]
            return [cell for cell in own if cell.source.strip() not in ("", TEXT_STUB)]
        return work


_BLANKS = r"(def \w+\([^()]*\): raise NotImplementedError\(\) ?)*"  # functions with no body yet


@lru_cache(maxsize=1024)
def _essence(source: str) -> str:
    """Code without its docstrings and its lines of comment."""
    return " ".join(re.sub(r'(?s:""".*?""")|(?m:^[ \t]*#.*)', "", source).split())


def _title(cell: Cell) -> str:
    return cell.source.strip().partition("\n")[0].strip()


def _is_split(top: Placed, cell: Cell, original: str | None) -> bool:
    """Whether `cell` is the lower part of a cell that was cut in the middle of a statement."""
    if not (top.cell.is_code and cell.is_code) or (
        original and top.original not in (original, None)
    ):
        return False
    indented = cell.source.lstrip("\n").startswith((" ", "\t"))
    is_piece = usage(top.cell.source).broken or usage(cell.source).broken
    is_piece = is_piece or (indented and original is not None and original == top.original)
    return is_piece and not usage(f"{top.cell.source}\n{cell.source}").broken
