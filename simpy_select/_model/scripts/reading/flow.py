"""Where a value ends up, by following names through the source. It errs toward "in the model"."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto

from ...replication import generators
from .display import Display
from .syntax import Function, Syntax, last_name, text_of


class Role(Enum):
    CAPACITY = auto()
    MODEL = auto()
    RUN_LENGTH = auto()
    SEED = auto()


_SEEDS = re.compile("seed|random_state|random_number", re.IGNORECASE)
_KEEPS = {"append", "extend", "add", "insert", "writerow", "to_csv", "open", "close", "set_index", "groupby"}
_PASSES_ON = {"int", "float", "str", "round", "abs", "len", "min", "max", "sum", "mean", "list", "tuple", "dict"}
_PASSES_ON |= {"range", "enumerate", "zip", "sorted", "tqdm", "items", "values", "keys", "get", "DataFrame", "concat"}

Step = ast.AST | Role


class Flow:
    def __init__(self, syntax: Syntax, display: Display) -> None:
        self._syntax, self._display = syntax, display

    def roles(self, starts: Iterable[ast.AST]) -> set[Role]:
        """Of the values of these expressions. There are none for a value that is only shown or recorded."""
        seen: set[Step] = set(starts)
        pending = list(seen)
        while pending:
            if not isinstance(node := pending.pop(), Role):
                new = set(self._onward(node)) - seen
                seen |= new
                pending += new
        return {step for step in seen if isinstance(step, Role)}

    def readers(self, target: ast.AST) -> Iterator[ast.expr]:
        """The expressions that may read what is assigned to ``target``."""
        syntax = self._syntax
        if isinstance(target, ast.Name):
            yield from syntax.loads(syntax.variable(target.id, target))
        elif isinstance(target, ast.arg):
            yield from syntax.loads((syntax.parent[syntax.parent[target]], target.arg))
        elif isinstance(target, ast.Attribute):
            yield from syntax.attribute_loads.get(target.attr, ())
        elif isinstance(target, ast.Subscript):
            yield from syntax.key_loads.get(text_of(target.slice) or "", ())
        elif isinstance(target, ast.Tuple | ast.List | ast.Starred):
            for part in ast.iter_child_nodes(target):
                yield from self.readers(part)

    def _named(self, name: str) -> list[Step]:
        """What reads an entry or a field of this name, or takes it by ``**``."""
        syntax = self._syntax
        found: list[Step] = [*syntax.key_loads.get(name, ()), *syntax.attribute_loads.get(name, ())]
        if any(keyword.arg is None for keyword in syntax.all(ast.keyword)):
            found += [load for arg in syntax.all(ast.arg) if arg.arg == name for load in self.readers(arg)]
        return found

    def _onward(self, node: ast.AST) -> Iterable[Step]:
        syntax = self._syntax
        parent = syntax.parent[node]
        if self._display.shows(parent):
            return ()
        match parent:
            case ast.keyword():
                return self._passed(syntax.parent[parent], parent)
            case ast.Call(func=callee):
                return self._passed(parent, node) if node is not callee else self._called(parent)
            case ast.Tuple(elts=parts) if (paired := self._unpacked(parent)) is not None:
                return self.readers(paired[parts.index(node)])  # type: ignore[arg-type]
            case ast.Assign(targets=targets):
                return [load for target in targets for load in self.readers(target)]
            case ast.AnnAssign(target=target) | ast.AugAssign(target=target) | ast.NamedExpr(target=target):
                return self.readers(target)
            case ast.For(target=target) | ast.comprehension(target=target) if node is parent.iter:
                # How often a loop turns matters too, unless it counts the script's own runs.
                whole = parent if isinstance(parent, ast.For) else syntax.parent[parent]
                counts = last_name(node) == "range" and not syntax.simulates(whole)
                return [*self.readers(target), *[Role.MODEL] * counts]
            case ast.Dict(keys=keys, values=values) if node in values and text_of(keys[values.index(node)]):
                return self._named(text_of(keys[values.index(node)]) or "") or [parent]
            case ast.arguments():
                return self.readers(default_owner(parent, node))
            case ast.Subscript(ctx=ast.Store()) | ast.Attribute(ctx=ast.Store()) | ast.Expr() | ast.Assert():
                return ()
            case ast.While() if syntax.simulates(parent):
                return ()
            case ast.If(body=body, orelse=orelse):
                shown = (isinstance(line, ast.Expr) and self._display.shows(line.value) for line in body + orelse)
                return () if all(shown) else [Role.MODEL]
            case ast.Return():
                function = syntax.function(parent)
                if function in syntax.drivers:
                    return ()
                return [call for call in syntax.all(ast.Call) if function in syntax.called(call)] or [Role.MODEL]
            case ast.Yield() | ast.Lambda():
                return [Role.MODEL]
        return [parent] if isinstance(parent, ast.expr) else [Role.MODEL]

    def _unpacked(self, values: ast.Tuple) -> list[ast.expr] | None:
        match self._syntax.parent[values]:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=value) if value is values:
                return targets if len(targets) == len(values.elts) else None
        return None

    def _called(self, call: ast.Call) -> list[Step]:
        """The value is called, or one of its methods is."""
        name = last_name(call)
        return [call] if name in _PASSES_ON else [] if name in _KEEPS else [Role.MODEL]

    def _passed(self, call: ast.AST, argument: ast.AST) -> list[Step]:
        if not isinstance(call, ast.Call) or self._display.shows(call):
            return []
        assert isinstance(argument, ast.expr | ast.keyword)
        syntax, callee = self._syntax, last_name(call)
        name = syntax.parameter(call, argument) or ""
        if callee in generators.NAMES or _SEEDS.search(name):
            return [Role.SEED]
        if syntax.makes_resource(call) and name in ("capacity", "init"):
            return [Role.CAPACITY]
        found: list[Step] = []
        for definition in syntax.called(call):
            if isinstance(definition, Function):
                args = [arg for arg in ast.walk(definition.args) if isinstance(arg, ast.arg) and arg.arg == name]
                found += self.readers(args[0]) if args else [Role.MODEL]
            else:
                found += self._named(name) or [Role.MODEL]
        if syntax.called(call) or callee in _KEEPS:
            return found
        if name == "until":
            return [Role.RUN_LENGTH]
        return (self._named(name) if name else []) or [call] if callee in _PASSES_ON else [Role.MODEL]


def default_owner(arguments: ast.arguments, default: ast.AST) -> ast.arg:
    positional = [*arguments.posonlyargs, *arguments.args]
    owners = [*positional[len(positional) - len(arguments.defaults) :], *arguments.kwonlyargs]
    return owners[[*arguments.defaults, *arguments.kw_defaults].index(default)]  # type: ignore[arg-type]
