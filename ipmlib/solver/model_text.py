"""Turn a model file, however it was saved, into text that HiGHS cannot misread.

HiGHS reads ``2,5`` as 2 and a word as 0, without complaint. So the numbers are checked here.
"""

import codecs
import gzip
import re
import zlib
from pathlib import Path

MAX_BYTES = 256 * 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What editors and word processors put in place of plain characters, or add unseen.
_PLAIN = str.maketrans(
    {"\t": " ", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\u2013": "-", "≤": "<=", "≥": ">="}
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|infinity)", re.I | re.A)
_COMMA = re.compile(r"(?<![^\s:<>=+*/-])\d[\d.]*,\d+")
_TABLES = {"COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX", "QSECTION"}
_SECTIONS = _TABLES | {"NAME", "OBJSENSE", "ROWS", "BOUNDS", "ENDATA"}
_SENSES = {"MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"}


def clean_text(path: Path) -> tuple[str, str]:
    """The checked text of the file, and its format: ``.mps`` or ``.lp``."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    data = _unpack(path)
    if suffix not in (".mps", ".qps", ".lp"):
        raise ValueError("the name must end in .mps, .qps or .lp, and may go on with .gz")
    lines = re.split(r"\r*\n|\r", _decode(data).translate(_PLAIN))
    if not any(line.strip() for line in lines):
        raise ValueError("the file is empty")
    return (_clean_lp(lines), ".lp") if suffix == ".lp" else (_clean_mps(lines), ".mps")


def _unpack(path: Path) -> bytes:
    with path.open("rb") as file:
        data, too_large = b"", path.stat().st_size > MAX_BYTES
        if not too_large:
            try:
                source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                data = source.read(MAX_BYTES + 1)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise ValueError(f"the packed file is cut off or damaged: {error}") from None
    if too_large or len(data) > MAX_BYTES:
        raise ValueError(f"the file is too large: the limit is {MAX_BYTES >> 20} MiB, unpacked")
    return data


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(f"the file is cut off or damaged: it is not {encoding}") from None
        # A code page. Which one matters only for how names look, so long as they stay distinct.
        text = codecs.charmap_decode(data, "strict", _WINDOWS)[0]  # type: ignore[arg-type]
    if "\0" in text:
        raise ValueError("it is not a text file")
    return text


_WINDOWS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def _clean_lp(lines: list[str]) -> str:
    text = "\n".join(line.partition("\\")[0] for line in lines)  # a backslash starts a comment
    if comma := _COMMA.search(text):
        raise _bad_number(text.count("\n", 0, comma.start()) + 1, comma[0])
    if not re.match(r"\s*(max|min)(imi[sz]e|imum)?\b", text, re.I):
        raise ValueError("an LP file must begin with Minimize or Maximize")
    if text.rsplit(maxsplit=1)[-1].lower() != "end":
        raise ValueError("the file seems cut off: its last word must be End")
    return re.sub(r"(?i)^(\s*m..imi)se", r"\1ze", text) + "\n"


def _clean_mps(lines: list[str]) -> str:
    """Put the keywords in upper case, and check that every value is a number."""
    if not any(line.strip().upper() == "ENDATA" for line in reversed(lines)):
        raise ValueError("the file is cut off, or is not MPS: it has no ENDATA line")
    section, clean = "", []
    for number, line in enumerate(lines, 1):
        words = line.split()
        if not words or words[0].startswith("*"):
            continue
        first, line = words[0].upper(), line.rstrip()
        titled = first == "NAME" and not section or first in ("OBJSENSE", "QSECTION")
        if first in _SECTIONS and (len(words) == 1 or titled):
            if section == "ENDATA":
                raise ValueError(f"line {number}: the section {first} comes after ENDATA")
            section = first
            clean.append(" ".join([first, *words[1:]]) if first == "QSECTION" else first)
            if first == "OBJSENSE" and words[1:]:
                clean.append(_sense(number, words[1]))
        elif section == "OBJSENSE":
            clean.append(_sense(number, first))
        elif section != "ENDATA":
            clean.append(_data_line(number, section, line if line[0] == " " else " " + line, words))
    return "\n".join(clean) + "\n"


def _sense(number: int, word: str) -> str:
    if word.upper() not in _SENSES:
        raise ValueError(f"line {number}: OBJSENSE must be MAX or MIN, not {word!r}")
    return "  " + word[:3].upper()


def _data_line(number: int, section: str, line: str, words: list[str]) -> str:
    if section in ("", "NAME") or len(words) == 1:
        raise ValueError(f"line {number}: {line.strip()[:40]!r} is no section that is supported")
    if section == "COLUMNS" and words[1].upper() == "'MARKER'":
        return line.upper()
    if section in ("ROWS", "BOUNDS"):
        line = line.replace(words[0], words[0].upper(), 1)
        if section == "ROWS" or words[0].upper() in ("FR", "MI", "PL", "BV"):
            return line
    # A line has one value, or two with a name between them. In the fixed format, where names may
    # hold spaces, the values have columns of their own.
    values = words[-3::2] if section != "BOUNDS" and len(words) > 3 else words[-1:]
    faults = [word for word in values if not _NUMBER.fullmatch(word)]
    if faults or len(words) > (4 if section == "BOUNDS" else 5):
        fixed = line[24:36].split() + line[49:].split()
        aligned = not (line[22:24] + line[36:39]).strip() and len(fixed) == 1 + (len(line) > 39)
        if not (aligned and all(map(_NUMBER.fullmatch, fixed))):
            if faults:
                raise _bad_number(number, faults[0])
            raise ValueError(f"line {number} has too many fields, and some would be dropped")
    return line


def _bad_number(number: int, word: str) -> ValueError:
    if _COMMA.search(word):
        return ValueError(f"line {number}: {word!r} has a decimal comma; write numbers as 1234.5")
    return ValueError(f"line {number}: expected a number, but found {word!r}")
