"""What is remembered about a student between runs, besides the marks that nbgrader keeps."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Record:
    name: str
    number: str
    files: str = ""  # a digest of what was handed in
    version: str = ""  # and one of the lesson, the library and the options
    is_done: bool = False  # False while it waits its turn
    problem: str = ""  # why it is not graded
    remark: str = ""
    notes: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)  # these three by exercise
    messages: dict[str, str] = field(default_factory=dict)
    answers: dict[str, str] = field(default_factory=dict)  # digests, to notice a change

    @property
    def id(self) -> str:
        """The student's id in nbgrader, which puts it in paths and addresses as it is."""
        plain = unicodedata.normalize("NFKD", self.name).encode("ascii", "ignore").decode()
        unique = hashlib.sha256(f"{self.name}/{self.number}".encode()).hexdigest()[:10]
        return "-".join([*re.findall(r"[a-z0-9]+", plain.lower()[:40]), unique])
