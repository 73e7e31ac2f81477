"""A script's own loops around its simulation: replications, which may be pooled, and sweeps, which may not."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple

from .flow import Flow, Role
from .syntax import Function, Syntax, dotted, last_name

_COUNTS_RUNS = re.compile(
    r"(\w+_)?(runs?|reps?|replica\w*|seed|trial|iter|iteration)(_?(n[ou]\w*|id|idx|index))?", re.I
)
_KEEP_ORDER = {"tqdm", "list", "tuple", "sorted", "reversed"}


class Axis(NamedTuple):
    """One variable of a loop."""

    name: str
    target: ast.AST
    values: ast.expr | None  # the expression to narrow; None in a `while`
    within: tuple[int, ...]  # the index of the variable in each item
    sweeps: bool


class Loop(NamedTuple):
    node: ast.expr  # what is iterated over, or the test of a `while`
    is_while: bool
    axes: list[Axis]

    @property
    def sweeps(self) -> bool:
        return any(axis.sweeps for axis in self.axes)


def _parts(
    target: ast.AST, values: ast.expr, index: tuple[int, ...] = ()
) -> Iterator[tuple[ast.AST, ast.expr, tuple[int, ...]]]:
    """Each variable, with the innermost expression that lists its values."""
    callee, arguments = (last_name(values), values.args) if isinstance(values, ast.Call) and not index else ("", [])
    parts = getattr(target, "elts", None)
    if callee in _KEEP_ORDER and arguments:
        yield from _parts(target, arguments[0])
    elif parts is None:
        yield target, values, index
    elif callee == "enumerate" and len(parts) == 2:
        yield parts[0], values, (0,)
        yield from _parts(parts[1], arguments[0])
    elif callee == "product" and len(parts) == len(arguments):
        for part, argument in zip(parts, arguments, strict=True):
            yield from _parts(part, argument)
    else:
        for at, part in enumerate(parts):
            yield from _parts(part, values, (*index, at))


def _written(syntax: Syntax, values: ast.expr) -> ast.expr:
    """A list's own assignment, where there is just one: the plot of a sweep then has as many points as results."""
    if isinstance(values, ast.Name):
        stores = syntax.stores.get(syntax.variable(values.id, values), [])
        if len(stores) == 1 and isinstance(statement := syntax.parent[stores[0]], ast.Assign):
            written = statement.value
            if getattr(written, "elts", None) or last_name(written) in ("range", "arange", "linspace", "list", "array"):
                return written
    return values


def _headers(syntax: Syntax) -> Iterator[tuple[ast.AST, ast.AST, ast.expr]]:
    """The whole of each loop, its target and its values."""
    for node in syntax.nodes:
        if isinstance(node, ast.For):
            yield ast.Module(node.body, []), node.target, node.iter
        elif isinstance(node, ast.ListComp | ast.SetComp | ast.GeneratorExp | ast.DictComp):
            item = node.value if isinstance(node, ast.DictComp) else node.elt
            yield from ((item, each.target, each.iter) for each in node.generators)
        elif isinstance(node, ast.Call) and last_name(node) in ("map", "imap") and len(node.args) == 2:
            for function in syntax.definitions.get(dotted(node.args[0]) or "", ()):
                if isinstance(function, Function) and function.args.args:
                    yield ast.Call(node.args[0], [], []), function.args.args[0], node.args[1]


def loops(syntax: Syntax, flow: Flow) -> list[Loop]:
    def axis(target: ast.AST, values: ast.expr | None, index: tuple[int, ...]) -> Axis:
        name = target.arg if isinstance(target, ast.arg) else last_name(target)
        changes_model = bool(flow.roles(flow.readers(target)) & {Role.CAPACITY, Role.MODEL})
        return Axis(name, target, values, index, changes_model and not _COUNTS_RUNS.fullmatch(name) and name != "_")

    found = []
    for body, target, values in _headers(syntax):
        if syntax.function(values) not in syntax.processes and syntax.simulates(body):
            parts = _parts(target, values)
            axes = [axis(part, listed if at else _written(syntax, listed), at) for part, listed, at in parts]
            found.append(Loop(values, False, axes))
    for loop in syntax.all(ast.While):
        if syntax.function(loop) not in syntax.processes and syntax.simulates(loop):
            stepped = [line.target for line in ast.walk(loop) if isinstance(line, ast.AugAssign)]
            axes = [axis(target, None, ()) for target in stepped]
            found.append(Loop(loop.test, True, axes))
    return found
