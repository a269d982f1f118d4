"""Execute lessons and store their outputs. Authors run it as `python run.py refresh`."""

import os
import sys
import tempfile
import time
from pathlib import Path

from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from ipmlib.course.errors import CourseError
from ipmlib.course.files import notebook_bytes, read_notebook, write
from ipmlib.course.handout import KERNELSPEC
from ipmlib.course.kernelspec import own_kernel
from ipmlib.course.lessons import all_lessons, find_lesson

CELL_SECONDS = 120


def refresh(path: Path) -> None:
    """Execute the notebook in place. If a cell fails, the file stays as it was."""
    notebook = read_notebook(path)
    client = NotebookClient(
        notebook,
        kernel_name=KERNELSPEC["name"],
        timeout=CELL_SECONDS,
        record_timing=False,
        coalesce_streams=True,
        extra_arguments=["--log-level=ERROR"],
        resources={"metadata": {"path": str(path.parent)}},
    )
    try:
        client.execute()
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        raise CourseError(f"{path} is unchanged. {error}") from None
    notebook.metadata.pop("widgets", None)
    notebook.metadata.kernelspec = NotebookNode(KERNELSPEC)
    notebook.metadata.language_info = NotebookNode(name="python")  # the version is only noise
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if cell.cell_type == "code" and "nbval-ignore-output" in cell.metadata.get("tags", ()):
            cell.outputs = []
    write(path, notebook_bytes(notebook))


def main(names: list[str]) -> int:
    """Refresh the named lessons, or all of them. One that fails does not stop the others."""
    failed = False
    with tempfile.TemporaryDirectory(prefix="ipmlib-") as scratch:
        os.environ.update(own_kernel(Path(scratch)))
        for name in names or [str(lesson) for lesson in all_lessons()]:
            start = time.perf_counter()
            try:
                lesson = find_lesson(name)
                refresh(lesson)
                print(f"{lesson.name}: {time.perf_counter() - start:.1f} s", flush=True)
            except CourseError as error:
                print(error, file=sys.stderr)
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
