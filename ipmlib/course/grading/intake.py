"""Who handed in which files. A zip is read where it lies, and never unpacked to disk."""

import io
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from ipmlib.course.errors import CourseError
from ipmlib.course.grading import limits
from ipmlib.course.grading.submission import Unusable

_MOODLE = re.compile(r"(.+?)_(\d+)_assignsubmission_")
_CANVAS = re.compile(r"([^_]+)_(?:late_)?([1-9]\d*)_\d+_.", re.IGNORECASE)
_JUNK = re.compile(r"\.[^.].*|~\$.*|__MACOSX|__pycache__|Thumbs\.db|desktop\.ini|ipmlib\.py")


@dataclass(frozen=True)
class File:
    parts: tuple[str, ...]
    open: Callable[[], IO[bytes]] | None  # None for a folder


@dataclass
class Student:
    name: str
    number: str  # the learning platform's, which tells namesakes apart; or nothing
    files: list[File] = field(default_factory=list)


@contextmanager
def students_in(path: Path) -> Iterator[list[Student]]:
    """The students of a folder, a zip or a single notebook. Their files can be read inside."""
    if path.is_dir():
        yield _group(list(_walk(path)), path)
    elif not path.exists():
        raise CourseError(f"There is no folder or zip called {path}.")
    elif path.suffix.lower() == ".ipynb":
        yield _group([File((_clean(path.name),), _opener(path))], path)
    else:
        try:
            archive = zipfile.ZipFile(path)
        except zipfile.BadZipFile:
            raise CourseError(f"{path} is not a zip, or was cut off. Download it again.") from None
        with archive:
            yield _group(_unwrap(_members(archive)), path)


def contents(student: Student) -> Iterator[tuple[str, bytes | Unusable]]:
    """The name and bytes of each of the student's files, and of those in a zip among them."""
    total = 0
    for name, data in _read(student.files, open_zips=True):
        total += len(data) if isinstance(data, bytes) else 0
        if total > limits.STUDENT_BYTES:
            raise Unusable(f"the files hold more than {limits.STUDENT_BYTES // limits.MB} MB")
        yield name, data


def _read(files: list[File], open_zips: bool) -> Iterator[tuple[str, bytes | Unusable]]:
    for file in files:
        if file.open is None:
            continue
        name = "/".join(file.parts[1:] or file.parts)
        try:
            with file.open() as stream:
                data = stream.read(limits.FILE_BYTES + 1)  # a zip's own account is not trusted
            if open_zips and name.lower().endswith(".zip") and len(data) <= limits.FILE_BYTES:
                with zipfile.ZipFile(io.BytesIO(data)) as archive:
                    members = [File(("", name, *m.parts), m.open) for m in _members(archive)]
                    yield from _read(members, open_zips=False)
            else:
                yield name, data
        except Exception as error:  # each of a zip's codecs has errors of its own
            yield name, Unusable(f"cannot be read ({error})")


def _walk(root: Path) -> Iterator[File]:
    for top in sorted(root.iterdir()):
        paths = [top]
        for folder, folders, names in os.walk(top):
            folders[:] = sorted(name for name in folders if not _JUNK.fullmatch(name))
            paths += [Path(folder, name) for name in sorted(names)]
        for path in paths:
            parts = tuple(_clean(part) for part in path.relative_to(root).parts)
            if not any(map(_JUNK.fullmatch, parts)):
                yield File(parts, _opener(path) if path.is_file() else None)


def _opener(path: Path) -> Callable[[], IO[bytes]]:
    return lambda: path.open("rb")


def _members(archive: zipfile.ZipFile) -> list[File]:
    if len(archive.infolist()) > limits.ZIP_ENTRIES:
        raise CourseError(f"The zip has more than {limits.ZIP_ENTRIES} entries.")
    files = []
    for entry in archive.infolist():
        name = entry.filename
        if not entry.flag_bits & 0x800:  # macOS writes UTF-8 and does not say so
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        parts = tuple(_clean(p) for p in re.split(r"[/\\]", name) if p not in ("", ".", ".."))
        if parts and not any(map(_JUNK.fullmatch, parts)):
            is_folder = name.endswith(("/", "\\"))
            files.append(File(parts, None if is_folder else partial(_open, archive, entry)))
    return files


def _open(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python unpacks the other kinds a whole block at once, however large that turns out.
        raise ValueError("only zips packed by Deflate are read: unpack this one yourself")
    return archive.open(entry)


def _unwrap(files: list[File]) -> list[File]:
    """Step into the one folder that a zip made of a whole class's folder holds."""
    tops = {file.parts[0] for file in files}
    inside = {f.parts[1] for f in files if f.parts[1:] and f.parts[-1].lower().endswith(".ipynb")}
    if len(tops) > 1 or len(inside) < 2 or _MOODLE.match(tops.pop()):
        return files
    return [File(file.parts[1:], file.open) for file in files if file.parts[1:]]


def _group(files: list[File], path: Path) -> list[Student]:
    students: dict[tuple[str, str], Student] = {}
    for file in files:
        top = file.parts[0]
        is_loose = len(file.parts) == 1 and file.open is not None
        known = _MOODLE.match(top) or (_CANVAS.match(top) if is_loose else None)
        key = (known[1], known[2]) if known else (PurePosixPath(top).stem if is_loose else top, "")
        students.setdefault(key, Student(*key)).files.append(file)
    if not students:
        raise CourseError(f"There are no submissions in {path}.")
    return list(students.values())


def _clean(name: str) -> str:
    """One spelling for an accent, whichever system named the file; and nothing unprintable."""
    name = unicodedata.normalize("NFC", name)
    return "".join("?" if unicodedata.category(c) in ("Cc", "Cs") else c for c in name)
