"""Which global names a cell reads and writes, and so which cells another one needs."""

import ast
import builtins
import dis
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType

from IPython.core.inputtransformer2 import TransformerManager

Names = frozenset[str]
BUILTINS = frozenset(dir(builtins)) | {"display", "get_ipython"}

_UNSEEN = {"get_ipython", "exec", "eval", "globals", "locals", "vars"}
_TIMING = re.compile(r"^([ \t]*)(?:%%time[ \t]*$|%time[ \t]+|%matplotlib\b.*)", re.MULTILINE)
_INSTALL = re.compile(r"^([ \t]*)[!%].*\b(?:pip3?|conda|mamba)\b.*\binstall\b.*", re.MULTILINE)


def python(source: str) -> str:
    """A cell as plain Python. Lines that install packages are dropped: this is not their home."""
    return TransformerManager().transform_cell(_INSTALL.sub(r"\1pass", _TIMING.sub(r"\1", source)))


@dataclass(frozen=True)
class Usage:
    reads: Names = frozenset()  # before the cell itself binds them
    binds: Names = frozenset()
    changes: Names = frozenset()  # in place, as in `x[0] = 1` or `x.append(1)`
    reads_later: Names = frozenset()  # whenever one of the cell's functions is called
    functions: dict[str, Names] = field(default_factory=dict)  # the same, for each `def` alone
    imports: Names = frozenset()
    fixed: Names = frozenset()  # bound to what nobody changes in place: functions and constants
    passes: frozenset[tuple[str, str]] = frozenset()  # (f, x) for a bare statement `f(x)`
    in_main: Names = frozenset()  # named in a string, as in `mock.patch("__main__.f")`
    opaque: bool = False  # it may use names that cannot be seen: magics, `import *`, `exec`
    broken: bool = False  # it does not compile


@lru_cache(maxsize=1024)
def usage(source: str) -> Usage:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(python(source))
        code = _compile(tree.body)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return Usage(broken=True)
    reads: set[str] = set()
    binds: set[str] = set()
    later: set[str] = set()
    changes = set(_changed(tree))
    for nested, operation, name in _name_operations(code):
        if operation in ("LOAD", "DELETE") and name not in binds:
            reads.add(name)
        if nested:
            later.add(name)
        if operation != "LOAD":
            (changes if nested else binds).add(name)
    aliases = [node for node in ast.walk(tree) if isinstance(node, ast.alias)]
    return Usage(
        reads=frozenset(reads),
        binds=frozenset(binds),
        changes=frozenset(changes & (reads | later)),
        reads_later=frozenset(later),
        functions=dict(_functions(tree)),
        imports=frozenset(alias.asname or alias.name.split(".")[0] for alias in aliases),
        fixed=frozenset(_fixed(tree)),
        passes=frozenset(_passed(tree)),
        in_main=frozenset(re.findall(r"__main__\.(\w+)", source)),
        opaque=bool(reads & _UNSEEN) or any(alias.name == "*" for alias in aliases),
    )


def _compile(statements: list[ast.stmt]) -> CodeType:
    with warnings.catch_warnings(action="ignore"):
        return compile(ast.Module(statements, []), "<cell>", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)


def _functions(tree: ast.Module) -> Iterator[tuple[str, Names]]:
    assigned = {
        x.id for x in ast.walk(tree) if isinstance(x, ast.Name) and type(x.ctx) is ast.Store
    }
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.name not in assigned:
            yield node.name, frozenset(name for _, _, name in _name_operations(_compile([node])))


def _name_operations(code: CodeType, nested: bool = False) -> Iterator[tuple[bool, str, str]]:
    """Every LOAD, STORE and DELETE of a global, in order. The compiler has settled the scopes."""
    for instruction in dis.get_instructions(code):
        operation, _, scope = instruction.opname.partition("_")
        if scope == "GLOBAL" or (scope == "NAME" and operation != "IMPORT"):
            yield nested, operation, instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _name_operations(instruction.argval, nested=True)


def _bare_calls(tree: ast.Module) -> Iterator[ast.Call]:
    """Calls whose result is thrown away, and which are therefore made for their effect."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            yield node.value


def _changed(tree: ast.Module) -> Iterator[str]:
    parts = ast.Attribute | ast.Subscript
    targets = [call.func for call in _bare_calls(tree) if isinstance(call.func, ast.Attribute)] + [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load)
    ]
    for target in targets:
        root: ast.expr = target
        while isinstance(root, parts):
            root = root.value
        if isinstance(root, ast.Name):
            yield root.id


def _passed(tree: ast.Module) -> Iterator[tuple[str, str]]:
    for call in _bare_calls(tree):
        if isinstance(call.func, ast.Name):
            yield from ((call.func.id, x.id) for x in call.args if isinstance(x, ast.Name))


def _fixed(tree: ast.Module) -> Iterator[str]:
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign):
            values = node.value.elts if isinstance(node.value, ast.Tuple) else [node.value]
            if all(isinstance(value, ast.Constant) for value in values):
                yield from (x.id for x in ast.walk(node) if isinstance(x, ast.Name))


class Flow:
    """Cells run from top to bottom, and where each gets its names from."""

    def __init__(self, cells: list[Usage]) -> None:
        self.cells = cells
        self.touches: list[set[str]] = []  # for each cell, all that it reads, by any route
        self._needs: list[set[int]] = []
        self._latent: list[set[str]] = []  # what the functions reachable from its values read
        self._providers: list[dict[str, tuple[int, ...]]] = [{}]
        imports: set[str] = set()
        for position, cell in enumerate(cells):
            names, needs = self.resolve(cell.reads, position)
            self.touches.append(names)
            self._needs.append(needs)
            self._latent.append(set(cell.reads_later).union(*(self._latent[i] for i in needs)))
            imports = (imports - cell.binds) | cell.imports
            changed = {x for f, x in cell.passes if f not in imports | BUILTINS} | cell.changes
            changed.update(*(cells[i].changes & cells[i].reads_later for i in needs))
            providers = dict(self._providers[-1])
            # `import a.c` adds to what `import a.b` bound, so an import replaces no provider.
            for name in (changed - imports) | (cell.binds & cell.imports):
                providers[name] = (*providers.get(name, ()), position)
            providers.update(dict.fromkeys(cell.binds - cell.imports, (position,)))
            self._providers.append(providers)

    def providers(self, name: str, position: int) -> tuple[int, ...]:
        """The cells above `position` that give `name` the value it has there."""
        return self._providers[position].get(name, ())

    def resolve(self, names: Iterable[str], position: int) -> tuple[set[str], set[int]]:
        """All the names that using `names` at `position` may read, and their providers."""
        seen, cells = set(names), set()
        waiting = list(seen)
        while waiting:
            name = waiting.pop()
            for cell in self.providers(name, position):
                cells.add(cell)
                latent = self.cells[cell].functions.get(name, self._latent[cell])
                waiting += latent - seen
                seen |= latent
        return seen, cells

    def closure(self, positions: Iterable[int]) -> set[int]:
        """The cells at `positions`, and all those that must run for them to work."""
        needed = set(positions)
        for position in reversed(range(len(self.cells))):
            if position in needed:
                needed |= self._needs[position]
        return needed
