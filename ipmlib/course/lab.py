"""`ipmlib lab`: student copies of the lessons, opened in JupyterLab."""

import os
import tempfile
from pathlib import Path

from ipmlib.course.errors import CourseError
from ipmlib.course.files import write_new
from ipmlib.course.handout import handout_bytes
from ipmlib.course.kernelspec import own_kernel
from ipmlib.course.lessons import all_lessons


def make_copies(folder: Path, *, solutions: bool = False) -> list[Path]:
    """Add the lessons that `folder` lacks, and return them. No existing file is touched."""
    added = []
    for lesson in all_lessons():
        copies = {folder / lesson.name: handout_bytes(lesson)}
        if solutions:
            copies[folder / "solutions" / lesson.name] = lesson.read_bytes()
        added += [path for path, data in copies.items() if write_new(path, data)]
    return added


def split_arguments(arguments: list[str]) -> tuple[Path, list[str]]:
    """Tell DIR from JupyterLab's options: in `--port 9000 here`, 9000 is not a folder."""
    from jupyterlab.labapp import LabApp

    folders: list[str] = []
    options: list[str] = []
    wants_value = False
    for word in arguments:
        (options if wants_value or word.startswith("-") else folders).append(word)
        is_flag = word.lstrip("-") in LabApp.flags
        wants_value = word.startswith("-") and "=" not in word and not is_flag
    if len(folders) > 1:
        raise CourseError(f"Give one folder, not {folders}. Put a name with spaces in quotes.")
    return Path(folders[0] if folders else "work"), options


def lab(arguments: list[str], *, solutions: bool) -> None:
    """Make the copies, then run JupyterLab on their folder until the user stops it."""
    from jupyterlab.labapp import LabApp

    folder, options = split_arguments(arguments)
    added = make_copies(folder, solutions=solutions)
    print(f"Your copies of the lessons are in {folder.resolve()} ({len(added)} new).", flush=True)
    first = f"--LabApp.default_url=/lab/tree/{all_lessons()[0].name}"
    if not any("default_url" in option for option in options):
        options.append(first)
    with tempfile.TemporaryDirectory(prefix="ipmlib-") as scratch:
        os.environ.update(own_kernel(Path(scratch)))
        LabApp.launch_instance([f"--ServerApp.root_dir={folder.resolve()}", *options])
