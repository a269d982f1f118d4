import pytest
from course.samples import save
from nbformat.v4 import new_code_cell, new_notebook

from ipmlib.course.errors import CourseError
from ipmlib.course.files import read_notebook
from ipmlib.course.refresh import refresh


def test_only_stable_outputs_are_stored(tmp_path):
    slider = "from ipywidgets import interact\n@interact(n=3)\ndef show(n):\n    print(n)"
    cells = [
        new_code_cell("print('a', flush=True)\nprint('b', flush=True)"),
        new_code_cell(slider, metadata={"tags": ["nbval-ignore-output"]}),
    ]
    path = save(new_notebook(cells=cells), tmp_path / "lesson.ipynb")

    refresh(path)

    printed, widget = read_notebook(path).cells
    assert [output.text for output in printed.outputs] == ["a\nb\n"]
    assert (widget.outputs, widget.execution_count) == ([], 2)
    assert "execution" not in printed.metadata
    assert "widgets" not in read_notebook(path).metadata


def test_nothing_is_written_when_a_cell_fails(tmp_path):
    cells = [new_code_cell("print(1)"), new_code_cell("1 / 0")]
    path = save(new_notebook(cells=cells), tmp_path / "lesson.ipynb")
    before = path.read_bytes()

    with pytest.raises(CourseError, match="(?s)is unchanged.*ZeroDivisionError"):
        refresh(path)

    assert path.read_bytes() == before
