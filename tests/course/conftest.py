import pytest
from course.samples import lesson, save


@pytest.fixture
def course(tmp_path, monkeypatch):
    """A course of two small lessons, in place of the real one."""
    folder = tmp_path / "course"
    for name in ("00_first.ipynb", "01_second.ipynb"):
        save(lesson(), folder / name)
    monkeypatch.setattr("ipmlib.course.lessons.lessons_folder", lambda: folder)
    return folder
