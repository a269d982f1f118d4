"""A submission rebuilt on the clean exercises, as nbgrader scores it and formgrader shows it."""

import re

from nbformat import NotebookNode, from_dict
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from nbgrader.utils import compute_checksum

from ipmlib.course.exercises import Exercise, role
from ipmlib.course.grading.kernel import Ran
from ipmlib.course.grading.marking import Job, Marked
from ipmlib.course.grading.submission import Cell
from ipmlib.course.handout import KERNELSPEC, solution_text


def rebuild(job: Job, marked: Marked) -> NotebookNode:
    """The exercises with the student's work in them, below any lesson code that they changed."""
    known = {cell.source.strip() for cell in job.lesson.handout.values()}
    cells = [
        _code(p.cell.source, marked.cells[i])
        for i, p in enumerate(job.placed)
        if i in marked.cells and p.after is None and p.cell.source.strip() not in known
    ]
    seen: set[str] = set()
    for exercise in job.exercises:
        for name in job.lesson.cells(exercise):
            if name not in seen:
                seen.add(name)
                cells += _cells(name, exercise, job, marked)
    return new_notebook(cells=cells, metadata={"kernelspec": KERNELSPEC})


def _cells(name: str, exercise: Exercise, job: Job, marked: Marked) -> list[NotebookNode]:
    """The lesson's cell `name`, filled in, and what the student has added below it."""
    lesson = job.lesson
    solved, blank = lesson.solved[name], lesson.handout[name]
    ran = {p.cell.source: marked.cells.get(i) for i, p in enumerate(job.placed)}
    if name in lesson.answers and not solved.is_code:
        work = lesson.work(exercise, job.placed)
        text = [cell for cell in work if not cell.is_code]
        first = _text(text) if text else new_markdown_cell("*See below.*" if work else blank.source)
        added = [_code(cell.source, ran.get(cell.source)) for cell in work if cell.is_code]
        model = solution_text(solved.source)
        added.append(new_markdown_cell(f"**Model solution**, for the marker:\n\n{model}"))
        return [_with_role(first, name, job, marked), *added]

    below = [p for p in job.placed if p.after == name and p.original in (None, *lesson.answers)]
    if exercise.manual and not lesson.solved[exercise.id].is_code and exercise.id in lesson.answers:
        below = []  # they are part of the written answer
    cells = [
        _code(p.cell.source, ran[p.cell.source]) if p.cell.is_code else _text([p.cell])
        for p in below
    ]
    if name in lesson.answers:
        first = cells.pop(0) if below and below[0].original == name else _code(blank.source, None)
    elif name in lesson.checks:
        first = _check(exercise, solved.source, marked)
    else:
        first = new_markdown_cell(solution_text(solved.source))
    return [_with_role(first, name, job, marked), *cells]


def _with_role(cell: NotebookNode, name: str, job: Job, marked: Marked) -> NotebookNode:
    flags = role(job.lesson.nodes[name])
    if flags:
        cell.metadata.nbgrader = from_dict(flags)
        cell.metadata.nbgrader.pop("checksum", None)
        if name in marked.verdicts and marked.verdicts[name].score is not None:
            # To nbgrader, an answer that matches its checksum was left blank.
            cell.metadata.nbgrader.checksum = compute_checksum(cell)
    return cell


def _check(exercise: Exercise, source: str, marked: Marked) -> NotebookNode:
    """nbgrader reads the score from the outputs: an error is none, and a number is that many."""
    verdict = marked.verdicts[exercise.id]
    cell = _code(source, marked.checks.get(exercise.id))
    if verdict.reason and verdict.score:
        cell.outputs.append(new_output("execute_result", {"text/plain": repr(verdict.score)}))
    elif verdict.reason:
        cell.outputs.append(_error(verdict.message or verdict.reason))
    return cell


def _code(source: str, ran: Ran | None) -> NotebookNode:
    """All that was printed goes to stdout: nbgrader takes a warning on stderr for a failure."""
    cell = new_code_cell(source)
    if ran is not None:
        text = ran.text.encode(errors="replace").decode()
        cell.outputs += [new_output("stream", text=text)] if text else []
        cell.outputs += [new_output("display_data", {"image/png": png}) for png in ran.pictures]
        if "score" not in ran.report and "message" in ran.report and not ran.stopped:
            cell.outputs.append(_error(ran.report["message"]))
    return cell


def _error(message: str) -> NotebookNode:
    return new_output("error", ename="Error", evalue=message, traceback=[message])


def _text(cells: list[Cell]) -> NotebookNode:
    """A student's text. Formgrader would take `x<y` for the start of a tag, and hide the rest."""
    cell = new_markdown_cell(
        re.sub(r"<(?=[A-Za-z/!?])", "< ", "\n\n".join(c.source for c in cells))
    )
    pictures = {name: data for each in cells for name, data in each.pictures.items()}
    if pictures:
        cell.attachments = from_dict(pictures)
    return cell
