"""The text of a script or notebook, and its code with every top-level constant open to replacement."""

from __future__ import annotations

import ast
import contextlib
import functools
import json
import re
import tokenize
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

from attrs import frozen

from ..errors import InputError
from ..replication import generators

GIVEN = "__given__"
COMPUTED = "(computed)"
_HARMLESS_MAGIC = re.compile(
    r"!\s*(pip|conda|mamba|uv|ls|pwd)\b|%(matplotlib|pip|conda|config|load_ext|reload_ext|autoreload|precision|whos?|"
    r"watermark|pycodestyle_on|flake8_on)\b|%%(time|capture)\b"
)


def _cell(path: Path, number: int, text: str) -> str:
    with contextlib.suppress(SyntaxError):
        ast.parse(text)
        return text
    lines = []
    for line in text.splitlines():
        code = line.lstrip()
        indent = line[: len(line) - len(code)]
        if code.startswith("%time "):
            line = indent + code.removeprefix("%time ").lstrip()
        elif _HARMLESS_MAGIC.match(code):
            line = f"{indent}pass"
        elif re.match(r"%%?[a-z]|![^=]", code):
            raise InputError(
                f"Cell {number} of {path.name} needs IPython for {code!r:.60}. Only plain Python can be run."
            )
        lines.append(line)
    return "\n".join(lines)


def _notebook(path: Path) -> str:
    try:
        cells = json.loads(path.read_bytes())["cells"]
        code = [(n, "".join(cell["source"])) for n, cell in enumerate(cells, 1) if cell["cell_type"] == "code"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path.name} is not a Jupyter notebook ({error!r}).") from error
    return "\n".join(_cell(path, number, text) for number, text in code) + "\n"


def read(path: Path) -> str:
    try:
        if path.suffix == ".ipynb":
            return _notebook(path)
        with tokenize.open(path) as file:
            return file.read()
    except OSError as error:
        raise InputError(f"Cannot read the script {path}: {error.strerror}.") from error
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"{path.name} is not a Python file in UTF-8: {error}") from error


def _dotted(target: ast.expr) -> str | None:
    if isinstance(target, ast.Attribute):
        owner = _dotted(target.value)
        return owner and f"{owner}.{target.attr}"
    return target.id if isinstance(target, ast.Name) else None


class _Opener(ast.NodeTransformer):
    """``N = 3`` becomes ``N = __given__["N"] if "N" in __given__ else 3``, outside functions."""

    def __init__(self) -> None:
        self.constants: dict[str, Any] = {}
        self._prefix = ""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        return node

    def visit_AsyncFunctionDef(self, node: ast.AsyncFunctionDef) -> Any:
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> Any:
        outer, self._prefix = self._prefix, f"{self._prefix}{node.name}."
        self.generic_visit(node)
        self._prefix = outer
        return node

    def _open(self, target: ast.expr, value: ast.expr) -> ast.expr | None:
        name = _dotted(target)
        if name is None or name.rpartition(".")[2].startswith("__"):
            return None
        key = self._prefix + name
        # `HOURS = HOURS * 60` converts the value given earlier.
        if key in self.constants and any(
            isinstance(part, ast.expr) and _dotted(part) == name for part in ast.walk(value)
        ):
            return None
        try:
            self.constants[key] = ast.literal_eval(value)
        except (ValueError, TypeError):
            self.constants[key] = COMPUTED
        choice: Any = ast.parse(f"{GIVEN}[{key!r}] if {key!r} in {GIVEN} else 0", mode="eval").body
        for part in ast.walk(choice):
            ast.copy_location(part, target)
        choice.orelse = value
        return choice

    def _open_all(self, target: ast.expr, value: ast.expr) -> ast.expr:
        if not isinstance(target, ast.Tuple | ast.List):
            return self._open(target, value) or value
        if isinstance(value, ast.Tuple | ast.List) and len(value.elts) == len(target.elts):
            value.elts = list(map(self._open_all, target.elts, value.elts))
        return value

    def visit_Assign(self, node: ast.Assign) -> Any:
        if len(node.targets) == 1 and (
            not isinstance(node.targets[0], ast.Tuple | ast.List) or isinstance(node.value, ast.Tuple | ast.List)
        ):
            node.value = self._open_all(node.targets[0], node.value)
            return node
        # `A = B = 3` and `A, B = f()`: each name is set again afterwards.
        statements: list[ast.stmt] = [node]
        for target in (part for whole in node.targets for part in getattr(whole, "elts", [whole])):
            if name := _dotted(target):
                key = self._prefix + name
                self.constants.setdefault(key, COMPUTED)
                again = ast.parse(f"if {key!r} in {GIVEN}: {name} = {GIVEN}[{key!r}]").body[0]
                for part in ast.walk(again):
                    ast.copy_location(part, target)
                statements.append(again)
        return statements

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        if node.value is not None:
            node.value = self._open_all(node.target, node.value)
        return node


@frozen(eq=False)
class Compiled:
    code: CodeType
    constants: dict[str, Any]
    outline: str  # the text without comments and layout
    imports: tuple[str, ...]  # its own, and those of the modules beside it that it imports
    seedings: tuple[str, ...]


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _with_neighbors(tree: ast.AST, folder: Path) -> list[ast.AST]:
    trees, seen = [tree], set()
    for each in trees:
        for name in _imports(each):
            base = folder.joinpath(*name.split("."))
            for path in (base.with_name(f"{base.name}.py"), base / "__init__.py"):
                if path not in seen and path.is_file() and name.partition(".")[0] != __name__.partition(".")[0]:
                    seen.add(path)
                    with contextlib.suppress(SyntaxError, ValueError):
                        trees.append(ast.parse(path.read_bytes()))
    return trees


def _seedings(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and (node.args or node.keywords):
            called = (_dotted(node.func) or "").rpartition(".")[2]
            if called in generators.NAMES or any(word.arg == "random_state" for word in node.keywords):
                yield ast.unparse(node)
    if any(name.startswith("salabim") for name in _imports(tree)):
        yield "salabim's own"


@functools.lru_cache(maxsize=16)
def compiled(text: str, path: Path) -> Compiled:
    try:
        tree, opener = ast.parse(text, str(path)), _Opener()
        trees, outline = _with_neighbors(tree, path.parent), ast.unparse(tree)
        imports = tuple(dict.fromkeys(name for each in trees for name in _imports(each)))
        seedings = tuple(dict.fromkeys(call for each in trees for call in _seedings(each)))
        code = compile(opener.visit(tree), str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path.name} is not valid Python: {error}") from error
    return Compiled(code, opener.constants, outline, imports, seedings)
