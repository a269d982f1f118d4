"""Reading notebooks, and writing files so that an interruption or a rerun loses nothing."""

import os
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ipmlib.course.errors import CourseError


def read_notebook(path: Path) -> NotebookNode:
    """A lesson. Unlike a student's file, it has to be valid."""
    try:
        notebook = nbformat.convert(nbformat.reader.reads(path.read_text(encoding="utf-8-sig")), 4)
        nbformat.validate(notebook)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        reason = str(error).partition("\n")[0]
        raise CourseError(f"{path} is not a valid notebook: {reason}") from None
    return notebook


def data_files(notebook: NotebookNode, folder: Path) -> dict[str, Path]:
    """The files under `folder` that the notebook's code names in quotes, such as "data/a.csv"."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    names = re.findall(r"""["'](?:\./)?((?:\w[\w .-]*/)*\w[\w .-]*\.\w+)["']""", code)
    data = [name for name in sorted(names) if not name.endswith((".py", ".ipynb"))]
    return {name: folder / name for name in data if os.path.isfile(folder / name)}


def notebook_bytes(notebook: NotebookNode) -> bytes:
    """The notebook as Jupyter saves it."""
    return (nbformat.writes(notebook) + "\n").encode()


def write(path: Path, data: bytes) -> None:
    """Write the whole of `data`, or leave `path` as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{os.getpid()}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_new(path: Path, data: bytes) -> bool:
    """Write `data` unless something is at `path` already, and say whether it was written."""
    if os.path.lexists(path):
        return False
    write(path, data)
    return True
