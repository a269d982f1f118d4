"""An instructor marks a written answer in nbgrader's formgrader, and the mark reaches the CSV."""

import base64
import io
import re
import sys

import matplotlib.image
import pytest
from course.samples import answered, cell, lesson, read_grades, save
from course.serving import TOKEN, jupyter_server

from ipmlib.course.cli import main

pytestmark = pytest.mark.acceptance


def test_a_mark_by_hand_reaches_the_grades(page, tmp_path):
    from playwright.sync_api import expect

    root = tmp_path / "week 1 é"
    work = answered(why="Since x<y, it curves upwards. ![my sketch](attachment:sketch.png)")
    sketch = io.BytesIO()
    matplotlib.image.imsave(sketch, [[0, 1], [1, 0]], format="png")
    picture = {"image/png": base64.b64encode(sketch.getvalue()).decode()}
    cell(work, "why").attachments = {"sketch.png": picture}
    save(work, root / "in" / "Zoë Núñez.ipynb")
    source = save(lesson(), root / "hw.ipynb")
    grade = ["grade", str(source), str(root / "in"), "--out", str(root / "out")]
    assert main(grade) == 0

    lab = [sys.executable, "-m", "jupyterlab"]
    with jupyter_server(lab, root / "out" / "course", tmp_path / "home") as address:
        page.goto(f"{address}/lab?token={TOKEN}")
        page.get_by_role("menuitem", name="Nbgrader").click()
        page.get_by_role("menuitem", name="Formgrader", exact=True).click()
        form = page.frame_locator("iframe")
        form.get_by_role("link", name="Manual Grading").click()
        form.locator("td").get_by_role("link", name="hw").click()
        expect(form.get_by_role("columnheader", name="Notebook ID")).to_be_visible()
        form.locator("td").get_by_role("link", name="hw").click()
        form.get_by_role("link", name="Submission #1").click()

        expect(form.locator("body")).to_contain_text("y, it curves upwards.")
        expect(form.get_by_alt_text("my sketch")).to_have_js_property("naturalWidth", 2)
        expect(form.locator("body")).to_contain_text("Rubric: 4 points.")
        expect(form.locator("input#why")).to_have_class(re.compile("needs_manual_grade"))
        for field, text in (("input#why", "3.5"), ("#why-comment", "Nearly.")):
            with page.expect_response(lambda reply: reply.request.method == "PUT"):
                form.locator(field).fill(text)
                form.locator(field).blur()

    assert main(grade) == 0
    row = read_grades(root / "out")["Zoë Núñez"]
    assert (row["why"], row["score"], row["status"]) == ("3.5", "8.5", "graded: 1.3 marked by hand")
    assert "Nearly." in (root / "out/feedback/Zoë Núñez.html").read_text(encoding="utf-8")
