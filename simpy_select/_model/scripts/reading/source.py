"""The text of a script or notebook, and of the user's own modules that it imports."""

from __future__ import annotations

import ast
import contextlib
import json
import re
import sys
import tokenize
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...._base.errors import InputError
from ...replication.ownership import OURS, is_installed

MAIN = "__main__"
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


class Source(NamedTuple):
    module: str
    path: Path
    text: str

    def parsed(self) -> ast.Module:
        try:
            return ast.parse(self.text, str(self.path))
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{self.path.name} is not valid Python: {error}") from error


def imports(source: Source, tree: ast.AST) -> Iterator[str]:
    """The full names of the modules that it may import."""
    package = source.module.split(".")[: None if source.path.stem == "__init__" else -1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) - node.level + 1] if node.level else []
            if module := ".".join([*above, *filter(None, [node.module])]):
                yield module
                yield from (f"{module}.{alias.name}" for alias in node.names)


def _own_file(module: str, folder: Path) -> Path | None:
    top = module.partition(".")[0]
    if top in (OURS, "simpy", MAIN):
        return None
    for root in (folder, *(Path(entry).absolute() for entry in sys.path if not is_installed(entry))):
        base = root.joinpath(*module.split("."))
        for path in (base / "__init__.py", base.with_name(f"{base.name}.py")):
            # A script called queue.py does not stand in for the library's, which is loaded already.
            if path.is_file() and not is_installed(str(path)) and top not in sys.stdlib_module_names:
                return path
    return None


def gather(path: Path) -> tuple[Source, ...]:
    """The script first. A module that cannot be read is left for the script to meet."""
    sources = [Source(MAIN, path, read(path))]
    trees, seen = [sources[0].parsed()], set()
    for source, tree in zip(sources, trees, strict=True):
        for name in imports(source, tree):
            parts = name.split(".")
            for module in (".".join(parts[: n + 1]) for n in range(len(parts))):
                if module not in seen and (found := _own_file(module, path.parent)) not in (None, path):
                    assert found is not None
                    with contextlib.suppress(InputError):
                        neighbor = Source(module, found, read(found))
                        trees.append(neighbor.parsed())
                        sources.append(neighbor)
                seen.add(module)
    return tuple(sources)
