"""An index of a script's syntax trees: scopes, definitions, and where each name is read."""

from __future__ import annotations

import ast
import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from .source import MAIN, Source

Function = ast.FunctionDef | ast.AsyncFunctionDef
Variable = tuple[ast.AST, str]
"""The scope that owns a name, and the name."""

N = TypeVar("N", bound=ast.AST)

_SCOPES = ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda
_RESOURCES = {"Resource", "PriorityResource", "PreemptiveResource"}
_STOCKS = {"Container", "Store", "FilterStore", "PriorityStore"}


def dotted(node: ast.AST) -> str | None:
    if isinstance(node, ast.Attribute):
        owner = dotted(node.value)
        return owner and f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def last_name(node: ast.AST) -> str:
    """Of what is called, or of a name: ``Resource`` for ``simpy.Resource(env)``."""
    node = node.func if isinstance(node, ast.Call) else node
    return node.attr if isinstance(node, ast.Attribute) else node.id if isinstance(node, ast.Name) else ""


def text_of(node: ast.AST | None) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def position(node: Any) -> tuple[int, int]:
    return node.lineno, node.col_offset


def names_in(node: ast.AST) -> list[ast.Name]:
    return [part for part in ast.walk(node) if isinstance(part, ast.Name)]


class Syntax:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = {source.parsed(): source for source in sources}
        self.parent: dict[ast.AST, ast.AST] = {}
        self.nodes: list[ast.AST] = []
        """In the order of the text."""
        for tree in self.sources:
            self._enter(tree)
        self.definitions: dict[str, list[Function | ast.ClassDef]] = defaultdict(list)
        self._bound: set[Variable] = set()
        self._borrowed: dict[Variable, ast.AST] = {}  # by `global` or `nonlocal`
        for node in self.nodes:
            if isinstance(node, Function | ast.ClassDef):
                self.definitions[node.name].append(node)
            elif isinstance(node, ast.arg):
                self._bound.add((self.parent[self.parent[node]], node.arg))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._bound.add((self.scope(node), node.id))
            elif isinstance(node, ast.Global | ast.Nonlocal):
                self._borrowed.update({(self.scope(node), name): node for name in node.names})
        self._loads: dict[Variable, list[ast.expr]] = defaultdict(list)
        self.stores: dict[Variable, list[ast.Name]] = defaultdict(list)
        self.attribute_loads: dict[str, list[ast.expr]] = defaultdict(list)
        self.key_loads: dict[str, list[ast.expr]] = defaultdict(list)
        for node in self.nodes:
            self._note_use(node)

    def _enter(self, tree: ast.AST) -> None:
        pending = [tree]
        while pending:
            self.nodes.append(node := pending.pop())
            children = [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr_context)]
            self.parent.update(dict.fromkeys(children, node))
            pending += reversed(children)

    def _note_use(self, node: ast.AST) -> None:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            self.stores[self.variable(node.id, node)].append(node)
        if isinstance(node, ast.Call) and last_name(node) == "get" and node.args and (key := text_of(node.args[0])):
            self.key_loads[key].append(node)
        updated = isinstance(parent := self.parent.get(node), ast.AugAssign) and parent.target is node
        if updated or isinstance(getattr(node, "ctx", None), ast.Load):
            if isinstance(node, ast.Name):
                self._loads[self.variable(node.id, node)].append(node)
            elif isinstance(node, ast.Attribute):
                self.attribute_loads[node.attr].append(node)
            elif isinstance(node, ast.Subscript) and (key := text_of(node.slice)):
                self.key_loads[key].append(node)

    def all(self, kind: type[N]) -> Iterator[N]:
        return (node for node in self.nodes if isinstance(node, kind))

    def ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self.parent:
            yield (node := self.parent[node])

    def scope(self, node: ast.AST) -> ast.AST:
        in_default = False  # which is evaluated outside its function
        for above in self.ancestors(node):
            if isinstance(above, _SCOPES) and not in_default:
                return above
            in_default = isinstance(above, ast.arguments)
        return node

    def within_scope(self, node: ast.AST) -> list[ast.AST]:
        """Its ancestors below its scope."""
        above = list(self.ancestors(node))
        return above[: above.index(self.scope(node))]

    def function(self, node: ast.AST) -> Function | None:
        scope = self.scope(node)
        while not isinstance(scope, Function | ast.Module):
            scope = self.scope(scope)
        return None if isinstance(scope, ast.Module) else scope

    def module(self, node: ast.AST) -> Any:
        return [node, *self.ancestors(node)][-1]

    def source(self, node: ast.AST) -> Source:
        return self.sources[self.module(node)]

    def path_to(self, scope: ast.AST) -> list[str]:
        """The names of a scope and of those around it, such as ``["model", "Shop", "run"]``."""
        if isinstance(scope, ast.Module):
            return [] if (module := self.sources[scope].module) == MAIN else [module]
        return self.path_to(self.scope(scope)) + ([] if isinstance(scope, ast.Lambda) else [scope.name])  # type: ignore[attr-defined]

    def variable(self, name: str, at: ast.AST) -> Variable:
        first = scope = self.scope(at)
        while not isinstance(scope, ast.Module):
            borrowed = self._borrowed.get((scope, name))
            if isinstance(borrowed, ast.Global):
                return self.module(at), name
            if (scope, name) in self._bound and not borrowed and (scope is first or type(scope) is not ast.ClassDef):
                break
            scope = self.scope(scope)
        return scope, name

    def loads(self, variable: Variable) -> list[ast.expr]:
        """Every expression that may read it."""
        scope, name = variable
        found = list(self._loads.get(variable, ()))
        shared = isinstance(scope, ast.Module) and self.sources[scope].module != MAIN
        if shared:
            aliases = {name, *(alias.asname for alias in self.all(ast.alias) if alias.name == name and alias.asname)}
            for tree in self.sources.keys() - {scope}:
                found += [load for alias in aliases for load in self._loads.get((tree, alias), ())]
        return found + self.attribute_loads.get(name, []) if shared or isinstance(scope, ast.ClassDef) else found

    @functools.cached_property
    def processes(self) -> set[ast.AST]:
        """The generator functions."""
        return {self.scope(node) for node in self.nodes if isinstance(node, ast.Yield | ast.YieldFrom)}

    def _lineage(self, name: str) -> list[str]:
        """A class's name, and those of its bases."""
        names = [name]
        for each in names:
            for found in self.definitions.get(each, ()):
                names += [base for base in map(last_name, getattr(found, "bases", ())) if base not in names]
        return names

    def makes_resource(self, call: ast.Call, *, stocks: bool = True) -> bool:
        kinds = _RESOURCES | _STOCKS if stocks else _RESOURCES
        return any(name in kinds and name not in self.definitions for name in self._lineage(last_name(call)))

    def makes_environment(self, call: ast.Call) -> bool:
        return any(name.endswith("Environment") for name in self._lineage(last_name(call)))

    def called(self, call: ast.Call) -> list[Function | ast.ClassDef]:
        """The user's definitions that it may reach. A class stands for its ``__init__``, if it has one."""
        if isinstance(call.func, ast.Attribute) and "env" in last_name(call.func.value).lower():
            return []
        found: list[Function | ast.ClassDef] = []
        for definition in self.definitions.get(last_name(call), ()):
            classes = [each for name in self._lineage(definition.name) for each in self.definitions.get(name, ())]
            members = (member for each in classes if isinstance(each, ast.ClassDef) for member in each.body)
            found.append(next((m for m in members if isinstance(m, Function) and m.name == "__init__"), definition))
        return found

    def parameter(self, call: ast.Call, argument: ast.expr | ast.keyword) -> str | None:
        """The name under which the callee takes an argument."""
        if isinstance(argument, ast.keyword):
            return argument.arg
        at = call.args.index(argument)
        if any(isinstance(earlier, ast.Starred) for earlier in call.args[: at + 1]):
            return None
        for callee in self.called(call):
            if isinstance(callee, ast.ClassDef):
                names = [last_name(field.target) for field in callee.body if isinstance(field, ast.AnnAssign)]
            else:
                names = [arg.arg for arg in (*callee.args.posonlyargs, *callee.args.args)]
                names = names[names[:1] in (["self"], ["cls"]) :]
            if at < len(names):
                return names[at]
        known = ["env", "capacity", "init"] if self.makes_resource(call) else ["until"] * (last_name(call) == "run")
        return known[at] if at < len(known) else None

    @functools.cached_property
    def drivers(self) -> set[ast.AST]:
        """The functions that make or run a simulation, themselves or through others."""
        found: set[ast.AST] = set()
        calls = [(call, self.function(call)) for call in self.all(ast.Call)]
        while more := {f for call, f in calls if f and f not in found and self._drives(call, found)} - self.processes:
            found |= more
        return found

    def _drives(self, call: ast.Call, drivers: set[ast.AST]) -> bool:
        callees = self.called(call) + [d for arg in call.args[:1] for d in self.definitions.get(dotted(arg) or "", ())]
        runs = last_name(call) == "run" and isinstance(call.func, ast.Attribute)
        return self.makes_environment(call) or (runs and not self.called(call)) or any(c in drivers for c in callees)

    def simulates(self, node: ast.AST) -> bool:
        return any(isinstance(call, ast.Call) and self._drives(call, self.drivers) for call in ast.walk(node))
