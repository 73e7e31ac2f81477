"""The package has the shape that the architecture page gives."""

import ast
import graphlib
import re

from helpers import ROOT

PACKAGE = ROOT / "simpy_select"
ROWS = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.M)
ORDER = [tuple(name.removesuffix(".py").rstrip("/").split("/")) for row in ROWS for name in re.findall("`(.*?)`", row)]
TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Our own modules, as tuples, and outside packages, as text. Imports made only for types count too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                candidates = (*base, alias.name), (*base, alias.name, "__init__"), base, (*base, "__init__")
                yield next(found for found in candidates if found in TREES)


def place(module):
    return next((at for at, part in enumerate(ORDER) if module[: len(part)] == part), None)


def test_the_page_lists_every_part():
    assert {part[0] for part in ORDER} == {module[0] for module in TREES if not module[0].startswith("__")}


def test_imports_run_one_way():
    graph = {module: {found for found in imports(module) if found in TREES} for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)
    for module, imported in graph.items():
        if place(module) is not None:
            assert all((place(other) or 0) <= place(module) for other in imported), module


def test_mathematics_imports_no_simpy_and_no_io():
    for module in TREES:
        if module[0] in ("_stats", "allocation", "stopping"):
            assert not set(imports(module)) & {"simpy", "sqlite3", "os", "io"}, module


def test_folders_stay_small_and_say_their_job():
    named = [module for module in TREES if not module[-1].startswith("__")]
    assert not [module for module in named if module[-1].startswith("_")]
    for folder in {module[:-1] for module in named}:
        assert sum(module[:-1] == folder for module in named) <= 15, folder
        assert ast.get_docstring(TREES[*folder, "__init__"])


def test_objects_keep_to_their_own_private_attributes():
    reaches = [
        (module, node.lineno)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
        and node.attr not in ("_getframe", "_replace", "_asdict", "_fields")  # the standard library's
    ]
    assert len(reaches) <= 30, reaches
