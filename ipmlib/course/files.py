"""Reading notebooks, and writing files so that an interruption or a rerun loses nothing."""

import os
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ipmlib.course.errors import CourseError


def read_notebook(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except ValueError as error:
        raise CourseError(f"{path} is not a notebook: {error}") from None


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
