"""Time each lesson in a fresh kernel, and its slider's redraw.

Run ``python benchmarks/lessons.py [LESSON...]``. A redraw is timed inside the kernel, from a new
value to the finished PNG, at five values that span the slider's range.
"""

import subprocess
import sys
import time

from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from ipmlib.course.files import read_notebook
from ipmlib.course.lessons import all_lessons, find_lesson

MOVE_THE_SLIDER = """
import inspect, statistics, time
[_draw] = [f for f in list(globals().values()) if inspect.isfunction(f) and hasattr(f, "widget")]
_slider, _seconds = _draw.widget.children[0], []
_values = getattr(_slider, "options", None) or np.linspace(_slider.min, _slider.max, 5)
for _value in _slider.base ** _values if hasattr(_slider, "base") else _values:
    _start = time.perf_counter()
    _draw(_value)
    _seconds.append(time.perf_counter() - _start)
print(f"{statistics.median(_seconds):9.2f}{max(_seconds):9.2f}")
"""


def main(names: list[str]) -> None:
    print(f"{'seconds':22}{'lesson':>7}{'redraw':>9}{'slowest':>9}")
    for path in map(find_lesson, names) if names else all_lessons():
        notebook = read_notebook(path)
        client, start = NotebookClient(notebook), time.perf_counter()
        with client.setup_kernel(stderr=subprocess.DEVNULL):
            for index, cell in enumerate(notebook.cells):
                client.execute_cell(cell, index)
            seconds, redraw = time.perf_counter() - start, ""
            if any("@interact" in cell.source for cell in notebook.cells):
                notebook.cells.append(new_code_cell(MOVE_THE_SLIDER))
                cell = client.execute_cell(notebook.cells[-1], len(notebook.cells) - 1)
                redraw = cell.outputs[-1].text.rstrip()
        print(f"{path.stem:22}{seconds:7.1f}{redraw}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
