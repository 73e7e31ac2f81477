"""Imports run one way, in the order that the architecture page gives."""

import ast
import re

from helpers import ROOT

PACKAGE = ROOT / "simpy_select"
ROWS = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.M)
ORDER = [name.removesuffix(".py").rstrip("/") for row in ROWS for name in re.findall("`(.*?)`", row)]


def parts_imported(path):
    """The top-level parts of the package, and the outside packages, that a file imports when it runs."""
    tree, depth = ast.parse(path.read_text("utf-8")), len(path.relative_to(PACKAGE).parts)
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
            yield from [node.module.partition(".")[0]] if node.module else (alias.name for alias in node.names)


def test_the_page_lists_every_part():
    assert set(ORDER) == {
        path.stem for path in PACKAGE.iterdir() if not path.name.startswith("_") and path.suffix in ("", ".py")
    }


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        part, imported = path.relative_to(PACKAGE).parts[0].removesuffix(".py"), set(parts_imported(path))
        if part in ORDER:
            assert not imported & set(ORDER[ORDER.index(part) + 1 :]), path
        if part in ("inference", "allocation", "stopping", "procedures"):
            assert not imported & {"simpy", "sqlite3", "os", "io", "models"}, path
