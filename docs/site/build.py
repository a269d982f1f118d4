"""Build the course as a static site in site/, from the stored outputs: `python run.py site`."""

import importlib
import inspect
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from ipmlib.course.files import notebook_bytes, read_notebook, write
from ipmlib.course.handout import reading_copy
from ipmlib.course.lessons import all_lessons

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
MODULES = ["ipmlib", "ipmlib.lp", "ipmlib.cones", "ipmlib.teaching.checks"]


def lay_out(pages: Path) -> None:
    """Copy the checkout's layout, so that every relative link holds on the site too."""
    for folder in ("docs", "ipmlib", "benchmarks"):
        ignore = shutil.ignore_patterns("site", "templates", "__pycache__")
        shutil.copytree(ROOT / folder, pages / folder, ignore=ignore)
    for name in ("LICENSE", "environment.yml", "pyproject.toml", "run.py"):
        shutil.copy(ROOT / name, pages)
    for lesson in all_lessons():
        write(
            pages / "notebooks" / lesson.name, notebook_bytes(reading_copy(read_notebook(lesson)))
        )
    contents = {
        "Lessons": [f"notebooks/{lesson.stem}" for lesson in all_lessons()],
        "Manual": [f"docs/{page.stem}" for page in sorted(ROOT.glob("docs/*.md"))] + ["reference"],
    }
    index = (ROOT / "README.md").read_text(encoding="utf-8")
    for caption, names in contents.items():
        index += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *names, "```\n"])
    write(pages / "index.md", index.encode())
    write(pages / "reference.rst", reference().encode())


def reference() -> str:
    """A page on which Sphinx puts the docstring of every public name."""
    lines = ["Library reference", "================="]
    for name in MODULES:
        module = importlib.import_module(name)
        own = [n for n, x in vars(module).items() if getattr(x, "__module__", None) == name]
        lines += ["", name, "-" * len(name), "", f".. automodule:: {name}"]
        for member in getattr(module, "__all__", [n for n in own if not n.startswith("_")]):
            value = getattr(module, member)
            if inspect.isclass(value):
                lines += ["", f".. autoclass:: {member}", "   :members:"]
            elif callable(value):
                lines += ["", f".. autofunction:: {member}"]
    return "\n".join(lines) + "\n"


def main() -> int:
    """A warning, such as a broken link, fails the build once every page is written."""
    site = ROOT / "site"
    with tempfile.TemporaryDirectory(prefix="ipmlib-") as folder:
        scratch = Path(folder)
        lay_out(scratch / "pages")
        options = ["-q", "-W", "--keep-going", "-c", str(HERE), "-d", str(scratch / "doctrees")]
        status = build_main([*options, str(scratch / "pages"), str(scratch / "html")])
        if (scratch / "html" / "index.html").exists():
            if (site / ".buildinfo").exists():  # Sphinx's mark: this folder is an earlier build
                shutil.rmtree(site)
            shutil.copytree(scratch / "html", site, dirs_exist_ok=True)
            print(f"The site is at {(site / 'index.html').as_uri()}")
    return status


if __name__ == "__main__":
    sys.exit(main())
