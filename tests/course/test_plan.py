"""What grading runs and what it skips, decided without a kernel."""

import pytest
from course.samples import answered, cell, insert, lesson
from nbformat.v4 import new_code_cell

from ipmlib.course.grading.matching import Lesson
from ipmlib.course.grading.names import Flow, python, usage
from ipmlib.course.grading.plan import plans
from ipmlib.course.grading.submission import cells_of


@pytest.mark.parametrize(
    ("cells", "needed"),
    [
        (["a = 1", "b = 2", "a = 3", "a"], [2]),
        (["a = 1", "a += 1", "print(a)", "a"], [0, 1]),
        (["a = 1", "for a in [2]: b = a", "b"], [1]),
        (["x = 1", "def f(x): return [x for x in x]", "f"], [1]),
        (["def f(): return g()", "def g(): return c", "c = 1", "c = 2", "f()"], [0, 1, 3]),
        (["def f(): return 1\ndef g(): return c", "c = 1", "f()"], [0]),
        (["def f(): return 1\nf = lambda: c", "c = 1", "f()"], [0, 1]),
        (["f = lambda: c", "p = [f]", "c = 1", "p"], [0, 1, 2]),
        (["a = []", "a.append(1)", "len(a)", "a[0] = 2", "a"], [0, 1, 3]),
        (["a = []", "def fill(x): x += [1]", "fill(a)", "a"], [0, 1, 2]),
        (["a = []", "def add(): a.append(1)", "b = add()", "a"], [0, 1, 2]),
        (["def setup():\n global a\n a = 1", "setup()", "a"], [0, 1]),
        (["import os.path", "import os", "os.getcwd()", "os"], [0, 1]),
        (["%%time\na = 1", "%time b = 2", "%matplotlib inline", "a + b"], [0, 1]),
    ],
)
def test_the_cells_that_the_last_one_needs(cells, needed):
    last = len(cells) - 1
    assert sorted(Flow([usage(source) for source in cells]).closure([last])) == [*needed, last]


def test_a_students_cell_installs_nothing():
    assert python("!pip install x\nif 1:\n  %conda install y") == "pass\nif 1:\n  pass\n"


def sources(notebook):
    known = Lesson(lesson())
    found = plans(known, known.exercises, known.place(cells_of(notebook)), whole=False)
    return ["\n".join(step.source for step in plan.steps) for plan in found]


def test_experiments_and_model_answers_never_run():
    [only_plan] = sources(answered())
    assert "OFFSET = 10" in only_plan
    assert [word for word in ("trial", "def times", "model_") if word in only_plan] == []


def test_a_name_that_a_check_patches_in_main_is_there_to_patch():
    solved = lesson()
    cell(solved, "square").source += '\nmock.patch("__main__.times")'
    known = Lesson(solved)
    [plan] = plans(known, known.exercises, known.place(cells_of(answered())), whole=False)
    assert "times" in plan.gives
    assert any("def times" in step.source for step in plan.steps)


def test_a_cell_that_the_student_added_is_there_to_fall_back_on():
    notebook = answered()
    insert(notebook, "square", new_code_cell("scratch = 1"))
    short, longer = sources(notebook)
    assert ("scratch" in short, "scratch" in longer, "trial" in longer) == (False, True, False)


@pytest.mark.parametrize("source", ["alias = table\nalias[0] = 2", "exec('table[0] = 2')"])
def test_the_whole_lesson_is_there_to_fall_back_on_when_in_doubt(source):
    notebook = answered(square="def square(x):\n    return x ** table[0]")
    cell(notebook, "times").source = "table = [1]"
    cell(notebook, "trial").source = source
    short, longer = sources(notebook)
    assert (source in short, source in longer) == (False, True)
